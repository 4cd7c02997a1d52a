"""What kind of container holds the caller's data.

Frames and series are recognised by narwhals, as in scikit-learn, and the rest by class.
No library is imported for this: if the caller has not, the data cannot be its kind.
"""

import sys
from collections.abc import Hashable

import narwhals
import narwhals.stable.v1 as nw
import numpy as np
from narwhals import dependencies as kinds
from scipy import sparse

from .._solver.common.aliases import Indices
from .aliases import Data, Frame

_NARWHALS = narwhals.DataFrame, narwhals.LazyFrame, narwhals.Series


def is_a(data: Data, module: str, name: str) -> bool:
    """Whether the data are of the class `module.name`, without importing that
    module."""
    kind = getattr(sys.modules.get(module), name, None)
    return kind is not None and isinstance(data, kind)


def is_plain(data: Data) -> bool:
    """Whether the data are a NumPy array or a SciPy sparse one, which spares slower
    questions."""
    return type(data) is np.ndarray or sparse.issparse(data)


def is_float_series(data: Data) -> bool:
    """Whether the data are a pandas or polars column of float64, which can be read with
    no further questions."""
    if is_a(data, "pandas", "Series"):
        return isinstance(data.dtype, np.dtype) and data.dtype == np.float64
    return is_a(data, "polars", "Series") and is_a(data.dtype, "polars", "Float64")


def is_dask_frame(data: Data) -> bool:
    return is_a(data, "dask.dataframe", "DataFrame")


def is_dask(data: Data) -> bool:
    """Whether this is a Dask array, frame, series or index."""
    return (
        data is not None
        and not is_plain(data)
        and (
            is_a(data, "dask.array", "Array")
            or is_a(data, "dask.dataframe", "Series")
            or is_dask_frame(data)
        )
    )


def is_arrow_column(data: Data) -> bool:
    return is_a(data, "pyarrow", "Array") or is_a(data, "pyarrow", "ChunkedArray")


def is_data_array(data: Data) -> bool:
    return type(data) is not np.ndarray and is_a(data, "xarray", "DataArray")


def is_frame(data: Data) -> bool:
    """Whether this is a data frame in memory."""
    return not is_plain(data) and kinds.is_into_dataframe(data)


def is_series(data: Data) -> bool:
    """Whether this is one column of a frame, or a pandas Index."""
    return not is_plain(data) and (
        kinds.is_into_series(data) or kinds.is_pandas_index(data)
    )


def is_pandas(data: Data) -> bool:
    """Whether this is a pandas frame or series, whose rows have labels."""
    return kinds.is_pandas_dataframe(data) or kinds.is_pandas_series(data)


def native(data: Data) -> Data:
    """Return the frame or series that a narwhals object wraps, and anything else as it
    is."""
    is_wrapped = isinstance(data, _NARWHALS)
    return data.to_native() if is_wrapped else data


def in_order_of(part: Data, columns: list[Hashable] | None) -> Frame:
    """Return a partition of a Dask frame with its columns in the order that the frame
    declares. Dask leaves those of each file as it found them."""
    if columns is None or list(part.columns) == columns:
        return part
    if len(part.columns) != len(columns) or set(part.columns) != set(columns):
        raise ValueError(
            f"A partition has the columns {list(part.columns)}, but its Dask frame "
            f"declares {columns}. Select the same columns in every partition."
        )
    return part[columns]


def declared_columns(data: Data) -> list[Hashable] | None:
    """Return the column names of a Dask frame, and None for any other collection."""
    return list(data.columns) if is_dask_frame(data) else None


def in_memory(data: Data, name: str) -> Data:
    """Take the data out of any wrapper that defers or merely labels them."""
    if is_plain(data):
        return data
    data = native(data)
    if is_data_array(data):
        data = data.variable.to_base_variable().data
    if is_dask(data):
        return in_order_of(data.compute(), declared_columns(data))
    if is_a(data, "pyarrow", "RecordBatch"):
        return sys.modules["pyarrow"].table(data)
    if kinds.is_polars_lazyframe(data):
        raise TypeError(f"{name} is a polars LazyFrame. Call .collect() on it first.")
    return data


def columns_of(frame: Frame) -> list[tuple[Hashable, Data]]:
    """The name and the series of each column."""
    if kinds.is_pandas_like_dataframe(frame):  # narwhals refuses repeated names
        return list(frame.items())
    columns = nw.from_native(frame, eager_only=True).iter_columns()
    return [(column.name, column.to_native()) for column in columns]


def rows_of(frame: Frame, rows: Indices) -> Frame:
    """The rows at these positions, as a frame of the same kind."""
    if kinds.is_pandas_like_dataframe(frame):  # narwhals refuses repeated names
        return frame.iloc[rows]
    return nw.from_native(frame, eager_only=True)[rows].to_native()


def column_names(data: Data) -> list[Hashable] | None:
    """Return the names of a frame's columns, or the name of a series that has one; and
    otherwise None."""
    if is_plain(data):
        return None
    if kinds.is_pandas_like_dataframe(data):
        return list(data.columns)
    if kinds.is_polars_dataframe(data):
        return list(data.columns)
    if is_frame(data):
        return list(nw.from_native(data, eager_only=True).columns)
    name = getattr(data, "name", None) if is_series(data) else None
    return None if name is None or name == "" else [name]
