"""A whole solve on all the rows given: check them, pivot, list the ties."""

from cpython.mem cimport PyMem_RawFree
from libc.math cimport fabs, isfinite

from ..common.enums cimport EMPTY, EXTREME, INVALID, OPTIMAL, OUTSIDE, TRIAL
from ..common.noise cimport NOISE_LIMIT
from ..common.rounding cimport SUM_ERROR
from ..common.runtime cimport resize
from .problem cimport Extent, Line, extent_of, intercept_of, is_ordinary, line_at
from .repeats cimport merge_repeats
from .simplex cimport descend, level
from .ties cimport list_optima
from .vertex cimport Rotation, Vertex, open_vertex, survey, through


cdef void pin(Vertex* v, Result* out) noexcept nogil:
    """Recompute the answer from the outermost rows on it. They give it most accurately,
    and are the same however it was reached."""
    out.lines[0] = through(v, v.first, v.last)
    if v.tally.snapped > 0 or v.line.slope != out.lines[0].slope:
        survey(v, v.first, v.last)
    out.objective = v.tally.loss
    if out.pivots and out.n_lines == 1:
        out.pivots[out.n_iter].line.slope = out.lines[0].slope
        out.pivots[out.n_iter].objective = out.objective


cdef int solve_without_noise(
    const Vertex* v, const Rotation* best, const Options* o, Result* out
) except -1 nogil:
    """If the optimum `v` is nearly tied and x holds rounding noise, solve again with
    the noise removed, and return 1."""
    cdef Problem p = v.problem[0]
    cdef Options options = o[0]
    # The most that noise can add to a rate, in units of the rate's rounding error.
    cdef double near = 16 * NOISE_LIMIT / SUM_ERROR
    if best[0].rate > near * best[0].error and best[1].rate > near * best[1].error:
        return 0
    p.x, p.x_noise = v.key, merge_repeats(v, v.key)
    if p.x_noise == 0:
        return 0
    options.start, options.line = TRIAL, line_at(v.line.xa, v.line.ya, v.line.slope)
    options.tracing = False
    cdef Py_ssize_t n_iter = out.n_iter
    solve_checked(&p, &options, out)
    out.n_iter = n_iter  # as for other ties, moving among them is not counted
    return 1


cdef int solve_checked(const Problem* p, const Options* o, Result* out) except -1 nogil:
    """Solve rows that are known to be valid, and to have two distinct x."""
    cdef Vertex v
    cdef Rotation[2] best
    open_vertex(&v, p)
    try:
        out.rank, out.n_lines = 2, 0
        descend(&v, o, best, out)
        if v.line.a < 0 or not isfinite(intercept_of(&v.line)):
            out.status = EXTREME
            return 0
        out.lines = <Line*>resize(out.lines, sizeof(Line))
        out.lines[0], out.n_lines, out.objective = v.line, 1, v.tally.loss
        if out.status == OPTIMAL:
            if o.list_ties:
                if p.x_noise == 0 and solve_without_noise(&v, best, o, out):
                    return 0
                list_optima(&v, best, out)
            pin(&v, out)
        return 0
    finally:
        PyMem_RawFree(v.residual)


cdef int solve_directly(
    const Problem* p, const Options* o, Result* out
) except -1 nogil:
    """Check the rows and solve them all, or set a status that says why not."""
    cdef Extent e = extent_of(p.x, p.y, p.w, p.m)
    cdef Vertex v
    out.n_lines = 0
    if e.invalid != 0:
        out.status = INVALID
    elif e.w_max == 0:
        out.status = EMPTY
    elif not o.rescaled and not (
        is_ordinary(max(fabs(e.x_min), fabs(e.x_max)))
        and is_ordinary(e.y_max)
        and is_ordinary(e.w_max)
    ):
        out.status = EXTREME
    elif e.x_min < e.x_max:
        solve_checked(p, o, out)
    elif p.fold.sums.abs_cost > 0:
        out.status = OUTSIDE
    else:
        open_vertex(&v, p)
        try:
            level(&v, o, out)
        finally:
            PyMem_RawFree(v.residual)
    return 0
