"""The passes over all rows that a fit of several features makes outside the simplex."""

from libc.math cimport INFINITY, NAN, fabs, floor, frexp, ldexp, sqrt
from libc.stdint cimport uint64_t

import numpy as np

from .algebra cimport column_dots, dot, multiply, sides
from .base cimport UNIT, draw
from .selection cimport weighted_select


cdef enum:
    RUN = 256  # rows handled together, so that they stay in the first cache
    PROBE = 128  # rows from which a column's centre and scale are taken


def spread_rows(Py_ssize_t m, Py_ssize_t size, uint64_t seed=0):
    """`size` of m rows, one at random from each equal run; or all, if that is fewer."""
    cdef Py_ssize_t j, start, end = 0
    result = np.empty(min(size, m), dtype=np.intp)
    cdef Py_ssize_t[::1] rows = result
    for j in range(rows.shape[0]):
        start, end = end, (j + 1) * m // rows.shape[0]
        rows[j] = start + draw(&seed, end - start)
    return result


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


def residuals(const double[::1, :] A, const double[::1] y, const double[::1] coef,
              const double[:, ::1] whiten=None):
    """y - A coef; divided, for each row a, by the length of `whiten` a if that lower
    triangular matrix is given."""
    cdef Py_ssize_t run, start, size, i, j, m = A.shape[0], n = A.shape[1]
    cdef double[RUN] part, squares
    result = np.empty(m)
    cdef double[::1] out = result
    cdef bint whitened = whiten is not None
    with nogil:
        for run in range((m + RUN - 1) // RUN):
            start = run * RUN
            size = min(m - start, <Py_ssize_t>RUN)
            multiply(&A[start, 0], m, size, n, &coef[0], part)
            for i in range(size):
                out[start + i], squares[i] = y[start + i] - part[i], 1e-300
            if whitened:
                for j in range(n):
                    multiply(&A[start, 0], m, size, j + 1, &whiten[j, 0], part)
                    for i in range(size):
                        squares[i] += part[i] * part[i]
                for i in range(size):
                    out[start + i] /= sqrt(squares[i])
    return result


def side_costs(const double[::1] residual, const double[::1] w, double up, double down):
    """Each row's weight, times the signed cost of the side that it lies on."""
    cdef const double* r = &residual[0]
    result = np.empty(residual.shape[0])
    cdef double[::1] cost = result
    cdef const double* weights = NULL if w is None else <double*>&w[0]
    sides(r, r, weights, cost.shape[0], up, down, &cost[0])
    return result


def fold_columns(const double[::1, :] A, const double[::1] cost):
    """The rows of A summed at their costs, then the same sum of magnitudes."""
    folded = np.zeros((2, A.shape[1]))
    cdef double[:, ::1] out = folded
    with nogil:
        column_dots(&A[0, 0], A.shape[0], A.shape[1], &cost[0], &out[0, 0], &out[1, 0])
    return folded


def whitener(const double[::1, :] A, const double[::1] w=None):
    """A lower triangular W for which W'W inverts A' diag(w) A; and the sum of the
    columns' variance inflation factors, which is above 1e11 if they are dependent.

    W has a slight ridge, so it serves for guesses only. It is built here by rows, as a
    Cholesky factor is, since BLAS would take longer to wake its threads.
    """
    cdef Py_ssize_t i, j, m = A.shape[0], n = A.shape[1]
    result = np.zeros((n, n))
    cdef double[:, ::1] W = result
    cdef double[::1] space = np.zeros(m + 4 * n)
    cdef double* gram = &space[m]
    cdef double* shares = gram + n
    cdef double* squares = shares + n
    cdef double* unused = squares + n
    cdef double rest, inflation = 0
    with nogil:
        for j in range(n):
            for i in range(m):
                space[i] = A[i, j] if w is None else A[i, j] * w[i]
            for i in range(n):
                gram[i] = 0
            column_dots(&A[0, 0], m, j + 1, &space[0], gram, unused)
            for i in range(j):
                shares[i] = -dot(&W[i, 0], gram, j, unused)
            squares[j] = gram[j]
            rest = gram[j] * (1 + 1e-12) - dot(shares, shares, j, unused)
            if not 1e-200 < rest < INFINITY:
                inflation = INFINITY
                continue
            multiply(&W[0, 0], n, j, j, shares, &W[j, 0])
            W[j, j] = 1
            for i in range(j + 1):
                W[j, i] /= sqrt(rest)
                inflation += W[j, i] ** 2 * squares[i]
    return result, inflation
