"""The lasso on many columns: fit a few, and add those that the result calls for.

A coefficient is 0 at every optimum if its column times the rows' dual costs sums to
less than the penalty. So a fit on some columns is the fit on all, ties included, once
that holds for each of the others. This is also their share of the certificate.
"""

from typing import Any

import numpy as np
from scipy.sparse.csgraph import structural_rank

from ..common.enums import Status
from ..common.options import Costs, Floats, Indices, Method, Regression
from . import routes
from .check import best_fit
from .prepared import PreparedTable, Problem
from .table import (
    Table,
)
from .ties import MAX_ALTERNATES

#: A column whose sum is within this share of the penalty may be tied, so it is added.
_MARGIN = 1e-7


def suits_working_set(problem: Problem) -> bool:
    """Whether there are so many columns that most are likely to end at 0."""
    limits, source = problem.restrictions, problem.source
    is_lasso = limits is not None and limits.alpha > 0 and isinstance(source, Table)
    return is_lasso and routes.suits_working_set(*source.shape)


def _on(problem: Problem, table: Table, X: Any, features: Indices) -> Problem:
    assert problem.restrictions is not None
    return Problem(
        Table(X[:, features], table.y, table.w),
        problem.intercept,
        problem.precision[np.r_[0, 1 + features]],
        problem.restrictions.on(features),
        hold=True,
    )


def rank_of_wide(problem: Problem) -> int:
    table = problem.source
    assert isinstance(table, Table)
    (m, n), X = table.shape, table.whole().X
    if routes.can_afford_rank(m, n):
        return PreparedTable(
            problem._replace(restrictions=None), False, rank_only=True
        ).rank
    most = min(X.shape) if isinstance(X, np.ndarray) else structural_rank(X)
    return int(min(most + problem.intercept, X.shape[0]))


def fit_working_set(problem: Problem, costs: Costs, method: Method) -> Regression:
    """The result's rank is that of the last set of columns."""
    table, limits = problem.source, problem.restrictions
    assert isinstance(table, Table) and limits is not None
    X = table.X if isinstance(table.X, np.ndarray) else table.X.tocsc()
    n, ids = X.shape[1], table.whole().ids
    penalty = 2 * limits.alpha * (len(ids) if table.w is None else table.w.sum())
    peaks = abs(X).max(axis=0)
    peaks = peaks if isinstance(peaks, np.ndarray) else peaks.toarray().ravel()
    if not np.isfinite(peaks).all():
        raise FloatingPointError
    # The first features name the alternates, and a constraint may move any of its own.
    always = (limits.lower > 0) | (limits.upper < 0) | (np.arange(n) < MAX_ALTERNATES)
    always[limits.C.indices] = True
    chosen, n_iter = always.copy(), 0
    for turn in range(n):
        features = np.flatnonzero(chosen)
        part = _on(problem, table, X, features)
        if not isinstance(X, np.ndarray):
            part.source.X = part.source.X.tocsr()  # type: ignore[attr-defined]
        trial = np.take(method.trial, np.r_[0, 1 + features]) if method.trial else ()
        prepared = PreparedTable(part, auto=True)
        checked = best_fit(prepared, costs, method._replace(trial=tuple(trial)))
        found, n_iter = checked.regression, n_iter + checked.regression.n_iter
        if found.status != Status.OPTIMAL:
            break
        cost: Floats = np.zeros(X.shape[0])
        cost[ids] = checked.optima.cost * checked.scaling.w_scale
        sums = np.abs(cost @ X) + 1e-13 * peaks * np.abs(cost).sum()  # with rounding
        wanted = np.flatnonzero(~chosen & (sums >= (1 - _MARGIN) * penalty))
        if len(wanted) == 0:
            break
        if turn < routes.ROUNDS_WITH_REMOVAL:
            chosen &= always | (sums > routes.IDLE * penalty)
        # With them come those that are nearly wanted, which saves rounds.
        near = np.flatnonzero(~chosen & (sums > routes.IDLE * penalty))
        chosen[
            near[np.argsort(-sums[near])[: max(routes.FIRST_COLUMNS, chosen.sum())]]
        ] = True
    solutions = np.zeros((len(found.solutions), 1 + n))
    if len(solutions):
        solutions[:, np.r_[0, 1 + features]] = found.solutions
    return found._replace(solutions=solutions, n_iter=n_iter)
