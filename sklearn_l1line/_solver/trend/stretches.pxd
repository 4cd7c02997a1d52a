cdef double largest_score(
    const double* x, Py_ssize_t m, double quantile
) noexcept nogil
cdef void find_steps(
    const double* x, const double* residuals, Py_ssize_t m, double quantile,
    double slope, bint has_seasons, double* space, double* out,
) noexcept nogil
