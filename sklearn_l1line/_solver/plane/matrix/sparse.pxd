from .base cimport Matrix


cdef class SparseMatrix(Matrix):
    cdef readonly object values
    cdef const int[::1] starts, indices

    cdef double row_magnitude(self, Py_ssize_t i, const double* v) noexcept nogil
