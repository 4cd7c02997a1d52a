"""The caller's Dask arrays, frames and series, read as one collection.

Dask optimises each collection apart. Columns of one frame would then get partitions of
their own, and shuffles of their own, which leave the rows in different orders. So all
frames and series are stacked into one expression, which is optimised once.
"""

import logging
from collections.abc import Sequence
from typing import Any

import dask
import dask.array as da
import numpy as np

from .._input.containers import declared_columns, in_order_of, is_dask
from .._input.conversion import as_table
from .._input.groups import as_numbers
from .pairing import check_paired, shuffles_behind
from .stability import chunk_changed

logger = logging.getLogger("sklearn_l1line")
#: The blocks of whole rows of a frame or a series, delayed; and their lengths.
Partitions = tuple[list[Any], list[int]]
#: Earlier versions lose the keys of stacked frames.
_OLDEST_FOR_FRAMES = 2025, 1


def empty_like(data: Any) -> Any:
    """A container in memory with no rows, and the same columns and types."""
    if isinstance(data, da.Array):
        return np.empty((0, *data.shape[1:]), data.dtype)
    from dask.dataframe.utils import make_meta

    return make_meta(data)


def row_blocks(data: Any) -> list[Any]:
    """Each chunk of whole rows, delayed."""
    if not isinstance(data, da.Array):
        ordered, columns = dask.delayed(in_order_of), declared_columns(data)
        return [ordered(part, columns) for part in data.to_delayed()]
    if data.ndim > 1 and data.numblocks[1] > 1:
        data = data.rechunk({1: -1})
    # Left unoptimised, what x and y have in common is computed once for both.
    return list(data.to_delayed(optimize_graph=False).ravel())


def _packed(partition: Any, owner: int, columns: list[Any] | None) -> Any:
    import pandas as pd

    return pd.Series([(owner, in_order_of(partition, columns))], dtype=object)


def _unpacked(parcel: Any) -> Any:
    return parcel.iloc[0][1]


def _owner_and_length(parcel: Any) -> tuple[int, int]:
    return parcel.iloc[0][0], len(_unpacked(parcel))


def _check_version() -> None:
    year, month = _OLDEST_FOR_FRAMES
    if tuple(map(int, dask.__version__.split(".")[:2])) < (year, month):
        raise ImportError(
            f"Dask frames need Dask {year}.{month} or later, and this is "
            f"{dask.__version__}. Run: pip install 'sklearn-l1line[dask]'"
        )


def _partitions(inputs: Sequence[Any], optimise: bool) -> dict[int, Partitions]:
    """Those of each frame or series, by its place among the inputs. It takes a pass."""
    frames = {
        k: data
        for k, data in enumerate(inputs)
        if is_dask(data) and not isinstance(data, da.Array)
    }
    if not frames:
        return {}
    import dask.dataframe as dd

    _check_version()
    options = {"meta": (None, object), "clear_divisions": True}
    packed = [
        data.map_partitions(_packed, k, declared_columns(data), **options)
        for k, data in frames.items()
    ]
    parcels = dd.concat(packed).to_delayed(optimize_graph=optimise)
    # The optimiser may merge partitions, so only the parcels can tell whose they are.
    labels = dask.compute(*map(dask.delayed(_owner_and_length), parcels))
    logger.info("Pass %s gathered %d bytes.", "count_rows", 16 * len(labels))
    found: dict[int, Partitions] = {k: ([], []) for k in frames}
    for parcel, (owner, length) in zip(parcels, labels, strict=True):
        found[owner][0].append(dask.delayed(_unpacked)(parcel))
        found[owner][1].append(length)
    return found


def _has_rows(data: Any) -> bool:
    return isinstance(data, list | tuple) or len(getattr(data, "shape", ())) > 0


def _read_together(inputs: Sequence[Any]) -> dict[int, Partitions]:
    """`_partitions`, once it is clear that the inputs' rows can be paired."""
    found = _partitions(inputs, optimise=True)
    if len(set(shuffles_behind([blocks for blocks, _ in found.values()]))) > 1:
        # The optimiser has made two shuffles of one, as it does for an index.
        found = _partitions(inputs, optimise=False)
    all_blocks = [
        found[k][0] if k in found else row_blocks(data) if is_dask(data) else []
        for k, data in enumerate(inputs)
        if _has_rows(data)
    ]
    check_paired(all_blocks)
    return found


def _floats(block: Any, name: str, length: int | None) -> Any:
    if length is not None and len(block) != length:
        raise chunk_changed()
    return as_numbers(block, name)


def _of_objects(block: Any, name: str) -> Any:
    """Each column of X may be of its own kind, as in a frame's `values`."""
    return as_table(block) if name == "X" else as_numbers(block, name)


def as_arrays(given: dict[str, Any], check_sizes: bool = False) -> dict[str, Any]:
    """The inputs, each Dask collection among them as a Dask array of known shape. With
    `check_sizes`, a frame's chunk fails if it is not of the size that it first had."""
    found, arrays = _read_together(list(given.values())), dict(given)
    for k, (name, data) in enumerate(given.items()):
        if k in found:
            width = empty_like(data).shape[1:]
            is_checked = check_sizes and bool(width)
            arrays[name] = da.concatenate(
                [
                    da.from_delayed(
                        dask.delayed(_floats)(block, name, m if is_checked else None),
                        (m, *width),
                        float,
                    )
                    for block, m in zip(*found[k], strict=True)
                ]
            )
        elif is_dask(data) and np.isnan(data.size):
            # A copy, since Dask fills in the sizes in place.
            arrays[name] = data.copy().compute_chunk_sizes()
        if is_dask(data) and arrays[name].dtype == object:  # which cannot be rechunked
            arrays[name] = arrays[name].map_blocks(_of_objects, name, meta=np.empty(0))
    return arrays


def _joined(parts: list[Any]) -> Any:
    import pandas as pd

    is_index = isinstance(parts[0], pd.Index)
    return parts[0].append(parts[1:]) if is_index else pd.concat(parts)


def compute_together(inputs: Sequence[Any]) -> tuple[Any, ...]:
    """The inputs, with the Dask collections among them computed in one pass."""
    found = _read_together(inputs)
    lazy = {
        k: dask.delayed(_joined)(found[k][0]) if k in found else data
        for k, data in enumerate(inputs)
        if is_dask(data)
    }
    (computed,) = dask.compute(lazy, optimize_graph=False)
    return tuple(computed.get(k, data) for k, data in enumerate(inputs))
