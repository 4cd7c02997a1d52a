"""What the engine's loops ask of a matrix. base.pyi lists what Python may ask."""

from cpython.mem cimport PyMem_RawFree

import numpy as np

from ...common.rounding cimport value_of
from ...common.runtime cimport address_of, resize
from .kernels cimport peak_of


def peak(values):
    """The largest absolute value of a contiguous array, in a tenth of the time that
    NumPy takes on a small one."""
    return peak_of(<double*>address_of(values), values.size)


cdef class Matrix:
    def peak(self):
        """The largest absolute entry."""
        return peak_of(self.data, self.n_entries)

    @property
    def shape(self):
        return self.m, self.n

    cdef Py_ssize_t terms_in_a_row(self) noexcept:
        """About how many roundings a row's product with a vector holds."""

    cdef Vector row(self, Py_ssize_t i):
        raise NotImplementedError

    cdef void add_row(self, Py_ssize_t i, double factor, double* out) noexcept nogil:
        """out += factor times row i."""

    cdef void times(self, const double* v, double* out) noexcept nogil:
        """out = A v."""

    cdef Py_ssize_t times_few(self, Vector v, double* out, int* moved) except -1:
        """out = A v, where `out` was 0 and v's entries beyond A's columns do not count.
        List the rows that may have changed in `moved`, and return their number."""
        raise NotImplementedError

    cdef void add_magnitudes(self, const double* v, double* out) noexcept nogil:
        """out += |A| |v|."""

    cdef void add_totals(
        self, const double* dual, Total* totals, double* magnitudes
    ) noexcept nogil:
        """`add_sums`, into sums that keep their rounding errors."""

    cdef int add_sums(
        self, const double* dual, double* sums, double* magnitudes
    ) except -1 nogil:
        """sums += A' dual, with compensation; and magnitudes += |A|' |dual|."""
        cdef Py_ssize_t j
        # Threads share a matrix, so each call has workspace of its own.
        cdef Total* totals = <Total*>resize(NULL, (self.n + 1) * sizeof(Total))
        for j in range(self.n):
            totals[j] = Total(sums[j], 0)
        self.add_totals(dual, totals, magnitudes)
        for j in range(self.n):
            sums[j] = value_of(totals[j])
        PyMem_RawFree(totals)
        return 0

    cdef void marked_magnitudes(
        self, Py_ssize_t start, uint64_t marks, const double* v, double* out
    ) noexcept nogil:
        """out[k] = row `start` + k of |A| |v|, for each bit k that is set in `marks`.
        `out` has room for 64 values, and the others may change too."""

    def dot(self, const double[::1] v):
        """A v."""
        result = np.empty(self.m)
        cdef double* out = <double*>address_of(result)
        with nogil:
            self.times(&v[0] if self.n else NULL, out)
        return result

    def lengths_times(self, R):
        """The length of each row of A R, for a dense R; a little above 0."""
        raise NotImplementedError

    def sums(self, const double[::1] dual):
        """A' dual and |A|' |dual|, as the two rows of an array."""
        result = np.zeros((2, self.n))
        cdef double* out = <double*>address_of(result)
        with nogil:
            if self.m:
                self.add_sums(&dual[0], out, out + self.n)
        return result
