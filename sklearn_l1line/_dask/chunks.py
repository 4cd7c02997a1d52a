"""Passes over the chunks of Dask arrays, each of which must meet the same rows.

Dask computes a chunk anew in each pass. After a shuffle its rows may then come in
another order, or lie in another chunk, and sums over groups may differ in their last
digits. Checksums show that. If the table as a whole is the same, one pass of it is
stored, and the fit starts again from there; if it is not, the fit is refused.
"""

import logging
import pickle
from collections.abc import Callable
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, TypeVar

import dask
import dask.array as da
import numpy as np
from dask.base import get_scheduler, named_schedulers

from .._input.aliases import Data
from .._input.containers import is_dask
from .._input.conversion import as_floats, as_table
from .._input.validation import check_length, naming_chunk
from .._solver.common.aliases import DenseOrSparse
from .inputs import row_blocks
from .stability import ChunkMoments, are_same_rows, checksum, chunk_changed, moments_of

T = TypeVar("T")
logger = logging.getLogger("sklearn_l1line")


class _Reordered(Exception):
    """The rows are the same, but what earlier passes knew of their places is void."""


def as_column(data: Data, name: str) -> Data:
    """Check that the data are 1-D. Return a Dask array as it is, and anything else as
    floats."""
    array = data if is_dask(data) else as_floats(data, name)
    array = array[:, 0] if array.shape[1:] == (1,) else array
    if array.ndim != 1 and not (array.ndim == 0 and name == "sample_weight"):
        raise ValueError(
            f"{name} must be 1-D; got shape {array.shape}. For several features use "
            "L1LineRegressor, and for many series fit_lines."
        )
    return array


def _size(value: object) -> int:
    """The bytes in the arrays of a result."""
    if isinstance(value, list | tuple):
        return sum(map(_size, value))
    return int(getattr(value, "nbytes", 0))


def _as_floats(
    names: list[str], blocks: list[Data], offset: int
) -> list[DenseOrSparse]:
    """Convert one chunk of each input, and check that their lengths agree."""
    with naming_chunk(offset):
        arrays = [
            as_table(block) if name == "X" else as_floats(block, name)
            for block, name in zip(blocks, names, strict=True)
        ]
    if len({array.shape[0] for array in arrays}) > 1:
        raise chunk_changed()
    return arrays


def _visit(
    arrays: list[DenseOrSparse],
    size: int,
    known: int | None,
    task: Any,
    *arguments: Any,
) -> tuple[int, ChunkMoments | None, Any]:
    """Run a task on a chunk, unless the chunk has changed. Return its checksum; its
    moments, unless the checksum is the `known` one; and the task's result or None."""
    found = checksum(arrays)
    moments = None if found == known else moments_of(arrays)
    is_same = known in (None, found) and arrays[0].shape[0] == size
    return found, moments, task(arrays, *arguments) if is_same else None


def _save(arrays: list[DenseOrSparse], path: Path) -> None:
    path.write_bytes(pickle.dumps(arrays))


def _load(path: Path) -> list[DenseOrSparse]:
    return pickle.loads(path.read_bytes())


def check_chunk(*_: object) -> None:
    """The task of a pass that only looks whether the chunks have changed."""


class Chunks:
    """X, y and any factors of the weights, cut into chunks at the same rows. At least
    one of them must be a Dask array. `chunks` holds each chunk's float arrays,
    delayed."""

    def __init__(self, arrays: list[tuple[str, Data]]) -> None:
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
        self._start(list(sizes))
        floats = dask.delayed(partial(_as_floats, [name for name, _ in arrays]))
        self.chunks = [
            floats(blocks, offset)
            for *blocks, offset in zip(*columns, self.offsets, strict=True)
        ]

    def _start(self, sizes: list[int]) -> None:
        """Forget all passes, and take chunks of these sizes."""
        self.sizes, self.offsets = sizes, np.cumsum([0, *sizes[:-1]]).tolist()
        self.checksums: list[int | None] = [None] * len(sizes)
        self.moments: list[ChunkMoments] = []
        self.n_passes = 0

    def each(
        self, task: Callable[..., Any], setting: Any, own: list[Any] | None = None
    ) -> list[Any]:
        """Make one pass, which must be within `run`. Return ``task(arrays, first row,
        setting)`` for each chunk. If `own` is given, its item for the chunk is a fourth
        argument."""
        setting = dask.delayed(setting, traverse=False)
        tasks = [
            dask.delayed(_visit)(
                *(chunk, self.sizes[k], self.checksums[k]),
                *(task, self.offsets[k], setting),
                *([] if own is None else [dask.delayed(own[k], traverse=False)]),
            )
            for k, chunk in enumerate(self.chunks)
        ]
        checksums, moments, parts = zip(*dask.compute(*tasks), strict=True)
        logger.info("Pass %s gathered %d bytes.", task.__name__, _size(parts))
        before = self.moments or list(moments)
        after = [new or old for new, old in zip(moments, before, strict=True)]
        is_same = self.n_passes == 0 or list(checksums) == self.checksums
        self.checksums, self.moments = list(checksums), after
        self.n_passes += 1
        if is_same and [chunk.n_rows for chunk in after] == self.sizes:
            return list(parts)
        raise _Reordered if are_same_rows(before, after) else chunk_changed()

    def _store(self, cleanup: ExitStack) -> None:
        """Compute the chunks once and keep them, so that later passes meet the same
        rows. They stay on a cluster's workers, which spill to disk as they need; or
        else in the folder where Dask keeps its own shuffles."""
        if get_scheduler() not in [None, *named_schedulers.values()]:
            self.chunks = list(dask.persist(*self.chunks))
        else:
            parent = dask.config.get("temporary-directory", None)
            folder = Path(cleanup.enter_context(TemporaryDirectory(dir=parent)))
            paths = [folder / str(k) for k in range(len(self.chunks))]
            dask.compute(*map(dask.delayed(_save), self.chunks, paths))
            self.chunks = list(map(dask.delayed(_load), paths))
        stored = dask.compute(*map(dask.delayed(moments_of), self.chunks))
        if not are_same_rows(self.moments, stored):
            raise chunk_changed()
        self._start([chunk.n_rows for chunk in stored])

    def run(self, fit: Callable[[], T]) -> T:
        """Call a `fit` that makes passes, and return its result once those are known to
        have met the same rows."""
        try:
            result = fit()
            if self.n_passes == 1:
                self.each(check_chunk, None)
            return result
        except _Reordered:
            pass
        with ExitStack() as cleanup:
            self._store(cleanup)
            try:
                return fit()
            except _Reordered:
                raise chunk_changed() from None
