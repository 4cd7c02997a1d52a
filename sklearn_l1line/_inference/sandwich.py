"""The sandwich covariance of Hendricks and Koenker (1992).

Its bread weighs each row by the density of y there, read from the distance between the
fits at two neighbouring quantiles. With groups, its filling sums the scores of each
group first (Parente and Santos Silva, 2016).
"""

import numpy as np
from scipy import special

from .._solver.common.options import Floats, Indices
from .sample import (
    NEGLIGIBLE,
    Estimates,
    Fit,
    Sample,
    degrees_of_freedom,
    from_root,
    has_thin_tail,
    is_discrete,
    shortened,
    warn,
)

#: If the two fits meet or cross at over this share of the rows, and at more rows than
#: they are pinned by, the densities cannot be trusted.
_MOST_CROSSED = 0.1


def bandwidth(quantile: float, m: int) -> float:
    """Hall and Sheather's (1988) at the 5% level, halved until it fits."""
    z = special.ndtri(quantile)
    shape = 1.5 * np.exp(-z * z) / (2 * np.pi) / (2 * z * z + 1)
    h = (shape * special.ndtri(0.975) ** 2 / m) ** (1 / 3)
    while not h < quantile < 1 - h:
        h /= 2
    return float(h)


def _densities(sample: Sample, fit: Fit, h: float) -> Floats:
    """Of each weighted residual; 0 where the fits meet, to rounding, or cross."""
    distance = sample.distances(fit.optimum, fit.quantile - h, fit.quantile + h)
    plain = distance / sample.weights
    apart = plain > NEGLIGIBLE * np.abs(plain).mean()
    return 2 * h * apart / np.where(apart, distance, 1)


def _filling(sample: Sample, fit: Fit, groups: Indices | None) -> Floats:
    """A root of the covariance of the scores."""
    q, m, n = fit.quantile, sample.m, sample.n
    if groups is None:
        return np.sqrt(q * (1 - q)) * np.eye(n)
    residuals = fit.optimum.residuals
    sums = sample.group_sums((q - (residuals < 0)) * (residuals != 0), groups)
    # The fit has used up one group's worth of the sums, and the scores of n rows.
    correction = len(sums) / (len(sums) - 1) * m / (m - n)
    return shortened(sums - sums.mean(axis=0)).T * np.sqrt(correction)


def sandwich(
    sample: Sample, fit: Fit, level: float, groups: Indices | None
) -> Estimates:
    h = bandwidth(fit.quantile, sample.m)
    density = _densities(sample, fit, h)
    values, vectors = np.linalg.eigh(sample.gram(density))
    known = values > NEGLIGIBLE**1.5 * values[-1]
    inverse = vectors[:, known] / values[known] @ vectors[:, known].T
    root = sample.loadings @ inverse @ _filling(sample, fit, groups)
    root[unknown := sample.rest_on(vectors[:, ~known])] = np.nan

    crossed = np.count_nonzero(density == 0) - sample.n
    remedy = "method='rank' needs no density"
    remedy += "." if groups is None else ", though it cannot honour groups."
    if is_discrete(fit, h / 2):
        cause = "y is too discrete"
    elif has_thin_tail(fit):
        cause = "too few rows lie beyond the fit"
    elif unknown.any() or crossed > _MOST_CROSSED * sample.m:
        cause = "the fits at neighbouring quantiles meet at too many rows"
    else:
        cause = ""
    if cause:
        warn(
            f"At quantile {fit.quantile}, {cause} to estimate the density of y, so the "
            f"standard errors are unreliable, or NaN. {remedy}"
        )
    return from_root(fit, root, level, degrees_of_freedom(sample, groups))
