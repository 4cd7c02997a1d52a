"""The approximate fit around which screening lays its band."""

from typing import NamedTuple

import numpy as np

from ...common.options import Floats, Indices
from ...common.sampling import nudges
from ..direct import OptimalVertices
from ..interior import ALL_BUT_EXACT
from ..matrix.algebra import inverse_root
from ..simplex import (
    SolveOptions,
    Vertex,
)
from ..table import (
    Rounding,
    ScaledDesign,
)
from .passes import fold

#: Steps end after so many, or once a few in a row have kept this share of the error.
_MAX_STEPS, _MAX_STALLS, _PROGRESS = 12, 3, 0.85
#: If a fit passes through over this share of the rows, a band could not hold them all.
#: They are then given sides by a perturbation of y, this small beside the residuals.
HEAVY_TIES, _PERTURBATION = 1 / 32, 1e-8
#: With y scaled to about 1, a residual or its rounding must be below this for screening
#: to count the row as on the fit. Other rows near it are left for the simplex to judge.
FINEST_TIE = 1e-11
#: On ill-conditioned columns, a residual that is within its rounding may be this large.
_COARSEST_TIE = 1e-9


class Pilot(NamedTuple):
    """A fit to y plus `delta` times the nudges."""

    coef: Floats
    #: The share of the rows that probably lie between it and the optimum.
    error: float = np.inf
    delta: float = 0.0
    #: The extra rows that it passes through, and should keep to.
    fixed: Indices = np.empty(0, dtype=np.intp)
    #: Whether it was extrapolated from the fits at neighbouring quantiles.
    is_near: bool = False
    #: The ids of a basis to start from, if that is all that is known.
    basis: Indices = np.empty(0, dtype=np.intp)


def perturbed(design: ScaledDesign, delta: float) -> ScaledDesign:
    return design._replace(y=design.y + delta * nudges(design.ids)) if delta else design


def sampling_error(sample: ScaledDesign) -> float:
    """The `error` of the sample's own optimum."""
    (m, n), (up, down) = sample.A.shape, sample.costs
    w = sample.w if sample.w is None else sample.w / sample.w.max()
    effective = m if w is None else w.sum() ** 2 / (w * w).sum()
    # The rows of a band are split about evenly, at any quantile.
    variance = 0.25 if sample.linear.any() else up * down / 4
    return float(np.sqrt(variance * n / effective))


def residuals(
    design: ScaledDesign, vertex: Vertex, rounding: Rounding
) -> tuple[Floats, Floats]:
    """The residuals, and a bound on the rounding of each."""
    residual, limit = design.A.residuals(design.y, vertex.coef, 2 * vertex.error)
    if not rounding.literal:
        limit += rounding.y_error + rounding.x_error @ np.abs(vertex.coef)
    return residual, limit


def pilot_from(
    optima: OptimalVertices,
    sample: ScaledDesign,
    rounding: Rounding,
    ties: float = HEAVY_TIES,
) -> Pilot:
    """A pilot at an exact optimum, perturbed if over the share `ties` of these rows lie
    on it. The perturbation must stand out from their rounding."""
    vertex, delta, (m, n) = optima.vertices[0], 0.0, sample.A.shape
    size, limit = np.abs(residuals(sample, vertex, rounding))
    is_on = size <= np.maximum(np.minimum(limit, _COARSEST_TIE), FINEST_TIE)
    if np.count_nonzero(is_on) - n > ties * m:
        typical = 1.0 if is_on.all() else float(np.median(size[~is_on]))
        delta = max(
            _PERTURBATION * typical,
            min(size[is_on].max() / _PERTURBATION**0.5, _PERTURBATION**0.5 * typical),
        )
    fixed = -2 - vertex.basis[vertex.basis < -1]
    return Pilot(vertex.coef + delta * optima.drift, np.inf, delta, fixed)


def rough_start(sample: ScaledDesign, root: Floats, intercept: bool) -> Pilot | None:
    """Least squares with the outliers of y cut off, raised to the quantile. None if the
    fit may well pass through many rows: if y has many equal values, or is a plane."""
    ordered = np.sort(sample.y)
    m = len(ordered)
    if (
        4 * np.count_nonzero(ordered[1:] == ordered[:-1]) > m
        and (ordered[m // 8 :] == ordered[: -(m // 8)]).any()
    ):
        return None
    low, high = ordered[m // 20], ordered[-1 - m // 20]
    y = sample.y.clip(2 * low - high, 2 * high - low)
    A = sample.A
    coef = root @ (A.sums(y if sample.w is None else y * sample.w)[0] @ root)
    residual = np.sort(sample.y - A.dot(coef))
    if residual[3 * m // 4] - residual[m // 4] < ALL_BUT_EXACT:
        return None
    if intercept and not sample.linear.any():
        coef[0] += residual[min(int(m * sample.costs[0] / 2), m - 1)]
    return Pilot(coef)


def whitener(sample: ScaledDesign) -> Floats | None:
    """T for which T T' inverts the sample's A' W A, with a slight ridge."""
    G = sample.A.gram(sample.w)
    G.T.flat[:: len(G) + 1] += 1e-12 * G.diagonal() + 1e-16 * G.diagonal().max()
    return inverse_root(G)


def _extra_terms(
    options: SolveOptions, pilot: Pilot, root: Floats
) -> tuple[Floats, Floats]:
    """The whitener confined to steps that keep to the fixed extra rows, and the other
    extra rows summed at their costs."""
    assert options.extra is not None
    (_, y, above, below), A = options.extra[:4], options.extra.A.to_array()
    cost = np.where(y > A @ pilot.coef, above, -np.where(np.isinf(below), 0, below))
    cost[pilot.fixed] = 0
    if len(pilot.fixed):
        Q = np.linalg.qr((A[pilot.fixed] @ root).T)[0]
        root = root - (root @ Q) @ Q.T
    return root, cost @ A


def refine(
    design: ScaledDesign,
    sample: ScaledDesign,
    root: Floats,
    options: SolveOptions,
    pilot: Pilot,
    goal: float,
) -> Pilot:
    """Bring a pilot nearer the optimum by cheap steps, until its error is under `goal`.

    Each is a Newton step: one pass gives the gradient, and the sample stands in for the
    second derivative, through its whitener `root` and the density of its residuals at
    zero. The lengths are corrected as Barzilai and Borwein (1988) do. The whitened
    gradient also estimates the error. Steps that get nowhere leave the pilot as it was.
    """
    (m, n), (up, down) = design.A.shape, design.costs
    design, sample = perturbed(design, pilot.delta), perturbed(sample, pilot.delta)
    root = root * np.sqrt(sample.total_weight())
    linear, total = design.linear[0], design.total_weight()
    if options.extra is not None:
        root, more = _extra_terms(options, pilot, root)
        linear = linear + more
    # The share of the residuals, nearest zero, that gives their density.
    share = 0.3 if design.linear.any() else min(0.3, up / 2, down / 2)
    share = HEAVY_TIES if pilot.delta else share
    k = min(int(share * len(sample.y)) + 4, len(sample.y) - 1)
    A, coef, factor, last = sample.A, pilot.coef, 1.0, None
    stalls = 0
    for _ in range(_MAX_STEPS):
        if pilot.error < goal:
            break
        gradient = (fold(design, coef) + linear) @ root / total
        error = float(np.sqrt(gradient @ gradient)) / 2 + n / m
        best = pilot.error
        if error < best:
            pilot = pilot._replace(coef=coef, error=error)
        stalls = 0 if error < _PROGRESS * best else stalls + 1
        if stalls == _MAX_STALLS or not error < 4 * pilot.error + 0.1:
            break
        if last is not None:
            factor /= max(1 - (gradient @ last) / (last @ last + 1e-300), 0.25)
            factor = min(max(factor, 0.1), 4.0)
        width = np.partition(np.abs(sample.y - A.dot(coef)), k)[k]
        length = factor * width * len(sample.y) / k
        coef, last = coef + length * (root @ gradient), gradient
    return pilot
