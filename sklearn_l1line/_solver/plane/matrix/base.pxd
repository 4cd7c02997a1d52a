from libc.stdint cimport uint64_t

from ...common.rounding cimport Total


cdef class Matrix:
    cdef readonly Py_ssize_t m, n
    cdef readonly bint is_sparse
    cdef const double* data
    cdef Total* totals

    cdef int set_shape(self, Py_ssize_t m, Py_ssize_t n) except -1
    cdef Py_ssize_t terms_in_a_row(self) noexcept
    cdef void times(self, const double* v, double* out) noexcept nogil
    cdef void add_magnitudes(self, const double* v, double* out) noexcept nogil
    cdef void add_totals(self, const double* cost, double* magnitudes) noexcept nogil
    cdef void add_sums(
        self, const double* cost, double* sums, double* magnitudes
    ) noexcept nogil
    cdef void marked_magnitudes(
        self, Py_ssize_t start, uint64_t marks, const double* v, double* out
    ) noexcept nogil
