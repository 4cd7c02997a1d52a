"""The last fit: the pinball loss itself, plus a lasso on the departure from a guess."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from .._input.penalty import as_matrix, check_penalty
from .._input.training import Training
from .._refusals import check_fits
from .._solver.common.options import Floats, Method, costs_of
from .._solver.plane import Path, Problem, Restrictions, Table
from .guesses import Guess
from .pilot import Scaled, Smoother
from .posterior import covariance_of
from .scores import Sample, quantiles_of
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


class Program(NamedTuple):
    """Minimise ``w @ pinball(y - intercept - X @ move) + sum(abs(penalty @ move))``,
    where ``constraints @ move >= lower``."""

    X: sparse.csr_array
    y: Floats
    w: Floats
    quantile: float
    penalty: sparse.csr_array
    constraints: sparse.csr_array
    lower: Floats


def solve(program: Program) -> Floats:
    """The intercept, and then the move."""
    table = Table(program.X, program.y, program.w)
    n = table.shape[1]
    factors, D = check_penalty(program.penalty, table, None)
    C, unbounded = as_matrix(-program.constraints, "shapes"), np.full(n, np.inf)
    alpha = 1 / program.w.sum()  # the engine's loss is a mean
    limits = Restrictions(alpha, factors, D, -unbounded, unbounded, C, -program.lower)
    precision = np.full(1 + n, np.finfo(float).eps)
    problem = Problem(table, True, precision, limits if n else None)
    fits = Path(problem, Method(), False).at(
        problem.alpha, [costs_of(program.quantile)]
    )
    check_fits(fits, Training(table, precision, program.X))
    return fits[0].solutions[0]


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


def _beats_a_constant(sample: Sample, w: Floats, fitted: Floats, q: float) -> bool:
    """Whether the fitted values, at their best height, have the lower pinball loss.
    They do not if the quantile lies on a plateau of y, such as its zeros."""
    fits = [f + quantiles_of(sample.y - f, q, w) for f in (fitted, 0 * fitted)]
    # Beyond both fits, a row adds the same to each loss, and would drown the rest.
    y = sample.y.clip(np.minimum(*fits), np.maximum(*fits))
    own, constant = (w @ ((y - fit) * (q - (y < fit))) for fit in fits)
    return bool(own < constant)


def fit_exactly(
    smoother: Smoother,
    scaled: Scaled,
    guess: Guess,
    q: float,
    constraints: sparse.csr_array,
    smoothing: Floats,
) -> Floats:
    """The coefficients of one quantile. The guess is first given the shapes that are
    asked for, so that the lasso pulls toward a curve that has them."""
    design, sample, effects = smoother.design, smoother.sample, guess.effects
    w = sample.w / scaled.scale
    if not _beats_a_constant(sample, w, design.fitted(effects), q):
        effects = design.constant(0)
    if constraints.shape[0]:
        information = guess.alone.information
        prior = np.maximum(guess.alone.prior, effects**2)
        prior = smoother.within_limits(prior, scaled.gram, information)
        covariance = covariance_of(scaled.gram, information, prior)
        effects = nearest_with_shape(effects, constraints @ design.to_coefs, covariance)
    coefs, free = design.to_coefs @ effects, np.flatnonzero(design.is_free)
    factors = _lasso_factors(smoother, scaled, guess, q, smoothing)
    slack = constraints @ coefs
    move = solve(
        Program(
            design.rows[:, free],
            sample.y - design.rows @ coefs,
            w,
            q,
            (sparse.diags_array(factors) @ design.from_coefs)[1:][:, free],
            constraints[:, free],
            np.where(np.abs(slack) < _TIGHT, 0, -slack),
        )
    )
    coefs[np.r_[0, free]] += move
    return coefs
