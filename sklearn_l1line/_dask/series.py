"""A loop over many series, as a lazy Dask array."""

from collections.abc import Callable
from typing import Any

import dask.array as da
import numpy as np

from .._input.aliases import Lazy
from .._solver.common.aliases import DenseOrSparse


def run_lazily(
    run_block: Callable[..., Any], outputs: tuple[int, ...], arrays: list[DenseOrSparse]
) -> Lazy:
    """Apply `run_block` to the Dask arrays, which have their series along the last
    axis. It takes a block of each, and puts axes of the sizes `outputs` before the
    others."""
    # Each series must lie in one chunk; the other axes shrink to make room.
    *outer, row = range(arrays[0].ndim)
    whole_series = dict.fromkeys(outer, "auto") | {-1: -1}
    arrays = [da.asarray(array) for array in arrays]
    arrays = [a if a.numblocks[-1] == 1 else a.rechunk(whole_series) for a in arrays]
    new_axes = dict(enumerate(outputs, row + 1))
    return da.blockwise(
        run_block,
        (*new_axes, *outer),
        *(item for array in arrays for item in (array, (*outer, row))),
        new_axes=new_axes,
        concatenate=True,
        meta=np.empty((0,) * (len(new_axes) + len(outer))),
        token="fit_lines",
    )
