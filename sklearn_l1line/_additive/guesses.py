"""A guess at each quantile, in which the tails lean on the middle.

All rows tell of a centre and a spread. One guess is the centre plus a multiple of the
spread, and a penalised departure from that: good where the noise keeps its shape. The
other is the quantile fitted alone. They are blended by their posterior variances.
"""

from typing import NamedTuple

import numpy as np
from scipy import special

from .._solver.common.aliases import Floats
from .pilot import PenalisedFit, Scaled, Smoother
from .posterior import Covariance, covariance_of
from .scores import Response, squares

#: Each block of a spread or a departure starts with this share of the noise's variance.
_VAGUE = 0.05
#: A value of y that this share of the rows have is a plateau, such as solar power's 0.
_PLATEAU = 0.1


class Centre(NamedTuple):
    """A robust fit of the middle, and its residuals. Their usual size in a row is
    `usual` times its scale."""

    pilot: PenalisedFit
    scaled: Scaled
    usual: float
    residuals: Floats


class Guess(NamedTuple):
    """A smooth estimate of one quantile's effects, with the two pilots that it
    blends."""

    effects: Floats
    #: The effects' covariance is the sum of these, each times its factor.
    covariances: list[tuple[float, Covariance]]
    #: Effects whose square adds to that, for the doubt as to which guess is right.
    doubt: Floats
    freedom: Floats
    departure: PenalisedFit
    alone: PenalisedFit


def fit_centre(smoother: Smoother) -> Centre:
    """Fit the middle, then the logarithm of the residuals' size, and the middle again
    with the weights that this gives, by a loss that suits the noise."""
    design, response, plain = smoother.design, smoother.response, smoother.plain
    y, prior = response.y, smoother.unit_prior
    first = smoother.fit(y, plain, response.huber, design.constant(0), prior, 10)
    sizes = np.abs(y - design.fitted(first.effects))
    # The cap disarms outliers, and the addend keeps exact fits from infinite weights.
    size = response.size(sizes)
    logs = np.log(np.minimum(sizes, 6 * size) + 0.18 * size)
    level = response.mean(logs)
    logs = (logs - level) * (np.ptp(logs) > 1e-9)  # no more than rounding
    fit = smoother.fit(logs, plain, squares, design.constant(0), _VAGUE * prior, 6)
    scale = np.exp(design.fitted(fit.effects).clip(logs.min(), logs.max()))
    scaled = smoother.scaled(scale)
    score = response.adapted((y - design.fitted(first.effects)) / scale)
    pilot = smoother.fit(y, scaled, score, first.effects, first.prior, 12, True)
    return Centre(pilot, scaled, np.exp(level), y - design.fitted(pilot.effects))


def level_in_sample(centre: Centre, q: float) -> float:
    """The share of the training rows that lie below the true quantile, once that is
    laid about the fitted centre. The centre has moved toward them, so their variance is
    less than the noise's by its mean leverage: a percent or two, unless levels have few
    rows.
    """
    z = special.ndtri(q) / np.sqrt(1 - centre.pilot.leverage)
    # Beyond half a row from the last one, a further level means nothing more.
    edge = min(q, 1 - q, 0.5 / len(centre.residuals))
    return float(special.ndtr(z).clip(edge, 1 - edge))


def fit_spread(smoother: Smoother, centre: Centre) -> PenalisedFit:
    """An additive fit of the absolute residuals, which are capped for outliers."""
    scaled, usual = centre.scaled, centre.usual
    sizes = np.minimum(np.abs(centre.residuals), 6 * usual * scaled.scale)
    start = smoother.design.constant(smoother.response.mean(sizes))
    prior = _VAGUE * usual**2 * smoother.unit_prior
    return smoother.fit(sizes, scaled, squares, start, prior, 6)


def _for_faint_terms(smoother: Smoother, centre: Centre, alone: PenalisedFit) -> float:
    """The factor on the variance of a quantile that was fitted alone, for the terms
    that it is too faint to show. It drops those, and would seem all the surer for
    that."""
    gram, information = centre.scaled.gram, alone.information
    priors = alone.prior, np.maximum(alone.prior, centre.pilot.prior)
    own, full = (
        covariance_of(gram, information, smoother.within_limits(p, gram, information))
        for p in priors
    )
    return full.of_fit(gram) / own.of_fit(gram)


def _for_plateau(
    response: Response, residuals: Floats, alone: PenalisedFit, q: float
) -> float:
    """The factor on all variances, if the fit rests on a plateau in some rows. Their
    density is infinite, and tells nothing of how sure the fit is in the others."""
    values, counts = np.unique(response.y, return_counts=True)
    is_off = response.y != values[counts.argmax()]
    if not 0 < is_off.mean() < 1 - _PLATEAU:
        return 1.0
    others, residuals = response._replace(w=response.w[is_off]), residuals[is_off]
    if not 0 < (below := float(np.average(residuals < 0, weights=others.w))) < 1:
        return 1.0
    density = others.pinball(below)(residuals, 0)[1]
    return max(alone.information * q * (1 - q) / density**2, 1.0)


def guess_quantile(
    smoother: Smoother, centre: Centre, spread: PenalisedFit, q: float
) -> Guess:
    """Blend the quantile that leans on the centre and the spread with the quantile
    fitted alone."""
    design, response, scaled = smoother.design, smoother.response, centre.scaled
    middle, score = centre.pilot, response.pinball(q)
    # An additive spread can dip below zero, which the scale cannot.
    widths = design.fitted(spread.effects).clip(0.2 * centre.usual * scaled.scale)
    z = float(response.quantile(centre.residuals / widths, q))
    shifted = middle.effects + z * spread.effects
    rest = response.y - design.fitted(shifted)
    vague = _VAGUE * centre.usual**2 * smoother.unit_prior
    departure = smoother.fit(rest, scaled, score, design.constant(0), vague, 10)
    alone = smoother.fit(response.y, scaled, score, shifted, middle.prior, 10)

    leaning = [
        (1.0, middle.covariance),
        (z * z, spread.covariance),
        (1.0, departure.covariance),
    ]
    variance = sum(factor * part.of_fit(scaled.gram) for factor, part in leaning)
    faint = _for_faint_terms(smoother, centre, alone)
    # The two guesses share their rows, so the surer one deserves most of the weight.
    odds = (variance / faint / alone.covariance.of_fit(scaled.gram)) ** 3
    effects = (shifted + departure.effects + odds * alone.effects) / (1 + odds)
    freedom = np.maximum(middle.freedom, departure.freedom)
    freedom = (freedom + odds * alone.freedom) / (1 + odds)
    surer = leaning if odds < 1 else [(faint, alone.covariance)]
    residuals = (response.y - design.fitted(effects)) / scaled.scale
    widening = _for_plateau(response, residuals, alone, q)
    covariances = [(widening * factor, part) for factor, part in surer]
    doubt = (shifted + departure.effects - alone.effects) * np.sqrt(odds) / (1 + odds)
    return Guess(effects, covariances, doubt, freedom, departure, alone)
