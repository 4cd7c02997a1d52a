"""The loops that describe the caller's columns, and copy them centred and scaled."""

from libc.float cimport DBL_EPSILON
from libc.math cimport fabs, floor, frexp, isfinite, ldexp

import numpy as np

from ...common.noise cimport noise_in
from ...common.rounding cimport are_timestamps
from ...common.runtime cimport address_of
from ..matrix.kernels cimport copy_column, dot
from ..matrix.sparse cimport Builder, SparseMatrix, end_row, push

# An allowance for rounding above this share of a column's spread would blur real
# differences, so such a column is taken as exact.
cdef double COARSEST = 2.0 ** -20


cdef enum:
    RUN = 128  # rows copied together, so that they stay in the first cache


cdef double largest_deviation(
    const double[::1] ordered, double centre, Py_ssize_t k
) noexcept:
    """The k-th largest distance from the centre, counting from 0."""
    cdef Py_ssize_t low = 0, high = ordered.shape[0] - 1
    for _ in range(k):
        if centre - ordered[low] > ordered[high] - centre:
            low += 1
        else:
            high -= 1
    return max(centre - ordered[low], ordered[high] - centre)


cdef double spread_of(const double[::1] ordered, double centre, bint is_y) noexcept:
    """The size of the deviations that matter, or 0 if there are none.

    Most values of a feature may be rounding noise or a far tail, so its spread is near
    its largest deviation, passing over one value and 2% more as possible outliers.
    Up to half of y may be outliers, so its spread is the median deviation; unless the
    deviations have no typical size, as those of a tail have none.
    """
    cdef Py_ssize_t i, count = 0
    for i in range(ordered.shape[0]):
        count += ordered[i] != centre
    if count == 0:
        return 0
    if not is_y:
        return largest_deviation(ordered, centre, min(1 + count // 50, count - 1))
    cdef double median = largest_deviation(ordered, centre, count // 2)
    # Deviations that fall a millionfold within a quartile have no typical size.
    if largest_deviation(ordered, centre, 3 * count // 4) < 1e-6 * median:
        return largest_deviation(ordered, centre, count // 8)
    return median


def describe(const double[:, ::1] ordered, bint centred, const double[::1] error):
    """Six rows of facts about y and each feature, from their values sorted in rows.

    The centre is a value of the column, so that dummies keep their zeros. The scale is
    a power of two, so that it changes no digit. Then come how far apart values lie that
    were meant to be equal, and the rounding that centring makes large, both in the
    column's own unit; whether they are whole numbers that vary; and their largest size.
    A column is flat if it varies by no more than its `error`, as a share of its size.
    """
    cdef Py_ssize_t i, j, m = ordered.shape[1]
    result = np.empty((6, ordered.shape[0]))
    cdef double[:, ::1] out = result
    cdef double centre, spread
    cdef bint whole, flat
    cdef int power
    for j in range(ordered.shape[0]):
        centre, whole = ordered[j, m // 2] if centred else 0, True
        for i in range(m):
            if not (whole := ordered[j, i] == floor(ordered[j, i])):
                break
        spread = spread_of(ordered[j], centre, j == 0)
        flat = spread <= error[j] * fabs(centre) * (j > 0 and not whole)
        frexp(fabs(centre) if flat else spread, &power)
        out[0, j], out[1, j] = centre, ldexp(1.0, min(max(power, -1000), 1000))
        # The probe may have missed the widest cluster.
        out[2, j] = 2 * noise_in(&ordered[j, 0], m, spread)
        out[3, j] = DBL_EPSILON * fabs(centre) * (
            not (whole and are_timestamps(centre, centre))
        )
        out[4, j] = whole and spread > 0
        out[5, j] = max(-ordered[j, 0], ordered[j, m - 1])
    return result


def in_own_scales(facts):
    """A copy of the facts, with the two kinds of rounding as shares of the scales."""
    result = facts.copy()
    cdef double[:, ::1] out = result
    cdef Py_ssize_t j
    for j in range(out.shape[1]):
        out[2, j] /= out[1, j]
        out[3, j] = out[3, j] / out[1, j] * (out[3, j] <= COARSEST * out[1, j])
    return result


def in_callers_units(coefs, scaling):
    """Convert coefficients of the kept terms to rows [level, *coef] in the caller's
    units. The level is the fit at the centre minus `y_centre`."""
    cdef const double* scale = <double*>address_of(scaling.scale)
    cdef const Py_ssize_t* terms = <Py_ssize_t*>address_of(scaling.terms)
    cdef const double* coef
    cdef Py_ssize_t i, k, n = len(scaling.scale)
    cdef double y_scale = scaling.y_scale
    result = np.zeros((len(coefs), n))
    cdef double* out = <double*>address_of(result)
    for i, row in enumerate(coefs):
        coef = <double*>address_of(row)
        for k in range(len(row)):
            out[i * n + terms[k]] = coef[k] * (y_scale / scale[terms[k]]) + 0.0
    return result


def uncentre(solutions, scaling):
    """Turn the level in each row from `in_callers_units` into the intercept, in
    place."""
    cdef const double* centre = <double*>address_of(scaling.centre)
    cdef double* out = <double*>address_of(solutions)
    cdef Py_ssize_t i, n = len(scaling.centre)
    cdef double unused = 0, y_centre = scaling.y_centre
    for i in range(len(solutions)):
        out[i * n] += y_centre - dot(out + i * n, centre, n, &unused)


def copy_columns(
    const double[:, :] X, const Py_ssize_t[::1] terms, const double[::1] centre,
    const double[::1] scale,
):
    """The given terms, centred and scaled, as a column-major array. Term 0 is the
    intercept's column of ones, and term j the feature j - 1.

    Raise FloatingPointError if a value is not finite.
    """
    cdef Py_ssize_t run, start, size, i, j, k, m = X.shape[0], n = terms.shape[0]
    result = np.empty((m, n), order="F")
    if result.size == 0:
        return result
    cdef double[::1, :] A = result
    cdef double total = 0
    # A column-major X is read straight through.
    cdef Py_ssize_t length = m if X.strides[0] == sizeof(double) else <Py_ssize_t>RUN
    with nogil:
        for run in range((m + length - 1) // length):
            start = run * length
            size = min(m - start, length)
            for k in range(n):
                j = terms[k]
                if j == 0:
                    for i in range(start, start + size):
                        A[i, k] = 1
                else:
                    total += copy_column(<const char*>&X[start, j - 1], X.strides[0],
                                         size, centre[j], 1 / scale[j], &A[start, k])
    if not isfinite(total):
        raise FloatingPointError
    return result


def copy_sparse_columns(
    SparseMatrix X, const Py_ssize_t[::1] terms, const double[::1] centre,
    const double[::1] scale,
):
    """`copy_columns` for a sparse matrix. A column with a centre may fill in."""
    cdef Py_ssize_t i, k, p, j, end, n = terms.shape[0]
    cdef int[::1] place = np.full(X.n + 2, -1, np.intc), full = np.empty(n + 1, np.intc)
    cdef Py_ssize_t n_full = 0
    cdef double value, total = 0
    for k in range(n):
        place[terms[k]], full[n_full] = k, terms[k]
        n_full += terms[k] == 0 or centre[terms[k]] != 0
    full[n_full] = X.n + 1
    held = X.column_counts()[np.flatnonzero(centre[1:])].sum() if n_full > 1 else 0
    cdef Builder out = Builder(X.m, X.n_entries - held + X.m * n_full + n + X.n)
    for i in range(X.m):
        k, p, end = 0, X.starts[i], X.starts[i + 1]
        out.reserve(n_full + end - p)
        while k < n_full or p < end:
            j, value = min(full[k], X.indices[p] + 1) if p < end else full[k], 0
            if p < end and X.indices[p] + 1 == j:
                value, p = X.data[p], p + 1
            k += full[k] == j
            value = (value - centre[j]) / scale[j] if j else 1
            total += fabs(value)
            if value != 0 and place[j] >= 0:
                push(out, place[j], value)
        end_row(out)
    if not isfinite(total):
        raise FloatingPointError
    return out.finish(n)


def split_columns(
    const double[:, :] A, const double[:, :] X, const Py_ssize_t[::1] terms,
    const double[::1] centre, const double[::1] scale, int bits,
):
    """Split A, which is `copy_columns` of these rows of X, into the first `bits` bits
    of each row and the rest. The rest includes what centring rounded away (Knuth's
    two-sum)."""
    cdef Py_ssize_t i, k, j, m = A.shape[0], n = A.shape[1]
    cdef double[::1, :] high = np.empty((m, n), order="F")
    cdef double[::1, :] low = np.empty((m, n), order="F")
    cdef double[::1] shift = np.zeros(m)
    cdef double a, exact, part, offset, inverse, factor = ldexp(1.0, 54 - bits)
    for k in range(n):
        for i in range(m):
            shift[i] = max(shift[i], factor * fabs(A[i, k]))
    for k in range(n):
        j = terms[k]
        offset, inverse = centre[j] / scale[j], 1 / scale[j]
        for i in range(m):
            a, exact = A[i, k], X[i, j - 1] * inverse if j else 1
            part, high[i, k] = a - exact, (a + shift[i]) - shift[i]
            low[i, k] = (a - high[i, k]) + ((exact - (a - part)) - (offset + part))
    return high.base, low.base
