"""The loops of the sparse normal equations."""

import numpy as np

from .sparse cimport SparseMatrix


def disjoint_columns(SparseMatrix by_column, const Py_ssize_t[::1] order):
    """Flags for columns that share no row, chosen greedily in the given order.
    `by_column` is the transposed matrix."""
    chosen = np.zeros(by_column.m, dtype=np.uint8)
    cdef unsigned char[::1] flags = chosen, taken = np.zeros(by_column.n, np.uint8)
    cdef Py_ssize_t i, j, k
    for i in range(order.shape[0]):
        j = order[i]
        for k in range(by_column.starts[j], by_column.starts[j + 1]):
            if taken[by_column.indices[k]]:
                break
        else:
            flags[j] = True
            for k in range(by_column.starts[j], by_column.starts[j + 1]):
                taken[by_column.indices[k]] = True
    return chosen.view(bool)


def normal_blocks(SparseMatrix E, SparseMatrix C, const double[::1] d):
    """E' D C, and the upper triangle of C' D C, as dense arrays. Both matrices are
    sparse with sorted entries, and E has at most one in each row."""
    blocks = np.zeros((E.n, C.n)), np.zeros((C.n, C.n))
    cdef double[:, ::1] cross = blocks[0], lower = blocks[1]
    cdef const int* column = &C.indices[0]
    cdef Py_ssize_t i, j, k, first, last
    cdef double factor
    cdef double* row
    with nogil:
        for i in range(C.m):
            first, last = C.starts[i], C.starts[i + 1]
            for j in range(E.starts[i], E.starts[i + 1]):
                factor, row = d[i] * E.data[j], &cross[E.indices[j], 0]
                for k in range(first, last):
                    row[column[k]] += factor * C.data[k]
            for j in range(first, last):
                factor, row = d[i] * C.data[j], &lower[column[j], 0]
                for k in range(first, j + 1):
                    row[column[k]] += factor * C.data[k]
    return blocks[0], blocks[1].T
