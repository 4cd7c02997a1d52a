"""Samples of rows, from a fixed sequence so that a fit can be repeated."""

import numpy as np


def sample_rows(Py_ssize_t m, Py_ssize_t size, uint64_t seed=0):
    """A stratified sample of `size` of m rows, in order; or all, if that is fewer."""
    result = np.empty(min(size, m), dtype=np.intp)
    cdef Py_ssize_t[::1] rows = result
    if rows.shape[0]:
        draw_rows(m, rows.shape[0], seed, &rows[0])
    return result


def nudges(const Py_ssize_t[::1] ids):
    """Return a scrambled number in (-1, 1) for each row id, the same every time."""
    result = np.empty(ids.shape[0])
    cdef double[::1] out = result
    cdef Py_ssize_t i
    for i in range(ids.shape[0]):
        out[i] = nudge_of(ids[i])
    return result
