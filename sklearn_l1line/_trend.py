"""Is this slope real? The rank-score test, for one series or many."""

from collections.abc import Hashable
from dataclasses import dataclass, fields
from functools import lru_cache, partial
from typing import Any

import numpy as np
from scipy import special
from scipy.integrate import cumulative_trapezoid

from ._batch.series import Loop, over_series
from ._input.groups import SEASONS
from ._input.validation import (
    NanPolicy,
    check_flag,
    check_jobs,
    check_level,
    check_quantile,
    omits_gaps,
)
from ._solver.common.options import Costs, Floats
from ._solver.line.trends import test_series

#: The compiled loop leaves the degrees of freedom in the place of the p-value.
_STATISTIC, _P_VALUE, _N_OUTPUTS = 4, 8, 9
#: The outputs that hold the fields of TrendTest.
_FIELDS = (0, 1, 2, 3, _P_VALUE, 6, 7, _STATISTIC)


@dataclass(frozen=True, eq=False)
class TrendTest:
    """The slope of each series, its confidence interval, and the p-value of no trend.

    The fields are floats for one series, and arrays for many. With ``dim`` they are
    DataArrays.
    """

    #: The slope; for dates and durations, per day. Without ``seasons`` it is that of
    #: :func:`fit_line`.
    slope: Any
    #: The value of the line at x = 0. With ``seasons``, the quantile of y - slope * x.
    intercept: Any
    #: The lower end of the slope's interval; -inf if the series is too short.
    low: Any
    #: Its upper end; inf if the series is too short.
    high: Any
    #: The two-sided p-value of there being no trend.
    p_value: Any
    #: The estimated lag-1 autocorrelation; NaN without ``serial_correlation``.
    lag1: Any
    #: The number of rows used.
    n_obs: Any
    #: The score of no trend, on the scale of Student's t: positive if y rises. It gives
    #: the direction where ties make the slope 0. NaN in a result stored by version 0.2.
    statistic: Any = np.nan


@lru_cache(maxsize=16)
def _indicator_correlations(costs: Costs) -> Floats:
    """If two normal values have correlation sin(angle), this is the correlation of
    their being above the quantile (Plackett, 1954), for even steps from -pi/2 to
    pi/2."""
    angles = np.linspace(-np.pi / 2, np.pi / 2, 513)
    z = special.ndtri(costs[0] / 2)
    rate = np.exp(-z * z / np.maximum(1 + np.sin(angles), 1e-100))
    curve = cumulative_trapezoid(rate, angles, initial=0)
    return (curve - curve[256]) * 2 / (np.pi * costs[0] * costs[1])


@lru_cache(maxsize=1024)
def _critical(level: float, df: int) -> float:
    return float(special.stdtrit(df, (1 + level) / 2))


def _distinct(rows: Floats) -> Floats:
    """One row, if all the series share it."""
    return rows[:1] if rows.strides[0] == 0 else rows


def _in_order(x: Floats, *others: Floats) -> list[Floats]:
    own = _distinct(x)
    if (own[:, 1:] >= own[:, :-1]).all():
        return [x, *others]
    order = np.argsort(own, axis=1, kind="stable")
    return [np.take_along_axis(rows, order, 1) for rows in (x, *others)]


def _numbered(x: Floats, y: Floats, seasons: Floats, omit: bool) -> tuple[Floats, int]:
    """The seasons numbered from 0, and how many they are."""
    found, numbers = np.unique(own := _distinct(seasons), return_inverse=True)
    if np.isnan(found[-1]) and not (omit and np.isnan(x + y)[np.isnan(seasons)].all()):
        raise ValueError(
            "seasons has a missing label. Give every row a season, or leave such rows "
            "out."
        )
    return np.broadcast_to(numbers.reshape(own.shape) * 1.0, y.shape), len(found)


@np.errstate(all="ignore")
def _fill(
    *arrays: Floats, out: Floats, costs: Costs, level: float, serial: bool, omit: bool
) -> None:
    """The arrays are x, y and perhaps the seasons."""
    curve = _indicator_correlations(costs) if serial else np.empty(0)
    x, y, *seasons = _in_order(*arrays) if serial else arrays
    labels, count = _numbered(x, y, seasons[0], omit) if seasons else (None, 0)
    test_series(x, y, labels, count, costs, omit, partial(_critical, level), curve, out)
    # Two points always lie on a line, and are no evidence of one.
    statistic, df = out[_STATISTIC], out[_P_VALUE]
    statistic[df < 1] = 0
    out[_P_VALUE] = 2 * special.stdtr(df.clip(1), -np.abs(statistic))


def trend_test(
    x: Any,
    y: Any,
    *,
    seasons: Any = None,
    axis: int = -1,
    dim: Hashable | None = None,
    quantile: float = 0.5,
    confidence_level: float = 0.95,
    serial_correlation: bool = False,
    nan_policy: NanPolicy = "raise",
    n_jobs: int | None = None,
) -> TrendTest:
    """Test the slope of one series or many, and give its confidence interval.

    This is the rank method of :func:`coef_table`, at any quantile. It asks whether the
    values above the quantile come early or late, and allows for ties.

    Parameters
    ----------
    x, y : array-like
        Numbers, dates or durations, which broadcast as in :func:`fit_lines`. If any is
        a Dask collection, the results are Dask arrays.
    seasons : array-like, default=None
        A label for each row, such as ``time.dt.month``, which broadcasts as x does.
        Each season gets a level of its own, and all share the slope.
    axis : int, default=-1
        The axis along which each series runs.
    dim : str, default=None
        For DataArrays, the name of that dimension instead.
    quantile : float, default=0.5
        The quantile whose trend is tested, strictly between 0 and 1.
    confidence_level : float, default=0.95
        The share of such intervals that should hold the true slope.
    serial_correlation : bool, default=False
        Whether to allow for residuals that resemble their neighbours in x, or other
        readings at the same x. Most time series need this: without it, the interval is
        too narrow.
    nan_policy : {"raise", "omit"}, default="raise"
        Whether to refuse missing values, or to leave them out of their own series.
    n_jobs : int, default=None
        The number of threads, as in :func:`fit_lines`.

    Returns
    -------
    TrendTest
        Too short a series has an infinite interval, a constant one a p-value of 1, and
        an empty one NaN.

    Examples
    --------
    >>> from sklearn_l1line import trend_test
    >>> test = trend_test(range(12), [0, 2, 1, 3, 4, 90, 5, 8, 7, 9, 11, 10])
    >>> test.slope, test.low > 0, test.p_value < 0.05
    (1.0, True, True)
    """
    omit = omits_gaps(nan_policy)
    fill = partial(
        _fill,
        costs=check_quantile(quantile),
        level=check_level(confidence_level),
        serial=check_flag("serial_correlation", serial_correlation),
        omit=omit,
    )
    loop = Loop(fill, (_N_OUTPUTS,), omit, check_jobs(n_jobs))
    given = {"x": x, "y": y} | ({} if seasons is None else {SEASONS: seasons})
    out, labels = over_series(loop, given, axis, dim)
    values = [out[k] for k in _FIELDS]
    values[-2] = values[-2].astype(np.int64)
    if labels is not None:
        names = (field.name for field in fields(TrendTest))
        return TrendTest(*map(labels.attach, values, names))
    one = isinstance(out, np.ndarray) and out.ndim == 1
    return TrendTest(*(value.item() if one else value for value in values))
