"""Dependences among columns, made exact before a restricted fit can lean on them.

Without restrictions, a dependent column is dropped. With them it may have to stay, and
the coefficients can then move along its relation to the others. That should change no
prediction. But if the relation holds only to rounding, as for float32 splines that sum
to one, a very long move turns the rounding into a feature, or loosens a constraint. So
the relation's shares are cleaned, and the column is computed from the others.
"""

from typing import Any

import numpy as np
from scipy import sparse

from ...common.options import Floats, Indices
from ..table import (
    COMPUTED_ERROR,
    ExtraRows,
    Mending,
    ScaledDesign,
    Scaling,
)
from .in_order import TOLERANCE, Rank, in_order

#: A column that needs larger shares of the others than this is no victim of rounding,
#: but the end of a run of ever more nearly dependent ones, such as high powers.
_LARGEST_SHARE = 100
#: Shares come from least squares, whose condition may magnify the relation's miss so
#: many times.
_SHARE_ERROR = 1e3
#: Cleaning may make the miss this many times larger. More shows a wrong guess.
_WORSE = 10


def _cleaned(shares: Floats, scale: Floats, error: float) -> Floats:
    """Shares that are 0, or in the caller's units of one size, but for their `error`
    are made exactly so. Bounds, differences and the penalty see no more than that. The
    last share, that of the column itself, stays as it is."""
    shares = np.where(np.abs(shares) > error, shares, 0)
    size = np.abs(shares) / scale
    order = np.argsort(size)
    reach = (error / scale)[order]
    is_new = (np.diff(size[order]) > reach[1:] + reach[:-1]) | (size[order[:-1]] == 0)
    group = np.empty(len(size), dtype=np.intp)
    group[order] = np.r_[0, is_new.cumsum()]
    weight = scale**2 / (scale**2).max() + 1e-300  # by how well each is known
    common = np.bincount(group, weight * size) / np.bincount(group, weight)
    common[group[-1]] = size[-1]
    return np.sign(shares) * common[group] * scale


def _rms(values: Any) -> Any:
    return np.sqrt((values * values).sum(axis=0) / values.shape[0])


def exact_relations(
    design: ScaledDesign, scaling: Scaling, rank: Rank
) -> tuple[Rank, Floats]:
    """The rank with clean shares; and for each dropped column, the most by which they
    miss one of its values, or 0 if it needs no mending."""
    worst = np.zeros(len(rank.dropped))
    if len(worst) == 0 or len(rank.kept) in (0, len(design.y)):
        return rank, worst  # any column fits so few rows exactly
    mix, K = sparse.csc_array(rank.mix), design.A.values[:, rank.kept]
    own = design.A.values[:, rank.dropped]
    misses = _rms(own - K @ (mix if scaling.is_sparse else rank.mix))
    largest = abs(mix).max(axis=0).toarray().ravel()
    is_inexact = misses > COMPUTED_ERROR * (1 + _rms(K) @ abs(mix)) / 10
    first, scale = int(scaling.terms[0] == 0), scaling.scale[scaling.terms]
    columns = [mix[:, [k]] for k in range(mix.shape[1])] if is_inexact.any() else []
    for k in np.flatnonzero(is_inexact & (largest <= _LARGEST_SHARE)):
        found = columns[k].toarray().ravel()
        column = own[:, [k]].toarray().ravel() if scaling.is_sparse else own[:, k]
        scales = scale[np.r_[rank.kept[first:], rank.dropped[k]]]
        for error in _SHARE_ERROR * misses[k] * np.array([1, 0.03, 1e-3, 0]):
            rest = _cleaned(np.r_[found[first:], 1], scales, error)[:-1]
            shares = np.r_[found[:first], rest]
            miss = column - K @ shares
            if _rms(miss) <= _WORSE * misses[k]:
                break
        columns[k], worst[k] = sparse.csc_array(shares[:, None]), np.abs(miss).max()
    return rank._replace(mix=sparse.hstack(columns, "csc") if columns else mix), worst


def mending_for(
    scaling: Scaling, rank: Rank, worst: Floats, keep: Indices
) -> Mending | None:
    """How to compute those of the inexact columns that stay."""
    which = np.flatnonzero((worst > 0) & np.isin(rank.dropped, keep))
    if len(which) == 0:
        return None
    mix = sparse.coo_array(sparse.csc_array(rank.mix)[:, which])
    scale, own = scaling.scale[scaling.terms], rank.dropped[which]
    rows = rank.kept[mix.row]
    shares = mix.data * scale[own[mix.col]] / scale[rows]
    shape = len(keep), len(which)
    shares = sparse.csr_array((shares, (keep.searchsorted(rows), mix.col)), shape)
    return Mending(keep.searchsorted(own), shares, worst[which] * scale[own])


def columns_to_keep(
    extra: ExtraRows, rank: Rank, scaling: Scaling, misses: Floats
) -> Indices:
    """A dependent column can be left out only if the extra rows, too, cannot tell it
    from the earlier ones, which match it to within its entry of `misses`."""
    if len(rank.dropped) == 0 or np.isin(scaling.terms[1:], extra.terms).all():
        return np.arange(len(scaling.terms))
    A = (extra.A.values @ sparse.diags_array(1 / scaling.scale))[:, scaling.terms]
    mix = sparse.csc_array(rank.mix)
    effect = (A[:, rank.dropped] - A[:, rank.kept] @ mix).toarray()
    size = abs(A).max(axis=1).toarray().reshape(-1, 1)
    effect /= np.where(size > 0, size, 1)
    tolerance = 100 * np.maximum(TOLERANCE, misses) * (1 + abs(mix).sum(axis=0))
    needed = rank.dropped[in_order(effect, tolerance)[0].kept]
    return np.union1d(rank.kept, needed)
