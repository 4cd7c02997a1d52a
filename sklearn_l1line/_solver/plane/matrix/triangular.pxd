from .sparse cimport SparseMatrix


cdef void forward(SparseMatrix T, double* x) noexcept
cdef void backward(SparseMatrix T, double* x) noexcept
