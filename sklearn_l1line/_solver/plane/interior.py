"""A start near the optimum from an interior point, for designs with many columns.

The dual problem gives each row a cost between -below and above, such that the costs
times A, plus the linear term, sum to zero. The Frisch-Newton method (Portnoy and
Koenker, 1997; Koenker and Ng, 2005) keeps every cost strictly inside its range, and lets
it approach the end that its residual's sign calls for. The steps are Mehrotra's (1992).

The rows whose costs stay inside are then the basis. Nothing here has to be exact: the
simplex continues from that basis, and proves the result.
"""

from typing import Any

import numpy as np

from ..common.options import Floats, Indices
from .algebra import pivot_rows
from .design import Program, take_rows
from .echelon import first_independent
from .matrix import Matrix
from .normal import DenseNormal, SparseNormal

_MAX_STEPS = 70
#: Ties would leave the method between vertices, so y is moved by this share of a typical
#: residual, and each cost by this share of its range: enough to be resolved in float64,
#: and little enough that the optimal basis rarely changes.
_Y_SHIFT, _COST_SHIFT = 1e-6, 1e-5
#: Residuals are cut off at this many times their upper decile, and cost ranges at this
#: share of their mean. Neither is likely to change the basis, and both save steps.
_FARTHEST, _LIGHTEST = 1e3, 1e-6
#: The share of the way to the nearest bound that a step may go.
_STEP_BACK = 0.9995


def _longest_step(*ratios: Floats) -> float:
    """`ratios` are how fast each positive value falls, relative to itself."""
    return _STEP_BACK / max(_STEP_BACK, *(float(ratio.max()) for ratio in ratios))


class _Iterate:
    """x and s are each cost's distances from the low and the high end of its range, and
    p and q the positive and negative parts of each residual. On the central path,
    p s = q x = mu for every row, and the optimum is where mu is 0."""

    def __init__(self, program: Program, coef: Floats | None) -> None:
        self.A = Matrix(program.A)
        dense = isinstance(program.A, np.ndarray)
        self.normal = (DenseNormal if dense else SparseNormal)(program.A)
        if coef is None:
            coef = self._least_squares(program)
        self.coef, r = coef, program.y - self.A.dot(coef)
        size = np.abs(r[:: len(r) // 500 + 1])
        size = np.sort(size[size > 0]) if size.any() else np.ones(1)
        self.typical, farthest = size[len(size) // 2], size[9 * len(size) // 10]
        r = r.clip(-_FARTHEST * farthest, _FARTHEST * farthest)
        r += _Y_SHIFT * self.typical * program.nudge
        least = np.minimum(program.above, program.below)
        span = program.above + program.below
        self.unit = float(span[least > 0].mean()) if least.any() else 1.0
        self.span = span = np.maximum(span, _LIGHTEST * self.unit)
        shift = _COST_SHIFT * np.minimum(span, self.unit) * program.nudge[::-1]
        self.target = self.A.sums(program.below + shift)[0] - program.linear[0]
        # Start with costs of zero, which are feasible unless there is a linear term.
        self.s = np.where(least > 0, program.above, self.unit / 2).clip(
            1e-4 * np.minimum(span, self.unit)
        )
        self.x = np.maximum(span - self.s, 1e-4 * span)
        mu = self.typical * self.unit / 2
        self.p = np.maximum(r, 0) + (floor := mu / np.minimum(span, self.unit))
        self.q = np.maximum(-r, 0) + floor
        self.weights = self.x * self.s / (self.p * self.x + self.q * self.s)

    def _least_squares(self, program: Program) -> Floats:
        weights = np.minimum(program.above, program.below)
        weights = np.maximum(weights, _LIGHTEST * weights.mean())
        size = np.sort(np.abs(program.y[:: len(weights) // 500 + 1]))
        limit = 10 * size[9 * len(size) // 10] or 1.0
        try:
            self.normal.factorise(weights, 1e-10)
        except np.linalg.LinAlgError:
            return np.zeros(self.A.n)
        return self.normal.solve(
            self.A.sums(weights * program.y.clip(-limit, limit))[0]
        )

    def _direction(self, h: Floats, miss: Floats) -> tuple[Floats, Floats]:
        step = self.normal.solve(self.A.sums(self.weights * h)[0] - miss)
        return step, self.weights * (h - self.A.dot(step))

    def advance(self) -> float:
        """Take one predictor-corrector step, and return mu."""
        x, s, p, q = self.x, self.s, self.p, self.q
        self.normal.factorise(self.weights, 1e-14)
        miss, r = self.target - self.A.sums(x)[0], p - q
        dx = self._direction(r, miss)[1]
        dx_x, dx_s = dx / x, dx / s
        dp, dq = p * (dx_s - 1), q * (-dx_x - 1)
        along_x, along_r = _longest_step(-dx_x, dx_s), _longest_step(1 - dx_s, 1 + dx_x)
        gap = _dot(p, s) + _dot(q, x)
        moved = along_x * dx
        reached = _dot(p + along_r * dp, s - moved) + _dot(q + along_r * dq, x + moved)
        mu = gap * (max(reached, 0) / gap) ** 3 / (2 * len(x))
        of_p, of_q = (mu + dp * dx) / s, (mu - dq * dx) / x
        step, dx = self._direction(r + of_q - of_p, miss)
        dx_x, dx_s = dx / x, dx / s
        dp, dq = of_p + p * (dx_s - 1), of_q - q * (dx_x + 1)
        along_x, along_r = _longest_step(-dx_x, dx_s), _longest_step(-dp / p, -dq / q)
        if not np.isfinite(along_x + along_r + step.sum()):
            raise np.linalg.LinAlgError("The step overflowed.")
        dx *= along_x
        x, s, p, q = x + dx, s - dx, p + along_r * dp, q + along_r * dq
        self.x, self.s, self.p, self.q = x, s, p, q
        self.coef = self.coef + along_r * step
        self.weights = x * s / (p * x + q * s)
        return (_dot(p, s) + _dot(q, x)) / (2 * len(x))

    def is_settled(self, mu: float) -> bool:
        """Whether n rows stand out as the basis, or no more digits can be had.

        A basic row's weight grows as 1 / mu, and any other's falls as mu.
        """
        n = self.A.n
        if not mu > 1e-14 * self.typical * self.unit:
            return True
        if mu > 1e-4 * self.typical * self.unit:
            return False
        if len(self.weights) == n:
            return True
        top = np.partition(self.weights, [-n - 1, -n])
        return bool(top[-n] > SEP * top[-n - 1])


SEP = 10


def _dot(a: Floats, b: Floats) -> float:
    return float(np.einsum("i,i", a, b))  # BLAS would wake its threads for this


def independent_rows(A: Any, order: Indices) -> Indices:
    """For a sparse A, the first n independent rows in that order; -1 for any lacking."""
    n = A.shape[1]
    # The shortest columns go first. Those of like length stay as given, which keeps the
    # band of a spline.
    counts = np.bincount(A.indices, minlength=n)
    columns = np.argsort(np.frexp(counts)[1] // 2, kind="stable")
    rows = np.empty(n, dtype=np.intp)
    for size in (3 * n, len(order)):
        part = A[order[:size]][:, columns]
        part.sort_indices()
        found = first_independent(Matrix(part), np.arange(part.shape[0]))
        rows[columns] = np.where(found < 0, -1, order[found])
        if (found >= 0).all() or size >= len(order):
            break
    return rows


def _crossover(A: Any, weights: Floats) -> Indices:
    """A basis of the independent rows with the largest weights."""
    n, order = A.shape[1], np.argsort(-weights)
    if not isinstance(A, np.ndarray):
        return independent_rows(A, order)
    for size in (n + n // 4 + 8, len(order)):
        rows = order[:size]
        # The preference must not outweigh the rounding of a dependent row.
        preference = np.sqrt(weights[rows] / weights[rows[n - 1]]).clip(1e-3, 1e2)
        picked, pivots = pivot_rows(take_rows(A, rows) * preference[:, np.newaxis])
        if (pivots > 1e-9).all():
            return rows[picked]
    return np.full(n, -1)


def interior_start(program: Program, trial: Floats | None) -> tuple[Indices, Floats]:
    """A basis that is optimal or nearly so, and a fit for any slots that it leaves."""
    iterate = _Iterate(program, trial)
    for _ in range(_MAX_STEPS):
        try:
            if iterate.is_settled(iterate.advance()):
                break
        except np.linalg.LinAlgError:
            break
    coef = iterate.coef if np.abs(iterate.coef).max() < 1e30 else np.zeros(iterate.A.n)
    return _crossover(program.A, np.nan_to_num(iterate.weights).clip(1e-300)), coef
