"""A `Factor` of dense rows."""

from libc.stdint cimport int64_t

import numpy as np
from scipy.linalg import lapack

from .base cimport Matrix
from .factor cimport Factor
from .kernels cimport add_multiple, dot, dot_four

from .dense import DenseMatrix

# The most entries of the tableau that are kept: 64 MB of them.
cdef Py_ssize_t MAX_KEPT = 2**23


cdef class DenseFactor(Factor):
    """A dense basis, held as its inverse, which is updated at each exchange. With the
    inverse at hand, bounds on errors need no estimate."""

    cdef double[:, ::1] B, edges  # each holds one row for each slot
    cdef readonly Matrix inverse
    # `owners` numbers the basis and the row that each row of `tableau` belongs to.
    cdef double[:, ::1] tableau
    cdef int64_t[::1] owners
    cdef int64_t n_bases

    def __init__(self, Matrix A, rows):
        Factor.__init__(self, A, rows)
        both = np.empty((2, self.n, self.n))
        self.B, self.edges = both[0], both[1]
        self.transposed, self.inverse = DenseMatrix(both[0].T), DenseMatrix(both[1].T)
        self.make_room(1)

    cdef void load(self, Py_ssize_t k) noexcept:
        cdef Py_ssize_t j, row = self.rows[k]
        for j in range(self.n):
            self.B[k, j] = j == k if row < 0 else self.A.data[row + j * self.A.m]

    cdef int refactorise(self) except -1:
        cdef Py_ssize_t k
        cdef bint identity = True
        for k in range(self.n):
            self.load(k)
            identity &= self.rows[k] < 0
        self.age, self.n_bases = 0, self.n_bases + 1
        if identity:
            self.edges[:] = self.B
            return 0
        lu, swaps, singular = lapack.dgetrf(self.transposed.values.T)
        if singular:
            raise np.linalg.LinAlgError("The basis is singular.")
        # A block of 64 columns is what LAPACK asks for.
        self.inverse.values[:] = lapack.dgetri(lu, swaps, 64 * self.n, True)[0]
        return 0

    cdef bint is_worn(self) noexcept:
        return self.age >= self.n + 20

    cdef int replace(self, Py_ssize_t k, Py_ssize_t row, const double* edge) except -1:
        cdef Py_ssize_t j, n = self.n
        cdef double unused = 0
        self.rows[k], self.age, self.n_bases = row, self.age + 1, self.n_bases + 1
        self.load(k)
        cdef double share = dot(&self.B[k, 0], edge, n, &unused)
        for j in range(n):
            self.edges[k, j] = edge[j] / share
        for j in range(n):
            if j != k and self.entering[j] != 0:
                add_multiple(&self.edges[k, 0], n, -self.entering[j], &self.edges[j, 0])
        return 0

    cdef int solve(self, const double* b, double* v) except -1:
        self.inverse.times(b, v)
        return 0

    cdef int solve_transposed(self, const double* g, double* duals) except -1:
        cdef Py_ssize_t k
        cdef double[4] unused = [0, 0, 0, 0]
        for k in range(0, self.n - 3, 4):
            dot_four(&self.edges[k, 0], self.n, g, self.n, duals + k, unused)
        for k in range(self.n - self.n % 4, self.n):
            duals[k] = dot(&self.edges[k, 0], g, self.n, unused)
        return 0

    cdef int add_errors(self, const double* of_b, double* of_v) except -1:
        self.inverse.add_magnitudes(of_b, of_v)
        return 0

    cdef double error_at(self, Py_ssize_t i, const double* of_b) noexcept:
        cdef double error = 0
        dot(self.tableau_row(i), of_b, self.n, &error)
        return error

    cdef int add_dual_errors(self, const double* of_g, double* of_duals) except -1:
        cdef Py_ssize_t k
        for k in range(self.n):
            dot(&self.edges[k, 0], of_g, self.n, of_duals + k)
        return 0

    cdef void read_row(self, Py_ssize_t i) noexcept:
        cdef Py_ssize_t j
        for j in range(self.n):
            self.spare[j] = self.A.data[i + j * self.A.m]

    cdef const double* tableau_row(self, Py_ssize_t i) noexcept:
        cdef Py_ssize_t place = i % self.tableau.shape[0]
        cdef double* tableau = &self.tableau[place, 0]
        if self.owners[place] != self.n_bases * self.A.m + i:
            self.owners[place] = self.n_bases * self.A.m + i
            self.read_row(i)
            self.solve_transposed(&self.spare[0], tableau)
        return tableau

    cdef void tableau_row_errors(
        self, Py_ssize_t i, double unit, const double* x_error, double* errors
    ) noexcept:
        cdef Py_ssize_t k
        cdef double size, from_input
        self.read_row(i)
        for k in range(self.n):
            size, from_input = 1, 0
            dot(&self.edges[k, 0], &self.spare[0], self.n, &size)
            dot(&self.edges[k, 0], x_error, self.n, &from_input)
            errors[k] = 4 * (unit * size + from_input)

    cdef int make_room(self, Py_ssize_t n_rows) except -1:
        self.tableau = np.empty((n_rows, self.n))
        self.owners = np.zeros(n_rows, np.int64)
        return 0

    cdef int keep_tableau_rows(self) except -1:
        if self.tableau.shape[0] == 1:
            self.make_room(min(self.A.m, MAX_KEPT // self.n + 1))
        return 0
