"""One column on one axis of a plot, in the units that the axis already has.

pandas draws dates and durations in units of its own, so a line on its axes must use
them too.
"""

import sys
from typing import Any

import numpy as np
from scipy import sparse

from .._inference.plots import plain_text
from .._input.aliases import Data
from .._input.containers import column_names, in_memory
from .._input.conversion import as_array
from .._input.dates import time_zone_of, to_days
from .._solver.common.aliases import Array, Floats


def _drawn_unit(durations: Array, axis: Any) -> Any:
    """The type of the durations that have been drawn along the axis as bare counts of
    their unit, if any have."""
    k = "xy".index(axis.axis_name)
    for line in axis.axes.lines:
        if (dtype := np.asarray(line.get_data()[k]).dtype).kind == "m":
            return dtype
    for points in axis.axes.collections:
        counts = durations.view(np.int64).astype(float)
        if np.isin(counts, np.asarray(points.get_offsets())[:, k]).all():
            return durations.dtype
    return None


def _labelled_days(durations: Array, axis: Any) -> Floats | None:
    """Return the durations in days if pandas has drawn them on this axis, and otherwise
    None. It draws uneven durations at 0, 1, 2, ..., and labels some of those ticks."""
    from matplotlib.ticker import FuncFormatter

    label, pandas = axis.get_major_formatter(), sys.modules.get("pandas")
    if pandas is None or not isinstance(label, FuncFormatter):
        return None
    rows = [k for k in axis.get_majorticklocs() if k in range(len(durations))]
    is_drawn = all(
        label(k, 0) == str(pandas.Timedelta(durations[int(k)])) for k in rows
    )
    return to_days(durations, "x") if rows and is_drawn else None


class Axis:
    """One column on one axis of a plot. If the axis `is_uneven`, a straight line bends
    at each point."""

    def __init__(self, data: Data, default: str, axis: Any) -> None:
        data = in_memory(data, default)
        name = (column_names(data) or [None])[0]
        values = np.empty(0) if sparse.issparse(data) else as_array(data, default)
        self.axis, self.has_dates = axis, values.dtype.kind == "M"
        self.label = plain_text(name) if isinstance(name, str) else default
        self.zone = time_zone_of(data) if self.has_dates else None
        # Dates of another type than those drawn so far would change its converter.
        self.shows_dates = hasattr(axis.get_major_locator(), "tz")
        # If pandas has drawn a regular series of dates, the axis counts its periods.
        self.period = getattr(axis, "freq", None) if self.has_dates else None
        self.unit = self.labelled = None
        if values.dtype.kind == "m":
            self.unit = _drawn_unit(values, axis)
            self.labelled = _labelled_days(values, axis)
            self.label += " (days)" * (self.unit is None and self.labelled is None)
        self.is_uneven = self.labelled is not None

    def shown(self, days: Floats) -> Array:
        """Convert the column's floats, which are days for dates and durations, to what
        is drawn."""
        if self.unit is not None:
            return days / to_days(np.ones(1, self.unit), self.label)
        if self.labelled is not None:
            order = np.argsort(self.labelled)
            return np.interp(days, self.labelled[order], order)
        if not self.has_dates:
            return days
        known = np.isfinite(days)
        times = np.round(np.where(known, days, 0) * 86_400e6).astype(np.int64)
        times = np.where(known, times.astype("M8[us]"), np.datetime64("NaT", "us"))
        if self.period is None:
            from matplotlib.dates import date2num

            return date2num(times) if self.shows_dates else times
        import pandas as pd

        # pandas draws a period at one tick, whichever of its days the series is dated
        # by; and goes by the local clock.
        local = pd.DatetimeIndex(times, tz="UTC").tz_convert(self.zone or "UTC")
        return pd.PeriodIndex(local.tz_localize(None), freq=self.period).asi8

    def format_dates(self) -> None:
        """Give an axis of dates short labels, in the time zone that it has."""
        from matplotlib.dates import ConciseDateFormatter

        if self.has_dates and self.period is None:
            locator = self.axis.get_major_locator()
            zone = getattr(locator, "tz", None)
            self.axis.set_major_formatter(ConciseDateFormatter(locator, tz=zone))
