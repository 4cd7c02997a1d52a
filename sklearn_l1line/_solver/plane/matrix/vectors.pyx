"""Sparse vectors, for eliminations that touch a few entries at a time."""

cimport cython
from cpython.mem cimport PyMem_RawFree
from libc.math cimport fabs
from libc.string cimport memcpy, memset

from ...common.runtime cimport resize


@cython.freelist(8)
cdef class Vector:
    def __dealloc__(self):
        PyMem_RawFree(self.value)

    cdef double entry(self, int index) noexcept:
        cdef Py_ssize_t low, middle, high = self.size - 1
        if high < 0 or not self.index[0] <= index <= self.index[high]:
            return 0
        # The fewer its gaps, the fewer places the entry can be in.
        low = max(high - (self.index[high] - index), 0)
        high = min(high, index - self.index[0])
        while low < high:
            middle = (low + high) // 2
            if self.index[middle] < index:
                low = middle + 1
            else:
                high = middle
        return self.value[low] if self.index[low] == index else 0

    cdef double peak(self) noexcept:
        cdef double peak = 0
        cdef Py_ssize_t k
        for k in range(self.size):
            peak = max(peak, fabs(self.value[k]))
        return peak

    cdef double dot(self, Vector other, double* magnitude) noexcept:
        """The dot product; and in `magnitude`, the sum of its terms' sizes."""
        if other.size < self.size:
            return other.dot(self, magnitude)
        cdef double total = 0, size = 0, term
        cdef Py_ssize_t k
        for k in range(self.size):
            term = self.value[k] * other.entry(self.index[k])
            total, size = total + term, size + fabs(term)
        magnitude[0] = size
        return total

    cdef Vector minus(self, double factor, Vector other, double drop, int* changes):
        """self - factor * other, without the entries that cancel to the share `drop`.

        `changes` gets their number, and then each index j that has gained an entry, or
        ~j if it has lost one.
        """
        cdef Vector out = with_room(self.size + other.size)
        cdef Py_ssize_t i = 0, k, size = 0
        cdef int j, n_changes = 0
        cdef double b, rest
        for k in range(other.size):
            j, b = other.index[k], factor * other.value[k]
            while i < self.size and self.index[i] < j:
                out.index[size], out.value[size] = self.index[i], self.value[i]
                i, size = i + 1, size + 1
            if i < self.size and self.index[i] == j:
                rest, i = self.value[i] - b, i + 1
                if fabs(rest) <= drop * fabs(b):
                    n_changes += 1
                    changes[n_changes] = ~j
                    continue
            elif b == 0:
                continue
            else:
                rest, n_changes = -b, n_changes + 1
                changes[n_changes] = j
            out.index[size], out.value[size] = j, rest
            size += 1
        memcpy(out.index + size, self.index + i, (self.size - i) * sizeof(int))
        memcpy(out.value + size, self.value + i, (self.size - i) * sizeof(double))
        out.size, changes[0] = size + self.size - i, n_changes
        return out


cdef Vector with_room(Py_ssize_t size):
    cdef Vector out = Vector.__new__(Vector)
    out.value = <double*>resize(NULL, (size + 1) * (sizeof(double) + sizeof(int)))
    out.index = <int*>(out.value + size + 1)
    return out


cdef Vector vector_of(const int* index, const double* value, Py_ssize_t size):
    cdef Vector out = with_room(size)
    memcpy(out.index, index, size * sizeof(int))
    memcpy(out.value, value, size * sizeof(double))
    out.size = size
    return out


cdef Vector nonzeros_of(const double* values, Py_ssize_t n, double least):
    """The values that are larger than `least`."""
    cdef Vector out = with_room(n)
    cdef Py_ssize_t j, size = 0
    for j in range(n):
        out.index[size], out.value[size] = j, values[j]
        size += fabs(values[j]) > least
    out.size = size
    return out


cdef class Lists:
    """n lists of integers that can grow: for each index, the vectors that have it."""

    def __cinit__(self, Py_ssize_t n):
        cdef Py_ssize_t size = (n + 1) * (sizeof(int*) + 2 * sizeof(int))
        self.items = <int**>memset(resize(NULL, size), 0, size)
        self.n, self.size = n, <int*>(self.items + n)

    def __dealloc__(self):
        cdef Py_ssize_t j
        for j in range(self.n):
            PyMem_RawFree(self.items[j])
        PyMem_RawFree(self.items)

    cdef int add(self, Py_ssize_t j, int item) except -1:
        cdef int* room = self.size + self.n + j
        if self.size[j] == room[0]:
            self.items[j] = <int*>resize(self.items[j], (2 * room[0] + 4) * sizeof(int))
            room[0] = 2 * room[0] + 4
        self.items[j][self.size[j]] = item
        self.size[j] += 1
        return 0
