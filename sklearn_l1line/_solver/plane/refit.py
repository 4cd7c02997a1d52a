"""The way in for inference: one table, refitted at another quantile, under other
weights, or with a linear term.

All is told in orthonormal coordinates. Let Q have orthonormal columns that span those
of the design, with each row times its weight. A move z of the fit then changes the
weighted predictions by Q z, and the caller's coefficients by ``loadings @ z``.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy import linalg, sparse

from ..common.enums import Status
from ..common.options import Floats, Indices, Method, costs_of
from .attempts import USUAL, Attempt
from .certify import as_predicted
from .direct import Goal, Optima
from .fit import fit
from .matrix import Matrix, SparseMatrix
from .matrix.algebra import inverse_root
from .presolve import Presolved, presolve
from .screening import (
    Held,
    Pilot,
    Resampler,
    pilot_from,
    residuals,
)
from .simplex import SolveOptions, Vertex
from .solve import Hint, solve_rows
from .table import ExtraRows, NoRows, Problem, ScaledDesign

#: Two fits that are this near at a row, beside the terms that make them, meet there.
_MEETING = 1e-12
#: A plain loss is known to this share of it.
_LOSS_ROUNDING = 1e-14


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


class Space(NamedTuple):
    """Between two fits, at each row; without the weights."""

    #: From the lower up to the other, and exactly 0 where they meet.
    distance: Floats
    #: 1 for a row that lies between them, 1/2 for one on either, and 0 for the others.
    inside: Floats
    from_middle: Floats
    is_on_both: Any


def _solve_near(
    start: Optimum, design: ScaledDesign, options: SolveOptions, guess: Pilot | None
) -> Optima:
    """A problem that differs little from the start's is a few pivots from its
    vertex."""
    basis = None if start.vertex is None else start.vertex.basis
    return solve_rows(Held(design), options, Goal.ANY, Hint(guess, basis))


def refitter_for(problem: Problem) -> "Refitter":
    """For a free problem in memory. It raises NoRows if there is nothing to fit, and
    LinAlgError if there are no orthonormal coordinates."""
    presolved = presolve(problem, Method(), USUAL, hold=True)
    scaling, design = presolved.scaling, presolved.design
    if design.A.n == 0:
        raise NoRows
    weights = np.ones(design.A.m) if design.w is None else design.w
    if (root := inverse_root(design.A.gram(weights**2))) is None:
        raise np.linalg.LinAlgError("The weighted columns are dependent.")
    gradients = scaling.gradients()
    return Refitter(
        m=design.A.m,
        n=design.A.n,
        rows=design.ids,
        terms=scaling.terms,
        weights=weights,
        is_weighted=design.w is not None,
        y=design.y,
        loadings=gradients @ root,
        presolved=presolved,
        options=presolved.options,
        A=design.A,
        root=root,
        unroot=linalg.solve_triangular(root, np.eye(len(root))),
        gradients=gradients,
    )


@dataclass(frozen=True)
class Refitter:
    """Residuals, predictions and moves are in units of about the spread of y. The
    fields from `presolved` on are not for the caller."""

    m: int
    n: int
    #: The numbers of the m rows of positive weight, and their weights, the largest near
    #: 1.
    rows: Indices
    weights: Floats
    is_weighted: bool
    y: Floats
    #: The n terms that are kept: 0 for the intercept, and j for the feature j - 1.
    terms: Indices
    loadings: Floats
    presolved: Presolved
    options: SolveOptions
    A: Matrix
    #: Q is the weighted A times `root`, and `unroot` is its inverse.
    root: Floats
    unroot: Floats
    #: How the caller's terms change with the design's coefficients.
    gradients: Floats

    def gram(self, factors: Floats) -> Floats:
        """Q' diag(factors) Q."""
        G = np.tril(self.A.gram(factors * self.weights**2))
        return self.root.T @ (G + np.tril(G, -1).T) @ self.root

    def times(self, move: Floats) -> Floats:
        """Q move."""
        return self.weights * self.A.dot(self.root @ move)

    def sums(self, factors: Floats) -> Floats:
        """Q' factors."""
        return self.A.sums(factors * self.weights)[0] @ self.root

    def group_sums(self, factors: Floats, groups: Indices) -> Floats:
        """For each group, the sum of its rows of Q times their factors."""
        members = sparse.csr_array(
            (factors * self.weights, (groups, np.arange(self.m)))
        )
        return np.asarray((members @ self.A.values) @ self.root)

    def products(self, M: Floats) -> Iterator[tuple[slice, Floats]]:
        """Q M, a block of rows at a time."""
        step, right = max(2**20 // max(M.shape), 1), self.root @ M
        for start in range(0, self.m, step):
            rows = slice(start, start + step)
            yield (
                rows,
                self.weights[rows, np.newaxis]
                * (self.A.block(start, start + step) @ right),
            )

    def loss_of(self, solution: Floats, quantile: float) -> tuple[float, float]:
        """The loss of [intercept, *coef], and the most that rounding may add to it."""
        loss, rounding = as_predicted(self.presolved, solution, costs_of(quantile))
        return loss, 4 * rounding + _LOSS_ROUNDING * self.presolved.spread

    def _attempt(self, quantile: float, near: Pilot | None) -> tuple[Attempt, Floats]:
        """The best attempt, and its coefficients in this design's units."""
        best = fit(self.presolved, costs_of(quantile), Goal.CANONICAL, Hint(near))[1]
        if best.presolved is self.presolved:
            return best, best.optima.vertices[0].coef
        return best, self.presolved.scaling.to_design(best.answer.solutions[0])

    def fit(self, quantile: float) -> Optimum:
        design = self.presolved.design._replace(costs=costs_of(quantile))
        (best, coef), rounding = self._attempt(quantile, None), self.options.rounding
        vertex, is_own = best.optima.vertices[0], best.presolved is self.presolved
        if is_own:
            pilot = pilot_from(vertex, best.optima.drift, design, rounding)
        else:
            pilot = Pilot(coef)
            vertex = vertex._replace(coef=coef, error=_MEETING * abs(coef))
        r, limit = residuals(design, vertex, rounding)
        r = np.where(np.abs(r) > limit, r * self.weights, 0)
        own = vertex if is_own else None
        return Optimum(quantile, r, best.verdict.objective, design, coef, pilot, own)

    def between(self, near: Optimum, low: float, high: float) -> Space:
        """That between the fits at two quantiles."""
        below, above = (self._attempt(q, near.pilot)[1] for q in (low, high))
        size = _MEETING * (np.abs(above) + np.abs(below))
        distance, limit = self.A.residuals(np.zeros(self.m), below - above, size)
        sides = np.array([self._sides(near.design, coef) for coef in (below, above)])
        return Space(
            distance=np.where(np.abs(distance) > limit, distance, 0),
            inside=np.abs(sides[0] - sides[1]) / 2,
            from_middle=self.y - self.A.dot((below + above) / 2),
            is_on_both=~sides.any(axis=0),
        )

    def _sides(self, design: ScaledDesign, coef: Floats) -> Floats:
        """The residuals' signs, with 0 for a row on the fit."""
        error = np.full(self.n, _MEETING * np.abs(coef).max())
        r, limit = self.A.residuals(design.y, coef, error)
        return np.sign(r) * (np.abs(r) > limit + self.options.rounding.y_error)

    def _move(self, start: Optimum, optima: Optima) -> Floats:
        if optima.status == Status.OPTIMAL:
            return self.unroot @ (optima.vertices[0].coef - start.coef)
        return np.full(self.n, np.inf if optima.status == Status.OUTSIDE else np.nan)

    def tilted(self, start: Optimum, tilt: Floats) -> Floats:
        """The move z that minimises the loss less ``tilt @ z``. It is infinite if that
        has no minimum, and NaN if none was proven."""
        linear = tilt @ self.unroot
        design = start.design._replace(linear=np.array([linear, np.abs(linear)]))
        return self._move(start, _solve_near(start, design, self.options, start.pilot))

    def held_at(self, start: Optimum, j: int, value: float) -> tuple[float, Floats]:
        """Fit with the j-th kept term at this value. Return how steep the loss then is
        along that term's direction, for a move of length 1, or NaN if that was not
        proven; and the residuals' signs."""
        scaling = self.presolved.scaling
        row = self.gradients[j : j + 1]
        peak = np.abs(row).max()
        size = 1 / np.linalg.norm(row / peak @ self.root)
        target = np.array([value - scaling.y_centre * (self.terms[j] == 0)]) / peak
        # A cost that no slope can reach, by Cauchy and Schwarz, holds the fit to this.
        cost = np.array([4 * np.sqrt(self.m) * size])
        held = ExtraRows(
            SparseMatrix.of(row / peak),
            target,
            above=cost,
            below=cost,
            perturbation=np.full(1, 0.3),
            ids=self.rows[-1:] + 1,
        )
        rounding = self.options.rounding._replace(extra_error=held.errors())
        options = self.options._replace(extra=held, rounding=rounding)
        optima = _solve_near(start, start.design, options, None)
        if optima.status != Status.OPTIMAL:
            return np.nan, np.ones(self.m)
        sides = self._sides(start.design, optima.vertices[0].coef)
        return abs(optima.extra_duals[0]) / size, sides

    def reweighter(self, start: Optimum, solve_line: Any) -> Callable[[Floats], Floats]:
        """A function from factors of the weights to the move that they cause; NaN if it
        was not proven. `solve_line` is the line engine's, which is faster for one."""
        design, options = start.design, self.options
        if not (options.is_line and options.intercept):
            resampler = Resampler(design, options, start.pilot)
            return lambda f: self._move(
                start,
                (
                    lambda d: (
                        resampler.solve(Held(d))[0]
                        or _solve_near(start, d, options, start.pilot)
                    )
                )(design._replace(w=f * self.weights)),
            )
        x = np.ascontiguousarray(design.A.to_array()[:, 1])

        def move(factors: Floats) -> Floats:
            line = solve_line(
                x, design.y, factors * self.weights, design.costs, Method()
            )
            if line.status != Status.OPTIMAL:
                return np.full(2, np.nan)
            return self.unroot @ ([line.intercept, line.slope] - start.coef)

        return move
