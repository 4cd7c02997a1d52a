"""The scikit-learn face of the additive model."""

import warnings
from collections.abc import Hashable, Mapping, Sequence
from functools import partial
from typing import Any, Self

import numpy as np
from scipy import special
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from .._base import score_of, uncrossed
from .._dask import load
from .._input.aliases import Data
from .._input.containers import is_dask
from .._input.conversion import as_floats
from .._input.groups import check_groups
from .._input.training import (
    check_columns,
    check_has_target,
    check_target,
    note_columns,
)
from .._input.validation import (
    DROP,
    check_length,
    check_level,
    check_quantiles,
    check_some_weight,
    check_values,
    check_weights,
)
from .._solver.common.aliases import Floats, Indices
from .._solver.plane import one_blas_thread
from .columns import first_reading, on_rows, split
from .design import Layout
from .model import fit_model
from .options import check_factors, check_pairs, check_smoothing, check_wishes
from .pairs import with_pairs
from .scores import standardised
from .terms import (
    CURVATURES,
    Values,
    Wishes,
    distinct_values,
    main_terms,
    near_range,
    pair_term,
)

#: With fewer groups than this, their totals say too little of their variance.
_FEWEST_GROUPS = 5


def _target(y: Data, m: int) -> Floats:
    target = check_target(as_floats(y, "y"))
    check_length(target, "y", m, "X")
    check_values(DROP, y=target)
    return target


def _used_rows(values: Values, titles: list[str], w: Floats, wishes: Wishes) -> Indices:
    """Return the rows to fit, which are those that have weight. A line or a convex
    curve cannot reach a far x without turning everywhere else, so those shapes also
    leave out such rows, with a warning."""
    is_used = w > 0
    for j, shapes in wishes.shapes.items():
        if shapes & CURVATURES and len(distinct := distinct_values(values[j][is_used])):
            low, high = near_range(distinct)
            if (is_far := is_used & ((values[j] < low) | (values[j] > high))).any():
                warnings.warn(
                    f"{is_far.sum()} rows are left out of the fit, since {titles[j]} "
                    f"is far outside {low:g} to {high:g} there, and its shape would "
                    "tie the whole curve to them. If those values stand for gaps, make "
                    "them NaN.",
                    stacklevel=3,
                )
            is_used &= ~is_far
    return np.flatnonzero(is_used)


def _groups(groups: Data, m: int, used: Indices) -> Indices | None:
    """Check the groups, and number those of the `used` rows."""
    if groups is None:
        return None
    codes = check_groups(groups, m, used)
    if codes.max() + 1 < _FEWEST_GROUPS:
        raise ValueError(
            f"groups has {codes.max() + 1} distinct labels, and at least "
            f"{_FEWEST_GROUPS} are needed to measure the correlation within them. Use "
            "smaller groups, or make the label a column of X."
        )
    return codes


def _normal_scores(y: Floats, fitted: Floats, scores: Floats) -> Floats:
    """Interpolate each y among its row's rising quantiles, which have these scores."""
    n_below = np.sum(fitted < y[:, np.newaxis], axis=1)
    n_up_to = np.sum(fitted <= y[:, np.newaxis], axis=1)
    rows, left = np.arange(len(y)), (n_below - 1).clip(0, len(scores) - 2)
    slopes = (np.diff(fitted) / np.diff(scores))[rows, left]
    # The outer two quantiles may nearly meet, which would make any y beyond extreme.
    is_beyond = (n_up_to == 0) | (n_below == len(scores))
    overall = np.ptp(fitted, axis=1) / np.ptp(scores)
    slopes = np.where(is_beyond, np.maximum(slopes, overall / 4), slopes)
    nearest = (n_below - 1).clip(0)
    with np.errstate(divide="ignore", invalid="ignore"):
        between = scores[nearest] + (y - fitted[rows, nearest]) / slopes
    # A y on a plateau, where several quantiles are equal, stands in the middle of them.
    middle = (scores.take(n_below, mode="clip") + scores[n_up_to - 1]) / 2
    return np.where(n_up_to > n_below, middle, between)


class L1AdditiveRegressor(RegressorMixin, BaseEstimator):
    """Quantile regression with a smooth curve for each column, and nothing to tune.

    A number or a date gets a curve, which goes on as a line beyond the data. Text,
    categories and booleans get an effect for each level, shrunken toward the rest. A
    missing value is a level of its own. Each term's smoothing is chosen from the data,
    by the method of Wood and Fasiolo [1]_. See :doc:`additive`.

    Parameters
    ----------
    quantile : float or sequence of float, default=0.5
        The quantile to fit, or several.
    periods : dict, default=None
        The columns whose curves close on themselves, such as ``{"hour": 24}``. Columns
        are named as in the frame, or by position in an array. For a date the period is
        a duration, such as ``"24h"``, and the column keeps a trend beside the cycle.
    shapes : dict, default=None
        For a column: "increasing", "decreasing", "convex", "concave" or "linear", or a
        list of them. A shape holds for the whole prediction along that column, at every
        quantile and in every group.
    interactions : list of pairs or "auto", default=None
        Pairs of columns, each of which adds a curve for each level, a surface, or the
        cells of two factors. Each is shrunken toward the model without it. "auto" finds
        up to five pairs that matter.
    categorical_features : "from_dtype", array-like or None, default="from_dtype"
        The columns that get levels, beside text and booleans: by default, those of a
        categorical type. Otherwise their names, their positions, or a boolean mask.
    smoothing : float or dict, default=1.0
        Multiplies the smoothing that was chosen, for all terms or for those named. A
        factor of 10 makes a visible change.
    verbose : bool or int, default=False
        Whether to show progress.

    Attributes
    ----------
    terms_ : list
        The names of the terms: each column's, followed by ``"name (cycle)"`` for a date
        with a period; and then a tuple for each interaction.
    intercept_ : float or ndarray of shape (n_quantiles,)
        The mean prediction over the training rows.
    degrees_of_freedom_ : ndarray of shape (n_terms,) or (n_terms, n_quantiles)
        The effective number of parameters of each term, before any shape is imposed:
        about 0 for no effect, and 1 for a line.
    n_features_in_ : int
        The number of columns in `fit`.
    feature_names_in_ : ndarray of shape (n_features,)
        Their names, if all were strings.

    See Also
    --------
    TermDisplay : A picture of each term.
    L1LineRegressor : A linear model, on columns that you build.

    References
    ----------
    .. [1] S. N. Wood and M. Fasiolo, "A generalized Fellner-Schall method for smoothing
       parameter optimization", Biometrics 73(4), 2017.

    Examples
    --------
    >>> import numpy as np
    >>> from sklearn_l1line import L1AdditiveRegressor
    >>> rng = np.random.default_rng(0)
    >>> X = rng.uniform(0, 6, (2000, 1))
    >>> y = np.sin(X[:, 0]) + rng.normal(0, 0.2, 2000)
    >>> model = L1AdditiveRegressor(quantile=[0.16, 0.5, 0.84]).fit(X, y)
    >>> model.predict([[np.pi / 2]]).round(1)
    array([[0.8, 1. , 1.2]])
    """

    def __init__(
        self,
        *,
        quantile: float | Sequence[float] = 0.5,
        periods: Mapping[Any, Any] | None = None,
        shapes: Mapping[Any, str | Sequence[str]] | None = None,
        interactions: Sequence[tuple[Hashable, Hashable]] | str | None = None,
        categorical_features: Any = "from_dtype",
        smoothing: float | Mapping[Any, float] = 1.0,
        verbose: bool | int = False,
    ) -> None:
        self.quantile = quantile
        self.periods = periods
        self.shapes = shapes
        self.interactions = interactions
        self.categorical_features = categorical_features
        self.smoothing = smoothing
        self.verbose = verbose

    def fit(
        self, X: Data, y: Data, sample_weight: Data = None, groups: Data = None
    ) -> Self:
        """Fit the model. If this raises, the estimator is left as it was.

        Parameters
        ----------
        X : data frame or array-like of shape (n_samples, n_features)
            Numbers, dates, durations, text, categories and booleans, with or without
            gaps. Dask input is loaded into memory.
        y : array-like of shape (n_samples,)
            The target.
        sample_weight : array-like of shape (n_samples,), default=None
            Relative weights. A row is one observation whatever its weight, so a common
            factor changes nothing. A weight of 0 leaves its row out.
        groups : array-like of shape (n_samples,), default=None
            A label for each row. Rows of one group may be correlated, as one child's
            visits are. The smoothing and the bands allow for that.

        Returns
        -------
        self : L1AdditiveRegressor
            The fitted estimator.
        """
        quantiles, several = check_quantiles(self.quantile)
        check_has_target(y)
        if is_dask(X):
            warnings.warn(
                "An additive model needs all of X at once, so X is loaded into memory. "
                "For larger data, fit it on a sample.",
                stacklevel=2,
            )
        X, y, sample_weight, groups = load(X, y, sample_weight, groups)
        given, header = split(X)
        is_factor = check_factors(self.categorical_features, given)
        read = [first_reading(*c, f) for c, f in zip(given, is_factor, strict=True)]
        wishes = check_wishes(self.periods, self.shapes, [c for c, _ in read])
        target = _target(y, m := header.shape[0])
        w = check_weights(1 if sample_weight is None else sample_weight, header, X)
        check_values(DROP, sample_weight=w)
        check_some_weight(w)
        used = _used_rows([x for _, x in read], [c.title for c, _ in read], w, wishes)
        read = [on_rows(*item, used) for item in read] if len(used) < m else read
        columns, values = [c for c, _ in read], [x for _, x in read]
        response, median, unit = standardised(
            target[used], w[used], _groups(groups, m, used)
        )

        pairs = check_pairs(self.interactions, columns)
        terms = main_terms(columns, values, wishes)
        term_of = partial(pair_term, columns, terms, wishes=wishes)
        terms = terms + [term_of(pair) for pair in pairs or ()]
        Layout(terms).check_size(len(used))
        with one_blas_thread(), np.errstate(under="ignore"):
            if pairs is None:
                terms = with_pairs(terms, values, response, term_of, self._report)
                Layout(terms).check_size(len(used))
            model = fit_model(
                columns,
                Layout(terms),
                values,
                response,
                (median, unit),
                quantiles,
                wishes,
                check_smoothing(self.smoothing, terms),
                self._report,
            )
        note_columns(self, header)
        self._model, self._quantiles, self._is_several = model, quantiles, several
        self.terms_ = [term.name for term in terms]
        self.intercept_ = model.intercept if several else float(model.intercept[0])
        self.degrees_of_freedom_ = self._shaped(model.freedom)
        return self

    def _report(self, message: str) -> None:
        if self.verbose:
            print(message, flush=True)

    def _shaped(self, values: Floats) -> Floats:
        """Drop the axis of the quantiles, if the quantile was given as a number."""
        return values if self._is_several else values[..., 0]

    def _sorted(self, fitted: Floats) -> Floats:
        return uncrossed(self._shaped(fitted), self._quantiles)

    def _values(self, X: Data) -> Values:
        """Check X against the fitted model, and convert its columns to floats."""
        check_is_fitted(self)
        if is_dask(X):
            from .._dask.table import check_fixed_order, row_blocks

            check_fixed_order(row_blocks(X))
        given, header = split(*load(X))
        check_columns(self, header, header)
        pairs = zip(self._model.columns, given, strict=True)
        return [column.read(data) for column, (_, data) in pairs]

    def predict(self, X: Data) -> Floats:
        """Predict the quantiles.

        Parameters
        ----------
        X : data frame or array-like of shape (n_samples, n_features)
            As in :meth:`fit`. A level or a gap that was not seen there has no effect.

        Returns
        -------
        ndarray of shape (n_samples,) or (n_samples, n_quantiles)
            The predictions. For a sequence of quantiles, each row's values are
            rearranged so that a higher quantile never has a lower one.
        """
        values = self._values(X)
        return self._sorted(self._model.predict(values))

    def predict_terms(self, X: Data) -> Floats:
        """Return each term's part in the predictions.

        Parameters
        ----------
        X : data frame or array-like of shape (n_samples, n_features)
            As in :meth:`predict`.

        Returns
        -------
        ndarray of shape (n_samples, n_terms) or (n_samples, n_terms, n_quantiles)
            A column for each of `terms_`, centred on the training rows. With
            `intercept_` they sum to the prediction, before quantiles are rearranged.
        """
        values = self._values(X)
        return self._shaped(np.concatenate(list(self._model.terms(values))))

    def confidence_band(
        self, X: Data, confidence_level: float = 0.95
    ) -> tuple[Floats, Floats]:
        """Return a confidence interval for the fitted quantile at each row.

        It holds the true quantile with this chance on average over the rows: less often
        at a sharp peak, and more often where the curve is plain.

        Parameters
        ----------
        X : data frame or array-like of shape (n_samples, n_features)
            As in :meth:`predict`.
        confidence_level : float, default=0.95
            Between 0 and 1.

        Returns
        -------
        low, high : ndarray of shape (n_samples,) or (n_samples, n_quantiles)
            The ends of the intervals.
        """
        level, values = check_level(confidence_level), self._values(X)
        fitted, margins = (
            self._model.predict(values),
            self._model.margins(values, level),
        )
        return self._sorted(fitted - margins), self._sorted(fitted + margins)

    def quantile_ranks(self, X: Data, y: Data) -> Floats:
        """Return where each y stands in its row's distribution, as a child's centile.

        The ranks are interpolated between the fitted quantiles in normal scores, and go
        on past the outer ones. The model needs three quantiles or more.

        Parameters
        ----------
        X : data frame or array-like of shape (n_samples, n_features)
            As in :meth:`predict`.
        y : array-like of shape (n_samples,)
            The values to rank. A gap gets NaN.

        Returns
        -------
        ndarray of shape (n_samples,)
            Between 0 and 1, so that 0.97 is the 97th centile.
        """
        check_is_fitted(self)
        levels, places = np.unique(self._quantiles, return_index=True)
        if len(levels) < 3:
            raise ValueError(
                f"quantile_ranks needs three quantiles or more, and the model has "
                f"{len(levels)}. Fit it with, say, quantile=[0.03, 0.25, 0.5, 0.75, "
                "0.97]."
            )
        X, y = load(X, y)
        fitted, target = self.predict(X)[:, places], check_target(as_floats(y, "y"))
        check_length(target, "y", len(fitted), "X")
        return special.ndtr(_normal_scores(target, fitted, special.ndtri(levels)))

    def score(self, X: Data, y: Data, sample_weight: Data = None) -> float:
        """Return R² for the median, and otherwise the D² of the pinball loss.

        Parameters
        ----------
        X : data frame or array-like of shape (n_samples, n_features)
            As in :meth:`predict`.
        y : array-like of shape (n_samples,)
            The true values.
        sample_weight : array-like of shape (n_samples,), default=None
            Weights for the score.

        Returns
        -------
        float
            As for :meth:`L1LineRegressor.score`. 1 is a perfect fit.
        """
        X, y, sample_weight = load(X, y, sample_weight)
        return score_of(self.predict(X), y, sample_weight, self._quantiles)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        return tags
