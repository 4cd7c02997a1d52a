"""Dask arrays, frames and series, as rows in matching chunks. This imports Dask."""

import logging
from collections.abc import Callable
from typing import Any

import dask
import dask.array as da
import numpy as np

from .containers import is_dask
from .conversion import as_floats
from .validation import check_length

logger = logging.getLogger("sklearn_l1line")


def empty_like(data: Any) -> Any:
    """A container in memory with no rows, and the same columns and types."""
    if isinstance(data, da.Array):
        return np.empty((0, *data.shape[1:]), data.dtype)
    from dask.dataframe.utils import make_meta

    return make_meta(data)


def row_blocks(data: Any) -> list[Any]:
    """Each chunk of whole rows, delayed."""
    if not isinstance(data, da.Array):
        return list(data.to_delayed())
    if data.ndim > 1 and data.numblocks[1] > 1:
        data = data.rechunk({1: -1})
    # Left unoptimised, what x and y have in common is computed once for both.
    return list(data.to_delayed(optimize_graph=False).ravel())


def as_dask_array(data: Any, name: str) -> Any:
    """A Dask array of known shape. Finding an unknown one takes a pass."""
    if isinstance(data, da.Array):
        # A copy, since Dask fills in the sizes in place.
        return data.copy().compute_chunk_sizes() if np.isnan(data.size) else data
    blocks, width = row_blocks(data), empty_like(data).shape[1:]
    sizes = data.map_partitions(len).compute()
    floats = dask.delayed(as_floats, pure=True)
    return da.concatenate(
        [
            da.from_delayed(floats(block, name), (int(size), *width), float)
            for block, size in zip(blocks, sizes, strict=True)
        ]
    )


def as_column(data: Any, name: str) -> Any:
    """1-D: a Dask array if the data are Dask's, and otherwise a float array."""
    array = as_dask_array(data, name) if is_dask(data) else as_floats(data, name)
    array = array[:, 0] if array.shape[1:] == (1,) else array
    if array.ndim != 1 and not (array.ndim == 0 and name == "sample_weight"):
        raise ValueError(
            f"{name} must be 1-D; got shape {array.shape}. For several features use "
            "L1LineRegressor, and for many series fit_lines."
        )
    return array


def _size(value: Any) -> int:
    """The bytes in the arrays of a result."""
    if isinstance(value, list | tuple):
        return sum(map(_size, value))
    return int(getattr(value, "nbytes", 0))


class Chunks:
    """Arrays of the same rows, of which at least one is Dask's, cut at the same
    places."""

    def __init__(self, arrays: list[tuple[str, Any]]) -> None:
        first, length = arrays[0][0], len(arrays[0][1])
        sizes = next(array.chunks[0] for _, array in arrays if is_dask(array))
        columns = []
        for name, array in arrays:
            if array.ndim == 0:
                array = da.broadcast_to(da.asarray(array), (length,), chunks=(sizes,))
            check_length(array, name, length, first)
            if not is_dask(array):
                array = da.from_array(array, (sizes,))
            columns.append(row_blocks(array.rechunk({0: sizes})))
        self.blocks = [list(blocks) for blocks in zip(*columns, strict=True)]
        self.offsets = np.cumsum([0, *sizes[:-1]]).tolist()

    def each(
        self, task: Callable[..., Any], setting: Any, own: list[Any] | None = None
    ) -> list[Any]:
        """One pass: `task(blocks, first row, setting)` for each chunk, and its item of
        `own` as a fourth argument if that is given."""
        setting = dask.delayed(setting, traverse=False)
        tasks = [
            dask.delayed(task)(
                blocks,
                offset,
                setting,
                *([] if own is None else [dask.delayed(own[k], traverse=False)]),
            )
            for k, (blocks, offset) in enumerate(
                zip(self.blocks, self.offsets, strict=True)
            )
        ]
        parts = list(dask.compute(*tasks))
        logger.info("Pass %s gathered %d bytes.", task.__name__, _size(parts))
        return parts
