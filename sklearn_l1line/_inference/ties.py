"""The rank score of a fit that passes through more rows than it must.

Those rows can take any scores from q - 1 to q that balance the others. They take the
most even ones, as tied values take their mean rank; and the score's variance is less
for it.
"""

import numpy as np
from scipy.sparse.linalg import LinearOperator, cg

from .._solver.common.aliases import Floats
from .sample import NEGLIGIBLE, Sample

#: Newton's method balances the scores to rounding in a few steps. The limit is for
#: scores that lie at the ends of their range, where it slows down.
_MAX_STEPS, _BALANCED = 50, 1e-9


def _solve_across(
    sample: Sample, direction: Floats, factors: Floats, sums: Floats, ridge: float
) -> Floats:
    """Find the move, at right angles to the `direction`, for which the change of the
    fit times the `factors` has these `sums`. With a `ridge` the move is only a Newton
    step, and may be rough."""

    def across(move: Floats) -> Floats:
        return np.asarray(move - direction * (direction @ move))

    def product(move: Floats) -> Floats:
        return across(sample.sums(factors * sample.times(move))) + ridge * move

    system = LinearOperator((sample.n, sample.n), product, dtype=float)
    return np.asarray(cg(system, across(sums), rtol=1e-3 if ridge else 1e-9)[0])


def spans_constant(sample: Sample, direction: Floats) -> bool:
    """Whether the terms other than the one in this direction can shift the whole fit.
    If they cannot, as in a test of the intercept, nothing tells the tied rows' share,
    and an even one would be no evidence."""
    shift = sample.sums(sample.weights)
    shift -= direction * (direction @ shift)
    return bool(
        np.abs(sample.times(shift) / sample.weights - 1).max() < 100 * NEGLIGIBLE
    )


def even_scores(sample: Sample, direction: Floats, sides: Floats, q: float) -> Floats:
    """Return every row's rank score, with the most even ones for the tied rows that
    balance the other terms. Those are linear in the other terms, but cut off at q - 1
    and q."""
    is_tied, fixed = sides == 0, q * (sides > 0) + (q - 1) * (sides < 0)

    def at(move: Floats) -> tuple[Floats, Floats, Floats]:
        linear = sample.times(move) / sample.weights
        scores = np.where(is_tied, linear.clip(q - 1, q), fixed)
        sums = sample.sums(scores)
        return (
            scores,
            sums - direction * (direction @ sums),
            is_tied & (linear == scores),
        )

    move = np.zeros(sample.n)
    scores, miss, is_free = at(move)
    for _ in range(_MAX_STEPS):
        if np.linalg.norm(miss) < _BALANCED:
            break
        # The ridge is for levels that have no free row.
        ridge = 1e-4 * min(float(np.linalg.norm(miss)), 1)
        step = _solve_across(sample, direction, is_free / sample.weights, miss, ridge)
        # Halve a step that goes well past the least of the function whose slope is
        # `miss`.
        while (found := at(move - step))[1] @ step < -0.5 * (miss @ step) < 0:
            step /= 2
        move, (scores, miss, is_free) = move - step, found
    return scores


def tied_statistic(sample: Sample, direction: Floats, sides: Floats, q: float) -> float:
    """Return the rank-score statistic of a term, on the scale of Student's t, allowing
    for ties. `sides` are the residuals' signs when that term is held at 0."""
    scores, a = even_scores(sample, direction, sides, q), sample.times(direction)
    # The variance that ties take from each row, as the other terms predict it. The n -
    # 1 rows that any fit passes through are not counted.
    lost = (q - scores) * (scores + 1 - q)
    n_tied = int(np.count_nonzero(lost > NEGLIGIBLE))
    lost *= 1 - (sample.n - 1) / max(n_tied, sample.n - 1, 1)
    move = _solve_across(sample, direction, 1 / sample.weights, sample.sums(lost), 0)
    lost = sample.times(move) / sample.weights
    variance = a**2 @ (q * (1 - q) - lost).clip(0, q * (1 - q))
    if abs(score := a @ scores) < NEGLIGIBLE:
        return 0
    return float(abs(score) / np.sqrt(max(variance, score**2 / sample.m)))
