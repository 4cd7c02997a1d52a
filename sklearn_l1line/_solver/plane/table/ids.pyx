"""Finding rows: by their ids, which rise; and those that a feature has to itself."""

from libc.math cimport isfinite

import numpy as np

from ...common.runtime cimport address_of


def positions(const Py_ssize_t[:] ids, const Py_ssize_t[:] wanted):
    """Return the position among the rising `ids` of each wanted id that is there."""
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


def own_rows(limits):
    """List the extra rows that features have to themselves. Return each row's feature,
    its kind as in extra.py, its y, and its factor in the penalty."""
    cdef const double[:] factors = limits.factors
    cdef const double[:] lower = limits.lower, upper = limits.upper
    cdef Py_ssize_t j, kind, count = 0, size = 3 * factors.shape[0]
    cdef bint has_penalty = limits.alpha > 0
    cdef double[3] values = [0, 0, 0]
    places, numbers = np.empty((2, size), np.intp), np.empty((2, size))
    cdef Py_ssize_t* place = <Py_ssize_t*>address_of(places)
    cdef double* number = <double*>address_of(numbers)
    for j in range(factors.shape[0]):
        values[1], values[2] = -lower[j], upper[j]
        for kind in range(not (has_penalty and factors[j] > 0), 3):
            if isfinite(values[kind]):
                place[count], place[size + count] = j, kind
                number[count] = values[kind]
                number[size + count] = factors[j] * (kind == 0)
                count += 1
    return places[0, :count], places[1, :count], numbers[0, :count], numbers[1, :count]
