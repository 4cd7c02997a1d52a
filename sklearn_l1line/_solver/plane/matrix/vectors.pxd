cdef class Vector:
    cdef Py_ssize_t size
    cdef int* index  # rising
    cdef double* value

    cdef double entry(self, int index) noexcept
    cdef Vector minus(self, double factor, Vector other)


cdef Vector vector_of(const int* index, const double* value, Py_ssize_t size)


cdef inline bint cancels(double result, double magnitude) noexcept:
    """Whether a sum is zero but for rounding. Callers only propose a basis, which the
    simplex then checks, so a generous fixed share will do."""
    return abs(result) <= 1e-10 * magnitude
