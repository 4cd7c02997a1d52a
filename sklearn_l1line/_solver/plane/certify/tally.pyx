"""The certificate's passes over the data, read in place and in the caller's units."""

import numpy as np

from ...common.rounding cimport Total, accumulate, value_of


cdef extern from "tally_kernels.h" nogil:
    double tally_row(const double*, const double*, const double*, Py_ssize_t, double,
                     double*, double*)
    void tally_column(const char*, Py_ssize_t, Py_ssize_t, double, double,
                      const double*, double*, double*, double*)
    void tally_rows(const double*, const double*, double, const double*, const double*,
                    Py_ssize_t, double, double, double*)


cdef enum:
    RUN = 128  # rows handled together, so that they stay in the first cache


def tally_dense(
    const double[:, :] X, const double[::1] coef, const double[::1] centre,
    const double[::1] dual,
):
    """X coef for each row; then, as two rows, (X - centre)' dual and the sums of its
    terms' absolute values."""
    cdef Py_ssize_t run, start, size, i, j, m = X.shape[0], n = X.shape[1]
    fitted, result = np.zeros(m), np.zeros((2, n))
    cdef double[::1] f = fitted
    cdef double[:, ::1] out = result
    with nogil:
        if X.strides[1] == sizeof(double) and n >= 8:
            for i in range(m):
                f[i] = tally_row(&X[i, 0], &coef[0], &centre[0], n, dual[i], &out[0, 0],
                                 &out[1, 0])
        else:
            for run in range((m + RUN - 1) // RUN):
                start = run * RUN
                size = min(m - start, <Py_ssize_t>RUN)
                for j in range(n):
                    tally_column(<const char*>&X[start, j], X.strides[0], size, coef[j],
                                 centre[j], &dual[start], &f[start], &out[0, j],
                                 &out[1, j])
    return fitted, result


def clip_duals(const double[::1] dual, const double[::1] w, double up, double down):
    """A copy of the duals, each brought within its row's two side costs."""
    result = np.empty(dual.shape[0])
    cdef double[::1] out = result
    cdef Py_ssize_t i
    cdef double weight
    for i in range(dual.shape[0]):
        weight = 1 if w is None else w[i]
        out[i] = min(max(dual[i], -down * weight), up * weight)
    return result


def tally_residuals(
    const double[::1] y, const double[::1] fitted, double intercept,
    const double[::1] dual, const double[::1] w, double up, double down,
):
    """The loss, its excess over dual times residual, the weighted sum of |y| over
    the rows near the fit, and the sums of the duals and of their absolute values."""
    cdef Py_ssize_t run, start, size, k, m = y.shape[0]
    cdef double[5] part
    cdef Total[5] sums
    cdef bint weighted = w is not None
    for k in range(5):
        sums[k] = Total(0, 0)
    for run in range((m + RUN - 1) // RUN):
        start = run * RUN
        size = min(m - start, <Py_ssize_t>RUN)
        tally_rows(&y[start], &fitted[start], intercept, &dual[start],
                   &w[start] if weighted else <const double*>NULL, size, up, down, part)
        for k in range(5):
            accumulate(sums + k, part[k])
    return np.array([value_of(sums[k]) for k in range(5)])
