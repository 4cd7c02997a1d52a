"""The way in: a problem and its costs in, checked fits out.

In a sequence of quantiles, each is screened from the fits below it (Chernozhukov,
Fernandez-Val and Melly, 2022).
"""

from collections.abc import Callable, Sequence

import numpy as np
from scipy import special

from ..common.enums import Start, Status
from ..common.options import Costs, Method, Regression
from .check import best_fit, with_no_features
from .prepared import PreparedTable, Problem
from .screening import (
    Pilot,
    pilot_from,
)
from .table import (
    Table,
    merge_repeats,
    used_columns,
)
from .working_set import fit_working_set, suits_working_set

#: The line engine, for one feature of a table.
LineEngine = Callable[[Table, int, Sequence[Costs], Method], list[Regression]]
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
    prepared: PreparedTable,
    all_costs: Sequence[Costs],
    method: Method,
    ties: bool = True,
) -> list[Regression]:
    """A fit at each of the costs, in their order."""
    if len(prepared.scaling.terms) == 0:
        return [with_no_features(prepared, costs) for costs in all_costs]
    found: dict[Costs, Regression] = {}
    below: list[tuple[Costs, Pilot]] = []
    for costs in sorted(set(all_costs)):
        checked = best_fit(prepared, costs, method, _guess(below, costs), ties)
        found[costs], optima = checked.regression, checked.optima
        is_usable = checked.prepared is prepared and optima.status == Status.OPTIMAL
        if is_usable and method.start == Start.AUTO and len(found) < len(all_costs):
            sample = prepared.rows(costs).sample(prepared.spanning)
            below.append(
                (
                    costs,
                    pilot_from(
                        optima,
                        sample or prepared.design,
                        prepared.options(method).rounding,
                    ),
                )
            )
    return [found[costs] for costs in all_costs]


def fit_plane(
    problem: Problem, all_costs: Sequence[Costs], method: Method, lines_of: LineEngine
) -> list[Regression]:
    """A fit at each of the costs. FloatingPointError if a value is not finite."""
    table, limits = problem.source, problem.restrictions
    if isinstance(table, Table) and (used := used_columns(table, limits)):
        own, terms = used.features, np.append(0, 1 + used.features)
        part = Problem(
            used.table,
            problem.intercept,
            problem.precision[terms],
            limits
            and limits._replace(
                lower=limits.lower[own],
                upper=limits.upper[own],
                C=limits.C.columns(own),
            ),
        )
        trial = tuple(np.take(method.trial, terms)) if method.trial else ()
        fits = fit_plane(part, all_costs, method._replace(trial=trial), lines_of)
        return [used.widened(fit, limits) for fit in fits]
    if isinstance(problem.source, Table) and (merged := merge_repeats(problem.source)):
        distinct, rows = merged
        fits = fit_plane(problem._replace(source=distinct), all_costs, method, lines_of)
        return [fit._replace(support=rows[fit.support]) for fit in fits]
    if suits_working_set(problem):
        fits = [fit_working_set(problem, costs, method) for costs in all_costs]
        if (rank := max(fit.rank for fit in fits)) < 0:
            free = problem._replace(restrictions=None)
            rank = PreparedTable(free, True, aim="rank").rank
        return [fit._replace(rank=rank) for fit in fits]
    prepared = PreparedTable(problem, auto=method.start == Start.AUTO)
    if prepared.totals.count == 0:
        return [Regression(Status.EMPTY)] * len(all_costs)
    terms, table = prepared.scaling.terms, problem.source
    plain = problem.intercept and problem.restrictions is None
    if not (plain and len(terms) == 2 and isinstance(table, Table)):
        return _fit_quantiles(prepared, all_costs, method)
    # One feature is left. The line engine lists ties faster, but checks no other
    # column.
    checked = _fit_quantiles(prepared, all_costs, Method(), ties=False)
    lines = lines_of(table, terms[1] - 1, all_costs, method)
    return [
        line if (fit.status, fit.rank, line.status) == (0, 2, 0) else fit
        for fit, line in zip(checked, lines, strict=True)
    ]
