"""A penalised fit of a smooth loss, which chooses its own smoothing.

The effects have independent normal priors. Fisher scoring finds their mode, on one Gram
matrix. Between its steps, each block's prior variance is set to its sum of squares over
its degrees of freedom: the update of Fellner and Schall (Wood and Fasiolo, 2017).
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import sparse

from .._solver.common.aliases import Floats
from .design import Design, Gram
from .posterior import Covariance, covariance_of, for_groups
from .scores import Response, ScoreFunction

#: The limits of a prior variance, in units of the variance that the data alone would
#: leave. Below the first it has no effect; above the second, Cholesky's method may
#: fail.
_TIGHTEST, _LOOSEST = 1e-7, 1e11
#: The last steps are shortened to this share, since rough scores make them overshoot.
_DAMPED_STEPS, _DAMPING = 4, 0.7
#: A bend's variance is read from its neighbours within about this share of the knots.
_NEIGHBOURHOOD = 0.12
#: The steps in which a curve has one variance, before its bends get their own.
_PLAIN_STEPS = 3
#: Each update counts this share more degrees of freedom, up to the second figure. A
#: term that does nothing then fades out in a few steps, and the errors are about 2%
#: smaller. The cap spares a factor of many levels, whose variance is well known.
_CAUTION, _MOST_CAUTION = 0.25, 10
#: A fit can come near a degree of freedom for each row, which would leave no residuals.
_MOST_LEVERAGE = 0.9
#: The scores are out of date once the fit's squared move is this share of its variance.
_MOVED = 0.1
#: The scores are also out of date once the mean leverage has moved by this, which
#: changes a standard error by 1%.
_LEVERAGE_MOVED = 0.02
#: A pilot ends early once the square of a step is this share of the fit's variance.
_SETTLED = 0.003
#: Keeps 0 / 0 out of blocks that no row touches.
_TINY = 1e-100


class Scaled(NamedTuple):
    """How widely each row's y is scattered, beside the others'; and the Gram matrix
    that is weighted for that."""

    scale: Floats
    gram: Gram


class PenalisedFit(NamedTuple):
    """The outcome of a pilot: its effects, the prior that it chose, and how sure it
    is."""

    effects: Floats
    prior: Floats
    #: What one row tells of the fit: the inverse of the variance of its working
    #: residual.
    information: float
    covariance: Covariance
    #: For each effect, the share of it that the data decide.
    freedom: Floats
    #: The mean leverage of a row: the sum of `freedom` over the number of rows.
    leverage: float
    #: For each effect, the factor by which correlation within groups raises its
    #: variance.
    inflation: Floats


class Smoother:
    """Runs pilots on one design, and records the priors that they choose."""

    def __init__(self, design: Design, response: Response) -> None:
        self.design, self.response = design, response
        #: If set, a prior for each later pilot in turn, to use in place of its own.
        self.given: Iterator[Floats] | None = None
        self.chosen: list[Floats] = []
        self.plain = self.scaled(np.ones(len(response.y)))
        squares = design.by_block(self.plain.gram.diagonal()) / len(response.y)
        #: The prior under which each block adds a variance of 1 to the fit.
        self.unit_prior = 1 / np.where(squares > 0, squares, 1)
        self._kernels = []
        for bends in design.curves:
            places = np.arange(len(bends)) / len(bends) / _NEIGHBOURHOOD
            self._kernels.append(np.exp(-0.5 * np.subtract.outer(places, places) ** 2))
        if (groups := response.groups) is not None:
            m = len(groups)
            self._members = sparse.csr_array((np.ones(m), (groups, np.arange(m))))

    def scaled(self, scale: Floats) -> Scaled:
        return Scaled(scale, self.design.gram(self.response.w / scale**2))

    def within_limits(self, prior: Floats, gram: Gram, information: float) -> Floats:
        """Clip the prior variances to what float64 can use, and make the intercept's as
        loose as can be."""
        precision = information * self.design.by_block(gram.diagonal()) + _TINY
        prior = prior.clip(_TIGHTEST / precision, _LOOSEST / precision)
        prior[0] = _LOOSEST / precision[0]
        return prior

    def _updated(self, mode: Floats, freedom: Floats, is_local: bool) -> Floats:
        """The next prior variances. If `is_local`, each bend takes its neighbourhood's,
        drawn toward the whole curve's by one degree of freedom."""
        design, squares = self.design, mode * mode + _TINY
        total = design.by_block(freedom)
        prior = design.by_block(squares) / total
        if is_local:
            for bends, kernel in zip(design.curves, self._kernels, strict=True):
                own = kernel @ freedom[bends]
                ratio = kernel @ squares[bends] / own / prior[bends]
                prior[bends] *= ratio ** (own / (own + 1))
        return prior * total / (total + np.minimum(_CAUTION * total, _MOST_CAUTION))

    def _group_totals(self, shares: Floats) -> sparse.csr_array:
        """Sum each group's rows times their `shares`, in the effects' coordinates."""
        return self._members @ self.design.scaled_rows(shares) @ self.design.to_coefs

    def _inflation(self, errors: Floats, dense: Floats, prior: Floats) -> Floats:
        """Each block's variance by groups, over what independent rows would give. A
        term that varies within groups is hardly touched, and is not oversmoothed."""
        padding = 0, self.design.layout.n_levels
        independent = dense.diagonal() - (dense * dense) @ (1 / prior[: len(dense)])
        by_groups, by_rows = (
            self.design.by_block(np.pad(variances, padding))
            for variances in (np.sum(errors**2, axis=0), independent.clip(0))
        )
        return (by_groups / (by_rows + _TINY)).clip(1, len(self.response.y))

    def fit(
        self,
        y: Floats,
        scaled: Scaled,
        score: ScoreFunction,
        effects: Floats,
        prior: Floats,
        steps: int,
        is_local: bool = False,
    ) -> PenalisedFit:
        """Fit y by the loss with this `score`, in at most `steps` steps from these
        effects and this prior. The rows are read again only when the fit has moved by a
        good part of its own error."""
        design, response, (scale, gram) = self.design, self.response, scaled
        prior = prior if self.given is None else next(self.given)
        inflation, weights = np.ones(design.size), response.w / scale
        leverage, has_moved = 0.0, True
        for step in range(steps):
            if has_moved:
                read_at, read_leverage = effects, leverage
                scores, slope = score((y - design.fitted(effects)) / scale, leverage)
                variance = (
                    response.mean(response.w * scores**2) / slope**2 / (1 - leverage)
                )
                information = 1 / max(variance, (response.least_size / 100) ** 2)
                shares = weights * scores * (information / slope)
                target = information * gram.times(effects) + design.products(shares)
                if response.groups is not None:
                    totals = self._group_totals(shares)
            for _ in range(2):  # an update of the prior costs no pass over the rows
                used = self.within_limits(prior, gram, information)
                covariance = covariance_of(gram, information, used)
                mode = covariance.times(target)
                # The floor is above rounding, which could make a share negative.
                freedom = (1 - covariance.diagonal() / used).clip(1e-12)
                if self.given is None:
                    is_due = is_local and step >= _PLAIN_STEPS
                    prior = self._updated(mode, freedom, is_due) / inflation
            leverage = min(freedom.sum() / len(y), _MOST_LEVERAGE)
            if response.groups is not None:
                # Each group's part in the error of the dense effects.
                errors = covariance.reduced(totals) @ covariance.dense
                inflation = self._inflation(errors, covariance.dense, used)
            length = 1 if step < steps - _DAMPED_STEPS else _DAMPING
            change = length * (mode - effects)
            effects, size = effects + change, information * change @ gram.times(change)
            is_settled = size < _SETTLED * freedom.sum()
            if is_settled and step >= _PLAIN_STEPS * (1 + is_local):
                break
            move = effects - read_at
            has_moved = information * move @ gram.times(move) > _MOVED * freedom.sum()
            has_moved |= abs(leverage - read_leverage) > _LEVERAGE_MOVED
        if response.groups is not None:
            covariance = for_groups(covariance, used, inflation, errors)
        self.chosen.append(prior := self.within_limits(prior, gram, information))
        return PenalisedFit(
            effects, prior, information, covariance, freedom, leverage, inflation
        )
