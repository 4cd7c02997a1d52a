"""The arithmetic of measure.py and dense.py that has a value for each column."""

from libc.math cimport fabs, sqrt

import numpy as np

from ...common.runtime cimport address_of


def tolerances(measure, lengths, along, double squares):
    """The length of the error that each column may hold. `along` are the columns' parts
    along the intercept's, or None if there is none."""
    cdef const double* relative = <double*>address_of(measure.relative)
    cdef const double* of_offset = <double*>address_of(measure.of_offset)
    scaling = measure.scaling
    cdef const double* centre = <double*>address_of(scaling.centre)
    cdef const double* scale = <double*>address_of(scaling.scale)
    cdef const double* whole = <double*>address_of(scaling.whole)
    cdef const Py_ssize_t* terms = <Py_ssize_t*>address_of(scaling.terms)
    cdef const double* length = <double*>address_of(lengths)
    cdef const double* part = NULL if along is None else <double*>address_of(along)
    result = np.empty(len(lengths))
    cdef double* out = <double*>address_of(result)
    cdef Py_ssize_t j, k
    cdef double mean, spread
    for k in range(len(lengths)):
        j = terms[k]
        mean, spread = centre[j] / scale[j], length[k]
        if part:  # about the mean, which is the same for any order of rows
            mean += part[k] / (length[0] * length[0])
            # The floor is where the difference of squares has lost half its digits.
            spread = sqrt(max(spread**2 - (part[k] / length[0]) ** 2, 1e-8 * spread**2))
        out[k] = relative[j] * spread
        out[k] += of_offset[j] * (whole[j] == 0) * fabs(mean) * sqrt(squares)
    return result


def conditions(columns, const Py_ssize_t[::1] kept, const double[:, :] inverse):
    """Return the condition of each kept column, and the largest share of its miss that
    any column's tolerance amounts to. `inverse` is that of their QR triangle."""
    cdef const double* lengths = <double*>address_of(columns.lengths)
    cdef const double* tolerance = <double*>address_of(columns.tolerance)
    result = np.empty(kept.shape[0])
    cdef double* out = <double*>address_of(result)
    cdef Py_ssize_t j, k
    cdef double square, nearness, nearest = 0
    for k in range(kept.shape[0]):
        square = nearness = 0
        for j in range(kept.shape[0]):
            square += (lengths[kept[j]] * inverse[j, k]) ** 2
            nearness += tolerance[kept[j]] * fabs(inverse[j, k])
        out[k] = sqrt(square)
        nearest = nearest if nearness <= nearest else nearness
    return result, nearest
