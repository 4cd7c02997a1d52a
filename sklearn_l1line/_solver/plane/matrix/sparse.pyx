"""A `Matrix` over a SciPy CSR array with no repeated entry."""

from libc.math cimport fabs
from libc.stdint cimport uint64_t

import numpy as np
from scipy import sparse

from ...common.rounding cimport accumulate
from ...common.runtime cimport lowest_bit


cdef class SparseMatrix(Matrix):
    def __init__(self, values):
        cdef const double[::1] entries = values.data
        self.values, self.is_sparse = values, True
        self.set_shape(values.shape[0], values.shape[1])
        self.data = &entries[0] if entries.shape[0] else NULL
        self.starts = values.indptr.astype(np.intc, copy=False)
        self.indices = values.indices.astype(np.intc, copy=False)

    cdef Py_ssize_t terms_in_a_row(self) noexcept:
        return self.starts[self.m] // self.m + 8

    cdef void times(self, const double* v, double* out) noexcept nogil:
        cdef Py_ssize_t i, k
        cdef double total
        for i in range(self.m):
            total = 0
            for k in range(self.starts[i], self.starts[i + 1]):
                total += self.data[k] * v[self.indices[k]]
            out[i] = total

    cdef double row_magnitude(self, Py_ssize_t i, const double* v) noexcept nogil:
        cdef Py_ssize_t k
        cdef double total = 0
        for k in range(self.starts[i], self.starts[i + 1]):
            total += fabs(self.data[k] * v[self.indices[k]])
        return total

    cdef void add_magnitudes(self, const double* v, double* out) noexcept nogil:
        cdef Py_ssize_t i
        for i in range(self.m):
            out[i] += self.row_magnitude(i, v)

    cdef void add_totals(self, const double* cost, double* magnitudes) noexcept nogil:
        cdef Py_ssize_t i, j, k
        cdef double term
        for i in range(self.m):
            for k in range(self.starts[i], self.starts[i + 1]):
                j, term = self.indices[k], self.data[k] * cost[i]
                accumulate(self.totals + j, term)
                magnitudes[j] += fabs(term)

    cdef void marked_magnitudes(
        self, Py_ssize_t start, uint64_t marks, const double* v, double* out
    ) noexcept nogil:
        cdef Py_ssize_t k
        while marks:
            k, marks = lowest_bit(marks), marks & (marks - 1)
            out[k] = self.row_magnitude(start + k, v)

    def residuals(self, y, v, e):
        return y - self.values @ v, abs(self.values) @ e

    def column_peaks(self):
        result = np.zeros(self.n)
        cdef double[::1] peak = result
        cdef Py_ssize_t k
        for k in range(self.starts[self.m]):
            peak[self.indices[k]] = max(peak[self.indices[k]], fabs(self.data[k]))
        return result

    def row_peaks(self):
        return abs(self.values).max(axis=1).toarray().ravel()

    def take(self, rows):
        return SparseMatrix(self.values[rows])

    def columns(self, which):
        return SparseMatrix(self.values[:, which])

    def above(self, *others):
        parts = [self.values] + [other.to_sparse().values for other in others]
        return SparseMatrix(sparse.vstack(parts, format="csr"))

    def scaled_rows(self, factors):
        return SparseMatrix(sparse.diags_array(factors) @ self.values)

    def gram(self, weights=None):
        A = self.values
        weighted = A if weights is None else A.multiply(weights[:, None])
        return (A.T @ weighted).toarray()

    def to_array(self):
        return self.values.toarray()

    def to_sparse(self):
        return self

    def transposed(self):
        return SparseMatrix(self.values.T.tocsr())
