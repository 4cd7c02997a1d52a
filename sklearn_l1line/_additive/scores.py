"""The derivatives of the smooth losses that the pilot minimises.

Each takes the residuals and their mean leverage, and gives their scores and the mean
slope of those. No score tells a far residual from a farther one, so the size of an
outlier changes nothing.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import optimize, special

from .._inference.density import hall_sheather
from .._solver.common.aliases import Floats, Indices

ScoreFunction = Callable[[Floats, float], tuple[Floats, float]]

#: Residuals are cut to this many times their size. The scores are nearly level there.
_CUT = 5
#: A score that is adapted to the noise has this many steps. They lie between quantiles
#: that leave the second figure of rows outside, so that no step rests on a few.
_STEPS, _ROWS_OUTSIDE = 6, 10
#: The narrowest step, as a share of the residuals' size. Ties would make one infinite.
_NARROWEST = 0.3
#: The steps' variances are raised by this over the number of rows, against overfitting.
_RIDGE = 20
#: The least size of residuals, as a share of y's spread. Nearer fits would leave the
#: prior too weak for float64 to see.
_LEAST_SIZE = 1e-6


def quantiles_of(values: Floats, levels: Floats | float, w: Floats | None) -> Floats:
    """Weighted quantiles, each of which is one of the values."""
    # The nudge keeps rounding from deciding between two values, where shares are exact.
    levels = np.asarray(levels) * (1 - 1e-9)
    if w is not None:
        return np.quantile(values, levels, method="inverted_cdf", weights=w)
    return np.sort(values)[(levels * len(values)).astype(int)]


class Response(NamedTuple):
    """The target, less its median and in units of its spread; and its rows' weights,
    whose mean is 1."""

    y: Floats
    w: Floats
    is_weighted: bool
    groups: Indices | None
    #: Residuals are never taken to be smaller than this.
    least_size: float

    @property
    def effective_count(self) -> float:
        """The number of equal rows that would tell as much as these."""
        return float(len(self.w) ** 2 / (self.w @ self.w))

    def quantile(self, values: Floats, levels: Floats | float) -> Floats:
        return quantiles_of(values, levels, self.w if self.is_weighted else None)

    def mean(self, values: Floats) -> float:
        return float(self.w @ values) / len(values)

    def size(self, residuals: Floats) -> float:
        """The upper quartile of the absolute values, since half of them can be 0."""
        return max(float(self.quantile(np.abs(residuals), 0.75)), self.least_size)

    def huber(self, residuals: Floats, leverage: float = 0) -> tuple[Floats, float]:
        """The pseudo-Huber loss, which turns from squares to absolute values at the
        residuals' size."""
        size = self.size(residuals)
        shares = (residuals / size).clip(-_CUT, _CUT)
        inverse = 1 / np.sqrt(1 + shares * shares)
        return shares * inverse, self.mean(inverse * inverse * inverse) / size

    def adapted(self, residuals: Floats) -> ScoreFunction:
        """The most efficient sum of smooth, rising steps for noise like these residuals
        (Cox, 1985). For normal noise that is a line, and for skewed noise it is steep
        on the short side. Among scores of one mean slope, it has the least variance."""
        size, count = self.size(residuals), self.effective_count
        residuals = residuals.clip(-_CUT * size, _CUT * size)
        reach = special.ndtri(min(_ROWS_OUTSIDE / count, 0.25))
        levels = special.ndtr(np.linspace(reach, -reach, _STEPS + 1))
        ends = self.quantile(residuals, levels)
        middles = (ends[1:] + ends[:-1]) / 2
        rates = 2 / np.diff(ends).clip(_NARROWEST * size)

        def steps_at(values: Floats) -> Floats:
            return np.tanh((values[:, np.newaxis] - middles) * rates)

        # A thousand quantiles stand for the rows.
        steps = steps_at(self.quantile(residuals, np.linspace(0.0005, 0.9995, 1000)))
        slopes, covariance = np.mean(1 - steps**2, axis=0) * rates, np.cov(steps.T)
        # The addend keeps the matrix regular if some step is constant.
        covariance += np.diag(covariance.diagonal() * _RIDGE / count + 1e-9)
        root = np.linalg.cholesky(covariance)
        heights = optimize.nnls(root.T, np.linalg.solve(root, slopes))[0]
        heights /= slopes @ heights
        grid = np.linspace(-_CUT * size, _CUT * size, 201)
        table = (steps_at(grid) - steps.mean(axis=0)) @ heights
        return lambda residuals, leverage: (np.interp(residuals, grid, table), 1.0)

    def pinball(self, q: float) -> ScoreFunction:
        """The pinball loss, with its corner rounded by a normal kernel. The window is
        that of Hall and Sheather (1988), made half as wide again."""
        reach = 1.5 * hall_sheather(q, self.effective_count)
        reach = min(reach, 0.9 * min(q, 1 - q))

        def score(residuals: Floats, leverage: float) -> tuple[Floats, float]:
            size = self.size(residuals)
            residuals = residuals.clip(-_CUT * size, _CUT * size)
            # The fit draws a row to itself for each degree of freedom. Those say
            # nothing of the density, so the window reaches past them.
            levels = np.array([q - reach, q + reach]) * (1 - leverage) + [0, leverage]
            low, high = self.quantile(residuals, levels)
            window = max(high - low, reach * size)  # ties can close it
            return q - special.ndtr(residuals * (-4 / window)), 2 * reach / window

        return score


def squares(residuals: Floats, leverage: float) -> tuple[Floats, float]:
    """The score of least squares: the residuals themselves, with a slope of 1."""
    return residuals, 1.0


def standardised(
    y: Floats, w: Floats, groups: Indices | None
) -> tuple[Response, float, float]:
    """The sample, and the median and the spread that were taken out of its y."""
    is_weighted, w = bool(np.ptp(w)), w / w.max()
    w /= w.mean()
    median = float(quantiles_of(y, 0.5, w if is_weighted else None))
    sizes, spread = np.abs(y - median), abs(median) or 1.0
    if (differs := sizes > 0).any():
        own = w[differs] if is_weighted else None
        spread = float(quantiles_of(sizes[differs], 0.75, own))
    # If most of y is one value, the residuals there say nothing of the others' size.
    heap = 1 - np.average(differs, weights=w)
    least_size = max(float(heap) - 0.5, _LEAST_SIZE)
    response = Response((y - median) / spread, w, is_weighted, groups, least_size)
    return response, median, spread
