"""Fill values, such as 1e20 typed for a gap: how to tell them, and when they rule out a
fit.

A fit must pass through a row that lies so far out in X. If the row has one such value,
that merely holds its coefficient near 0. If it has two, their terms must cancel to
twenty digits, which no float64 coefficients can do.
"""

from functools import partial
from typing import Any

import numpy as np

from ...common.options import Floats, Indices
from ...common.sampling import sample_rows
from ..matrix.storage import as_dense
from .source import Block, Source

#: A fill value is at least this many times the values below it. The rounding of its
#: term then shows in the fourth digit of the row's prediction.
FILL_GAP = 1e12
#: It is also large in itself, which tells it from the 1 of a dummy beside rounding
#: noise.
_LEAST_FILL = 999
#: Fill values repeat, or are at least this. To divide a value by a spread that is only
#: rounding, as a scaler may, gives less.
_BEYOND_NOISE = 1e19
#: A column or a y whose spread is under this is not scaled by its fill values, or loses
#: too few digits by that to matter.
LARGE_SPREAD = 1e9
#: Rows enough to show the size of a column's real values.
_PROBE = 1000


class FillValues(Exception):
    """These rows hold fill values whose terms would have to cancel."""

    def __init__(self, rows: Indices) -> None:
        self.rows = rows


def _largest_real(values: Floats, gap: float) -> float:
    """The largest size below the first such gap, or of all if there is none."""
    sizes = np.unique(np.abs(values[values != 0]))
    is_gap = (sizes[1:] >= gap * sizes[:-1]) & (sizes[1:] >= _LEAST_FILL)
    return float(sizes[is_gap.argmax()] if is_gap.any() else sizes.max(initial=0))


def without_fill_values(y: Floats) -> Floats:
    """As many values, from the real ones. Fill values may be most of y, and must still
    not set its scale. Unlike real values far from the rest, they repeat."""
    if not np.abs(y).max() >= LARGE_SPREAD:
        return y
    is_real = np.abs(y) <= _largest_real(y, np.sqrt(FILL_GAP))
    return np.resize(y[is_real], len(y)) if len(set(np.abs(y[~is_real]))) <= 2 else y


def _filled_rows(
    block: Block, _: None, columns: Indices, floors: Floats
) -> tuple[Indices, Floats]:
    """The rows that have a fill value in these columns, with 0 for the real values."""
    values = as_dense(block.X[:, columns])
    is_fill = np.abs(values) >= floors
    rows = np.flatnonzero(is_fill.any(axis=1))
    return block.ids[rows], values[rows] * is_fill[rows]


def check_fill_values(source: Source, block: Block, is_far: Any, is_wide: Any) -> None:
    """Raise FillValues if they rule out a fit. `block` has some or all of the rows. The
    features to look at have a value that `is_far` out, or a spread that `is_wide`."""
    if len(columns := np.flatnonzero(is_far | is_wide)) < 2:
        return
    probe = as_dense(block.X[sample_rows(len(block.y), _PROBE)][:, columns])
    real = np.array([_largest_real(column, FILL_GAP) for column in probe.T])
    if not (is_far.any() or (real < np.abs(probe).max(axis=0)).any()):
        return
    floors = np.where(real > 0, np.maximum(FILL_GAP * real, _LEAST_FILL), np.inf)
    parts = source.sweep(partial(_filled_rows, columns=columns, floors=floors))
    rows, values = (np.concatenate(each) for each in zip(*parts, strict=True))
    sizes, counts = np.unique(np.abs(values[values != 0]), return_counts=True)
    if not ((counts > 1) | (sizes >= _BEYOND_NOISE)).any():
        return
    values = values[:, values.any(axis=0)]
    values /= np.abs(values).max(axis=1, keepdims=True)
    values /= np.abs(values).max(axis=0)
    # Unless those rows hold each coefficient near 0, some mix of them is left free.
    _, sizes, mixes = np.linalg.svd(np.linalg.qr(values, "r"))
    free = mixes[np.count_nonzero(sizes > sizes[0] / np.sqrt(FILL_GAP)) :]
    if len(free):
        raise FillValues(
            rows[(np.abs(values) @ np.abs(free).max(axis=0)).argsort()[-1:]]
        )
