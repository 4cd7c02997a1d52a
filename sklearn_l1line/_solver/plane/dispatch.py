"""The way in: a problem and its costs in, certified fits out.

A table is first made smaller, if it can be. In a sequence of quantiles, each is then
screened from the fits below it (Chernozhukov, Fernandez-Val and Melly, 2022).
"""

from collections.abc import Sequence

import numpy as np
from scipy import special

from ..common.enums import Start, Status
from ..common.options import Costs, Method, Regression
from .direct import Goal
from .fit import USUAL, fit
from .presolve import presolve
from .rank import count_rank
from .screening import Pilot, pilot_from
from .solve import Hint
from .table import NoRows, Problem, Table, merge_repeats, used_columns
from .threads import one_blas_thread
from .working_set import fit_working_set, suits_working_set

#: Extrapolation over more than this many steps would mostly magnify noise.
_FARTHEST_GUESS = 3


def _guess(below: list[tuple[Costs, Pilot]], costs: Costs) -> Pilot | None:
    """From the fits at the last two quantiles, as if the noise were normal."""
    if len(below) < 2:
        return below[0][1] if below else None
    (first, far), (second, near) = below[-2:]
    z = special.ndtri(np.array([first[0], second[0], costs[0]]) / 2)
    ratio = (z[2] - z[1]) / (z[1] - z[0])
    if near.delta or far.delta or not ratio < _FARTHEST_GUESS:
        return near
    return near._replace(coef=near.coef + ratio * (near.coef - far.coef), is_near=True)


def _fit_quantiles(
    problem: Problem, all_costs: Sequence[Costs], method: Method
) -> list[Regression]:
    presolved = presolve(problem, method, USUAL)
    options, in_order = presolved.options, sorted(set(all_costs))
    found: dict[Costs, Regression] = {}
    below: list[tuple[Costs, Pilot]] = []
    for costs in in_order:
        hint = Hint(_guess(below, costs))
        found[costs], best = fit(presolved, costs, Goal.ALTERNATES, hint)
        is_usable = best.presolved is presolved and best.optima.status == Status.OPTIMAL
        is_wanted = method.start == Start.AUTO and costs != in_order[-1]
        if is_usable and is_wanted and presolved.design.A.n:
            rows = presolved.rows(costs)
            sample = rows.sample(options.spanning) or rows.design
            below.append((costs, pilot_from(best.optima, sample, options.rounding)))
    return [found[costs] for costs in all_costs]


def _fit(
    problem: Problem, all_costs: Sequence[Costs], method: Method
) -> list[Regression]:
    table, limits = problem.source, problem.restrictions
    if isinstance(table, Table) and (used := used_columns(table, limits)):
        part = problem.on(used.table, used.features)
        if part.restrictions is not None:  # it is a whole problem from here on
            part = part._replace(restrictions=part.restrictions._replace(features=None))
        fits = _fit(part, all_costs, method.on(used.features))
        return [used.widened(each, limits) for each in fits]
    if isinstance(table, Table) and (merged := merge_repeats(table)):
        distinct, rows = merged
        fits = _fit(problem._replace(source=distinct), all_costs, method)
        return [each._replace(support=rows[each.support]) for each in fits]
    if suits_working_set(problem):
        fits = [fit_working_set(problem, costs, method) for costs in all_costs]
        whole = [each.rank for each, has_all in fits if has_all]
        rank = whole[0] if whole else count_rank(problem)
        return [each._replace(rank=rank) for each, _ in fits]
    return _fit_quantiles(problem, all_costs, method)


def fit_plane(
    problem: Problem, all_costs: Sequence[Costs], method: Method
) -> list[Regression]:
    """A fit at each of the costs."""
    try:
        with (
            np.errstate(all="ignore"),
            one_blas_thread,
        ):  # results are checked, not steps
            return _fit(problem, all_costs, method)
    except NoRows:
        return [Regression(Status.EMPTY)] * len(all_costs)
    except FloatingPointError:  # out of range, if no bad value is found
        return [Regression(Status.INVALID)] * len(all_costs)
