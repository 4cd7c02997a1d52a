"""Dates and durations, in any unit or zone, as days."""

import datetime
from typing import Any

import numpy as np

from .._solver.common.aliases import Array, Floats
from .aliases import Data
from .containers import columns_of, is_a, is_frame

# The month and the year, whose lengths vary, and units in which a day overflows int64.
_SAFE_UNIT = {"Y": "D", "M": "D", "W": "D", "fs": "ps", "as": "ps", "generic": "D"}


def is_time(value: object) -> bool:
    """Whether a single value is a date or a duration."""
    kinds = datetime.date, datetime.timedelta, np.datetime64, np.timedelta64
    return (
        isinstance(value, kinds)
        or is_a(value, "pandas", "Period")
        or is_a(value, "cftime", "datetime")
    )


def time_zone_of(data: Data) -> Any:
    """Return the time zone of a column of dates, or of a frame's first column; or None
    if it has none."""
    column = columns_of(data)[0][1] if is_frame(data) else data
    kind = getattr(column, "type", None) or getattr(column, "dtype", None)
    kind = getattr(kind, "pyarrow_dtype", kind)
    if zone := getattr(kind, "tz", None) or getattr(kind, "time_zone", None):
        return zone
    is_objects = isinstance(data, list | tuple) or getattr(kind, "kind", "") == "O"
    first = np.asarray(column, dtype=object).flat[0] if is_objects else None
    return getattr(first, "tzinfo", None)


def to_numpy_time(value: Any) -> Any:
    """A date or duration as a NumPy scalar. Dates with no zone are taken as UTC.

    A period counts from its start, and a cftime date from 1970 in its own calendar.
    """
    if is_a(value, "pandas", "Period"):
        value = value.start_time
    if is_a(value, "pandas", "Timestamp") or is_a(value, "pandas", "Timedelta"):
        return value.to_numpy()  # it has nanoseconds to keep
    if is_a(value, "cftime", "datetime"):
        midnight = dict.fromkeys(["hour", "minute", "second", "microsecond"], 0)
        epoch = value.replace(year=1970, month=1, day=1, **midnight)
        return np.datetime64(0, "us") + np.timedelta64(value - epoch)
    if isinstance(value, datetime.datetime):
        offset = value.utcoffset() or datetime.timedelta(0)
        return np.datetime64(value.replace(tzinfo=None)) - np.timedelta64(offset)
    if isinstance(value, datetime.date):
        return np.datetime64(value)
    return np.timedelta64(value) if isinstance(value, datetime.timedelta) else value


def in_plain_unit(times: Array, name: str) -> Array:
    """Convert dates or durations to a unit that divides a day."""
    unit, _ = np.datetime_data(times.dtype)
    if times.dtype.kind == "m" and unit in ("Y", "M"):
        raise ValueError(
            f"{name} is a duration in months or years, which have no fixed length. "
            "Give it in days or a smaller unit."
        )
    return times.astype(
        f"{times.dtype.kind}8[{_SAFE_UNIT.get(unit, unit)}]", copy=False
    )


def in_one_unit(times: list[Any], name: str) -> Array:
    """Join NumPy dates or durations into an array. It has their finest unit, unless a
    far date would wrap round in that one."""
    dtypes = {time.dtype for time in times}
    if len(dtypes) == 1:
        return np.array(times)
    kind = times[0].dtype.kind
    plain = [in_plain_unit(np.zeros(0, dtype), name).dtype for dtype in dtypes]
    days = np.array(times, dtype=f"{kind}8[D]")
    for dtype in (np.result_type(*plain), f"{kind}8[us]"):
        array = np.array(times, dtype=dtype)
        if np.array_equal(array.astype(days.dtype), days, equal_nan=True):
            return array
    return np.array(times, dtype=f"{kind}8[s]")


def as_duration(value: Any, name: str) -> Array | None:
    """A span of fixed length as an array of one duration; None if it is no such span.

    Text and offsets mean what they do to pandas' `rolling`.
    """
    if isinstance(value, str) or is_a(value, "pandas.tseries.offsets", "BaseOffset"):
        try:
            from pandas.tseries.frequencies import to_offset

            value = np.timedelta64(to_offset(value).nanos, "ns")
        except ImportError:
            raise TypeError(
                f"A {name} given as text ({value!r}) needs pandas. Install it, or pass "
                "a datetime.timedelta."
            ) from None
        except (ValueError, OverflowError):
            return None
    if not isinstance(value, datetime.timedelta | np.timedelta64):
        return None
    return in_plain_unit(np.array([to_numpy_time(value)]), name)


def to_days(times: Array, name: str) -> Floats:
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
