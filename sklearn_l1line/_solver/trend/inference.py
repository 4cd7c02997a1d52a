"""The distributions that the trend test needs, and its p-values."""

from enum import IntEnum
from functools import lru_cache

import numpy as np
from scipy import special
from scipy.integrate import cumulative_trapezoid

from ..common.aliases import Floats
from ..common.options import Costs
from .step_tests import by_mean, by_signs
from .stretches import FEWEST_ROWS


class Output(IntEnum):
    """The rows that the compiled loop fills; see series.pyx."""

    SLOPE, INTERCEPT, LOW, HIGH, STATISTIC, STATUS, LAG1, N_OBS, DF = range(9)
    MOST = 9
    P_VALUE = DF  # which it replaces


#: If no series at all could get a p-value below this, the rank score is of little use.
_LEAST_P_VALUE = 1e-3
#: A p-value is the smaller if it is below this share of another, and not by rounding.
_SURER = 1 - 1e-9


@lru_cache(maxsize=16)
def indicator_correlations(costs: Costs) -> Floats:
    """Tabulate how the correlation of two normal values, sin(angle), becomes the
    correlation of their being above the quantile (Plackett, 1954). The angles run
    evenly from -pi/2 to pi/2."""
    angles = np.linspace(-np.pi / 2, np.pi / 2, 513)
    z = special.ndtri(costs[0] / 2)
    rate = np.exp(-z * z / np.maximum(1 + np.sin(angles), 1e-100))
    curve = cumulative_trapezoid(rate, angles, initial=0)
    return (curve - curve[256]) * 2 / (np.pi * costs[0] * costs[1])


@lru_cache(maxsize=1024)
def critical_value(level: float, df: int) -> float:
    """Return Student's t for a two-sided interval at this confidence level."""
    return float(special.stdtrit(df, (1 + level) / 2))


def _p_value(statistic: Floats, df: Floats) -> Floats:
    return np.asarray(2 * special.stdtr(df.clip(1), -np.abs(statistic)))


def conclude(out: Floats, steps: Floats, level: float) -> None:
    """Find the p-values in `out`. Where memory leaves the rank score too little room,
    the test of the `steps` between stretches decides, if its p-value is smaller."""
    statistic, df = out[Output.STATISTIC], out[Output.DF].copy()
    statistic[df < 1] = 0  # two points always lie on a line, and are no evidence of one
    out[Output.P_VALUE] = _p_value(statistic, df)
    has_steps = (out[Output.MOST] > 0) & (df >= 1)
    is_short = out[Output.N_OBS] < FEWEST_ROWS
    for method, is_for in ((by_signs, is_short), (by_mean, ~is_short)):
        if len(series := np.flatnonzero(has_steps & is_for)) == 0:
            continue
        test = method(steps[series], level)
        surer = np.flatnonzero(test.p_value < _SURER * out[Output.P_VALUE, series])
        least = _p_value(out[Output.MOST, series[surer]], df[series[surer]])
        decided = series[decides := surer[least > _LEAST_P_VALUE]]
        slope = out[Output.SLOPE, decided]
        out[Output.LOW, decided] = np.minimum(test.low[decides], slope)
        out[Output.HIGH, decided] = np.maximum(test.high[decides], slope)
        out[Output.STATISTIC, decided] = test.statistic[decides]
        out[Output.P_VALUE, decided] = test.p_value[decides]
