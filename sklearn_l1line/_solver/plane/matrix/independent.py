"""A basis among the rows of a matrix, by preference."""

import numpy as np

from ...common.options import Floats, Indices
from .algebra import pivot_rows
from .base import Matrix
from .echelon import first_independent
from .sparse import SparseMatrix


def independent_rows(A: Matrix, order: Indices) -> Indices:
    """For a sparse A, the first n independent rows in that order; -1 for any
    lacking."""
    n = A.shape[1]
    # The shortest columns go first. Those of like length stay as given, which keeps the
    # band of a spline.
    counts = np.bincount(A.values.indices, minlength=n)
    columns = np.argsort(np.frexp(counts)[1] // 2, kind="stable")
    rows = np.empty(n, dtype=np.intp)
    for size in (3 * n, len(order)):
        part = A.values[order[:size]][:, columns]
        part.sort_indices()
        found = first_independent(SparseMatrix(part), np.arange(part.shape[0]))
        rows[columns] = np.where(found < 0, -1, order[found])
        if (found >= 0).all() or size >= len(order):
            break
    return rows


def basis_by_weight(A: Matrix, weights: Floats) -> Indices:
    """A basis of the independent rows with the largest weights."""
    n, order = A.shape[1], np.argsort(-weights)
    if A.is_sparse:
        return independent_rows(A, order)
    for size in (n + n // 4 + 8, len(order)):
        rows = order[:size]
        # The preference must not outweigh the rounding of a dependent row.
        preference = np.sqrt(weights[rows] / weights[rows[n - 1]]).clip(1e-3, 1e2)
        picked, pivots = pivot_rows(A.take(rows).values * preference[:, np.newaxis])
        if (pivots > 1e-9).all():
            return rows[picked]
    return np.full(n, -1)
