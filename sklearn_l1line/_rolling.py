"""The line of each trailing window."""

from typing import Any

import numpy as np

from ._batch.lines import N_OUTPUTS, LineFits, line_fits
from ._batch.series import check_statuses
from ._dask import load
from ._input.aliases import Data
from ._input.containers import in_memory
from ._input.conversion import as_array
from ._input.dates import as_duration, in_plain_unit
from ._input.validation import (
    OMIT,
    NanPolicy,
    Weights,
    as_rows,
    check_quantile,
    check_some_weight,
    check_values,
    omits_gaps,
)
from ._solver.common.aliases import Array, Indices
from ._solver.line.windows import solve_windows


def _is_count(value: object) -> bool:
    return isinstance(value, int | np.integer) and not isinstance(
        value, bool | np.timedelta64
    )


def _as_span(window: Any) -> Array:
    """Check a window that is a span of time, and return it as a NumPy array of one
    duration."""
    span = as_duration(window, "window")
    if span is not None and span.view(np.int64)[0] > 0:
        return span
    raise ValueError(
        "window must be a positive number of rows, or a positive time span of fixed "
        f"length such as '30D' or timedelta(days=30); got {window!r}."
    )


def _starts_by_time(x: Data, span: Array) -> Indices:
    """The first row later than each row's time minus the span.

    The edge is found in whole ticks, since in days it would be open to rounding.
    """
    times = as_array(x, "x").ravel()
    if times.dtype.kind not in "mM":
        raise TypeError(
            "A time-span window needs dates or durations as x. For plain numbers, give "
            "the window as a number of rows."
        )
    times = in_plain_unit(times, "x")
    known = np.flatnonzero(~np.isnat(times))
    ticks = times[known].view(np.int64)
    if (ticks[1:] < ticks[:-1]).any():
        raise ValueError(
            "A time-span window needs x in rising order. Sort the rows by x."
        )
    units = np.ones(1, span.dtype), np.ones(1, times.dtype.str.replace("M8", "m8"))
    per_span, per_tick = np.concatenate(units).view(np.int64).tolist()
    width = min(-(-int(span.view(np.int64)[0]) * per_span // per_tick), 2**63 - 1)
    edges = np.maximum(ticks, width - 2**63) - width  # never below the range of int64
    starts = np.arange(1, len(times) + 1)  # a row with no time has an empty window
    starts[known] = known[np.searchsorted(ticks, edges, side="right")]
    return starts


def rolling_lines(
    x: Data,
    y: Data,
    window: Any,
    *,
    min_periods: int | None = None,
    sample_weight: Weights = None,
    quantile: float = 0.5,
    nan_policy: NanPolicy = "raise",
) -> LineFits:
    """Fit a line to the window that ends at each row, as :func:`fit_line` would.

    Windows are aligned as pandas aligns them. Each fit continues from the last one's
    basis, but is computed from its own rows, so nothing drifts.

    Parameters
    ----------
    x, y : array-like of shape (n_samples,)
        Numbers, dates or durations.
    window : int, duration, str or pandas offset
        A number of rows, gaps included; or a time span, such as
        ``timedelta(days=30)`` or (with pandas) ``"30D"``. A span holds the rows later
        than x minus the span, and needs dates or durations in rising order as x.
    min_periods : int, default=None
        The fewest usable rows that give a line. By default `window` if that is a
        number of rows, and otherwise 1.
    sample_weight : array-like of shape (n_samples,) or callable, default=None
        Weights of zero or more. A callable is called once, on all of x.
    quantile : float, default=0.5
        The quantile to fit, strictly between 0 and 1.
    nan_policy : {"raise", "omit"}, default="raise"
        Whether to refuse or to leave out rows with a missing value.

    Returns
    -------
    LineFits
        Arrays of shape (n_samples,). They are NaN where a window has fewer than
        `min_periods` usable rows, or fewer than two distinct x.

    Examples
    --------
    >>> from sklearn_l1line import rolling_lines
    >>> rolling_lines([0, 1, 2, 3, 4], [0, 1, 2, 5, 8], window=3).slope
    array([nan, nan,  1.,  2.,  3.])
    """
    costs, omit = check_quantile(quantile), omits_gaps(nan_policy)
    x, y, sample_weight = load(x, y, sample_weight)
    x = in_memory(x, "x")  # it is read twice
    rows = as_rows(x, y, sample_weight)
    if not omit:
        check_values(OMIT, **rows._asdict())
    usable = rows.complete()
    check_some_weight(rows.sample_weight)
    if rows.sample_weight is not None:
        usable = usable[rows.sample_weight[usable] > 0]

    ends = np.arange(1, len(rows.y) + 1)
    size: Any = window
    if by_count := _is_count(size) and size > 0:
        starts = ends - min(int(size), len(ends))
    else:
        starts = _starts_by_time(x, _as_span(window))
    if min_periods is None:
        min_periods = size if by_count else 1
    if (
        not _is_count(min_periods)
        or min_periods < 0
        or (by_count and min_periods > size)
    ):
        raise ValueError(
            "min_periods must be a number of rows, at least 0 and at most a window "
            f"given in rows; got {min_periods!r}."
        )

    rows = rows.take(usable)
    out = np.empty((N_OUTPUTS, len(ends)))
    usable_before = np.bincount(usable + 1, minlength=len(ends) + 1).cumsum()
    starts, ends = usable_before[starts.clip(0)], usable_before[ends]
    fewest = min(max(min_periods, 1), len(ends) + 1)
    solve_windows(*rows, costs, starts, ends, fewest, out)
    check_statuses(out, None)
    return line_fits(out)
