"""Products with a matrix that is dense or sparse, so that callers need not care."""

from cpython.mem cimport PyMem_RawFree
from libc.math cimport fabs
from libc.stdint cimport uint64_t

import numpy as np

from ..common.rounding cimport accumulate, value_of
from ..common.runtime cimport lowest_bit, resize
from . cimport kernels

# Beyond this many rows out of 64, one vectorised pass over them all is the faster.
cdef int ONE_BY_ONE = 3


cdef class Matrix:
    """A view of a column-major array, or of a SciPy CSR array with no repeated entry.

    The dense products are our own, not BLAS: their rounding must not depend on the
    processor or its threads, and most are too small to be worth waking those threads.
    """

    def __init__(self, values):
        cdef const double[::1, :] dense
        cdef const double[::1] entries
        self.values, self.is_sparse = values, not isinstance(values, np.ndarray)
        self.m, self.n = values.shape
        self.totals = <Total*>resize(NULL, (self.n + 1) * sizeof(Total))
        if self.is_sparse:
            entries = values.data
            self.data = &entries[0] if entries.shape[0] else NULL
            self.starts = values.indptr.astype(np.intc, copy=False)
            self.columns = values.indices.astype(np.intc, copy=False)
        elif values.size:
            dense = values
            self.data = &dense[0, 0]

    def __dealloc__(self):
        PyMem_RawFree(self.totals)

    cdef void times(self, const double* v, double* out) noexcept nogil:
        """out = A v."""
        cdef Py_ssize_t i, k
        cdef double total
        if not self.is_sparse:
            kernels.multiply(self.data, self.m, self.m, self.n, v, out)
            return
        for i in range(self.m):
            total = 0
            for k in range(self.starts[i], self.starts[i + 1]):
                total += self.data[k] * v[self.columns[k]]
            out[i] = total

    cdef void add_magnitudes(self, const double* v, double* out) noexcept nogil:
        """out += |A| |v|."""
        cdef Py_ssize_t i
        if not self.is_sparse:
            kernels.add_magnitudes(self.data, self.m, self.m, self.n, v, out)
            return
        for i in range(self.m):
            out[i] += self.row_magnitude(i, v)

    cdef void add_sums(
        self, const double* cost, double* sums, double* magnitudes
    ) noexcept nogil:
        """sums += A' cost, with compensation; and magnitudes += |A|' |cost|."""
        cdef Py_ssize_t i, j, k
        cdef double term
        for j in range(self.n):
            self.totals[j] = Total(sums[j], 0)
        if self.is_sparse:
            for i in range(self.m):
                for k in range(self.starts[i], self.starts[i + 1]):
                    j, term = self.columns[k], self.data[k] * cost[i]
                    accumulate(self.totals + j, term)
                    magnitudes[j] += fabs(term)
        else:
            kernels.column_dots(
                self.data, self.m, self.m, self.n, cost, self.totals, magnitudes
            )
        for j in range(self.n):
            sums[j] = value_of(self.totals[j])

    cdef double row_magnitude(self, Py_ssize_t i, const double* v) noexcept nogil:
        """Row i of |A| |v|."""
        cdef Py_ssize_t k
        cdef double total = 0
        if self.is_sparse:
            for k in range(self.starts[i], self.starts[i + 1]):
                total += fabs(self.data[k] * v[self.columns[k]])
        else:
            for k in range(self.n):
                total += fabs(self.data[i + k * self.m] * v[k])
        return total

    cdef void marked_magnitudes(
        self, Py_ssize_t start, uint64_t marks, const double* v, double* out
    ) noexcept nogil:
        """out[k] = row `start` + k of |A| |v|, for each bit k that is set in `marks`.
        `out` has room for 64 values, and the others may change too."""
        cdef Py_ssize_t k, count = min(self.m - start, 64)
        for _ in range(64 if self.is_sparse else ONE_BY_ONE):
            if marks:
                k, marks = lowest_bit(marks), marks & (marks - 1)
                out[k] = self.row_magnitude(start + k, v)
        if marks:
            for k in range(count):
                out[k] = 0
            kernels.add_magnitudes(self.data + start, self.m, count, self.n, v, out)

    def dot(self, const double[::1] v):
        """A v."""
        result = np.empty(self.m)
        cdef double[::1] out = result
        with nogil:
            if self.m:
                self.times(&v[0], &out[0])
        return result

    def sums(self, const double[::1] cost):
        """A' cost and |A|' |cost|, as the two rows of an array."""
        result = np.zeros((2, self.n))
        cdef double[:, ::1] out = result
        with nogil:
            if self.m:
                self.add_sums(&cost[0], &out[0, 0], &out[1, 0])
        return result

    def column_peaks(self):
        """The largest absolute value of each column."""
        result = np.zeros(self.n)
        cdef double[::1] peak = result
        cdef Py_ssize_t i, j
        if self.is_sparse:
            for i in range(self.starts[self.m]):
                j = self.columns[i]
                peak[j] = max(peak[j], fabs(self.data[i]))
            return result
        for j in range(self.n):
            peak[j] = kernels.peak_of(self.data + j * self.m, self.m)
        return result
