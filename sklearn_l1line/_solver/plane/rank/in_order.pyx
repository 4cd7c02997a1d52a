"""The rule for dependence, applied to one column after another.

Each column has a tolerance: the length of the error that its values may hold. A column
is dependent if earlier ones match it to within its own tolerance plus theirs, each
counted as much as it enters the match.
"""

from libc.math cimport copysign, fabs, sqrt
from libc.string cimport memcpy, memset

import numpy as np

from ...common.runtime cimport allow_interrupt
from ..matrix.kernels cimport add_multiple, dot


cdef class Factorisation:
    """Householder's QR of the k columns that are `kept` so far. Reflector t acts on the
    rows from t to `ends[t]`, which are few if R is triangular and little was dropped.
    Row t of `inverse` is column t of the inverse of their triangle."""

    cdef const double[::1, :] R
    cdef double[:, ::1] reflectors, inverse
    cdef double[::1] x, mix
    cdef Py_ssize_t[::1] kept, ends
    cdef Py_ssize_t k, end

    def __init__(self, R):
        size = min(R.shape) + 1
        self.R, self.x, self.mix = R, np.zeros(len(R) + 1), np.zeros(size)
        self.reflectors = np.empty((size, len(R)))
        self.inverse = np.zeros((size, size))
        self.kept, self.ends = np.zeros((2, size), np.intp)

    cdef double match(self, Py_ssize_t j) except -1:
        """Set `mix` to the kept columns' best match of column j. Return its miss."""
        cdef Py_ssize_t t, size, k = self.k
        cdef double* x = &self.x[0]
        cdef double unused = 0
        allow_interrupt(k * (k + self.R.shape[0]))
        self.end = self.R.shape[0]
        memcpy(x, &self.R[0, j], self.end * sizeof(double))
        memset(&self.mix[0], 0, k * sizeof(double))
        for t in range(k):
            size = self.ends[t] - t
            add_multiple(
                &self.reflectors[t, 0], size,
                -dot(&self.reflectors[t, 0], x + t, size, &unused), x + t,
            )
            if x[t] != 0:
                add_multiple(&self.inverse[t, 0], t + 1, x[t], &self.mix[0])
        while self.end > k and x[self.end - 1] == 0:
            self.end -= 1
        return sqrt(dot(x + k, x + k, self.end - k, &unused))

    cdef void keep(self, double miss) noexcept:
        """Keep the column that was last matched."""
        cdef Py_ssize_t t, k = self.k
        cdef double diagonal = -copysign(miss, self.x[k])
        cdef double size = sqrt(miss) * sqrt(miss + fabs(self.x[k]))
        self.x[k] -= diagonal
        for t in range(k, self.end):
            self.reflectors[k, t - k] = self.x[t] / size
        for t in range(k):
            self.inverse[k, t] = -self.mix[t] / diagonal
        self.inverse[k, k], self.ends[k], self.k = 1 / diagonal, self.end, k + 1

    cdef Py_ssize_t culprit(self, double miss, const double[::1] leeway) noexcept:
        """Choose the column of a null vector to drop: the last that the others match to
        within its `leeway`. A sound column can complete a null vector among earlier
        ones that were barely independent, with a tiny share in it. It must not be the
        one to go."""
        cdef Py_ssize_t t, best = self.k
        cdef double fit, most = 0
        self.mix[self.k] = 1
        for t in range(self.k, -1, -1):
            fit = fabs(self.mix[t]) * leeway[self.kept[t]]
            if fit >= miss:
                return t
            if fit > most:
                best, most = t, fit
        return best


def in_order(R, const double[::1] tolerance):
    """Apply the rule to the columns of a column-major R, from the first to the last.

    Return the kept columns; the dropped ones; a row for each dropped one, with the
    shares of the kept ones that match it; and the inverse of the kept columns' QR
    triangle.
    """
    cdef Factorisation found = Factorisation(R)
    cdef Py_ssize_t i, t, j = 0, m = R.shape[0], n = R.shape[1]
    # Half the digits: 1e-5 of a column's length, where the tolerance is 1e-10.
    cdef double[::1] leeway = np.sqrt(np.sqrt(np.einsum("ij,ij->j", R, R)) * tolerance)
    cdef unsigned char[::1] times_out = np.zeros(n + 1, np.uint8)
    cdef unsigned char[::1] is_out = np.zeros(n + 1, np.uint8)
    cdef double miss, allowed
    while True:
        if j == n or found.k == m:
            # A column may have made way for one that was later dropped in its turn.
            j = n
            for i in range(n):
                if is_out[i] and not times_out[i] and found.match(i) > leeway[i]:
                    is_out[i], times_out[i], j = False, 1, min(i, j)
            if j == n:
                break
            while found.k and found.kept[found.k - 1] >= j:
                found.k -= 1
        if not is_out[j]:
            miss, allowed, found.kept[found.k] = found.match(j), tolerance[j], j
            for t in range(found.k):
                allowed += fabs(found.mix[t]) * tolerance[found.kept[t]]
            if miss > allowed:
                found.keep(miss)
            elif miss > leeway[j]:
                found.k = found.culprit(miss, leeway)
                j = found.kept[found.k]  # go on from there, without it
                is_out[j] = True
        j += 1
    kept, is_dropped = np.array(found.kept[:found.k + 1])[:found.k], np.ones(n, bool)
    is_dropped[kept] = False
    dropped = np.flatnonzero(is_dropped)
    shares = np.empty((n - found.k, found.k))
    cdef double[:, ::1] out = shares
    for i, j in enumerate(dropped.tolist()):
        found.match(j)
        for t in range(found.k):
            out[i, t] = found.mix[t]
    return kept, dropped, shares, np.asarray(found.inverse)[:found.k, :found.k].T
