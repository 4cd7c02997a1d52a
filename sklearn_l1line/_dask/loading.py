"""Computing the Dask collections among some inputs, for jobs that need all rows."""

from .._input.aliases import Data
from .._input.containers import (
    is_dask,
    is_data_array,
    is_float_series,
    is_plain,
    native,
)


def load(*inputs: Data) -> tuple[Data, ...]:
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
