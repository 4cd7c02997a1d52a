from .pricing cimport Pricing


cdef class RatioTest:
    cdef Pricing costs
    cdef const double[:, ::1] by_row
    cdef double[::1] space

    cdef Py_ssize_t entering_row(
        self, double* column, double turn, double need
    ) noexcept
