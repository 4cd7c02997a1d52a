from ..line.problem cimport Line, Problem, Result


# The score of slope 0, and what ties take from the sum of the rows' squared costs.
cdef struct Score:
    double value, lost


cdef double order_statistic(
    const double* values, Py_ssize_t n, double rank, double* space
) noexcept nogil
cdef int score_at_zero(const Problem* p, double mean, Score* out) except -1 nogil
cdef double tilted_slope(
    const Problem* p, const Line* line, double tilt, Result* result
) except? -1 nogil
