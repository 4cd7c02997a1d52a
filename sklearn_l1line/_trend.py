"""Is this slope real? The rank-score test, for one series or many."""

from collections.abc import Hashable
from dataclasses import dataclass, fields
from functools import lru_cache, partial
from typing import Any

import numpy as np
from scipy import special
from scipy.integrate import cumulative_trapezoid

from ._batch.series import Loop, over_series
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

#: The outputs that hold the fields of TrendTest. The one between them is the status.
_FIELDS = (0, 1, 2, 3, 4, 6, 7)


@dataclass(frozen=True, eq=False)
class TrendTest:
    """The slope of each series, its confidence interval, and the p-value of no trend.

    The fields are floats for one series, and arrays for many. With ``dim`` they are
    DataArrays.
    """

    #: The slope, as :func:`fit_line` gives it; for dates and durations, per day.
    slope: Any
    #: The value of the line at x = 0.
    intercept: Any
    #: The lower end of the slope's interval; -inf if the series is too short.
    low: Any
    #: Its upper end; inf if the series is too short.
    high: Any
    #: The two-sided p-value of the slope being 0.
    p_value: Any
    #: The estimated lag-1 autocorrelation; NaN without ``serial_correlation``.
    lag1: Any
    #: The number of rows used.
    n_obs: Any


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


def _in_order(x: Floats, y: Floats) -> tuple[Floats, Floats]:
    own = x[:1] if x.strides[0] == 0 else x  # one x for all the series
    if (own[:, 1:] >= own[:, :-1]).all():
        return x, y
    order = np.argsort(own, axis=1, kind="stable")
    return np.take_along_axis(x, order, 1), np.take_along_axis(y, order, 1)


@np.errstate(under="ignore")
def _fill(
    x: Floats,
    y: Floats,
    out: Floats,
    costs: Costs,
    level: float,
    serial: bool,
    omit: bool,
) -> None:
    out[7] = (~(np.isnan(x) | np.isnan(y))).sum(axis=1) if omit else y.shape[1]
    df, which = np.unique(out[7] - 2, return_inverse=True)
    critical = np.where(df > 0, special.stdtrit(df.clip(1), (1 + level) / 2), np.inf)
    curve = _indicator_correlations(costs) if serial else np.empty(0)
    x, y = _in_order(x, y) if serial else (x, y)
    test_series(x, y, costs, omit, critical[which], curve, out[:7])
    # Two points always lie on a line, and are no evidence of one.
    out[4] = 2 * special.stdtr(df.clip(1)[which], -out[4] * (out[7] > 2))


def trend_test(
    x: Any,
    y: Any,
    *,
    axis: int = -1,
    dim: Hashable | None = None,
    quantile: float = 0.5,
    confidence_level: float = 0.95,
    serial_correlation: bool = False,
    nan_policy: NanPolicy = "raise",
    n_jobs: int | None = None,
) -> TrendTest:
    """Test the slope of one series or many, and give its confidence interval.

    This is the rank method of :func:`coef_table`, in linear time. It serves where the
    Mann-Kendall test and ``scipy.stats.theilslopes`` do, at any quantile.

    Parameters
    ----------
    x, y : array-like
        Numbers, dates or durations, which broadcast as in :func:`fit_lines`. If any is
        a Dask collection, the results are Dask arrays.
    axis : int, default=-1
        The axis along which each series runs.
    dim : str, default=None
        For DataArrays, the name of that dimension instead.
    quantile : float, default=0.5
        The quantile whose trend is tested, strictly between 0 and 1.
    confidence_level : float, default=0.95
        The share of such intervals that should hold the true slope.
    serial_correlation : bool, default=False
        Whether to allow for residuals that resemble their neighbours in x, as an AR(1)
        series does. Most time series need this: without it, the interval is too narrow.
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
    loop = Loop(fill, (8,), omit, check_jobs(n_jobs))
    out, labels = over_series(loop, {"x": x, "y": y}, axis, dim)
    values = [out[k] for k in _FIELDS]
    values[-1] = values[-1].astype(np.int64)
    if labels is not None:
        names = (field.name for field in fields(TrendTest))
        return TrendTest(*map(labels.attach, values, names))
    one = isinstance(out, np.ndarray) and out.ndim == 1
    return TrendTest(*(value.item() if one else value for value in values))
