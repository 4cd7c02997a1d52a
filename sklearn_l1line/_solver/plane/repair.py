"""Fit a table, and try again in other ways if the result does not pass its check."""

from collections.abc import Iterator

import numpy as np

from ..common.enums import Rule, Start, Status
from ..common.options import Costs, Method, Regression
from .answer import Answer, answer_for, as_predicted
from .normal import MAX_ENTRIES
from .pilot import Pilot
from .setting import Problem, Setting
from .table import Table

#: A loss that is lower by this share is so beyond the rounding of either fit.
_CLEAR_GAIN = 1e-7
#: A fit that failed its check refutes one that passed, if its loss is lower by this
#: share. Less can come from one more column that is at the very edge of dependence.
_REFUTED = 0.01
#: The plain simplex on more values than this could take minutes.
_MAX_REPEATED = 500_000
#: A vertex whose scaled coefficients are known to this much hides no real gain.
_SHARP_VERTEX = 1e-7


def _attempt(
    setting: Setting,
    costs: Costs,
    method: Method,
    guess: Pilot | None = None,
    literal: bool = False,
    ties: bool = True,
) -> Answer:
    plan, back = setting.plan(method, literal)
    optima = setting.solve(costs, plan, method, guess, ties)
    return answer_for(setting, plan, back, optima, costs)


def _repairs(setting: Setting, costs: Costs, first: Answer) -> Iterator[Answer]:
    """First the floats are taken as exact, then the columns made orthogonal, and then
    the residuals fitted. If rounding made it cycle, a cold start is the last try."""
    method, (m, n) = Method(Rule.BR), setting.source.shape
    yield _attempt(setting, costs, method, literal=True)
    if first.is_doubtful and not (setting.frame.is_sparse and m * n > MAX_ENTRIES):
        yield from _orthogonalised(setting, costs)
        yield from _on_residuals(setting, costs, first)
    if first.optima.status == Status.UNPROVEN and m * n <= _MAX_REPEATED:
        yield _attempt(setting, costs, Method(Rule.BR, Start.TRIAL))


def _on_residuals(setting: Setting, costs: Costs, first: Answer) -> Iterator[Answer]:
    """If y is a plane but for its last digits, those alone decide the fit. They are
    what is left when the first fit is taken off."""
    problem, table = setting.problem, setting.source
    is_plain = isinstance(table, Table) and problem.restrictions is None
    failed = first.regression.status == Status.UNPROVEN
    if not (failed and is_plain and first.total < _CLEAR_GAIN * setting.spread):
        return
    assert isinstance(table, Table)
    base = first.regression.solutions[0]
    rest = Table(table.X, table.y - (table.X @ base[1:] + base[0]), table.w)
    answer = _attempt(Setting(problem._replace(source=rest), True), costs, Method())
    if len((found := answer.regression).solutions):
        solutions = base + found.solutions
        loss = float(as_predicted(setting, solutions[0], costs)[0])
        found = found._replace(solutions=solutions, objective=loss)
        yield answer._replace(regression=found, total=loss)


def _orthogonalised(setting: Setting, costs: Costs) -> Iterator[Answer]:
    if len(setting.strict.frame.terms):
        yield _attempt(setting.strict, costs, Method(Rule.BR), literal=True)


def with_no_features(setting: Setting, costs: Costs) -> Regression:
    """The best constant, or zero if there is no intercept."""
    if setting.problem.intercept:
        level = setting.for_intercept_alone()
        return _attempt(level, costs, Method(), literal=True).regression
    solutions = np.zeros((1, len(setting.frame.centre)))
    loss = as_predicted(setting, solutions[0], costs)[0]
    return Regression(Status.OPTIMAL, solutions, float(loss))


def _allows_zero(problem: Problem) -> bool:
    if (limits := problem.restrictions) is None:
        return True
    return bool(
        ((limits.lower <= 0) & (limits.upper >= 0)).all() & (limits.b >= 0).all()
    )


def _chosen(answers: list[Answer], spread: float) -> Answer:
    """The last of those that passed with about the least loss; or else the least loss.
    A later try may have dropped more columns, so it is not always the better."""
    totals = [a.total if a.total < np.inf else np.inf for a in answers]  # not NaN
    pairs = list(zip(answers, totals, strict=True))
    passed = [pair for pair in pairs if pair[0].regression.status == Status.OPTIMAL]
    least = min((total for _, total in passed), default=np.inf)
    if not passed or min(totals) < (1 - _REFUTED) * least - _CLEAR_GAIN * spread:
        return min(pairs, key=lambda pair: (pair[1], pair[0].regression.status))[0]
    limit = least + _CLEAR_GAIN * max(least, spread)
    near = [answer for answer, total in passed if total <= limit]
    sure = [answer for answer in near if not answer.is_doubtful]
    return sure[-1] if sure else min(near, key=lambda answer: answer.total)


def _may_hide_a_gain(answer: Answer) -> bool:
    """On ill-conditioned columns, an edge that seems to cost nothing might descend for
    a very long way. The check cannot see that, but a fit on orthogonal columns can."""
    vertices = answer.optima.vertices
    is_sharp = len(vertices) == 1 and vertices[0].error.max() < _SHARP_VERTEX
    return answer.optima.is_endless or not is_sharp


def best_answer(
    setting: Setting,
    costs: Costs,
    method: Method,
    guess: Pilot | None = None,
    ties: bool = True,
) -> Answer:
    """The first answer, if it is beyond doubt. Otherwise the best of several tries, and
    never worse than a constant."""
    best = first = _attempt(setting, costs, method, guess, ties=ties)
    answers, spread = [first], setting.spread
    if first.is_doubtful or first.is_coarse:
        for answer in _repairs(setting, costs, first):
            answers.append(answer)
            if not answer.is_doubtful:
                break
        best = _chosen(answers, spread)
    elif setting.is_risky and _may_hide_a_gain(first):
        for answer in _orthogonalised(setting, costs):
            if first.total - answer.total > _CLEAR_GAIN * max(answer.total, spread):
                best = answer
    found = best.regression
    if found.status == Status.UNPROVEN and _allows_zero(setting.problem):
        constant = with_no_features(setting, costs)
        if not best.total <= constant.objective:
            found = constant._replace(
                status=Status.UNPROVEN,
                solutions=constant.solutions[:1],
                rank=found.rank,
                is_unique=False,
            )
    n_iter = sum(answer.regression.n_iter for answer in answers)
    return best._replace(regression=found._replace(n_iter=n_iter))
