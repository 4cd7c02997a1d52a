"""A pilot from Newton's steps on a smoothed loss, for any table.

An even sample misses the few rows that a rare level, a spline's tail or a huge weight
rests on. These steps need no sample. Each |r| is replaced by sqrt(r^2 + h^2), where a
row's width h goes by the root of its leverage, as the error of a fit at that row does.
The widths start at a typical residual, and shrink after each full step. A step takes
one weighted Gram matrix, as one of an interior point does; but no single row can hold
it back, so a few steps will do however many the rows are.

Extra rows are far heavier than the others, and Newton's steps would overshoot their
kinks. So each keeps an estimate of its dual, and bends the more, the further that is
from its side's cost (Chan, Golub and Mulet, 1999).
"""

from functools import partial
from typing import NamedTuple

import numpy as np

from ...common.options import Floats
from ..interior import ALL_BUT_EXACT
from ..matrix import (
    SAFE_RIDGE,
    Cholesky,
    DenseMatrix,
    Normal,
    SparseMatrix,
    factorise_gram,
)
from ..simplex import SolveOptions
from ..table import ScaledDesign
from .passes import STEP_LENGTHS, smoothed_losses, smoothed_slopes
from .pilot import Pilot, perturbed, rough_start
from .rows import Rows

#: The widths shrink by this factor. With a smaller one, steps must often be shortened.
_SHRINKAGE = 0.4
#: They shrink so often before a band is tried, which leaves them 1% of a residual.
_FEWEST_SHRINKAGES = 5
#: y is perturbed by this share of a typical residual. That spreads any rows which are
#: tied on the fit over a width that a few more steps resolve, and moves the others by
#: less than a band's width.
_PERTURBATION = 1e-2
#: A limit's cost is stood in for by this many times its dual.
_RESERVE = 3


class _Fixed(NamedTuple):
    """What no step changes, for a block of rows."""

    y: Floats
    widths: Floats  # for a typical width of 1


class _Point(NamedTuple):
    """All that a block needs for a pass."""

    coef: Floats
    width: float
    delta: float
    root: DenseMatrix  # a row times it is as long as its `widths`

    def fixed(self, design: ScaledDesign, kept: _Fixed | None) -> _Fixed:
        y = kept.y if kept else perturbed(design, self.delta).y
        return kept or _Fixed(y, design.A.lengths_times(self.root))

    def derivatives(
        self, design: ScaledDesign, kept: _Fixed | None
    ) -> tuple[Floats, Floats, int]:
        """Minus the gradient; `_curvature`; and the rows within their widths."""
        y, widths = self.fixed(design, kept)
        residual = y - design.A.dot(self.coef)
        (duals, bends), n_near = smoothed_slopes(
            residual, widths, self.width, design.w, *design.costs
        )
        return design.A.quick_sums(duals), _curvature(design, bends), n_near

    def losses(self, design: ScaledDesign, kept: _Fixed | None, step: Floats) -> Floats:
        y, widths = self.fixed(design, kept)
        residual, change = y - design.A.dot(self.coef), design.A.dot(step)
        return smoothed_losses(
            residual, change, widths, self.width, design.w, *design.costs
        )


def _curvature(design: ScaledDesign, weights: Floats | None) -> Floats:
    """The Gram matrix of dense rows under these weights, or by default their own. For
    sparse rows, which come as one block, it is the weights themselves."""
    weights = design.w if weights is None else weights
    if not design.A.is_sparse:
        return design.A.gram(weights)
    return np.ones(design.A.m) if weights is None else weights


class Smoother:
    """`normal` is that of sparse rows with the extra ones below them."""

    def __init__(self, rows: Rows, options: SolveOptions, normal: Normal) -> None:
        self.rows, self.normal, n = rows, normal, rows.design.A.n
        extra = options.extra
        self.E = extra.A if extra else SparseMatrix.of(np.empty((0, n)))
        self.y, self.above = (extra.y, extra.above) if extra else np.empty((2, 0))
        self.above = np.minimum(self.above, rows.weight + np.abs(rows.linear[0]).max())
        self.is_limit, self.duals = self.above == 0, np.zeros(self.E.m)
        weights = np.where(self.is_limit, 1, self.above)
        self.factor = self._factorise(rows.sweep(_curvature), weights)

        own = self.factor if rows.is_in_memory else None
        coef, residual = rough_start(rows.design, own, options.intercept)
        sizes = np.abs(residual[np.abs(residual) > ALL_BUT_EXACT])
        typical = float(np.median(sizes)) if len(sizes) else 1.0
        # The leverages of all rows, each times its weight, sum to n.
        root = self.factor.thin_root().scaled_rows(np.full(n, np.sqrt(rows.weight / n)))
        self.point = _Point(coef, typical, _PERTURBATION * typical, root)
        self.kept = rows.sweep(self.point.fixed) if rows.is_in_memory else None
        self.widths = np.minimum(self.E.lengths_times(root), 1)
        self.n_shrinkages, self.n_near = 0, rows.count

    def _factorise(self, curvatures: list[Floats], of_extra: Floats) -> Cholesky:
        if self.rows.design.A.is_sparse:
            return self.normal.factorise(np.append(curvatures[0], of_extra), SAFE_RIDGE)
        G = np.sum(curvatures, axis=0) + np.tril(self.E.gram(of_extra))
        return factorise_gram(G, SAFE_RIDGE)

    def _extra_costs(self, residual: Floats) -> tuple[Floats, Floats, Floats]:
        """The middle of each extra row's range of duals, half that range, and its
        width. A broken limit gets at least the force that would mend it alone."""
        cost = np.maximum(_RESERVE * np.abs(self.duals), 1)
        if (residual[self.is_limit] < 0).any():
            give = self.E.lengths_times(self.factor.thin_root()) ** 2
            cost = np.maximum(cost, -residual / give)
        below = np.where(self.is_limit, cost, self.above)
        widths = self.point.width * self.widths / np.sqrt(np.maximum(below, 1))
        return (self.above - below) / 2, (self.above + below) / 2, widths

    def advance(self) -> None:
        """Take the longest share of a Newton step that descends."""
        point, linear = self.point, self.rows.linear[0]
        residual = self.y - self.E.dot(point.coef)
        middle, half, widths = self._extra_costs(residual)
        size = np.hypot(residual, widths)
        duals = middle + half * residual / size
        expected = (self.duals - middle).clip(-half, half)
        bends = (half - expected * residual / size) / size

        parts = self.rows.sweep(point.derivatives, self.kept)
        pulls, curvatures, counts = zip(*parts, strict=True)
        self.factor = self._factorise(list(curvatures), bends)
        step = self.factor.solve(sum(pulls) + self.E.quick_sums(duals) + linear)

        lengths, change = np.array(STEP_LENGTHS), self.E.dot(step)
        left = residual - np.outer(lengths, change)
        losses = (
            left @ middle + np.hypot(left, widths) @ half - lengths * (linear @ step)
        )
        losses += sum(self.rows.sweep(partial(point.losses, step=step), self.kept))
        length = lengths[np.argmax(losses <= losses[-1])]
        self.duals, self.n_near = duals - length * bends * change, sum(counts)
        self.point = point._replace(coef=point.coef + length * step)
        if length == 1:
            self.point = self.point._replace(width=_SHRINKAGE * point.width)
            self.n_shrinkages += 1

    def is_ready(self, size: int) -> bool:
        """Whether a band of so many rows would be well wider than the smoothing."""
        return self.n_shrinkages > _FEWEST_SHRINKAGES and 2 * self.n_near <= size

    def pilot(self) -> Pilot:
        return Pilot(self.point.coef, delta=self.point.delta)

    def root(self, probe: ScaledDesign) -> DenseMatrix:
        """The pilot's error at a row goes by the row's length times this. Half of it is
        its leverage, and half its leverage under the last weights, which is large where
        few rows lie near the fit."""
        roots = self.point.root, self.factor.thin_root()
        parts = [R.values / np.median(probe.A.lengths_times(R)) for R in roots]
        return DenseMatrix(np.asfortranarray(np.hstack(parts)))
