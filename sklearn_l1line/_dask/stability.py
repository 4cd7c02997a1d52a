"""Whether a chunk is the same as in the last pass; and if not, whether the table is."""

import zlib
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse

from .._solver.common.aliases import DenseOrSparse, Floats

#: Moments of one table agree to this share of its spread, even in float32. Pairing its
#: rows anew changes them by about 1 / sqrt(rows).
_SAME_MOMENTS = 1e-6


def chunk_changed() -> ValueError:
    return ValueError(
        "A chunk changed between two passes over the Dask data, so its rows cannot be "
        "trusted to pair up. If it is random, seed it. After a shuffle (set_index, "
        "sort_values, merge, groupby), pass columns of one frame, such as "
        "df[features] and df[target], not arrays made from them apart. Or compute the "
        "frame first, with compute(), persist() or to_parquet()."
    )


def checksum(arrays: Sequence[DenseOrSparse]) -> int:
    """Return a checksum of the values in their order. How they lie in memory must not
    matter, since that can change when a chunk is sent to another worker."""
    total = 0
    for array in arrays:
        parts = [array]
        if sparse.issparse(array):
            parts = [array.data, array.indices, array.indptr]
        elif array.ndim == 2:  # sums of whole numbers are exact, and need no copy
            bits = array.view(f"u{array.itemsize}")
            parts = [np.einsum("ij->i", bits), np.einsum("ij->j", bits)]
        for part in parts:
            total = zlib.crc32(part.ravel().data, total)
    return total


class ChunkMoments(NamedTuple):
    """Sums over one chunk that no order of its rows changes, but their pairing does."""

    n_rows: int
    sums: Floats  # of each column: y, then those of X, then any weights
    squares: Floats
    products: Floats  # with y less its mean


def moments_of(arrays: list[DenseOrSparse]) -> ChunkMoments:
    """Compute the moments of a chunk of X, y and any weights."""
    (X, y, *factors), parts = arrays, []
    with np.errstate(all="ignore"):
        y = np.where(np.isfinite(y), y, 0)
        centred = y - y.sum() / max(len(y), 1)
        table: DenseOrSparse
        for table in (y, X, *factors):
            table = table[:, np.newaxis] if table.ndim == 1 else table
            if sparse.issparse(table):
                squares = table.power(2).sum(axis=0)
            else:
                squares = np.einsum("ij,ij->j", table, table)
                if not np.isfinite(squares).all():
                    table = np.where(np.isfinite(table), table, 0)
                    squares = np.einsum("ij,ij->j", table, table)
            parts.append([np.ones(len(y)) @ table, squares, centred @ table])
    return ChunkMoments(len(y), *np.hstack(parts))


def _of_table(chunks: Sequence[ChunkMoments]) -> tuple[int, Floats, Floats, Floats]:
    """Return the number of rows in all chunks, and each column's mean, spread and
    covariance with y."""
    counts, sums, squares, products = map(np.array, zip(*chunks, strict=True))
    m = int(counts.sum())
    means, squares = sums.sum(axis=0) / m, squares.sum(axis=0) / m
    shifts = sums[:, 0] / np.maximum(counts, 1) - means[0]
    # The floor stands for the rounding of a column that is far from zero.
    spreads = np.sqrt(np.maximum(squares - means**2, _SAME_MOMENTS**2 * squares))
    return m, means, spreads, (products.sum(axis=0) + shifts @ sums) / m


def are_same_rows(
    before: Sequence[ChunkMoments], after: Sequence[ChunkMoments]
) -> bool:
    """Whether two passes met the same rows, in any order and to rounding."""
    with np.errstate(all="ignore"):
        (m, means, spreads, products), other = _of_table(before), _of_table(after)
        limit = _SAME_MOMENTS * spreads
        # y's own variance is exact enough to serve as its spread.
        scale = np.sqrt(products[0]) + limit[0]
        return bool(
            m == other[0]
            and (np.abs(means - other[1]) <= limit).all()
            and (np.abs(products - other[3]) <= limit * scale).all()
        )
