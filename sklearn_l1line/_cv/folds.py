"""The folds of a cross-validation, and the held-out loss in each."""

from typing import Any, NamedTuple

import numpy as np

from .._base import Task, uncrossed
from .._input.aliases import Data
from .._input.containers import is_frame, rows_of
from .._input.validation import DROP, check_values, check_weights
from .._solver.common.aliases import Array, Floats, Indices
from .._solver.common.options import Regression
from .._solver.plane import Block, Table
from .losses import mean_loss, predictions, usual_residual
from .path import fits_along, have_values, quantiles_of


class FoldData(NamedTuple):
    """All the rows, from which the folds are taken. The `table` has only the weights
    that were given as an array. A function `weigh` may give more, from the training
    rows of X as it was `given`."""

    table: Table
    weigh: Any
    given: Data

    def take(self, rows: Indices) -> Table:
        X, y, w = self.table.X, self.table.y, self.table.w
        return Table(X[rows], y[rows], None if w is None else w[rows])

    def for_training(self, rows: Indices) -> Table:
        """Return these rows with all their weights."""
        part = self.take(rows)
        if self.weigh is None:
            return part
        given = rows_of(self.given, rows) if is_frame(self.given) else None
        w = check_weights(self.weigh, part.X, given)
        check_values(DROP, sample_weight=w)
        return Table(part.X, part.y, w if part.w is None else w * part.w)


class FoldScores(NamedTuple):
    """How well each alpha did on one fold's held-out rows."""

    #: The mean loss at each alpha; NaN if the training or the held-out rows have no
    #: weight.
    losses: Floats
    #: The losses minus a constant that holds the outliers' part; and the size of a
    #: usual residual.
    excess: Floats
    usual: float
    #: The fit with the worst status, if there was one.
    worst: list[Regression]


def _has_weight(table: Table) -> bool:
    return bool(table.shape[0] if table.w is None else table.w.any())


def _on(task: Task, table: Table) -> Task:
    return task._replace(problem=task.problem._replace(source=table))


def _scored(path: list[list[Regression]], held: Block, quantiles: Floats) -> FoldScores:
    """Score the fits at each alpha on the held-out rows, by the loss of what `predict`
    would give."""
    worst = [max((fit for fits in path for fit in fits), key=lambda fit: fit.status)]
    losses, excess = np.full((2, len(path)), np.nan)
    if not have_values(worst):
        return FoldScores(losses, excess, np.nan, worst)

    def fitted(fits: list[Regression]) -> Floats:
        return uncrossed(predictions(fits, held), list(quantiles))

    y = held.y[:, np.newaxis]
    lowest = highest = fitted(path[0])
    usual = usual_residual(lowest, held)
    for values in map(fitted, path):
        lowest, highest = np.minimum(lowest, values), np.maximum(highest, values)
    for k, values in enumerate(map(fitted, path)):
        losses[k] = mean_loss(y - values, quantiles, held)
        excess[k] = mean_loss(y.clip(lowest, highest) - values, quantiles, held)
    return FoldScores(losses, excess, usual, worst)


def run_fold(
    rows: FoldData,
    split: tuple[Array, Array],
    task: Task,
    free: Task,
    alphas: Floats,
    like: list[list[Regression]],
) -> FoldScores:
    """Fit one fold's training rows at each alpha, and score the fits. `task`, `free`
    and `like` are as for `fits_along`, and may be those of any rows."""
    train, test = (np.arange(rows.table.shape[0])[part] for part in split)
    held = rows.take(test)
    if not (
        len(train)
        and _has_weight(held)
        and _has_weight(own := rows.for_training(train))
    ):
        unknown = np.full(len(alphas), np.nan)
        return FoldScores(unknown, unknown, np.nan, [])
    path = fits_along(_on(task, own), _on(free, own), alphas, like)
    with np.errstate(under="ignore"):
        return _scored(path, held.whole(), quantiles_of(task))
