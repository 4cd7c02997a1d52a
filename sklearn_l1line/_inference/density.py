"""Estimates of the density of each row's weighted residual at 0."""

from typing import NamedTuple

import numpy as np
from scipy import special

from .._solver.common.options import Floats
from .._solver.plane import Space
from .sample import NEGLIGIBLE, Fit, Sample

#: A window reaches at most this share of the way to quantile 0 or 1.
_WIDEST = 0.7
#: See `Window.around`. More would narrow the intervals beside levels of a few rows
#: each.
_MOST_LEANING = 0.15
#: See `Window.by_count`. Less lets chance narrow the intervals, and more widens those
#: of rows whose spread is truly small.
LEAST_DISTANCE = 0.6
#: A value of y is a heap if the fit can stick to it: if its rows are this share of the
#: fit's own uncertainty, counted in rows; and too many to be equal by chance.
_LEAST_HEAP, _FEWEST_IN_HEAP = 0.7, 5
#: Its rows must also lie in the window so many times as often as others, or mostly.
_WHOLE = 2.5
#: So many heaps in one window are a fine grid, such as whole dollars, and act as
#: smooth.
_FINE_GRID = 5
#: A trough counts if it is so many times its noise, in a window of at least so many
#: rows.
_CLEAR_TROUGH, _FEWEST_INSIDE = 2, 20
#: It needs so many more for each term, or those on its two fits would fake a trough.
_FOR_EACH_TERM = 8


def _hall_sheather(quantile: float, rows: float) -> float:
    """Their bandwidth (1988) at the 5% level."""
    z = special.ndtri(quantile)
    shape = 1.5 * np.exp(-z * z) / (2 * np.pi) / (2 * z * z + 1)
    return float((shape * special.ndtri(0.975) ** 2 / rows) ** (1 / 3))


def bandwidth(quantile: float, m: int) -> float:
    """For a table of m rows, halved until it fits."""
    h = _hall_sheather(quantile, m)
    while not h < quantile < 1 - h:
        h /= 2
    return h


def wide_bandwidth(sample: Sample, fit: Fit, rows: float) -> float:
    """For a term that rests on so many rows; or as the table's rows for each term
    allow."""
    h = _hall_sheather(fit.quantile, min(rows, 3 * sample.m / sample.n))
    return max(min(h, _WIDEST * fit.tail), bandwidth(fit.quantile, sample.m))


def oversmoothing(quantile: float, h: float) -> float:
    """How many times too low a window makes the density of normal noise. For uniform
    noise it would be 1, so only the root of this is safe to undo."""
    low, z, high = special.ndtri([quantile - h, quantile, quantile + h])
    return float((high - low) / (2 * h) * np.exp(-z * z / 2) / np.sqrt(2 * np.pi))


def is_discrete(fit: Fit, share: float) -> bool:
    """Whether the fit passes through this share of the rows, beyond the n that it
    must."""
    m, n = len(fit.optimum.residuals), len(fit.terms)
    return int(np.count_nonzero(fit.optimum.residuals == 0)) - n >= max(share * m, 5)


def by_kernel(fit: Fit, h: float) -> Floats:
    """Powell's (1991), with the normal kernel and the width of R's quantreg."""
    u, q = fit.optimum.residuals, fit.quantile
    spread = min(u.std(ddof=1), np.subtract(*np.percentile(u, [75, 25])) / 1.34)
    if not (width := (special.ndtri(q + h) - special.ndtri(q - h)) * spread) > 0:
        return np.zeros(len(u))
    return np.exp(-0.5 * (u / width) ** 2) / (width * np.sqrt(2 * np.pi))


class Window(NamedTuple):
    """The space between the fits at quantiles h below and h above; see `between`."""

    h: float
    distance: Floats  # without the weights
    inside: Floats
    weights: Floats
    space: Space

    @classmethod
    def around(cls, sample: Sample, fit: Fit, h: float) -> "Window":
        space = sample.between(fit.optimum, fit.quantile - h, fit.quantile + h)
        # If few rows lie inside for each term, chance leaves some directions almost
        # bare. So the count leans towards its expected value.
        doubt = min(sample.n / (2 * h * sample.m), _MOST_LEANING)
        inside = space.inside + doubt * (space.inside.mean() - space.inside)
        return cls(h, space.distance, inside, sample.weights, space)

    def by_distance(self) -> Floats:
        """Hendricks and Koenker's (1992); 0 where the fits meet, to rounding, or
        cross."""
        apart = self.distance > NEGLIGIBLE * np.abs(self.distance).mean()
        return 2 * self.h * apart / np.where(apart, self.distance * self.weights, 1)

    def by_count(self, least: float) -> Floats:
        """From the rows that do lie inside, which also holds if the two quantiles are
        not linear. Where the fits come near each other by chance, the density would be
        far too high, so a distance counts as at `least` this share of the usual one."""
        return self.inside / (self.widths(least) * self.weights)

    def widths(self, least: float) -> Floats:
        """The distances, raised to that share; infinite if the fits are one."""
        apart = self.distance[self.by_distance() > 0]
        return np.maximum(
            self.distance, least * np.median(apart) if len(apart) else np.inf
        )


def share_in_heaps(sample: Sample, fit: Fit, window: Window) -> float:
    """The share of the window's rows that lie on a few values of y, as rounded answers
    do. Beside such a heap, the density is that of the other rows alone."""
    rows = np.flatnonzero(inside := window.space.inside)
    values, which, met = np.unique(
        sample.y[rows], return_inverse=True, return_counts=True
    )
    counts = np.bincount(which, inside[rows])
    # The count of rows below the true quantile varies by this much.
    deviation = np.sqrt(sample.m * fit.quantile * (1 - fit.quantile))
    large = np.flatnonzero(counts >= max(_LEAST_HEAP * deviation, _FEWEST_IN_HEAP))
    # A sloping fit smears a heap, whose rows are then inside no more often than others.
    in_all = np.array([np.count_nonzero(sample.y == value) for value in values[large]])
    is_whole = met[large] >= min(_WHOLE * 2 * window.h, 0.75) * in_all
    heaps = counts[large[is_whole]]
    return float(heaps.sum() / counts.sum()) if 0 < len(heaps) < _FINE_GRID else 0.0


def depth_of_trough(sample: Sample, fit: Fit, window: Window) -> float:
    """How many times denser the rows are in a window twice as wide, if clearly so; or
    else 1. The fit then lies between two modes, and the density is taken to fall as
    much again within the window."""
    w, share = sample.weights, 2 * window.h
    inside = window.space.inside
    count = (inside @ w) ** 2 / (inside @ w**2 + 1e-300)  # as if of even weights
    if count < _FEWEST_INSIDE + _FOR_EACH_TERM * sample.n or share > fit.tail:
        return 1
    reach = np.abs(window.space.from_middle) / window.widths(LEAST_DISTANCE)
    near, far = np.quantile(reach, [share, 2 * share], method="inverted_cdf", weights=w)
    ratio = 2 * near / far if far > 0 else 1
    return float(ratio) if ratio > 1 + _CLEAR_TROUGH / np.sqrt(2 * count) else 1
