"""A better pilot from samples of the rows that decide it, whatever the table.

An even sample misses the few rows that a rare dummy, a spline's tail or a huge weight
rests on. So here a row is drawn by its weight times its leverage (Cohen and Peng,
2015).

The steps of pilot.py also assume that residuals are equally dense in all directions,
which fails where the fit skims a plateau of y. So around a pilot, a row is drawn too by
its leverage under the weights 1 / |residual|. That takes about as many rows for each
doubling of the distance, on whatever scale the residuals have in each direction.

All rows are then folded, which gives the exact gradient at the pilot. A drawn row adds
only what its crossing the fit would cost, for itself and the rows that it stands for.
That estimates the whole loss without bias, and best where it matters, so the optimum of
each sample is several times nearer than the pilot that it was drawn around.
"""

from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.linalg import blas, lapack

from ...common.options import Floats, Indices
from ...common.sampling import nudges
from ..matrix import DenseMatrix
from ..matrix.algebra import inverse_root, triangle
from ..simplex import SolveOptions, Vertex
from ..table import Rounding, ScaledDesign, merge, positions
from .band import Sifted, marks_of
from .passes import draw
from .pilot import Pilot, perturbed
from .rows import Rows

#: Leverages are estimated from this many random directions, to about 50%.
_DIRECTIONS = 8
#: Weights and leverages depend on each other, and settle in so many turns.
_TURNS = 3
#: A coarse sample cannot tell how dense residuals are on a scale finer than that of
#: this many of its rows for each column.
_FEWEST = 6


def _thinned(root: Floats) -> DenseMatrix:
    """With few columns, and about the same length for any row times it."""
    if (n := len(root)) > _DIRECTIONS:
        signs = np.sign(nudges(np.arange(n * _DIRECTIONS))).reshape(n, -1)
        root = root @ signs / np.sqrt(_DIRECTIONS)
    return DenseMatrix(np.asfortranarray(root))


def _gram(design: ScaledDesign, _: None) -> Floats:
    return design.A.gram(design.w)


def leverage_root(rows: Rows) -> DenseMatrix | None:
    """R such that a row times R has about the square a' (A' W A)^-1 a."""
    G = np.asfortranarray(sum(rows.sweep(_gram)))
    G.T.flat[:: len(G) + 1] += 1e-12 * G.diagonal() + 1e-16 * G.diagonal().max()
    return None if (root := inverse_root(G)) is None else _thinned(root)


class Sample(NamedTuple):
    """Rows that stand for all, each for so many `times` itself; its weight has that in
    it."""

    design: ScaledDesign
    times: Floats

    def residuals(self, pilot: Pilot) -> Floats:
        return perturbed(self.design, pilot.delta).y - self.design.A.dot(pilot.coef)

    def rows_between(self, first: Pilot, second: Pilot) -> float:
        return float(
            self.times @ ((self.residuals(first) > 0) != (self.residuals(second) > 0))
        )

    def local_root(
        self, pilot: Pilot, options: SolveOptions, size: float
    ) -> DenseMatrix:
        """R such that a row's chance is its weight times the square of the row times R,
        over its residual; but at most 1. About `size` rows are then drawn.

        Such chances are leverages, under weights that are 1 / |residual| but for a cap
        on the rows that are sure to be drawn. The cap is found by iteration.
        """
        design, times, n = self.design, self.times, self.design.A.n
        assert design.w is not None  # a drawn row carries the weight of those like it
        A, w = design.A.to_array(), design.w / times
        distance = np.abs(self.residuals(pilot)) / w
        # The rows that the sample's own fit passes through tell nothing of the others.
        order = np.argsort(distance)
        distance[order[: n - len(pilot.fixed)]] = distance[order[9 * len(order) // 10]]
        if options.extra is not None and len(pilot.fixed):  # the fit keeps to these
            A = np.asfortranarray(
                np.vstack([A, options.extra.A.take(pilot.fixed).to_array()])
            )
            times = np.append(times, np.ones(len(pilot.fixed)))
            distance = np.append(distance, np.zeros(len(pilot.fixed)))
        coarseness = np.maximum(_FEWEST * times * n / size, 1)
        cap = np.full(len(A), distance[distance > 0].min(initial=1))
        for _ in range(_TURNS):
            R = triangle(A * np.sqrt(times / np.maximum(distance, cap))[:, np.newaxis])
            R = lapack.dtpqrt(n, 1, R, np.diag(np.full(n, 1e-13 * np.abs(R).max())))[0]
            root = _thinned(lapack.dtrtri(R)[0] * np.sqrt(size / n))
            part = blas.dgemm(1.0, A, root.values)
            cap = np.einsum("ij,ij->i", part, part) * coarseness + 1e-300
        return root


def even_sample(design: ScaledDesign, m: int) -> Sample:
    times = np.full(len(design.y), m / len(design.y))
    return Sample(
        design._replace(w=times if design.w is None else times * design.w), times
    )


class Sieve(NamedTuple):
    """It draws `size` rows by their leverage, of which `root` tells; and more around a
    pilot, if it has a `local_root`."""

    root: DenseMatrix
    size: float
    weight: float  # of all rows
    seed: int
    pilot: Pilot
    local_root: DenseMatrix | None = None

    def contains(self, vertex: Vertex, rounding: Rounding) -> bool:
        return False

    def draw(
        self, design: ScaledDesign, needed: Indices, lengths: Floats | None
    ) -> tuple[Floats, Floats, Floats]:
        """Whether each row is drawn, its chance of that, and its cost if folded."""
        A, local = design.A, self.local_root
        lengths = A.lengths_times(self.root) if lengths is None else lengths
        is_drawn, chance, cost = draw(
            design, self, lengths, local and A.lengths_times(local)
        )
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

    def _drawn(
        self, design: ScaledDesign, lengths: Floats | None, needed: Indices
    ) -> tuple[ScaledDesign, Floats, Floats]:
        is_drawn, chance, cost = self.draw(design, needed, lengths)
        rows = np.flatnonzero(is_drawn)
        drawn, times = design.take(rows), 1 / chance[rows]
        cost[rows] *= 1 - times
        sums = design.A.sums(cost) if self.local_root else np.zeros((2, design.A.n))
        return (
            drawn._replace(w=times if drawn.w is None else times * drawn.w),
            times,
            sums,
        )

    def sample(self, rows: Rows, needed: Indices) -> Sample:
        task = partial(self._drawn, needed=needed)
        parts, times, sums = zip(
            *rows.sweep(task, rows.lengths(self.root)), strict=True
        )
        linear = rows.linear + np.sum(sums, axis=0)
        return Sample(merge(parts)._replace(linear=linear), np.concatenate(times))
