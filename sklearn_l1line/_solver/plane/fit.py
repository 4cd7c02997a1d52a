"""A whole fit: the best attempt at a problem, which is restated if an attempt shows the
need.

An attempt can show that the problem was read wrongly. A sample may have missed fill
values in X; fill values in y may have made some terms huge; or a column that was taken
for dependent may be real. Each is noted in the problem, which is then solved again.
"""

import numpy as np

from ..common.aliases import Floats
from ..common.enums import Status
from ..common.options import Costs, Reason, Regression
from ..common.sampling import sample_rows
from .attempts import USUAL, Attempt, best_attempt
from .certify import as_predicted, is_held
from .direct import Goal, solve_directly
from .matrix import peak
from .postsolve import postsolve
from .presolve import Presolved, presolve
from .screening import is_worth_screening, residuals
from .solve import Hint
from .table import HUGE, UnseenFillValues, huge_terms, shifted

#: The most times that a problem is solved. It is seldom restated more than once, and
#: each turn gains fifteen digits on huge terms.
_MOST_TURNS = 6
#: A sample of this many rows for each column fits well enough to show which terms are
#: huge.
_ROWS_FOR_GUESS = 40


def _real_terms(attempt: Attempt, costs: Costs) -> frozenset[int]:
    """Return the terms of those dropped columns which this attempt's residuals show to
    be real."""
    design, doubtful = attempt.presolved.design, attempt.presolved.doubtful
    if doubtful is None or not attempt.verdict.is_right:
        return frozenset()
    if len(design.ids) > len(doubtful.ids):  # they are those of a stream's sample
        design = design.take(design.find(doubtful.ids))
    vertex = attempt.answer.vertex
    residual, limit = residuals(design, vertex, attempt.presolved.options.rounding)
    scores = costs[0] * (residual > limit) - costs[1] * (residual < -limit)
    weights = np.ones(len(scores)) if design.w is None else design.w
    return doubtful.real_terms(scores, weights)


def _likely_huge_terms(presolved: Presolved, costs: Costs) -> Floats | None:
    """Return the huge terms of a sample's fit, or None if it has none. Screening cannot
    find a fit through fill values, so such terms are taken off y first. A wrong guess
    costs only one more turn."""
    design, options = presolved.design, presolved.options
    if peak(design.y) <= HUGE or design.A.is_sparse or design.A.n == 0:
        return None
    if not is_worth_screening(presolved.rows(costs)):
        return None
    design, (m, n) = design.at(costs), design.A.shape
    farthest = np.abs(design.A.values).argmax(axis=0)
    drawn = np.r_[sample_rows(m, _ROWS_FOR_GUESS * n), design.find(options.spanning)]
    optima = solve_directly(design.take(np.union1d(drawn, farthest)), options, Goal.ANY)
    terms = huge_terms(presolved.scaling, postsolve(presolved, optima).solutions[0])
    return terms if terms.any() and peak(optima.tied.y) > HUGE else None


def _with_terms(
    presolved: Presolved, costs: Costs, found: Regression, rest: Attempt, terms: Floats
) -> tuple[Regression, Attempt]:
    """Add the huge `terms` back to a fit that was `found` with them taken off y. `rest`
    is the attempt that found it."""
    if len(found.solutions) == 0:
        return found, rest
    if not is_held(rest.presolved, found.solutions[0], terms):
        reason = Reason.CANCELLATION
        found = found._replace(status=Status.UNPROVEN, reason=reason, is_refused=True)
    solutions = found.solutions + terms
    objective = as_predicted(presolved, solutions[0], costs)[0]
    found = found._replace(solutions=solutions, objective=objective)
    return found, rest._replace(answer=rest.answer._replace(solutions=solutions))


def fit(
    presolved: Presolved, costs: Costs, goal: Goal, hint: Hint
) -> tuple[Regression, Attempt]:
    """Fit a problem, and return the result and the attempt that gave it. `presolved`
    must be by the usual strategy. It is not changed, and may serve many fits."""
    problem, scaling, current = presolved.problem, presolved.scaling, presolved
    terms, outcome = _likely_huge_terms(presolved, costs), None
    for turn in range(_MOST_TURNS):
        if turn or terms is not None:
            own = problem if terms is None else shifted(problem, scaling, terms)
            hold, hint = not presolved.is_streamed, Hint()
            current = presolve(own, presolved.method, USUAL, hold)
        try:
            outcome = found, best = best_attempt(current, costs, goal, hint)
        except UnseenFillValues as error:
            problem = problem._replace(filled=error.filled | problem.filled)
            current = presolve(problem, presolved.method, USUAL)
            scaling, terms = current.scaling, _likely_huge_terms(current, costs)
            continue
        if terms is not None:
            outcome = _with_terms(presolved, costs, found, best, terms)
        if best.has_huge_terms():
            last, terms = (
                terms,
                huge_terms(best.presolved.scaling, outcome[1].answer.solutions[0]),
            )
            if last is None or (terms != last).any():
                continue
        if (real := _real_terms(best, costs)) <= problem.trusted:
            break
        problem = problem._replace(trusted=problem.trusted | real)
    if outcome is None:
        raise FloatingPointError
    return outcome
