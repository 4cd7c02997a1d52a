"""Names for the types of optional libraries, which cannot be imported to name them."""

from typing import Any, TypeAlias

#: Values as a caller holds them: a list, an array, a sparse matrix, a series or a
#: frame, of any library that we read, in memory or in Dask.
Data: TypeAlias = Any
#: A data frame of pandas, polars, Arrow or another library that narwhals knows.
Frame: TypeAlias = Any
#: A Dask array, frame, series or delayed value.
Lazy: TypeAlias = Any
#: A matplotlib Axes, or an array of them.
Axes: TypeAlias = Any
