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

from functools import partial, reduce
from operator import add
from typing import NamedTuple

import numpy as np
from scipy.linalg import blas

from ...common.aliases import Floats
from .. import routes
from ..interior import ALL_BUT_EXACT
from ..matrix import (
    SAFE_RIDGE,
    Cholesky,
    DenseMatrix,
    Normal,
    factorise_gram,
    no_rows,
)
from ..simplex import SolveOptions
from ..table import ScaledDesign
from .band import LeverageBand
from .passes import draw_rows, smoothed_losses, smoothed_slopes
from .pilot import Pilot, perturbed, rough_start
from .rows import RowSet

#: The widths shrink by this factor after each full step. With a smaller one, steps must
#: often be shortened.
_SHRINKAGE = 0.4
#: The widths shrink this many times before a band is tried, which leaves them 1% of a
#: residual.
_FEWEST_SHRINKAGES = 5
#: The widths stop shrinking once they reach only this many rows for each column. With
#: fewer, the curvature would be nearly singular.
_FEWEST_NEAR = 3
#: A band is tried once it would hold this many times the rows that changed sides in the
#: last step. The rows that are still to change are then mostly inside it.
_SETTLED = 16
#: y is perturbed by this share of a typical residual. That spreads any rows which are
#: tied on the fit over a width that a few more steps resolve, and moves the others by
#: less than a band's width.
_PERTURBATION = 1e-2
#: A limit's infinite cost is replaced by this many times its present dual, which leaves
#: that room to grow.
_RESERVE = 3
#: Where a few rows decide the fit, a step can overshoot them all. So each row gets a
#: least curvature: its leverage times a caution, as a share of the curvature that would
#: prevent that. The caution starts at this value, and grows after a step that had to be
#: shortened.
_CAUTION = 2
#: For dense rows, whose Gram matrix is at hand, a step is revised this many times for
#: the extra rows that it crosses. A revision costs little beside a pass over the rows.
_REVISIONS = 6
#: The band also covers this many times the step that the unsmoothed loss calls for,
#: since the smoothed curvature makes that step too short.
_OVERSHOOT = 2
#: The shares of a step that are tried. The last is the point that it starts from.
_LENGTHS = np.array([1, 0.5, 0.25, 0.06, 0.005, 0])
#: With y scaled to about 1, a residual beyond this would swamp the sum of the others.
_FARTHEST = 1e6


class _State(NamedTuple):
    """The residuals and the widths of a block of rows. Rows in memory keep these, and
    chunks compute them in each pass."""

    residual: Floats
    widths: Floats  # for a typical width of 1


class _SmoothedFit(NamedTuple):
    """The present fit and widths: all that a block needs for a pass."""

    coef: Floats
    delta: float
    root: DenseMatrix  # a row times it is as long as its `widths`
    width: float  # of a typical row
    caution: float  # for each unit of a row's weight times its `widths` squared
    drawn: float  # the share of the rows that a dense Gram matrix is made from

    def state(self, design: ScaledDesign, kept: _State | None) -> _State:
        """Return the block's `kept` state, or compute it if there is none."""
        if kept is not None:
            return kept
        residual = perturbed(design, self.delta).y - design.A.dot(self.coef)
        residual.clip(-_FARTHEST, _FARTHEST, out=residual)
        return _State(residual, design.A.lengths_times(self.root))

    def derivatives(
        self, design: ScaledDesign, kept: _State | None
    ) -> tuple[Floats, Floats, int]:
        """Return minus the gradient of the block's smoothed loss, its `_curvature`, and
        the number of rows within their widths."""
        residual, widths = self.state(design, kept)
        (duals, bends), n_near = smoothed_slopes(
            design,
            residual,
            widths,
            self.width,
            self.caution,
        )
        pull = design.A.quick_sums(duals)
        if not design.A.is_sparse and self.drawn < 1:
            rows, bends = draw_rows(bends, widths, self.drawn * design.A.m)
            return pull, design.A.take(rows).gram(bends), n_near
        return pull, _curvature(design, bends), n_near

    def plain_pull(self, design: ScaledDesign, kept: _State | None) -> Floats:
        """Return minus the gradient of the block's loss without smoothing."""
        up, down = design.costs
        duals = np.where(self.state(design, kept).residual > 0, up, -down)
        return design.A.quick_sums(duals if design.w is None else duals * design.w)

    def losses(
        self, design: ScaledDesign, kept: _State | None, step: Floats, lengths: Floats
    ) -> tuple[Floats, int, Floats | None]:
        """Return the block's loss after each of these `lengths` of a step, and how many
        rows the whole step moves across the fit. For a kept state, also return the
        change of the fit."""
        (residual, widths), change = self.state(design, kept), design.A.dot(step)
        losses = smoothed_losses(design, residual, change, widths, self.width, lengths)
        n_crossed = np.count_nonzero((residual > 0) != (residual > change))
        return losses, int(n_crossed), None if kept is None else change


def _curvature(design: ScaledDesign, weights: Floats | None) -> Floats:
    """Return the Gram matrix of dense rows under these weights, by default their own.
    Sparse rows come as one block, so for them this returns the weights themselves."""
    weights = design.w if weights is None else weights
    if not design.A.is_sparse:
        return design.A.gram(weights)
    return np.ones(design.A.m) if weights is None else weights


class SmoothedNewton:
    """Newton's method on the smoothed loss. For a sparse table, `normal` has the normal
    equations of its rows with the extra ones below them."""

    def __init__(
        self, rows: RowSet, options: SolveOptions, normal: Normal | None
    ) -> None:
        self.rows, self.normal, n = rows, normal, rows.design.A.n
        extra = options.extra
        self.E = extra.A if extra else no_rows(n)
        self.y, above = (extra.y, extra.above) if extra else np.empty((2, 0))
        self.above = np.minimum(above, rows.weight + np.abs(rows.linear[0]).max())
        self.is_limit, self.duals = self.above == 0, np.zeros(self.E.m)
        curvature = reduce(add, rows.sweep(_curvature))
        self.factor = self._factorise(curvature, np.where(self.is_limit, 1, self.above))

        own = self.factor if rows.is_in_memory else None
        coef, residual = rough_start(rows.design, own, options.intercept)
        sizes = np.abs(residual[np.abs(residual) > ALL_BUT_EXACT])
        typical = float(np.median(sizes)) if len(sizes) else 1.0
        usual = n / rows.weight  # the leverage of a unit of weight
        root = DenseMatrix(self.factor.thin_root().values / np.sqrt(usual))
        self.point = _SmoothedFit(
            coef,
            delta=_PERTURBATION * typical,
            root=root,
            width=typical,
            caution=_CAUTION * usual,
            drawn=routes.DRAWN_FOR_GRAM * n / rows.count,
        )
        self.kept = rows.sweep(self.point.state) if rows.is_in_memory else None
        self.widths = np.minimum(self.E.lengths_times(root), 1)
        self.n_shrinkages = 0

    def _factorise(self, curvature: Floats, of_extra: Floats) -> Cholesky:
        """Factorise the rows' curvature plus that of the extra rows, whose weights are
        `of_extra`."""
        if self.normal is None:
            return factorise_gram(curvature + self.E.gram(of_extra), SAFE_RIDGE)
        d = np.append(curvature, of_extra) if self.E.m else curvature
        return self.normal.factorise(d, SAFE_RIDGE)

    def _extra_costs(self, residual: Floats) -> tuple[Floats, Floats, Floats]:
        """Return the middle of each extra row's range of duals, half that range, and
        its width. A broken limit costs at least the force that would mend it alone."""
        cost = np.maximum(_RESERVE * np.abs(self.duals), 1)
        if (residual[self.is_limit] < 0).any():
            give = self.E.lengths_times(self.factor.thin_root()) ** 2
            cost = np.maximum(cost, -residual / give)
        below = np.where(self.is_limit, cost, self.above)
        widths = self.point.width * self.widths / np.sqrt(np.maximum(below, 1))
        return (self.above - below) / 2, (self.above + below) / 2, widths

    def _step(self, pull: Floats, curvature: Floats) -> tuple[Floats, Floats]:
        """Return Newton's step, and the extra rows' loss after each of the `_LENGTHS`
        of it."""
        start, step = self.y - self.E.dot(self.point.coef), np.zeros(self.E.n)
        for k in range(1 + _REVISIONS * (self.normal is None and self.E.m > 0)):
            residual = start - self.E.dot(step)
            middle, half, widths = self._extra_costs(residual)
            size = np.hypot(residual, widths)
            duals = middle + half * residual / size
            expected = (self.duals - middle).clip(-half, half)
            bends = (half - expected * residual / size) / size
            self.factor = self._factorise(curvature, bends)
            left = pull - blas.dsymv(1.0, curvature, step, lower=1) if k else pull
            more = self.factor.solve(left + self.E.quick_sums(duals))
            step, self.duals = step + more, duals - bends * self.E.dot(more)
        after = start - np.outer(_LENGTHS, self.E.dot(step))
        return step, after @ middle + np.hypot(after, widths) @ half

    def advance(self, size: int) -> bool:
        """Take the longest share of a step that descends. Return whether a band of
        `size` rows is now likely to do."""
        point, linear = self.point, self.rows.linear[0]
        parts = self.rows.sweep(point.derivatives, self.kept)
        pull, curvature, n_near = (reduce(add, own) for own in zip(*parts, strict=True))
        step, losses = self._step(pull + linear, curvature)
        losses -= _LENGTHS * (linear @ step)
        for tried in [0, -1], slice(None):  # the whole step mostly descends
            task = partial(point.losses, step=step, lengths=_LENGTHS[tried])
            of_rows, counts, changes = zip(
                *self.rows.sweep(task, self.kept), strict=True
            )
            totals = losses[tried] + sum(of_rows)
            length = _LENGTHS[tried][np.argmax(totals <= totals[-1])]
            if length == 1:
                break
        for state, change in zip(self.kept or [], changes, strict=False):
            blas.daxpy(change, state.residual, a=-length)  # in place
        self.point = point = point._replace(
            coef=point.coef + length * step,
        )
        if length < 1:
            self.point = point._replace(
                caution=point.caution / max(length, _LENGTHS[-2])
            )
            return False
        caution = max(point.caution / 4, _CAUTION * self.E.n / self.rows.weight)
        self.point = point._replace(caution=caution)
        is_narrow = n_near <= size / 2 and self.n_shrinkages >= _FEWEST_SHRINKAGES
        is_narrowest = n_near <= _FEWEST_NEAR * self.E.n
        if not is_narrowest:
            self.point = self.point._replace(width=_SHRINKAGE * point.width)
            self.n_shrinkages += 1
        return (is_narrow or is_narrowest) and sum(counts) <= size / _SETTLED

    def band(self, size: int, probe: ScaledDesign) -> LeverageBand:
        """Return a band of about `size` rows around the present fit."""
        pilot = Pilot(self.point.coef, delta=self.point.delta)
        share = size / self.rows.count
        force = share * self.rows.weight / self.E.n / 2
        pull = reduce(add, self.rows.sweep(self.point.plain_pull, self.kept))
        pull += self.rows.linear[0] + self.E.quick_sums(self.duals)
        move = _OVERSHOOT * self.factor.solve(pull)
        band = LeverageBand(
            pilot, self.point.root, self.factor.thin_root(), force, move
        )
        return band.fitted_to(probe, share)._replace(
            known=self.kept[0] if self.kept else None
        )
