"""Fit a table, and try again in other ways if the result does not pass its check."""

from collections.abc import Iterator

import numpy as np

from ...common.enums import Rule, Status
from ...common.options import Costs, Method, Regression
from .. import routes
from ..prepared import PreparedTable, Problem
from ..screening import Pilot
from ..table import Table
from .checked_fit import CheckedFit, as_predicted, check_optima

#: A loss that is lower by this share is so beyond the rounding of either fit.
_CLEAR_GAIN = 1e-7
#: A fit that failed its check refutes one that passed, if its loss is lower by this
#: share. Less can come from one more column that is at the very edge of dependence.
_REFUTED = 0.01
#: A vertex whose scaled coefficients are known to this much hides no real gain.
_SHARP_VERTEX = 1e-7


def _attempt(
    prepared: PreparedTable,
    costs: Costs,
    method: Method,
    guess: Pilot | None = None,
    literal: bool = False,
    ties: bool = True,
) -> CheckedFit:
    options = prepared.options(method, literal)
    optima = prepared.solve(costs, options, method, guess, ties)
    watch = routes.Stopwatch()
    checked = check_optima(prepared, options, optima, costs)
    watch.lap("check: %s", "in doubt" if checked.is_doubtful else "passed")
    return checked


def _repairs(
    prepared: PreparedTable, costs: Costs, first: CheckedFit
) -> Iterator[CheckedFit]:
    """First the floats are taken as exact, then the columns made orthogonal, and then
    the residuals fitted."""
    method, (m, n) = Method(Rule.BR), prepared.source.shape
    yield _attempt(prepared, costs, method, literal=True)
    if first.is_doubtful and not (
        prepared.scaling.is_sparse and m * n > routes.MAX_ENTRIES
    ):
        yield from _orthogonalised(prepared, costs)
        yield from _on_residuals(prepared, costs, first)


def _on_residuals(
    prepared: PreparedTable, costs: Costs, first: CheckedFit
) -> Iterator[CheckedFit]:
    """If y is a plane but for its last digits, those alone decide the fit. They are
    what is left when the first fit is taken off."""
    problem, table = prepared.problem, prepared.source
    is_plain = isinstance(table, Table) and problem.restrictions is None
    failed = first.regression.status == Status.UNPROVEN
    if not (failed and is_plain and first.total < _CLEAR_GAIN * prepared.spread):
        return
    assert isinstance(table, Table)
    base = first.regression.solutions[0]
    rest = Table(table.X, table.y - (table.X @ base[1:] + base[0]), table.w)
    checked = _attempt(
        PreparedTable(problem._replace(source=rest), True), costs, Method()
    )
    if len((found := checked.regression).solutions):
        solutions = base + found.solutions
        loss = float(as_predicted(prepared, solutions[0], costs)[0])
        found = found._replace(solutions=solutions, objective=loss)
        yield checked._replace(regression=found, total=loss)


def _orthogonalised(prepared: PreparedTable, costs: Costs) -> Iterator[CheckedFit]:
    if len(prepared.strict.scaling.terms):
        yield _attempt(prepared.strict, costs, Method(Rule.BR), literal=True)


def with_no_features(prepared: PreparedTable, costs: Costs) -> Regression:
    """The best constant, or zero if there is no intercept."""
    if prepared.problem.intercept:
        level = prepared.for_intercept_alone()
        return _attempt(level, costs, Method(), literal=True).regression
    solutions = np.zeros((1, len(prepared.scaling.centre)))
    loss = as_predicted(prepared, solutions[0], costs)[0]
    return Regression(Status.OPTIMAL, solutions, float(loss))


def _allows_zero(problem: Problem) -> bool:
    if (limits := problem.restrictions) is None:
        return True
    return bool(
        ((limits.lower <= 0) & (limits.upper >= 0)).all() & (limits.b >= 0).all()
    )


def _chosen(tries: list[CheckedFit], spread: float) -> CheckedFit:
    """The last of those that passed with about the least loss; or else the least loss.
    A later try may have dropped more columns, so it is not always the better."""
    totals = [a.total if a.total < np.inf else np.inf for a in tries]  # not NaN
    pairs = list(zip(tries, totals, strict=True))
    passed = [pair for pair in pairs if pair[0].regression.status == Status.OPTIMAL]
    least = min((total for _, total in passed), default=np.inf)
    if not passed or min(totals) < (1 - _REFUTED) * least - _CLEAR_GAIN * spread:
        return min(pairs, key=lambda pair: (pair[1], pair[0].regression.status))[0]
    limit = least + _CLEAR_GAIN * max(least, spread)
    near = [checked for checked, total in passed if total <= limit]
    sure = [checked for checked in near if not checked.is_doubtful]
    return sure[-1] if sure else min(near, key=lambda checked: checked.total)


def _may_hide_a_gain(checked: CheckedFit) -> bool:
    """On ill-conditioned columns, an edge that seems to cost nothing might descend for
    a very long way. The check cannot see that, but a fit on orthogonal columns can."""
    vertices = checked.optima.vertices
    is_sharp = len(vertices) == 1 and vertices[0].error.max() < _SHARP_VERTEX
    return checked.optima.is_endless or not is_sharp


def best_fit(
    prepared: PreparedTable,
    costs: Costs,
    method: Method,
    guess: Pilot | None = None,
    ties: bool = True,
) -> CheckedFit:
    """The first fit, if it is beyond doubt. Otherwise the best of several tries, and
    never worse than a constant."""
    best = first = _attempt(prepared, costs, method, guess, ties=ties)
    tries, spread = [first], prepared.spread
    if first.is_doubtful or first.is_coarse:
        for checked in _repairs(prepared, costs, first):
            tries.append(checked)
            if not checked.is_doubtful:
                break
        best = _chosen(tries, spread)
    elif prepared.is_risky and _may_hide_a_gain(first):
        for checked in _orthogonalised(prepared, costs):
            if first.total - checked.total > _CLEAR_GAIN * max(checked.total, spread):
                best = checked
    found = best.regression
    if found.status == Status.UNPROVEN and _allows_zero(prepared.problem):
        constant = with_no_features(prepared, costs)
        if not best.total <= constant.objective:
            found = constant._replace(
                status=Status.UNPROVEN,
                solutions=constant.solutions[:1],
                rank=found.rank,
                is_unique=False,
            )
    n_iter = sum(checked.regression.n_iter for checked in tries)
    return best._replace(regression=found._replace(n_iter=n_iter))
