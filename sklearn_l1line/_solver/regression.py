"""Any number of features and quantiles: choose the engine, and run it."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import sparse

from .common.enums import Start, Status
from .common.options import Costs, Indices, Method, Regression
from .line.screening.quantiles import solve_lines
from .line.solution import Solution
from .plane.frame import EPSILON
from .plane.quantiles import fit_quantiles
from .plane.repair import best_answer
from .plane.repeats import merge_repeats
from .plane.restrictions import Restrictions
from .plane.setting import Problem, Setting
from .plane.table import Table
from .plane.working_set import fit_working_set, rank_of_wide, suits_working_set


def from_line(
    found: Solution, rows: Indices | None, feature: int = 0, n_features: int = 1
) -> Regression:
    """A line as the fit of one feature; any others get coefficient 0. `rows` numbers
    those that it was found on, if they were not all."""
    if found.status > Status.UNPROVEN:
        return Regression(found.status)
    solutions = np.zeros((found.n_lines, 1 + n_features))
    solutions[0, 0], solutions[0, 1 + feature] = found.intercept, found.slope
    if found.n_lines > 1:
        solutions[1:, [0, 1 + feature]] = found.alternates()
    return Regression(
        found.status,
        solutions,
        found.objective,
        found.n_iter,
        found.rank,
        np.array(found.support) if rows is None else np.sort(rows.take(found.support)),
        found.is_unique and n_features == 1,
    )


def _by_line_engine(
    table: Table, feature: int, all_costs: Sequence[Costs], method: Method
) -> list[Regression]:
    if method.trial:
        method = method._replace(trial=(method.trial[0], method.trial[1 + feature]))
    X = table.X
    x = X[:, feature] if isinstance(X, np.ndarray) else X[:, [feature]].toarray()[:, 0]
    lines = solve_lines(np.ascontiguousarray(x), table.y, table.w, all_costs, method)
    return [from_line(*line, feature, X.shape[1]) for line in lines]


def _is_finite(X: Any) -> bool:
    return bool(np.isfinite(X if isinstance(X, np.ndarray) else X.data).all())


def _check(table: Table) -> Status:
    """The engine finds bad values as it reads the rows, but reads none of weight 0."""
    if (w := table.w) is None:
        return Status.OPTIMAL
    least, most = w.min(), w.max()
    if not (least >= 0 and most < np.inf):
        return Status.INVALID
    if least == 0:
        unread = np.flatnonzero(w == 0)
        if not (_is_finite(table.X[unread]) and _is_finite(table.y[unread])):
            return Status.INVALID
    return Status.OPTIMAL if most > 0 else Status.EMPTY


def _by_plane_engine(
    problem: Problem, all_costs: Sequence[Costs], method: Method
) -> list[Regression]:
    if isinstance(problem.source, Table) and (merged := merge_repeats(problem.source)):
        distinct, rows = merged
        fits = _by_plane_engine(problem._replace(source=distinct), all_costs, method)
        return [fit._replace(support=rows[fit.support]) for fit in fits]
    if suits_working_set(problem):
        fits = [fit_working_set(problem, costs, method) for costs in all_costs]
        rank = rank_of_wide(problem)
        return [fit._replace(rank=rank) for fit in fits]
    setting = Setting(problem, auto=method.start == Start.AUTO)
    if setting.totals.count == 0:
        return [Regression(Status.EMPTY)] * len(all_costs)
    terms, table = setting.frame.terms, problem.source
    plain = problem.intercept and problem.restrictions is None
    if not (plain and len(terms) == 2 and isinstance(table, Table)):
        return fit_quantiles(setting, all_costs, method)
    # One feature is left. The line engine lists ties faster, but checks no other
    # column.
    checked = fit_quantiles(setting, all_costs, Method(), ties=False)
    lines = _by_line_engine(table, terms[1] - 1, all_costs, method)
    return [
        line if (fit.status, fit.rank, line.status) == (0, 2, 0) else fit
        for fit, line in zip(checked, lines, strict=True)
    ]


def solve_regression(
    problem: Problem, all_costs: Sequence[Costs], method: Method
) -> list[Regression]:
    """One fit for each of the costs."""
    table = problem.source
    is_line = problem.intercept and table.shape[1] == 1 and problem.restrictions is None
    if not isinstance(table, Table):
        if is_line:
            return table.lines(all_costs)  # type: ignore[attr-defined]
        method = Method(method.rule)  # the other starts need all rows in memory
    else:
        if is_line:
            return _by_line_engine(table, 0, all_costs, method)
        if status := _check(table):
            return [Regression(status)] * len(all_costs)
    try:
        with np.errstate(all="ignore"):  # results are checked, not each step
            return _by_plane_engine(problem, all_costs, method)
    except FloatingPointError:  # out of range, if no bad value is found
        return [Regression(Status.INVALID)] * len(all_costs)


def is_feasible(limits: Restrictions) -> bool:
    """Whether any coefficients meet the constraints: whether the least total by which
    they can be broken, itself a regression with one-sided costs, is zero."""
    if (limits.lower > limits.upper).any():
        return False
    if len(limits.b) == 0:
        return True
    size = abs(limits.C).max(axis=1).toarray().ravel()
    size[size == 0] = 1
    C, b = sparse.diags_array(1 / size) @ limits.C, limits.b / size
    bounds = limits._replace(alpha=0.0, C=limits.C[:0], b=b[:0])
    bounded = np.isfinite(limits.lower).any() or np.isfinite(limits.upper).any()
    precision = np.full(1 + C.shape[1], EPSILON)
    problem = Problem(Table(C, b, None), False, precision, bounds if bounded else None)
    with np.errstate(all="ignore"):
        setting = Setting(problem, auto=False)
        if len(setting.frame.terms) == 0:
            return bool((b >= 0).all())
        found = best_answer(setting, (0.0, 1.0), Method(), ties=False).regression
    size = abs(C) @ np.abs(found.solutions[0, 1:]) + np.abs(b)
    return bool(found.objective <= 64 * EPSILON * size.sum())
