"""The way in: a problem in, certified fits out; at several quantiles and alphas.

A table is first made smaller, if it can be. It is then presolved once, and each fit
starts from those before it: from the basis at the last alpha, or from the fit at the
quantile below (Chernozhukov, Fernandez-Val and Melly, 2022).
"""

from collections.abc import Callable, Sequence

import numpy as np

from ..common.enums import Start, Status
from ..common.options import Costs, Method, Reason, Regression
from .attempts import USUAL
from .direct import Goal, Optima
from .fit import fit
from .presolve import presolve
from .screening import Pilot, is_worth_screening, pilot_from
from .solve import Hint
from .table import FillValues, NoRows, Problem, Table, merge_repeats, used_columns
from .threads import one_blas_thread
from .working_set import WorkingSets, suits_working_set

#: From the costs and an alpha to a fit.
Fitter = Callable[[Costs, float], Regression]


class _AllColumns:
    """A `Fitter`. `pilots` has the last fit at each of the costs, but for the `latest`,
    which is made one only if another follows."""

    def __init__(self, problem: Problem, method: Method, goal: Goal) -> None:
        self.presolved, self.goal = presolve(problem, method, USUAL), goal
        self.pilots: dict[Costs, Pilot] = {}
        self.latest: tuple[Costs, Optima] | None = None

    def _hint(self, costs: Costs) -> Hint:
        if self.latest is not None:
            (own, optima), options = self.latest, self.presolved.options
            rows = self.presolved.rows(own)
            if is_worth_screening(rows):
                sample = rows.sample(options.spanning) or rows.design
                self.pilots[own] = pilot_from(optima, sample, options.rounding)
            else:
                first = optima.vertices[0]
                self.pilots[own] = Pilot(first.coef, basis=first.basis)
        if (pilot := self.pilots.get(costs)) is not None:
            return Hint(pilot, pilot.basis)
        return Hint(next(reversed(self.pilots.values()), None))

    def __call__(self, costs: Costs, alpha: float) -> Regression:
        presolved = self.presolved.at(alpha)
        found, best = fit(presolved, costs, self.goal, self._hint(costs))
        is_usable = best.presolved is presolved and best.optima.status == Status.OPTIMAL
        is_wanted = presolved.method.start == Start.AUTO and presolved.design.A.n
        self.latest = (costs, best.optima) if is_usable and is_wanted else None
        return found


def _fitter(problem: Problem, method: Method, goal: Goal) -> Fitter:
    table, limits = problem.source, problem.restrictions
    if isinstance(table, Table) and (used := used_columns(table, limits)):
        part = problem.on(used.table, used.features)
        if part.restrictions is not None:  # it is a whole problem from here on
            part = part._replace(restrictions=part.restrictions._replace(features=None))
        of_used = _fitter(part, method.on(used.features), goal)
        return lambda costs, alpha: used.widened(of_used(costs, alpha), limits)
    if isinstance(table, Table) and (merged := merge_repeats(table)):
        of_distinct = _fitter(problem._replace(source=merged.table), method, goal)
        return lambda costs, alpha: merged.renumbered(of_distinct(costs, alpha))
    kind = WorkingSets if suits_working_set(problem) else _AllColumns
    return kind(problem, method, goal)


class Path:
    """Fits of a problem at its own alpha, or if that is above 0, at any larger one."""

    def __init__(self, problem: Problem, method: Method, alternates: bool) -> None:
        self.problem, self.method = problem, method
        self.goal = Goal.ALTERNATES if alternates else Goal.CANONICAL
        self.fitter: Fitter | None = None

    def at(self, alpha: float, all_costs: Sequence[Costs]) -> list[Regression]:
        """A fit at each of the costs."""
        try:
            # Results are checked, and not the steps to them.
            with np.errstate(all="ignore"), one_blas_thread():
                if self.fitter is None:
                    self.fitter = _fitter(self.problem, self.method, self.goal)
                fits = {c: self.fitter(c, alpha) for c in sorted(set(all_costs))}
        except NoRows:
            return [Regression(Status.EMPTY)] * len(all_costs)
        except FillValues as error:
            return [
                Regression(
                    Status.EXTREME, support=error.rows, reason=Reason.FILL_VALUES
                )
            ] * len(all_costs)
        except FloatingPointError:  # out of range, if no bad value is found
            return [Regression(Status.INVALID)] * len(all_costs)
        return [fits[costs] for costs in all_costs]
