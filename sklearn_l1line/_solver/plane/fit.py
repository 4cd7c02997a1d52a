"""A whole fit: presolve, solve, postsolve and certify, until the verdict is good."""

from typing import Any, NamedTuple

import numpy as np

from ..common.enums import Rule, Status
from ..common.options import Costs, Floats, Method, Reason, Regression
from . import routes
from .certify import Verdict, as_predicted, certify, is_held
from .direct import Goal, Optima
from .postsolve import Answer, postsolve
from .presolve import Presolved, Strategy, presolve
from .rank import Kept
from .screening import residuals
from .solve import Hint, solve
from .table import Problem, shifted

USUAL = Strategy("usual")
_FAILURES = {Reason.GAP, Reason.UNBALANCED, Reason.STALLED, Reason.BROKEN_LIMIT}
_LARGE_TERMS = {Reason.BLUNTED, Reason.OVERFLOW}
#: Under limits the exact optimum can have terms of 1e15 times y, which cancel. With
#: this much error allowed for in X, the predictions keep four digits or more.
_DAMPING = 1e-12
#: With so little, which is a few roundings, the fit gives up only what float64 would
#: lose.
_LIGHT_DAMPING = 1e-15
_LITERAL = Strategy("floats as exact", is_literal=True), _FAILURES | {Reason.COARSE}
_ORTHOGONAL = Strategy("orthogonal columns", Kept.ORTHOGONAL, is_literal=True)
_PATIENT = _ORTHOGONAL._replace(is_patient=True)
#: Tiny entries can put the canonical optimum too far out for float64.
_ANY_OPTIMUM = (
    Strategy("any optimum", is_canonical=False, is_patient=True),
    _FAILURES | {Reason.CANCELLATION},
)
#: Each strategy in its turn is tried if the best verdict so far is one that it may
#: cure.
FREE_RETRIES = [
    _LITERAL,
    (_PATIENT, _FAILURES | _LARGE_TERMS | {Reason.CANCELLATION}),
    _ANY_OPTIMUM,
]
RESTRICTED_RETRIES = [
    (Strategy("with all limits", has_all_limits=True), {Reason.FAR_LIMIT}),
    _LITERAL,
    (_ORTHOGONAL, _FAILURES | _LARGE_TERMS | {Reason.ILL_CONDITIONED}),
    (
        _PATIENT._replace(name="lightly damped", damping=_LIGHT_DAMPING),
        _LARGE_TERMS | {Reason.CANCELLATION},
    ),
    (
        _PATIENT._replace(name="damped", damping=_DAMPING),
        _FAILURES | _LARGE_TERMS | {Reason.CANCELLATION},
    ),
    _ANY_OPTIMUM,
]

#: A loss that is lower by this share is so beyond the rounding of either fit.
_CLEAR_GAIN = 1e-7
#: A fit that failed its proof refutes one that passed, if its loss is lower by this
#: share. Less can come from one more column that is at the very edge of dependence.
_REFUTED = 0.01
#: A y on the fit that is this many times its usual size costs the other coefficients
#: six of their digits.
_HUGE = 1e6
#: Each turn gains fifteen digits or more, and fill values have up to 37.
_TURNS = 4


class Attempt(NamedTuple):
    """The outcome of each stage."""

    presolved: Presolved
    optima: Optima
    answer: Answer
    verdict: Verdict


def _attempt(presolved: Presolved, costs: Costs, goal: Goal, hint: Hint) -> Attempt:
    optima = solve(presolved, costs, goal, hint)
    watch = routes.Stopwatch()
    answer = postsolve(presolved, optima)
    verdict = certify(presolved, optima, answer, costs)
    watch.lap("certify: %s", verdict.reason.name.lower())
    return Attempt(presolved, optima, answer, verdict)


def _is_better(new: Verdict, old: Verdict, spread: float) -> bool:
    """A later try may have dropped more columns, so a better proof is not enough."""
    least = min(new.total, old.total)
    if new.reason.is_proven != old.reason.is_proven:
        proven = new if new.reason.is_proven else old
        is_refuted = least < (1 - _REFUTED) * proven.total - _CLEAR_GAIN * spread
        return new.reason.is_proven != is_refuted
    is_level = max(new.total, old.total) <= least + _CLEAR_GAIN * max(least, spread)
    if not (is_level and new.reason.is_proven):
        return (new.total, new.reason) < (old.total, old.reason)
    # A second fit with the same loss has shown that the first missed no descent.
    return new.reason < old.reason != Reason.ILL_CONDITIONED


def _huge_terms(attempt: Attempt) -> Floats | None:
    """The terms that fill values in y have made huge, with 0 for the others; if the fit
    passes through such values."""
    if not np.abs(attempt.optima.tied.y).max(initial=0) > _HUGE:
        return None
    scaling, solution = attempt.presolved.scaling, attempt.answer.solutions[0]
    is_huge = np.abs(solution) * scaling.scale > _HUGE * scaling.y_scale
    return solution * is_huge if is_huge.any() and np.isfinite(solution).all() else None


def _real_terms(attempt: Attempt, costs: Costs) -> Any:
    """Which terms take part in dependent columns that the fit shows to be real."""
    design, doubtful = attempt.presolved.design, attempt.presolved.doubtful
    if doubtful is None or not attempt.verdict.is_right:
        return np.False_
    design, vertex = design.take(design.find(doubtful.ids)), attempt.answer.vertex
    residual, limit = residuals(design, vertex, attempt.presolved.options.rounding)
    scores = costs[0] * (residual > limit) - costs[1] * (residual < -limit)
    return doubtful.real_terms(
        scores, np.ones(len(scores)) if design.w is None else design.w
    )


def _by_strategies(
    presolved: Presolved, costs: Costs, goal: Goal, hint: Hint
) -> tuple[Regression, Attempt]:
    best = first = _attempt(presolved, costs, goal, hint)
    n_iter, is_right = first.optima.n_iter, first.verdict.is_right
    is_free = presolved.problem.restrictions is None
    for strategy, cures in FREE_RETRIES if is_free else RESTRICTED_RETRIES:
        if best.verdict.reason not in cures or _huge_terms(first) is not None:
            continue
        routes.Stopwatch().lap("another try: %s", strategy.name)
        if best.presolved.strategy.has_all_limits:  # once needed, they stay
            strategy = strategy._replace(has_all_limits=True)
        again = presolve(
            presolved.problem, Method(Rule.BR), strategy, not presolved.is_streamed
        )
        own_goal = goal if strategy.is_canonical else Goal.ANY
        attempt = _attempt(again, costs, own_goal, Hint())
        n_iter += attempt.optima.n_iter
        if _is_better(attempt.verdict, best.verdict, presolved.spread):
            best, is_right = attempt, is_right or attempt.verdict.is_right
    return _as_regression(best, n_iter)._replace(is_refused=not is_right), best


def _less_huge_terms(
    presolved: Presolved, costs: Costs, goal: Goal, terms: Floats, turns: int
) -> tuple[Regression, Attempt]:
    """The fit by way of one with these terms taken off y."""
    rest = _presolved_anew(presolved, shifted(presolved.problem, presolved.scaling, terms))
    found, best = fit(rest, costs, goal, Hint(), turns)
    if len(found.solutions) == 0:
        return found, best
    solutions = found.solutions + terms
    if not is_held(rest, found.solutions[0], terms):
        found = found._replace(
            status=Status.UNPROVEN, reason=Reason.CANCELLATION, is_refused=True
        )
    objective = as_predicted(presolved, solutions[0], costs)[0]
    answer = best.answer._replace(solutions=solutions)
    found = found._replace(solutions=solutions, objective=objective)
    return found, best._replace(answer=answer)


def _presolved_anew(presolved: Presolved, problem: Problem) -> Presolved:
    return presolve(problem, presolved.method, USUAL, not presolved.is_streamed)


def fit(
    presolved: Presolved, costs: Costs, goal: Goal, hint: Hint, turns: int = _TURNS
) -> tuple[Regression, Attempt]:
    """The result, and the attempt that gave it. `presolved` is by the usual strategy,
    and may serve many fits. The problem may be put anew so many `turns`."""
    found, best = _by_strategies(presolved, costs, goal, hint)
    if (terms := _huge_terms(best)) is not None and turns:
        return _less_huge_terms(presolved, costs, goal, terms, turns - 1)
    problem = presolved.problem
    is_trusted = _real_terms(best, costs) | problem.is_trusted
    if np.any(is_trusted != problem.is_trusted) and turns:
        again = _presolved_anew(presolved, problem._replace(is_trusted=is_trusted))
        return fit(again, costs, goal, Hint(), turns - 1)
    return found, best


def _as_regression(best: Attempt, n_iter: int) -> Regression:
    solutions, is_proven = best.answer.solutions, best.verdict.reason.is_proven
    if best.verdict.reason == Reason.OVERFLOW:
        return Regression(Status.EXTREME)
    has_others = best.presolved.has_dropped or best.optima.is_endless
    has_others |= not best.presolved.strategy.is_canonical
    if best.presolved.extra is not None:  # damping may have broken a tie
        has_others |= best.presolved.strategy.damping > 0
    return Regression(
        status=Status.OPTIMAL if is_proven else Status.UNPROVEN,
        solutions=solutions if is_proven else solutions[:1],
        objective=best.verdict.objective,
        n_iter=n_iter,
        rank=best.presolved.rank or 0,
        support=best.answer.support,
        is_unique=is_proven and len(solutions) == 1 and not has_others,
        reason=None if is_proven else best.verdict.reason,
    )
