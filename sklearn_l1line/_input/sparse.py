"""Sparse matrices, and pandas frames of sparse columns, as checked CSR arrays."""

from collections.abc import Callable
from typing import Any

import numpy as np
from narwhals import dependencies as kinds
from scipy import sparse

from .._solver.common.aliases import Array, Floats
from .aliases import Data, Frame
from .containers import is_a

#: The engine indexes a sparse matrix in 32 bits, and needs room for as many values
#: again.
MAX_STORED = 10**9


def _check_range(indices: Array, size: int, what: str, name: str) -> None:
    if len(indices) == 0:
        return
    least, most = indices.min(), indices.max()
    if least < 0 or most >= size:
        raise ValueError(
            f"{name} has {what} indices from {least} to {most}, but its shape allows "
            f"only 0 to {size - 1}. Build it again with the right shape; and if the "
            "indices count from 1, as in R or MATLAB, subtract 1 from them."
        )


def _check_indices(X: Data, name: str) -> None:
    """Refuse a sparse matrix whose indices do not fit its shape. SciPy takes them on
    trust, and reads and writes wherever they point."""
    if X.format == "coo":
        _check_range(X.row, X.shape[0], "row", name)
        _check_range(X.col, X.shape[1], "column", name)
    elif X.format in ("csr", "csc", "bsr"):
        n_runs, size = np.floor_divide(X.shape, getattr(X, "blocksize", 1))
        what = "column"
        if X.format == "csc":
            n_runs, size, what = size, n_runs, "row"
        starts, n_stored = X.indptr, min(len(X.indices), len(X.data))
        is_whole = len(starts) == n_runs + 1 and starts[0] == 0
        if not is_whole or starts[-1] > n_stored or (starts[1:] < starts[:-1]).any():
            raise ValueError(
                f"{name} has an indptr that does not fit its indices: it must have "
                f"{n_runs + 1} entries, which rise from 0 to at most {n_stored}. Build "
                "the matrix again."
            )
        _check_range(X.indices[: starts[-1]], size, what, name)


def canonical_csr(X: Data, name: str) -> sparse.csr_array:
    """Convert a sparse matrix to a CSR array with the values of its `toarray()`, as
    float64. Its arrays are contiguous, and may be the caller's."""
    if max(X.nnz, *X.shape) > MAX_STORED:
        raise ValueError(
            f"{name} is too large: it has {X.nnz:,} stored values and the shape "
            f"{X.shape}, and the limit for each is {MAX_STORED:,}. Fit on fewer rows "
            "or columns, or pass a Dask array of sparse chunks."
        )
    _check_indices(X, name)
    X = sparse.csr_array(X)  # a new object, whose attributes we may set
    X.data, X.indices, X.indptr = map(
        np.ascontiguousarray, (X.data, X.indices, X.indptr)
    )
    if not X.has_canonical_format:
        X = X.copy()
        X.sum_duplicates()  # in its own type, in which True + True is True
    X.data = X.data.astype(np.float64, copy=False)
    return X


def _leaves_out_zeros(dtype: Any) -> bool:
    """Whether a dtype is that of a sparse pandas column whose fill value is 0."""
    if not is_a(dtype, "pandas", "SparseDtype") or dtype.subtype.kind not in "biuf":
        return False
    return np.isscalar(dtype.fill_value) and dtype.fill_value == 0


def is_mostly_sparse(X: Data) -> bool:
    """Whether this is a pandas frame in which most columns store no zeros. With fewer,
    a dense copy takes at most twice the frame's memory."""
    if not kinds.is_pandas_dataframe(X):
        return False
    return 2 * sum(map(_leaves_out_zeros, X.dtypes)) > X.shape[1]


def sparse_frame_as_csr(
    frame: Frame, as_floats: Callable[[Data, str], Floats]
) -> sparse.csr_array:
    """Convert a pandas frame of mostly sparse columns to a CSR array. `as_floats` reads
    each dense column, given a name for its errors."""
    rows, entries = [], []
    for label, column in frame.items():
        if _leaves_out_zeros(column.dtype):
            values = column.array.sp_values
            # Stored zeros count among pandas' `nonzero()`.
            rows.append(column.array.sp_index.indices[values != 0])
        else:
            values = as_floats(column, f"X column {label!r}")
            rows.append(values.nonzero()[0])
        entries.append(values[values != 0])
    starts = np.cumsum([0, *map(len, rows)])
    arrays = np.concatenate(entries, dtype=float), np.concatenate(rows), starts
    return sparse.csc_array(arrays, frame.shape).tocsr()
