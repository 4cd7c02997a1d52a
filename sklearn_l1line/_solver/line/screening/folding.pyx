"""Screening in separate steps, for rows that arrive over time or lie in chunks."""

from libc.string cimport memset

import numpy as np

from ...common.enums cimport AUTO, BR, OPTIMAL, OUTSIDE, WARM
from ..problem cimport Band, Fold, Options, Problem, Sums, line_at
from ..solution cimport Solution, problem_of
from .band cimport Subset, choose_band, fold_rows, holds, pilot_share, release
from .route cimport solve

# A band with no edges, which keeps every row.
EVERYTHING = {"x0": 0, "y0": 0, "slope": 0, "reach": 1, "low": -np.inf, "high": np.inf}


def share_for(x, y, w, tuple costs):
    """The share of weight that a band around this subsample's line needs a side."""
    cdef Problem sample = problem_of(x, y, w, costs)
    return pilot_share(&sample)


def band_around(Solution solution, x, y, w, tuple costs, double share):
    """A band, as a dict, that holds `share` of the rows' weight on each side."""
    cdef Problem sample = problem_of(x, y, w, costs)
    cdef Band band
    choose_band(&sample, solution.line(0), share, &band)
    return band


def fold(Band band, x, y, w, tuple costs):
    """The indices of the rows inside the band, and five sums over the others.

    The sums of several calls add up: cost, moment and loss, then two absolute sums that
    bound the rounding error of the first two.
    """
    cdef Problem p = problem_of(x, y, w, costs)
    cdef Subset kept
    cdef Py_ssize_t j
    cdef Py_ssize_t[::1] rows
    cdef Sums* s = &kept.problem.fold.sums
    memset(&kept, 0, sizeof(kept))
    try:
        with nogil:
            fold_rows(&p, &band, &kept)
        rows = indices = np.empty(kept.problem.m, dtype=np.intp)
        for j in range(kept.problem.m):
            rows[j] = kept.rows[j]
    finally:
        release(&kept)
    return indices, np.array([s.cost, s.moment, s.loss, s.abs_cost, s.abs_moment])


def solve_folded(Band band, sums, x, y, w, tuple costs, basis=None):
    """Solve the kept rows with the folded sums, by BR pivots from `basis` if given.

    The status is OPTIMAL only if the solution is proven to be that of all the rows.
    """
    cdef Problem p = problem_of(x, y, w, costs)
    cdef Solution solution = Solution()
    cdef Options o
    cdef const double[::1] s = sums
    memset(&o, 0, sizeof(o))
    p.fold = Fold(band.x0, band.y0, band.slope, Sums(s[0], s[1], s[2], s[3], s[4]))
    o.start, o.line, o.list_ties = AUTO, line_at(band.x0, band.y0, band.slope), True
    if basis is not None:
        o.start, o.rule = WARM, BR
        o.line.a, o.line.b = basis
    with nogil:
        solve(&p, &o, &solution.result)
    if solution.result.status == OPTIMAL and s[3] > 0:
        if not holds(&band, &solution.result):
            solution.result.status = OUTSIDE
    return solution
