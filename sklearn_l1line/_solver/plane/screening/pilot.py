"""The approximate fit around which screening lays its band."""

from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from ...common.aliases import Floats, Indices
from ...common.sampling import nudges
from ..interior import ALL_BUT_EXACT
from ..matrix import SAFE_RIDGE, Cholesky, factorise_gram, least_squares
from ..simplex import SolveOptions, Vertex
from ..table import EPSILON, Rounding, ScaledDesign, positions
from .passes import fold

#: The steps of `refine` end after 12, or once 3 in a row have each left over 85% of the
#: error. An exact solve of the sample is then the cheaper way.
_MAX_STEPS, _MAX_STALLS, _PROGRESS = 12, 3, 0.85
#: If a fit passes through over 1/32 of the rows, a band could not hold them all. They
#: are then given sides by perturbing y by 1e-8 of a typical residual, which is well
#: above rounding and far below real residuals.
_HEAVY_TIES, _PERTURBATION = 1 / 32, 1e-8
#: With y scaled to about 1, a residual or its rounding must be below this for screening
#: to count the row as on the fit. Other rows near it are left for the simplex to judge.
FINEST_TIE = 1e-11
#: On ill-conditioned columns, a residual that is within its rounding may be this large.
_COARSEST_TIE = 1e-9
#: The rounding of a tied row's residual is below this share of the perturbation.
_BESIDE_DELTA = 1e-3
#: A start is raised to its quantile among about this many residuals, which places it to
#: within half a percent of the rows.
_PROBED_RESIDUALS = 20_000


class Pilot(NamedTuple):
    """A fit near the optimum, of y plus `delta` times the perturbation."""

    coef: Floats
    #: The share of the rows that probably lie between it and the optimum.
    error: float = np.inf
    delta: float = 0.0
    #: The ids of the rows that the pilot passes through. Its steps keep to the extra
    #: rows among them.
    basis: Indices = np.empty(0, dtype=np.intp)

    def finest_tie(self) -> float:
        """Return how far on its wrong side a folded row may lie and still count as on
        the fit."""
        return min(max(FINEST_TIE, _BESIDE_DELTA * self.delta), _COARSEST_TIE)


def trial_of(guess: Pilot | None) -> Floats | None:
    """Return a pilot's coefficients as a trial solution. A perturbed pilot gives None,
    since an interior point would take its tiny residuals for the scale of y."""
    return guess.coef if guess and not guess.delta else None


def perturbed(design: ScaledDesign, delta: float) -> ScaledDesign:
    """Return the design with `delta` times a fixed scrambled vector added to y."""
    return design._replace(y=design.y + delta * nudges(design.ids)) if delta else design


def sampling_error(sample: ScaledDesign) -> float:
    """Estimate `Pilot.error` for the exact optimum of this sample."""
    (m, n), (up, down) = sample.A.shape, sample.costs
    w = sample.w if sample.w is None else sample.w / sample.w.max()
    effective = m if w is None else w.sum() ** 2 / (w * w).sum()
    # The rows of a band are split about evenly, at any quantile.
    variance = 0.25 if sample.linear.any() else up * down / 4
    return float(np.sqrt(variance * n / effective))


def residuals(
    design: ScaledDesign, vertex: Vertex, rounding: Rounding
) -> tuple[Floats, Floats]:
    """Return the residuals at a vertex, and a bound on the rounding of each."""
    residual, limit = design.A.residuals(design.y, vertex.coef, 2 * vertex.error)
    if not rounding.is_literal:
        limit += rounding.y_error + rounding.x_error @ np.abs(vertex.coef)
    return residual, limit


def pilot_from(
    vertex: Vertex, drift: Floats, sample: ScaledDesign, rounding: Rounding
) -> Pilot:
    """Make a pilot from an exact optimum. If many of the sample's rows lie on it, the
    pilot is perturbed by enough to stand out from their rounding."""
    delta, (m, n) = 0.0, sample.A.shape
    size, limit = np.abs(residuals(sample, vertex, rounding))
    is_on = size <= np.maximum(np.minimum(limit, _COARSEST_TIE), FINEST_TIE)
    if np.count_nonzero(is_on) - n > _HEAVY_TIES * m:
        typical = 1.0 if is_on.all() else float(np.median(size[~is_on]))
        delta = max(
            _PERTURBATION * typical,
            min(size[is_on].max() / _PERTURBATION**0.5, _PERTURBATION**0.5 * typical),
        )
    return Pilot(vertex.coef + delta * drift, np.inf, delta, vertex.basis)


def rough_start(
    design: ScaledDesign, factor: Cholesky | None, intercept: bool
) -> tuple[Floats, Floats]:
    """Return the least-squares fit, with its intercept moved to the quantile; and some
    of its residuals, in order."""
    coef = least_squares(design.A, design.y, design.w, factor)
    step = len(design.y) // _PROBED_RESIDUALS + 1
    residual = (design.y - design.A.dot(coef))[::step]
    order = residual.argsort()
    w = np.ones(len(order)) if design.w is None else design.w[::step][order]
    residual, below = residual[order], w.cumsum() - w
    if intercept and not design.linear.any():
        rise = residual[
            below.searchsorted(below[-1] * design.costs[0] / 2, "right") - 1
        ]
        coef[0] += rise
        residual -= rise
    return coef, residual


def smooth_start(
    sample: ScaledDesign, factor: Cholesky, intercept: bool
) -> Pilot | None:
    """Return a rough start as a pilot; or None if the optimum may well pass through
    many rows, because y has many equal values or lies on a plane."""
    ordered, m = np.sort(sample.y), len(sample.y)
    has_repeats = 4 * np.count_nonzero(ordered[1:] == ordered[:-1]) > m
    if has_repeats and (ordered[m // 8 :] == ordered[: -(m // 8)]).any():
        return None
    coef, residual = rough_start(sample, factor, intercept)
    spread = residual[3 * len(residual) // 4] - residual[len(residual) // 4]
    return Pilot(coef) if spread >= ALL_BUT_EXACT else None


def whitener(sample: ScaledDesign) -> tuple[Cholesky, Floats]:
    """Return the Cholesky factor of the sample's A' W A, and a matrix T for which T T'
    is its inverse."""
    G = sample.A.gram(sample.w)
    # A column that the sample has missed must not look as if it decided everything.
    G.T.flat[:: len(G) + 1] += EPSILON * G.diagonal().max()
    factor = factorise_gram(G, SAFE_RIDGE)
    return factor, lapack.dtrtri(factor.R.T)[0]


def _extra_terms(
    options: SolveOptions, pilot: Pilot, root: Floats
) -> tuple[Floats, Floats]:
    """Return the whitener `root`, confined to steps that keep to the pilot's basic
    extra rows; and the sum of the other extra rows at their costs."""
    assert options.extra is not None
    extra = options.extra
    A, fixed = extra.A.to_array(), positions(extra.ids, pilot.basis)
    dual = extra.above * np.sign(extra.y - A @ pilot.coef)
    dual[fixed] = 0
    if len(fixed):
        Q = np.linalg.qr((A[fixed] @ root).T)[0]
        root = root - (root @ Q) @ Q.T
    return root, dual @ A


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
    share = _HEAVY_TIES if pilot.delta else share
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
