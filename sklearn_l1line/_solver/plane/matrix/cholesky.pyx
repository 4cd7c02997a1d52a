"""The sparse part of L D L' = A' diag(d) A, a column at a time from those before it."""

import numpy as np

from ...common.runtime cimport address_of, allow_interrupt
from .sparse cimport SparseMatrix


cdef class Tails:
    """For each column of M, the part of each of its rows from that column on."""

    cdef SparseMatrix M, by_column
    cdef int[::1] places  # of each entry of `by_column`, among those of M

    def __init__(self, SparseMatrix M):
        self.M, self.by_column = M, M.transposed()
        self.places = np.empty(M.n_entries + 1, np.intc)
        cdef int[::1] ends = self.by_column.row_starts.copy()
        cdef Py_ssize_t k
        for k in range(M.n_entries):
            self.places[ends[M.indices[k]]] = k
            ends[M.indices[k]] += 1

    cdef void add(self, Py_ssize_t j, const double* d, double* out) noexcept nogil:
        """out += column j of M' diag(d) M, from the diagonal down."""
        cdef const double* data = self.M.data
        cdef const int* indices = self.M.indices
        cdef const int* ends = self.M.starts + 1
        cdef const int* rows = self.by_column.indices
        cdef const int* places = &self.places[0]
        cdef Py_ssize_t k, p
        cdef double factor
        for k in range(self.by_column.starts[j], self.by_column.starts[j + 1]):
            factor = d[rows[k]] * data[places[k]]
            for p in range(places[k], ends[rows[k]]):
                out[indices[p]] += factor * data[p]


cdef class SparsePart:
    """The columns of A are in the order of elimination. Row j of `L` holds column j of
    the factor, for each j before the core, and `pivots` holds D. `diagonal` is that of
    A' diag(d) A. The caller adds the block of the last `n_full` columns itself."""

    cdef readonly SparseMatrix L
    cdef readonly object pivots, diagonal
    cdef Tails of_A, of_L
    cdef Py_ssize_t n_full
    cdef double[::1] work, minus_pivots

    def __init__(self, SparseMatrix A, SparseMatrix L, Py_ssize_t n_full):
        self.L, self.n_full = L, n_full
        self.of_A, self.of_L = Tails(A), Tails(L)
        self.pivots, self.diagonal = np.empty(L.m), np.zeros(L.n)
        self.work, self.minus_pivots = np.zeros((2, L.n))

    def factorise(self, const double[::1] d, double ridge, core, bint updates_core):
        """Add the lower triangle of the core's block to `core`, less what the sparse
        columns take from it if it `updates_core`."""
        cdef SparseMatrix L = self.L
        cdef double* factor = <double*>L.data
        cdef double* pivots = <double*>address_of(self.pivots)
        cdef double* diagonal = <double*>address_of(self.diagonal)
        cdef double* block = <double*>address_of(core)
        cdef double* out = &self.work[0]
        cdef Py_ssize_t j, k, size = L.n - L.m
        for j in range(L.n):
            allow_interrupt(100_000 * (j % 1024 == 1023))
            if j >= L.m:
                out = block + (j - L.m) * size - L.m
            if j < L.n - self.n_full:
                self.of_A.add(j, &d[0], out)
            diagonal[j] = out[j]
            if j < L.m or updates_core:
                self.of_L.add(j, &self.minus_pivots[0], out)
            if j < L.m:
                # Only rounding can leave less than the ridge.
                pivots[j] = max(out[j], 0.0) + ridge * diagonal[j] + 1e-300
                out[j], self.minus_pivots[j] = 0, -pivots[j]
                for k in range(L.starts[j], L.starts[j + 1]):
                    factor[k], out[L.indices[k]] = out[L.indices[k]] / pivots[j], 0

    def cross(self):
        """The core's rows of the sparse columns of L, transposed and dense."""
        cdef SparseMatrix L = self.L
        result = np.zeros((L.m, L.n - L.m))
        cdef double[:, ::1] out = result
        cdef Py_ssize_t j, k
        for j in range(L.m):
            for k in range(L.starts[j], L.starts[j + 1]):
                if L.indices[k] >= L.m:
                    out[j, L.indices[k] - L.m] = L.data[k]
        return result

    def forward(self, double[::1] x):
        """x = L^-1 x."""
        cdef Py_ssize_t j
        for j in range(self.L.m):
            self.L.add_row(j, -x[j], &x[0])

    def backward(self, double[::1] x):
        """x = L'^-1 D^-1 x, where the core's entries are known."""
        cdef SparseMatrix L = self.L
        cdef Py_ssize_t j, k
        cdef double total
        for j in range(L.m - 1, -1, -1):
            total = -x[j] / self.minus_pivots[j]
            for k in range(L.starts[j], L.starts[j + 1]):
                total -= L.data[k] * x[L.indices[k]]
            x[j] = total
