"""A basis among the rows of a matrix."""

import numpy as np

from ...common.aliases import Floats, Indices
from .algebra import pivot_rows
from .base import Matrix
from .dense_factor import DenseFactor
from .factor import Factor
from .sparse import SparseMatrix
from .sparse_factor import SparseFactor, independent_rows

#: A cut leaves 6 of every 256 columns without a row, which is more than the reach of
#: usual differences.
_LINK, _CUT = 256, 6


def factor_for(A: Matrix, rows: Indices) -> Factor:
    """Return a dense or a sparse factor, as suits A, for the basis of these rows."""
    return (SparseFactor if A.is_sparse else DenseFactor)(A, rows)


def crossover(A: Matrix, weights: Floats, is_cut: bool = False) -> Indices:
    """Pick a basis: n independent rows with about the largest weights, and -1 for any
    that are lacking.

    Along a chain of sparse rows, one wrong choice can grow without bound. If the chain
    `is_cut`, short runs of columns are left without a row, which confines that.
    """
    n, order = A.n, np.argsort(-weights)
    if isinstance(A, SparseMatrix):
        is_held = is_cut & (np.arange(n) % _LINK < _CUT)
        return independent_rows(
            A.scaled_columns(np.where(is_held, 0.0, 1.0)), order[:n]
        )
    for size in (n + n // 4 + 8, len(order)):
        rows = order[:size]
        # The preference must not outweigh the rounding of a dependent row.
        preference = np.sqrt(weights[rows] / weights[rows[n - 1]]).clip(1e-3, 1e2)
        picked, pivots = pivot_rows(A.take(rows).scaled_rows(preference).values)
        # A smaller pivot may be the rounding of a dependent row, times its preference.
        if (pivots > 1e-9).all():
            return rows[picked]
    return np.full(n, -1)


def solve(A: Matrix, b: Floats) -> Floats:
    """Solve the square system A x = b."""
    return factor_for(A, np.arange(A.n)).solution(b)
