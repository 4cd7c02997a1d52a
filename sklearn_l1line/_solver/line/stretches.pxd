cdef struct Steps:
    double mean, error, df


cdef double largest_score(
    const double* x, Py_ssize_t m, double quantile
) noexcept nogil
cdef Steps steps_of(
    const double* x, const double* residuals, Py_ssize_t m, double quantile,
    double* space,
) noexcept nogil
