cdef struct Clustering:
    double inflation, df


cdef Clustering clustering_of(
    const double* centred, const float* signs, const double* labels, Py_ssize_t m,
    double* sums,
) noexcept nogil
