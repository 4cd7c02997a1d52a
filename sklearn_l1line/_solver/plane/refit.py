"""Refits of one table, for inference: with a linear term, with one combination of the
coefficients held at a value, or under other weights.

They are stated in the engine's units, start from a fit of the `Path`, and are
certified.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from ..common.aliases import Floats, Indices
from ..common.enums import Status
from ..common.options import Method, costs_of
from .certify import as_predicted, is_optimal
from .direct import Goal, Optima, solve_directly
from .matrix import SparseMatrix
from .path import Path
from .presolve import Presolved
from .screening import Held, Pilot, Resampler, is_worth_screening, pilot_from, residuals
from .simplex import SolveOptions
from .solve import Hint, solve_rows
from .table import ExtraRows, ScaledDesign

#: Two fits count as equal at a row if they differ by less than this share of the terms
#: that make them up. It is a few thousand roundings.
MEETING = 1e-12
#: The relative rounding error of the sum that gives a loss.
_LOSS_ROUNDING = 1e-14


def _certified(design: ScaledDesign, options: SolveOptions, optima: Optima) -> Floats:
    """Return a refit's coefficients if the certificate proves them. They are infinite
    if the loss has no minimum, and otherwise NaN."""
    if is_optimal(design, options.extra, optima):
        return optima.vertices[0].coef
    return np.full(design.A.n, np.inf if optima.status == Status.OUTSIDE else np.nan)


class QuantileFit(NamedTuple):
    """The fit at one quantile of a problem without restrictions, from which refits
    start."""

    quantile: float
    coef: Floats
    #: Exactly 0 for the rows on the fit.
    residuals: Floats
    loss: float
    presolved: Presolved
    design: ScaledDesign
    pilot: Pilot
    basis: Indices | None  # if it is a vertex of this design

    @classmethod
    def of(cls, path: Path, quantile: float) -> "QuantileFit":
        """Fit a `Path` that keeps every row at this quantile."""
        presolved, costs = path.presolved, costs_of(quantile)
        design, rounding = presolved.design.at(costs), presolved.options.rounding
        found, best = path.attempt(costs, 0)
        vertex, basis = best.optima.vertices[0], None
        if best.presolved is presolved:
            pilot = pilot_from(vertex, best.optima.drift, design, rounding)
            basis = vertex.basis
        else:
            pilot = Pilot(presolved.scaling.to_design(best.answer.solutions[0]))
            vertex = vertex._replace(coef=pilot.coef, error=MEETING * abs(pilot.coef))
        r, limit = residuals(design, vertex, rounding)
        r[np.abs(r) <= limit] = 0
        return cls(
            quantile, vertex.coef, r, found.objective, presolved, design, pilot, basis
        )

    def loss_of(self, solution: Floats) -> tuple[float, float]:
        """Return the loss of [intercept, *coef], and the most that rounding may add to
        it."""
        loss, rounding = as_predicted(self.presolved, solution, self.design.costs)
        return loss, 4 * rounding + _LOSS_ROUNDING * self.presolved.spread

    def sides(self, coef: Floats) -> Floats:
        """Return the signs of the residuals at other coefficients, with 0 for a row on
        that fit."""
        error = np.full(len(coef), MEETING * np.abs(coef).max())
        r, limit = self.design.A.residuals(self.design.y, coef, error)
        return np.sign(r) * (
            np.abs(r) > limit + self.presolved.options.rounding.y_error
        )

    def _near(
        self, design: ScaledDesign, options: SolveOptions, guess: Pilot | None
    ) -> Optima:
        """Solve a slightly changed problem, starting from this fit's basis."""
        return solve_rows(Held(design), options, Goal.ANY, Hint(guess, self.basis))

    def tilted(self, linear: Floats) -> Floats:
        """Return the coefficients that minimise the loss minus ``linear @ coef``."""
        design = self.design._replace(linear=np.array([linear, np.abs(linear)]))
        options = self.presolved.options
        return _certified(design, options, self._near(design, options, self.pilot))

    def held(self, row: Floats, value: float, cost: float) -> tuple[Floats, float]:
        """Return the coefficients that minimise the loss plus ``cost * abs(row @ coef -
        value)``, and the dual value of that term."""
        costs, options = np.array([cost]), self.presolved.options
        held = ExtraRows(
            SparseMatrix.of(row[np.newaxis]),
            np.array([value]),
            above=costs,
            below=costs,
            perturbation=np.full(1, 0.3),
            ids=self.design.ids[-1:] + 1,
        )
        rounding = options.rounding._replace(extra_error=held.errors())
        options = options._replace(extra=held, rounding=rounding)
        optima = self._near(self.design, options, None)
        return _certified(self.design, options, optima), float(optima.extra_duals[0])

    def reweighter(self, solve_line: Callable[..., Any]) -> Callable[[Floats], Floats]:
        """Return a function that refits under other weights, and returns the
        coefficients. `solve_line` is the line engine, which is faster for one feature
        and proves its own results."""
        design, options = self.design, self.presolved.options
        if options.is_line and options.intercept:
            x = np.ascontiguousarray(design.A.to_array()[:, 1])

            def line(w: Floats) -> Floats:
                found = solve_line(x, design.y, w, design.costs, Method())
                is_proven = found.status == Status.OPTIMAL
                return np.where(is_proven, [found.intercept, found.slope], np.nan)

            return line
        resampler, live = Resampler(design, options, self.pilot), None
        if self.basis is not None and not is_worth_screening(Held(design)):
            live = solve_directly(design, options, Goal.ANY, basis=self.basis).simplex
        rows = None if live is None else live.basis.rows.copy()

        def plane(w: Floats) -> Floats:
            own = design._replace(w=w)
            if live is not None and rows is not None:
                live.basis.start(rows)  # so that no resample depends on the last
                return _certified(
                    own, options, solve_directly(own, options, Goal.ANY, live=live)
                )
            optima, pilot = resampler.solve(Held(own))
            return _certified(own, options, optima or self._near(own, options, pilot))

        return plane
