"""The certificate's passes over the data, read in place and in the caller's units."""

from libc.float cimport DBL_EPSILON
from libc.math cimport INFINITY, fabs, sqrt

import numpy as np

from ...common.rounding cimport Total, accumulate, value_of
from ...common.runtime cimport address_of
from ..matrix.sparse cimport SparseMatrix

# The share of the loss by which it may exceed the bound; and the share of a column's
# terms that may fail to cancel. Both are far above rounding, and far below the effect
# of one row on the wrong side, for up to a billion rows.
cdef double SHARE = 1e-9
# Residuals this small beside the spread of y may be all that a nearly exact fit has.
# They are a few thousand roundings, too few to find the best fit among.
cdef double NEARLY_EXACT = 1e-12
TOLERANCE, EXACT = SHARE, NEARLY_EXACT
# An extra row holds to a share of its terms, up to this many times their usual
# size. Larger ones get only 64 of their roundings.
cdef double USUAL_TERMS = 1e3, ROUNDINGS = 64
# The share of its terms by which a column that was left out as dependent may fail to
# balance. It may lie off the others' span by half its digits, while a column left out
# wrongly is off by 1 / sqrt(rows) or more.
cdef double DROPPED_TOLERANCE = 1e-4
# A dual that should be zero is only so to this share of all the duals.
cdef double LEAST_DUAL = 1e-12


cdef extern from "tally_kernels.h" nogil:
    double tally_row(const double*, const double*, const double*, Py_ssize_t, double,
                     double*, double*)
    void tally_column(const char*, Py_ssize_t, Py_ssize_t, double, double,
                      const double*, double*, double*, double*)
    void tally_rows(const double*, const double*, double, const double*, const double*,
                    Py_ssize_t, double, double, double*)


cdef enum:
    RUN = 128  # rows handled together, so that they stay in the first cache


def tally_dense(const double[:, :] X, coefs, centres, duals):
    """Return X coef for each row; and as two rows, (X - centre)' dual and the sums of
    its terms' absolute values. `coefs`, `centres` and those two rows have a first place
    for the intercept, which is skipped."""
    cdef Py_ssize_t run, start, size, i, j, m = X.shape[0], n = X.shape[1]
    cdef const double* coef = <double*>address_of(coefs) + 1
    cdef const double* centre = <double*>address_of(centres) + 1
    cdef const double* dual = <double*>address_of(duals)
    fitted, result = np.zeros(m), np.zeros((2, n + 1))
    cdef double* f = <double*>address_of(fitted)
    cdef double* sums = <double*>address_of(result) + 1
    cdef double* sizes = sums + n + 1
    with nogil:
        if X.strides[1] == sizeof(double) and n >= 8:
            for i in range(m):
                f[i] = tally_row(&X[i, 0], coef, centre, n, dual[i], sums, sizes)
        else:
            for run in range((m + RUN - 1) // RUN):
                start = run * RUN
                size = min(m - start, <Py_ssize_t>RUN)
                for j in range(n):
                    tally_column(<const char*>&X[start, j], X.strides[0], size, coef[j],
                                 centre[j], &dual[start], &f[start], sums + j,
                                 sizes + j)
    return fitted, result


def clip_duals(duals, weights, double unit, double up, double down):
    """Return the duals times a unit, each clipped to its row's range of costs."""
    result = np.empty(len(duals))
    cdef const double* dual = <double*>address_of(duals)
    cdef const double* w = NULL if weights is None else <double*>address_of(weights)
    cdef double* out = <double*>address_of(result)
    cdef Py_ssize_t i
    cdef double weight
    for i in range(len(duals)):
        weight = w[i] if w else 1
        out[i] = min(max(unit * dual[i], -down * weight), up * weight)
    return result


def tally_residuals(block, fitted, double intercept, duals, costs, balance):
    """Return the loss, its excess over dual times residual, and the weighted sum of |y|
    over the rows near the fit. The sums of the duals and of their absolute values go
    into the first column of `balance`."""
    cdef const double* y = <double*>address_of(block.y)
    cdef const double* w = NULL if block.w is None else <double*>address_of(block.w)
    cdef const double* f = <double*>address_of(fitted)
    cdef const double* dual = <double*>address_of(duals)
    cdef double* out = <double*>address_of(balance)
    cdef Py_ssize_t run, start, size, k, m = len(duals)
    cdef double up = costs[0], down = costs[1]
    cdef double[5] part
    cdef Total[5] sums
    for k in range(5):
        sums[k] = Total(0, 0)
    for run in range((m + RUN - 1) // RUN):
        start = run * RUN
        size = min(m - start, <Py_ssize_t>RUN)
        tally_rows(y + start, f + start, intercept, dual + start, w + start if w else w,
                   size, up, down, part)
        for k in range(5):
            accumulate(sums + k, part[k])
    out[0], out[<Py_ssize_t>balance.shape[1]] = value_of(sums[3]), value_of(sums[4])
    return value_of(sums[0]), value_of(sums[1]), value_of(sums[2])


def extra_residuals(extra, solution, scaling):
    """Return the residuals of the extra rows, with 0 for any that is only rounding."""
    cdef SparseMatrix A = extra.A
    cdef const double* y = <double*>address_of(extra.y)
    cdef const double* below = <double*>address_of(extra.below)
    cdef const double* coef = <double*>address_of(solution)
    cdef const double* scale = <double*>address_of(scaling.scale)
    result = A.dot(solution)
    cdef double* out = <double*>address_of(result)
    cdef double terms, squares, scales, usual, allowed, y_scale = scaling.y_scale
    cdef Py_ssize_t i, k
    for i in range(A.m):
        terms, squares, scales = 0, 0, 1e-300
        for k in range(A.starts[i], A.starts[i + 1]):
            terms += fabs(A.data[k] * coef[A.indices[k]])
            squares += A.data[k] * A.data[k]
            scales += fabs(A.data[k]) * scale[A.indices[k]]
        # The size that its terms would have if its coefficients were as y calls for.
        usual = y_scale * squares / scales
        allowed = min(terms, USUAL_TERMS * usual) + fabs(y[i])
        allowed *= SHARE if below[i] == INFINITY else NEARLY_EXACT
        allowed += NEARLY_EXACT * usual + ROUNDINGS * DBL_EPSILON * terms
        out[i] = 0 if fabs(y[i] - out[i]) <= allowed else y[i] - out[i]
    return result


def term_sizes(solution, scaling, double largest):
    """Return two sums of the sizes of a solution's terms. The first is at the columns'
    centres, as if no term varied by more than `largest` times y's spread. The second is
    one spread further out."""
    cdef const double* coef = <double*>address_of(solution)
    cdef const double* centre = <double*>address_of(scaling.centre)
    cdef const double* scale = <double*>address_of(scaling.scale)
    cdef double at_centre = 0, further = 0, most = largest * scaling.y_scale
    cdef Py_ssize_t j
    for j in range(len(solution)):
        at_centre += min(fabs(coef[j]), most / scale[j]) * fabs(centre[j])
        further += fabs(coef[j]) * (fabs(centre[j]) + scale[j])
    return at_centre, further


def is_balanced(balance, scaling, problem, double share):
    """Whether the duals times each column sum to zero, to this share of their terms, so
    that the bound holds."""
    cdef Py_ssize_t j, k = 0, n = len(scaling.scale)
    cdef const double* sums = <double*>address_of(balance)
    cdef const double* sizes = sums + n
    cdef const double* centre = <double*>address_of(scaling.centre)
    cdef const double* scale = <double*>address_of(scaling.scale)
    cdef const double* whole = <double*>address_of(scaling.whole)
    cdef const double* precision = <double*>address_of(problem.precision)
    terms = scaling.terms
    if scaling.null_space is not None:
        terms = terms[scaling.seen()]
    cdef const Py_ssize_t* seen = <Py_ssize_t*>address_of(terms)
    cdef Py_ssize_t n_seen = len(terms)
    cdef double allowed, offset, w_scale = scaling.w_scale
    for j in range(not problem.intercept, n):
        if k < n_seen and seen[k] == j:
            # Centring leaves the rounding that each value had beside its offset.
            offset, k = 4 * DBL_EPSILON * fabs(centre[j]), k + 1
            allowed = share * sizes[j] + sizes[0] * (LEAST_DUAL * scale[j] + offset)
        else:
            offset = fabs(centre[j]) * (whole[j] == 0) / scale[j]
            allowed = DROPPED_TOLERANCE + 30 * sqrt(precision[j] * (1 + offset))
            # A row that a column rests on may happen to have a dual near zero.
            allowed *= sizes[j] + scale[j] * w_scale
        if not fabs(sums[j]) <= allowed:
            return False
    return True
