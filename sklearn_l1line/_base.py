"""What the two estimators share: one fit, its attributes, `predict` and `score`."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.metrics import r2_score
from sklearn.utils import Tags, check_consistent_length, column_or_1d, gen_batches
from sklearn.utils.validation import check_is_fitted

from ._dask import load
from ._input.aliases import Data
from ._input.constraints import check_restrictions
from ._input.containers import column_names, is_dask
from ._input.conversion import as_floats
from ._input.training import Training, note_columns, read_features
from ._input.validation import (
    DROP,
    PivotRule,
    ScaleOption,
    StartOption,
    check_flag,
    check_method,
    check_quantiles,
    check_values,
)
from ._solver.common.aliases import Floats
from ._solver.common.options import Costs, Method, Regression, costs_of
from ._solver.plane import Problem

#: Scores are summed over this many predictions at a time, which stay in the cache.
_BLOCK_CELLS = 2**15


class Task(NamedTuple):
    """An estimator's parameters and data, checked, as the solver takes them."""

    problem: Problem
    all_costs: list[Costs]
    method: Method


def uncrossed(fitted: Floats, quantiles: Sequence[float]) -> Floats:
    """Rearrange each row's predictions so that they rise with the quantile."""
    if fitted.ndim == 1:
        return fitted
    if (np.diff(quantiles) > 0).all():
        return np.sort(fitted, axis=1)
    _, first, place = np.unique(quantiles, return_index=True, return_inverse=True)
    return np.sort(fitted.take(first, axis=1), axis=1).take(place, axis=1)


def _pinball_scores(
    y: Floats, fitted: Floats, quantiles: Floats, w: Floats | None
) -> Floats:
    """Return ``d2_pinball_score`` for each column of `fitted`. All columns share one
    check of the input and one sort."""
    y, w = column_or_1d(y), None if w is None else column_or_1d(w)
    check_consistent_length(y, fitted, w)
    check_values(DROP, y=y, sample_weight=w)
    constants = np.quantile(y, quantiles, method="inverted_cdf", weights=w)
    w, losses = np.ones(len(y)) if w is None else w, np.zeros((2, len(quantiles)))
    for rows in gen_batches(len(y), _BLOCK_CELLS // len(quantiles) + 1):
        for loss, values in zip(losses, (fitted[rows], constants), strict=True):
            residuals = y[rows, np.newaxis] - values
            loss += w[rows] @ (residuals * (quantiles - (residuals < 0)))
    # A constant y leaves nothing to explain: only a perfect fit then scores 1.
    own, null = losses
    shares = np.divide(own, null, out=np.where(own == 0, 0.0, 1.0), where=null > 0)
    return np.asarray(1 - shares)


def score_of(
    fitted: Floats, y: Data, sample_weight: Data, quantiles: list[float]
) -> float:
    """R² for the median, and otherwise the mean D² of the pinball loss."""
    y = as_floats(y, "y")
    w = None if sample_weight is None else as_floats(sample_weight, "sample_weight")
    if fitted.ndim == 1 and quantiles == [0.5]:
        return float(r2_score(y, fitted, sample_weight=w))
    columns = fitted.reshape(len(fitted), -1)
    return float(_pinball_scores(y, columns, np.array(quantiles), w).mean())


class BaseRegressor(RegressorMixin, BaseEstimator):
    """The attributes, predictions and score of the two linear estimators."""

    quantile: float | Sequence[float]
    fit_intercept: bool
    pivot_rule: PivotRule
    start: StartOption
    scale: ScaleOption

    def _task(self, data: Training, alpha: float) -> Task:
        """Check the parameters against the data, and state the problem for the
        solver."""
        all_costs = [costs_of(q) for q in check_quantiles(self.quantile)[0]]
        intercept = check_flag("fit_intercept", self.fit_intercept)
        n = data.source.shape[1]
        method = check_method(self.pivot_rule, self.start, self.scale, 1 + n)
        limits = check_restrictions(self, alpha, data.source, column_names(data.header))
        problem = Problem(data.source, intercept, data.precision, limits)
        return Task(problem, all_costs, method)

    def _store(self, fits: list[Regression], header: Data) -> None:
        """Set the fitted attributes from a fit at each quantile."""
        note_columns(self, header)
        self._quantiles, several = check_quantiles(self.quantile)

        def each(values: list[Any], stack: bool = True) -> Any:
            return (np.array(values) if stack else values) if several else values[0]

        self.intercept_ = each([float(fit.solutions[0, 0]) for fit in fits])
        self.coef_ = each([fit.solutions[0, 1:] for fit in fits])
        self.objective_ = each([fit.objective for fit in fits])
        self.is_unique_ = each([bool(fit.is_unique) for fit in fits])
        self.n_iter_ = each([fit.n_iter for fit in fits])
        self.support_ = each([fit.support for fit in fits], stack=False)
        self.alternate_solutions_ = each(
            [fit.solutions[1:].copy() for fit in fits], stack=False
        )
        self.rank_ = min(fit.rank for fit in fits)

    def predict(self, X: Data) -> Floats:
        """Predict with the fitted coefficients.

        Parameters
        ----------
        X : {array-like, sparse matrix} of shape (n_samples, n_features)
            As in :meth:`fit`. Dates may be in any unit or zone. A Dask frame that
            comes out of a join or a shuffle is refused; see :ref:`dask`.

        Returns
        -------
        ndarray of shape (n_samples,) or (n_samples, n_quantiles)
            The predictions. For a sequence of quantiles, each row's values are
            rearranged so that a higher quantile never has a lower one.
        """
        check_is_fitted(self)
        if is_dask(X):
            from ._dask.table import predict_by_chunks

            fitted = predict_by_chunks(self, X)
        else:
            table = read_features(self, X)
            with np.errstate(under="ignore"):
                fitted = table @ self.coef_.T + self.intercept_
        return uncrossed(fitted, self._quantiles)

    def score(self, X: Data, y: Data, sample_weight: Data = None) -> float:
        """Return R² for the median, and otherwise the D² of the pinball loss.

        R² rewards a fit of the mean, so it cannot judge another quantile. For a
        sequence of quantiles, this is the mean of their D² scores.

        Parameters
        ----------
        X : {array-like, sparse matrix} of shape (n_samples, n_features)
            As in :meth:`fit`.
        y : array-like of shape (n_samples,)
            The true values: numbers, dates or durations.
        sample_weight : array-like of shape (n_samples,), default=None
            Weights for the score.

        Returns
        -------
        float
            ``r2_score``, or the mean of ``d2_pinball_score``. 1 is a perfect fit.
        """
        if is_dask(X):
            from ._dask.table import predict_beside

            check_is_fitted(self)
            fitted, y, sample_weight = predict_beside(self, X, y, sample_weight)
            fitted = uncrossed(fitted, self._quantiles)
        else:
            X, y, sample_weight = load(X, y, sample_weight)
            fitted = self.predict(X)
        return score_of(fitted, y, sample_weight, self._quantiles)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = True
        return tags
