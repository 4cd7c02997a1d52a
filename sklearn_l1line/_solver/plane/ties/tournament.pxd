cimport cython


@cython.final
cdef class Tournament:
    cdef double[:, ::1] keys
    cdef Py_ssize_t[::1] winners
    cdef Py_ssize_t n

    cdef Py_ssize_t winner(self, Py_ssize_t j, Py_ssize_t k) noexcept
    cdef void enter(self, Py_ssize_t k, double a, double b, double c) noexcept
    cdef Py_ssize_t best(self) noexcept
