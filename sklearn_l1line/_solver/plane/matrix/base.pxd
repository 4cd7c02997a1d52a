from libc.stdint cimport uint64_t

from ...common.rounding cimport Total
from .vectors cimport Vector


cdef class Matrix:
    cdef readonly Py_ssize_t m, n, n_entries
    cdef readonly bint is_sparse
    cdef const double* data

    cdef Py_ssize_t terms_in_a_row(self) noexcept
    cdef Vector row(self, Py_ssize_t i)
    cdef void add_row(self, Py_ssize_t i, double factor, double* out) noexcept nogil
    cdef void times(self, const double* v, double* out) noexcept nogil
    cdef Py_ssize_t times_few(self, Vector v, double* out, int* moved) except -1
    cdef void add_magnitudes(self, const double* v, double* out) noexcept nogil
    cdef void add_totals(
        self, const double* dual, Total* totals, double* magnitudes
    ) noexcept nogil
    cdef int add_sums(
        self, const double* dual, double* sums, double* magnitudes
    ) except -1 nogil
    cdef void marked_magnitudes(
        self, Py_ssize_t start, uint64_t marks, const double* v, double* out
    ) noexcept nogil
