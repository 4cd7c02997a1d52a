"""Fits at many alphas, and the range of alphas that is worth trying."""

from collections.abc import Callable, Sequence

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from .._base import Task
from .._input.aliases import Data
from .._solver.common.aliases import Floats, Indices
from .._solver.common.enums import Status
from .._solver.common.options import Regression
from .._solver.plane import Path, Problem, Table
from .._solver.regression import solve_regression
from .losses import SAME_LOSS, predictions, rise, usual_residual

#: The search for the range of alphas starts between these multiples of the alpha at
#: which the penalty on a coefficient weighs as much as its column. Differences of order
#: k need up to about the k-th power of their number.
_BELOW, _ABOVE = 1e-8, 1e12
#: The penalty hardly matters if it raises the loss by this share. Overfitting lowers
#: the loss by about the coefficients over the rows, which is more on all but huge
#: tables.
_HARDLY = 1e-5
#: The ends of the range are found to within this factor, which is less than a step of
#: the default grid.
_PRECISION = 1.25


def quantiles_of(task: Task) -> Floats:
    return np.array([costs[0] / 2 for costs in task.all_costs])


class _Profile:
    """Fits at any alpha from `low` up to `high`, which show how the loss of the data
    rises with alpha."""

    def __init__(self, task: Task, low: float, high: float) -> None:
        self.path = Path(task.problem.at(low), task.method, alternates=False)
        self.all_costs = task.all_costs
        self.rows, self.quantiles = task.problem.source.whole(), quantiles_of(task)
        self.null = self.fitted(high)
        self.rounding = SAME_LOSS * usual_residual(self.null, self.rows)

    def fitted(self, alpha: float) -> Floats:
        """Return the predictions for the training rows at this alpha."""
        if not have_values(fits := self.path.at(alpha, self.all_costs)):
            return np.zeros((len(self.rows.y), len(fits)))  # the path will report it
        return predictions(fits, self.rows)

    def rise(self, first: Floats, second: Floats) -> float:
        return rise(first, second, self.quantiles, self.rows)

    def leaves_nothing(self, alpha: float) -> bool:
        """Whether this alpha already gives the loss that the highest one does."""
        return self.rise(self.fitted(alpha), self.null) <= self.rounding


def fits_along(
    task: Task, free: Task, alphas: Floats, like: Sequence[list[Regression]] = ()
) -> list[list[Regression]]:
    """Return, for each of the falling alphas, a fit at each quantile.

    `task` has the least alpha above 0, and `free` has no penalty. `like` are the same
    fits on other rows, whose steps between alphas make these faster.
    """
    path, fits = Path(task.problem, task.method, alternates=False), []
    for k, alpha in enumerate(alphas):
        steps = []
        if k and like and have_values(like[k - 1] + like[k]):
            pairs = zip(like[k - 1], like[k], strict=True)
            steps = [new.solutions[0] - old.solutions[0] for old, new in pairs]
        fits.append(
            path.at(alpha, task.all_costs, steps) if alpha else solve_regression(*free)
        )
    return fits


def have_values(fits: list[Regression]) -> bool:
    """Whether every fit has coefficients, proven or not."""
    return all(fit.status <= Status.UNPROVEN for fit in fits)


def _ranges(table: Table, intercept: bool) -> Floats:
    """How much each column varies, over the rows that have weight."""
    X: Data = table.whole().X
    low, high = X.min(axis=0), X.max(axis=0)
    if not isinstance(X, np.ndarray):
        low, high = low.toarray().ravel(), high.toarray().ravel()
    return np.asarray(high - low if intercept else np.maximum(high, -low))


def _tied_groups(D: sparse.csr_array) -> Indices:
    """Number the columns so that those which a chain of D's rows links share a
    number."""
    links = sparse.block_array([[None, D.T], [D, None]])
    return connected_components(links, directed=False)[1][: D.shape[1]]


def bracket(problem: Problem) -> tuple[float, float]:
    """Return an alpha that is surely negligible, and one that surely makes every
    penalised term zero."""
    limits, table = problem.restrictions, problem.source
    assert limits is not None and isinstance(table, Table)
    weights = limits.factors + limits.D.sums(np.ones(limits.D.m))[1]
    ranges = _ranges(table, problem.intercept)
    # A nearly empty column goes with the fullest of those that the penalty ties it to.
    groups, usual = _tied_groups(limits.D.values), np.zeros(len(ranges) + limits.D.m)
    np.maximum.at(usual, groups, ranges / np.where(weights > 0, weights, np.inf))
    usual = usual[usual > 0] if usual.any() else np.ones(1)
    return _BELOW * float(usual.min()), _ABOVE * float(usual.max())


def _turning(is_above: Callable[[float], bool], low: float, high: float) -> float:
    """Find by bisection the least alpha, or a little more, from which on `is_above`
    holds."""
    while high > _PRECISION * low:
        middle = np.sqrt(low) * np.sqrt(high)
        low, high = (low, middle) if is_above(middle) else (middle, high)
    return high


def default_alphas(task: Task, count: int) -> Floats:
    """Return `count` alphas, from the smallest that makes every penalised term zero
    down to one that hardly changes the fit. Both ends are told by the loss, so they
    suit any penalty and depend on the data alone."""
    low, high = bracket(task.problem)
    profile = _Profile(task, low, high)
    free = profile.fitted(low)
    if not (whole := profile.rise(free, profile.null)) > profile.rounding:
        return high / _ABOVE * np.geomspace(1, 1e-3, count)  # no alpha changes anything
    least = _HARDLY * min(usual_residual(free, profile.rows) / 2, whole)

    def matters(alpha: float) -> bool:
        return profile.rise(free, profile.fitted(alpha)) > least + profile.rounding

    top = _turning(profile.leaves_nothing, low, high)
    return np.geomspace(top, _turning(matters, low, top) / _PRECISION, count)


def leaves_nothing(task: Task, alpha: float) -> bool:
    """Whether no larger alpha would change the fits."""
    high = max(bracket(task.problem)[1], alpha)
    return _Profile(task, alpha, high).leaves_nothing(alpha)
