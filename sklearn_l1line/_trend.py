"""Is this slope real? The rank-score test, for one series or many."""

from collections.abc import Hashable
from dataclasses import dataclass, fields
from functools import partial
from typing import Any

import numpy as np

from ._batch.series import Loop, over_series
from ._input.aliases import Data
from ._input.ties import with_exact_ties
from ._input.validation import (
    NanPolicy,
    check_flag,
    check_jobs,
    check_level,
    check_quantile,
    omits_gaps,
)
from ._solver.common.aliases import Floats
from ._solver.common.options import Costs
from ._solver.trend import (
    FEWEST_ROWS,
    Output,
    conclude,
    critical_value,
    indicator_correlations,
    test_series,
)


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
    #: The upper end of the slope's interval; inf if the series is too short.
    high: Any
    #: The two-sided p-value of there being no trend.
    p_value: Any
    #: The estimated lag-1 autocorrelation; NaN if ``serial_correlation`` is False.
    lag1: Any
    #: The number of rows used.
    n_obs: Any
    #: The score of no trend, on the scale of Student's t: positive if y rises. It gives
    #: the direction where ties make the slope 0. NaN in a result stored by version 0.2.
    statistic: Any = np.nan


def _distinct(rows: Floats) -> Floats:
    """Return only the first row, if it has been broadcast to all the series."""
    return rows[:1] if rows.strides[0] == 0 else rows


def _in_order(x: Floats, *others: Floats) -> list[Floats]:
    """Sort each series by x, together with its other arrays."""
    own = _distinct(x)
    if (own[:, 1:] >= own[:, :-1]).all():
        return [x, *others]
    order = np.argsort(own, axis=1, kind="stable")
    return [np.take_along_axis(rows, order, 1) for rows in (x, *others)]


def _numbered(
    name: str, given: dict[str, Floats], omit: bool
) -> tuple[Floats | None, int]:
    """Return the labels of this name numbered from 0, and how many they are; or None
    and 0 if there are none."""
    if (labels := given.get(name)) is None:
        return None, 0
    found, numbers = np.unique(own := _distinct(labels), return_inverse=True)
    if np.isnan(found[-1]):
        is_gap = np.isnan(given["x"] + given["y"])
        if not (omit and is_gap[np.isnan(labels)].all()):
            raise ValueError(
                f"{name} has a missing label. Give every row one, or omit the row."
            )
    return np.broadcast_to(numbers.reshape(own.shape) * 1.0, labels.shape), len(found)


@np.errstate(all="ignore")
def _fill(
    *arrays: Floats,
    names: list[str],
    out: Floats,
    costs: Costs,
    level: float,
    serial: bool,
    omit: bool,
) -> None:
    """Test some of the series, and write the outputs of each into a column of `out`."""
    curve = indicator_correlations(costs) if serial else np.empty(0)
    given = dict(zip(names, _in_order(*arrays) if serial else arrays, strict=True))
    x, y, critical = (
        given["x"],
        with_exact_ties(given["y"]),
        partial(critical_value, level),
    )
    seasons, groups = (_numbered(name, given, omit) for name in ("seasons", "groups"))
    steps = np.full((len(y), min(y.shape[1], FEWEST_ROWS)), np.nan)
    test_series(x, y, seasons, groups, costs, omit, critical, curve, out, steps)
    conclude(out, steps, level)


def trend_test(
    x: Data,
    y: Data,
    *,
    seasons: Data = None,
    groups: Data = None,
    axis: int = -1,
    dim: Hashable | None = None,
    quantile: float = 0.5,
    confidence_level: float = 0.95,
    serial_correlation: bool = True,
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
    groups : array-like, default=None
        A label for each row, such as ``time.dt.year``, which broadcasts as x does. Rows
        of one group may be correlated in any way, and groups are independent. With
        `serial_correlation` too, the larger of the two variances counts.
    axis : int, default=-1
        The axis along which each series runs.
    dim : str, default=None
        For DataArrays, the name of that dimension instead.
    quantile : float, default=0.5
        The quantile whose trend is tested, strictly between 0 and 1.
    confidence_level : float, default=0.95
        The share of such intervals that should hold the true slope.
    serial_correlation : bool, default=True
        Whether to allow for residuals that resemble their neighbours in x, or other
        readings at the same x, as those of most time series do. If the rows are known
        to be independent, False finds a few more trends.
    nan_policy : {"raise", "omit"}, default="raise"
        Whether to refuse missing values, or to leave them out of their own series.
    n_jobs : int, default=None
        The number of threads, as in :func:`fit_lines`.

    Returns
    -------
    TrendTest
        Too short a series has an infinite interval, and so has one of under three
        groups. A constant one has a p-value of 1, and an empty one NaN.

    Examples
    --------
    >>> from sklearn_l1line import trend_test
    >>> test = trend_test(range(12), [0, 2, 1, 3, 4, 90, 5, 8, 7, 9, 11, 10])
    >>> test.slope, test.low > 0, test.p_value < 0.05
    (1.0, True, True)
    """
    omit = omits_gaps(nan_policy)
    optional = {"seasons": seasons, "groups": groups}
    given = {"x": x, "y": y} | {k: v for k, v in optional.items() if v is not None}
    fill = partial(
        _fill,
        names=list(given),
        costs=check_quantile(quantile),
        level=check_level(confidence_level),
        serial=check_flag("serial_correlation", serial_correlation),
        omit=omit,
    )
    loop = Loop(fill, (len(Output),), omit, check_jobs(n_jobs))
    out, labels = over_series(loop, given, axis, dim)
    names = [field.name for field in fields(TrendTest)]
    values = {name: out[Output[name.upper()].value] for name in names}
    values["n_obs"] = values["n_obs"].astype(np.int64)
    if labels is not None:
        return TrendTest(**{k: labels.attach(value, k) for k, value in values.items()})
    one = isinstance(out, np.ndarray) and out.ndim == 1
    return TrendTest(
        **{k: value.item() if one else value for k, value in values.items()}
    )
