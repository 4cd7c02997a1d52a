"""The line engine in compiled loops: over many series, and over moving windows.

Both fill one column of `out` for each fit: intercept, slope, objective, whether it is
unique, the number of rows with weight, and the status.
"""

from cpython.mem cimport PyMem_RawFree
from libc.math cimport NAN, fabs
from libc.string cimport memset

import numpy as np

from ..common.enums cimport BR, EMPTY, OPTIMAL, WARM
from ..common.runtime cimport allow_interrupt
from .direct cimport solve_checked
from .problem cimport (
    Options,
    Problem,
    Result,
    intercept_of,
    is_ordinary,
    is_unique,
    weight_of,
)
from .rescaling cimport solve_any_size
from .solution cimport Solution, problem_of


cdef inline void store(
    const Result* result, Py_ssize_t n_obs, double[:, :] out, Py_ssize_t k
) noexcept nogil:
    cdef bint found = has_line(result)
    out[0, k] = intercept_of(result.lines) if found else NAN
    out[1, k] = result.lines[0].slope if found else NAN
    out[2, k] = result.objective if found else NAN
    out[3, k] = is_unique(result)
    out[4, k], out[5, k] = n_obs, <int>result.status


def solve_series(
    const double[:, :] x, const double[:, :] y, const double[:, :] w, tuple costs,
    bint omit, double[:, :] out,
):
    """Fit each row of the arrays; with `omit`, leaving out points that have a NaN."""
    cdef bint weighted = w is not None
    cdef double[:, ::1] copy = np.empty((3, y.shape[1] + 1))
    cdef Problem p = problem_of(copy[0], copy[1], copy[2] if weighted else None, costs)
    # Not in a Solution: those of two threads could share a cache line.
    cdef Result result = Result(EMPTY, 0, 0, 0, 0, NULL, NULL)
    cdef Options o
    cdef Py_ssize_t k, n_obs
    memset(&o, 0, sizeof(o))
    o.list_ties = True
    try:
        with nogil:
            for k in range(y.shape[0]):
                n_obs = gather(x, y, w, k, omit, copy, &p)
                solve_any_size(&p, &o, &result)
                store(&result, n_obs, out, k)
    finally:
        PyMem_RawFree(result.lines)


cdef bint all_ordinary(const Problem* p) noexcept nogil:
    """Whether no subset of the rows can need rescaling."""
    cdef Py_ssize_t i
    for i in range(p.m):
        if not (
            is_ordinary(fabs(p.x[i]))
            and is_ordinary(fabs(p.y[i]))
            and is_ordinary(weight_of(p, i))
        ):
            return False
    return True


def solve_windows(
    x, y, w, tuple costs, const Py_ssize_t[::1] starts, const Py_ssize_t[::1] ends,
    Py_ssize_t min_rows, double[:, :] out,
):
    """Fit rows `starts[k]:ends[k]` for each k, continuing from the last window's basis.

    The rows must be finite, with positive weights. Unless they are all of ordinary
    size, every window starts afresh so that it can be rescaled.
    """
    cdef Problem whole = problem_of(x, y, w, costs), p = whole
    cdef Solution solution = Solution()
    cdef Result* result = &solution.result
    cdef Options fresh, warm
    cdef bint ordinary = all_ordinary(&whole)
    cdef Py_ssize_t k, start, a = -1, b = -1
    memset(&fresh, 0, sizeof(fresh))
    fresh.list_ties = True
    warm = fresh
    warm.start, warm.rule = WARM, BR
    with nogil:
        for k in range(starts.shape[0]):
            start = starts[k]
            p.x, p.y, p.m = whole.x + start, whole.y + start, ends[k] - start
            p.w = whole.w + start if whole.w else NULL
            allow_interrupt(p.m)
            result.status = EMPTY
            if p.m >= min_rows:
                if ordinary and start <= min(a, b) and max(a, b) < ends[k]:
                    warm.line.a, warm.line.b = a - start, b - start
                    solve_checked(&p, &warm, result)
                if result.status != OPTIMAL:
                    solve_any_size(&p, &fresh, result)
            a = b = -1
            if has_line(result):
                a, b = start + result.lines[0].a, start + result.lines[0].b
            store(result, p.m, out, k)
