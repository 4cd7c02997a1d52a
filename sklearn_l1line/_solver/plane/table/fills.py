"""Fill values, such as 1e20 typed for a gap: how to tell them, and when they rule out a
fit.

A fit must pass through a row that lies so far out in X. If the row has one such value,
that merely holds its coefficient near 0. If it has two, their terms must cancel to
twenty digits, which no float64 coefficients can do. A column with such values is scaled
by them, so that the engine sees it as the dummy of their rows that it is.
"""

from functools import partial

import numpy as np

from ...common.aliases import Flags, Floats, Indices
from ...common.sampling import sample_rows
from ..matrix.storage import as_dense
from .source import Block, Source

#: A fill value is at least this many times the values below it. The rounding of its
#: term then shows in the fourth digit of the row's prediction.
FILL_GAP = 1e12
#: A fill value is also at least this large in itself, which tells it from the 1 of a
#: dummy beside rounding noise.
_LEAST_FILL = 999
#: Fill values repeat, or are at least this large. A scaler that divides a value by a
#: spread that is only rounding gives less.
_BEYOND_NOISE = 1e19
#: A column or a y with a smaller spread than this has not been scaled by fill values,
#: or loses too few digits by that to matter.
LARGE_SPREAD = 1e9
#: This many rows show the size of a column's real values, unless under one in a
#: thousand is real.
_PROBE = 1000


class FillValues(Exception):
    """These rows hold fill values whose terms would have to cancel."""

    def __init__(self, rows: Indices) -> None:
        self.rows = rows


class UnseenFillValues(Exception):
    """The sample of a stream has missed the fill values of these features."""

    def __init__(self, filled: frozenset[int]) -> None:
        self.filled = filled


def _largest_real(values: Floats, gap: float) -> float:
    """Return the largest absolute value below the first jump by the factor `gap`, or
    the largest of all if there is no such jump."""
    sizes = np.unique(np.abs(values[values != 0]))
    is_gap = (sizes[1:] >= gap * sizes[:-1]) & (sizes[1:] >= _LEAST_FILL)
    return float(sizes[is_gap.argmax()] if is_gap.any() else sizes.max(initial=0))


def without_fill_values(values: Floats, is_y: bool) -> Floats:
    """Return as many values, drawn only from the real ones.

    Fill values may be most of a column, and must still not set its scale. They are told
    from real outliers by being repeated. A feature keeps them if they are so large that
    its real values can have no effect.
    """
    real, sizes = _largest_real(values, np.sqrt(FILL_GAP)), np.abs(values)
    if len(set(sizes[sizes > real])) > 2 or not (is_y or sizes.max() < FILL_GAP * real):
        return values
    return np.resize(values[sizes <= real], len(values))


def _filled_rows(
    block: Block, _: None, columns: Indices, floors: Floats
) -> tuple[Indices, Floats, Block]:
    """Find the block's fill values, which are those at or above `floors` in these
    columns. Return the ids of their rows; their values, with 0 for the real ones; and
    one such row for each column."""
    values = as_dense(block.X[:, columns])
    is_fill = np.abs(values) >= floors
    rows = np.flatnonzero(is_fill.any(axis=1))
    examples = np.unique(np.abs(values).argmax(axis=0)[is_fill.any(axis=0)])
    return block.ids[rows], values[rows] * is_fill[rows], block.take(examples)


def find_fill_values(
    source: Source, block: Block, is_far: Flags, is_wide: Flags
) -> tuple[frozenset[int], list[Block]]:
    """Return the features that have fill values, and a few rows that show them. Raise
    FillValues if they rule out a fit.

    `block` has some or all of the rows. Only features that have a value which `is_far`
    out, or a spread which `is_wide`, are looked at.
    """
    columns = np.flatnonzero(is_far | is_wide)
    if len(columns) < 2 and not is_far.any():
        return frozenset(), []
    probe = as_dense(block.X[sample_rows(len(block.y), _PROBE)][:, columns])
    real = np.array([_largest_real(column, FILL_GAP) for column in probe.T])
    if not (is_far.any() or (real < np.abs(probe).max(axis=0)).any()):
        return frozenset(), []
    floors = np.where(real > 0, np.maximum(FILL_GAP * real, _LEAST_FILL), np.inf)
    parts = source.sweep(partial(_filled_rows, columns=columns, floors=floors))
    rows, values = (np.concatenate([part[k] for part in parts]) for k in (0, 1))
    sizes, counts = np.unique(np.abs(values[values != 0]), return_counts=True)
    if not ((counts > 1) | (sizes >= _BEYOND_NOISE)).any():
        return frozenset(), []
    has_fills = values.any(axis=0)
    _check_held(rows, values[:, has_fills])
    return frozenset(columns[has_fills].tolist()), [
        part[2] for part in parts if len(part[0])
    ]


def _check_held(rows: Indices, values: Floats) -> None:
    """Raise FillValues unless these rows hold each coefficient near 0. If they do not,
    some mix of their huge terms would have to cancel."""
    values /= np.abs(values).max(axis=1, keepdims=True)
    values /= np.abs(values).max(axis=0)
    _, sizes, mixes = np.linalg.svd(np.linalg.qr(values, "r"))
    free = mixes[np.count_nonzero(sizes > sizes[0] / np.sqrt(FILL_GAP)) :]
    if len(free):
        raise FillValues(
            rows[(np.abs(values) @ np.abs(free).max(axis=0)).argsort()[-1:]]
        )
