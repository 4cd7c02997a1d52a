from .problem cimport Line, Problem, Result


cdef class Solution:
    cdef Result result
    cdef const Line* line(self, Py_ssize_t k) except NULL


cdef Problem problem_of(
    const double[::1] x, const double[::1] y, const double[::1] w, tuple costs
) except *
