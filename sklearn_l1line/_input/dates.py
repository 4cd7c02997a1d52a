"""Dates and durations, in any unit or zone, as days."""

import datetime
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._solver.common.options import Floats

SCALARS = (datetime.date, datetime.timedelta, np.datetime64, np.timedelta64)
# The month and the year, whose lengths vary, and units in which a day overflows int64.
_SAFE_UNIT = {"Y": "D", "M": "D", "W": "D", "fs": "ps", "as": "ps", "generic": "D"}


def to_numpy_time(value: Any) -> Any:
    """A date or duration as a NumPy scalar. Dates with no zone are taken as UTC."""
    if hasattr(value, "to_numpy"):  # pandas, which has nanoseconds to keep
        return value.to_numpy()
    if isinstance(value, datetime.datetime):
        offset = value.utcoffset() or datetime.timedelta(0)
        return np.datetime64(value.replace(tzinfo=None)) - np.timedelta64(offset)
    if isinstance(value, datetime.date):
        return np.datetime64(value)
    return np.timedelta64(value) if isinstance(value, datetime.timedelta) else value


def in_plain_unit(times: NDArray[Any], name: str) -> NDArray[Any]:
    """The same times in a unit that divides a day."""
    unit, _ = np.datetime_data(times.dtype)
    if times.dtype.kind == "m" and unit in ("Y", "M"):
        raise ValueError(
            f"{name} is a duration in months or years, which have no fixed length. "
            "Give it in days or a smaller unit."
        )
    return times.astype(
        f"{times.dtype.kind}8[{_SAFE_UNIT.get(unit, unit)}]", copy=False
    )


def to_days(times: NDArray[Any], name: str) -> Floats:
    """Days since 1970-01-01 UTC, or the length in days; NaN for NaT.

    Whole days are split off in integers, so that one instant gives the same float in
    every unit.
    """
    times = in_plain_unit(times, name)
    unit, _ = np.datetime_data(times.dtype)
    per_day = (
        np.timedelta64(1, "D").astype("m8[s]").astype(f"m8[{unit}]").astype(np.int64)
    )
    ticks = times.view(np.int64)
    days, rest = np.divmod(np.abs(ticks), per_day)
    return np.where(np.isnat(times), np.nan, np.sign(ticks) * (days + rest / per_day))
