"""The rank of a sparse design, by the rule of in_order.pyx but without a dense copy.

A Cholesky factor, in the order that keeps it sparse, points to the weak columns: those
that earlier ones nearly match. It has only half the digits, so each match is checked on
the rows. If it holds, it is a relation. If not, what it misses takes the column's
place, and the search starts again on columns that are better conditioned. A match is
mostly local, as of a level's dummy times a date to that dummy, so all stays sparse.
"""

from typing import Any, NamedTuple

import numpy as np

from ...common.options import Floats, Indices
from ...common.sampling import sample_rows
from .. import routes
from ..matrix import Matrix, Normal, SparseMatrix
from ..matrix.echelon import by_last_column
from .measure import CLEAR, ILL_CONDITIONED, MIXED, Rank

#: The ridge that lets Cholesky pass a dependent column: just above its rounding.
_RIDGE = 1e-14
#: A column whose pivot is below this is kept out of the others' matches. A dependent
#: one's is the ridge, times the number of columns in its relation or so.
_IDLE = 1e-9
#: For columns of length 1, the share of a match that is rounding; and of a relation.
_DUST, _NEGLIGIBLE = 1e-12, 1e-9
#: A column with a smaller share than this in a relation may have none.
_LEAST_SHARE = 1e-6
#: The rows of each column in a sample. A level with a few slopes has as many columns.
_OWN_ROWS = 8
#: A sample's transform gives its rows values up to 1. If no other row's are this many
#: times larger, it leaves all of them well-conditioned.
_FARTHEST = 300
#: Each round gains about five digits, so more than this would go on for ever.
_MAX_ROUNDS = 6


class Matches(NamedTuple):
    """Rows of shares of the columns."""

    relations: SparseMatrix
    misses: Floats  # the length of what each relation misses
    #: A well-conditioned basis of the span, each of length 1; None if the columns are.
    basis: SparseMatrix | None
    is_mixed: Any  # for each row of the basis, whether it is more than one column
    is_clear: bool  # whether the basis is well clear of dependence


def _allowed(rows: SparseMatrix, tolerance: Floats) -> Floats:
    return rows.with_entries(np.abs(rows.entries)).dot(tolerance)


def _refined(
    A: Matrix, normal: Normal, basis: SparseMatrix, rows: SparseMatrix, misses: Floats
) -> tuple[SparseMatrix, Floats]:
    """Relations and their misses, without the bias of the ridge. It puts about miss^2 /
    ridge into the shares of columns that have no part in them."""
    size = basis.column_peaks()
    peaks = rows.scaled_columns(1 / (size + 1e-300)).row_peaks()
    biased = np.flatnonzero((misses / peaks) ** 2 > _RIDGE * _NEGLIGIBLE / 10)
    if len(biased) == 0:
        return rows, misses
    source, misses, parts = np.arange(rows.m), misses.copy(), []
    source[biased] = rows.m + np.arange(len(biased))
    for k in biased:
        shares = rows.take(np.array([k])).to_array()[0]
        for _ in range(2):
            step = normal.solve(basis.dot(A.quick_sums(A.quick_dot(shares))))
            shares -= basis.quick_sums(step)
        shares[np.abs(shares) <= _DUST * size] = 0
        misses[k] = np.linalg.norm(A.quick_dot(shares))
        parts.append(SparseMatrix.of(shares[np.newaxis]))
    return rows.above(*parts).take(source), misses


def find_matches(
    A: Matrix, lengths: Floats, tolerance: Floats, rounds: int = _MAX_ROUNDS
) -> Matches:
    is_live = lengths > tolerance  # the others are constant but for rounding
    live, dead = np.flatnonzero(is_live), np.flatnonzero(~is_live)
    relations = [SparseMatrix.units(dead, np.ones(len(dead)), A.n)]
    misses, is_mixed = [0 * lengths[dead]], np.zeros(len(live), dtype=bool)
    basis = SparseMatrix.units(live, 1 / lengths[live], A.n)
    B = (A.columns(live) if len(dead) else A).scaled_columns(basis.entries)
    is_settled = B.n == 0
    for turn in range(rounds * (not is_settled)):
        normal = Normal(B)
        normal.factorise(np.ones(A.m), _RIDGE)
        pivots = normal.pivots()
        weak = np.flatnonzero(pivots < MIXED**-2)
        if is_settled := len(weak) == 0:
            break
        rows = normal.matches(weak, pivots < _IDLE, _DUST).product(basis)
        if routes.are_relations_dense(A.m, A.n, rows.n_entries):
            raise np.linalg.LinAlgError("The relations are not sparse.")
        rest = A.combined(rows)
        left = rest.column_lengths()
        holds = left <= _allowed(rows, tolerance)
        found = rows.take(np.flatnonzero(holds)), left[holds]
        for part, values in zip(
            (relations, misses), _refined(A, normal, basis, *found), strict=True
        ):
            part.append(values)
        if turn == 0 and (holds | (left * ILL_CONDITIONED > 1)).all():
            is_settled = (holds | (left > CLEAR * _allowed(rows, tolerance))).all()
            break
        # Each that does not hold takes the place of its column.
        source = np.arange(B.n)
        source[normal.order[weak]] = np.where(holds, -1, B.n + np.arange(len(weak)))
        source, factors = source[source >= 0], 1 / np.where(holds, 1, left)
        basis = basis.above(rows.scaled_rows(factors)).take(source)
        is_mixed = np.concatenate([is_mixed, ~holds])[source]
        if is_settled := holds.all():
            break
        B = B.transposed().above(rest.scaled_columns(factors).transposed())
        B = B.take(source).transposed()
    is_clear = is_settled and (CLEAR * _allowed(basis, tolerance)[is_mixed] < 1).all()
    return Matches(
        relations[0].above(*relations[1:]),
        np.concatenate(misses),
        basis if is_mixed.any() else None,
        is_mixed,
        bool(is_clear),
    )


def _ending_last(found: Matches, lengths: Floats) -> tuple[Indices, SparseMatrix, bool]:
    """The columns to drop, which are the latest that can be; their relations; and
    whether the rounding of the shares left no doubt of them."""
    size = np.where(lengths > 0, lengths, 1)
    if found.basis is not None:  # an ill-conditioned column's share is the less certain
        size = size / np.maximum(found.basis.column_peaks() * size, 1)
    relations = found.relations.scaled_columns(size)
    dust = max(_NEGLIGIBLE, CLEAR * (found.misses / relations.row_peaks()).max())
    last, shares, reduced = by_last_column(relations, min(dust, 0.01))
    least = max(CLEAR * dust, _LEAST_SHARE)
    is_clear = len(last) == len(found.misses) and (shares > least).all()
    if not is_clear:  # to drop an earlier column of a relation does no harm to the fit
        last, _, reduced = by_last_column(relations, min(least, 0.01))
    return last, reduced.scaled_columns(1 / size).scaled_rows(size[last]), is_clear


def sparse_rank(
    A: Matrix, lengths: Floats, tolerance: Floats, must_be_clear: bool
) -> Rank | None:
    """The rank; or None if it `must_be_clear`, and some decision was close."""
    kept, dropped = np.arange(A.n), np.arange(0)
    relations = SparseMatrix.units(dropped, np.empty(0), A.n)
    found = find_matches(A, lengths, tolerance)
    is_clear = found.is_clear
    while found.relations.m and (is_clear or not must_be_clear):
        last, more, is_sure = _ending_last(found, lengths[kept])
        columns = kept[more.entry_columns].astype(np.intc)
        relations = relations.above(
            SparseMatrix(more.entries, columns, more.row_starts, A.n)
        )
        dropped, kept = np.concatenate([dropped, kept[last]]), np.delete(kept, last)
        if len(last) == 0 or (is_sure and found.basis is None):
            is_clear = is_clear and is_sure
            break
        found = find_matches(A.columns(kept), lengths[kept], tolerance[kept])
        is_clear = is_clear and is_sure and found.is_clear and not found.relations.m
    if must_be_clear and not is_clear:
        return None
    if (basis := found.basis) is None:
        return Rank(kept, dropped, relations)
    # A mixed column gets the length that its values would have if they were near 1.
    peaks = A.columns(kept).combined(basis).column_peaks()
    entries = basis.scaled_rows(1 / peaks).entries
    entries[basis.row_starts[:-1][~found.is_mixed]] = 1
    transform = basis.with_entries(entries).transposed()
    return Rank(kept, dropped, relations, transform, found.is_mixed)


def sample_of_rows(A: SparseMatrix, size: int) -> Indices:
    """An even sample, and the first few rows of each column."""
    T, is_drawn = A.transposed(), np.zeros(A.m, dtype=bool)
    places = T.row_starts[:-1, np.newaxis] + np.arange(_OWN_ROWS)
    is_drawn[T.entry_columns[places[places < T.row_starts[1:, np.newaxis]]]] = True
    is_drawn[sample_rows(A.m, size)] = True
    return np.flatnonzero(is_drawn)


def holds_on(A: Matrix, rank: Rank, tolerance: Floats) -> bool:
    """Whether the rank of a sample is that of all these rows, beyond doubt; and its
    transform suits them."""
    misses = A.combined(rank.relations).column_lengths()
    if not (CLEAR * misses <= _allowed(rank.relations, tolerance)).all():
        return False
    if rank.transform is None:
        return True
    mixed = rank.transform.transposed().take(np.flatnonzero(rank.is_mixed))
    return bool(A.columns(rank.kept).combined(mixed).column_peaks().max() < _FARTHEST)
