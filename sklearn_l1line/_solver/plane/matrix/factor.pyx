"""Linear systems with B, the n rows of A that form the basis.

`rows[k]` is the row in slot k, or -1 for the unit row that holds coefficient k still.
Column k of B's inverse is the edge that releases slot k: the change of the coefficients
that raises the fit by 1 there, and leaves it as it is at the other slots.
"""

from libc.stdint cimport int64_t

import numpy as np
from scipy import sparse
from scipy.linalg import lapack
from scipy.sparse.linalg import splu

from .kernels cimport add_multiple, dot, dot_four

from .dense import DenseMatrix
from .sparse import SparseMatrix

# The most shares that are kept: 64 MB of them.
cdef Py_ssize_t MAX_KEPT = 2**23


cdef class Factor:
    """What the simplex needs of a factorisation. `transposed` is B' as a `Matrix`."""

    def __init__(self, Matrix A, rows):
        self.A, self.rows, self.n = A, rows, A.n

    cdef int refresh(self) except -1:
        """Factorise anew, which clears the error that `age` exchanges have left."""
        raise NotImplementedError

    cdef int exchange(self, Py_ssize_t k, Py_ssize_t row, const double* edge) except -1:
        """Put a row in slot k, whose edge is given."""
        self.rows[k] = row
        return self.refresh()

    cdef int solve(self, const double* b, double* v) except -1:
        raise NotImplementedError

    cdef int solve_transposed(self, const double* g, double* duals) except -1:
        raise NotImplementedError

    cdef int add_errors(self, const double* of_b, double* of_v) except -1:
        """Add what errors of these sizes in b could do to the v of `solve`."""
        raise NotImplementedError

    cdef int add_dual_errors(self, const double* of_g, double* of_duals) except -1:
        """The same for `solve_transposed`."""
        raise NotImplementedError

    cdef const double* shares_of(self, Py_ssize_t i) noexcept:
        """Row i as a combination of the basic rows, valid until the next call. NULL if
        that would be too slow to find for many rows."""
        return NULL

    cdef void share_errors(
        self, Py_ssize_t i, double unit, const double* x_error, double* errors
    ) noexcept:
        """The error of each of those shares."""

    cdef int keep_shares(self) except -1:
        """Expect `shares_of` to be asked for the same rows many times at each basis."""
        return 0


cdef class DenseFactor(Factor):
    """The inverse itself, updated at each exchange. It makes error bounds exact."""

    cdef double[:, ::1] B, edges  # each holds one row for each slot
    cdef double[::1] spare
    cdef readonly Matrix inverse
    # `owners` numbers the basis and the row that each row of `shares` belongs to.
    cdef double[:, ::1] shares
    cdef int64_t[::1] owners
    cdef int64_t n_bases

    def __init__(self, Matrix A, rows):
        Factor.__init__(self, A, rows)
        both = np.empty((2, self.n, self.n))
        self.B, self.edges, self.spare = both[0], both[1], np.zeros(self.n)
        self.transposed, self.inverse = DenseMatrix(both[0].T), DenseMatrix(both[1].T)
        self.make_room(1)

    cdef void load(self, Py_ssize_t k) noexcept:
        cdef Py_ssize_t j, row = self.rows[k]
        for j in range(self.n):
            self.B[k, j] = j == k if row < 0 else self.A.data[row + j * self.A.m]

    cdef int refresh(self) except -1:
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

    cdef int exchange(self, Py_ssize_t k, Py_ssize_t row, const double* edge) except -1:
        cdef Py_ssize_t j, other, n = self.n
        cdef double share, unused = 0
        self.rows[k] = row
        self.age, self.n_bases = self.age + 1, self.n_bases + 1
        if self.age >= n + 20:  # by now a refresh costs little beside the exchanges
            return self.refresh()
        self.load(k)
        share = dot(&self.B[k, 0], edge, n, &unused)
        for j in range(n):
            self.edges[k, j] = edge[j] / share
        for other in range(n):
            if other != k:
                share = dot(&self.B[k, 0], &self.edges[other, 0], n, &unused)
                add_multiple(&self.edges[k, 0], n, -share, &self.edges[other, 0])
        return 0

    cdef int solve(self, const double* b, double* v) except -1:
        self.inverse.times(b, v)
        return 0

    cdef int solve_transposed(self, const double* g, double* duals) except -1:
        cdef Py_ssize_t k
        cdef double unused = 0
        for k in range(self.n):
            duals[k] = dot(&self.edges[k, 0], g, self.n, &unused)
        return 0

    cdef int add_errors(self, const double* of_b, double* of_v) except -1:
        self.inverse.add_magnitudes(of_b, of_v)
        return 0

    cdef int add_dual_errors(self, const double* of_g, double* of_duals) except -1:
        cdef Py_ssize_t k
        for k in range(self.n):
            dot(&self.edges[k, 0], of_g, self.n, of_duals + k)
        return 0

    cdef void read_row(self, Py_ssize_t i) noexcept:
        cdef Py_ssize_t j
        for j in range(self.n):
            self.spare[j] = self.A.data[i + j * self.A.m]

    cdef const double* shares_of(self, Py_ssize_t i) noexcept:
        cdef Py_ssize_t k, place = i % self.shares.shape[0]
        cdef double* shares = &self.shares[place, 0]
        cdef double* row = &self.spare[0]
        cdef double[4] unused = [0, 0, 0, 0]
        if self.owners[place] != self.n_bases * self.A.m + i:
            self.owners[place] = self.n_bases * self.A.m + i
            self.read_row(i)
            for k in range(0, self.n - 3, 4):
                dot_four(&self.edges[k, 0], self.n, row, self.n, shares + k, unused)
            for k in range(self.n - self.n % 4, self.n):
                shares[k] = dot(&self.edges[k, 0], row, self.n, unused)
        return shares

    cdef void share_errors(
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
        self.shares = np.empty((n_rows, self.n))
        self.owners = np.zeros(n_rows, np.int64)
        return 0

    cdef int keep_shares(self) except -1:
        if self.shares.shape[0] == 1:
            self.make_room(min(self.A.m, MAX_KEPT // self.n + 1))
        return 0


cdef class SparseFactor(Factor):
    """SuperLU's factors, made anew at each exchange: after an interior start there are
    few. With no inverse at hand, errors are estimated by solving for three patterns of
    random signs, which are most unlikely all to cancel."""

    cdef readonly object B, lu
    cdef object signs

    def __init__(self, Matrix A, rows):
        Factor.__init__(self, A, rows)
        self.signs = np.random.default_rng(0).normal(size=(3, self.n)).T

    cdef int refresh(self) except -1:
        rows = np.asarray(self.rows)
        self.B = self.A.values[rows]
        if (held := rows < 0).any():
            self.B = sparse.diags_array(1.0 - held) @ self.B
            self.B = (self.B + sparse.diags_array(1.0 * held)).tocsr()
        columns = self.B.tocsc()
        self.transposed = SparseMatrix(columns.T)
        try:
            self.lu = splu(columns, relax=1, panel_size=1)
        except RuntimeError as error:
            raise np.linalg.LinAlgError(error) from None
        return 0

    cdef object view(self, const double* values):
        return np.asarray(<double[:self.n]><double*>values)

    cdef int solve(self, const double* b, double* v) except -1:
        self.view(v)[:] = self.lu.solve(self.view(b))
        return 0

    cdef int solve_transposed(self, const double* g, double* duals) except -1:
        self.view(duals)[:] = self.lu.solve(self.view(g), "T")
        return 0

    cdef int add_estimate(self, const double* given, double* out, str how) except -1:
        trials = self.lu.solve(self.signs * self.view(given)[:, np.newaxis], how)
        self.view(out)[:] += 2 * np.abs(trials).sum(axis=1)
        return 0

    cdef int add_errors(self, const double* of_b, double* of_v) except -1:
        return self.add_estimate(of_b, of_v, "N")

    cdef int add_dual_errors(self, const double* of_g, double* of_duals) except -1:
        return self.add_estimate(of_g, of_duals, "T")


def factor_for(Matrix A, rows):
    """A factorisation that suits A. It reads and updates the array `rows` in place."""
    return SparseFactor(A, rows) if A.is_sparse else DenseFactor(A, rows)
