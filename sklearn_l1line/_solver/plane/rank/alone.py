"""The rank alone, for a fit that needs no more: one in which every column stays.

That of a wide table is the rank of its rows. A sparse table's rows are eliminated as
far as that makes no fill, which for two factors is to the end.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.sparse.csgraph import structural_rank

from .. import routes
from ..matrix import SparseMatrix
from ..matrix.lu import Elimination
from ..table import Problem, Reading, read
from .dense import count_of
from .measure import Columns, can_afford_rank, measure_of
from .search import find_rank
from .sparse import find_matches

#: An entry that is alone in its row or column surely adds one to the rank, if it is
#: this large in scaled columns.
_SURE_ENTRY = 1e-3
#: Among rows of length 1, a null vector that misses by less holds but for float64's
#: rounding.
_EXACT = 1e-11


class Count(NamedTuple):
    """A rank that was counted from the rows."""

    rank: int
    #: Whether no row was nearly dependent, so that the columns' order cannot matter.
    is_sure: bool


def _makes_no_fill(A: SparseMatrix) -> bool:
    """Whether A can be eliminated without new entries, because no row has over two
    outside the full columns. Such a row, minus a multiple of another, has two again.
    Full columns are eliminated last, and have nothing to fill."""
    is_thin = ~routes.are_full(A.column_counts(), A.m)
    return bool(
        A.with_entries(np.ones(A.n_entries)).dot(is_thin.astype(float)).max() <= 2
    )


def count_by_rows(reading: Reading) -> Count:
    """Count the rank by eliminating rows. For a very large table, this may be an upper
    bound."""
    measure = measure_of(reading)
    A, squares, lengths, tolerance, _ = measure.columns(
        *measure.weighted(reading.design)
    )
    share = (tolerance / np.where(lengths > tolerance, lengths, np.inf)).max()
    is_affordable, eliminated = can_afford_rank(A.m, A.n), 0
    if isinstance(A, SparseMatrix):
        if not is_affordable and _makes_no_fill(A):
            return Count(Elimination(A, np.sqrt(share)).run().rank, True)
        found = Elimination(A, _SURE_ENTRY)
        found.eliminate_singletons()  # most rows of a text have a word of their own
        eliminated, (rows, columns) = found.rank, found.rest()
        A = A.take(rows).columns(columns)
    if A.m == 0:
        return Count(eliminated, True)
    if not can_afford_rank(A.m, A.n):
        most = structural_rank(A.values) if A.is_sparse else min(A.shape)
        return Count(eliminated + most, True)
    B = A.transposed() if A.n > A.m else A
    lengths = B.column_lengths()
    tolerance = np.full(B.n, share * lengths.max())
    matches = find_matches(Columns(B, squares, lengths, tolerance), rounds=1)
    if matches is None:
        return Count(eliminated + B.n, not is_affordable)
    is_clear = matches.is_clear and matches.basis is None
    is_clear &= bool((matches.misses < _EXACT).all())
    rank = eliminated + B.n - matches.null_vectors.m
    return Count(rank, is_clear or not is_affordable)


def count_rank(problem: Problem) -> int:
    """Count the rank of X with the intercept. No table is refused as too large, but the
    count may then be an upper bound."""
    reading = read(problem, may_stream=True)
    reading = replace(reading, is_ordered=not reading.scaling.is_sparse)  # the faster
    A, is_wide = reading.design.A, problem.source.shape[1] >= reading.totals.count
    is_hard = isinstance(A, SparseMatrix) and not routes.can_afford_factor(A.n)
    if is_wide or (is_hard and _makes_no_fill(A.to_sparse())):
        count = count_by_rows(reading)
        if count.is_sure:
            return count.rank
    try:
        return count_of(find_rank(reading).rank)
    except MemoryError:
        return count_by_rows(reading).rank
