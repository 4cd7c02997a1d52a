from libc.stdint cimport uint64_t

from ..common.rounding cimport Total


cdef class Matrix:
    cdef readonly object values
    cdef readonly Py_ssize_t m, n
    cdef bint is_sparse
    cdef const double* data
    cdef const int[::1] starts, columns
    cdef Total* totals

    cdef void times(self, const double* v, double* out) noexcept nogil
    cdef void add_magnitudes(self, const double* v, double* out) noexcept nogil
    cdef void add_sums(
        self, const double* cost, double* sums, double* magnitudes
    ) noexcept nogil
    cdef double row_magnitude(self, Py_ssize_t i, const double* v) noexcept nogil
    cdef void marked_magnitudes(
        self, Py_ssize_t start, uint64_t marks, const double* v, double* out
    ) noexcept nogil
