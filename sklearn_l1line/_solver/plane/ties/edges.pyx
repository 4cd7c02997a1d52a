"""The edges of the optimal face, held in one of two ways.

With dummies there may be thousands, since every level of even size is a tie at the
median, but each changes few coefficients. In a network, or with more bounded columns
than rows, most of them change the same ones.
"""

from libc.math cimport fabs

import numpy as np

from ..matrix.kernels cimport add_and_measure, peak_of
from ..matrix.sparse cimport SparseMatrix
from ..matrix.vectors cimport Lists, nonzeros_of, with_room

from .. import routes

# To drop an entry that is rounding leaves an error as large in the others, and over a
# hundred pivots such errors multiply. So dense edges drop only what is below this.
cdef double DROP = 1e-14


cdef class Edges:
    """The edges of the optimal face, each a change of the n coefficients. An edge may
    have further entries that are linear in those, which only serve to rank it. `peaks`
    holds the largest of each edge's first n entries."""

    def __init__(self, SparseMatrix edges, Py_ssize_t n):
        self.size, self.n, self.width = edges.m, n, edges.n
        is_coefficient = edges.entry_columns < n
        self.peaks = edges.with_entries(edges.entries * is_coefficient).row_peaks()
        self.tableau_row = np.empty(edges.m + 1)
        self.crossing = np.empty(edges.m + 1, np.intp)
        self.states = np.zeros(edges.m, np.uint8)

    cdef Vector vector(self, Py_ssize_t k):
        """Return edge k."""
        raise NotImplementedError

    cdef int dot(self, const double[::1] weights, double[::1] out) except -1:
        """Put each edge's product with the `weights` in `out`."""
        cdef Py_ssize_t i
        out[:] = 0
        for i in range(self.cross(nonzeros_of(&weights[0], self.width, 0), LEFT)):
            out[self.crossing[i]] = self.tableau_row[i]
        return 0

    cdef Py_ssize_t cross(self, Vector row, State last) except -1:
        """List in `crossing` the edges, up to the `last` state, whose product with a
        row is not 0; and those products in `tableau_row`. Return their number."""
        raise NotImplementedError

    cdef int subtract(self, Py_ssize_t j, double factor, Py_ssize_t k) except -1:
        """Take a multiple of edge k off edge j."""
        raise NotImplementedError

    cdef int reverse(self, Py_ssize_t k, double change, Vector row) except -1:
        """End a pivot by turning edge k, which had this `change` at the entering row,
        into the edge that leads back."""
        raise NotImplementedError


cdef class SparseEdges(Edges):
    """Edges as sparse vectors. For each column, `users` lists the edges that may change
    it. Its last list has the long edges, which are always looked at."""

    cdef list vectors
    cdef Lists users
    cdef Py_ssize_t[::1] stamps, is_long
    cdef int[::1] changes
    cdef Py_ssize_t stamp

    def __init__(self, SparseMatrix edges, Py_ssize_t n):
        cdef Py_ssize_t k, p
        cdef Vector edge
        Edges.__init__(self, edges, n)
        self.users = Lists(edges.n + 1)
        self.stamps, self.is_long = np.zeros((2, edges.m + 1), np.intp)
        self.changes = np.empty(edges.n + 1, np.intc)
        self.vectors = [edges.row(k) for k in range(edges.m)]
        for k, edge in enumerate(self.vectors):
            for p in range(edge.size):
                self.users.add(edge.index[p], k)

    cdef int enlist(self, Py_ssize_t k, const int* columns, Py_ssize_t count) except -1:
        """Record that edge k has gained entries in these columns.

        A share count / n of the pivots would change the edge, and list about as many
        entries again. So beyond the root of n, it costs less to look at the edge in
        every pivot.
        """
        cdef Py_ssize_t p
        if self.is_long[k]:
            return 0
        if count * count > self.n:
            self.is_long[k] = True
            return self.users.add(self.users.n - 1, k)
        for p in range(count):
            if columns[p] >= 0:
                self.users.add(columns[p], k)
        return 0

    cdef Vector vector(self, Py_ssize_t k):
        return self.vectors[k]

    cdef Py_ssize_t cross(self, Vector row, State last) except -1:
        cdef Py_ssize_t i, j, p, column, n_seen = 0, count = 0
        cdef double change, magnitude = 0
        self.stamp += 1
        for i in range(row.size + 1):
            column = row.index[i - 1] if i else self.users.n - 1
            for p in range(self.users.size[column] * (n_seen < self.size)):
                j = self.users.items[column][p]
                if self.stamps[j] == self.stamp:
                    continue
                self.stamps[j], n_seen = self.stamp, n_seen + 1
                if self.states[j] <= last:
                    change = row.dot(self.vectors[j], &magnitude)
                    self.crossing[count], self.tableau_row[count] = j, change
                    count += fabs(change) > cancelled(magnitude + self.peaks[j])
        return count

    cdef int subtract(self, Py_ssize_t j, double factor, Py_ssize_t k) except -1:
        cdef Vector edge = self.vector(j).minus(
            factor, self.vectors[k], cancelled(1), &self.changes[0]
        )
        cdef Py_ssize_t size = edge.size
        while size and edge.index[size - 1] >= self.n:
            size -= 1
        self.vectors[j], self.peaks[j] = edge, peak_of(edge.value, size)
        return self.enlist(j, &self.changes[0] + 1, self.changes[0])

    cdef int reverse(self, Py_ssize_t k, double change, Vector row) except -1:
        cdef Vector edge = self.vectors[k]
        cdef Py_ssize_t p
        for p in range(edge.size):
            edge.value[p] /= -fabs(change)
        return 0


cdef object own_entries(SparseMatrix edges, Py_ssize_t n):
    """For each edge, return the place of an entry in a column that no other edge
    changes, or -1."""
    cdef Py_ssize_t[::1] counts = edges.column_counts()
    cdef Py_ssize_t[::1] own = np.full(edges.m, -1)
    cdef Py_ssize_t k, p
    for k in range(edges.m):
        for p in range(edges.starts[k], edges.starts[k + 1]):
            if edges.indices[p] < n and counts[edges.indices[p]] == 1:
                own[k] = p
    return own.base


cdef class DenseEdges(Edges):
    """Edges as the rows of a dense `block`, with a lane for every column that several
    of them change. The edge that releases a bound is the only one to change that
    column, so its `own` entry is kept apart. With few rows of data, that leaves few
    lanes however many the columns are.

    The first `start` lanes hold the further entries. `lanes` has each column's lane and
    `owners` its only edge, and `columns` each lane's column; or -1 if there is none.
    """

    cdef double[:, ::1] block
    cdef Py_ssize_t[::1] lanes, owners, columns, own
    cdef double[::1] own_values, spread
    cdef Py_ssize_t start

    def __init__(self, SparseMatrix edges, Py_ssize_t n, Py_ssize_t[::1] places, width):
        cdef Py_ssize_t k, p, column, lane
        Edges.__init__(self, edges, n)
        self.own, self.own_values = np.full(edges.m, -1), np.zeros(edges.m)
        self.lanes, self.owners = np.full((2, edges.n), -1)
        self.start, self.spread = edges.n - n, np.zeros(edges.n)
        self.columns = np.full(self.start + width + 1, -1)
        self.block = np.zeros((edges.m, self.columns.shape[0]))
        for column in range(n, edges.n):
            self.lane_of(column)
        for k in range(edges.m):
            for p in range(edges.starts[k], edges.starts[k + 1]):
                column = edges.indices[p]
                if p == places[k]:
                    self.own[k], self.own_values[k] = column, edges.data[p]
                    self.owners[column] = k
                else:
                    lane = self.lane_of(column)
                    self.block[k, lane] = edges.data[p]

    cdef Py_ssize_t lane_of(self, Py_ssize_t column) except -1:
        """Return a column's lane. If it has none, give it the first that is free."""
        cdef Py_ssize_t lane = 0, width = self.columns.shape[0]
        if self.lanes[column] >= 0:
            return self.lanes[column]
        while lane < width and self.columns[lane] >= 0:
            lane += 1
        if lane == width:
            more = 4 + width // 8
            self.block = np.hstack([self.block, np.zeros((self.size, more))])
            self.columns = np.append(self.columns, np.full(more, -1))
        self.lanes[column], self.columns[lane] = lane, column
        return lane

    cdef Vector vector(self, Py_ssize_t k):
        cdef Py_ssize_t p
        self.spread[:] = 0
        for p in range(self.block.shape[1]):
            if self.columns[p] >= 0:
                self.spread[self.columns[p]] = self.block[k, p]
        if self.own[k] >= 0:
            self.spread[self.own[k]] = self.own_values[k]
        return nonzeros_of(&self.spread[0], self.spread.shape[0], DROP * self.peaks[k])

    cdef Py_ssize_t cross(self, Vector row, State last) except -1:
        cdef Py_ssize_t j, p, count = 0, size = 0, first = 0, end = self.size
        cdef Vector shared = with_room(row.size)
        cdef double change
        for p in range(row.size):  # the same row, but by lane
            shared.index[size] = self.lanes[row.index[p]]
            shared.value[size] = row.value[p]
            size += shared.index[size] >= 0
        cdef bint has_own = size < row.size
        if row.size == 1 and has_own:  # only the column's owner can change it
            end = self.owners[row.index[0]] + 1
            first = max(end - 1, 0)
        for j in range(first, end):
            if self.states[j] > last:
                continue
            change = self.own_values[j] * row.entry(self.own[j]) if has_own else 0
            for p in range(size):
                change += shared.value[p] * self.block[j, shared.index[p]]
            self.crossing[count], self.tableau_row[count] = j, change
            count += fabs(change) > DROP * self.peaks[j]
        return count

    cdef int subtract(self, Py_ssize_t j, double factor, Py_ssize_t k) except -1:
        cdef Py_ssize_t lane, column = self.own[k]
        if column >= 0:  # it is now shared
            lane = self.lane_of(column)
            self.block[k, lane], self.own_values[k] = self.own_values[k], 0
            self.own[k] = self.owners[column] = -1
        for lane in range(self.start):
            self.block[j, lane] -= factor * self.block[k, lane]
        cdef double peak = add_and_measure(
            &self.block[k, self.start], self.block.shape[1] - self.start, -factor,
            &self.block[j, self.start],
        )
        self.peaks[j] = max(peak, fabs(self.own_values[j]))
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
            self.owners[row.index[0]] = k
        return 0


def hold_edges(SparseMatrix edges, Py_ssize_t n, bint may_be_dense):
    """Return these edges as `DenseEdges` or `SparseEdges`, whichever is faster."""
    if may_be_dense and edges.m >= routes.FEWEST_DENSE_EDGES:
        places = own_entries(edges, n)
        n_own = np.count_nonzero(places >= 0)
        n_shared = np.count_nonzero(edges.column_counts()) - n_own
        if routes.are_dense_edges(edges.m, n_shared, edges.n_entries - n_own):
            return DenseEdges(edges, n, places, n_shared)
    return SparseEdges(edges, n)
