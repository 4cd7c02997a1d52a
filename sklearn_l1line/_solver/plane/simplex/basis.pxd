from ..matrix.factor cimport Factor
from .pricing cimport Pricing
from .ratio cimport RatioTest
from .tolerances cimport System


cdef class Basis:
    cdef readonly object program, rows, residual, perturbed, dual, drift
    cdef readonly double objective
    cdef readonly Factor factor
    cdef readonly System vertex, edge
    cdef readonly Pricing pricing
    cdef RatioTest ratio_test
    cdef bint is_literal  # whether the floats count as exact
    cdef double y_error
    cdef const double* y
    cdef const double* perturbation
    cdef double[:, ::1] by_row, by_slot

    cdef int restart(self, const double* trial) except -1
    cdef int survey(self) except -1
    cpdef int perturb(self) except -1
    cpdef System find_edge(self, Py_ssize_t k)
    cdef double* tableau_column(self, Py_ssize_t k) except NULL
