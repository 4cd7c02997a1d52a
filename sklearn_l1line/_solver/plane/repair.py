"""Fit a table, and try again in other ways if the result does not pass its check."""

from collections.abc import Iterator, Sequence
from copy import copy
from functools import partial

import numpy as np
from scipy import special

from ..common.enums import Rule, Start, Status
from ..common.options import Costs, Method, Regression
from .answer import Answer, answer_for
from .certificate import as_predicted
from .normal import MAX_ENTRIES
from .pilot import Pilot, pilot_from
from .setting import Problem, Setting
from .table import Block, Table

#: A loss that is lower by this share is so beyond the rounding of either fit.
_CLEAR_GAIN = 1e-7
#: A fit that failed its check refutes one that passed, if its loss is lower by this
#: share. Less can come from one more column that is at the very edge of dependence.
_REFUTED = 0.01
#: Extrapolation over more than this many steps would mostly magnify noise.
_FARTHEST_GUESS = 3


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
    """First the floats are taken as exact, then the columns made orthogonal, and
    last the residuals fitted."""
    method, (m, n) = Method(Rule.BR), setting.source.shape
    yield _attempt(setting, costs, method, literal=True)
    if first.is_doubtful and not (setting.frame.is_sparse and m * n > MAX_ENTRIES):
        yield from _orthogonalised(setting, costs)
        yield from _on_residuals(setting, costs, first)


def _on_residuals(setting: Setting, costs: Costs, first: Answer) -> Iterator[Answer]:
    """If y is a plane but for its last digits, those alone decide the fit. They are
    what is left when the first fit is taken off."""
    problem, table = setting.problem, setting.source
    spread = setting.frame.y_scale * setting.totals.weight
    is_plain = isinstance(table, Table) and problem.restrictions is None
    failed = first.regression.status == Status.UNPROVEN
    if not (failed and is_plain and first.total < _CLEAR_GAIN * spread):
        return
    assert isinstance(table, Table)
    base = first.regression.solutions[0]
    rest = Table(table.X, table.y - (table.X @ base[1:] + base[0]), table.w)
    answer = _attempt(Setting(problem._replace(source=rest), True), costs, Method())
    if len((found := answer.regression).solutions):
        solutions = base + found.solutions
        loss = float(as_predicted(table.whole(), None, solutions[0], costs)[0])
        found = found._replace(solutions=solutions, objective=loss)
        yield answer._replace(regression=found, total=loss)


def _orthogonalised(setting: Setting, costs: Costs) -> Iterator[Answer]:
    strict = Setting(setting.problem, auto=True, strict=True)
    if len(strict.frame.terms):
        yield _attempt(strict, costs, Method(Rule.BR), literal=True)


def _loss_at_zero(block: Block, _: None, costs: Costs) -> float:
    loss = block.y * np.where(block.y > 0, costs[0], -costs[1])
    return float(loss.sum() if block.w is None else loss @ block.w)


def _with_no_features(setting: Setting, costs: Costs) -> Regression:
    """The best constant, or zero if there is no intercept."""
    solution = np.zeros((1, len(setting.frame.centre)))
    if setting.problem.intercept:
        level = copy(setting)
        level.frame = setting.frame._replace(terms=np.arange(1), transform=None)
        level.design, level.extra_rows = level.frame.load(setting.block), None
        level.subsets = {}
        return _attempt(level, costs, Method(), literal=True).regression

    losses = setting.source.sweep(partial(_loss_at_zero, costs=costs))
    return Regression(Status.OPTIMAL, solution, sum(losses))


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
    optima = answer.optima
    is_sharp = (
        len(optima.vertices) == 1 and optima.vertices[0].error.max() < _CLEAR_GAIN
    )
    return optima.is_endless or not is_sharp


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
    answers, spread = [first], setting.frame.y_scale * setting.totals.weight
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
        constant = _with_no_features(setting, costs)
        if not best.total <= constant.objective:
            found = constant._replace(
                status=Status.UNPROVEN,
                solutions=constant.solutions[:1],
                rank=found.rank,
                is_unique=False,
            )
    n_iter = sum(answer.regression.n_iter for answer in answers)
    return best._replace(regression=found._replace(n_iter=n_iter))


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


def fit_quantiles(
    setting: Setting, all_costs: Sequence[Costs], method: Method, ties: bool = True
) -> list[Regression]:
    """A fit at each of the costs, each screened from those below it (Chernozhukov,
    Fernandez-Val and Melly, 2022)."""
    if len(setting.frame.terms) == 0:
        return [_with_no_features(setting, costs) for costs in all_costs]
    found: dict[Costs, Regression] = {}
    below: list[tuple[Costs, Pilot]] = []
    for costs in sorted(set(all_costs)):
        answer = best_answer(setting, costs, method, _guess(below, costs), ties)
        found[costs], optima = answer.regression, answer.optima
        is_usable = answer.frame is setting.frame and optima.status == Status.OPTIMAL
        if is_usable and method.start == Start.AUTO and len(found) < len(all_costs):
            sample = setting.rows(costs).sample(setting.spanning)
            below.append((costs, pilot_from(optima, sample or setting.design)))
    return [found[costs] for costs in all_costs]
