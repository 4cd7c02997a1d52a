"""Rows by their ids, which are the caller's row numbers and rise."""

import numpy as np


def positions(const Py_ssize_t[:] ids, const Py_ssize_t[:] wanted):
    """Where those of the wanted ids are that are among these."""
    result = np.empty(wanted.shape[0] + 1, np.intp)
    cdef Py_ssize_t[::1] out = result
    cdef Py_ssize_t k, low, size, count = 0
    for k in range(wanted.shape[0] if ids.shape[0] else 0):
        low, size = 0, ids.shape[0]
        while size > 1:
            low += size // 2 * (ids[low + size // 2] <= wanted[k])
            size -= size // 2
        out[count] = low
        count += ids[low] == wanted[k]
    return result[:count]
