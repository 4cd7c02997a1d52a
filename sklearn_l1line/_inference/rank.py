"""The rank-score test of each coefficient, and the interval that inverts it
(Gutenbrunner and Jureckova, 1992; Koenker, 1994).

A coefficient's rank score at some value is the derivative of the loss there, when the
other coefficients are refitted. The interval is where that lies within +-c, so its ends
minimise the loss plus or minus c times the coefficient: two more fits. A third, with
the coefficient held at 0, gives the score for the p-value.
"""

import numpy as np
from scipy import special

from .sample import Estimates, Fit, Sample, warn

#: Ties can give 0 a range of scores, of which the least counts. That is the one score
#: just beside 0 on the side of the estimate: so far that the fit moves by this share
#: of the spread of y.
_BESIDE = 1e-8


def rank(sample: Sample, fit: Fit, level: float) -> Estimates:
    df, q = sample.m - sample.n, fit.quantile
    deviation = 2 * np.sqrt(q * (1 - q))  # of a score, along a direction of length 1
    critical = special.stdtrit(df, (1 + level) / 2) * deviation
    ends, scores = np.empty((2, sample.n)), np.zeros(sample.n)
    beside = _BESIDE * np.sqrt(sample.m)
    for j, (direction, unit) in enumerate(
        zip(sample.directions, sample.units, strict=True)
    ):
        for side, sign in enumerate((-1, 1)):
            move = sample.tilted(fit.optimum, sign * critical * direction)
            length = move[0] if np.isinf(move[0]) else sign * direction @ move
            end = fit.terms[j] + sign * unit * np.maximum(length, 0)
            # An end at 0 must not exclude it by the rounding of the sum.
            ends[side, j] = 0 if abs(end) < 1e-12 * abs(fit.terms[j]) else end
        if abs(estimate := fit.terms[j] / unit) > 2 * beside:
            length = np.copysign(beside, estimate) - estimate
            scores[j] = sample.slope_at(fit.optimum, direction, length)
    if np.isnan(ends).any() or np.isnan(scores).any():
        warn("Some refits were not proven optimal, so their results are NaN.")
    p_value = 2 * special.stdtr(df, -scores / deviation)
    return Estimates(ends[0], ends[1], p_value, np.full((sample.n, 1), np.nan))
