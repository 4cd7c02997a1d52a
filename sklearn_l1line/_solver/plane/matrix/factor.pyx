"""Linear systems with B, the n rows of A that form the basis.

`rows[k]` is the row in slot k, or -1 for the unit row that holds coefficient k still.
Column k of B's inverse is the edge that releases slot k: the change of the coefficients
that raises the fit by 1 there, and leaves it as it is at the other slots.
"""

from libc.string cimport memset

import numpy as np


cdef class Factor:
    """What the simplex needs of a factorisation. `transposed` is B' as a `Matrix`.
    It reads and updates the array `rows` in place."""

    def __init__(self, Matrix A, rows):
        self.A, self.rows, self.n = A, rows, A.n
        self.spare, self.entering = np.zeros((2, A.n))

    cdef int refactorise(self) except -1:
        """Factorise anew, which clears the error that `age` exchanges have left."""
        raise NotImplementedError

    cdef bint is_worn(self) noexcept:
        """Whether a refactorisation now costs little beside the exchanges."""

    cdef const double* express(self, Py_ssize_t row) except NULL:
        """Set `entering` to a row's tableau row: its shares of the basic rows."""
        memset(&self.spare[0], 0, self.n * sizeof(double))
        self.A.add_row(row, 1, &self.spare[0])
        self.solve_transposed(&self.spare[0], &self.entering[0])
        return &self.entering[0]

    cdef int replace(self, Py_ssize_t k, Py_ssize_t row, const double* edge) except -1:
        """Put the row that was last expressed in slot k, whose edge is given. It may
        leave `transposed` behind."""
        raise NotImplementedError

    cdef int list_rows(self) except -1:
        """Bring `transposed` up to date."""
        return 0

    cdef int exchange(self, Py_ssize_t k, Py_ssize_t row, const double* edge) except -1:
        """Put a row in slot k, whose edge is given."""
        self.express(row)
        self.replace(k, row, edge)
        return self.refactorise() if self.is_worn() else self.list_rows()

    cdef int solve(self, const double* b, double* v) except -1:
        """Solve B v = b."""
        raise NotImplementedError

    def solution(self, const double[::1] b):
        """Return the solution v of B v = b."""
        self.refactorise()
        self.solve(&b[0], &self.spare[0])
        return np.array(self.spare)

    cdef int solve_transposed(self, const double* g, double* duals) except -1:
        """Solve B' duals = g."""
        raise NotImplementedError

    cdef int add_errors(self, const double* of_b, double* of_v) except -1:
        """Add what errors of these sizes in b could do to the v of `solve`."""
        raise NotImplementedError

    cdef double error_at(self, Py_ssize_t i, const double* of_b) noexcept:
        """What the errors that `add_errors` was last given could do to row i times v.
        Those of v's entries may largely cancel there, as in a difference."""

    cdef int add_dual_errors(self, const double* of_g, double* of_duals) except -1:
        """Add what errors of these sizes in g could do to the duals of
        `solve_transposed`."""
        raise NotImplementedError

    cdef const double* tableau_row(self, Py_ssize_t i) noexcept:
        """Row i as a combination of the basic rows, valid until the next call. NULL if
        that would be too slow to find for many rows."""
        return NULL

    cdef void tableau_row_errors(
        self, Py_ssize_t i, double unit, const double* x_error, double* errors
    ) noexcept:
        """Bound the error of each entry of `tableau_row(i)`."""

    cdef int keep_tableau_rows(self) except -1:
        """Expect `tableau_row` to be asked for the same rows many times at each
        basis."""
        return 0
