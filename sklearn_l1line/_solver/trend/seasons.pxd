from ..line.problem cimport Problem


# The loss near one slope: each row's cost there, and how fast the loss falls as the
# slope rises, which is the rank score.
cdef struct Tangent:
    double slope, score
    double* costs


cdef class Seasons:
    cdef Py_ssize_t m, count, n_tied
    # The score's variance without ties, and with those at the last slope.
    cdef double variance, tied_variance
    cdef double squares, rounding, up, down, scale
    cdef Py_ssize_t[::1] places, starts, pivots, rows
    cdef double[:, ::1] values
    cdef double[::1] scratch
    cdef Tangent anchor, near, far, trial

    cdef void load(self, const Problem* p, const double* labels) noexcept nogil
    cdef void settle(self, double slope, double up, double down) noexcept nogil
    cdef void touch(self, double slope, Tangent* out, bint ties=*) noexcept nogil
    cdef double meeting(self) noexcept nogil
    cdef double slope_at(self, double score) except? -1 nogil
    cdef double flattest(self) except? -1 nogil
    cdef void costs_by_row(self, float* out) noexcept nogil
    cdef void by_row(self, double* centred, double* residuals) noexcept nogil
