cdef struct Memory:
    double lag1, inflation
    Py_ssize_t df  # of the inflation; 0 if it is as good as known


cdef Memory memory_of(
    const double* x, Py_ssize_t m, const float* about_median, const float* about_fit,
    const double[::1] curve, double* space,
) noexcept nogil
