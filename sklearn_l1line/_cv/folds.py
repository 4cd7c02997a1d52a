"""The folds of a cross-validation, and the held-out loss in each."""

from typing import Any, NamedTuple

import numpy as np

from .._base import Task, uncrossed
from .._input.containers import is_frame, rows_of
from .._input.validation import DROP, check_values, check_weights
from .._solver.common.options import Floats, Indices, Regression
from .._solver.plane import Table
from .path import fits_along, have_values


class Rows(NamedTuple):
    """All of them. The `table` has only the weights that were given as an array; a
    function `weigh` may give more, from the training rows of X as it was `given`."""

    table: Table
    weigh: Any
    given: Any

    def take(self, rows: Indices) -> Table:
        X, y, w = self.table.X, self.table.y, self.table.w
        return Table(X[rows], y[rows], None if w is None else w[rows])

    def for_training(self, rows: Indices) -> Table:
        part = self.take(rows)
        if self.weigh is None:
            return part
        given = rows_of(self.given, rows) if is_frame(self.given) else None
        w = check_weights(self.weigh, part.X, given)
        check_values(DROP, sample_weight=w)
        return Table(part.X, part.y, w if part.w is None else w * part.w)


class Fold(NamedTuple):
    #: At each alpha; NaN if the training or the held-out rows have no weight.
    losses: Floats
    #: The fit with the worst status, if there was one.
    worst: list[Regression]


def _has_weight(table: Table) -> bool:
    return bool(table.shape[0] if table.w is None else table.w.any())


def _on(task: Task, table: Table) -> Task:
    return task._replace(problem=task.problem._replace(source=table))


def _pinball_loss(fits: list[Regression], held: Table, quantiles: Floats) -> float:
    """Of what `predict` would give; the mean over rows and quantiles."""
    if not have_values(fits):
        return np.nan
    terms = np.array([fit.solutions[0] for fit in fits])
    fitted = uncrossed(held.X @ terms[:, 1:].T + terms[:, 0], list(quantiles))
    residuals = held.y[:, np.newaxis] - fitted
    losses = (residuals * (quantiles - (residuals < 0))).mean(axis=1)
    return float(np.average(losses, weights=held.w))


def run_fold(
    rows: Rows, split: tuple[Any, Any], task: Task, free: Task, alphas: Floats
) -> Fold:
    """`task` and `free` are as for `fits_along`, on any rows."""
    train, test = (np.arange(rows.table.shape[0])[part] for part in split)
    held = rows.take(test)
    if not (
        len(train)
        and _has_weight(held)
        and _has_weight(own := rows.for_training(train))
    ):
        return Fold(np.full(len(alphas), np.nan), [])
    path = fits_along(_on(task, own), _on(free, own), alphas)
    quantiles = np.array([costs[0] / 2 for costs in task.all_costs])
    with np.errstate(under="ignore"):
        losses = [_pinball_loss(fits, held, quantiles) for fits in path]
    worst = max((fit for fits in path for fit in fits), key=lambda fit: fit.status)
    return Fold(np.array(losses), [worst])
