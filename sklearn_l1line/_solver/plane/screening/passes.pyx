"""The passes over a design that screening makes."""

from cpython.mem cimport PyMem_RawFree
from libc.math cimport isfinite, sqrt
from libc.stdint cimport uint64_t

import numpy as np

from ...common.rounding cimport Total, value_of
from ...common.runtime cimport lowest_bit, resize
from ..matrix.kernels cimport (
    column_dots,
    copy_column,
    mark_band,
    multiply,
    residual_duals,
    squared_lengths,
)


cdef extern from "smoothing_kernels.h" nogil:
    double derive(const double*, const double*, const double*, Py_ssize_t, double,
                  double, double, double, double*, double*)
    double loss_after(const double*, const double*, const double*, const double*,
                      Py_ssize_t, double, double, double, double)


cdef enum:
    RUN = 256  # rows handled together, so that they stay in the nearest caches


def unpack_duals(
    const unsigned char[::1] above, const unsigned char[::1] kept,
    const double[::1] kept_duals, const double[::1] w, Py_ssize_t m, double up,
    double down,
):
    """Return the duals of m rows from their packed marks. A kept row has its own, and a
    folded row the cost of its side."""
    result = np.empty(8 * above.shape[0])
    cdef double[::1] dual = result
    cdef double[2] of_side = [-down, up]
    cdef Py_ssize_t i, byte, k = 0
    cdef uint64_t bits
    for byte in range(above.shape[0]):
        bits = above[byte]
        for i in range(8):
            dual[8 * byte + i] = of_side[bits >> i & 1]
    if w is not None:
        for i in range(m):
            dual[i] *= w[i]
    for byte in range(kept.shape[0]):
        bits = kept[byte]
        while bits:
            dual[8 * byte + lowest_bit(bits)] = kept_duals[k]
            k, bits = k + 1, bits & (bits - 1)
    return result[:m]


def distances(design, const double[::1] coef, const double[::1] weight):
    """Return each residual, divided by the length of its row of A with the columns
    weighted."""
    cdef const double[::1, :] A = design.A.values
    cdef const double[::1] y = design.y
    cdef Py_ssize_t i, m = A.shape[0]
    result = np.empty((2, m))
    cdef double[:, ::1] out = result
    multiply(&A[0, 0], m, m, A.shape[1], &coef[0], &out[0, 0])
    squared_lengths(&A[0, 0], m, m, A.shape[1], &weight[0], &out[1, 0])
    for i in range(m):
        out[0, i] = (y[i] - out[0, i]) / sqrt(out[1, i])
    return result[0]


cdef class Folder:
    """Sums of rows at the costs of their sides of a fit, a run of rows at a time.

    The rows inside a `band` and those already marked as `kept` are left out, and all
    marked so. The rows `above` the fit are marked too.
    """

    cdef const double[::1] coef, w, weight
    cdef unsigned char[::1] kept, above
    cdef double[:, ::1] out
    cdef double up, down, low, high
    cdef bint weighted, banded
    cdef Total* sums

    def __init__(self, coef, w, costs, band=None, kept=None, above=None):
        cdef Py_ssize_t j
        self.coef, self.w, self.kept, self.above = coef, w, kept, above
        self.weighted, self.banded = w is not None, band is not None
        self.up, self.down = costs
        if self.banded:
            self.weight, self.low, self.high = band.weight, band.low, band.high
        self.out = np.zeros((2, len(coef)))
        self.sums = <Total*>resize(NULL, len(coef) * sizeof(Total))
        for j in range(len(coef)):
            self.sums[j] = Total(0, 0)

    def __dealloc__(self):
        PyMem_RawFree(self.sums)

    cdef void add(
        self, const double* A, Py_ssize_t step, const double* y, Py_ssize_t start,
        Py_ssize_t size,
    ) noexcept nogil:
        cdef double[RUN] r, dual, lengths
        cdef Py_ssize_t n = self.coef.shape[0]
        cdef const double* w = &self.w[start] if self.weighted else <const double*>NULL
        multiply(A, step, size, n, &self.coef[0], r)
        residual_duals(y, w, size, self.up, self.down, r, dual)
        if self.banded:
            squared_lengths(A, step, size, n, &self.weight[0], lengths)
            mark_band(r, lengths, size, self.low, self.high, dual, &self.kept[start],
                      &self.above[start])
        column_dots(A, step, size, n, dual, self.sums, &self.out[1, 0])

    cdef object result(self):
        cdef Py_ssize_t j
        for j in range(self.coef.shape[0]):
            self.out[0, j] = value_of(self.sums[j])
        return self.out.base

    def fold(self, const double[::1, :] A, const double[::1] y):
        """Return the sums for these rows, and the sums of their terms' absolute values,
        as two rows."""
        cdef Py_ssize_t run, start, size, m = A.shape[0]
        with nogil:
            for run in range((m + RUN - 1) // RUN):
                start = run * RUN
                size = min(m - start, <Py_ssize_t>RUN)
                self.add(&A[start, 0], m, &y[start], start, size)
        return self.result()

    def fold_in_place(self, const double[:, :] X, const double[::1] y, scaling):
        """Like `fold`, for the caller's rows. They are centred and scaled on the way,
        and never leave the cache. Raise FloatingPointError if a value is not finite."""
        cdef const Py_ssize_t[::1] terms = scaling.terms
        cdef const double[::1] centre = scaling.centre, scale = scaling.scale
        cdef double y_centre = scaling.y_centre, y_scale = scaling.y_scale, total = 0
        cdef Py_ssize_t run, start, size, j, k, m = X.shape[0], n = terms.shape[0]
        cdef double[:, ::1] part = np.ones((n + 1, RUN))
        with nogil:
            for run in range((m + RUN - 1) // RUN):
                start = run * RUN
                size = min(m - start, <Py_ssize_t>RUN)
                for k in range(terms[0] == 0, n):
                    j = terms[k]
                    total += copy_column(<const char*>&X[start, j - 1], X.strides[0],
                                         size, centre[j], 1 / scale[j], &part[k, 0])
                total += copy_column(<const char*>&y[start], sizeof(double), size,
                                     y_centre, 1 / y_scale, &part[n, 0])
                self.add(&part[0, 0], RUN, &part[n, 0], start, size)
        if not isfinite(total):
            raise FloatingPointError
        return self.result()


def fold(design, coef):
    """Sum all the rows of a design at the costs of their sides, which gives minus the
    gradient of the loss."""
    return Folder(coef, design.w, design.costs).fold(design.A.values, design.y)[0]


def smoothed_slopes(
    design, const double[::1] r, const double[::1] widths, double h, double caution
):
    """Return the first and second derivatives of each row's smoothed loss, as two rows;
    and the number of rows within their widths. See `derive` in smoothing_kernels.h."""
    cdef const double[::1] w = design.w
    cdef const double* weights = <const double*>NULL if w is None else &w[0]
    cdef double[:, ::1] out = np.empty((2, r.shape[0]))
    cdef double up = design.costs[0], down = design.costs[1], n_near
    with nogil:
        n_near = derive(&r[0], &widths[0], weights, r.shape[0], h, (up - down) / 2,
                        (up + down) / 2, caution, &out[0, 0], &out[1, 0])
    return out.base, int(n_near)


def smoothed_losses(
    design, const double[::1] r, const double[::1] change, const double[::1] widths,
    double h, const double[::1] lengths,
):
    """Return the smoothed loss after the fit has moved by each of the `lengths` times
    `change`."""
    cdef const double[::1] w = design.w
    cdef const double* weights = <const double*>NULL if w is None else &w[0]
    cdef double[::1] losses = np.zeros(lengths.shape[0])
    cdef double up = design.costs[0], down = design.costs[1]
    cdef Py_ssize_t run, start, k, m = r.shape[0]
    with nogil:
        for run in range((m + RUN - 1) // RUN):
            start = run * RUN
            for k in range(lengths.shape[0]):
                losses[k] += loss_after(
                    &r[start], &change[start], &widths[start],
                    weights + start if weights else weights,
                    min(m - start, <Py_ssize_t>RUN), h, (up - down) / 2,
                    (up + down) / 2, lengths[k],
                )
    return losses.base


def draw_rows(const double[::1] bends, const double[::1] widths, double size):
    """Draw about `size` rows for a Gram matrix, each with a chance in proportion to its
    curvature times its width squared. Return them, and their curvatures divided by
    those chances."""
    cdef Py_ssize_t i, count = 0, m = bends.shape[0]
    cdef Py_ssize_t[::1] rows = np.empty(m, np.intp)
    cdef double[::1] raised = np.empty(m)
    cdef double chance, total = 1e-300, due = 0.5
    for i in range(m):
        total += bends[i] * widths[i] * widths[i]
    for i in range(m):
        chance = min(bends[i] * widths[i] * widths[i] * (size / total), 1.0)
        due += chance
        if due >= 1:
            rows[count], raised[count] = i, bends[i] / chance
            count, due = count + 1, due - 1
    return rows.base[:count], raised.base[:count]
