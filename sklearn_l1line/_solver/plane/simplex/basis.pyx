"""A vertex for several features: the revised form of the report's tableau.

A basis is n rows that the fit passes through. Each tableau column is computed when it
is needed, and every value anew from the data at each vertex, so no error builds up.

Against cycling, y is perturbed by an infinitesimal multiple of a fixed scrambled
vector (Charnes's rule). A row on the fit takes the side, and the place in the ratio
test, that its perturbed residual gives it; so every pivot lowers the perturbed
objective, and no basis comes back.
"""

import numpy as np

from ...common.runtime cimport address_of
from ..matrix.kernels cimport dot, long_dot, peak_of, sides
from ..matrix.base cimport Matrix
from .pricing cimport Pricing
from .ratio cimport RatioTest
from .tolerances cimport System, set_basic

from ..matrix import SparseMatrix, factor_for


cdef class Basis:
    """The state of the simplex on a `LinearProgram` of full column rank.

    Slot k holds the row `rows[k]`, or (-1) keeps coefficient k at its trial value.
    `dual` is each row's dual value, the cost of its present side; but 0 for the basic
    rows. `perturbed` is the infinitesimal part of the residuals, and `drift` that of
    the coefficients.
    """

    def __init__(self, program):
        cdef Matrix A = program.A
        self.y, self.y_error = <double*>address_of(program.y), program.rounding.y_error
        self.by_row = by_row = np.empty((4, A.m))
        self.residual, self.perturbed, self.dual = by_row[0], by_row[1], by_row[2]
        self.by_slot = by_slot = np.zeros((2, A.n))
        self.drift, self.rows = by_slot[0], np.empty(A.n, dtype=np.intp)
        self.rows.fill(-1)
        self.factor = factor_for(A, self.rows)
        peaks = A.column_peaks()
        self.vertex = System(self.factor, program, peaks)
        self.edge = System(self.factor, program, peaks)
        self.pricing = Pricing(self.factor, program)
        self.ratio_test = RatioTest(self.pricing, by_row)
        self.set_costs(program, is_started=False)

    def set_costs(self, program, bint is_started=True):
        """Take the costs of a program with the same rows, and price the vertex anew."""
        self.program, self.is_literal = program, program.rounding.is_literal
        self.perturbation = <double*>address_of(program.perturbation)
        self.pricing.above = <double*>address_of(program.above)
        self.pricing.below = <double*>address_of(program.below)
        if is_started:
            self.survey()

    def start(self, rows, trial=None):
        """Take these rows as the basis. Slots of -1 need a `trial` solution.

        Raise LinAlgError if they are dependent. Rounding can hide that from their
        factors, but the fit then has no correct digit, and seems to meet every row.
        """
        self.rows[:] = rows
        self.restart(NULL if trial is None else <double*>address_of(trial))

    cdef int restart(self, const double* trial) except -1:
        """Like `start`, from the rows that the factor already has."""
        cdef Py_ssize_t k, row, n = self.factor.n
        for k in range(n):
            row = self.factor.rows[k]
            self.vertex.b[k] = self.y[row] if row >= 0 else trial[k] if trial else 0
        self.factor.refactorise()
        self.survey()
        size = max(peak_of(self.vertex.b, n), peak_of(self.vertex.v, n), 1)
        if peak_of(self.vertex.v_error, n) > size:
            raise np.linalg.LinAlgError("The basis is singular but for rounding.")
        return 0

    def has_open_slots(self):
        """Whether some slot has no row yet."""
        cdef Py_ssize_t k
        for k in range(self.factor.n):
            if self.factor.rows[k] < 0:
                return True
        return False

    def named_rows(self):
        """Return the ids of the basic rows, and those of all rows on the fit."""
        cdef const Py_ssize_t* ids = <Py_ssize_t*>address_of(self.program.ids)
        cdef const double* residual = &self.by_row[0, 0]
        cdef Py_ssize_t i, m = self.factor.A.m, n = self.factor.n, count = 0
        for i in range(m):
            count += residual[i] == 0
        result = np.empty(n + count + 1, np.intp)
        cdef Py_ssize_t* out = <Py_ssize_t*>address_of(result)
        for i in range(n):
            out[i] = ids[self.factor.rows[i]] if self.factor.rows[i] >= 0 else -1
        count = n
        for i in range(m):
            out[count] = ids[i]
            count += residual[i] == 0
        return result[:n], result[n:count]

    def duals(self):
        """The dual solution: the basic rows take the values that balance the others."""
        result = self.dual.copy()
        cdef double* dual = <double*>address_of(result)
        cdef Py_ssize_t k
        for k in range(self.factor.n):
            if self.factor.rows[k] >= 0:
                dual[self.factor.rows[k]] = -self.pricing.price[k]
        return result

    def refactorise(self):
        self.factor.refactorise()
        self.survey()

    @property
    def is_fresh(self):
        return self.factor.age == 0

    cdef int survey(self) except -1:
        """Find the coefficients, each row's side, the objective and the prices."""
        cdef Py_ssize_t k, m = self.factor.A.m, n = self.factor.n
        cdef double* r = &self.by_row[0, 0]
        cdef double* dual = &self.by_row[2, 0]
        cdef double unused = 0
        self.vertex.solve(self.y_error, self.is_literal)
        if not self.vertex.evaluate(self.y, r):
            self.is_literal = True
            return self.survey()
        cdef double zeros = sides(
            r, r, self.pricing.above, self.pricing.below, m, dual
        )
        for k in range(n):
            zeros -= self.factor.rows[k] >= 0
        if zeros:
            self.perturb()
        set_basic(self.factor, dual, 0)
        self.objective = long_dot(dual, r, m, &unused)
        self.objective -= dot(&self.pricing.linear[0], self.vertex.v, n, &unused)
        self.pricing.update(dual, self.vertex.unit)
        for k in range(n):
            if self.pricing.is_doubtful(k):
                self.factor.keep_tableau_rows()
                self.pricing.update_by_rows(k, dual, self.tableau_column(k), self.edge)
        return 0

    cpdef int perturb(self) except -1:
        """Find `drift` and `perturbed`, and give the rows on the fit their sides."""
        cdef Py_ssize_t i, row, m = self.factor.A.m
        cdef double* perturbed = &self.by_row[1, 0]
        for i in range(self.factor.n):
            row = self.factor.rows[i]
            self.by_slot[1, i] = self.perturbation[row] if row >= 0 else 0
        self.factor.solve(&self.by_slot[1, 0], &self.by_slot[0, 0])
        self.factor.A.times(&self.by_slot[0, 0], perturbed)
        for i in range(m):
            perturbed[i] = self.perturbation[i] - perturbed[i]
        sides(&self.by_row[0, 0], perturbed, self.pricing.above,
              self.pricing.below, m, &self.by_row[2, 0])
        set_basic(self.factor, &self.by_row[2, 0], 0)
        return 0

    cpdef System find_edge(self, Py_ssize_t k):
        """The change of the coefficients that raises the fit by 1 at slot k alone."""
        cdef Py_ssize_t j
        for j in range(self.factor.n):
            self.edge.b[j] = j == k
        self.edge.solve(0, self.is_literal)
        return self.edge

    def edges(self, slots):
        """A sparse row for each slot's edge, without the entries that are rounding."""
        if self.factor.A.is_sparse:  # there may be thousands, of a few entries each
            return self.factor.edges(slots)
        found = np.zeros((len(slots), self.factor.n))
        cdef double[:, ::1] out = found
        cdef Py_ssize_t i, j
        for i in range(len(slots)):
            self.find_edge(slots[i])
            for j in range(self.factor.n):
                out[i, j] = self.edge.v[j] * (
                    abs(self.edge.v[j]) > self.edge.v_error[j]
                )
        return SparseMatrix.of(found)

    cdef double* tableau_column(self, Py_ssize_t k) except NULL:
        """The change of the fit at each row along slot k's edge."""
        self.find_edge(k).evaluate(NULL, &self.by_row[3, 0])
        return &self.by_row[3, 0]

    def moved_rows(self, Py_ssize_t k):
        """The rows outside the basis at which the fit changes along slot k's edge."""
        self.tableau_column(k)
        return np.flatnonzero(self.by_row[3])

    def pivot(self, Py_ssize_t k, double turn, double need):
        """Release slot k, and move until the objective's rate has risen by `need`.

        Return False, with nothing changed, if there are not enough rows to meet.
        """
        cdef Py_ssize_t row = self.ratio_test.entering_row(
            self.tableau_column(k), turn, need
        )
        if row >= 0:
            self.vertex.b[k] = self.y[row]
            self.factor.exchange(k, row, self.edge.v)
            self.survey()
        return row >= 0
