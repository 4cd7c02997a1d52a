"""The rank-score test of each coefficient, and the interval that inverts it
(Gutenbrunner and Jureckova, 1992; Koenker, 1994).

A coefficient's rank score at some value is the derivative of the loss there, when the
other coefficients are refitted. The interval is where that lies within +-c, so its ends
minimise the loss plus or minus c times the coefficient: two more fits. A third, with
the coefficient held at 0, gives the score for the p-value.
"""

import numpy as np
from scipy import sparse, special

from .._solver.common.enums import Status
from .._solver.common.options import Floats
from .._solver.plane.design import Extra
from .._solver.plane.rows import Held
from .._solver.plane.screening import solve_screened
from .sample import Estimates, Fit, Sample, warn

#: Ties can give 0 a range of scores, of which the least counts. That is the one score
#: just beside 0 on the side of the estimate: so far that the fit moves by this share
#: of the spread of y.
_BESIDE = 1e-8


def _end(sample: Sample, fit: Fit, tilt: Floats) -> Floats | float:
    """The change of the coefficients that minimises the loss less ``tilt @ coef``; or
    infinity if that has no minimum, and NaN if none was proven."""
    design = fit.design._replace(linear=np.array([tilt, np.abs(tilt)]))
    optima = solve_screened(Held(design), sample.plan, fit.pilot, ties=False)
    if optima.status == Status.OPTIMAL:
        return optima.vertices[0].coef - fit.coef
    return np.inf if optima.status == Status.OUTSIDE else np.nan


def _score_at_zero(sample: Sample, fit: Fit, unit: Floats, estimate: float) -> float:
    """The derivative of the loss in ``unit @ coef``, `estimate` below its optimum."""
    size, beside = np.abs(unit).max(), _BESIDE * np.sqrt(sample.m)
    if abs(estimate) <= 2 * beside:
        return 0.0
    row = (unit / size)[np.newaxis]
    target = row @ fit.coef - (estimate - np.copysign(beside, estimate)) / size
    # A cost that no score can reach, by Cauchy and Schwarz, holds the fit to this row.
    cost = np.array([4 * np.sqrt(sample.m) * size])
    A = sparse.csr_array(row) if sample.frame.is_sparse else row
    plan = sample.plan._replace(extra=Extra(A, target, cost, cost))
    optima = solve_screened(Held(fit.design), plan, None, ties=False)
    return (
        abs(optima.extra_cost[0]) / size if optima.status == Status.OPTIMAL else np.nan
    )


def rank(sample: Sample, fit: Fit, level: float) -> Estimates:
    df, (up, down) = sample.m - sample.n, fit.design.costs
    deviation = np.sqrt(up * down)  # of a score, for a coefficient in the units below
    critical = special.stdtrit(df, (1 + level) / 2) * deviation
    ends, scores = np.empty((2, sample.n)), np.empty(sample.n)
    for j, gradient in enumerate(sample.gradients):
        length = float(np.linalg.norm(gradient @ sample.whitener))
        unit = gradient / length
        for side, sign in enumerate((-1, 1)):
            change = _end(sample, fit, sign * critical * unit)
            move = sign * change if isinstance(change, float) else gradient @ change
            end = fit.terms[j] + sign * max(sign * move, 0)
            # An end at 0 must not exclude it by the rounding of the sum.
            ends[side, j] = 0 if abs(end) < 1e-12 * abs(fit.terms[j]) else end
        scores[j] = _score_at_zero(sample, fit, unit, fit.terms[j] / length)
    if np.isnan(ends).any() or np.isnan(scores).any():
        warn("Some refits were not proven optimal, so their results are NaN.")
    p_value = 2 * special.stdtr(df, -scores / deviation)
    return Estimates(ends[0], ends[1], p_value, np.full((sample.n, 1), np.nan))
