"""Tests of whether the steps between a record's stretches rise; see stretches.pyx.

Each takes a row of slopes for each series, padded with NaN.
"""

from typing import NamedTuple

import numpy as np
from scipy import special

from ..common.aliases import Floats
from .stretches import N_STRETCHES

#: Neighbouring steps share a stretch, which makes their mean vary so much more.
_OVERLAP = 1.25


class StepTest(NamedTuple):
    """The interval, the statistic and the p-value of each series. The statistic is on
    the scale of Student's t."""

    low: Floats
    high: Floats
    statistic: Floats
    p_value: Floats


def by_mean(steps: Floats, level: float) -> StepTest:
    """Student's t-test of the mean step. It is NaN where a step is missing."""
    steps, df = steps[:, : N_STRETCHES - 1], N_STRETCHES - 2
    mean = steps.mean(axis=1)
    error = _OVERLAP * steps.std(axis=1, ddof=1) / np.sqrt(N_STRETCHES - 1)
    statistic = mean / np.where(error > 0, error, np.nan)
    half = special.stdtrit(df, (1 + level) / 2) * error
    p_value = 2 * special.stdtr(df, -np.abs(statistic))
    return StepTest(mean - half, mean + half, statistic, p_value)


def by_signs(steps: Floats, level: float) -> StepTest:
    """The sign test of the median step, which a typo hardly changes. A level step
    counts against a trend."""
    sizes = np.arange(steps.shape[1] + 1)
    # The p-value of k contrary steps among n is at [n, k].
    chances = 2 * special.bdtr(
        np.minimum.outer(sizes, sizes), sizes[:, np.newaxis], 0.5
    )
    chances = chances.clip(max=1)
    as_t = -special.stdtrit(np.maximum(sizes - 1, 1)[:, np.newaxis], chances / 2)

    count = np.count_nonzero(steps == steps, axis=1)
    rises, falls = (np.count_nonzero(way * steps > 0, axis=1) for way in (1, -1))
    contrary = count - np.maximum(rises, falls)
    # The interval leaves out at each end as many steps as may be contrary.
    place = np.count_nonzero(chances < 1 - level, axis=1)[count] - 1
    ordered, series = np.sort(steps, axis=1), np.arange(len(steps))
    return StepTest(
        low=np.where(place < 0, -np.inf, ordered[series, place]),
        high=np.where(place < 0, np.inf, ordered[series, count - 1 - place.clip(0)]),
        statistic=np.sign(rises - falls) * as_t[count, contrary],
        p_value=chances[count, contrary],
    )
