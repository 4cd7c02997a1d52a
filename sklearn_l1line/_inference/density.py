"""Estimates of the density of each row's weighted residual at 0."""

from typing import Any, NamedTuple

import numpy as np
from scipy import special

from .._solver.common.aliases import Flags, Floats
from .._solver.plane import MEETING, Path, QuantileFit
from .sample import NEGLIGIBLE, Fit, Sample

#: A window reaches at most this share of the way to quantile 0 or 1, since fits further
#: out rest on too few rows.
_WIDEST = 0.7
#: The count of rows inside a window is drawn toward its expected value by at most this
#: share. More would narrow the intervals beside levels of a few rows each.
_MOST_LEANING = 0.15
#: The gap between a window's two fits counts as at least this share of its median. Less
#: lets chance narrow the intervals, and more widens those of rows whose spread is truly
#: small.
LEAST_DISTANCE = 0.6
#: The share of smooth samples that `roughness` takes for rough by chance.
_FALSE_ALARMS = 0.002
#: Spacings that vary by less than this, in their logarithm, change no error by much.
#: So it is for y on a fine grid, such as whole dollars.
_HARMLESS = 0.25
#: A spacing over fewer rows is mostly chance.
_FEWEST_IN_SPACING = 3


def hall_sheather(quantile: float, rows: float) -> float:
    """Return the bandwidth of Hall and Sheather (1988) for this many rows, at the 5%
    level."""
    z = special.ndtri(quantile)
    shape = 1.5 * np.exp(-z * z) / (2 * np.pi) / (2 * z * z + 1)
    return float((shape * special.ndtri(0.975) ** 2 / rows) ** (1 / 3))


def bandwidth(quantile: float, m: int) -> float:
    """Return half the width of the window of quantiles for a table of m rows. It is
    halved until the window lies between 0 and 1."""
    h = hall_sheather(quantile, m)
    while not h < quantile < 1 - h:
        h /= 2
    return h


def wide_bandwidth(sample: Sample, fit: Fit, rows: float) -> float:
    """Return a bandwidth for a term that rests on this many rows. It is wider still if
    the table has few rows for each term."""
    h = hall_sheather(fit.quantile, min(rows, 3 * sample.m / sample.n))
    return max(min(h, _WIDEST * fit.tail), bandwidth(fit.quantile, sample.m))


def oversmoothing(quantile: float, h: float) -> float:
    """Return how many times too low a window of bandwidth h makes the density of normal
    noise. For uniform noise it would be 1, so only the root of this is safe to undo."""
    low, z, high = special.ndtri([quantile - h, quantile, quantile + h])
    return float((high - low) / (2 * h) * np.exp(-z * z / 2) / np.sqrt(2 * np.pi))


def is_discrete(fit: Fit, share: float) -> bool:
    """Whether the fit passes through this share of the rows, beyond the n that it
    must."""
    m, n = fit.optimum.design.A.shape
    return int(np.count_nonzero(fit.residuals == 0)) - n >= max(share * m, 5)


def by_kernel(fit: Fit, h: float) -> Floats:
    """Estimate each row's density by Powell's method (1991), with the normal kernel and
    the width of R's quantreg."""
    u, q = fit.residuals, fit.quantile
    spread = min(u.std(ddof=1), np.subtract(*np.percentile(u, [75, 25])) / 1.34)
    if not (width := (special.ndtri(q + h) - special.ndtri(q - h)) * spread) > 0:
        return np.zeros(len(u))
    return np.exp(-0.5 * (u / width) ** 2) / (width * np.sqrt(2 * np.pi))


class Space(NamedTuple):
    """The gap between two fits at each row, without the weights."""

    #: The upper fit minus the lower, and exactly 0 where they meet.
    distance: Floats
    #: 1 for a row that lies between them, 1/2 for one on either, and 0 for the others.
    inside: Floats
    #: Each row's residual from the middle of the two fits.
    from_middle: Floats
    is_on_both: Flags

    @classmethod
    def between(cls, path: Path, low: float, high: float) -> "Space":
        """Fit at the quantiles `low` and `high`, and return the gap between the two
        fits at each row."""
        below, above = QuantileFit.of(path, low), QuantileFit.of(path, high)
        A, size = below.design.A, MEETING * (np.abs(above.coef) + np.abs(below.coef))
        distance, limit = A.residuals(np.zeros(A.m), below.coef - above.coef, size)
        sides = np.sign([below.residuals, above.residuals])
        return cls(
            distance=np.where(np.abs(distance) > limit, distance, 0),
            inside=np.abs(sides[0] - sides[1]) / 2,
            from_middle=(below.residuals + above.residuals) / 2,
            is_on_both=(below.residuals == 0) & (above.residuals == 0),
        )


class Window(NamedTuple):
    """The gap between the fits at the quantiles h below and h above the fitted one."""

    h: float
    distance: Floats  # without the weights
    inside: Floats
    weights: Floats
    space: Space

    @classmethod
    def around(cls, sample: Sample, fit: Fit, h: float) -> "Window":
        """Fit the two quantiles that lie h to either side of this fit's."""
        space = Space.between(fit.path, fit.quantile - h, fit.quantile + h)
        # If few rows lie inside for each term, chance leaves some directions almost
        # bare. So the count leans towards its expected value.
        doubt = min(sample.n / (2 * h * sample.m), _MOST_LEANING)
        inside = space.inside + doubt * (space.inside.mean() - space.inside)
        inside[space.is_on_both] = 2 * h  # it tells nothing, so it counts as expected
        return cls(h, space.distance, inside, sample.weights, space)

    def by_distance(self, is_filled: bool = False) -> Floats:
        """Estimate each row's density as Hendricks and Koenker (1992) do, from the gap
        between the two fits. It is 0 where they meet, to rounding, or cross.

        Both fits pass through a row that lies far out in X, whatever its density.
        `is_filled` gives such a row the usual one.
        """
        apart = self.distance > NEGLIGIBLE * np.abs(self.distance).mean()
        usual = np.median(self.distance[apart]) if is_filled and apart.any() else np.inf
        others = np.where(self.space.is_on_both, usual, np.inf)
        return 2 * self.h / (np.where(apart, self.distance, others) * self.weights)

    def by_count(self, least: float) -> Floats:
        """Estimate each row's density from the rows that do lie between the two fits,
        which also holds if those quantiles are not linear. Where the fits come near
        each other by chance, the density would be far too high. So a gap counts as at
        `least` this share of the usual one."""
        return self.inside / (self.widths(least) * self.weights)

    def widths(self, least: float) -> Floats:
        """Return the gaps, raised to at `least` this share of their median. They are
        infinite if the two fits are the same."""
        apart = self.distance[self.by_distance() > 0]
        return np.maximum(
            self.distance, least * np.median(apart) if len(apart) else np.inf
        )


def roughness(sample: Sample, fit: Fit, window: Window) -> float:
    """Return 1 if y has a smooth density near the fit. Otherwise return how many times
    wider the widest spacing of the rows there is than the window's mean one; or
    infinity if y takes a single value there.

    The rows are put in order of their places in the window, and cut into runs of as
    many as the fit is uncertain by. If y has a density, the runs span equal spacings,
    but for chance and a trend. Heaps, gaps and troughs make them uneven, which
    Bartlett's (1937) test shows. It looks twice as far as the window, to see the sides
    of a trough.
    """
    q, is_tied, space = fit.quantile, is_discrete(fit, window.h / 2), window.space
    places = space.from_middle / window.widths(LEAST_DISTANCE)
    # Each of the window's two fits passes through n rows, whatever y is like.
    is_on = (space.inside == 0.5) | space.is_on_both
    w = sample.weights * (1 - is_on * 2 * sample.n / max(is_on.sum(), 2 * sample.n))
    if not (places * w).any():
        return np.inf if is_tied else 1

    order = np.argsort(places)
    shares_below = w[order].cumsum() / w.sum()

    def places_at(shares: Any) -> Floats:
        return np.asarray(places[order[shares_below.searchsorted(shares)]])

    reach = min(2 * window.h, _WIDEST * fit.tail)
    low, high = places_at([q - reach, q + reach])
    near = w[(low <= places) & (places <= high)]
    rows = min(near.sum() ** 2 / (near @ near), 2 * reach * sample.m)  # of even weight
    # The fits clear the space beside their own rows, so a run must hold more than
    # those.
    run = max(
        np.sqrt(rows / (2 * reach) * q * (1 - q)), 2 * sample.n, _FEWEST_IN_SPACING
    )
    if (count := int(rows / run)) < 3:
        return np.inf if is_tied else 1
    cuts = np.linspace(q - reach, q + reach, count + 1)
    spacings = np.diff(places_at(cuts))
    # Against the spacings of normal noise, less a trend for any skew.
    logs = np.log(spacings.clip(NEGLIGIBLE) / np.diff(special.ndtri(cuts)))
    steps = np.arange(count) - (count - 1) / 2
    logs -= logs.mean() + steps * (steps @ logs) / (steps @ steps)
    unevenness = 2 * np.log(np.exp(logs).mean())
    chance = special.chdtri(count - 2, _FALSE_ALARMS) / rows
    if unevenness < max(chance, _HARMLESS**2) and not is_tied:
        return 1
    return float(max(count * spacings.max() * window.h / reach, 1 + _HARMLESS))
