"""The rank of a sparse design, by the rule of in_order.pyx but without a dense copy.

A Cholesky factor, in the order that keeps it sparse, points to the weak columns: those
that earlier ones nearly match. It has only half the digits, so each match is checked on
the rows. If it holds, it is a null vector. If not, what it misses takes the column's
place, and the search starts again on columns that are better conditioned. A match is
mostly local, as of a level's dummy times a date to that dummy, so all stays sparse.
"""

from typing import Any, NamedTuple

import numpy as np

from ...common.aliases import Flags, Floats, Indices
from ...common.sampling import nudges, sample_rows
from .. import routes
from ..matrix import Cholesky, Matrix, SparseMatrix, analyse
from ..matrix.echelon import by_last_column
from .measure import CLEAR, ILL_CONDITIONED, LOW_PRECISION, MIXED, Columns, Rank

#: The ridge that lets Cholesky pass a dependent column: just above its rounding.
_RIDGE = 1e-14
#: A column whose pivot is below this is kept out of the others' matches. A dependent
#: one's is the ridge, times the number of columns in its null vector or so.
_IDLE = 1e-9
#: For columns of length 1, shares below these are rounding: in a match, and in a null
#: vector.
_DROP, _NEGLIGIBLE = 1e-12, 1e-9
#: A column with a smaller share than this in a null vector may truly have none, so it
#: is not the one to drop.
_LEAST_SHARE = 1e-6
#: A sample has the first 8 rows of each column. A level with a few slopes has about as
#: many columns.
_OWN_ROWS = 8
#: A sample's transform gives its rows values up to 1. If no other row's are this many
#: times larger, it leaves all of them well-conditioned.
_FARTHEST = 300
#: Each round gains about five digits, so a search that needs more rounds would never
#: end.
_MAX_ROUNDS = 6


class Matches(NamedTuple):
    """The null vectors that a search has found, and a basis of what is left. The rows
    of both hold shares of the columns."""

    null_vectors: SparseMatrix
    owners: Indices  # the column that each was found for
    misses: Floats  # the length of what each null vector misses
    #: A well-conditioned basis of the span, each of length 1; None if the columns are.
    basis: SparseMatrix | None
    is_mixed: Flags  # for each row of the basis, whether it is more than one column
    is_clear: bool  # whether the basis is well clear of dependence


def _allowed(rows: SparseMatrix, tolerance: Floats) -> Floats:
    """Return the most that each combination of columns may miss by, given their
    tolerances."""
    return rows.with_entries(np.abs(rows.entries)).dot(tolerance)


def _refined(
    columns: Columns,
    factor: Cholesky,
    basis: SparseMatrix,
    rows: SparseMatrix,
    misses: Floats,
) -> tuple[SparseMatrix, Floats]:
    """Refine null vectors, and return them with their misses. The ridge biases them: it
    puts about miss^2 / ridge into the shares of columns that have no part in them."""
    A, size = columns.A, basis.column_peaks()
    peaks = rows.scaled_columns(1 / (size + 1e-300)).row_peaks()
    # Out of order, the shares matter only to a null vector that is to be cleaned.
    least = np.sqrt(_RIDGE * _NEGLIGIBLE / 10) if columns.is_ordered else LOW_PRECISION
    biased = np.flatnonzero(misses > least * peaks)
    if len(biased) == 0:
        return rows, misses
    own = rows.take(biased)
    for _ in range(2):
        pulls, parts = A.combined(own).transposed().product(A), []
        for k in np.arange(own.m)[:, np.newaxis]:
            step = factor.solve(basis.dot(pulls.take(k).to_array()[0]))
            shares = own.take(k).to_array() - basis.quick_sums(step)
            parts.append(SparseMatrix.of(shares * (np.abs(shares) > _DROP * size)))
        own = parts[0].above(*parts[1:])
    source, misses = np.arange(rows.m), misses.copy()
    source[biased] = rows.m + np.arange(own.m)
    misses[biased] = A.combined(own).column_lengths()
    return rows.above(own).take(source), misses


def find_matches(columns: Columns, rounds: int = _MAX_ROUNDS) -> Matches | None:
    """Find the null vectors of sparse columns. Return None if they have so many entries
    that a dense copy is faster."""
    A, lengths, tolerance = columns.A, columns.lengths, columns.tolerance
    is_live = lengths > tolerance  # the others are constant but for rounding
    live, dead = np.flatnonzero(is_live), np.flatnonzero(~is_live)
    null_vectors = [SparseMatrix.units(dead, np.ones(len(dead)), A.n)]
    misses, is_mixed = [0 * lengths[dead]], np.zeros(len(live), dtype=bool)
    owners = [dead]
    basis = SparseMatrix.units(live, 1 / lengths[live], A.n)
    B = (A.columns(live) if len(dead) else A).scaled_columns(basis.entries)
    is_settled: Any = B.n == 0
    for turn in range(rounds * (not is_settled)):
        factor = analyse(B, long_rows=False).factorise(np.ones(A.m), _RIDGE)
        pivots = factor.pivots()
        weak = np.flatnonzero(pivots < MIXED**-2)
        if is_settled := len(weak) == 0:
            break
        rows = factor.matches(weak, pivots < _IDLE, _DROP).product(basis)
        if routes.are_null_vectors_dense(A.m, A.n, rows.n_entries):
            return None
        rest = A.combined(rows)
        left = rest.column_lengths()
        holds = left <= _allowed(rows, tolerance)
        held = rows.take(np.flatnonzero(holds))
        held, missed = _refined(columns, factor, basis, held, left[holds])
        null_vectors.append(held)
        misses.append(missed)
        owners.append(live[factor.order()[weak[holds]]])
        if turn == 0 and (holds | (left * ILL_CONDITIONED > 1)).all():
            is_settled = (holds | (left > CLEAR * _allowed(rows, tolerance))).all()
            break
        # Each that does not hold takes the place of its column.
        source = np.arange(B.n)
        source[factor.order()[weak]] = np.where(holds, -1, B.n + np.arange(len(weak)))
        live, factors = live[source >= 0], 1 / np.where(holds, 1, left)
        source = source[source >= 0]
        basis = basis.above(rows.scaled_rows(factors)).take(source)
        is_mixed = np.concatenate([is_mixed, ~holds])[source]
        if is_settled := holds.all():
            break
        B = B.transposed().above(rest.scaled_columns(factors).transposed())
        B = B.take(source).transposed()
    is_clear = is_settled and (CLEAR * _allowed(basis, tolerance)[is_mixed] < 1).all()
    N = null_vectors[0].above(*null_vectors[1:])
    if is_mixed.any():  # huge shares bring a tolerance that a sound column may fall in
        shares = N.scaled_columns(lengths).row_peaks()
        is_clear = is_clear and (shares < ILL_CONDITIONED).all()
    return Matches(
        N,
        np.concatenate(owners),
        np.concatenate(misses),
        basis if is_mixed.any() else None,
        is_mixed,
        bool(is_clear),
    )


def _ending_last(found: Matches, lengths: Floats) -> tuple[Indices, SparseMatrix, bool]:
    """Return the latest columns that can be dropped, their null vectors, and whether
    the rounding of the shares left no doubt of them."""
    size = np.where(lengths > 0, lengths, 1)
    if found.basis is not None:  # an ill-conditioned column's share is the less certain
        size = size / np.maximum(found.basis.column_peaks() * size, 1)
    null_vectors = found.null_vectors.scaled_columns(size)
    drop = max(_NEGLIGIBLE, CLEAR * (found.misses / null_vectors.row_peaks()).max())
    last, shares, reduced = by_last_column(null_vectors, min(drop, 0.01))
    least = max(CLEAR * drop, _LEAST_SHARE)
    is_clear = len(last) == len(found.misses) and bool((shares > least).all())
    if not is_clear:
        # To drop an earlier column of a null vector does no harm to the fit.
        last, _, reduced = by_last_column(null_vectors, min(least, 0.01))
    return last, reduced.scaled_columns(1 / size).scaled_rows(size[last]), is_clear


def _one_owner_each(N: SparseMatrix, owners: Indices) -> SparseMatrix:
    """Return the null vectors with 1 in their own columns and 0 in those of the others,
    where refinement has left traces."""
    is_own = N.entry_columns == owners.repeat(N.row_counts())
    N = N.scaled_rows(1 / N.with_entries(N.entries * is_own).dot(np.ones(N.n)))
    if (M := N.columns(owners)).n_entries == N.m:
        return N
    # M is so near the identity that 2 I - M inverts it.
    is_diagonal = M.entry_columns == np.arange(M.m).repeat(M.row_counts())
    return M.with_entries(2.0 * is_diagonal - M.entries).product(N, _DROP)


def sparse_rank(columns: Columns, must_be_clear: bool) -> Rank | None:
    """Find the rank of sparse columns. Return None if a dense copy is faster; or if the
    rank `must_be_clear`, and some decision was close."""
    A, lengths = columns.A, columns.lengths
    kept, dropped = np.arange(A.n), np.arange(0)
    null_vectors = SparseMatrix.units(dropped, np.empty(0), A.n)
    if (found := find_matches(columns)) is None:
        return None
    is_clear = found.is_clear
    if not columns.is_ordered and found.null_vectors.m:
        dropped, kept = found.owners, np.delete(kept, found.owners)
        null_vectors = _one_owner_each(found.null_vectors, dropped)
        if found.basis is not None:
            # Among ill-conditioned columns, two matches can refine to one null vector.
            misses = A.combined(null_vectors).column_lengths()
            allowed = _allowed(null_vectors, columns.tolerance)
            is_clear = is_clear and bool((misses <= allowed).all())
            found = found._replace(basis=found.basis.columns(kept))
    while (
        columns.is_ordered and found.null_vectors.m and (is_clear or not must_be_clear)
    ):
        last, more, is_sure = _ending_last(found, lengths[kept])
        places = kept[more.entry_columns].astype(np.intc)
        null_vectors = null_vectors.above(
            SparseMatrix(more.entries, places, more.row_starts, A.n)
        )
        dropped, kept = np.concatenate([dropped, kept[last]]), np.delete(kept, last)
        if len(last) == 0 or (is_sure and found.basis is None):
            is_clear = is_clear and is_sure
            break
        if (found := find_matches(columns.take(kept))) is None:
            return None
        is_clear = is_clear and is_sure and found.is_clear and not found.null_vectors.m
    if must_be_clear and not is_clear:
        return None
    if (basis := found.basis) is None:
        return Rank(columns, kept, dropped, null_vectors)
    # A mixed column gets the length that its values would have if they were near 1.
    peaks = A.columns(kept).combined(basis).column_peaks()
    entries = basis.scaled_rows(1 / peaks).entries
    entries[basis.row_starts[:-1][~found.is_mixed]] = 1
    transform = basis.with_entries(entries).transposed()
    return Rank(columns, kept, dropped, null_vectors, transform, found.is_mixed)


def mixed_misses(A: Matrix, N: SparseMatrix, allowed: Floats) -> Floats:
    """Return each row's miss for one mix of the null vectors N, in which each counts
    one to three times in units of the length that it is `allowed` to miss by. That
    takes a single pass, and only by a fluke could their misses cancel on every row."""
    factors = (2 + nudges(np.arange(N.m))) / (allowed + 1e-100)
    return np.abs(A.dot(N.quick_sums(factors)))


def _breaking_rows(A: Matrix, rank: Rank, tolerance: Floats) -> Indices:
    """Return the rows of A that most break a sample's null vectors, or none if those
    hold on all rows."""
    N, few = rank.null_vectors, rank.columns.A
    if N.m == 0:
        return np.arange(0)
    # The errors of the shares already show on the sample, and no further row mends
    # them.
    own = few.combined(N).column_lengths() * np.sqrt(A.m / few.m)
    misses = mixed_misses(A, N, _allowed(N, tolerance) + 3 * own)
    if np.linalg.norm(misses) <= np.sqrt(N.m):
        return np.arange(0)
    count = min(_OWN_ROWS * N.m, A.m)
    return np.argpartition(misses, -count)[-count:]


def _suits(A: Matrix, rank: Rank) -> bool:
    """Whether a sample's transform leaves the columns well-conditioned on all the rows
    of A."""
    if rank.transform is None:
        return True
    mixed = rank.transform.transposed().take(np.flatnonzero(rank.is_mixed))
    return bool(A.columns(rank.kept).combined(mixed).peak() < _FARTHEST)


def sampled_rank(columns: Columns, size: int, rounds: int) -> Rank | None:
    """Find the rank from an even sample, the first few rows of each column, and any
    rows that would change their answer. Return None if those leave a doubt."""
    A = columns.A.to_sparse()
    is_drawn = A.is_among_first(_OWN_ROWS)
    is_drawn[sample_rows(A.m, size)] = True
    for _ in range(rounds):
        few = A.take(np.flatnonzero(is_drawn))
        lengths = few.column_lengths()
        # Each column is allowed the same share of its length as on all rows.
        tolerance = columns.tolerance * (lengths + 1e-300) / (columns.lengths + 1e-300)
        part = Columns(
            few, columns.squares * few.m / A.m, lengths, tolerance, columns.is_ordered
        )
        if (rank := sparse_rank(part, must_be_clear=True)) is None:
            return None
        if len(broken := _breaking_rows(A, rank, columns.tolerance)) == 0:
            return rank if _suits(A, rank) else None
        is_drawn[broken] = True
    return None
