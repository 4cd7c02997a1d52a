"""A `Matrix` over a column-major array.

The products are our own, not BLAS: their rounding must not depend on the processor or
its threads, and most are too small to be worth waking those threads.
"""

from libc.math cimport fabs, sqrt
from libc.stdint cimport uint64_t

import numpy as np
from scipy.linalg import blas

from ...common.rounding cimport Total
from ...common.runtime cimport address_of, lowest_bit
from . cimport kernels
from .base cimport Matrix
from .vectors cimport Vector, with_room

from . import algebra
from .sparse import SparseMatrix


cdef enum:
    ONE_BY_ONE = 3  # beyond this many rows out of 64, a vectorised pass is the faster
    RUN = 256  # rows handled together, so that they stay in the nearest caches


cdef class DenseMatrix(Matrix):
    cdef readonly object values

    def __init__(self, values):
        cdef const double[::1, :] dense
        self.values = values
        self.m, self.n = values.shape
        self.n_entries = values.size
        if values.size:
            dense = values
            self.data = &dense[0, 0]

    def __reduce__(self):
        return DenseMatrix, (self.values,)

    cdef Vector row(self, Py_ssize_t i):
        cdef Vector out = with_room(self.n)
        cdef Py_ssize_t j
        for j in range(self.n):
            out.index[j], out.value[j] = j, self.data[i + j * self.m]
        out.size = self.n
        return out

    cdef void add_row(self, Py_ssize_t i, double factor, double* out) noexcept nogil:
        cdef Py_ssize_t j
        for j in range(self.n):
            out[j] += factor * self.data[i + j * self.m]

    cdef Py_ssize_t times_few(self, Vector v, double* out, int* moved) except -1:
        cdef Py_ssize_t i, size = v.size
        while size and v.index[size - 1] >= self.n:
            size -= 1
        with nogil:
            kernels.add_columns(self.data, self.m, v.index, v.value, size, out)
        for i in range(self.m):
            moved[i] = i
        return self.m

    cdef Py_ssize_t terms_in_a_row(self) noexcept:
        return self.n

    cdef void times(self, const double* v, double* out) noexcept nogil:
        kernels.multiply(self.data, self.m, self.m, self.n, v, out)

    cdef void add_magnitudes(self, const double* v, double* out) noexcept nogil:
        kernels.add_magnitudes(self.data, self.m, self.m, self.n, v, out)

    cdef void add_totals(
        self, const double* dual, Total* totals, double* magnitudes
    ) noexcept nogil:
        kernels.column_dots(self.data, self.m, self.m, self.n, dual, totals, magnitudes)

    cdef void marked_magnitudes(
        self, Py_ssize_t start, uint64_t marks, const double* v, double* out
    ) noexcept nogil:
        cdef Py_ssize_t j, k, count = min(self.m - start, 64)
        for _ in range(ONE_BY_ONE):
            if marks:
                k, marks = lowest_bit(marks), marks & (marks - 1)
                out[k] = 0
                for j in range(self.n):
                    out[k] += fabs(self.data[start + k + j * self.m] * v[j])
        if marks:
            for k in range(count):
                out[k] = 0
            kernels.add_magnitudes(self.data + start, self.m, count, self.n, v, out)

    def residuals(self, const double[::1] y, const double[::1] v, const double[::1] e):
        cdef Py_ssize_t i, run, start, size, m = self.m, n = self.n
        result = np.zeros((2, m))
        cdef double[:, ::1] out = result
        with nogil:
            for run in range((m + RUN - 1) // RUN):
                start = run * RUN
                size = min(m - start, <Py_ssize_t>RUN)
                kernels.multiply(self.data + start, m, size, n, &v[0], &out[0, start])
                kernels.add_magnitudes(
                    self.data + start, m, size, n, &e[0], &out[1, start]
                )
                for i in range(start, start + size):
                    out[0, i] = y[i] - out[0, i]
        return result

    def lengths_times(self, R):
        squares, step = np.empty(self.m), algebra.STEP
        for start in range(0, self.m, step):
            part = blas.dgemm(1.0, self.values[start:start + step], R.values)
            np.einsum("ij,ij->i", part, part, out=squares[start:start + step])
        return np.sqrt(squares + 1e-300)

    def column_peaks(self):
        result = np.zeros(self.n)
        cdef double* peak = <double*>address_of(result)
        cdef Py_ssize_t j
        for j in range(self.n):
            peak[j] = kernels.peak_of(self.data + j * self.m, self.m)
        return result

    def column_lengths(self):
        result = np.empty(self.n)
        cdef double* out = <double*>address_of(result)
        cdef const double* column
        cdef double unused = 0
        cdef Py_ssize_t j
        for j in range(self.n):
            column = self.data + j * self.m
            out[j] = sqrt(kernels.dot(column, column, self.m, &unused))
        return result

    def quick_dot(self, v):
        return blas.dgemv(1.0, self.values, v)

    def quick_sums(self, dual):
        return blas.dgemv(1.0, self.values, dual, trans=1)

    def transposed(self):
        return DenseMatrix(np.asfortranarray(self.values.T))

    def product(self, right):
        return DenseMatrix(blas.dgemm(1.0, self.values, right.to_array()))

    def combined(self, shares):
        if shares.is_sparse:  # as dense, those of a wide table might not fit in memory
            return DenseMatrix(np.asfortranarray((shares.values @ self.values.T).T))
        return self.product(shares.transposed())

    def scaled_columns(self, factors):
        return DenseMatrix(self.values * factors)

    def row_peaks(self):
        return np.abs(self.values).max(axis=1)

    def take(self, const Py_ssize_t[:] rows):
        result = np.empty((rows.shape[0], self.n), order="F")
        cdef double* out = <double*>address_of(result)
        cdef Py_ssize_t j, k, count = rows.shape[0]
        for j in range(self.n):
            for k in range(count):
                out[k + j * count] = self.data[rows[k] + j * self.m]
        return DenseMatrix(result)

    def block(self, start, stop):
        return self.values[start:stop]

    def columns(self, which):
        return DenseMatrix(self.values.T[which].T)

    def above(self, *others):
        parts = [self.values.T] + [other.to_array().T for other in others]
        return DenseMatrix(np.asfortranarray(np.hstack(parts).T))

    def scaled_rows(self, factors):
        return DenseMatrix(np.multiply(self.values, factors[:, None], order="F"))

    def gram(self, weights=None):
        return algebra.gram(self.values, weights)

    def to_array(self):
        return self.values

    def to_sparse(self):
        return SparseMatrix.of(self.values)
