"""Any number of features and quantiles: choose the engine, and run it."""

from collections.abc import Sequence

import numpy as np

from .common.aliases import DenseOrSparse, Indices
from .common.enums import Status
from .common.options import Costs, Method, Regression
from .line.screening.quantiles import solve_lines
from .line.solution import Solution
from .plane import Path, Problem, Table


def from_line(found: Solution, rows: Indices | None) -> Regression:
    """Turn the line engine's solution into a `Regression`. If it was found on some of
    the rows, `rows` has their numbers."""
    if found.status > Status.UNPROVEN:
        return Regression(found.status)
    solutions = np.empty((found.n_lines, 2))
    solutions[0] = found.intercept, found.slope
    if found.n_lines > 1:
        solutions[1:] = found.alternates()
    return Regression(
        found.status,
        solutions,
        found.objective,
        found.n_iter,
        found.rank,
        np.array(found.support) if rows is None else np.sort(rows.take(found.support)),
        found.is_unique,
    )


def _by_line_engine(
    table: Table, all_costs: Sequence[Costs], method: Method
) -> list[Regression]:
    """Fit a table of one feature at each of the costs."""
    X = table.X if isinstance(table.X, np.ndarray) else table.X.toarray()
    x = np.ascontiguousarray(X[:, 0])
    return [
        from_line(*line) for line in solve_lines(x, table.y, table.w, all_costs, method)
    ]


def _is_finite(X: DenseOrSparse) -> bool:
    return bool(np.isfinite(X if isinstance(X, np.ndarray) else X.data).all())


def _check(table: Table) -> Status:
    """Check the weights, and the rows of weight 0. The engine finds bad values in the
    other rows as it reads them."""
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


def solve_regression(
    problem: Problem, all_costs: Sequence[Costs], method: Method
) -> list[Regression]:
    """Return a fit of the problem at each of the costs."""
    table = problem.source
    is_line = problem.intercept and table.shape[1] == 1 and problem.restrictions is None
    if not isinstance(table, Table):
        if is_line:
            return table.lines(all_costs)  # type: ignore[attr-defined]
        method = Method(method.rule)  # the other starts need all rows in memory
    else:
        if is_line:
            return _by_line_engine(table, all_costs, method)
        if status := _check(table):
            return [Regression(status)] * len(all_costs)
    return Path(problem, method, alternates=True).at(problem.alpha, all_costs)
