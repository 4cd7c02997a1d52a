"""The first independent rows of a sparse matrix, by Gaussian elimination.

SciPy's sparse LU takes square matrices only, and cannot be told which rows to prefer.
"""

from libc.math cimport fabs

import numpy as np

from ...common.runtime cimport allow_interrupt
from .sparse cimport SparseMatrix
from .vectors cimport Vector, vector_of

# What is left of a row must be this large to count, in a design whose entries are near
# 1. A smaller remainder would make a basis too ill-conditioned to start from.
cdef double SMALLEST_PIVOT = 1e-7


def first_independent(SparseMatrix A, const Py_ssize_t[::1] order):
    """For each column, the row that became its pivot, or -1.

    Rows are tried in the given `order`, and each is kept if it is independent of those
    before it. Columns are eliminated from the left, so sparse ones should come first.
    The entries of each row must be sorted.
    """
    result = np.full(A.n, -1, dtype=np.intp)
    cdef Py_ssize_t[::1] rows = result
    cdef list pivots = [None] * A.n
    cdef Vector row, pivot
    cdef Py_ssize_t k, start, size, found = 0, work = 0
    cdef int j
    for k in range(order.shape[0]):
        start = A.starts[order[k]]
        size = A.starts[order[k] + 1] - start
        row = vector_of(&A.indices[0] + start, A.data + start, size)
        while row.size:
            j, pivot = row.index[0], pivots[row.index[0]]
            work += row.size
            if pivot is not None:
                if fabs(row.value[0]) > 4 * fabs(pivot.value[0]):  # for stability
                    row, pivot = pivot, row
                    pivots[j] = pivot
                row = row.minus(row.value[0] / pivot.value[0], pivot)
            elif fabs(row.value[0]) < SMALLEST_PIVOT:
                row = vector_of(row.index + 1, row.value + 1, row.size - 1)
            else:
                pivots[j], rows[j], found = row, order[k], found + 1
                break
        if found == A.n:
            break
        if work > 1_000_000:
            work = allow_interrupt(work)
    return result
