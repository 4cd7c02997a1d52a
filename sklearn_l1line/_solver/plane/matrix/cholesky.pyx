"""The sparse columns of L D L' = A' diag(d) A, each from those before it.

A's columns are in the order of elimination. Row j of `L` holds column j of the factor,
for each j that is eliminated here. What is left, the Schur complement, is dense.
"""

import numpy as np

from ...common.runtime cimport address_of, allow_interrupt
from .sparse cimport SparseMatrix


cdef inline Py_ssize_t find(
    const int* rising, Py_ssize_t size, int value
) noexcept nogil:
    """The place of a value that is known to be there."""
    cdef Py_ssize_t half, place = 0
    while size > 1:
        half = size // 2
        place += half if rising[place + half] <= value else 0
        size -= half
    return place


def add_products(
    SparseMatrix thin, const double[:, ::1] full, const double[::1] d, SparseMatrix L,
    double[::1] diagonal, schur, bint adds_full,
):
    """Add A' diag(d) A to `L`, to the `diagonal` beside it, and to the lower triangle
    of `schur`. A is `thin` and then `full`, and the block of `full` alone is left
    out unless it `adds_full`. The rows are read once, in their order."""
    cdef double* factor = <double*>L.data
    cdef double* block = <double*>address_of(schur)
    cdef const int* indices = thin.indices
    cdef const double* data = thin.data
    cdef Py_ssize_t i, j, p, q, end, place, last
    cdef Py_ssize_t n_full = full.shape[1], size = L.n - L.m
    cdef double* corner = block + (size - n_full) * (size + 1)
    cdef double* out
    cdef double own
    with nogil:
        for i in range(thin.m):
            end = thin.starts[i + 1]
            for p in range(thin.starts[i], end):
                j, own = indices[p], d[i] * data[p]
                if j < L.m:
                    diagonal[j] += own * data[p]
                    place, last = L.starts[j], L.starts[j + 1] - n_full
                    for q in range(p + 1, end):
                        if L.indices[place] != indices[q]:
                            place += find(L.indices + place, last - place, indices[q])
                        factor[place] += own * data[q]
                        place += 1
                    out = factor + last
                else:
                    out = block + (j - L.m) * size - L.m
                    for q in range(p, end):
                        out[indices[q]] += own * data[q]
                    out += thin.n
                for q in range(n_full):
                    out[q] += own * full[i, q]
            for p in range(n_full * adds_full):
                own, out = d[i] * full[i, p], corner + p * size
                for q in range(p, n_full):
                    out[q] += own * full[i, q]


def eliminate(
    SparseMatrix L, const double[::1] diagonal, double ridge, schur, bint updates_schur
):
    """Turn the products in `L` into the factor, and return D. If it `updates_schur`,
    take from that what these columns account for."""
    cdef double* factor = <double*>L.data
    cdef double* block = <double*>address_of(schur)
    cdef double[::1] pivots = np.empty(L.m), work = np.zeros(L.n + 1)
    # Each finished row of L waits in the list of the next column that it has.
    cdef int[::1] first = np.full(L.n, -1, np.intc), after = np.empty(L.m, np.intc)
    cdef int[::1] places = L.row_starts.copy()
    cdef Py_ssize_t j, p, row, following, size = L.n - L.m
    cdef double* out = &work[0]
    cdef double own
    for j in range(L.n if updates_schur else L.m):
        allow_interrupt(1000)
        if j >= L.m:
            out = block + (j - L.m) * size - L.m
        row = first[j]
        while row >= 0:
            own, following = pivots[row] * factor[places[row]], after[row]
            for p in range(places[row], L.starts[row + 1]):
                out[L.indices[p]] -= own * factor[p]
            places[row] += 1
            if places[row] < L.starts[row + 1]:
                p = L.indices[places[row]]
                after[row], first[p] = first[p], row
            row = following
        if j < L.m:
            # Only rounding can leave less than the ridge.
            pivots[j] = max(diagonal[j] + out[j], 0.0) + ridge * diagonal[j] + 1e-300
            out[j] = 0
            for p in range(L.starts[j], L.starts[j + 1]):
                factor[p] = (factor[p] + out[L.indices[p]]) / pivots[j]
                out[L.indices[p]] = 0
            if places[j] < L.starts[j + 1]:
                p = L.indices[places[j]]
                after[j], first[p] = first[p], j
    return pivots.base


def forward(SparseMatrix L, double[::1] x):
    """x = L^-1 x."""
    cdef Py_ssize_t j
    for j in range(L.m):
        L.add_row(j, -x[j], &x[0])


def backward(SparseMatrix L, const double[::1] pivots, double[::1] x):
    """x = L'^-1 D^-1 x, where the entries of the Schur complement are known."""
    cdef Py_ssize_t j, k
    cdef double total
    for j in range(L.m - 1, -1, -1):
        total = x[j] / pivots[j]
        for k in range(L.starts[j], L.starts[j + 1]):
            total -= L.data[k] * x[L.indices[k]]
        x[j] = total
