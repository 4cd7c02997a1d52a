"""The last fit: the pinball loss itself, plus a lasso on the departure from a guess."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse

from .._input.penalty import as_matrix, check_penalty
from .._input.training import Training
from .._refusals import check_fits
from .._solver.common.aliases import Floats
from .._solver.common.options import Method, costs_of
from .._solver.plane import Path, Problem, Restrictions, Table
from .guesses import Guess
from .pilot import Scaled, Smoother
from .posterior import covariance_of
from .scores import Response, quantiles_of
from .shapes import nearest_with_shape

#: The guess has already used the evidence for a departure, so the lasso allows for only
#: this share of the variance that the pilot found.
_SHARE_LEFT = 0.1
#: However sure the guess, an effect moves if its score is this many standard deviations
#: from 0. That is how a fit reaches a plateau of y, which a smooth loss rounds off.
_OVERWHELMING = 4
#: A constraint that the guess meets by less than this share of y's spread counts as
#: tight. So little room is of no use, and is hard to tell from rounding.
_TIGHT = 1e-6


class Programs(NamedTuple):
    """A linear program for each quantile k: minimise
    ``w @ pinball(y[k] - intercept - X @ move) + factors[k] @ abs(penalty @ move)``,
    where ``constraints @ move >= lower[k]``."""

    X: sparse.csr_array
    w: Floats
    penalty: sparse.csr_array
    constraints: sparse.csr_array
    quantiles: Sequence[float]
    y: Sequence[Floats]
    factors: Sequence[Floats]
    lower: Sequence[Floats]


def solve(programs: Programs) -> Iterator[Floats]:
    """Yield each program's intercept, followed by its move. All share one path."""
    X, w = programs.X, programs.w
    n, C = X.shape[1], as_matrix(-programs.constraints, "shapes")
    precision, unbounded = np.full(1 + n, np.finfo(float).eps), np.full(n, np.inf)
    alpha = 1 / w.sum()  # the engine's loss is a mean

    def problem(y: Floats, factors: Floats, lower: Floats) -> Problem:
        table = Table(X, y, w)
        own, D = check_penalty(
            sparse.diags_array(factors) @ programs.penalty, table, None
        )
        limits = Restrictions(alpha, own, D, -unbounded, unbounded, C, -lower)
        # y keeps the units that it had before the guess was taken off it.
        return Problem(table, True, precision, limits if n else None, y_units=(0, 1))

    lightest = np.min(programs.factors, axis=0)
    path = Path(problem(programs.y[0], lightest, programs.lower[0]), Method(), False)
    for q, *own in zip(
        programs.quantiles, programs.y, programs.factors, programs.lower, strict=True
    ):
        variant = problem(*own)
        found = path.fit_variant(variant, costs_of(q))
        check_fits([found], Training(variant.source, precision, X))
        yield found.solutions[0]


def _lasso_factors(
    smoother: Smoother, scaled: Scaled, guess: Guess, q: float, smoothing: Floats
) -> Floats:
    """For each effect, the slope of a Laplace prior in units of the pinball loss."""
    departure, variance = guess.departure, q * (1 - q)
    factors = np.sqrt(variance / departure.information / _SHARE_LEFT / departure.prior)
    noise = np.sqrt(variance * scaled.gram.diagonal() * departure.inflation)
    # Nor is the pull of two rows ever overwhelming, as it might seem in a rare level.
    of_one_row = abs(smoother.design.to_coefs).max(axis=0).toarray().ravel()
    most = _OVERWHELMING * noise + 2 * of_one_row
    return np.minimum(factors, most * smoothing.clip(1))


def _beats_a_constant(response: Response, w: Floats, fitted: Floats, q: float) -> bool:
    """Whether the fitted values, at their best height, have the lower pinball loss.
    They do not if the quantile lies on a plateau of y, such as its zeros."""
    fits = [f + quantiles_of(response.y - f, q, w) for f in (fitted, 0 * fitted)]
    # Beyond both fits, a row adds the same to each loss, and would drown the rest.
    y = response.y.clip(np.minimum(*fits), np.maximum(*fits))
    own, constant = (w @ ((y - fit) * (q - (y < fit))) for fit in fits)
    return bool(own < constant)


def _start(
    smoother: Smoother,
    scaled: Scaled,
    guess: Guess,
    q: float,
    constraints: sparse.csr_array,
) -> Floats:
    """Return the coefficients that the lasso pulls toward: those of the guess, once it
    has the shapes that are asked for."""
    design, response, effects = smoother.design, smoother.response, guess.effects
    if not _beats_a_constant(
        response, response.w / scaled.scale, design.fitted(effects), q
    ):
        effects = design.constant(0)
    if constraints.shape[0]:
        information = guess.alone.information
        prior = np.maximum(guess.alone.prior, effects**2)
        prior = smoother.within_limits(prior, scaled.gram, information)
        covariance = covariance_of(scaled.gram, information, prior)
        effects = nearest_with_shape(effects, constraints @ design.to_coefs, covariance)
    return design.to_coefs @ effects


def fit_exactly(
    smoother: Smoother,
    scaled: Scaled,
    guesses: Sequence[tuple[float, Guess]],
    constraints: sparse.csr_array,
    smoothing: Floats,
) -> Iterator[Floats]:
    """Yield the coefficients for each pair of a quantile and its guess."""
    design, response = smoother.design, smoother.response
    free = np.flatnonzero(design.is_free)
    starts = [_start(smoother, scaled, guess, q, constraints) for q, guess in guesses]
    slacks = (constraints @ coefs for coefs in starts)
    programs = Programs(
        design.rows[:, free],
        response.w / scaled.scale,
        design.from_coefs[1:][:, free],
        constraints[:, free],
        quantiles=[q for q, _ in guesses],
        y=[response.y - design.rows @ coefs for coefs in starts],
        factors=[
            _lasso_factors(smoother, scaled, guess, q, smoothing)[1:]
            for q, guess in guesses
        ],
        lower=[np.where(np.abs(slack) < _TIGHT, 0, -slack) for slack in slacks],
    )
    for coefs, move in zip(starts, solve(programs), strict=True):
        coefs[np.r_[0, free]] += move
        yield coefs
