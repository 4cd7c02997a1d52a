"""The passes over all rows that a fit of several features makes outside the simplex."""

from libc.math cimport INFINITY, sqrt

import numpy as np

from .algebra cimport column_dots, dot, multiply, sides


cdef enum:
    RUN = 256  # rows handled together, so that they stay in the first cache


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

    W has a slight ridge, so it is only a guess unless that sum is small. It is built
    here by rows, as a Cholesky factor is: BLAS would take longer to wake its threads.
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
