"""All that imports Dask. This file does not, so it can be imported without it.

inputs.py      reads the caller's collections as one, so that their rows stay paired;
               pairing.py refuses rows that may have been parted, going by how they
               were made and by their index (labels.py).
chunks.py      makes passes over their chunks, and sees to it that each meets the same
               rows; stability.py tells whether they have changed.
line.py        fits a line in such passes, and table.py the estimator.
series.py      runs the loops over many series, lazily.
"""

from typing import Any

from .._input.containers import (
    is_dask,
    is_data_array,
    is_float_series,
    is_plain,
    native,
)


def load(*inputs: Any) -> tuple[Any, ...]:
    """Inputs that have the same rows, with any Dask collections among them computed."""
    if all(data is None or is_plain(data) or is_float_series(data) for data in inputs):
        return inputs
    inputs = tuple(map(native, inputs))
    bare = [
        data.data if is_data_array(data) and is_dask(data.data) else data
        for data in inputs
    ]
    if not any(map(is_dask, bare)):
        return inputs
    from .inputs import compute_together

    return tuple(
        values if own is data else data.copy(data=values)
        for data, own, values in zip(inputs, bare, compute_together(bare), strict=True)
    )
