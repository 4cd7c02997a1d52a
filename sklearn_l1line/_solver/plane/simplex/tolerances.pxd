from ..matrix.factor cimport Factor
from ..matrix.base cimport Matrix


cdef class System:
    cdef readonly object values, errors
    cdef Factor factor
    cdef Matrix A
    cdef const double[::1] x_error, x_peak, entry_error
    cdef double[:, ::1] space
    cdef double* b
    cdef double* v
    cdef double* v_error
    cdef double* row_error
    cdef double unit, b_error, from_input, worst_row, worst_entry

    cdef int solve(self, double b_error, bint is_literal) except -1
    cdef int sharpen(self) except -1
    cdef bint is_zero(
        self, Py_ssize_t i, double value, double of_errors, double of_values
    ) noexcept
    cdef bint residual_past_outliers(
        self, Py_ssize_t i, double y, double* out
    ) noexcept
    cdef bint evaluate(self, const double* y, double* out) noexcept


cdef inline void set_basic(Factor factor, double* values, double value) noexcept:
    cdef Py_ssize_t k
    for k in range(factor.n):
        if factor.rows[k] >= 0:
            values[factor.rows[k]] = value
