"""Which columns the solve gets, and in what coordinates."""

from dataclasses import replace
from enum import Enum, auto
from typing import NamedTuple

import numpy as np

from ...common.options import Indices
from .. import routes
from ..matrix import Matrix
from ..table import ExtraRows, Problem, Scaling
from .alone import count_by_rows
from .dense import count_of, rank_rows
from .measure import Rank
from .null_space import has_faint_shares, is_exact, with_null_space
from .search import Ranked, Reading, find_rank, find_rank_thoroughly
from .stacked import rank_of, stacked_rank

#: Scaled coefficients up to this size leave the simplex's sums ten digits.
_SAFE_REACH = 1e6


class Kept(Enum):
    """Which columns the solve gets."""

    #: The independent ones, with the extra rows stacked below the table. Those that are
    #: ill-conditioned even so are orthogonalised.
    USUAL = auto()
    #: The same, but each is orthogonalised if the data alone leave it at all
    #: ill-conditioned.
    ORTHOGONAL = auto()
    #: All, with no look at their rank, if each has an extra row of its own.
    UNCHECKED = auto()
    #: The intercept's alone.
    CONSTANT = auto()


class Choice(NamedTuple):
    """The columns that are solved for, as a scaling of the reading's rows."""

    reading: Reading
    scaling: Scaling
    rows: Indices  # positions in the design, of rows that span all
    rank: int | None
    is_ill_conditioned: bool = False


def _keeping(scaling: Scaling, rank: Rank) -> Scaling:
    if _is_sound(rank):
        return scaling
    terms = scaling.terms[rank.kept]
    return scaling._replace(
        terms=terms, transform=rank.transform, is_mixed=rank.is_mixed
    )


def _stacked_scaling(reading: Reading, extra: ExtraRows) -> Scaling:
    scaling = reading.scaling
    is_empty = np.zeros(len(scaling.scale), dtype=bool)
    is_empty[scaling.terms] = reading.design.A.column_peaks() == 0
    scale = extra.scales(scaling, is_empty)
    return scaling if (scale == scaling.scale).all() else scaling.with_scale(scale)


def _allows_huge(problem: Problem, scaling: Scaling) -> bool:
    """Whether the bounds and the penalty let some coefficient be so."""
    limits = problem.restrictions
    assert limits is not None
    by_bounds = np.maximum(-limits.lower, limits.upper) / scaling.y_scale
    largest = np.minimum(by_bounds, 1 / (limits.alpha * limits.factors))
    return bool((largest * scaling.scale[1:]).max() > _SAFE_REACH)


def _is_sound(rank: Rank) -> bool:
    return len(rank.dropped) == 0 and rank.transform is None


def _only(scaling: Scaling, kept: Indices, stacked: Scaling) -> Scaling:
    """The other columns get their `stacked` scale. A nearly empty one is then certified
    on the scale of those that match it."""
    scale, terms = stacked.scale.copy(), scaling.terms[kept]
    scale[terms] = scaling.scale[terms]
    return scaling.with_scale(scale)._replace(terms=terms)


def _may_go_far(A: Matrix, own: Rank, extra: ExtraRows) -> bool:
    """Whether bounds alone stop a move along a null vector, and only very far out."""
    has_only_bounds = extra.A.row_counts().max() == 1
    return bool(has_only_bounds and not A.is_sparse and has_faint_shares(own))


def _restricted(ranked: Ranked, extra: ExtraRows, is_thorough: bool) -> Choice:
    """A column is dropped only if the extra rows, too, cannot tell it from others. The
    rest are orthogonalised only if those leave them ill-conditioned."""
    reading, own, rows = ranked
    scaling, A, rank = reading.scaling, reading.design.A, count_of(own)
    stacked_scaling = _stacked_scaling(reading, extra)
    is_sound, is_ill_together = _is_sound(own), False
    if not (is_sound or extra.holds_every_feature()):
        factors = (scaling.scale / stacked_scaling.scale)[scaling.terms]
        stacked = stacked_rank(own.columns, factors, extra.columns(stacked_scaling))
        if len(kept := stacked.kept) == 0:
            return Choice(reading, scaling._replace(terms=kept), rows, rank)
        is_ill_together = stacked.transform is not None
        needs_care = is_thorough or is_ill_together or _may_go_far(A, own, extra)
        if is_exact(own) and not needs_care:
            scaling = stacked_scaling._replace(terms=scaling.terms[kept])
            return Choice(reading, scaling, rows, rank)
        if len(stacked.dropped):
            A, own = A.columns(kept), rank_of(own.columns.take(kept))
            scaling = _only(scaling, kept, stacked_scaling)
    may_be_huge = not is_sound and _allows_huge(reading.problem, scaling)
    is_thorough = is_thorough or (may_be_huge and _may_go_far(A, own, extra))
    is_left_ill = False
    if own.transform is not None and not (is_thorough or is_ill_together):
        is_left_ill = may_be_huge and own.transform.column_peaks().max() > _SAFE_REACH
        own = own._replace(transform=None)
    scaling = with_null_space(scaling, A, own, every=is_thorough)
    if scaling.transform is None and stacked_scaling is not reading.scaling:
        scaling = scaling.with_scale(stacked_scaling.scale)
    return Choice(reading, scaling, rows, rank, bool(is_left_ill))


def _unranked(reading: Reading, extra: ExtraRows, kept: Kept) -> Choice | None:
    """All the columns, if each has an extra row of its own and no null vector of theirs
    needs cleaning. That is known of a wide table once its rows are clearly ranked."""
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
    scaling, (m, n) = reading.scaling, reading.design.A.shape
    if kept == Kept.CONSTANT:
        constant = scaling._replace(terms=scaling.terms[scaling.terms == 0])
        return Choice(reading, constant, np.arange(1), None)
    if extra is not None:
        if choice := _unranked(reading, extra, kept):
            return choice
        reading = replace(reading, is_ordered=False)
    is_thorough = kept == Kept.ORTHOGONAL
    may_be_dense = not scaling.is_sparse or float(m) * n <= routes.MAX_ENTRIES
    search = find_rank_thoroughly if is_thorough and may_be_dense else find_rank
    if extra is not None:
        return _restricted(search(reading), extra, is_thorough)
    reading, own, rows = search(reading)
    return Choice(reading, _keeping(reading.scaling, own), rows, len(own.kept))
