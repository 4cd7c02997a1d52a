"""The passes over a dense design that screening makes."""

from cpython.mem cimport PyMem_RawFree
from libc.math cimport sqrt
from libc.stdint cimport uint64_t

import numpy as np

from ..common.rounding cimport Total, value_of
from ..common.runtime cimport lowest_bit, resize
from .kernels cimport (
    add_magnitudes,
    column_dots,
    mark_band,
    multiply,
    residual_costs,
    squared_lengths,
)


cdef enum:
    RUN = 256  # rows handled together, so that they stay in the nearest caches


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


def dual_costs(
    const unsigned char[::1] above, const unsigned char[::1] kept,
    const double[::1] kept_costs, const double[::1] w, Py_ssize_t m, double up,
    double down,
):
    """The costs of m rows from one bit each: a kept row's own, or that of its side."""
    result = np.empty(8 * above.shape[0])
    cdef double[::1] cost = result
    cdef double[2] of_side = [-down, up]
    cdef Py_ssize_t i, byte, k = 0
    cdef uint64_t bits
    for byte in range(above.shape[0]):
        bits = above[byte]
        for i in range(8):
            cost[8 * byte + i] = of_side[bits >> i & 1]
    if w is not None:
        for i in range(m):
            cost[i] *= w[i]
    for byte in range(kept.shape[0]):
        bits = kept[byte]
        while bits:
            cost[8 * byte + lowest_bit(bits)] = kept_costs[k]
            k, bits = k + 1, bits & (bits - 1)
    return result[:m]


def residuals_and_errors(design, const double[::1] coef, const double[::1] error):
    """y - A coef and |A| error, as two rows, in one reading of A."""
    cdef const double[::1, :] A = design.A
    cdef const double[::1] y = design.y
    cdef Py_ssize_t i, run, start, size, m = A.shape[0], n = A.shape[1]
    result = np.zeros((2, m))
    cdef double[:, ::1] out = result
    with nogil:
        for run in range((m + RUN - 1) // RUN):
            start = run * RUN
            size = min(m - start, <Py_ssize_t>RUN)
            multiply(&A[start, 0], m, size, n, &coef[0], &out[0, start])
            add_magnitudes(&A[start, 0], m, size, n, &error[0], &out[1, start])
            for i in range(start, start + size):
                out[0, i] = y[i] - out[0, i]
    return result


def distances(design, const double[::1] coef, const double[::1] weight):
    """Each residual, divided by the length of its row of A with the columns weighted.
    A change of the coefficients moves the fit most at the longest rows."""
    cdef const double[::1, :] A = design.A
    cdef const double[::1] y = design.y
    cdef Py_ssize_t i, m = A.shape[0]
    result = np.empty((2, m))
    cdef double[:, ::1] out = result
    multiply(&A[0, 0], m, m, A.shape[1], &coef[0], &out[0, 0])
    squared_lengths(&A[0, 0], m, m, A.shape[1], &weight[0], &out[1, 0])
    for i in range(m):
        out[0, i] = (y[i] - out[0, i]) / sqrt(out[1, i])
    return result[0]


def fold(design, const double[::1] coef, band=None, unsigned char[::1] kept=None,
         unsigned char[::1] above=None):
    """Sum the rows at the costs of their sides of a fit.

    Return those sums and the sums of their terms' absolute values, as two rows.
    Given a `band` (column weights, and the least and greatest of the
    `distances` in it), leave out the rows inside it and those already marked as `kept`,
    mark them all so, and mark the rows `above` the fit.
    """
    cdef const double[::1, :] A = design.A
    cdef const double[::1] y = design.y, w = design.w, weight
    cdef double up, down, low = 0, high = 0
    cdef Py_ssize_t run, start, size, i, m = A.shape[0], n = A.shape[1]
    cdef double[RUN] r, cost, lengths
    cdef bint banded = band is not None, weighted = w is not None
    up, down = design.costs
    if banded:
        weight, low, high = band
    result = np.zeros((2, n))
    cdef double[:, ::1] out = result
    cdef Total* sums = <Total*>resize(NULL, n * sizeof(Total))
    with nogil:
        for i in range(n):
            sums[i] = Total(0, 0)
        for run in range((m + RUN - 1) // RUN):
            start = run * RUN
            size = min(m - start, <Py_ssize_t>RUN)
            multiply(&A[start, 0], m, size, n, &coef[0], r)
            residual_costs(&y[start], &w[start] if weighted else <const double*>NULL,
                           size, up, down, r, cost)
            if banded:
                squared_lengths(&A[start, 0], m, size, n, &weight[0], lengths)
                mark_band(r, lengths, size, low, high, cost, &kept[start],
                          &above[start])
            column_dots(&A[start, 0], m, size, n, cost, sums, &out[1, 0])
        for i in range(n):
            out[0, i] = value_of(sums[i])
    PyMem_RawFree(sums)
    return result
