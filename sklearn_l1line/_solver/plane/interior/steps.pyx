"""The loops of the interior point method."""

import numpy as np


cdef extern from "step_kernels.h" nogil:
    void aim(double*, Py_ssize_t, double, double*)
    void complete(double*, Py_ssize_t, const double*, double*)
    double move(double*, Py_ssize_t, double, double, const double*, double*)


cdef class PrimalDual:
    """An iterate and its step. step_kernels.h says what each method does."""

    cdef readonly object weights, duals
    cdef double[:, ::1] v

    def __init__(self, x, s, p, q, r):
        self.v = v = np.zeros((10, len(x)))
        v[0], v[1], v[2], v[3], v[8] = x, s, p, q, r
        self.weights, self.duals = v[4], v[9]

    def aim(self, double mu):
        aim(&self.v[0, 0], self.v.shape[1], mu, &self.v[9, 0])

    def complete(self, const double[::1] change):
        cdef double[5] out
        complete(&self.v[0, 0], self.v.shape[1], &change[0], out)
        return out

    def move(self, double along_x, double along_r, const double[::1] change):
        cdef Py_ssize_t n = self.v.shape[1]
        return move(&self.v[0, 0], n, along_x, along_r, &change[0], &self.v[9, 0])
