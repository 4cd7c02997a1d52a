cdef class RatioTest:
    cdef const double[::1] above, below, residual, nudged, cost
    cdef double[::1] space

    cdef Py_ssize_t entering_row(self, double* rise, double turn, double need) noexcept
