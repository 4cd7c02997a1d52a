"""The caller's Dask arrays, frames and series, read as one collection.

Dask optimises each collection apart. Columns of one frame would then get partitions of
their own, and shuffles of their own, which leave the rows in different orders. So all
frames and series are stacked into one expression, which is optimised once.

Text is bound to a task's function, and never passed as an argument. Older versions of
Dask would take it for the key of a task of that name.
"""

import logging
from collections.abc import Hashable, Sequence
from functools import partial

import dask
import dask.array as da
import numpy as np
from narwhals.utils import parse_version
from scipy import sparse

from .._input.aliases import Data, Lazy
from .._input.containers import declared_columns, in_order_of, is_dask, is_pandas
from .._input.conversion import as_table
from .._input.groups import as_numbers
from .labels import IndexSummary, concatenated, summary_of
from .pairing import check_paired, origin_of, shuffles_behind
from .stability import chunk_changed

logger = logging.getLogger("sklearn_l1line")
#: The blocks of whole rows of a frame or a series, delayed; and the index of each.
Partitions = tuple[list[Lazy], list[IndexSummary]]
#: Versions of Dask before this one lose the keys of stacked frames.
_OLDEST_FOR_FRAMES = 2025, 1


def empty_like(data: Data) -> Data:
    """A container in memory with no rows, and the same columns and types."""
    if isinstance(data, da.Array):
        return np.empty((0, *data.shape[1:]), data.dtype)
    from dask.dataframe.utils import make_meta

    return make_meta(data)


def _side_by_side(*blocks: Data) -> Data:
    """Join the blocks of one row of chunks. Dask's own rechunk cannot join sparse
    arrays, in the oldest version that we take."""
    if sparse.issparse(blocks[0]):
        return sparse.hstack(blocks, format="csr")
    is_masked = any(map(np.ma.isMaskedArray, blocks))
    return (np.ma if is_masked else np).concatenate(blocks, axis=1)


def row_blocks(data: Data) -> list[Lazy]:
    """Each chunk of whole rows, delayed."""
    if not isinstance(data, da.Array):
        ordered = dask.delayed(partial(in_order_of, columns=declared_columns(data)))
        return list(map(ordered, data.to_delayed()))
    # Left unoptimised, what x and y have in common is computed once for both.
    blocks = data.to_delayed(optimize_graph=False)
    if data.ndim == 2 and data.numblocks[1] > 1:
        return [dask.delayed(_side_by_side)(*row) for row in blocks]
    return list(blocks.ravel())


def _packed(partition: Data, owner: int, columns: list[Hashable] | None) -> Data:
    """Wrap a partition, with the number of its input, in a series of one item that Dask
    can stack."""
    import pandas as pd

    return pd.Series([(owner, in_order_of(partition, columns))], dtype=object)


def _unpacked(parcel: Data) -> Data:
    return parcel.iloc[0][1]


def _owner_and_index(parcel: Data) -> tuple[int, IndexSummary]:
    return parcel.iloc[0][0], summary_of(_unpacked(parcel))


def _check_version() -> None:
    year, month = _OLDEST_FOR_FRAMES
    if parse_version(dask.__version__) < _OLDEST_FOR_FRAMES:
        raise ImportError(
            f"Dask frames need Dask {year}.{month} or later, and this is "
            f"{dask.__version__}. Run: pip install 'sklearn-l1line[dask]'"
        )


def _partitions(inputs: Sequence[Data], optimise: bool) -> dict[int, Partitions]:
    """Return the partitions of each frame or series, by its place among the inputs.
    This takes one pass over them."""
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
        data.map_partitions(
            partial(_packed, owner=k, columns=declared_columns(data)), **options
        )
        for k, data in frames.items()
    ]
    try:
        parcels = dd.concat(packed).to_delayed(optimize_graph=optimise)
    except (KeyError, ValueError):
        # The optimiser drops columns from under `categorize`, and then misses them.
        parcels = dd.concat(packed).to_delayed(optimize_graph=False)
    # The optimiser may merge partitions, so only the parcels can tell whose they are.
    labels = dask.compute(*map(dask.delayed(_owner_and_index), parcels))
    logger.info("Pass %s gathered %d bytes.", "count_rows", 16 * len(labels))
    found: dict[int, Partitions] = {k: ([], []) for k in frames}
    for parcel, (owner, index) in zip(parcels, labels, strict=True):
        found[owner][0].append(dask.delayed(_unpacked)(parcel))
        found[owner][1].append(index)
    return found


def _has_rows(data: Data) -> bool:
    return isinstance(data, list | tuple) or len(getattr(data, "shape", ())) > 0


def _read_together(inputs: Sequence[Data]) -> dict[int, Partitions]:
    """Return `_partitions`, once it is clear that the inputs' rows can be paired."""
    found = _partitions(inputs, optimise=True)
    if len(set(shuffles_behind([blocks for blocks, _ in found.values()]))) > 1:
        # The optimiser has made two shuffles of one, as it does for an index.
        found = _partitions(inputs, optimise=False)
    rowed = {k: data for k, data in enumerate(inputs) if _has_rows(data)}
    all_blocks = [
        found[k][0] if k in found else row_blocks(data) if is_dask(data) else []
        for k, data in rowed.items()
    ]
    indices = {
        k: summary_of(data) for k, data in rowed.items() if found and is_pandas(data)
    }
    indices |= {k: concatenated(parts) for k, (_, parts) in found.items()}
    check_paired(
        [
            origin_of(data, shuffles, indices.get(k))
            for (k, data), shuffles in zip(
                rowed.items(), shuffles_behind(all_blocks), strict=True
            )
        ]
    )
    return found


def _floats(name: str, block: Data, length: int | None) -> Data:
    if length is not None and len(block) != length:
        raise chunk_changed()
    return as_numbers(block, name)


def _of_objects(name: str, block: Data) -> Data:
    """Convert a chunk of objects to floats. Each column of X may be of its own kind, as
    in a frame's `values`."""
    return as_table(block) if name == "X" else as_numbers(block, name)


def as_arrays(given: dict[str, Data], check_sizes: bool = False) -> dict[str, Data]:
    """The inputs, each Dask collection among them as a Dask array of known shape. With
    `check_sizes`, a frame's chunk fails if it is not of the size that it first had."""
    found, arrays = _read_together(list(given.values())), dict(given)
    for k, (name, data) in enumerate(given.items()):
        if k in found:
            width = empty_like(data).shape[1:]
            is_checked = check_sizes and bool(width)
            floats = dask.delayed(partial(_floats, name))
            lengths = [index.length for index in found[k][1]]
            arrays[name] = da.concatenate(
                [
                    da.from_delayed(
                        floats(block, m if is_checked else None),
                        (m, *width),
                        float,
                    )
                    for block, m in zip(found[k][0], lengths, strict=True)
                ]
            )
        elif is_dask(data) and np.isnan(data.size):
            # A copy, since Dask fills in the sizes in place.
            arrays[name] = data.copy().compute_chunk_sizes()
        if is_dask(data) and arrays[name].dtype == object:  # which cannot be rechunked
            arrays[name] = arrays[name].map_blocks(
                partial(_of_objects, name), meta=np.empty(0)
            )
    return arrays


def _joined(parts: list[Data]) -> Data:
    import pandas as pd

    is_index = isinstance(parts[0], pd.Index)
    return parts[0].append(parts[1:]) if is_index else pd.concat(parts)


def compute_together(inputs: Sequence[Data]) -> tuple[Data, ...]:
    """The inputs, with the Dask collections among them computed in one pass."""
    found = _read_together(inputs)
    lazy = {
        k: dask.delayed(_joined)(found[k][0]) if k in found else data
        for k, data in enumerate(inputs)
        if is_dask(data)
    }
    (computed,) = dask.compute(lazy, optimize_graph=False)
    return tuple(computed.get(k, data) for k, data in enumerate(inputs))
