from ..matrix.vectors cimport Vector


# An edge is SETTLED once it changes an entry that the walk has finished with, and is
# never taken after that. It is LEFT behind if a pivot would then have changed it.
cdef enum State:
    LIVE, SETTLED, LEFT


cdef class Edges:
    cdef Py_ssize_t size, n, width
    cdef double[::1] peaks, tableau_row
    cdef Py_ssize_t[::1] crossing
    cdef unsigned char[::1] states

    cdef Vector vector(self, Py_ssize_t k)
    cdef int dot(self, const double[::1] weights, double[::1] out) except -1
    cdef Py_ssize_t cross(self, Vector row, State last) except -1
    cdef int subtract(self, Py_ssize_t j, double factor, Py_ssize_t k) except -1
    cdef int reverse(self, Py_ssize_t k, double change, Vector row) except -1


# A sum below this share of its terms is rounding; and so, in a design of values near 1,
# is what is below that share of an edge's largest entry. The simplex checks each vertex
# that the walk reaches, so a generous share will do.
cdef inline double cancelled(double size) noexcept:
    return 1e-10 * size
