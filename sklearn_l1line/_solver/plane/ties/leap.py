"""A short cut across a wide face of tied optima, by Clarkson's method (1995).

With centred columns, no intercept and a y of one sign, every fit that stays below all
rows is optimal. Pivots cross such a face one row at a time, and each reads every row.
Here they read a few, with the others folded. Those that the result leaves farthest on
the wrong side join the few, until none is left. Nothing has to be exact: the simplex on
all rows goes on from the basis that this reaches.
"""

from collections.abc import Callable
from contextlib import suppress

import numpy as np

from ...common.options import Floats
from ...common.sampling import sample_rows
from ..simplex import (
    Simplex,
    Stop,
)

#: For each column: the rows to start with, and those that a round may add.
_FIRST, _ADDED = 10, 4
#: A round usually cuts the distance left to a fraction, so more than this is a stall.
_MAX_ROUNDS = 30
#: With y scaled to about 1: a step that passes any row that an edge moves towards, and
#: a residual that may be rounding.
_FAR, _SLIGHT = 1e6, 1e-9


def _end_of_walk(simplex: Simplex, walk: Callable[[Simplex], object]) -> Floats:
    """The coefficients; far along the last edge, if no row stopped it."""
    basis = simplex.basis
    try:
        walk(simplex)
    except Stop as stop:
        if stop.slot is None:
            raise
        turn = basis.prices.release(stop.slot)[0]
        return basis.vertex.values + _FAR * turn * basis.find_edge(stop.slot).values
    return basis.vertex.values.copy()


def leap(simplex: Simplex, n_data: int, walk: Callable[[Simplex], object]) -> None:
    """Move an optimal simplex to about where `walk` would take it."""
    program, basis, n = simplex.program, simplex.basis, simplex.n
    A, rows, side = program.A, basis.rows.copy(), np.sign(basis.cost)
    is_kept = np.arange(len(side)) >= n_data
    is_kept[sample_rows(n_data, _FIRST * n)] = is_kept[rows] = True
    with suppress(Stop, FloatingPointError, np.linalg.LinAlgError):
        for _ in range(_MAX_ROUNDS):
            kept = np.flatnonzero(is_kept)
            linear = program.linear + A.sums(np.where(is_kept, 0, basis.cost))
            few = Simplex(program.take(kept)._replace(linear=linear), simplex.options)
            few.basis.start(kept.searchsorted(rows))
            margin = side * (program.y - A.dot(_end_of_walk(few, walk)))
            rows = kept[few.basis.rows]
            wrong = np.flatnonzero((margin < -_SLIGHT) & ~is_kept)
            if len(wrong) == 0:
                break
            count = min(_ADDED * n, len(wrong))
            is_kept[wrong[np.argpartition(margin[wrong], count - 1)[:count]]] = True
    simplex.jump(rows)
