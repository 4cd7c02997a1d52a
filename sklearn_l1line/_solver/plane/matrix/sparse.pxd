from .base cimport Matrix
from .vectors cimport Vector


cdef class SparseMatrix(Matrix):
    cdef readonly object entries, entry_columns, row_starts
    cdef const int* starts
    cdef const int* indices
    cdef SparseMatrix by_column

    cdef double row_magnitude(self, Py_ssize_t i, const double* v) noexcept nogil
    cpdef SparseMatrix transposed(self)


cdef class Builder:
    cdef Py_ssize_t m, size, room
    cdef int* starts
    cdef int* indices
    cdef double* data
    cdef object entries, entry_columns, row_starts

    cdef int reserve(self, Py_ssize_t more) except -1
    cdef int add_row(self, Vector row) except -1
    cdef SparseMatrix finish(self, Py_ssize_t n)


cdef inline void push(Builder out, int j, double value) noexcept:
    """Add an entry to the present row. There must be room."""
    out.indices[out.size], out.data[out.size] = j, value
    out.size += 1


cdef inline void end_row(Builder out) noexcept:
    out.m += 1
    out.starts[out.m] = out.size
