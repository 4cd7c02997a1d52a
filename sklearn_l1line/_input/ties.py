"""Values that were meant to be equal, made so.

The difference of two readings typed to one decimal is off by the rounding of those,
which grows with their size. A test of ranks would take that for a trend among the ties.
"""

import numpy as np

from .._solver.common.aliases import Floats

#: Values are meant to be equal if they differ by less than this share, both of their
#: own size and of the series' spread. That allows for readings a million times as
#: large.
_NOISE = 1e-9
#: The gaps between clusters must be this many times wider than those within them.
#: Values that merely come close leave gaps of every size.
_CLEAR = 1000
#: Ties that are common enough to matter show among this many values.
_PROBE = 200


def _tolerances(ordered: Floats) -> Floats:
    """Return, for each gap within sorted rows, the size below which it is rounding. NaN
    comes last in a row, and outliers do not count."""
    last = np.maximum((ordered == ordered).sum(axis=1, keepdims=True) - 1, 0)
    places = (last * [0.05, 0.25, 0.75, 0.95]).round().astype(np.intp)
    low, first, third, high = np.take_along_axis(ordered, places, 1).T
    usual = np.maximum(-first, third)[:, np.newaxis]  # for values that should be 0
    sizes = np.maximum(np.abs(ordered[:, 1:]), usual)
    return _NOISE * np.minimum(sizes, (high - low)[:, np.newaxis])


def _suspects(y: Floats) -> np.ndarray:
    """Find the series whose values form tight clusters. Most have none."""
    probe = np.sort(y[:, :: y.shape[1] // _PROBE + 1], axis=1)
    gaps = np.diff(probe, axis=1)
    widest = _NOISE * np.fmax.reduce(np.abs(probe), axis=1, keepdims=True)
    rows = np.flatnonzero(((gaps > 0) & (gaps <= 2 * widest)).any(axis=1))
    gaps = gaps[rows] / _tolerances(probe[rows])
    has_noise = ((gaps > 0) & (gaps <= 1)).any(axis=1)
    return rows[has_noise & ~((gaps > 1) & (gaps < _CLEAR)).any(axis=1)]


def with_exact_ties(y: Floats) -> Floats:
    """Make equal the values that differ only by rounding. y has a series in each row,
    and is copied only if it must change."""
    if len(rows := _suspects(y)) == 0:
        return y
    order = np.argsort(y[rows], axis=1)
    ordered = np.take_along_axis(y[rows], order, 1)
    is_first = np.ones(ordered.shape, dtype=bool)
    gaps = np.diff(ordered, axis=1)
    is_first[:, 1:] = ~((gaps <= _tolerances(ordered)) & np.isfinite(gaps))
    firsts = np.maximum.accumulate(is_first * np.arange(y.shape[1]), axis=1)
    y = y.copy()
    y[rows[:, np.newaxis], order] = np.take_along_axis(ordered, firsts, 1)
    return y
