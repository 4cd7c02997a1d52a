"""The way in for inference: one table, refitted at another quantile, under other
weights, or with a linear term.

All is told in orthonormal coordinates. Let Q have orthonormal columns that span those
of the design, with each row times its weight. A move z of the fit then changes the
weighted predictions by Q z, and the caller's coefficients by ``loadings @ z``.
"""

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from ..common.enums import Status
from ..common.options import Floats, Indices, Method, costs_of
from .check import CheckedFit, as_predicted, best_fit
from .direct import OptimalVertices, solve_directly
from .matrix import SparseMatrix
from .matrix.algebra import inverse_root
from .prepared import PreparedTable, Problem
from .screening import Held, Pilot, Resampler, pilot_from, residuals, solve_screened
from .simplex import SolveOptions, Vertex
from .table import ExtraRows, ScaledDesign

#: Two fits that are this near at a row, beside the terms that make them, meet there.
_MEETING = 1e-12


class Optimum(NamedTuple):
    """The fit at one quantile. Only the first three fields are for the caller."""

    quantile: float
    #: Each times its row's weight, and exactly 0 for the rows on the fit.
    residuals: Floats
    loss: float
    design: ScaledDesign
    coef: Floats
    pilot: Pilot
    vertex: Vertex | None  # if it is one of this design


def _solve_near(
    start: Optimum, design: ScaledDesign, options: SolveOptions, guess: Pilot | None
) -> OptimalVertices:
    """A problem that differs little from the start's is a few pivots from its
    vertex."""
    if start.vertex is None or Held(design).is_worth_screening():
        return solve_screened(Held(design), options, guess, ties=False)
    return solve_directly(design, options, start.vertex, ties=False)


class Refitter:
    """A free problem in memory. It raises LinAlgError if there are no such coordinates.

    `rows` numbers the m rows of positive weight, and `weights` has theirs, the largest
    near 1. `terms` numbers the n terms that are kept: 0 for the intercept, and j for
    the feature j - 1. Residuals, predictions and moves are in units of about the
    spread of y.
    """

    def __init__(self, problem: Problem) -> None:
        self._prepared = prepared = PreparedTable(problem._replace(hold=True), True)
        self.m = prepared.totals.count
        self.n = len(prepared.scaling.terms) if self.m else 0
        if self.n == 0 or self.m <= self.n:
            return
        scaling, design = prepared.scaling, prepared.design
        self.rows, self.terms, self._A = design.ids, scaling.terms, design.A
        self.weights = np.ones(self.m) if design.w is None else design.w
        self.is_weighted = design.w is not None
        self._options = prepared.options(Method())
        root = inverse_root(self._A.gram(self.weights**2))
        if root is None:
            raise np.linalg.LinAlgError("The weighted columns are dependent.")
        self._root, self._unroot = root, np.linalg.inv(root)
        self._gradients = scaling.gradients()
        self.loadings = self._gradients @ root

    def gram(self, factors: Floats) -> Floats:
        """Q' diag(factors) Q."""
        G = np.tril(self._A.gram(factors * self.weights**2))
        return self._root.T @ (G + np.tril(G, -1).T) @ self._root

    def times(self, move: Floats) -> Floats:
        """Q move."""
        return self.weights * self._A.dot(self._root @ move)

    def sums(self, factors: Floats) -> Floats:
        """Q' factors."""
        return self._A.sums(factors * self.weights)[0] @ self._root

    def group_sums(self, factors: Floats, groups: Indices) -> Floats:
        """For each group, the sum of its rows of Q times their factors."""
        members = sparse.csr_array(
            (factors * self.weights, (groups, np.arange(self.m)))
        )
        return np.asarray((members @ self._A.values) @ self._root)

    def products(self, M: Floats) -> Iterator[tuple[slice, Floats]]:
        """Q M, a block of rows at a time."""
        step, right = max(2**20 // max(M.shape), 1), self._root @ M
        for start in range(0, self.m, step):
            rows = slice(start, start + step)
            yield (
                rows,
                self.weights[rows, np.newaxis]
                * (self._A.block(start, start + step) @ right),
            )

    def loss_of(self, solution: Floats, quantile: float) -> tuple[float, float]:
        """The loss of [intercept, *coef], and the most that rounding may add to it."""
        prepared = self._prepared
        loss, rounding = as_predicted(
            prepared.block, None, solution, costs_of(quantile)
        )
        return loss, 4 * rounding + 1e-14 * prepared.spread

    def _coef_of(self, checked: CheckedFit) -> Floats:
        if checked.prepared is self._prepared:
            return checked.optima.vertices[0].coef
        return self._prepared.scaling.to_design(checked.regression.solutions[0])

    def fit(self, quantile: float) -> Optimum:
        design = self._prepared.design._replace(costs=costs_of(quantile))
        checked = best_fit(self._prepared, design.costs, Method())
        coef, optima = self._coef_of(checked), checked.optima
        vertex = optima.vertices[0]._replace(coef=coef, error=_MEETING * abs(coef))
        pilot = Pilot(coef)
        if checked.prepared is self._prepared:
            vertex, pilot = (
                optima.vertices[0],
                pilot_from(optima, design, self._options.rounding),
            )
        r, limit = residuals(design, vertex, self._options.rounding)
        r = np.where(np.abs(r) > limit, r * self.weights, 0)
        own = vertex if checked.prepared is self._prepared else None
        return Optimum(
            quantile, r, checked.regression.objective, design, coef, pilot, own
        )

    def between(self, near: Optimum, low: float, high: float) -> tuple[Floats, Floats]:
        """The distance from the fit at one quantile up to that at another, at each row
        and times its weight; exactly 0 where they meet. Then 1 for each row that lies
        between them, 1/2 for one on either, and 0 for the others."""
        below, above = (
            self._coef_of(best_fit(self._prepared, costs_of(q), Method(), near.pilot))
            for q in (low, high)
        )
        size = _MEETING * (np.abs(above) + np.abs(below))
        distance, limit = self._A.residuals(np.zeros(self.m), below - above, size)
        inside = np.abs(
            self._sides(near.design, below) - self._sides(near.design, above)
        )
        return np.where(
            np.abs(distance) > limit, distance * self.weights, 0
        ), inside / 2

    def _sides(self, design: ScaledDesign, coef: Floats) -> Floats:
        """The residuals' signs, with 0 for a row on the fit."""
        error = np.full(self.n, _MEETING * np.abs(coef).max())
        r, limit = self._A.residuals(design.y, coef, error)
        return np.sign(r) * (np.abs(r) > limit + self._options.rounding.y_error)

    def _move(self, start: Optimum, optima: OptimalVertices) -> Floats:
        if optima.status == Status.OPTIMAL:
            return self._unroot @ (optima.vertices[0].coef - start.coef)
        return np.full(self.n, np.inf if optima.status == Status.OUTSIDE else np.nan)

    def tilted(self, start: Optimum, tilt: Floats) -> Floats:
        """The move z that minimises the loss less ``tilt @ z``. It is infinite if that
        has no minimum, and NaN if none was proven."""
        linear = tilt @ self._unroot
        design = start.design._replace(linear=np.array([linear, np.abs(linear)]))
        return self._move(start, _solve_near(start, design, self._options, start.pilot))

    def held_at(self, start: Optimum, j: int, value: float) -> tuple[float, Floats]:
        """Fit with the j-th kept term at this value. Return how steep the loss then is
        along that term's direction, for a move of length 1, or NaN if that was not
        proven; and the residuals' signs."""
        scaling = self._prepared.scaling
        row = self._gradients[j : j + 1]
        peak = np.abs(row).max()
        size = 1 / np.linalg.norm(row / peak @ self._root)
        target = np.array([value - scaling.y_centre * (self.terms[j] == 0)]) / peak
        # A cost that no slope can reach, by Cauchy and Schwarz, holds the fit to this.
        cost = np.array([4 * np.sqrt(self.m) * size])
        held = ExtraRows(
            SparseMatrix.of(row / peak), target, cost, cost, np.full(1, 0.3)
        )
        options = self._options._replace(extra=held)
        optima = _solve_near(start, start.design, options, None)
        if optima.status != Status.OPTIMAL:
            return np.nan, np.ones(self.m)
        sides = self._sides(start.design, optima.vertices[0].coef)
        return abs(optima.extra_cost[0]) / size, sides

    def reweighter(self, start: Optimum, solve_line: Any) -> Callable[[Floats], Floats]:
        """A function from factors of the weights to the move that they cause; NaN if it
        was not proven. `solve_line` is the line engine's, which is faster for one."""
        design, options = start.design, self._options
        if not (options.is_line and options.intercept):
            resampler = Resampler(design, options, start.pilot)
            return lambda factors: self._move(start, resampler.solve(factors))
        x = np.ascontiguousarray(design.A.to_array()[:, 1])

        def move(factors: Floats) -> Floats:
            line = solve_line(
                x, design.y, factors * self.weights, design.costs, Method()
            )
            if line.status != Status.OPTIMAL:
                return np.full(2, np.nan)
            return self._unroot @ ([line.intercept, line.slope] - start.coef)

        return move
