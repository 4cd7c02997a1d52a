"""Dependent columns under restrictions: which must stay, and their dependence made
exact.

Without restrictions, a dependent column is dropped. With them it may have to stay, and
the coefficients can then move along its relation to the others. That should change no
prediction. But if the relation holds only to rounding, as for float32 splines that sum
to one, a very long move turns the rounding into a feature, or loosens a constraint. So
the relation's shares are cleaned, and the column is computed from the others.
"""

import numpy as np

from ...common.options import Floats, Indices
from ..matrix import Matrix, SparseMatrix
from ..table import ExtraRows, Mending, Scaling
from .in_order import in_order
from .measure import TOLERANCE, Rank

#: A relation that misses by this share of its terms may do so by its shares' error
#: alone.
_EXACT = 1e-12
#: A column that needs larger shares of the others than this is no victim of rounding,
#: but the end of a run of ever more nearly dependent ones, such as high powers.
_LARGEST_SHARE = 100
#: Shares come from least squares, whose condition magnifies the relation's miss. These
#: are the guesses at how many times.
_SHARE_ERRORS = 1e3, 30, 1, 0
#: Cleaning may make the miss this many times larger. More shows a wrong guess.
_WORSE = 10


def _cleaned(shares: Floats, own: int, scale: Floats, error: float) -> Floats:
    """Shares that are 0, or in the caller's units of one size, but for their `error`
    are made exactly so. Bounds, differences and the penalty see no more than that. The
    column's `own` share stays 1."""
    size = np.where(np.abs(shares) > error, np.abs(shares), 0) / scale
    size[own] = 1 / scale[own]
    order = np.argsort(size)
    reach = (error / scale)[order]
    is_new = np.diff(size[order]) > np.where(
        size[order[:-1]], reach[1:] + reach[:-1], 0
    )
    group = np.empty(len(size), dtype=np.intp)
    group[order] = np.r_[0, is_new.cumsum()]
    weight = (scale / scale.max()) ** 2 + 1e-300  # by how well each is known
    common = np.bincount(group, weight * size) / np.bincount(group, weight)
    common[group[own]] = size[own]
    return np.sign(shares) * common[group] * scale


def exact_relations(A: Matrix, scaling: Scaling, rank: Rank) -> tuple[Rank, Floats]:
    """The rank with clean relations; and for each, the most by which it misses one of
    the values, or 0 if it needs no mending."""
    worst, N = np.zeros(len(rank.dropped)), rank.relations
    if len(worst) == 0 or len(rank.kept) in (0, A.m):
        return rank, worst  # any column fits so few rows exactly
    misses = A.combined(N).column_lengths()
    sizes = N.residuals(worst, np.zeros(A.n), A.column_lengths())[1]
    is_inexact = (misses > _EXACT * sizes) & (N.row_peaks() <= _LARGEST_SHARE)
    if not is_inexact.any():
        return rank, worst
    first, scale = int(scaling.terms[0] == 0), scaling.scale[scaling.terms]
    rows, source = list[Floats](), np.arange(N.m)
    for k in np.flatnonzero(is_inexact):
        found, own = N.take(np.array([k])).to_array()[0], rank.dropped[k] - first
        for times in _SHARE_ERRORS:
            error = times * misses[k] / np.sqrt(A.m)
            shares = np.r_[
                found[:first], _cleaned(found[first:], own, scale[first:], error)
            ]
            miss = A.dot(shares)
            if np.linalg.norm(miss) <= _WORSE * misses[k]:
                break
        worst[k], source[k] = np.abs(miss).max(), N.m + len(rows)
        rows.append(SparseMatrix.of(shares[np.newaxis]))
    return rank._replace(relations=N.above(*rows).take(source)), worst


def columns_to_keep(
    extra: ExtraRows, rank: Rank, scaling: Scaling, misses: Floats
) -> Indices:
    """A dependent column can be left out only if the extra rows, too, cannot tell it
    from the earlier ones, which match it to within its entry of `misses`."""
    n, N = len(scaling.terms), rank.relations
    if len(rank.dropped) == 0 or extra.holds_every_feature():
        return np.arange(n)
    E = extra.A.scaled_columns(1 / scaling.scale).columns(scaling.terms)
    size = E.row_peaks()
    E = E.scaled_rows(1 / np.where(size > 0, size, 1))
    effect = E.product(N.transposed())
    effect = effect.take(np.flatnonzero(effect.row_counts())).to_array()
    tolerance = 100 * np.maximum(TOLERANCE, misses)
    tolerance *= N.residuals(misses, np.zeros(n), np.ones(n))[1]
    if len(effect) == 0:
        return rank.kept
    return np.union1d(rank.kept, rank.dropped[in_order(effect, tolerance)[0]])


def mending_for(
    scaling: Scaling, rank: Rank, worst: Floats, keep: Indices
) -> Mending | None:
    """How to compute those of the inexact columns that stay."""
    if (
        not worst.any()
        or not (is_used := (worst > 0) & np.isin(rank.dropped, keep)).any()
    ):
        return None
    n, scale = len(keep), scaling.scale[scaling.terms]
    columns = rank.dropped[is_used]
    N = rank.relations.take(np.flatnonzero(is_used)).to_sparse()
    N = N.scaled_columns(1 / scale).scaled_rows(scale[columns]).columns(keep)
    own, source = keep.searchsorted(columns), np.arange(n)
    source[own] = n + np.arange(len(own))
    others = N.with_entries(
        -N.entries * (N.entry_columns != own.repeat(N.row_counts()))
    )
    shares = SparseMatrix.units(np.arange(n), np.ones(n), n).above(others).take(source)
    return Mending(own, shares.transposed(), worst[is_used] * scale[columns])
