cdef double weighted_select(
    const double* key, const double* weight, Py_ssize_t n, double need, double* scratch
) noexcept nogil
cdef double early_select(
    const double* key, const double* weight, Py_ssize_t n, double need, double* scratch
) noexcept nogil
