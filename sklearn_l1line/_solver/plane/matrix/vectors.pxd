cdef class Vector:
    cdef Py_ssize_t size
    cdef int* index  # rising
    cdef double* value

    cdef double entry(self, int index) noexcept
    cdef double peak(self) noexcept
    cdef double dot(self, Vector other, double* magnitude) noexcept
    cdef Vector minus(self, double factor, Vector other, double drop, int* changes)


cdef class Lists:
    cdef Py_ssize_t n
    cdef int** items
    cdef int* size

    cdef int add(self, Py_ssize_t j, int item) except -1


cdef Vector with_room(Py_ssize_t size)
cdef Vector vector_of(const int* index, const double* value, Py_ssize_t size)
cdef Vector nonzeros_of(const double* values, Py_ssize_t n, double least)
