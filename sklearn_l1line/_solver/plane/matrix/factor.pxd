from .base cimport Matrix


cdef class Factor:
    cdef Matrix A, transposed
    cdef Py_ssize_t n, age
    cdef Py_ssize_t[::1] rows
    cdef double[::1] spare, entering

    cdef int refactorise(self) except -1
    cdef bint is_worn(self) noexcept
    cdef const double* express(self, Py_ssize_t row) except NULL
    cdef int replace(self, Py_ssize_t k, Py_ssize_t row, const double* edge) except -1
    cdef int list_rows(self) except -1
    cdef int exchange(self, Py_ssize_t k, Py_ssize_t row, const double* edge) except -1
    cdef int solve(self, const double* b, double* v) except -1
    cdef int solve_transposed(self, const double* g, double* duals) except -1
    cdef int add_errors(self, const double* of_b, double* of_v) except -1
    cdef double error_at(self, Py_ssize_t i, const double* of_b) noexcept
    cdef int add_dual_errors(self, const double* of_g, double* of_duals) except -1
    cdef const double* tableau_row(self, Py_ssize_t i) noexcept
    cdef void tableau_row_errors(
        self, Py_ssize_t i, double unit, const double* x_error, double* errors
    ) noexcept
    cdef int keep_tableau_rows(self) except -1
