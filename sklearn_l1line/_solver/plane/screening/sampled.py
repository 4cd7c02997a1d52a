"""A better pilot from samples of the rows that decide it, whatever the table.

An even sample misses the few rows that a rare dummy, a spline's tail or a huge weight
rests on; and the steps of pilot.py assume that residuals are equally dense in all
directions, which fails on a plateau of y. Here a row is drawn by its weight times its
leverage (Cohen and Peng, 2015), and the more surely the nearer it is to the pilot.

All rows are folded, which gives the exact gradient at the pilot. A drawn row adds only
what its crossing the fit would cost, for itself and the rows that it stands for. That
estimates the whole loss without bias, and best where it matters, so the optimum of each
sample is several times nearer than the pilot that it was drawn around.
"""

from functools import partial
from typing import NamedTuple

import numpy as np

from ...common.options import Floats, Indices
from ...common.sampling import nudges
from ..matrix import DenseMatrix
from ..matrix.algebra import inverse_root
from ..simplex import Vertex
from ..table import Rounding, ScaledDesign, merge, positions
from .band import Sifted, marks_of
from .passes import draw
from .pilot import Pilot, perturbed
from .rows import Rows

#: Leverages are estimated from this many random directions, to about 40%.
_DIRECTIONS = 12
#: The ranks of distances are looked up at so many places on each side of the pilot.
_PLACES = 16
#: A sample around no pilot has this many times the rows of one doubling.
_PLAIN = 4


def _gram(design: ScaledDesign, _: None) -> Floats:
    return design.A.gram(design.w)


def leverage_root(rows: Rows) -> DenseMatrix | None:
    """R such that a row times R has about the square a' (A' W A)^-1 a."""
    G = np.asfortranarray(sum(rows.sweep(_gram)))
    G.T.flat[:: len(G) + 1] += 1e-12 * G.diagonal() + 1e-16 * G.diagonal().max()
    if (root := inverse_root(G)) is None:
        return None
    if (n := len(G)) > _DIRECTIONS:
        signs = np.sign(nudges(np.arange(n * _DIRECTIONS))).reshape(n, -1)
        root = root @ signs / np.sqrt(_DIRECTIONS)
    return DenseMatrix(np.asfortranarray(root))


class Sieve(NamedTuple):
    """It draws about `size` rows for each doubling of the distance from the pilot, and
    keeps all within the `share` of rows on either side of it.

    A distance is a residual over the root of the row's leverage. One that falls at place
    k among the `edges` has the share `ranks[k]` of all rows between it and the pilot.
    """

    pilot: Pilot
    root: DenseMatrix
    edges: Floats
    ranks: Floats
    size: float
    weight: float  # of all rows
    seed: int
    share: float = 0.0

    def contains(self, vertex: Vertex, rounding: Rounding) -> bool:
        return False

    def draw(
        self, design: ScaledDesign, needed: Indices, lengths: Floats | None = None
    ) -> tuple[Floats, Floats, Floats]:
        """Whether each row is drawn, its chance of that, and its cost if folded."""
        lengths = design.A.lengths_times(self.root) if lengths is None else lengths
        is_drawn, chance, cost = draw(design, self, lengths)
        rows = positions(design.ids, needed)
        chance[rows], is_drawn[rows] = 1, True
        return is_drawn, chance, cost

    def sift(
        self, design: ScaledDesign, needed: Indices, lengths: Floats | None = None
    ) -> Sifted:
        """Keep the drawn rows as they are, and fold the rest."""
        is_drawn, _, cost = self.draw(design, needed, lengths)
        rows, marks = marks_of(is_drawn, cost > 0)
        cost[rows] = 0
        return Sifted(design.take(rows), design.A.sums(cost), marks)


def sieve_around(
    rows: Rows,
    probe: ScaledDesign,
    pilot: Pilot | None,
    root: DenseMatrix,
    size: float,
    seed: int,
) -> Sieve:
    if pilot is None:  # then the rows are drawn by leverage alone, and none is folded
        pilot, ranks = Pilot(np.zeros(probe.A.n)), np.array([1 / _PLAIN])
        return Sieve(pilot, root, np.empty(0), ranks, size, rows.weight, seed)
    residual = perturbed(probe, pilot.delta).y - probe.A.dot(pilot.coef)
    ordered = np.sort(residual / probe.A.lengths_times(root))
    m, middle = len(ordered), ordered.searchsorted(0, "right")
    counts = np.unique(np.geomspace(4, m, _PLACES).astype(np.intp))
    below, above = counts[counts <= middle][::-1], counts[counts <= m - middle]
    edges = np.concatenate([ordered[middle - below], [0], ordered[middle + above - 1]])
    ranks = np.concatenate([[max(middle, 4)], below, above, [max(m - middle, 4)]]) / m
    return Sieve(pilot, root, edges, ranks, size, rows.weight, seed)


def _drawn(
    design: ScaledDesign, lengths: Floats | None, sieve: Sieve, needed: Indices
) -> tuple[ScaledDesign, Floats, Floats]:
    is_drawn, chance, cost = sieve.draw(design, needed, lengths)
    rows = np.flatnonzero(is_drawn)
    drawn, times = design.take(rows), 1 / chance[rows]
    cost[rows] *= 1 - times
    cost *= len(sieve.edges) > 0
    w = times if drawn.w is None else times * drawn.w
    return drawn._replace(w=w), times, design.A.sums(cost)


def sample_by(rows: Rows, sieve: Sieve, needed: Indices) -> tuple[ScaledDesign, Floats]:
    """A sample that stands for all the rows; and how many each of its own stands for."""
    task = partial(_drawn, sieve=sieve, needed=needed)
    parts, times, sums = zip(*rows.sweep(task, rows.lengths(sieve.root)), strict=True)
    linear = rows.linear + np.sum(sums, axis=0)
    return merge(parts)._replace(linear=linear), np.concatenate(times)


def share_crossed(
    sample: ScaledDesign, times: Floats, before: Pilot, after: Pilot
) -> float:
    """Of the rows that a sample stands for."""
    sides = [
        perturbed(sample, p.delta).y > sample.A.dot(p.coef) for p in (before, after)
    ]
    return float(times @ (sides[0] != sides[1]) / times.sum())
