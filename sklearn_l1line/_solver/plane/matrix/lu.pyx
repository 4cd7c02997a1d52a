"""Sparse LU by Markowitz's rule (1957), as the simplex method needs it.

Most of a basis is triangular, and singleton elimination takes that with no arithmetic.
The rest is eliminated by its shortest columns, and goes to LAPACK once it has filled
in. SciPy's SuperLU takes no singular matrix, and solves for no sparse vector.
"""

from libc.math cimport fabs

import numpy as np
from scipy.linalg import lapack

from ...common.runtime cimport allow_interrupt
from .sparse cimport Builder, SparseMatrix, end_row, push
from .vectors cimport Lists, Vector, with_room

# A pivot must be this share of the largest in its column, which bounds the growth of
# errors. A difference below the second share of its terms is rounding.
cdef double STABLE = 0.1, DROP = 1e-14


cdef class Elimination:
    """Pivot t is in row `row_at[t]` and column `column_at[t]`, for t below `rank`. Row
    t of `lower` has the multiples of that row which are taken off later rows, and row t
    of `upper` that row's later entries over the pivot. No pivot is below `least`."""

    cdef readonly Py_ssize_t rank
    cdef readonly object row_at, column_at, pivots
    cdef SparseMatrix B, by_column
    cdef Builder lower, upper
    cdef double least
    cdef Py_ssize_t[::1] rows_in_order, columns_in_order
    cdef double[::1] pivot
    # The entries that are left in each row and column; -1 once it is out.
    cdef int[::1] row_count, column_count
    # After the singletons: the rows; for each column, those that may have it; and for
    # each count, the columns that may have that many.
    cdef list rows
    cdef Lists users, by_count
    cdef Py_ssize_t fewest

    def __init__(self, SparseMatrix B, double least):
        self.B, self.by_column, self.least = B, B.transposed(), least
        self.row_count, self.column_count = B.row_counts(), self.by_column.row_counts()
        self.rows_in_order = self.row_at = np.empty(B.n + 1, np.intp)
        self.columns_in_order = self.column_at = np.empty(B.n + 1, np.intp)
        self.pivot = self.pivots = np.empty(B.n + 1)
        self.lower, self.upper = Builder(B.n, B.n_entries), Builder(B.n, B.n_entries)

    cdef void note(self, Py_ssize_t i, Py_ssize_t j, double pivot) noexcept:
        self.rows_in_order[self.rank], self.columns_in_order[self.rank] = i, j
        self.pivot[self.rank], self.row_count[i], self.column_count[j] = pivot, -1, -1
        self.rank += 1
        end_row(self.lower)
        end_row(self.upper)

    def eliminate_singletons(self):
        """Take each entry that is alone in its column or its row, while there is
        one."""
        cdef SparseMatrix B = self.B, T = self.by_column
        cdef int[::1] waiting = np.empty(2 * (B.m + B.n) + 1, np.intc)  # j, or ~i
        cdef Py_ssize_t i, j, k, size = 0
        cdef double pivot
        for j in range(B.n):
            waiting[size] = j
            size += self.column_count[j] == 1
        for i in range(B.m):
            waiting[size] = ~i
            size += self.row_count[i] == 1
        while size:
            size, pivot = size - 1, 0
            i, j = ~waiting[size], waiting[size]
            if j >= 0 and self.column_count[j] == 1:
                for k in range(T.starts[j], T.starts[j + 1]):
                    if self.row_count[T.indices[k]] >= 0:
                        i, pivot = T.indices[k], T.data[k]
            elif i >= 0 and self.row_count[i] == 1:
                for k in range(B.starts[i], B.starts[i + 1]):
                    if self.column_count[B.indices[k]] >= 0:
                        j, pivot = B.indices[k], B.data[k]
            if not fabs(pivot) > self.least:
                continue
            for k in range(B.starts[i], B.starts[i + 1]):
                if B.indices[k] != j and self.column_count[B.indices[k]] >= 0:
                    push(self.upper, B.indices[k], B.data[k] / pivot)
                    self.column_count[B.indices[k]] -= 1
                    waiting[size] = B.indices[k]
                    size += self.column_count[B.indices[k]] == 1
            for k in range(T.starts[j], T.starts[j + 1]):
                if T.indices[k] != i and self.row_count[T.indices[k]] >= 0:
                    push(self.lower, T.indices[k], T.data[k] / pivot)
                    self.row_count[T.indices[k]] -= 1
                    waiting[size] = ~T.indices[k]
                    size += self.row_count[T.indices[k]] == 1
            self.note(i, j, pivot)

    def rest(self):
        """The rows and the columns that still have entries."""
        counts = np.asarray(self.row_count), np.asarray(self.column_count)
        return [np.flatnonzero(count > 0) for count in counts]

    cdef int file(self, Py_ssize_t j) except -1:
        """List column j under its present count."""
        if self.column_count[j] > 0:
            self.fewest = min(self.fewest, self.column_count[j])
            self.by_count.add(self.column_count[j], j)
        return 0

    cdef int gather(self) except -1:
        """Copy the rows that the singletons have left, and index them by column."""
        cdef SparseMatrix B = self.B
        cdef Py_ssize_t i, j, k
        cdef Vector row
        self.rows, self.users, self.by_count = [None] * B.m, Lists(B.n), Lists(B.m + 1)
        for i in range(B.m):
            if self.row_count[i] >= 0:
                self.rows[i] = row = with_room(self.row_count[i])
                for k in range(B.starts[i], B.starts[i + 1]):
                    j = B.indices[k]
                    if self.column_count[j] >= 0:
                        row.index[row.size], row.value[row.size] = j, B.data[k]
                        row.size += 1
                        self.users.add(j, i)
        for j in range(B.n):
            self.file(j)
        return 0

    cdef Py_ssize_t shortest_column(self) noexcept:
        """Return the column that has the fewest entries left, or -1 if none has any."""
        cdef Py_ssize_t j
        while self.fewest <= self.B.m:
            while self.by_count.size[self.fewest]:
                self.by_count.size[self.fewest] -= 1
                j = self.by_count.items[self.fewest][self.by_count.size[self.fewest]]
                if self.column_count[j] == self.fewest:
                    return j
            self.fewest += 1
        return -1

    cdef Py_ssize_t best_row(self, Py_ssize_t j, double[::1] entries) noexcept:
        """Return the shortest row with a stable pivot in column j, or -1. `entries`
        gets each row's entry in that column."""
        cdef Py_ssize_t k, best = -1, fewest = self.B.n + 1
        cdef double peak = 0
        cdef Vector row
        for k in range(self.users.size[j]):
            row = self.rows[self.users.items[j][k]]
            entries[self.users.items[j][k]] = 0 if row is None else row.entry(j)
            peak = max(peak, fabs(entries[self.users.items[j][k]]))
        for k in range(self.users.size[j] if peak > self.least else 0):
            if fabs(entries[self.users.items[j][k]]) >= STABLE * peak:
                row = self.rows[self.users.items[j][k]]
                if row.size < fewest:
                    best, fewest = self.users.items[j][k], row.size
        return best

    cdef int eliminate(
        self, Py_ssize_t i, Py_ssize_t j, double[::1] entries, int[::1] changes
    ) except -1:
        """Pivot on row i and column j."""
        cdef Vector row = self.rows[i]
        cdef Py_ssize_t k, p, other
        cdef double pivot = entries[i], factor
        self.rows[i], entries[i] = None, 0
        self.lower.reserve(self.users.size[j])
        for k in range(self.users.size[j]):
            other = self.users.items[j][k]
            factor, entries[other] = entries[other] / pivot, 0  # it may be listed twice
            if factor == 0:
                continue
            push(self.lower, other, factor)
            self.rows[other] = (<Vector>self.rows[other]).minus(
                factor, row, DROP, &changes[0]
            )
            for p in range(1, changes[0] + 1):
                if changes[p] < 0:
                    self.column_count[~changes[p]] -= 1
                elif self.column_count[changes[p]] >= 0:
                    self.column_count[changes[p]] += 1
                    self.users.add(changes[p], other)
        self.upper.reserve(row.size)
        for k in range(row.size):
            if row.index[k] != j and self.column_count[row.index[k]] > 0:
                push(self.upper, row.index[k], row.value[k] / pivot)
                self.column_count[row.index[k]] -= 1
                self.file(row.index[k])
        self.note(i, j, pivot)
        return 0

    cdef bint finish_dense(self) except -1:
        """Factorise what is left by LAPACK. Return False, with nothing changed, if it
        is singular."""
        cdef Py_ssize_t[::1] rows = np.flatnonzero(np.asarray(self.row_count) >= 0)
        cdef Py_ssize_t[::1] columns = np.flatnonzero(
            np.asarray(self.column_count) >= 0
        )
        cdef Py_ssize_t i, k, size = columns.shape[0]
        if rows.shape[0] != size:
            return False
        cdef double[::1, :] block = np.empty((size, size), order="F")
        for i in range(size):
            for k in range(size):
                block[i, k] = (<Vector>self.rows[rows[i]]).entry(columns[k])
        factors, swaps, _ = lapack.dgetrf(block.base, True)
        if not (np.abs(factors.diagonal()) > self.least).all():
            return False
        block = factors
        for i, k in enumerate(swaps.tolist()):
            rows[i], rows[k] = rows[k], rows[i]
        self.lower.reserve(size * size // 2)
        self.upper.reserve(size * size // 2)
        for i in range(size):
            for k in range(i + 1, size):
                push(self.lower, rows[k], block[k, i])
                push(self.upper, columns[k], block[i, k] / block[i, i])
            self.note(rows[i], columns[i], block[i, i])
        return True

    def run(self):
        """Eliminate as far as the rank goes, and return this object."""
        self.eliminate_singletons()
        if self.rank == self.B.n:
            return self
        cdef double[::1] entries = np.empty(self.B.m)
        cdef int[::1] changes = np.empty(self.B.n + 1, np.intc)
        cdef Py_ssize_t i, j, count
        cdef bint may_go_dense = True
        self.gather()
        while (j := self.shortest_column()) >= 0:
            count = self.column_count[j]
            allow_interrupt(1000 * count)
            # LAPACK is so much the faster that it may do 25 times the work.
            if may_go_dense and count > 8 and 5 * count > self.B.n - self.rank:
                if self.finish_dense():
                    break
                may_go_dense = False
            if (i := self.best_row(j, entries)) >= 0:
                self.eliminate(i, j, entries, changes)
            else:
                self.column_count[j] = -1
        return self

    def factors(self):
        """For a full rank, return `lower` and `upper`, with rows and columns numbered
        by their pivots; then the pivots, `row_at` and `column_at`."""
        cdef Py_ssize_t n = self.rank
        found = [self.pivots[:n], self.row_at[:n], self.column_at[:n]]
        for builder, order in ((self.upper, found[2]), (self.lower, found[1])):
            T, place = (<Builder>builder).finish(n), np.empty(n, np.intc)
            place[order] = np.arange(n)
            found.insert(
                0, SparseMatrix(T.entries, place[T.entry_columns], T.row_starts, n)
            )
        return found
