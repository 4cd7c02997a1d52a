"""Which columns the solve gets, and in what coordinates."""

from dataclasses import replace
from enum import Enum, auto
from typing import NamedTuple

import numpy as np

from ...common.aliases import Indices
from ..matrix import Matrix, SparseMatrix
from ..table import ExtraRows, Reading, Restrictions, Scaling
from .alone import count_by_rows
from .dense import count_of, rank_rows
from .doubtful import Doubtful, doubtful_columns
from .measure import Columns, Rank, can_afford_rank
from .null_space import has_faint_shares, inexact, with_null_space
from .search import Ranked, find_rank, find_rank_thoroughly
from .stacked import kept_under, rank_under

#: Scaled coefficients up to this size leave the simplex's sums ten digits.
_SAFE_REACH = 1e6


class Kept(Enum):
    """Which columns the solve gets."""

    #: The independent ones, with any extra rows stacked below the table. If there are
    #: none, ill-conditioned columns are orthogonalised.
    USUAL = auto()
    #: The independent ones, each orthogonalised if it is at all ill-conditioned.
    ORTHOGONAL = auto()
    #: All, with no look at their rank, if each has an extra row of its own.
    UNCHECKED = auto()


class Choice(NamedTuple):
    """The columns that are solved for, as a scaling of the reading's rows."""

    reading: Reading
    scaling: Scaling
    rows: Indices  # positions in the design, of rows that span all
    rank: int | None
    #: Huge changes of the centred terms that move the fit by only about 1. They exist
    #: if ill-conditioned columns are solved for as they are, and may get huge
    #: coefficients. The certificate checks the loss along them.
    long_moves: Matrix | None = None
    #: The dropped columns that the fit may yet show to be real.
    doubtful: Doubtful | None = None


def _keeping(scaling: Scaling, rank: Rank) -> Scaling:
    """Return the scaling with only the rank's kept columns, and with its transform."""
    if _is_sound(rank):
        return scaling
    terms = scaling.terms[rank.kept]
    return scaling._replace(
        terms=terms, transform=rank.transform, is_mixed=rank.is_mixed
    )


def _stacked_scaling(reading: Reading, extra: ExtraRows) -> Scaling:
    """Return the reading's scaling, adjusted for the extra rows below the table."""
    scaling = reading.scaling
    is_empty = np.zeros(len(scaling.scale), dtype=bool)
    is_empty[scaling.terms] = reading.design.A.column_peaks() == 0
    scale = extra.scales(scaling, is_empty)
    return scaling if scale is scaling.scale else scaling.with_scale(scale)


def _allows_huge(limits: Restrictions, scaling: Scaling) -> bool:
    """Whether the bounds and the penalty let some scaled coefficient exceed
    `_SAFE_REACH`."""
    by_bounds = np.maximum(-limits.lower, limits.upper) / scaling.y_scale
    largest = np.minimum(by_bounds, 1 / (limits.alpha * limits.factors))
    return bool((largest * scaling.scale[1:]).max() > _SAFE_REACH)


def _is_sound(rank: Rank) -> bool:
    """Whether the columns are independent and well-conditioned as they are."""
    return len(rank.dropped) == 0 and rank.transform is None


def _may_go_far(A: Matrix, own: Rank, extra: ExtraRows) -> bool:
    """Whether bounds alone stop a move along a null vector, and only very far out."""
    has_only_bounds = extra.A.row_counts().max() == 1
    return bool(has_only_bounds and not A.is_sparse and has_faint_shares(own))


def _reach(own: Rank) -> float:
    """Return the largest scaled coefficient that it takes to move the fit by about
    1."""
    return 1.0 if own.transform is None else own.transform.peak()


def _long_moves(own: Rank, scaling: Scaling) -> Matrix | None:
    """Return `Choice.long_moves` from the rank's transform, or None if no move is
    long."""
    if own.transform is None or _reach(own) <= _SAFE_REACH:
        return None
    terms = scaling.terms[own.kept]
    units = SparseMatrix.units(terms, 1 / scaling.scale[terms], len(scaling.scale))
    return units.transposed().product(own.transform)


def _independent(
    columns: Columns, scaling: Scaling, stacked: Scaling, extra: ExtraRows, error: float
) -> Indices:
    """Return the columns that stay once the extra rows are stacked below them.

    A nearly empty column may need a huge coefficient, and so may the empty ones that
    extra rows tie to it. To hold one of those at 0 would make all the others huge. So
    they come first, and a later column is dropped in their place.
    """
    factors, E = (scaling.scale / stacked.scale)[scaling.terms], extra.columns(stacked)
    is_empty, is_faint = columns.lengths == 0, factors < 1
    if not (is_faint & ~is_empty).any():
        return kept_under(columns, factors, E, error)
    is_early = is_faint | is_empty | (scaling.terms == 0)
    order = np.argsort(~is_early, kind="stable")
    kept = kept_under(columns.take(order), factors[order], E.columns(order), error)
    return np.sort(order[kept])


def _among(
    ranked: Ranked, kept: Indices, stacked: Scaling, extra: ExtraRows
) -> tuple[Scaling, Matrix, Rank]:
    """Return the scaling, the design's matrix and the rank for the `kept` columns
    alone."""
    reading, own, _ = ranked
    A, limits = reading.design.A, reading.problem.restrictions
    assert limits is not None
    if stacked is reading.scaling and len(kept) == A.n and limits.D.m == 0:
        return stacked, A, own
    scaling = stacked._replace(terms=stacked.terms[kept])
    factors = (reading.scaling.scale / stacked.scale)[scaling.terms]
    own = rank_under(own.columns.take(kept), factors, extra.columns(scaling), limits)
    return scaling, A.columns(kept).scaled_columns(factors), own


def _restricted(ranked: Ranked, extra: ExtraRows, is_thorough: bool) -> Choice:
    """Choose the columns under a penalty or limits. A column is dropped only if the
    extra rows, too, cannot tell it from others. The rest are orthogonalised only if the
    attempt `is_thorough`, since that blows up the extra rows."""
    reading, own, rows = ranked
    scaling, A, limits = reading.scaling, reading.design.A, reading.problem.restrictions
    assert limits is not None
    stacked, rank = _stacked_scaling(reading, extra), count_of(own)
    if _is_sound(own):
        return Choice(reading, stacked, rows, rank)
    kept = np.arange(A.n)
    if not extra.holds_every_feature():
        kept = _independent(own.columns, scaling, stacked, extra, limits.precision)
    may_be_huge = _allows_huge(limits, scaling)
    is_thorough = is_thorough or (may_be_huge and _may_go_far(A, own, extra))
    needs_cleaning = is_thorough or inexact(own, A.m).any()
    is_ill = may_be_huge and _reach(own) > _SAFE_REACH
    if len(kept) == 0 or not (needs_cleaning or is_ill):
        return Choice(reading, stacked._replace(terms=scaling.terms[kept]), rows, rank)

    scaling, A, own = _among(ranked, kept, stacked, extra)
    long_moves = _long_moves(own, scaling) if may_be_huge and not is_thorough else None
    if needs_cleaning:
        own = own if is_thorough else own._replace(transform=None)
        scaling = with_null_space(scaling, A, own, every=is_thorough)
    return Choice(reading, scaling, rows, rank, long_moves)


def _unranked(reading: Reading, extra: ExtraRows, kept: Kept) -> Choice | None:
    """Choose all the columns without finding their null vectors, or return None if that
    is unsafe. It is safe if each column has an extra row of its own and no null vector
    needs cleaning, which is known of a wide table once its rows are clearly ranked."""
    m, n = reading.design.A.shape
    is_wide = kept == Kept.USUAL and n > reading.totals.count
    if not ((is_wide or kept == Kept.UNCHECKED) and extra.holds_every_feature()):
        return None
    count = count_by_rows(reading) if is_wide else None
    if count is not None and not count.is_sure:
        return None
    scaling = _stacked_scaling(reading, extra)
    return Choice(reading, scaling, rank_rows(m, n), count and count.rank)


def choose(reading: Reading, extra: ExtraRows | None, kept: Kept) -> Choice:
    """Choose the columns that the solve gets, and their transform."""
    scaling, (m, n) = reading.scaling, reading.design.A.shape
    if extra is not None:
        if choice := _unranked(reading, extra, kept):
            return choice
        reading = replace(reading, is_ordered=False)
    is_thorough = kept == Kept.ORTHOGONAL
    may_be_dense = not scaling.is_sparse or can_afford_rank(m, n)
    search = find_rank_thoroughly if is_thorough and may_be_dense else find_rank
    reading, own, rows = ranked = search(reading)
    if extra is None:
        choice = Choice(reading, _keeping(reading.scaling, own), rows, len(own.kept))
    else:
        choice = _restricted(ranked, extra, is_thorough)
    if len(choice.scaling.seen()) == n:  # the solve sees every column as it is
        return choice
    return choice._replace(doubtful=doubtful_columns(reading, own))
