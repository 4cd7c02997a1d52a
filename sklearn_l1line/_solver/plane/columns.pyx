"""The working copy of several features: each column centred and scaled."""

from libc.math cimport NAN, fabs, floor, frexp, ldexp

import numpy as np

from ..common.rounding cimport UNIT
from ..common.selection cimport weighted_select


cdef enum:
    RUN = 256  # rows copied together, so that they stay in the first cache
    PROBE = 128  # rows from which a column's centre and scale are taken


cdef (double, double, double) frame_of(double* values, Py_ssize_t n, bint centred):
    cdef double[PROBE] counts
    cdef double[2 * PROBE] scratch
    cdef double centre = 0, spread, scale, error, count = 0
    cdef Py_ssize_t i
    cdef int power
    cdef bint whole = True
    for i in range(n):
        counts[i] = 1
        whole &= values[i] == floor(values[i])
    if centred:
        centre = weighted_select(values, counts, n, n // 2 + 1, scratch)
    for i in range(n):
        values[i] = fabs(values[i] - centre)
        counts[i] = values[i] > 0
        count += counts[i]
    spread = weighted_select(values, counts, n, count / 2, scratch) if count else centre
    frexp(spread, &power)
    scale = ldexp(1.0, min(max(power, -1000), 1000))
    error = 2 * UNIT * fabs(centre) / scale
    # Timestamps are stored exactly; and where rounding is this coarse, no tie could be
    # told from a near miss.
    if (whole and 2.0 ** 26 < fabs(centre) < 2.0 ** 53) or error > 2.0 ** -20:
        error = 0
    return centre, scale, error


def frame_columns(
    const double[:, :] X, const double[:] y, const Py_ssize_t[::1] rows, bint centred
):
    """For y, then each column: a centre, a scale, and the rounding that centring hides.

    The centre is a value of the column, so that dummies keep their zeros, and the
    scale is a power of two, so that it changes no digit.
    """
    cdef Py_ssize_t i, j, row, m = y.shape[0] if rows is None else rows.shape[0]
    cdef Py_ssize_t n = min(m, <Py_ssize_t>PROBE)
    cdef double[PROBE] values
    result = np.empty((3, 1 + X.shape[1]))
    cdef double[:, ::1] out = result
    for j in range(out.shape[1]):
        for i in range(n):
            row = i * m // n if rows is None else rows[i * m // n]
            values[i] = X[row, j - 1] if j else y[row]
        out[0, j], out[1, j], out[2, j] = frame_of(values, n, centred)
    return result


def copy_columns(
    const double[:, :] X, const Py_ssize_t[::1] rows, const double[::1] centre,
    const double[::1] scale, double[::1, :] A, double[::1] x_max,
):
    """Fill A from column 1 on with X (or its `rows`), centred and scaled. Note the
    largest magnitude of each column, or NaN if it has a value that is not finite."""
    cdef Py_ssize_t run, i, j, m = A.shape[0]
    cdef bint all_rows = rows is None
    cdef double value, top, spoilt, shift, factor
    with nogil:
        for run in range((m + RUN - 1) // RUN):
            for j in range(1, A.shape[1]):
                top, spoilt, shift, factor = x_max[j], 0, centre[j], 1 / scale[j]
                for i in range(run * RUN, min(m, (run + 1) * RUN)):
                    value = (X[i if all_rows else rows[i], j - 1] - shift) * factor
                    A[i, j] = value
                    top = max(top, fabs(value))
                    spoilt += value - value
                x_max[j] = top if spoilt == 0 and x_max[j] == x_max[j] else NAN
