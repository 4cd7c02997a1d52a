from ..matrix.factor cimport Factor
from .tolerances cimport System


cdef class Pricing:
    cdef readonly object prices
    cdef Factor factor
    cdef const double* above  # the basis sets these two
    cdef const double* below
    cdef const double[::1] linear, abs_linear, sum_error
    cdef double[:, ::1] space
    cdef double* price
    cdef double* error

    cdef int update(self, const double* dual, double unit) except -1
    cdef bint is_doubtful(self, Py_ssize_t k) noexcept
    cdef void update_by_rows(
        self, Py_ssize_t k, const double* dual, const double* column, System edge
    ) noexcept
    cdef bint is_rising(self, Py_ssize_t k) noexcept
    cdef double reduced_cost(self, Py_ssize_t k) noexcept
