"""A `Factor` of sparse rows: LU, and the product form for the exchanges since."""

from libc.math cimport fabs

import numpy as np

from ...common.runtime cimport address_of
from .factor cimport Factor
from .sparse cimport Builder, SparseMatrix, end_row, push
from .triangular cimport backward, forward

from ...common.sampling import nudges
from .lu import Elimination
from .triangular import solve_each


cdef enum:
    MAX_AGE = 100  # exchanges between factorisations, before their errors add up
    N_TRIALS = 3  # patterns of signs; that all three cancel is most unlikely

# With entries near 1: an entry of an edge or a tableau row that is surely rounding;
# and, as a share of an edge's largest, one that probably is. Of a crossover's rows, a
# remainder below the last would make a basis too ill-conditioned to start from.
cdef double DROP = 1e-15, NEGLIGIBLE = 1e-11, LEAST_PIVOT = 1e-7


def independent_rows(SparseMatrix A, rows):
    """Return a basis among these n rows, with one for each column; or -1 for a column
    where they are dependent."""
    found = Elimination(A.take(rows), LEAST_PIVOT).run()
    basis = np.full(A.n, -1)
    basis[found.column_at[:found.rank]] = rows[found.row_at[:found.rank]]
    return basis


cdef class SparseFactor(Factor):
    """A sparse basis, held as LU factors and the exchanges made since.

    Row t of `updates` is the tableau row of the row that entered at exchange t, with
    its own slot's entry first. With no inverse at hand, errors are estimated by solving
    for a few patterns of random signs, which are most unlikely all to cancel.
    """

    cdef SparseMatrix B, lower, lower_by_column, upper, upper_by_column
    cdef Builder updates
    cdef double[::1] pivots, x
    cdef double[:, ::1] trials  # those of the last `add_errors`, and a spare one
    cdef Py_ssize_t[::1] row_at, column_at
    cdef double[::1] signs
    cdef double spent  # about the nanoseconds that the updates have added to solves

    def __init__(self, SparseMatrix A, rows):
        Factor.__init__(self, A, rows)
        self.x, self.trials = np.empty(self.n), np.empty((N_TRIALS + 1, self.n))
        self.signs = 1.7 * nudges(np.arange(N_TRIALS * self.n))  # of variance 1

    cdef int list_rows(self) except -1:
        cdef SparseMatrix A = self.A
        cdef Builder B = Builder(self.n, self.n * A.terms_in_a_row())
        cdef Py_ssize_t k, p, row
        for k in range(self.n):
            B.reserve(self.n)
            if (row := self.rows[k]) < 0:
                push(B, k, 1)
            else:
                for p in range(A.starts[row], A.starts[row + 1]):
                    push(B, A.indices[p], A.data[p])
            end_row(B)
        self.B = B.finish(self.n)
        self.transposed = self.B.transposed()
        return 0

    cdef int refactorise(self) except -1:
        self.list_rows()
        found = Elimination(self.B, 0).run()
        if found.rank < self.n:
            raise np.linalg.LinAlgError("The basis is singular.")
        self.lower, self.upper, self.pivots, self.row_at, self.column_at = (
            found.factors()
        )
        self.lower_by_column = self.lower.transposed()
        self.upper_by_column = self.upper.transposed()
        self.updates, self.age, self.spent = Builder(MAX_AGE, 0), 0, 0
        return 0

    cdef bint is_worn(self) noexcept:
        # About the nanoseconds of a refactorisation, and of the survey that follows it.
        cdef Py_ssize_t size = self.lower.n_entries + self.upper.n_entries + self.n
        cdef double work = 1e5 + 50 * size + 5 * self.A.n_entries + 5 * self.A.m
        return self.age == MAX_AGE or self.spent > work

    cdef int replace(self, Py_ssize_t k, Py_ssize_t row, const double* edge) except -1:
        cdef Py_ssize_t slot
        self.updates.reserve(self.n)
        push(self.updates, k, self.entering[k])
        for slot in range(self.n):
            if fabs(self.entering[slot]) > DROP and slot != k:
                push(self.updates, slot, self.entering[slot])
        end_row(self.updates)
        self.spent += 3 * self.updates.size
        self.rows[k], self.age = row, self.age + 1
        return 0

    cdef int solve(self, const double* b, double* v) except -1:
        cdef Builder U = self.updates
        cdef double* x = &self.x[0]
        cdef Py_ssize_t t, p
        cdef double total
        for t in range(self.n):
            v[t] = b[t]
        for t in range(U.m - 1, -1, -1):
            total = v[U.indices[U.starts[t]]]
            for p in range(U.starts[t] + 1, U.starts[t + 1]):
                total -= U.data[p] * v[U.indices[p]]
            v[U.indices[U.starts[t]]] = total / U.data[U.starts[t]]
        for t in range(self.n):
            x[t] = v[self.row_at[t]]
        forward(self.lower, x)
        for t in range(self.n):
            x[t] /= self.pivots[t]
        backward(self.upper_by_column, x)
        for t in range(self.n):
            v[self.column_at[t]] = x[t]
        return 0

    cdef int solve_transposed(self, const double* g, double* duals) except -1:
        cdef Builder U = self.updates
        cdef double* x = &self.x[0]
        cdef Py_ssize_t t, p, k
        cdef double own
        for t in range(self.n):
            x[t] = g[self.column_at[t]]
        forward(self.upper, x)
        for t in range(self.n):
            x[t] /= self.pivots[t]
        backward(self.lower_by_column, x)
        for t in range(self.n):
            duals[self.row_at[t]] = x[t]
        for t in range(U.m):
            k = U.indices[U.starts[t]]
            if duals[k] != 0:
                own = duals[k] = duals[k] / U.data[U.starts[t]]
                for p in range(U.starts[t] + 1, U.starts[t + 1]):
                    duals[U.indices[p]] -= U.data[p] * own
        return 0

    cdef int add_estimate(self, const double* given, double* out, bint dual) except -1:
        cdef double* trial
        cdef Py_ssize_t j, k
        for k in range(N_TRIALS):
            trial = &self.trials[<Py_ssize_t>N_TRIALS if dual else k, 0]
            for j in range(self.n):
                trial[j] = self.signs[k * self.n + j] * given[j]
            if dual:
                self.solve_transposed(trial, trial)
            else:
                self.solve(trial, trial)
            for j in range(self.n):
                out[j] += 2 * fabs(trial[j])
        return 0

    cdef int add_errors(self, const double* of_b, double* of_v) except -1:
        return self.add_estimate(of_b, of_v, False)

    cdef double error_at(self, Py_ssize_t i, const double* of_b) noexcept:
        cdef SparseMatrix A = self.A
        cdef Py_ssize_t k, p
        cdef double own, error = 0
        for k in range(N_TRIALS):
            own = 0
            for p in range(A.starts[i], A.starts[i + 1]):
                own += A.data[p] * self.trials[k, A.indices[p]]
            error += 2 * fabs(own)
        return error

    cdef int add_dual_errors(self, const double* of_g, double* of_duals) except -1:
        return self.add_estimate(of_g, of_duals, True)

    def edges(self, slots):
        """A row for each slot's edge, without its rounding. The factor must be
        fresh."""
        place = np.empty(self.n, np.intp)
        place[self.row_at] = np.arange(self.n)
        found = SparseMatrix.units(place[slots], np.ones(len(slots)), self.n)
        found = solve_each(self.lower, found, True, DROP)
        found = found.scaled_columns(1 / np.asarray(self.pivots))
        cdef SparseMatrix E = solve_each(self.upper_by_column, found, False, DROP)
        cdef Builder out = Builder(E.m, E.n_entries)
        peaks = E.row_peaks()
        cdef const double* peak = <const double*>address_of(peaks)
        cdef Py_ssize_t i, k
        for i in range(E.m):
            for k in range(E.starts[i], E.starts[i + 1]):
                if fabs(E.data[k]) > NEGLIGIBLE * peak[i]:
                    push(out, self.column_at[E.indices[k]], E.data[k])
            end_row(out)
        return out.finish(self.n).sorted()
