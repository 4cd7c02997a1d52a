"""Run the four stages of a fit, and retry by other strategies if the proof fails."""

from typing import NamedTuple

from ..common.enums import Rule, Status
from ..common.options import Costs, Method, Reason, Regression
from . import routes
from .certify import Verdict, certify
from .direct import Goal, Optima
from .matrix import peak
from .postsolve import Answer, postsolve
from .presolve import Presolved, Strategy, presolve
from .rank import Kept
from .solve import Hint, solve
from .table import HUGE, huge_terms

USUAL = Strategy("usual")
#: Verdicts that show no optimum was reached, and those that blame huge coefficients.
_FAILURES = {Reason.GAP, Reason.UNBALANCED, Reason.STALLED, Reason.BROKEN_LIMIT}
_LARGE_TERMS = {Reason.BLUNTED, Reason.OVERFLOW}
#: Under limits, the exact optimum can have terms of 1e15 times y, which cancel. A retry
#: then adds a tiny penalty, as if each value of X could be off by this share. That
#: leaves the predictions four digits or more.
_DAMPING = 1e-12
#: A lighter penalty, of a few roundings, gives up only what float64 would lose anyway.
_LIGHT_DAMPING = 1e-15
_ORTHOGONAL = Strategy("orthogonal columns", Kept.ORTHOGONAL, is_literal=True)
_PATIENT = _ORTHOGONAL._replace(is_patient=True)
#: Each strategy, with the verdicts that it may cure. It is tried in its turn if the
#: best verdict so far is one of those.
FREE_RETRIES = [
    (_PATIENT, _FAILURES | _LARGE_TERMS | {Reason.CANCELLATION, Reason.COARSE})
]
RESTRICTED_RETRIES = [
    (Strategy("with all limits", has_all_limits=True), {Reason.FAR_LIMIT}),
    (Strategy("floats as exact", is_literal=True), _FAILURES | {Reason.COARSE}),
    (_ORTHOGONAL, _FAILURES | _LARGE_TERMS | {Reason.ILL_CONDITIONED}),
    (
        _PATIENT._replace(name="lightly damped", damping=_LIGHT_DAMPING),
        _LARGE_TERMS | {Reason.CANCELLATION},
    ),
    (
        _PATIENT._replace(name="damped", damping=_DAMPING),
        _FAILURES | _LARGE_TERMS | {Reason.CANCELLATION},
    ),
    # Tiny entries of the limits can put the canonical optimum too far out for float64.
    (
        Strategy("any optimum", is_canonical=False, is_patient=True),
        _FAILURES | {Reason.CANCELLATION},
    ),
]

#: If two losses differ by this share, the difference is beyond the rounding of either.
_CLEAR_GAIN = 1e-7
#: A fit that failed its proof refutes one that passed, if its loss is lower by this
#: share. Less can come from one more column that is at the very edge of dependence.
_REFUTED = 0.01


class Attempt(NamedTuple):
    """The outcome of each of the four stages, under one strategy."""

    presolved: Presolved
    optima: Optima
    answer: Answer
    verdict: Verdict

    def has_huge_terms(self) -> bool:
        """Whether the fit passes through fill values of y, and so has terms as large as
        they are."""
        scaling, solution = self.presolved.scaling, self.answer.solutions[0]
        is_far = peak(self.optima.tied.y) > HUGE
        return bool(is_far and huge_terms(scaling, solution).any())


def _attempt(presolved: Presolved, costs: Costs, goal: Goal, hint: Hint) -> Attempt:
    """Solve, postsolve and certify a presolved problem."""
    optima = solve(presolved, costs, goal, hint)
    watch = routes.Stopwatch()
    answer = postsolve(presolved, optima)
    verdict = certify(presolved, optima, answer, costs)
    watch.lap("certify: %s", verdict.reason.name.lower())
    return Attempt(presolved, optima, answer, verdict)


def _is_better(new: Verdict, old: Verdict, spread: float) -> bool:
    """Whether a new attempt should replace the old one. The new one may have dropped
    more columns, so a better proof does not win against a clearly lower loss. `spread`
    is the size of an ordinary loss."""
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


def best_attempt(
    presolved: Presolved, costs: Costs, goal: Goal, hint: Hint
) -> tuple[Regression, Attempt]:
    """Fit a presolved problem, with any retries that its verdict calls for. Return the
    result, and the attempt that gave it."""
    best = first = _attempt(presolved, costs, goal, hint)
    n_iter, is_right = first.optima.n_iter, first.verdict.is_right
    is_free = presolved.problem.restrictions is None
    for strategy, cures in FREE_RETRIES if is_free else RESTRICTED_RETRIES:
        if best.verdict.reason not in cures or first.has_huge_terms():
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


def _as_regression(best: Attempt, n_iter: int) -> Regression:
    """Turn an attempt into the result that the estimator reads."""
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
