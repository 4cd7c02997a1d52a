"""The rank-score test of each coefficient, and the interval that inverts it
(Gutenbrunner and Jureckova, 1992; Koenker, 1994).

A coefficient's rank score at some value is the derivative of the loss there, when the
other coefficients are refitted. The interval is where that lies within +-c, so its ends
minimise the loss plus or minus c times the coefficient: two more fits. A third, with
the coefficient held at 0, gives the score for the p-value.
"""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
from scipy import special

from .._solver.common.aliases import Flags, Floats, Indices
from .._solver.plane import QuantileFit
from .density import Window, bandwidth, is_discrete, wide_bandwidth
from .evidence import Evidence
from .sample import Estimates, Fit, Sample, lengths
from .sandwich import Bread, is_crowded, observed_squares
from .ties import even_scores, spans_constant, tied_statistic
from .workers import Workers

#: Ties can give the value 0 a range of scores, of which the least must count. That is
#: the score just beside 0, on the side of the estimate: where the fit has moved by this
#: share of y's spread.
_BESIDE = 1e-8
#: An interval is in doubt if it would miss this many times as often as it should.
_TOO_OFTEN = 2
#: With fewer than this many of a term's rows in the tail, their spread cannot be told.
_FEWEST_FOR_SPREAD = 10
#: The least gap between a window's fits, as a share of its median. It is small, since
#: rows of a small spread are what the check for uneven spread looks for.
_LEAST_DISTANCE = 0.1
#: An excess of variance counts if it is this many standard errors, which chance gives
#: once in forty.
_CLEARLY = 2


def _held_at(
    sample: Sample, start: QuantileFit, j: int, value: float
) -> tuple[float, Floats]:
    """Fit with the j-th term at this value. Return how steep the loss then is along
    that term's direction, or NaN if that was not proven; and the residuals' signs."""
    peak = np.abs(sample.gradients[j]).max()
    size, target = peak / sample.units[j], (value - sample.offsets[j]) / peak
    # A cost that no slope can reach, by Cauchy and Schwarz, holds the fit to this.
    coef, dual = start.held(
        sample.gradients[j] / peak, target, 4 * np.sqrt(sample.m) * size
    )
    if not np.isfinite(coef).all():
        return np.nan, np.ones(sample.m)
    return abs(dual) / size, start.sides(coef)


def _statistic(sample: Sample, fit: Fit, j: int) -> float:
    """Return the rank-score statistic for the j-th term being 0, on the scale of
    Student's t."""
    q, direction = fit.quantile, sample.directions[j]
    estimate, beside = fit.terms[j], _BESIDE * np.sqrt(sample.m) * sample.units[j]
    score, sides = _held_at(sample, fit.optimum, j, 0)
    if np.count_nonzero(sides == 0) >= sample.n:
        if spans_constant(sample, direction):
            return tied_statistic(sample, direction, sides, q)
        if abs(estimate) <= 2 * beside:
            return 0
        score = _held_at(sample, fit.optimum, j, np.copysign(beside, estimate))[0]
    return float(score / (2 * np.sqrt(q * (1 - q))))


@np.errstate(all="ignore")
def _tests(sample: Sample, fit: Fit, critical: Floats, terms: Sequence[int]) -> Floats:
    """Return a row for each of these terms, with its interval's two ends and its
    statistic."""
    tilts, rows = critical * 2 * np.sqrt(fit.quantile * (1 - fit.quantile)), []
    for j in terms:
        gradient, ends = sample.gradients[j], []
        for sign in (-1, 1):
            coef = fit.optimum.tilted(sign * tilts[j] * gradient / sample.units[j])
            change = sign * gradient @ (coef - fit.optimum.coef)
            end = fit.terms[j] + sign * (
                np.inf if np.isinf(coef[0]) else np.maximum(change, 0)
            )
            # An end at 0 must not exclude it by the rounding of the sum.
            ends.append(0 if abs(end) < 1e-12 * abs(fit.terms[j]) else end)
        rows.append([*ends, _statistic(sample, fit, j)])
    return np.array(rows)


def _is_lumpy(fit: Fit, rows: Floats, critical: Floats, most: float) -> Flags:
    """Tell which terms have so few `rows` that a binomial count of them passes the
    critical value with a chance above `most`."""
    count, p = rows.round().clip(1).astype(int), fit.tail
    reach = critical * np.sqrt(count * p * (1 - p))
    above = special.bdtrc(np.minimum(count * p + reach, count) // 1, count, p)
    below = special.bdtr((count * p - reach).clip(0) // 1, count, p) * (
        count * p > reach
    )
    return above + below > most


def _excess_deviation(sample: Sample, fit: Fit, evidence: Evidence) -> Floats | float:
    """Estimate how many times an uneven spread of y widens each term's score; 1 where
    that cannot be told."""
    h = bandwidth(fit.quantile, sample.m)
    if is_crowded(sample, fit) or is_discrete(fit, h / 2):
        return 1
    window = Window.around(
        sample, fit, wide_bandwidth(sample, fit, evidence.rows.min())
    )
    moves = Bread.of(sample, window.by_count(_LEAST_DISTANCE)).moves
    excess = lengths(moves) / np.einsum("ij,ij->i", moves, sample.directions)
    return np.where(fit.tail * evidence.holding < _FEWEST_FOR_SPREAD, 1, excess)


def _variances(sample: Sample, squares: Floats) -> Floats:
    """Return the variance of each term's score, if the rows' own scores have these
    squares."""
    parts = sample.products(sample.directions)
    return np.asarray(sum(squares[rows] @ (a * a) for rows, a in parts))


def _excess_by_weights(sample: Sample, fit: Fit, evidence: Evidence) -> Floats | float:
    """How many times weights that depend on y widen each term's score; 1 unless that is
    clear of chance."""
    if np.ptp(sample.weights) == 0:
        return 1
    variance = fit.quantile * (1 - fit.quantile)
    excess = _variances(sample, observed_squares(fit)) / variance
    noise = abs(1 - 2 * fit.quantile) / np.sqrt(variance * evidence.rows)
    return np.sqrt(np.where(excess > 1 + _CLEARLY * noise, excess, 1))


def _excess_by_groups(sample: Sample, fit: Fit, groups: Indices) -> Floats:
    """How many times the correlation within groups widens each term's score."""
    sides = np.sign(fit.residuals)
    scores = even_scores(sample, np.zeros(sample.n), sides, fit.quantile)
    sums = sample.group_sums(sample.directions, scores, groups).T
    # The fit has used up one group's worth of the sums.
    together = (sums * sums).sum(axis=0) * len(sums) / (len(sums) - 1)
    apart = _variances(sample, scores * scores)
    # Under 1 is mostly chance, and scores that are all 0 give NaN.
    return np.sqrt(np.fmax(together / apart, 1))


def rank(
    sample: Sample,
    fit: Fit,
    level: float,
    evidence: Evidence,
    wanted: list[int],
    workers: Workers,
    groups: Indices | None = None,
    is_widened: bool = False,
) -> Estimates:
    """Test each term at the `wanted` places by its rank score, and invert the test for
    its interval.

    The test takes the scores' variance from the quantile. Where it is clearly larger,
    the terms are put in doubt; or if `is_widened`, the test allows for that.
    """
    critical = special.stdtrit(evidence.own_df, (1 + level) / 2)
    most = _TOO_OFTEN * (1 - level)

    def misses_often(excess: Any) -> Any:
        return 2 * special.ndtr(-critical / excess) > most

    # With few rows for each term, their scores vary up to this many times more.
    crowding = np.sqrt(sample.m / (sample.m - sample.n))
    uneven = _excess_deviation(sample, fit, evidence)
    weights = _excess_by_weights(sample, fit, evidence)
    if is_widened:
        excess = crowding * weights * np.where(misses_often(uneven), uneven, 1)
        if groups is not None:
            excess = excess * _excess_by_groups(sample, fit, groups)
        doubts = {"own groups": evidence.doubts(fit)["own groups"]}
    else:
        excess = np.ones(len(sample.terms))
        doubts = {
            "crowded": misses_often(crowding),
            "uneven": misses_often(uneven),
            "weights": misses_often(weights),
        }
    found = np.full((len(sample.terms), 3), np.nan)
    if wanted:
        task = partial(_tests, sample, fit._replace(path=None), critical * excess)
        found[wanted] = workers.run(task, wanted)
    low, high, statistic = found.T
    is_lumpy = _is_lumpy(fit, evidence.holding, critical * excess, most)
    doubts["rows"] = is_lumpy & (np.isfinite(low) | np.isfinite(high))
    doubts["unproven"] = np.isnan(found).any(axis=1) & np.isin(
        range(len(found)), wanted
    )
    p_value = 2 * special.stdtr(evidence.own_df, -statistic / excess)
    return Estimates(
        low, high, p_value, np.full((len(sample.terms), 1), np.nan), 0, doubts
    )
