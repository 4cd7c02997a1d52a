"""The caller's X, which is a NumPy array of any strides or a SciPy CSR array."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import sparse

from ...common.options import Floats, Indices
from ...common.sampling import sample_rows
from ..routes import MAX_DENSITY, MAX_ENTRIES


def check_size(entries: float, what: str) -> None:
    if entries > MAX_ENTRIES:
        raise MemoryError(
            f"X is too wide to factorise: {what} would take {entries:,.0f} entries, "
            f"and the limit is {MAX_ENTRIES:,}. The levels of one factor are free, but "
            "other columns that overlap are not. Use fewer of them (min_frequency in "
            "OneHotEncoder), or set alpha above 0 to select among them."
        )


def take_rows(X: Any, rows: Indices) -> Any:
    is_by_rows = isinstance(X, np.ndarray) and X.flags.c_contiguous
    return X.take(rows, axis=0) if is_by_rows else X[rows]  # several times as fast


def stack_rows(parts: Sequence[Any]) -> Any:
    return (
        sparse.vstack(parts, format="csr")
        if sparse.issparse(parts[0])
        else np.vstack(parts)
    )


def as_dense(X: Any) -> Floats:
    return X if isinstance(X, np.ndarray) else X.toarray()


def is_mostly_zeros(X: Any) -> bool:
    m, n = X.shape
    if not isinstance(X, np.ndarray):
        return bool(X.nnz <= MAX_DENSITY * m * n)
    probe = X[sample_rows(m, 64)]
    return bool(np.count_nonzero(probe) <= MAX_DENSITY * probe.size)


def as_csr(X: Any) -> Any:
    """Faster than SciPy's own conversion, which goes by way of coordinates."""
    if not isinstance(X, np.ndarray):
        return X
    if X.flags.f_contiguous and not X.flags.c_contiguous:
        return as_csr(X.T).T.tocsr()
    m, n = X.shape
    filled = np.flatnonzero(X != 0)
    starts = filled.searchsorted(np.arange(m + 1) * n)
    rows, columns = np.divmod(filled, n)
    return sparse.csr_array((X[rows, columns], columns, starts), X.shape)
