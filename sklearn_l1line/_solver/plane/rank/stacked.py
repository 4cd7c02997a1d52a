"""The rank of a table with its extra rows stacked below it.

A column that depends on others in X can be dropped only if the penalty and the limits,
too, cannot tell it from them. And X's own condition matters little along directions
that extra rows hold.
"""

import numpy as np

from ...common.aliases import Floats, Indices
from .. import routes
from ..matrix import DenseMatrix, SparseMatrix
from ..matrix.algebra import middle
from ..matrix.storage import check_size
from ..table import Restrictions
from .dense import dense_rank
from .measure import Columns, Rank, can_afford_dense
from .sparse import sparse_rank

#: Long rows are cut into pieces of this many entries, which hardly fill a factor.
_PIECE = 32


def _rank_of(columns: Columns) -> Rank:
    """Find the rank of dense or sparse columns from all their rows."""
    A = columns.A
    if A.is_sparse:
        if rank := sparse_rank(columns, can_afford_dense(A.m, A.n)):
            return rank
        check_size(float(A.m) * A.n, "its ill-conditioned columns")
        columns = columns._replace(A=DenseMatrix(A.to_array()))
    return dense_rank(columns)


def _stretched(E: SparseMatrix) -> SparseMatrix:
    """Return extra rows with the same null vectors as E, but no long row (Grcar, 1990).
    Each piece of a long row is set equal to a new variable, and the row then sums
    those. The new variables are the first columns."""
    long = routes.long_rows(E.row_counts(), E.n)
    if not 0 < len(long) <= _PIECE:  # more would bring more new variables than E has
        return E
    rows, short = E.take(long), E.take(np.delete(np.arange(E.m), long))
    starts = np.union1d(rows.row_starts, np.arange(0, rows.n_entries, _PIECE))
    starts, k = starts.astype(np.intc), len(starts) - 1
    pieces = SparseMatrix(rows.entries, rows.entry_columns, starts, E.n)
    new = SparseMatrix.units(np.arange(k), -pieces.row_peaks(), k)
    firsts = starts.searchsorted(rows.row_starts).astype(np.intc)
    sums = SparseMatrix(pieces.row_peaks(), new.entry_columns, firsts, k + E.n)
    links = new.transposed().above(pieces.transposed()).transposed()
    return _stretched(short.shifted(k, k + E.n).above(links, sums))


def _stacked(
    columns: Columns, factors: Floats, E: SparseMatrix, error: float
) -> Columns:
    """Stack the columns, times their `factors`, above the extra rows E, whose entries
    may be off by the share `error`. If E has more columns, those come first."""
    A, n_new = columns.A.scaled_columns(factors), E.n - columns.A.n
    A = (A.to_sparse().shifted(n_new, E.n) if n_new else A).above(E)
    tolerance = error * E.column_lengths()
    tolerance[n_new:] += factors * columns.tolerance
    return Columns(A, columns.squares, A.column_lengths(), tolerance)


def _balancing(columns: Columns, factors: Floats, E: SparseMatrix) -> Floats:
    """Return the factor that makes each extra row as long as a typical column, so that
    neither part of the stack drowns the other. Columns with small `factors` are nearly
    empty, and do not count."""
    lengths = columns.lengths[(columns.lengths > columns.tolerance) & (factors >= 1)]
    return (middle(lengths) if len(lengths) else 1.0) / (E.row_peaks() + 1e-300)


def kept_under(
    columns: Columns, factors: Floats, E: SparseMatrix, error: float
) -> Indices:
    """Return the columns that are independent once the extra rows E are below them."""
    E = E.scaled_rows(_balancing(columns, factors, E))
    E = _stretched(E) if columns.A.is_sparse else E
    kept, n_new = _rank_of(_stacked(columns, factors, E, error)).kept, E.n - columns.A.n
    return kept[kept >= n_new] - n_new


def rank_under(
    columns: Columns, factors: Floats, E: SparseMatrix, limits: Restrictions
) -> Rank:
    """Find which moves of the coefficients neither the data nor the penalty hold.

    The first rows of E are the penalty's. They hold the coefficients as rows of data
    do, as far as their weight goes. The limits hold nothing for sure, but a column
    whose values are rounding beside theirs counts as empty.
    """
    sizes, rows = _balancing(columns, factors, E), np.arange(limits.D.m)
    weight, error = limits.alpha * np.sqrt(columns.squares), limits.precision
    if columns.A.is_sparse:
        # Long rows would fill the factor. Without them a move can only seem freer than
        # it is, and so get more care.
        rows = np.delete(rows, routes.long_rows(E.row_counts()[rows], E.n))
    D = E.scaled_rows(np.minimum(sizes, weight)).take(rows)
    stack = _stacked(columns, factors, D, error)
    tolerance = stack.tolerance + error * E.scaled_rows(sizes).column_lengths()
    return _rank_of(stack._replace(tolerance=tolerance, is_ordered=False))
