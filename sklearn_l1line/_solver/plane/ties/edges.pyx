"""The edges of the optimal face, held in one of two ways.

With dummies there may be thousands, since every level of even size is a tie at the
median, but each changes few coefficients. In a network, or with more bounded columns
than rows, most of them change the same ones.
"""

from libc.math cimport fabs

import numpy as np

from ..matrix.kernels cimport add_multiple, peak_of
from ..matrix.sparse cimport SparseMatrix
from ..matrix.vectors cimport Lists, nonzeros_of, with_room

from .. import routes
from ..matrix import DenseMatrix

# To drop an entry that is rounding leaves an error as large in the others, and over a
# hundred pivots such errors multiply. So dense edges drop only what is below this.
cdef double DROP = 1e-14


cdef class Edges:
    """Changes of the n coefficients. An edge may have further entries that are linear
    in those, which only serve to rank it. `peaks` holds the largest of each one's first
    n. An edge that `is_left` behind is no longer kept up to date."""

    def __init__(self, Py_ssize_t size, Py_ssize_t n):
        self.size, self.n = size, n
        self.peaks, self.tableau_row = np.zeros((2, size + 1))
        self.crossing = np.zeros(size + 1, np.intp)
        self.is_left = np.zeros(size + 1, np.uint8)

    cdef int order(self, place) except -1:
        """Give each column its place in the ranking, or -1."""
        self.place = place
        return 0

    cdef Vector vector(self, Py_ssize_t k):
        raise NotImplementedError

    def dot(self, weights):
        """That of each edge."""
        raise NotImplementedError

    cdef Py_ssize_t first(self, Py_ssize_t k, double* value) except -2:
        """The column with the earliest place that edge k changes, or -1; and by what
        value. It also finds the edge's peak."""
        raise NotImplementedError

    cdef Py_ssize_t cross(self, Vector row, Py_ssize_t k) except -1:
        """List in `crossing` the edges other than k that move the fit at a row, each
        with its change in `tableau_row`. Return their number."""
        raise NotImplementedError

    cdef int subtract(self, Py_ssize_t j, double factor, Py_ssize_t k) except -1:
        """Take a multiple of edge k off edge j."""
        raise NotImplementedError

    cdef int reverse(self, Py_ssize_t k, double change, Vector row) except -1:
        """End a pivot: edge k, which had this change at a row, is now the way back."""
        raise NotImplementedError


cdef class SparseEdges(Edges):
    """A sparse vector for each. `users` lists those that may change each column; and
    last, the long ones."""

    cdef list vectors
    cdef Lists users
    cdef Py_ssize_t[::1] stamps, is_long
    cdef int[::1] changes
    cdef Py_ssize_t stamp

    def __init__(self, SparseMatrix edges, Py_ssize_t n):
        cdef Py_ssize_t k
        cdef Vector edge
        Edges.__init__(self, edges.m, n)
        self.users = Lists(n + 1)
        self.stamps, self.is_long = np.zeros((2, edges.m + 1), np.intp)
        self.changes = np.empty(edges.n + 1, np.intc)
        self.vectors = [edges.row(k) for k in range(edges.m)]
        for k, edge in enumerate(self.vectors):
            self.enlist(k, edge.index, edge.size)

    cdef int enlist(self, Py_ssize_t k, const int* columns, Py_ssize_t count) except -1:
        """Note that edge k changes these columns. A share count / n of the pivots would
        change it, and list about as many again. So beyond the root of n, it costs less
        to look at that edge in every pivot."""
        cdef Py_ssize_t p
        if self.is_long[k]:
            return 0
        if count * count > self.n:
            self.is_long[k] = True
            return self.users.add(self.n, k)
        for p in range(count):
            if 0 <= columns[p] < self.n:
                self.users.add(columns[p], k)
        return 0

    cdef Vector vector(self, Py_ssize_t k):
        return self.vectors[k]

    def dot(self, const double[::1] weights):
        cdef double[::1] out = np.zeros(self.size)
        cdef Py_ssize_t k, p
        cdef Vector edge
        for k, edge in enumerate(self.vectors):
            for p in range(edge.size):
                out[k] += weights[edge.index[p]] * edge.value[p]
        return out.base

    cdef Py_ssize_t first(self, Py_ssize_t k, double* value) except -2:
        cdef Vector edge = self.vectors[k]
        cdef Py_ssize_t p, place, column = -1, earliest = self.place.shape[0] + 1
        cdef Py_ssize_t size = edge.size
        while size and edge.index[size - 1] >= self.n:
            size -= 1
        self.peaks[k] = peak_of(edge.value, size)
        for p in range(edge.size):
            place = self.place[edge.index[p]]
            if 0 <= place < earliest and fabs(edge.value[p]) > cancelled(self.peaks[k]):
                earliest, column, value[0] = place, edge.index[p], edge.value[p]
        return column

    cdef Py_ssize_t cross(self, Vector row, Py_ssize_t k) except -1:
        cdef Py_ssize_t i, j, p, column, n_seen = 1, count = 0
        cdef double change, magnitude = 0
        self.stamp += 1
        self.stamps[k] = self.stamp
        for i in range(row.size + 1):
            column = row.index[i - 1] if i else self.n
            for p in range(self.users.size[column] * (n_seen < self.size)):
                j = self.users.items[column][p]
                if self.stamps[j] == self.stamp:
                    continue
                self.stamps[j], n_seen = self.stamp, n_seen + 1
                if not self.is_left[j]:
                    change = row.dot(self.vectors[j], &magnitude)
                    self.crossing[count], self.tableau_row[count] = j, change
                    count += fabs(change) > cancelled(magnitude + self.peaks[j])
        return count

    cdef int subtract(self, Py_ssize_t j, double factor, Py_ssize_t k) except -1:
        self.vectors[j] = self.vector(j).minus(
            factor, self.vectors[k], cancelled(1), &self.changes[0]
        )
        return self.enlist(j, &self.changes[0] + 1, self.changes[0])

    cdef int reverse(self, Py_ssize_t k, double change, Vector row) except -1:
        cdef Vector edge = self.vectors[k]
        cdef Py_ssize_t p
        for p in range(edge.size):
            edge.value[p] /= -fabs(change)
        return 0


cdef object own_entries(SparseMatrix edges, Py_ssize_t n):
    """For each edge, where it has an entry in a column that no other changes; or -1."""
    cdef Py_ssize_t[::1] counts = edges.column_counts()
    cdef Py_ssize_t[::1] own = np.full(edges.m, -1)
    cdef Py_ssize_t k, p
    for k in range(edges.m):
        for p in range(edges.starts[k], edges.starts[k + 1]):
            if edges.indices[p] < n and counts[edges.indices[p]] == 1:
                own[k] = p
    return own.base


cdef class DenseEdges(Edges):
    """A row of `block` for each, with a lane for every column that they share. The edge
    that releases a bound alone changes that column, so its `own` entry is kept apart.
    With few rows of data, that leaves few lanes however many the columns are.

    The first `start` lanes hold the further entries. `lanes` has each column's lane, or
    -1; and `columns` each lane's column, or -1 if it is free. `ranked` lists the lanes
    by their places.
    """

    cdef double[:, ::1] block
    cdef Py_ssize_t[::1] lanes, columns, own, ranked
    cdef double[::1] own_values, spread
    cdef Py_ssize_t start

    def __init__(self, SparseMatrix edges, Py_ssize_t n, places):
        cdef Py_ssize_t k, p
        Edges.__init__(self, edges.m, n)
        own = np.where(places < 0, -1, edges.entry_columns[places])
        self.own = own.astype(np.intp)
        self.own_values = edges.entries[places] * (places >= 0)
        counts = edges.column_counts()[:n]
        counts[own[own >= 0]] = 0
        self.columns = columns = np.r_[np.arange(n, edges.n), np.flatnonzero(counts)]
        self.lanes = lanes = np.full(edges.n, -1)
        lanes[columns] = np.arange(len(columns))
        self.block, self.start = np.zeros((edges.m, len(columns))), edges.n - n
        self.spread = np.zeros(edges.n)
        self.widen()
        for k in range(edges.m):
            for p in range(edges.starts[k], edges.starts[k + 1]):
                if edges.indices[p] != self.own[k]:
                    self.block[k, self.lanes[edges.indices[p]]] = edges.data[p]

    cdef int widen(self) except -1:
        cdef Py_ssize_t more = 4 + self.block.shape[1] // 8
        self.block = np.hstack([self.block, np.zeros((self.size, more))])
        self.columns = np.r_[self.columns, np.full(more, -1)]
        return 0

    cdef int order(self, place) except -1:
        self.place = place
        return self.sort_lanes()

    def dot(self, weights):
        by_lane = DenseMatrix(self.block.base.T).quick_sums(weights.take(self.columns))
        return by_lane + weights.take(self.own) * self.own_values

    cdef int sort_lanes(self) except -1:
        columns = self.columns.base
        places = self.place.base[columns]
        lanes = ((places >= 0) & (columns >= 0)).nonzero()[0]
        self.ranked = lanes[places[lanes].argsort()]
        return 0

    cdef Vector vector(self, Py_ssize_t k):
        cdef Py_ssize_t p
        self.spread[:] = 0
        for p in range(self.block.shape[1]):
            if self.columns[p] >= 0:
                self.spread[self.columns[p]] = self.block[k, p]
        if self.own[k] >= 0:
            self.spread[self.own[k]] = self.own_values[k]
        return nonzeros_of(&self.spread[0], self.spread.shape[0], DROP * self.peaks[k])

    cdef Py_ssize_t first(self, Py_ssize_t k, double* value) except -2:
        cdef double* edge = &self.block[k, 0]
        cdef Py_ssize_t p, column = -1, own = self.own[k]
        cdef double peak = peak_of(edge + self.start, self.block.shape[1] - self.start)
        self.peaks[k] = peak = max(peak, fabs(self.own_values[k]))
        for p in range(self.ranked.shape[0]):
            if fabs(edge[self.ranked[p]]) > cancelled(peak):
                column, value[0] = self.columns[self.ranked[p]], edge[self.ranked[p]]
                break
        if fabs(self.own_values[k]) > cancelled(peak) and self.place[own] >= 0:
            if column < 0 or self.place[own] < self.place[column]:
                column, value[0] = own, self.own_values[k]
        return column

    cdef Py_ssize_t cross(self, Vector row, Py_ssize_t k) except -1:
        cdef Py_ssize_t j, p, count = 0, size = 0
        cdef Vector shared = with_room(row.size)
        cdef double change
        for p in range(row.size):  # the same row, but by lane
            shared.index[size] = self.lanes[row.index[p]]
            shared.value[size] = row.value[p]
            size += shared.index[size] >= 0
        for j in range(self.size):
            if j == k or self.is_left[j]:
                continue
            change = self.own_values[j] * row.entry(self.own[j])
            for p in range(size):
                change += shared.value[p] * self.block[j, shared.index[p]]
            self.crossing[count], self.tableau_row[count] = j, change
            count += fabs(change) > DROP * self.peaks[j]
        return count

    cdef int share(self, Py_ssize_t k) except -1:
        """Give edge k's own column a lane."""
        cdef Py_ssize_t p = self.start, column = self.own[k]
        while p < self.columns.shape[0] and self.columns[p] >= 0:
            p += 1
        if p == self.columns.shape[0]:
            self.widen()
        self.lanes[column], self.columns[p] = p, column
        self.block[k, p], self.own_values[k], self.own[k] = self.own_values[k], 0, -1
        return self.sort_lanes()

    cdef int subtract(self, Py_ssize_t j, double factor, Py_ssize_t k) except -1:
        if self.own[k] >= 0:
            self.share(k)
        add_multiple(&self.block[k, 0], self.block.shape[1], -factor, &self.block[j, 0])
        return 0

    cdef int reverse(self, Py_ssize_t k, double change, Vector row) except -1:
        cdef Py_ssize_t p
        for p in range(self.block.shape[1]):
            self.block[k, p] /= -fabs(change)
        self.own_values[k] /= -fabs(change)
        if row.size == 1 and self.own[k] < 0 and (p := self.lanes[row.index[0]]) >= 0:
            self.own[k], self.own_values[k] = row.index[0], self.block[k, p]
            self.block[:, p] = 0
            self.lanes[row.index[0]] = self.columns[p] = -1
        return 0


def hold_edges(SparseMatrix edges, Py_ssize_t n, bint may_be_dense):
    """These edges, held in the faster way."""
    if may_be_dense and routes.may_be_dense_edges(edges.m):
        places = own_entries(edges, n)
        n_own = np.count_nonzero(places >= 0)
        n_shared = np.count_nonzero(edges.column_counts()) - n_own
        if routes.are_dense_edges(edges.m, n_shared, edges.n_entries - n_own):
            return DenseEdges(edges, n, places)
    return SparseEdges(edges, n)
