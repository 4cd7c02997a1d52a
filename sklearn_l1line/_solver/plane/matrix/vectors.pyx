"""Sparse vectors, for eliminations that touch a few entries at a time."""

from cpython.mem cimport PyMem_RawFree
from libc.math cimport fabs

from ...common.runtime cimport resize


cdef class Vector:
    def __dealloc__(self):
        PyMem_RawFree(self.value)

    cdef double entry(self, int index) noexcept:
        cdef Py_ssize_t low = 0, high = self.size, middle
        while low < high:
            middle = (low + high) // 2
            if self.index[middle] < index:
                low = middle + 1
            else:
                high = middle
        return self.value[low] if low < self.size and self.index[low] == index else 0

    cdef Vector minus(self, double factor, Vector other):
        """self - factor * other, without the entries that cancel."""
        cdef Vector out = with_room(self.size + other.size)
        cdef Py_ssize_t i = 0, j = 0
        cdef bint mine, theirs
        cdef double a, b
        while i < self.size or j < other.size:
            mine = j == other.size or (
                i < self.size and self.index[i] <= other.index[j]
            )
            theirs = not mine or (j < other.size and self.index[i] == other.index[j])
            a = self.value[i] if mine else 0
            b = factor * other.value[j] if theirs else 0
            out.index[out.size] = self.index[i] if mine else other.index[j]
            out.value[out.size] = a - b
            out.size += not cancels(a - b, fabs(a) + fabs(b))
            i, j = i + mine, j + theirs
        return out


cdef Vector with_room(Py_ssize_t size):
    cdef Vector out = Vector.__new__(Vector)
    out.value = <double*>resize(NULL, (size + 1) * (sizeof(double) + sizeof(int)))
    out.index = <int*>(out.value + size + 1)
    return out


cdef Vector vector_of(const int* index, const double* value, Py_ssize_t size):
    cdef Vector out = with_room(size)
    cdef Py_ssize_t k
    for k in range(size):
        out.index[k], out.value[k] = index[k], value[k]
    out.size = size
    return out
