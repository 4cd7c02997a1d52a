"""The line engine in a compiled loop over many series.

It fills one column of `out` for each fit: intercept, slope, objective, whether it is
unique, the number of rows with weight, and the status.
"""

from cpython.mem cimport PyMem_RawFree
from libc.string cimport memset

import numpy as np

from ..common.enums cimport EMPTY
from .problem cimport Options, Problem, Result
from .rescaling cimport solve_any_size
from .solution cimport problem_of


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
