"""A start near the optimum from an interior point, for designs with many columns.

The dual problem gives each row a value between -below and above, such that those values
times A, plus the linear term, sum to zero. The Frisch-Newton method (Portnoy and
Koenker, 1997; Koenker and Ng, 2005) keeps every dual value strictly inside its range,
and lets it approach the end that its residual's sign calls for. The steps are
Mehrotra's (1992).

The rows whose duals stay inside are then the basis, by a crossover. Nothing here has to
be exact: the simplex continues from that basis, and proves the result.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ...common.aliases import Floats, Indices
from ..matrix import SAFE_RIDGE, Cholesky, Normal, crossover, least_squares
from ..routes import Stopwatch
from ..simplex import LinearProgram
from .steps import PrimalDual

#: Most solves take under 40 steps, and one costs little more than a pivot.
_MAX_STEPS = 200
#: After the usual steps, a gap that has not halved in this many shows that rounding has
#: taken over.
_PATIENCE = 10
#: A duality gap that has grown by this factor shows that the problem has no optimum.
_DIVERGED = 1e6
#: Ties would leave the method between vertices, so y is moved by this share of a
#: typical residual, and each dual by this share of its range: enough to be resolved in
#: float64, and little enough that the optimal basis rarely changes.
_Y_SHIFT, _DUAL_SHIFT = 1e-6, 1e-5
#: Where constraints let the optima go on without end, the iterates would too. So a unit
#: of slack costs this share of what a usual row does.
_SLACK_COST = 1e-3
#: With y scaled to about 1, smaller residuals of least squares may be its rounding.
ALL_BUT_EXACT = 1e-9
#: Residuals are cut off at this many times their upper decile, and cost ranges at this
#: share of their mean. Neither is likely to change the basis, and both save steps.
_FARTHEST, _LIGHTEST = 1e3, 1e-6
#: Just above the rounding of the normal equations, whose weights span many digits.
_RIDGE = 1e-14
#: A step may go this share of the way to the nearest bound, as is usual for Mehrotra's
#: method.
_STEP_BACK = 0.9995
#: After this many steps, a short one is cut to this share. That keeps the iterate off
#: its bounds, where rows of high leverage would make every step short.
_USUAL_STEPS, _CAUTION = 15, 0.7
#: The basis stands out once its lightest row is this many times heavier than any other.
#: With a smaller ratio, the pivots that remain cost more than the steps saved.
_SEPARATION = 10
#: As shares of a usual loss: the gap below which a basis is looked for, and the one
#: that is rounding.
_NEAR, _FINEST = 1e-4, 1e-14


class InteriorStart(NamedTuple):
    """A starting basis, a trial fit for any slots that it leaves open, and the number
    of steps taken."""

    rows: Indices
    coef: Floats
    n_steps: int


class _Iterate:
    """The state of the interior point method.

    x and s are each dual's distances from the low and the high end of its range. p and
    q approach the positive and negative parts of each residual. On the central path, p
    s = q x = mu for every row, and the optimum is where mu is 0. The gap is the sum of
    those products.
    """

    def __init__(self, program: LinearProgram, normal: Normal, coef: Floats) -> None:
        self.A, self.normal = program.A, normal
        self.coef = coef
        r = program.y - self.A.quick_dot(self.coef)
        size = np.abs(r[:: len(r) // 500 + 1])
        size = np.sort(size[size > ALL_BUT_EXACT])
        size = size if len(size) else np.ones(1)
        typical, farthest = size[len(size) // 2], size[9 * len(size) // 10]
        r = r.clip(-_FARTHEST * farthest, _FARTHEST * farthest)
        r += _Y_SHIFT * typical * program.perturbation
        two_sided = np.minimum(program.above, program.below) > 0
        span = program.above + program.below
        unit = float(span[two_sided].mean()) if two_sided.any() else 1.0
        span = np.maximum(span, _LIGHTEST * unit)
        near = np.minimum(span, unit)
        shift = _DUAL_SHIFT * near * program.perturbation[::-1]
        shift[program.above == 0] -= _SLACK_COST * unit
        self.target = self.A.quick_sums(program.below + shift) - program.linear[0]
        # Start with duals of zero, which are feasible unless there is a linear term.
        s = np.where(two_sided, program.above, unit / 2).clip(1e-4 * near)
        # The floors keep the start clear of its bounds, where steps would be tiny.
        x, floor = np.maximum(span - s, 1e-4 * span), typical * unit / (2 * near)
        p, q = np.maximum(r, 0) + floor, np.maximum(-r, 0) + floor
        # A constraint's q must be tiny beside its huge x, even while it is broken.
        q = np.where(program.above > 0, q, np.minimum(q, p * s / x))
        self.point, self.change = PrimalDual(x, s, p, q, r), r
        self.gap, self.usual_gap = self.point.move(0, 0, r), 2 * len(r) * typical * unit
        # A heavy penalty raises the usual gap, but not the gap at which a basis shows.
        self.near_gap = _NEAR * 2 * len(r) * typical * min(unit, program.usual_span)

    def _direction(self, factor: Cholesky) -> tuple[Floats, float, float, float]:
        """Return the coefficients' Newton step, the shares of it that the duals and the
        residuals can take, and the gap that this would leave."""
        step = factor.solve(self.A.quick_sums(self.point.duals) - self.target)
        self.change = self.A.quick_dot(step)
        *falls, by_x, by_r, by_both = self.point.complete(self.change)
        along_x, along_r = (_STEP_BACK / max(_STEP_BACK, fall) for fall in falls)
        gap = self.gap + along_x * by_x + along_r * (by_r + along_x * by_both)
        if not np.isfinite(gap):
            raise np.linalg.LinAlgError("The step overflowed.")
        return step, along_x, along_r, max(gap, 0)

    def advance(self, is_slow: bool) -> None:
        """Take one predictor-corrector step."""
        weights = self.point.weights
        factor = self.normal.factorise(weights, _RIDGE)
        reached = self._direction(factor)[3] / self.gap
        self.point.aim(self.gap * min(reached, 1) ** 3 / (2 * len(weights)))
        step, along_x, along_r, _ = self._direction(factor)
        if is_slow and min(along_x, along_r) < _CAUTION:
            along_x, along_r = _CAUTION * along_x, _CAUTION * along_r
        self.gap = self.point.move(along_x, along_r, self.change)
        self.coef = self.coef + along_r * step

    def is_settled(self, spare: float) -> bool:
        """Whether n rows stand out as the basis, or no more digits can be had. Up to
        `spare` rows may be in doubt, for the simplex to settle.

        A basic row's weight grows as 1 / mu, and any other's falls as mu.
        """
        n, weights = len(self.coef), self.point.weights
        if not self.gap > _FINEST * self.usual_gap:
            return True
        if self.gap > self.near_gap:
            return False
        if len(weights) <= n:
            return True
        last = np.partition(weights, -n)[-n]
        near = (weights > last / _SEPARATION) & (weights < last * _SEPARATION)
        return int(np.count_nonzero(near)) <= 1 + spare


def interior_starts(
    program: LinearProgram, normal: Normal, trial: Floats | None, spare: float
) -> Iterator[InteriorStart]:
    """Yield bases that are optimal or nearly so, until the caller takes one. The first
    may leave `spare` rows in doubt, the next leaves none, and the last leaves some
    slots open."""
    watch = Stopwatch()
    if trial is None:
        weights = np.minimum(program.above, program.below)
        weights = weights.clip(_LIGHTEST * weights.mean())
        factor = normal.factorise(weights, SAFE_RIDGE)
        trial = least_squares(program.A, program.y, weights, factor)
    iterate = _Iterate(program, normal, trial)
    limit, gaps = _DIVERGED * iterate.gap, list[float]()

    def start(is_cut: bool = False) -> InteriorStart:
        dense = program.A.n - (normal.pattern.L.m if normal.pattern else 0)
        text = "interior point: %d steps, with %d of %d columns dense"
        watch.lap(text, len(gaps), dense, program.A.n)
        coef, weights = iterate.coef, np.nan_to_num(iterate.point.weights).clip(1e-300)
        coef = coef if np.abs(coef).max() < 1e30 else np.zeros(len(coef))
        return InteriorStart(crossover(program.A, weights, is_cut), coef, len(gaps))

    for count in range(_MAX_STEPS):
        try:
            iterate.advance(is_slow=count >= _USUAL_STEPS)
        except np.linalg.LinAlgError:
            break
        gaps.append(iterate.gap)
        is_stalled = count > _USUAL_STEPS and iterate.gap > gaps[-_PATIENCE] / 2
        if is_stalled or iterate.gap > limit or iterate.is_settled(0):
            break
        if spare and iterate.is_settled(spare):
            yield start()
            spare = 0
    yield start()
    if program.A.is_sparse:
        yield start(is_cut=True)
