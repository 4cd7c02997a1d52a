"""The line engine as Python sees it: float64 arrays in, a `Solution` out."""

from cpython.mem cimport PyMem_RawFree
from libc.string cimport memset

import numpy as np

from .problem cimport Options, height, intercept_of, is_unique, line_at, tolerance_at
from .rescaling cimport solve_any_size


cdef Problem problem_of(
    const double[::1] x, const double[::1] y, const double[::1] w, tuple costs
) except *:
    """Return a problem that points into these arrays, which the caller must keep
    alive."""
    cdef Problem p
    memset(&p, 0, sizeof(p))
    p.m = x.shape[0]
    p.up, p.down = costs
    if y.shape[0] != p.m or (w is not None and w.shape[0] != p.m):
        raise ValueError("x, y and the weights differ in length.")
    if p.m > 0:
        p.x, p.y = &x[0], &y[0]
        if w is not None:
            p.w = &w[0]
    return p


cdef class Solution:
    """The outcome of one solve. Only `status` has meaning if no line was found."""

    def __dealloc__(self):
        PyMem_RawFree(self.result.lines)
        PyMem_RawFree(self.result.pivots)

    cdef const Line* line(self, Py_ssize_t k) except NULL:
        if not 0 <= k < self.result.n_lines:
            raise IndexError("The solution has no such line.")
        return self.result.lines + k

    @property
    def status(self):
        return <int>self.result.status

    @property
    def rank(self):
        return self.result.rank

    @property
    def n_iter(self):
        return self.result.n_iter

    @property
    def n_lines(self):
        return self.result.n_lines

    @property
    def is_unique(self):
        return is_unique(&self.result)

    @property
    def objective(self):
        return self.result.objective

    @property
    def intercept(self):
        return intercept_of(self.line(0))

    @property
    def slope(self):
        return self.line(0).slope

    @property
    def support(self):
        cdef const Line* line = self.line(0)
        if line.b < 0:
            return (line.a,)
        return min(line.a, line.b), max(line.a, line.b)

    def alternates(self):
        """Rows of [intercept, slope] for the optimal vertices after the first."""
        cdef Py_ssize_t k
        out = np.empty((self.result.n_lines - 1, 2))
        for k in range(1, self.result.n_lines):
            out[k - 1] = intercept_of(self.line(k)), self.line(k).slope
        return out

    def pivots(self):
        """(intercept, slope, objective, rule, a, b) at the start and at each pivot."""
        cdef Py_ssize_t k
        cdef const Line* line
        steps = []
        for k in range(self.result.n_iter + 1 if self.result.pivots else 0):
            line = &self.result.pivots[k].line
            steps.append((
                intercept_of(line), line.slope, self.result.pivots[k].objective,
                <int>self.result.pivots[k].rule, line.a, line.b,
            ))
        return steps

    def residuals(self, const double[::1] x, const double[::1] y, Py_ssize_t k=0):
        """Residuals from the k-th optimal line, zero for points on it."""
        cdef const Line* line = self.line(k)
        cdef Py_ssize_t i
        out = np.empty(min(x.shape[0], y.shape[0]))
        cdef double[::1] r = out
        with nogil:
            for i in range(r.shape[0]):
                r[i] = height(line, x[i], y[i])
                r[i] *= abs(r[i]) > tolerance_at(line, x[i])
        return out


def solve_line(x, y, w, tuple costs, method, bint tracing=False):
    """Fit one line. `costs` and `method` come from `options`."""
    cdef Problem p = problem_of(x, y, w, costs)
    cdef Solution solution = Solution()
    cdef Options o
    o.rule, o.start, o.scale, trial = method
    o.line = line_at(0, trial[0], trial[1]) if trial else line_at(0, 0, 0)
    o.tracing, o.list_ties, o.rescaled = tracing, True, False
    with nogil:
        solve_any_size(&p, &o, &solution.result)
    return solution
