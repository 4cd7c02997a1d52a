"""The scikit-learn face of the solvers: validation and attributes, no mathematics."""

import warnings
from collections.abc import Sequence
from typing import Any, Self

import numpy as np
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.metrics import d2_pinball_score, r2_score
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from ._dask import load
from ._input.constraints import check_restrictions
from ._input.containers import is_dask
from ._input.conversion import as_floats
from ._input.training import (
    Training,
    check_has_target,
    note_columns,
    read_features,
    read_training,
)
from ._input.validation import (
    DROP,
    PivotRule,
    ScaleOption,
    StartOption,
    Weights,
    check_flag,
    check_method,
    check_quantiles,
    check_status,
    warn_unproven,
)
from ._solver.common.enums import Status
from ._solver.common.options import Floats, Regression, costs_of
from ._solver.plane import Problem
from ._solver.regression import solve_regression

#: Parameters that estimators pickled by version 0.1 lack.
_LATER_PARAMETERS = {"alpha": 0.0, "positive": False, "constraints": None}


class L1LineRegressor(RegressorMixin, BaseEstimator):
    """Exact least absolute deviations (L1) and quantile regression.

    Minimises the weighted sum of absolute residuals by Barrodale's BRSL simplex [1]_
    for one feature, and by the Barrodale-Roberts simplex for several. Large data are
    first screened, and wide data started from an interior point, as Portnoy and Koenker
    describe [2]_. Neither changes the result. With several features, the fit is then
    checked against X and y by duality.

    The result depends on the data alone. `pivot_rule`, `start` and `scale` change the
    path to it and the time that it takes.

    Parameters
    ----------
    pivot_rule : {"brsl", "br", "wm", "restart"}, default="brsl"
        How each pivot is chosen. "br" is the Barrodale-Roberts rule, and "wm" the
        weighted-median rule. "brsl" takes weighted medians while they reach new lows,
        and BR pivots otherwise. "restart" starts again from each vertex. "wm" and
        "restart" finish with BR pivots if they cycle or stall. With several features
        and start="auto", it rules only the last few pivots.
    start : {"auto", "cold", "l2"} or array-like, default="auto"
        "auto" is the fastest route, screening included. The others run the simplex on
        all rows: from zero, from the least-squares fit, or from a trial solution
        ``(intercept, *coef)``. Dask collections always take "auto".
    sample_weight : array-like of shape (n_samples,) or callable, default=None
        Weights that multiply those passed to :meth:`fit`. A callable, such as
        :class:`RecencyWeights`, is given X (a data frame as it is, anything else as a
        float array), and so works in cross-validation.
    scale : bool or {"intercept_first", "slope_first"}, default=False
        Which column enters the basis first: the one with the largest marginal cost,
        as given (False) or with the columns balanced (True), or the one named.
        Accuracy never depends on it.
    quantile : float or sequence of float, default=0.5
        The quantile to fit, strictly between 0 and 1. The median is the L1 fit. With a
        sequence of k, each attribute below but `rank_` has k entries, each what a
        single fit gives: along a first axis, or for `support_` and
        `alternate_solutions_` in a list.
    fit_intercept : bool, default=True
        If False, the fit passes through the origin.
    alpha : float, default=0.0
        The lasso penalty, as in ``QuantileRegressor``: the fit minimises the weighted
        mean pinball loss plus `alpha` times the sum of ``abs(coef_)``.
    positive : bool, default=False
        If True, no coefficient is below 0.
    constraints : Bounds, LinearConstraint or list of them, default=None
        Limits on `coef_`, as objects of ``scipy.optimize``. Bounds hold exactly, and
        other constraints to rounding. The intercept is never limited or penalised.

    Attributes
    ----------
    coef_ : ndarray of shape (n_features,)
        The coefficients; for a column of dates or durations, per day.
    intercept_ : float
        The fit where every feature is zero.
    objective_ : float
        The weighted sum of absolute residuals; for any quantile, twice the
        pinball loss. It leaves out the penalty.
    is_unique_ : bool
        Whether no other coefficients are optimal. If some are, a line is the flattest
        optimal vertex (smallest absolute slope, then the positive slope, then the
        smallest intercept). With several features it is the one with the smallest
        first coefficient, then second, and so on, then the smallest intercept.
    alternate_solutions_ : ndarray of shape (k, 1 + n_features)
        Other optimal vertices as rows ``[intercept, *coef]``. For a line, all of them.
        With several features, at least one and at most 8: for each of the first 8
        independent features, a vertex at which its coefficient is largest.
    support_ : ndarray of int
        The indices of training rows that the fit passes through and that pin it. If
        many rows would do, the choice among them is not part of the result.
    rank_ : int
        The rank of the design, intercept included. A column that depends on earlier
        ones gets coefficient 0 and makes `is_unique_` False, with no alternates listed
        for that; unless a penalty or a constraint tells it from the others.
    n_iter_ : int
        The simplex pivots taken to reach the optimum, over all stages.
    n_features_in_ : int
        The number of features seen in :meth:`fit`.
    feature_names_in_ : ndarray of shape (n_features,)
        Their names, if X had names that were all strings.

    See Also
    --------
    coef_table : Confidence intervals and p-values for the coefficients.
    fit_line : The same line from 1-D input, with less overhead.

    References
    ----------
    .. [1] I. Barrodale, "Computing L1 Straight-Line Fits to Data (Part 1)", 2019.
    .. [2] S. Portnoy and R. Koenker, "The Gaussian Hare and the Laplacian Tortoise",
       Statistical Science 12(4), 1997.

    Examples
    --------
    >>> from sklearn_l1line import L1LineRegressor
    >>> model = L1LineRegressor().fit([[0], [1], [2], [3], [4]], [1, 3, 500, 7, 9])
    >>> model.intercept_, model.coef_, model.is_unique_
    (1.0, array([2.]), True)
    >>> model.predict([[10]])
    array([21.])
    """

    def __init__(
        self,
        *,
        pivot_rule: PivotRule = "brsl",
        start: StartOption = "auto",
        sample_weight: Weights = None,
        scale: ScaleOption = False,
        quantile: float | Sequence[float] = 0.5,
        fit_intercept: bool = True,
        alpha: float = 0.0,
        positive: bool = False,
        constraints: Any = None,
    ) -> None:
        self.pivot_rule = pivot_rule
        self.start = start
        self.sample_weight = sample_weight
        self.scale = scale
        self.quantile = quantile
        self.fit_intercept = fit_intercept
        self.alpha = alpha
        self.positive = positive
        self.constraints = constraints

    def fit(self, X: Any, y: Any, sample_weight: Weights = None) -> Self:
        """Fit the model. If this raises, the estimator is left as it was.

        Parameters
        ----------
        X : {array-like, sparse matrix} of shape (n_samples, n_features)
            Numbers, dates or durations. A Series is one feature. Sparse input stays
            sparse, and a Dask array or frame is read chunk by chunk.
        y : array-like of shape (n_samples,)
            The target.
        sample_weight : array-like of shape (n_samples,), default=None
            Weights of zero or more. A weight of k acts as k copies of the row.

        Returns
        -------
        self : L1LineRegressor
            The fitted estimator.
        """
        quantiles, several = check_quantiles(self.quantile)
        intercept = check_flag("fit_intercept", self.fit_intercept)
        data, chunks = self._read(X, y, sample_weight)
        n = data.source.shape[1]
        method = check_method(self.pivot_rule, self.start, self.scale, 1 + n)
        limits = check_restrictions(self.alpha, self.positive, self.constraints, n)
        problem = Problem(data.source, intercept, data.precision, limits)
        task = problem, [costs_of(q) for q in quantiles], method
        if chunks is None:
            fits = solve_regression(*task)
        else:
            fits = chunks.run(lambda: solve_regression(*task))
        worst = max(fits, key=lambda fit: fit.status)
        if worst.status == Status.UNPROVEN:
            warn_unproven(worst.reason, stacklevel=2)
        elif worst.status:
            if worst.status == Status.INVALID:
                data.check_values()
            check_status(worst.status, DROP)

        note_columns(self, data.header)
        self._store(fits, several)
        self._quantiles = quantiles
        return self

    def _read(self, X: Any, y: Any, passed: Weights) -> tuple[Training, Any]:
        """The data; and their `Chunks`, if they are to be read chunk by chunk."""
        check_has_target(y)
        if is_dask(X):
            factors = [w for w in (passed, self.sample_weight) if w is not None]
            if not any(map(callable, factors)):
                from ._dask.table import read_chunks

                return read_chunks(X, y, factors)
            warnings.warn(
                "A callable sample_weight needs all of X at once, so X is loaded into "
                "memory. To fit chunk by chunk, pass the weights as an array.",
                stacklevel=3,
            )
        return read_training(*load(X, y, passed, self.sample_weight)), None

    def _store(self, fits: list[Regression], several: bool) -> None:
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

    def predict(self, X: Any) -> Floats:
        """Predict with the fitted coefficients.

        Parameters
        ----------
        X : {array-like, sparse matrix} of shape (n_samples, n_features)
            As in :meth:`fit`. Dates may be in any unit or zone. A Dask frame that has
            been shuffled gives its rows in an order that changes from run to run; to
            keep each prediction with its row, see :ref:`dask`.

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
        return self._uncrossed(fitted)

    def _uncrossed(self, fitted: Floats) -> Floats:
        if fitted.ndim == 1:
            return fitted
        _, first, place = np.unique(self._quantiles, True, True)
        return np.sort(fitted[:, first], axis=1)[:, place]

    def score(self, X: Any, y: Any, sample_weight: Any = None) -> float:
        """Return R²; or for a sequence of quantiles, the mean of their D² scores.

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
            fitted = self._uncrossed(fitted)
        else:
            X, y, sample_weight = load(X, y, sample_weight)
            fitted, y = self.predict(X), as_floats(y, "y")
        w = None if sample_weight is None else as_floats(sample_weight, "sample_weight")
        if fitted.ndim == 1:
            return float(r2_score(y, fitted, sample_weight=w))
        scores = [
            d2_pinball_score(y, column, sample_weight=w, alpha=quantile)
            for column, quantile in zip(fitted.T, self._quantiles, strict=True)
        ]
        return float(np.mean(scores))

    def __setstate__(self, state: dict[str, Any]) -> None:
        if "coef_" in state and "_quantiles" not in state:
            state = state | {"_quantiles": [state["quantile"]]}
        super().__setstate__(_LATER_PARAMETERS | state)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = True
        return tags
