"""What the engine asks of a matrix.

Besides the methods below, each kind has:

values             the NumPy or SciPy array.
take(rows)         those rows, in that order.
columns(which)     those columns.
above(other)       its rows, and then the other's.
scaled_rows(f)     each row times its factor.
to_array()         a dense NumPy array, which may be its own.
to_sparse()        a `SparseMatrix`.
column_peaks()     the largest absolute value of each column; and `row_peaks()`.
residuals(y, v, e) y - A v and |A| e.
gram(weights)      the upper triangle, at least, of A' diag(weights) A.
"""

from cpython.mem cimport PyMem_RawFree

import numpy as np

from ...common.rounding cimport value_of
from ...common.runtime cimport resize


cdef class Matrix:
    cdef int set_shape(self, Py_ssize_t m, Py_ssize_t n) except -1:
        self.m, self.n = m, n
        self.totals = <Total*>resize(NULL, (n + 1) * sizeof(Total))
        return 0

    def __dealloc__(self):
        PyMem_RawFree(self.totals)

    def __reduce__(self):
        return type(self), (self.values,)

    @property
    def shape(self):
        return self.m, self.n

    cdef Py_ssize_t terms_in_a_row(self) noexcept:
        """About how many roundings a row's product with a vector holds."""

    cdef void times(self, const double* v, double* out) noexcept nogil:
        """out = A v."""

    cdef void add_magnitudes(self, const double* v, double* out) noexcept nogil:
        """out += |A| |v|."""

    cdef void add_totals(self, const double* cost, double* magnitudes) noexcept nogil:
        """`add_sums`, into `totals`."""

    cdef void add_sums(
        self, const double* cost, double* sums, double* magnitudes
    ) noexcept nogil:
        """sums += A' cost, with compensation; and magnitudes += |A|' |cost|."""
        cdef Py_ssize_t j
        for j in range(self.n):
            self.totals[j] = Total(sums[j], 0)
        self.add_totals(cost, magnitudes)
        for j in range(self.n):
            sums[j] = value_of(self.totals[j])

    cdef void marked_magnitudes(
        self, Py_ssize_t start, uint64_t marks, const double* v, double* out
    ) noexcept nogil:
        """out[k] = row `start` + k of |A| |v|, for each bit k that is set in `marks`.
        `out` has room for 64 values, and the others may change too."""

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
