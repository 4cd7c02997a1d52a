"""Very large and very small data, brought into range by exact powers of two."""

from cpython.mem cimport PyMem_RawFree
from libc.math cimport INFINITY, fabs, ilogb, isfinite, ldexp

from ..common.enums cimport EXTREME, INVALID
from ..common.runtime cimport resize
from .problem cimport Line, extent_of, intercept_of, is_ordinary, weight_of
from .screening.route cimport solve


cdef int rescale(const Problem* p, const double* values, double* out) noexcept nogil:
    """Copy a column, its exponents centred on zero if need be. Return the shift."""
    cdef double low = INFINITY, high = 0
    cdef Py_ssize_t i
    cdef int shift = 0
    for i in range(p.m):
        if values[i] != 0 and weight_of(p, i) > 0:
            low, high = min(low, fabs(values[i])), max(high, fabs(values[i]))
    if not is_ordinary(high):
        shift = max((ilogb(low) + ilogb(high)) // 2, ilogb(high) - 500)
    for i in range(p.m):
        out[i] = ldexp(values[i], -shift) if weight_of(p, i) > 0 else 0
    return shift


cdef void shift_line(Line* line, int x, int y) noexcept nogil:
    line.xa, line.xb = ldexp(line.xa, x), ldexp(line.xb, x)
    line.ya, line.yb = ldexp(line.ya, y), ldexp(line.yb, y)
    line.slack_a, line.slack_b = ldexp(line.slack_a, y), ldexp(line.slack_b, y)
    line.slope, line.spread = ldexp(line.slope, y - x), ldexp(line.spread, y - x)


cdef int solve_any_size(
    const Problem* p, const Options* o, Result* out
) except -1 nogil:
    """Solve a problem with no fold; on a rescaled copy if it is out of range."""
    out.n_iter = 0
    solve(p, o, out)
    if out.status != EXTREME:
        return 0
    if extent_of(p.x, p.y, p.w, p.m).invalid != 0:  # so far only a sample was seen
        out.status = INVALID
        return 0
    cdef Problem scaled = p[0]
    cdef Options options = o[0]
    cdef double* copy = <double*>resize(NULL, 3 * p.m * sizeof(double))
    cdef int x = rescale(p, p.x, copy), y = rescale(p, p.y, copy + p.m), w = 0
    cdef Py_ssize_t k
    cdef double slope
    scaled.x, scaled.y = copy, copy + p.m
    if p.w:
        scaled.w, w = copy + 2 * p.m, rescale(p, p.w, copy + 2 * p.m)
    shift_line(&options.line, -x, -y)
    options.rescaled, out.n_iter = True, 0
    try:
        solve(&scaled, &options, out)
    finally:
        PyMem_RawFree(copy)
    out.objective = ldexp(out.objective, y + w)
    for k in range(out.n_lines):
        slope = out.lines[k].slope
        shift_line(out.lines + k, x, y)
        if not isfinite(intercept_of(out.lines + k)) or (
            slope != 0 and out.lines[k].slope == 0
        ):
            out.status = EXTREME
    for k in range(out.n_iter + 1 if out.pivots else 0):
        shift_line(&out.pivots[k].line, x, y)
        out.pivots[k].objective = ldexp(out.pivots[k].objective, y + w)
    return 0
