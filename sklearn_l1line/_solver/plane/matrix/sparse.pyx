"""A `Matrix` in compressed rows.

SciPy's class has the same arrays, but each of its operations spends 50 microseconds or
more on checks, and a small fit needs a hundred of them.
"""

from libc.math cimport fabs, fma
from libc.stdint cimport uint64_t
from libc.string cimport memcpy, memset

import numpy as np
from scipy import sparse

from ...common.rounding cimport Total, accumulate
from ...common.runtime cimport address_of, lowest_bit
from .kernels cimport add_multiple, length_of_mix
from .vectors cimport vector_of


cdef class SparseMatrix(Matrix):
    """Row i has the `entries` from `row_starts[i]` on, in their `entry_columns`, which
    rise. The last two are int32."""

    def __init__(self, entries, entry_columns, row_starts, Py_ssize_t n):
        self.entries, self.entry_columns = entries, entry_columns
        self.row_starts, self.is_sparse = row_starts, True
        self.data = <const double*>address_of(entries)
        self.indices = <const int*>address_of(entry_columns)
        self.starts = <const int*>address_of(row_starts)
        self.m, self.n = len(row_starts) - 1, n
        self.n_entries = self.starts[self.m]

    def __reduce__(self):
        return SparseMatrix, (self.entries, self.entry_columns, self.row_starts, self.n)

    @staticmethod
    def of(X):
        """Convert a canonical CSR array, or a NumPy array of any strides."""
        if isinstance(X, SparseMatrix):
            return X
        if not isinstance(X, np.ndarray):
            arrays = [np.asarray(a, np.intc) for a in (X.indices, X.indptr)]
            return SparseMatrix(X.data, arrays[0], arrays[1], X.shape[1])
        if X.strides[0] < X.strides[1]:
            return SparseMatrix.of(X.T).transposed()
        cdef const double[:, :] values = X
        cdef Py_ssize_t i, j
        cdef Builder out = Builder(len(X), 0)
        for i in range(values.shape[0]):
            out.reserve(values.shape[1])
            for j in range(values.shape[1]):
                out.indices[out.size], out.data[out.size] = j, values[i, j]
                out.size += values[i, j] != 0
            end_row(out)
        return out.finish(values.shape[1])

    @staticmethod
    def units(columns, entries, Py_ssize_t n):
        """Return a matrix of n columns with one entry in each row."""
        starts = np.arange(len(columns) + 1, dtype=np.intc)
        return SparseMatrix(entries, columns.astype(np.intc), starts, n)

    @property
    def values(self):
        arrays = self.entries, self.entry_columns, self.row_starts
        return sparse.csr_array(arrays, self.shape)

    def with_entries(self, entries):
        """Return a matrix with these entries in the same places."""
        return SparseMatrix(entries, self.entry_columns, self.row_starts, self.n)

    def shifted(self, int by, Py_ssize_t n):
        """Return the matrix with `by` empty columns in front, and n columns in all."""
        return SparseMatrix(self.entries, self.entry_columns + by, self.row_starts, n)

    def row_counts(self):
        return self.row_starts[1:] - self.row_starts[:self.m]

    def column_counts(self):
        result = np.zeros(self.n, np.intp)
        cdef Py_ssize_t* out = <Py_ssize_t*>address_of(result)
        cdef Py_ssize_t k
        for k in range(self.n_entries):
            out[self.indices[k]] += 1
        return result

    def singletons(self):
        """Return the rows that have one entry, the column of each, and its entry."""
        places, entries = np.empty((2, self.m + 1), np.intp), np.empty(self.m + 1)
        cdef Py_ssize_t* rows = <Py_ssize_t*>address_of(places)
        cdef double* values = <double*>address_of(entries)
        cdef Py_ssize_t i, count = 0
        for i in range(self.m):
            if self.starts[i + 1] - self.starts[i] == 1:
                rows[count], rows[self.m + 1 + count] = i, self.indices[self.starts[i]]
                values[count], count = self.data[self.starts[i]], count + 1
        return places[0, :count], places[1, :count], entries[:count]

    def is_among_first(self, Py_ssize_t count):
        """Tell for each row whether it is among the first `count` rows that have an
        entry in some column."""
        cdef Py_ssize_t[::1] seen = np.zeros(self.n + 1, np.intp)
        cdef unsigned char[::1] out = np.zeros(self.m, np.uint8)
        cdef Py_ssize_t i, k
        for i in range(self.m):
            for k in range(self.starts[i], self.starts[i + 1]):
                out[i] |= seen[self.indices[k]] < count
                seen[self.indices[k]] += 1
        return out.base.view(bool)

    cdef Py_ssize_t terms_in_a_row(self) noexcept:
        return self.n_entries // self.m + 8

    cdef Vector row(self, Py_ssize_t i):
        cdef int start = self.starts[i], size = self.starts[i + 1] - start
        return vector_of(self.indices + start, self.data + start, size)

    cdef void add_row(self, Py_ssize_t i, double factor, double* out) noexcept nogil:
        cdef const int* indices = self.indices
        cdef const double* data = self.data
        cdef Py_ssize_t k, start = self.starts[i], size = self.starts[i + 1] - start
        if size > 16 and indices[start + size - 1] - indices[start] == size - 1:
            add_multiple(data + start, size, factor, out + indices[start])  # no gaps
            return
        for k in range(start, start + size):
            out[indices[k]] += factor * data[k]

    cdef void times(self, const double* v, double* out) noexcept nogil:
        cdef const int* indices = self.indices
        cdef const double* data = self.data
        cdef Py_ssize_t i, k = 0, end
        cdef double even, odd  # two sums keep twice the additions under way
        for i in range(self.m):
            even, odd, end = 0, 0, self.starts[i + 1]
            while k + 1 < end:
                even += data[k] * v[indices[k]]
                odd += data[k + 1] * v[indices[k + 1]]
                k += 2
            if k < end:
                even, k = even + data[k] * v[indices[k]], end
            out[i] = even + odd

    cdef Py_ssize_t times_few(self, Vector v, double* out, int* moved) except -1:
        cdef SparseMatrix T = self.transposed()
        cdef Py_ssize_t i, j, k, count = 0, work = 0, size = 0
        while size < v.size and v.index[size] < self.n:
            work += T.starts[v.index[size] + 1] - T.starts[v.index[size]]
            size += 1
        if 2 * work > self.m:  # too many to be worth listing as they come
            for j in range(size):
                T.add_row(v.index[j], v.value[j], out)
            for i in range(self.m):
                moved[count] = i
                count += out[i] != 0
            return count
        for j in range(size):
            for k in range(T.starts[v.index[j]], T.starts[v.index[j] + 1]):
                i = moved[count] = T.indices[k]
                count += out[i] == 0
                out[i] = (out[i] + T.data[k] * v.value[j]) or 1e-300  # listed once
        return count

    cdef double row_magnitude(self, Py_ssize_t i, const double* v) noexcept nogil:
        cdef Py_ssize_t k
        cdef double total = 0
        for k in range(self.starts[i], self.starts[i + 1]):
            total += fabs(self.data[k] * v[self.indices[k]])
        return total

    cdef void add_magnitudes(self, const double* v, double* out) noexcept nogil:
        cdef Py_ssize_t i
        for i in range(self.m):
            out[i] += self.row_magnitude(i, v)

    cdef void add_totals(
        self, const double* dual, Total* totals, double* magnitudes
    ) noexcept nogil:
        cdef Py_ssize_t i, j, k
        cdef double term
        for i in range(self.m):
            for k in range(self.starts[i], self.starts[i + 1]):
                j, term = self.indices[k], self.data[k] * dual[i]
                accumulate(totals + j, term)
                magnitudes[j] += fabs(term)

    cdef void marked_magnitudes(
        self, Py_ssize_t start, uint64_t marks, const double* v, double* out
    ) noexcept nogil:
        cdef Py_ssize_t k
        while marks:
            k, marks = lowest_bit(marks), marks & (marks - 1)
            out[k] = self.row_magnitude(start + k, v)

    def quick_dot(self, v):
        return self.dot(v)

    def quick_sums(self, const double[::1] dual):
        result = np.zeros(self.n)
        cdef double* out = <double*>address_of(result)
        cdef Py_ssize_t i
        with nogil:
            for i in range(self.m):
                self.add_row(i, dual[i], out)
        return result

    def residuals(self, y, v, const double[::1] e):
        result = np.zeros(self.m)
        self.add_magnitudes(&e[0], <double*>address_of(result))
        return y - self.dot(v), result

    def lengths_times(self, R):
        cdef const double[:, ::1] right = np.ascontiguousarray(R.values)
        cdef double[::1] part = np.empty(right.shape[1]), out = np.empty(self.m)
        cdef Py_ssize_t i, size = right.shape[1]
        with nogil:
            for i in range(self.m):
                out[i] = length_of_mix(
                    &right[0, 0], size, self.indices + self.starts[i],
                    self.data + self.starts[i], self.starts[i + 1] - self.starts[i],
                    &part[0],
                )
        return out.base

    def column_peaks(self):
        result = np.zeros(self.n)
        cdef double* peak = <double*>address_of(result)
        cdef Py_ssize_t k
        for k in range(self.n_entries):
            peak[self.indices[k]] = max(peak[self.indices[k]], fabs(self.data[k]))
        return result

    def row_peaks(self):
        result = np.zeros(self.m)
        cdef double* peak = <double*>address_of(result)
        cdef Py_ssize_t i, k
        for i in range(self.m):
            for k in range(self.starts[i], self.starts[i + 1]):
                peak[i] = max(peak[i], fabs(self.data[k]))
        return result

    def column_lengths(self):
        result = np.zeros(self.n)
        cdef double* square = <double*>address_of(result)
        cdef Py_ssize_t k
        for k in range(self.n_entries):
            square[self.indices[k]] += self.data[k] * self.data[k]
        return np.sqrt(result)

    def take(self, const Py_ssize_t[:] rows):
        cdef Py_ssize_t k, start, size = 0
        for k in range(rows.shape[0]):
            size += self.starts[rows[k] + 1] - self.starts[rows[k]]
        cdef Builder out = Builder(rows.shape[0], size)
        for k in range(rows.shape[0]):
            start = self.starts[rows[k]]
            size = self.starts[rows[k] + 1] - start
            memcpy(out.indices + out.size, self.indices + start, size * sizeof(int))
            memcpy(out.data + out.size, self.data + start, size * sizeof(double))
            out.size += size
            end_row(out)
        return out.finish(self.n)

    def block(self, start, stop):
        return self.take(np.arange(start, min(stop, self.m))).values

    def columns(self, const Py_ssize_t[:] which):
        cdef int[::1] place = np.full(self.n + 1, -1, np.intc)
        cdef Py_ssize_t i, k, p, size = 0
        cdef bint is_shuffled = False
        for k in range(which.shape[0]):
            place[which[k]] = k
            is_shuffled |= k > 0 and which[k] < which[k - 1]
        if is_shuffled and self.m and self.row_counts().max() > 32:
            return self.transposed().take(which).transposed()  # long rows, to be sorted
        for k in range(self.n_entries):
            size += place[self.indices[k]] >= 0
        cdef Builder out = Builder(self.m, size)
        for i in range(self.m):
            for k in range(self.starts[i], self.starts[i + 1]):
                if place[self.indices[k]] >= 0:
                    p, out.size = out.size, out.size + 1
                    while (
                        p > out.starts[i]
                        and out.indices[p - 1] > place[self.indices[k]]
                    ):
                        out.indices[p] = out.indices[p - 1]
                        out.data[p] = out.data[p - 1]
                        p -= 1
                    out.indices[p], out.data[p] = place[self.indices[k]], self.data[k]
            end_row(out)
        return out.finish(which.shape[0])

    def dense_columns(self, const Py_ssize_t[:] which):
        """Return these columns as a row-major array."""
        cdef int[::1] place = np.full(self.n + 1, -1, np.intc)
        cdef double[:, ::1] out = np.zeros((self.m, which.shape[0]))
        cdef Py_ssize_t i, k
        for k in range(which.shape[0]):
            place[which[k]] = k
        for i in range(self.m if which.shape[0] else 0):
            for k in range(self.starts[i], self.starts[i + 1]):
                if place[self.indices[k]] >= 0:
                    out[i, place[self.indices[k]]] = self.data[k]
        return out.base

    cpdef SparseMatrix transposed(self):
        """Return the transpose, which is cached. Threads that race to make it can only
        store the same value twice."""
        if self.by_column is not None:
            return self.by_column
        cdef Builder out = Builder(self.n + 1, self.n_entries)
        cdef int* ends = out.starts + 1
        cdef int* to_indices = out.indices
        cdef double* to_data = out.data
        cdef const int* indices = self.indices
        cdef const double* data = self.data
        cdef Py_ssize_t i, j, k
        memset(out.starts, 0, (self.n + 2) * sizeof(int))
        for k in range(self.n_entries):
            ends[indices[k] + 1] += 1
        for j in range(self.n):
            ends[j + 1] += ends[j]
        for i in range(self.m):
            for k in range(self.starts[i], self.starts[i + 1]):
                j = ends[indices[k]]
                to_indices[j], to_data[j], ends[indices[k]] = i, data[k], j + 1
        out.m, out.size = self.n, self.n_entries
        self.by_column = out.finish(self.m)
        return self.by_column

    def above(self, *others):
        parts = [part.to_sparse() for part in (self, *others) if part.m] or [self]
        if len(parts) == 1:
            return parts[0]
        starts, size = [parts[0].row_starts], parts[0].n_entries
        for part in parts[1:]:
            starts.append(part.row_starts[1:] + size)
            size += part.n_entries
        return SparseMatrix(
            np.concatenate([part.entries for part in parts]),
            np.concatenate([part.entry_columns for part in parts]),
            np.concatenate(starts),
            self.n,
        )

    def scaled_rows(self, factors):
        cdef const double[:] by = factors
        result = np.empty(self.n_entries)
        cdef double* out = <double*>address_of(result)
        cdef Py_ssize_t i, k
        for i in range(self.m):
            for k in range(self.starts[i], self.starts[i + 1]):
                out[k] = self.data[k] * by[i]
        return self.with_entries(result)

    def scaled_columns(self, factors):
        return self.with_entries(self.entries * factors.take(self.entry_columns))

    def product(self, Matrix right, double drop=0, bint is_exact=False, bint sort=True):
        """Return A times `right`, without the entries that cancel to the share `drop`.
        If it `is_exact`, the sums keep twice the digits."""
        cdef SparseMatrix R = right.to_sparse()
        cdef Builder out = Builder(self.m, self.n_entries)
        # Each entry's sum, its error, and the size of its terms.
        space = np.zeros((R.n + 1, 3))
        cdef double* sums = <double*>address_of(space)
        cdef int[::1] touched = np.empty(R.n + 1, np.intc)
        cdef Py_ssize_t i, j, k, p, count
        cdef double* total
        cdef double term, own
        for i in range(self.m):
            count = 0
            for k in range(self.starts[i], self.starts[i + 1]):
                own, j = self.data[k], self.indices[k]
                for p in range(R.starts[j], R.starts[j + 1]):
                    touched[count], total = R.indices[p], sums + 3 * R.indices[p]
                    term = own * R.data[p]
                    count += (total[2] == 0) & (term != 0)
                    total[2] += fabs(term)
                    if is_exact:
                        accumulate(<Total*>total, term)
                        total[1] += fma(own, R.data[p], -term)
                    else:
                        total[0] += term
            out.reserve(count)
            for k in range(count):
                total = sums + 3 * touched[k]
                if not fabs(total[0] + total[1]) <= drop * total[2]:
                    push(out, touched[k], total[0] + total[1])
                total[0] = total[1] = total[2] = 0
            end_row(out)
        return out.finish(R.n).sorted() if sort else out.finish(R.n)

    def combined(self, Matrix shares):
        """Return A shares': for each row of `shares`, that combination of A's columns.
        The time depends only on the columns used, and entries that are mere rounding
        are left out."""
        product = shares.to_sparse().product(self.transposed(), 1e-15, sort=False)
        return product.transposed()

    def sorted(self):
        """Return the matrix with the columns rising within each row."""
        return self.transposed().transposed()

    def gram(self, weights=None):
        result = np.zeros((self.n, self.n), order="F")
        cdef const double[:] w = np.ones(self.m) if weights is None else weights
        cdef double* out = <double*>address_of(result)
        cdef double* column
        cdef double factor
        cdef Py_ssize_t i, j, k
        for i in range(self.m):
            for j in range(self.starts[i], self.starts[i + 1]):
                column = out + <Py_ssize_t>self.indices[j] * self.n
                factor = w[i] * self.data[j]
                for k in range(self.starts[i], self.starts[i + 1]):
                    column[self.indices[k]] += factor * self.data[k]
        return result

    def to_array(self):
        result = np.zeros((self.m, self.n), order="F")
        cdef double* out = <double*>address_of(result)
        cdef Py_ssize_t i, k
        for i in range(self.m):
            for k in range(self.starts[i], self.starts[i + 1]):
                out[i + self.indices[k] * self.m] = self.data[k]
        return result

    def to_sparse(self):
        return self


cdef class Builder:
    """A sparse matrix of up to m rows, written row by row."""

    def __init__(self, Py_ssize_t m, Py_ssize_t room):
        self.row_starts = np.empty(m + 1, np.intc)
        self.starts = <int*>address_of(self.row_starts)
        self.starts[0], self.room = 0, -1
        self.reserve(room)

    cdef int reserve(self, Py_ssize_t more) except -1:
        """Make room for `more` entries."""
        if self.size + more <= self.room:
            return 0
        # To grow takes as long as to copy a few thousand entries.
        self.room = self.size + max(more, self.size, 0 if self.room < 0 else 4096)
        if self.room >= 2**31:
            raise MemoryError("X has too many nonzero values: the limit is a billion.")
        entries, columns = np.empty(self.room + 1), np.empty(self.room + 1, np.intc)
        if self.size:
            memcpy(address_of(entries), self.data, self.size * sizeof(double))
            memcpy(address_of(columns), self.indices, self.size * sizeof(int))
        self.entries, self.entry_columns = entries, columns
        self.data = <double*>address_of(entries)
        self.indices = <int*>address_of(columns)
        return 0

    cdef int add_row(self, Vector row) except -1:
        cdef Py_ssize_t k
        self.reserve(row.size)
        for k in range(row.size):
            push(self, row.index[k], row.value[k])
        end_row(self)
        return 0

    cdef SparseMatrix finish(self, Py_ssize_t n):
        entries, columns = self.entries[:self.size], self.entry_columns[:self.size]
        return SparseMatrix(entries, columns, self.row_starts[:self.m + 1], n)
