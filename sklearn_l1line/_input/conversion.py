"""Whatever holds the caller's numbers, as float64 with NaN for a gap.

pandas, polars and Dask are never imported: their objects are known by what they offer.
"""

import sys
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from .._solver.common.options import Floats
from .dates import SCALARS, to_days, to_numpy_time

#: The most cells that a sparse X may have when made dense: 800 MB of float64.
MAX_DENSE_CELLS = 10**8


def is_frame(data: Any) -> bool:
    return hasattr(data, "columns") and hasattr(data, "dtypes")


def is_dask(data: Any) -> bool:
    module = sys.modules.get("dask.array")
    return module is not None and isinstance(data, module.Array)


def is_series(data: Any) -> bool:
    """Whether this is one labelled column: a pandas or polars Series, or an Index."""
    return (
        hasattr(data, "to_frame")
        and hasattr(data, "dtype")
        and len(getattr(data, "shape", ())) == 1
    )


def _is_missing(value: Any) -> bool:
    pandas = sys.modules.get("pandas")
    return (
        value is None
        or value is np.ma.masked
        or (pandas is not None and (value is pandas.NA or value is pandas.NaT))
        or (isinstance(value, float) and value != value)
    )


def _reads_as_number(text: Any) -> bool:
    try:
        float(text)
    except ValueError:
        return False
    return True


def _refuse_text(texts: list[Any], name: str) -> ValueError:
    example = next((text for text in texts if not _reads_as_number(text)), texts[0])
    return ValueError(
        f"{name} holds text, such as {example!r}. Convert it to numbers or dates first "
        "(pandas.to_numeric, pandas.to_datetime), or encode it if it is a category."
    )


def _from_objects(array: NDArray[Any], name: str) -> NDArray[Any]:
    """An object array as a float, date or duration array."""
    # A pandas Period counts from its start.
    values = [getattr(v, "start_time", v) for v in array.ravel().tolist()]
    present = [value for value in values if not _is_missing(value)]
    if texts := [value for value in present if isinstance(value, str | bytes)]:
        raise _refuse_text(texts, name)
    if not any(isinstance(value, SCALARS) for value in present):
        try:
            numbers = [np.nan if _is_missing(v) else float(v) for v in values]
        except (TypeError, OverflowError) as error:
            raise TypeError(
                f"{name} holds a value that is no number: {error}"
            ) from None
        return np.array(numbers).reshape(array.shape)
    times = [to_numpy_time(value) for value in present]
    if len({type(time) for time in times}) > 1:
        other = next(
            v
            for v, t in zip(present, times, strict=True)
            if type(t) is not type(times[0])
        )
        raise TypeError(
            f"{name} mixes values of different kinds, such as {present[0]!r} and "
            f"{other!r}. Use only numbers, only dates or only durations."
        )
    known = np.array(times)
    result = np.full(len(values), "NaT", dtype=known.dtype)
    result[[not _is_missing(value) for value in values]] = known
    return result.reshape(array.shape)


def _unwrap(data: Any, name: str) -> NDArray[Any]:
    """A NumPy array of the values, of whatever dtype."""
    if sparse.issparse(data):
        raise TypeError(f"{name} is sparse. Make it dense with .toarray().")
    dtype = getattr(data, "dtype", None)
    if getattr(dtype, "tz", None) is not None:  # pandas, with a time zone
        return np.asarray(data.to_numpy(f"M8[{dtype.unit}]"))  # type: ignore[union-attr]
    if hasattr(dtype, "na_value") and getattr(dtype, "kind", "O") in "biuf":
        return np.asarray(data.to_numpy(np.float64, na_value=np.nan))
    try:
        array = np.asarray(data)
    except ValueError as error:
        raise ValueError(f"{name} must have rows of equal length: {error}") from None
    if isinstance(data, list | tuple) and array.dtype.kind in "USmM":
        array = np.asarray(data, dtype=object)  # before NumPy makes all values alike
    return array


def as_array(data: Any, name: str) -> NDArray[Any]:
    """The values as an array of numbers, dates or durations, with gaps NaN or NaT."""
    if isinstance(data, np.ma.MaskedArray):
        values = data.data.astype(object) if data.dtype.kind in "OUS" else data.data
        gap = np.array("NaT", values.dtype) if values.dtype.kind in "mM" else np.nan
        data = np.where(np.ma.getmaskarray(data), gap, values)
    array = _unwrap(data, name)
    if array.dtype.kind == "c":
        raise ValueError(f"Complex data not supported: {name} must hold real numbers.")
    if array.dtype.kind in "biufmM":
        return array
    return _from_objects(array.astype(object, copy=False), name)


def as_floats(data: Any, name: str) -> Floats:
    """The values as float64, dates and durations in days. Copies only if it must."""
    if type(data) is np.ndarray and data.dtype == np.float64:
        return data
    if is_frame(data):
        if all(isinstance(t, np.dtype) and t.kind in "biuf" for t in data.dtypes):
            return np.asarray(data, dtype=np.float64)
        columns = (
            [column for _, column in data.items()]
            if hasattr(data, "items")
            else data.get_columns()
        )
        out = np.empty(data.shape, order="F")
        for j, column in enumerate(columns):
            out[:, j] = as_floats(column, f"{name} column {data.columns[j]!r}")
        return out
    if is_series(data) and data.name and " column " not in name:
        name = f"{name} column {data.name!r}"
    array = as_array(data, name)
    if array.dtype.kind in "mM":
        return to_days(array, name)
    return array.astype(np.float64, copy=False)


def as_table(X: Any) -> Floats:
    """X as `as_floats` gives it, but dense, and with each column of its own kind."""
    if sparse.issparse(X):
        if np.prod(X.shape, dtype=float) > MAX_DENSE_CELLS:
            raise ValueError(
                f"Sparse X of shape {X.shape} is too large: it would be made dense, "
                f"and the limit is {MAX_DENSE_CELLS:,} cells. Use fewer rows or "
                "columns, or QuantileRegressor(alpha=0), which keeps X sparse."
            )
        X = X.toarray()
    if is_series(X):
        return as_floats(X, "X")[:, np.newaxis]
    if not (is_frame(X) or isinstance(X, np.ma.MaskedArray)):
        X = _unwrap(X, "X")
    if not is_frame(X) and X.ndim == 2 and X.size and X.dtype.kind in "OUST":
        columns = [as_floats(X[:, j], f"X column {j}") for j in range(X.shape[1])]
        return np.column_stack(columns)
    return as_floats(X, "X")
