"""Whatever holds the caller's numbers, as float64 with NaN for a gap.

Every entry point reads its data through `as_array`, a column at a time for frames.
"""

import sys
from itertools import chain
from typing import Any

import numpy as np
from narwhals import dependencies as kinds
from scipy import sparse

from .._solver.common.aliases import Array, DenseOrSparse, Flags, Floats
from .aliases import Data
from .containers import (
    column_names,
    columns_of,
    in_memory,
    is_a,
    is_arrow_column,
    is_float_series,
    is_frame,
    is_plain,
    is_series,
)
from .dates import in_one_unit, is_time, to_days, to_numpy_time
from .sparse import canonical_csr, is_mostly_sparse, sparse_frame_as_csr

_EPSILON = float(np.finfo(float).eps)


def is_missing(value: object) -> bool:
    """Whether a single value stands for a gap."""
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


def _refuse_complex(dtype: Any, name: str) -> None:
    if dtype.kind == "c":
        raise ValueError(f"Complex data not supported: {name} must hold real numbers.")


def _from_objects(array: Array, name: str) -> Array:
    """Convert an object array to an array of floats, dates or durations."""
    values = array.ravel().tolist()
    present = [value for value in values if not is_missing(value)]
    if texts := [value for value in present if isinstance(value, str | bytes)]:
        raise _refuse_text(texts, name)
    examples = {type(value): value for value in present}.values()
    if any(isinstance(value, complex | np.complexfloating) for value in examples):
        _refuse_complex(np.dtype(complex), name)
    if not any(map(is_time, examples)):
        try:
            numbers = [np.nan if is_missing(v) else float(v) for v in values]
        except (TypeError, OverflowError) as error:
            raise TypeError(
                f"{name} holds a value that is no number: {error}"
            ) from None
        return np.array(numbers).reshape(array.shape)
    times = [to_numpy_time(value) for value in present]
    for value, time in zip(present, times, strict=True):
        if type(time) is not type(times[0]):
            raise TypeError(
                f"{name} mixes values of different kinds, such as {present[0]!r} and "
                f"{value!r}. Use only numbers, only dates or only durations."
            )
    known = in_one_unit(times, name)
    result = np.full(len(values), "NaT", dtype=known.dtype)
    result[[not is_missing(value) for value in values]] = known
    return result.reshape(array.shape)


def _with_gaps(values: Array, mask: Flags) -> Array:
    """Return the values with NaN or NaT where the mask is set."""
    values = values.astype(object) if values.dtype.kind in "OUS" else values
    gap = np.array("NaT", values.dtype) if values.dtype.kind in "mM" else np.nan
    return np.where(mask, gap, values)


def _as_objects(data: Data, name: str) -> Data:
    """Replace any arrays in nested lists by lists of their single values, each of its
    own kind."""
    if isinstance(data, list | tuple):
        return [_as_objects(item, name) for item in data]
    if isinstance(data, np.generic) or not (
        hasattr(data, "__array__") or hasattr(data, "shape")
    ):
        return data
    array = unwrap(data, name)
    if array.dtype.kind not in "mM":
        return array.tolist()
    # tolist would make nanoseconds integers.
    return np.fromiter(array.flat, object, array.size).reshape(array.shape).tolist()


def _from_lists(data: Data, name: str) -> Array:
    """Convert nested lists to an array. NumPy's own conversion would drop the masks of
    arrays in a list, and make all its values of one kind."""
    level = data
    while (types := set(map(type, level))) and types <= {list, tuple}:
        level = list(chain.from_iterable(level))
    plain = all(issubclass(t, int | float | np.number | np.bool_) for t in types)
    if plain and np.timedelta64 not in types:
        return np.asarray(data)
    if types and all(issubclass(t, np.ndarray) for t in types) and level is data:
        rows = [unwrap(row, name) for row in data]
        dtypes = {row.dtype for row in rows}
        if len(dtypes) == 1 or all(dtype.kind in "biuf" for dtype in dtypes):
            return np.stack(rows)
    objects = np.array(_as_objects(data, name), dtype=object)
    if any(isinstance(value, list) for value in objects.flat):
        raise ValueError("they differ")
    return objects


def unwrap(data: Data, name: str) -> Array:
    """A NumPy array of the values, of whatever dtype."""
    if type(data) is np.ndarray:
        return data
    data = in_memory(data, name)
    if sparse.issparse(data):
        raise TypeError(f"{name} is sparse. Make it dense with .toarray().")
    if is_a(data, "astropy.time", "Time"):
        return _with_gaps(np.asarray(data.unmasked.utc.datetime64), data.mask)
    if is_a(data, "astropy.time", "TimeDelta"):
        raise TypeError(f"{name} is an astropy TimeDelta. Pass its .jd, in days.")
    if is_a(data, "astropy.utils.masked", "Masked"):
        return _with_gaps(np.asarray(data.unmasked), data.mask)
    if isinstance(data, np.ma.MaskedArray):
        return _with_gaps(np.asarray(data.data), np.ma.getmaskarray(data))
    dtype: Any = getattr(data, "dtype", None)
    if is_a(getattr(dtype, "pyarrow_dtype", None), "pyarrow", "DictionaryType"):
        data, dtype = sys.modules["pyarrow"].array(data), None
    if is_arrow_column(data) and is_a(data.type, "pyarrow", "DictionaryType"):
        data = data.cast(data.type.value_type)  # or a null would take some row's value
    if kinds.is_polars_series(data) and str(dtype) in ("Int128", "UInt128"):
        data = data.cast(float)  # NumPy has no such type
    if is_a(dtype, "pandas", "DatetimeTZDtype"):
        return np.asarray(data.to_numpy(f"M8[{dtype.unit}]"))
    if is_a(dtype, "pandas.api.extensions", "ExtensionDtype") and dtype.kind in "biuf":
        return np.asarray(data.to_numpy(np.float64, na_value=np.nan))
    if not isinstance(data, list | tuple):
        return np.asarray(data)
    try:
        return _from_lists(data, name)
    except ValueError as error:
        raise ValueError(f"{name} must have rows of equal length: {error}") from None


def as_array(data: Data, name: str) -> Array:
    """The values as an array of numbers, dates or durations, with gaps NaN or NaT.
    Of a frame, this reads only the first column."""
    data = in_memory(data, name)
    array = unwrap(columns_of(data)[0][1] if is_frame(data) else data, name)
    _refuse_complex(array.dtype, name)
    if array.dtype.kind in "biufmM":
        return array
    return _from_objects(array.astype(object, copy=False), name)


def _column(data: Data, name: str) -> Floats:
    """Convert one column to float64, with dates and durations in days."""
    array = as_array(data, name)
    if array.dtype.kind in "mM":
        return to_days(array, name)
    return array.astype(np.float64, copy=False)


def _polars_numbers() -> set[type]:
    """Return the types that polars itself turns into floats as NumPy would, with NaN
    for a gap."""
    polars = sys.modules["polars"]
    return {polars.Float64, polars.Int64, polars.Int32, polars.Int16, polars.Int8}


def as_floats(data: Data, name: str) -> Floats:
    """The values as float64, dates and durations in days. Copies only if it must."""
    if type(data) is np.ndarray:
        return data if data.dtype == np.float64 else _column(data, name)
    if is_float_series(data):
        return np.asarray(data.to_numpy())
    data = in_memory(data, name)
    if not is_frame(data):
        names = column_names(data)
        return _column(data, f"{name} column {names[0]!r}" if names else name)
    if kinds.is_pandas_dataframe(data):
        if all(isinstance(t, np.dtype) and t.kind in "biuf" for t in set(data.dtypes)):
            return np.asarray(data.to_numpy(np.float64))
    elif (
        kinds.is_polars_dataframe(data)
        and set(map(type, data.dtypes)) <= _polars_numbers()
    ):
        return np.asarray(data.to_numpy(), dtype=np.float64)
    out = np.empty(data.shape, order="F")
    for j, (label, column) in enumerate(columns_of(data)):
        out[:, j] = _column(column, f"{name} column {label!r}")
    return out


def as_table(X: Data) -> DenseOrSparse:
    """Convert X to floats, reading each column by its own kind. Sparse input becomes a
    CSR array."""
    if type(X) is np.ndarray and X.dtype == np.float64:
        return X
    X = in_memory(X, "X")
    if sparse.issparse(X):
        _refuse_complex(X.dtype, "X")
        return canonical_csr(X, "X") if X.ndim == 2 else X
    if is_mostly_sparse(X):
        return sparse_frame_as_csr(X, _column)
    if is_series(X):
        return as_floats(X, "X")[:, np.newaxis]
    if not is_frame(X):
        X = unwrap(X, "X")
        if X.ndim == 2 and X.size and X.dtype.kind in "OUST":
            columns = [as_floats(X[:, j], f"X column {j}") for j in range(X.shape[1])]
            return np.column_stack(columns)
    return as_floats(X, "X")


def precision_of(X: Data, n_features: int) -> Floats:
    """The machine epsilon that each term was stored with, the intercept first."""
    precision = np.full(1 + n_features, _EPSILON)
    if is_plain(X):
        dtypes: list[Any] = [X.dtype]
    elif kinds.is_pandas_dataframe(X):
        dtypes = list(X.dtypes)
    elif is_frame(X):
        dtypes = [unwrap(column[:0], "X").dtype for _, column in columns_of(X)]
    else:
        dtypes = [getattr(X, "dtype", None)]
        if is_series(X) and not kinds.is_pandas_series(X):
            dtypes = [unwrap(X[:0], "X").dtype]
    for j, dtype in enumerate(dtypes, 1):
        # pandas wraps the NumPy dtype of its categorical, nullable and sparse columns.
        dtype = getattr(getattr(dtype, "categories", None), "dtype", dtype)
        dtype = getattr(dtype, "numpy_dtype", getattr(dtype, "subtype", dtype))
        if isinstance(dtype, np.dtype) and dtype.kind == "f" and dtype.itemsize < 8:
            precision[j : j + n_features // len(dtypes)] = np.finfo(dtype).eps
    return precision
