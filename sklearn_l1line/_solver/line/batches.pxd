from libc.math cimport NAN, isinf, isnan

from ..common.enums cimport OPTIMAL, UNPROVEN
from .problem cimport Problem, Result, intercept_of, is_unique


cdef inline bint has_line(const Result* result) noexcept nogil:
    return (result.status == OPTIMAL or result.status == UNPROVEN) and result.rank == 2


cdef inline void store(
    const Result* result, Py_ssize_t n_obs, double[:, :] out, Py_ssize_t k
) noexcept nogil:
    cdef bint found = has_line(result)
    out[0, k] = intercept_of(result.lines) if found else NAN
    out[1, k] = result.lines[0].slope if found else NAN
    out[2, k] = result.objective if found else NAN
    out[3, k] = is_unique(result)
    out[4, k], out[5, k] = n_obs, <int>result.status


cdef inline bint is_gap(double x, double y, double w) noexcept nogil:
    """Whether a point has a missing value, and nothing worse for the engine to find."""
    return (isnan(x) or isnan(y) or isnan(w)) and not (
        isinf(x) or isinf(y) or isinf(w) or w < 0
    )


cdef inline Py_ssize_t gather(
    const double[:, :] x, const double[:, :] y, const double[:, :] w, Py_ssize_t k,
    bint omit, double[:, ::1] copy, Problem* p,
) noexcept nogil:
    """Point p to series k, in the `copy` unless it can be read in place. With `omit`,
    leave out the points that have a NaN. Return the number of those with weight."""
    cdef Py_ssize_t i, n = 0, n_obs = 0
    cdef double weight
    if not (omit or p.w) and x.strides[1] == y.strides[1] == sizeof(double):
        p.x, p.y, p.m = &x[k, 0], &y[k, 0], y.shape[1]
        return p.m
    for i in range(y.shape[1]):
        weight = w[k, i] if p.w else 1
        if not (omit and is_gap(x[k, i], y[k, i], weight)):
            copy[0, n], copy[1, n], copy[2, n] = x[k, i], y[k, i], weight
            n += 1
            n_obs += weight > 0
    p.m = n
    return n_obs
