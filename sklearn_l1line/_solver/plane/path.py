"""The way in: one problem, and its certified fits under any costs.

The table is made smaller if it can be, and presolved once. Each fit then starts from
those before it. On few rows, one simplex stays alive and takes the new costs. On many,
the last fit is the next one's pilot (Chernozhukov, Fernandez-Val and Melly, 2022).
"""

import math
from collections.abc import Callable, Sequence
from functools import cached_property, partial

import numpy as np
from scipy import special

from ..common.aliases import Floats, Indices
from ..common.enums import Start, Status
from ..common.options import Costs, Method, Reason, Regression
from .attempts import USUAL, Attempt
from .direct import Goal
from .fit import fit
from .presolve import Presolved, presolve
from .screening import Pilot, is_worth_screening, pilot_from, suits_near_band
from .simplex import Simplex, Vertex
from .solve import Hint
from .table import FillValues, NoRows, Problem, Table, merge_repeats, used_columns
from .threads import one_blas_thread
from .working_set import WorkingSet, suits_working_set

#: The next quantile's fit is extrapolated from this many earlier steps. More would lag
#: behind a curve.
_STEPS_BACK = 3
#: For a step between quantiles of up to this many standard deviations, extrapolation
#: errs only by the noise of the rows that are passed.
_SHORT_STEP = 0.1
#: A step between alphas that another sample has shown is about as sure as a step
#: between quantiles of this size.
_LIKE_A_STEP = 0.01


class Path:
    """The fits of one problem at any quantile, and at its own alpha or, if that is
    above 0, any larger one.

    With `alternates`, other optimal vertices are listed too. With `is_whole`, the table
    is not made smaller, and all its rows are held in memory.
    """

    def __init__(
        self, problem: Problem, method: Method, alternates: bool, is_whole: bool = False
    ) -> None:
        self.problem, self.method, self.is_whole = problem, method, is_whole
        self.goal = Goal.ALTERNATES if alternates else Goal.CANONICAL
        #: What takes a fit of the smaller table back to the given one, step by step.
        self.undoings: list[Callable[[Regression], Regression]] = []
        #: The terms of the given problem that the smaller one has.
        self.terms: Indices | slice = slice(None)
        self.working_set: WorkingSet | None = None
        self.is_reduced = is_whole
        #: The last vertex at each of the costs, with its drift. Then the latest costs,
        #: and the simplex that stands at their optimum.
        self.last: dict[Costs, tuple[Vertex, Floats]] = {}
        self.latest: Costs | None = None
        self.simplex: Simplex | None = None

    def _reduce(self) -> None:
        """Set aside empty columns, merge repeated rows, and decide on a working set."""
        table, limits = self.problem.source, self.problem.restrictions
        if isinstance(table, Table) and (used := used_columns(table, limits)):
            part, table = self.problem.on(used.table, used.features), used.table
            if part.restrictions is not None:  # it is a whole problem from here on
                part = part._replace(
                    restrictions=part.restrictions._replace(features=None)
                )
            self.problem, self.method = part, self.method.on(used.features)
            self.terms = np.append(0, 1 + used.features)
            self.undoings.append(partial(used.widened, limits=limits))
        if isinstance(table, Table) and (merged := merge_repeats(table)):
            self.problem = self.problem._replace(source=merged.table)
            self.undoings.append(merged.renumbered)
        if suits_working_set(self.problem):
            self.working_set = WorkingSet(self.problem)
        self.is_reduced = True

    @cached_property
    def presolved(self) -> Presolved:
        """The presolved problem, which all the fits share."""
        return presolve(self.problem, self.method, USUAL, hold=self.is_whole)

    def _hint(self, costs: Costs, step: Floats | None) -> Hint:
        """Return a start for a fit at these costs: from the last fit at the same costs
        if there was one, and otherwise from the latest fit. `step` is as in `at`."""
        source = costs if costs in self.last else self.latest
        if source is None:
            return Hint()
        simplex = self.simplex if source == self.latest else None
        if simplex is not None and step is None:
            return Hint(simplex=simplex)
        (vertex, drift), presolved = self.last[source], self.presolved
        rows = presolved.rows(source)
        if not (
            is_worth_screening(rows) or (step is not None and suits_near_band(rows))
        ):
            return Hint(basis=vertex.basis, simplex=simplex)
        sample = rows.sample(presolved.options.spanning) or rows.probe()
        pilot = pilot_from(vertex, drift, sample, presolved.options.rounding)
        if costs != source:
            pilot = self._carried_on(pilot, costs)
        elif step is not None and not pilot.delta:
            zero, scaling = np.zeros(len(step)), presolved.scaling
            move = scaling.to_design(step) - scaling.to_design(zero)
            pilot = pilot._replace(
                coef=pilot.coef + move, error=self._error(_LIKE_A_STEP)
            )
        return Hint(pilot, vertex.basis)

    def _error(self, step: float) -> float:
        """Estimate `Pilot.error` after a step of this size between quantiles. It is
        twice the noise of the rows that the step passes, so that the band seldom
        fails."""
        return 2 * math.sqrt(
            step * self.presolved.design.A.n / self.presolved.totals.count
        )

    def _carried_on(self, pilot: Pilot, costs: Costs) -> Pilot:
        """Extrapolate the latest fit to the quantile of these costs. One step between
        quantiles is noisy, so the last few are taken together."""
        *earlier, latest = list(self.last)[-_STEPS_BACK - 1 :]
        if not earlier or pilot.delta or latest != self.latest:
            return pilot
        first, last, new = special.ndtri(
            [c[0] / 2 for c in (earlier[0], latest, costs)]
        )
        move = (
            (pilot.coef - self.last[earlier[0]][0].coef) * (new - last) / (last - first)
        )
        is_short = 0 < new - last < _SHORT_STEP
        error = self._error((costs[0] - latest[0]) / 2) if is_short else np.inf
        return pilot._replace(coef=pilot.coef + move, error=error)

    def attempt(
        self, costs: Costs, alpha: float, step: Floats | None = None
    ) -> tuple[Regression, Attempt]:
        """Fit the reduced table without a working set. Return the result, and the
        attempt that gave it."""
        presolved = self.presolved.at(alpha)
        found, best = fit(presolved, costs, self.goal, self._hint(costs, step))
        optima, self.simplex = best.optima, None
        is_usable = best.presolved is presolved and optima.status == Status.OPTIMAL
        if is_usable and self.method.start == Start.AUTO and presolved.design.A.n:
            self.last[costs] = optima.vertices[0], optima.drift
            self.latest, self.simplex = costs, optima.simplex
        return found, best

    def _fit(self, costs: Costs, alpha: float, step: Floats | None) -> Regression:
        """Fit the reduced table, and take the result back to the caller's rows and
        columns."""
        if self.working_set is None:
            step = None if step is None else step[self.terms]
            found = self.attempt(costs, alpha, step)[0]
        else:
            found = self.working_set.fit(costs, alpha, self.method, self.goal)
        for undo in reversed(self.undoings):
            found = undo(found)
        return found

    def at(
        self, alpha: float, all_costs: Sequence[Costs], steps: Sequence[Floats] = ()
    ) -> list[Regression]:
        """Return a fit at this alpha for each of the costs. The `steps`, one for each,
        are how [intercept, *coef] is likely to have moved since the last alpha, as
        another sample has shown."""
        step_of = dict(zip(all_costs, steps, strict=False))
        return self._run(lambda c: self._fit(c, alpha, step_of.get(c)), all_costs)

    def fit_variant(self, problem: Problem, costs: Costs) -> Regression:
        """Fit a problem that has this one's X, weights and extra rows, with a factor of
        1 or more on each row of the penalty. Its limits may differ too, and so may its
        y, if that is of about the same centre and scale."""

        def fit_one(costs: Costs) -> Regression:
            if self.undoings or self.working_set:  # its columns are not the presolve's
                alternates = self.goal == Goal.ALTERNATES
                return Path(problem, self.method, alternates).at(
                    problem.alpha, [costs]
                )[0]
            assert isinstance(problem.source, Table)
            presolved = self.presolved.for_variant(problem, problem.source.y)
            return fit(presolved, costs, self.goal, Hint())[0]

        return self._run(fit_one, [costs])[0]

    def _run(
        self, fit_one: Callable[[Costs], Regression], all_costs: Sequence[Costs]
    ) -> list[Regression]:
        """Fit the distinct costs in rising order. Bad data become a status."""
        try:
            # Results are checked, and not the steps to them.
            with np.errstate(all="ignore"), one_blas_thread():
                if not self.is_reduced:
                    self._reduce()
                fits = {costs: fit_one(costs) for costs in sorted(set(all_costs))}
            return [fits[costs] for costs in all_costs]
        except NoRows:
            failure = Regression(Status.EMPTY)
        except FloatingPointError:  # out of range, if no bad value is found
            failure = Regression(Status.INVALID)
        except FillValues as error:
            failure = Regression(
                Status.EXTREME, support=error.rows, reason=Reason.FILL_VALUES
            )
            for undo in reversed(self.undoings):
                failure = undo(failure)
        return [failure] * len(all_costs)
