"""The caller's X, which is a NumPy array of any strides or a SciPy CSR array."""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np
from scipy import sparse

from ...common.aliases import DenseOrSparse, Floats, Indices
from .sparse import SparseMatrix

#: The most entries that a factor may have: 800 MB, or 10,000 columns if it is dense.
MAX_ENTRIES = 10**8


def check_size(entries: float, what: str) -> None:
    """Raise MemoryError, before it is made, if `what` would have too many entries."""
    if entries > MAX_ENTRIES:
        raise MemoryError(
            f"X is too wide to factorise: {what} would take {entries:,.0f} entries, "
            f"and the limit is {MAX_ENTRIES:,}. The levels of one factor are free, but "
            "other columns that overlap are not. Use fewer of them (min_frequency in "
            "OneHotEncoder), or set alpha above 0 to select among them."
        )


@lru_cache(maxsize=16)
def no_rows(n: int) -> SparseMatrix:
    """A matrix of n columns and no rows."""
    return SparseMatrix.of(np.empty((0, n)))


def take_rows(X: DenseOrSparse, rows: Indices) -> DenseOrSparse:
    """Copy these rows of X."""
    is_by_rows = isinstance(X, np.ndarray) and X.flags.c_contiguous
    return X.take(rows, axis=0) if is_by_rows else X[rows]  # several times as fast


def stack_rows(parts: Sequence[DenseOrSparse]) -> DenseOrSparse:
    """Stack dense or sparse parts on top of one another."""
    return (
        sparse.vstack(parts, format="csr")
        if sparse.issparse(parts[0])
        else np.vstack(parts)
    )


def as_dense(X: DenseOrSparse) -> Floats:
    return X if isinstance(X, np.ndarray) else X.toarray()


class ByColumn:
    """The caller's X, held so that a few of its columns are quick to take."""

    def __init__(self, X: DenseOrSparse) -> None:
        self.X = X
        self.T = None if isinstance(X, np.ndarray) else SparseMatrix.of(X).transposed()

    def lengths(self) -> Floats:
        """Return each column's length, which is not finite if one of its values is
        not."""
        if self.T is None:
            return np.sqrt(np.einsum("ij,ij->j", self.X, self.X))
        return np.sqrt(self.T.with_entries(self.T.entries**2).dot(np.ones(self.T.n)))

    def columns(self, which: Indices) -> DenseOrSparse:
        if self.T is None:
            return self.X[:, which]
        return self.T.take(which).transposed().values

    def sums(self, dual: Floats) -> Floats:
        """Return X' dual."""
        return dual @ self.X if self.T is None else self.T.dot(dual)
