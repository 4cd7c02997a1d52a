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
    """A number in (-1, 1) for each row, which follows no pattern that data could."""
    result = np.empty(ids.shape[0])
    cdef double[::1] out = result
    cdef Py_ssize_t i
    cdef uint64_t bits
    for i in range(ids.shape[0]):
        bits = <uint64_t>(2 * ids[i] + 1) * 0x9E3779B97F4A7C15ULL
        bits = (bits ^ (bits >> 31)) * 0xD6E8FEB86659FD93ULL
        bits = (bits ^ (bits >> 29)) * 0xD6E8FEB86659FD93ULL
        out[i] = <Py_ssize_t>(bits >> 11) * (1.0 / 4503599627370496.0) - 1
    return result
