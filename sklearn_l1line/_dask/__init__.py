"""All that imports Dask. This file does not, so it can be imported without it.

inputs.py      reads the caller's collections as one, so that their rows stay paired.
chunks.py      makes passes over their chunks, and sees to it that each meets the same
               rows; stability.py tells whether they have changed.
line.py        fits a line in such passes, and table.py the estimator.
series.py      runs the loops over many series, lazily.
"""

from typing import Any

from .._input.containers import is_dask


def load(*inputs: Any) -> tuple[Any, ...]:
    """Inputs that have the same rows, with any Dask collections among them computed."""
    if not any(map(is_dask, inputs)):
        return inputs
    from .inputs import compute_together

    return compute_together(inputs)
