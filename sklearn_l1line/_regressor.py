"""The scikit-learn face of the solvers: validation and attributes, no mathematics."""

from typing import Any, Self

import numpy as np
from scipy import sparse
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted, column_or_1d, validate_data

from ._input.conversion import as_floats, as_table, is_frame, is_series
from ._input.validation import (
    DROP,
    PivotRule,
    ScaleOption,
    StartOption,
    Weights,
    check_length,
    check_method,
    check_quantile,
    check_status,
    check_table,
    check_values,
    check_weights,
)
from ._solver.common.enums import Status
from ._solver.common.options import Floats
from ._solver.regression import solve_regression

_CANNOT_SLICE = (
    "Cross-validation cannot slice an array given to the constructor: pass it to fit, "
    "or use a callable such as RecencyWeights."
)


class L1LineRegressor(RegressorMixin, BaseEstimator):
    """Exact least absolute deviations (L1) and quantile regression.

    Minimises the weighted sum of absolute residuals by Barrodale's BRSL simplex [1]_
    for one feature, and by the Barrodale-Roberts simplex for several. Large data are
    first screened as Portnoy and Koenker describe [2]_, which changes no result.

    The result depends on the data alone. `pivot_rule`, `start` and `scale` change the
    path to it and the time that it takes.

    Parameters
    ----------
    pivot_rule : {"brsl", "br", "wm", "restart"}, default="brsl"
        How each pivot is chosen. "br" is the Barrodale-Roberts rule, and "wm" the
        weighted-median rule. "brsl" takes weighted medians while they reach new lows,
        and BR pivots otherwise. "restart" starts again from each vertex. "wm" and
        "restart" finish with BR pivots if they cycle or stall.
    start : {"auto", "cold", "l2"} or array-like, default="auto"
        "auto" is the fastest route, screening included. The others run the simplex on
        all rows: from zero, from the least-squares fit, or from a trial solution
        ``(intercept, *coef)``.
    sample_weight : array-like of shape (n_samples,) or callable, default=None
        Weights that multiply those passed to :meth:`fit`. A callable, such as
        :class:`RecencyWeights`, is given X (a data frame as it is, anything else as a
        float array), and so works in cross-validation.
    scale : bool or {"intercept_first", "slope_first"}, default=False
        Which column enters the basis first: the one with the largest marginal cost,
        as given (False) or with the columns balanced (True), or the one named.
        Accuracy never depends on it.
    quantile : float, default=0.5
        The quantile to fit, strictly between 0 and 1. The median is the L1 fit.
    fit_intercept : bool, default=True
        If False, the fit passes through the origin.

    Attributes
    ----------
    coef_ : ndarray of shape (n_features,)
        The coefficients; for a column of dates or durations, per day.
    intercept_ : float
        The fit where every feature is zero.
    objective_ : float
        The weighted sum of absolute residuals; for any quantile, twice the
        pinball loss.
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
        The indices of training rows that the fit passes through and that pin it.
    rank_ : int
        The rank of the design, intercept included. A column that depends on earlier
        ones gets coefficient 0 and makes `is_unique_` False, with no alternates listed
        for that.
    n_iter_ : int
        The simplex pivots taken to reach the optimum, over all stages.
    n_features_in_ : int
        The number of features seen in :meth:`fit`.
    feature_names_in_ : ndarray of shape (n_features,)
        Their names, if X had names that were all strings.

    See Also
    --------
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
        quantile: float = 0.5,
        fit_intercept: bool = True,
    ) -> None:
        self.pivot_rule = pivot_rule
        self.start = start
        self.sample_weight = sample_weight
        self.scale = scale
        self.quantile = quantile
        self.fit_intercept = fit_intercept

    def fit(self, X: Any, y: Any, sample_weight: Weights = None) -> Self:
        """Fit the model. If this raises, the estimator is left as it was.

        Parameters
        ----------
        X : {array-like, sparse matrix} of shape (n_samples, n_features)
            Numbers, dates or durations. A Series is one feature. Sparse input is made
            dense, up to 100,000,000 cells.
        y : array-like of shape (n_samples,)
            The target.
        sample_weight : array-like of shape (n_samples,), default=None
            Weights of zero or more. A weight of k acts as k copies of the row.

        Returns
        -------
        self : L1LineRegressor
            The fitted estimator.
        """
        table = check_table(as_table(X))
        target = self._check_target(y, len(table))
        weights = self._combine_weights(sample_weight, table, X)
        costs = check_quantile(self.quantile)
        n_terms = 1 + table.shape[1]
        method = check_method(self.pivot_rule, self.start, self.scale, n_terms)
        if not isinstance(self.fit_intercept, bool | np.bool_):
            raise TypeError(
                f"fit_intercept must be True or False; got {self.fit_intercept!r}."
            )
        intercept = bool(self.fit_intercept)
        found = solve_regression(table, target, weights, costs, method, intercept)
        if found.status == Status.INVALID:
            check_values(DROP, X.columns if is_frame(X) else None, X=table)
        check_status(found.status, DROP, y=target, sample_weight=weights)

        self._match_columns(X, table, reset=True)
        self.intercept_ = float(found.solutions[0, 0])
        self.coef_ = found.solutions[0, 1:].copy()
        self.alternate_solutions_ = found.solutions[1:].copy()
        self.objective_ = found.objective
        self.n_iter_ = found.n_iter
        self.rank_ = found.rank
        self.support_ = found.support
        self.is_unique_ = (
            found.status == Status.OPTIMAL
            and len(found.solutions) == 1
            and found.rank == table.shape[1] + intercept
        )
        return self

    def predict(self, X: Any) -> Floats:
        """Predict with the fitted coefficients.

        Parameters
        ----------
        X : {array-like, sparse matrix} of shape (n_samples, n_features)
            As in :meth:`fit`. Dates may be in any unit or zone.

        Returns
        -------
        ndarray of shape (n_samples,)
            The predictions.
        """
        check_is_fitted(self)
        table = check_table(X.tocsr() if sparse.issparse(X) else as_table(X))
        self._match_columns(X, table, reset=False)
        values: Any = table.data if sparse.issparse(table) else table
        check_values(DROP, X.columns if is_frame(X) else None, X=values)
        return table @ self.coef_ + self.intercept_

    def _check_target(self, y: Any, n_samples: int) -> Floats:
        if y is None:
            raise ValueError(
                f"{type(self).__name__} requires y to be passed, but the target y is "
                "None."
            )
        target = as_floats(y, "y")
        if target.ndim == 2 and target.shape[1] == 1:
            target = column_or_1d(target, warn=True)
        if target.ndim != 1:
            raise ValueError(
                f"y should be a 1d array; got shape {target.shape}. For several "
                "targets use MultiOutputRegressor, or fit_lines."
            )
        check_length(target, "y", n_samples, "X")
        return np.ascontiguousarray(target)

    def _combine_weights(self, passed: Weights, table: Floats, X: Any) -> Floats | None:
        weights = None if passed is None else check_weights(passed, table, X)
        if self.sample_weight is None:
            return weights
        own = check_weights(self.sample_weight, table, X, _CANNOT_SLICE)
        if weights is None:
            return own
        for factor in (own, weights):  # two negative weights must not cancel
            check_values(DROP, sample_weight=factor)
        return own * weights

    def _match_columns(self, X: Any, table: Floats, reset: bool) -> None:
        """Record or check the number of features and their names."""
        if is_series(X) and isinstance(X.name, str) and X.name:
            X = X.to_frame()
        validate_data(
            self, X if is_frame(X) else table, reset=reset, skip_check_array=True
        )

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = True
        return tags
