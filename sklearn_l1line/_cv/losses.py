"""Comparisons of pinball losses that hold beside outliers of any size.

One y of 1e20 leaves a total loss no digits to tell two fits apart by. But where y lies
beyond both fits, it may be moved up to the nearer one, which lowers both losses alike.
"""

import numpy as np

from .._solver.common.aliases import Floats
from .._solver.common.options import Regression
from .._solver.plane import Block

#: Losses that agree to this share of a usual one differ only by rounding, and count as
#: equal.
SAME_LOSS = 1e-10
#: Two predictions that agree to this share differ by the rounding of their terms.
_SAME_PREDICTION = 1e-14
#: A usual residual is the largest of all but a quarter, which may be outliers.
_USUAL = 0.75


def predictions(fits: list[Regression], rows: Block) -> Floats:
    """Return the predictions for these rows, with a column for each fit."""
    terms = np.array([fit.solutions[0] for fit in fits])
    return np.asarray(rows.X @ terms[:, 1:].T + terms[:, 0])


def mean_loss(residuals: Floats, quantiles: Floats, rows: Block) -> float:
    """The pinball loss, as the mean over the rows and the quantiles' columns."""
    losses = (residuals * (quantiles - (residuals < 0))).mean(axis=1)
    return float(np.average(losses, weights=rows.w))


def usual_residual(fitted: Floats, rows: Block) -> float:
    """Return the upper quartile of the absolute residuals, which outliers do not
    move."""
    sizes = np.abs(rows.y - fitted.mean(axis=1))
    return float(np.quantile(sizes, _USUAL, method="inverted_cdf", weights=rows.w))


def rise(first: Floats, second: Floats, quantiles: Floats, rows: Block) -> float:
    """How much higher the mean loss of the second predictions is than the first's."""
    is_same = np.abs(second - first) <= _SAME_PREDICTION * np.abs(first)
    second = np.where(is_same, first, second)
    y = rows.y[:, np.newaxis].clip(np.minimum(first, second), np.maximum(first, second))
    return mean_loss(y - second, quantiles, rows) - mean_loss(
        y - first, quantiles, rows
    )
