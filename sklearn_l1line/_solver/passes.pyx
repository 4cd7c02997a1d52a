"""The passes over all rows that a fit of several features makes outside the simplex."""

from libc.math cimport NAN, fabs, sqrt

import numpy as np

from .base cimport long_dot, multiply


cdef enum:
    RUN = 256  # rows handled together, so that they stay in the first cache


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
    cdef Py_ssize_t i
    result = np.empty(residual.shape[0])
    cdef double[::1] cost = result
    for i in range(cost.shape[0]):
        cost[i] = up if residual[i] > 0 else -down
    if w is not None:
        for i in range(cost.shape[0]):
            cost[i] *= w[i]
    return result


def fold_columns(const double[::1, :] A, const double[::1] cost):
    """The rows of A summed at their costs, then the same sum of magnitudes."""
    cdef Py_ssize_t j
    folded = np.zeros((2, A.shape[1]))
    cdef double[:, ::1] out = folded
    with nogil:
        for j in range(A.shape[1]):
            out[0, j] = long_dot(&A[0, j], &cost[0], A.shape[0], &out[1, j])
    return folded
