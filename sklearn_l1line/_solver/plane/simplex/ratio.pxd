cdef class RatioTest:
    cdef const double[::1] above, below, residual, perturbed, dual
    cdef double[::1] space

    cdef Py_ssize_t entering_row(
        self, double* column, double turn, double need
    ) noexcept
