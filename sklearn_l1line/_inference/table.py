"""The result of `coef_table`."""

import warnings
from dataclasses import dataclass

import numpy as np
from sklearn.utils import gen_batches

from .._input.aliases import Axes, Data, Frame
from .._input.training import read_features
from .._input.validation import check_flag
from .._pickles import State, table_state
from .._solver.common.aliases import Flags, Floats
from .doubts import warn_of
from .figures import Figures, Fitted
from .plots import plot_intervals, plot_paths
from .text import COLUMNS, as_html, as_text
from .wald import WaldTest, contrasts_of, places_of, wald_test

#: A band's errors are found for this many products of a row and a column at a time: 2
#: MB, which stays in the cache.
_BLOCK_CELLS = 2**18


@np.errstate(under="ignore")
def band_of(fitted: Fitted, X: Data) -> tuple[Floats, Floats]:
    """Return the confidence band at rows of the estimator's own features. A row takes
    the largest critical value of the terms that it involves."""
    centre, halves = X @ fitted.model.coef_.T + fitted.model.intercept_, []
    critical = np.full(
        X.shape[0], fitted.critical[0] if fitted.intercept else fitted.critical.min()
    )
    of_features = fitted.critical[int(fitted.intercept) :]
    for value in np.unique(of_features[of_features > critical.min(initial=np.inf)]):
        critical[abs(X) @ (of_features == value) > 0] = value
    for root in fitted.roots:
        first, rest = (root[0], root[1:]) if fitted.intercept else (0, root)
        known, error = np.nan_to_num(rest), np.empty(X.shape[0])
        for rows in gen_batches(max(len(error), 1), _BLOCK_CELLS // root.shape[1] + 1):
            error[rows] = np.linalg.norm(first + X[rows] @ known, axis=1)
        unknown = abs(X) @ np.isnan(rest).any(axis=1) > 0
        halves.append(np.where(unknown, np.nan, critical * error))
    half = np.column_stack(halves)
    if np.isnan(half[:, np.flatnonzero(fitted.is_rough)]).any():
        warnings.warn(
            "The band is NaN where y takes a single value near the fit, since no "
            "density can be read there. Use the table's intervals instead.",
            UserWarning,
            stacklevel=4,
        )
    half = half.reshape(centre.shape)
    return centre - half, centre + half


@dataclass(frozen=True, eq=False, repr=False)
class CoefTable(Figures):
    """A model's coefficients, each with its confidence interval and p-value.

    Make one with :func:`coef_table`. Unless `terms` were named, any intercept comes
    first. For a sequence of quantiles, each array has a leading axis. What the method
    does not give, or cannot estimate, is NaN. In print, "!" marks the terms that it
    warned of.
    """

    def __setstate__(self, state: State) -> None:
        vars(self).update(table_state(state))

    @property
    def is_reliable(self) -> Flags:
        """For each coefficient, False if the printed table marks it with "!"."""
        is_doubted = np.zeros(self.coef.shape, dtype=bool)
        for doubt in self._fitted.doubts:
            is_doubted |= doubt.is_about.reshape(self.coef.shape)
        return ~is_doubted

    def __repr__(self) -> str:
        return as_text(self)

    def _repr_html_(self) -> str:
        return as_html(self)

    def _check_covariance(self, job: str) -> None:
        if self.method == "rank":
            raise ValueError(
                f"The rank method gives no covariance, and so no {job}. Use "
                "method='auto' or 'bootstrap'."
            )

    def to_frame(self) -> Frame:
        """Return the table as a pandas DataFrame.

        Returns
        -------
        pandas.DataFrame
            Indexed by the term's name; for a sequence of quantiles, by both.
        """
        try:
            import pandas as pd
        except ImportError as error:
            raise ImportError("to_frame needs pandas: pip install pandas") from error

        index = pd.Index(self.names, name="term")
        if self.coef.ndim > 1:
            levels = [self.quantile, self.names]
            index = pd.MultiIndex.from_product(levels, names=["quantile", "term"])
        columns = (*COLUMNS, "is_reliable")
        return pd.DataFrame({c: getattr(self, c).ravel() for c in columns}, index)

    def band(self, X: Data) -> tuple[Floats, Floats]:
        """Return the pointwise confidence band of the fit.

        It bounds the fitted quantile, not new values of y.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            As for the ``predict`` of the model or pipeline.

        Returns
        -------
        low, high : ndarray of shape (n_samples,) or (n_samples, n_quantiles)
            The ends of the band, at the table's confidence level.
        """
        self._check_covariance("band")
        model, transformer = self._fitted[:2]
        if model is None:
            raise ValueError(
                "This table worked out only the terms that were named, and a band "
                "needs them all. Call coef_table without terms."
            )
        X = X if transformer is None else transformer.transform(X)
        return band_of(self._fitted, read_features(model, X))

    def wald_test(
        self, terms: Data = None, *, across_quantiles: bool = False
    ) -> WaldTest:
        """Test that several terms are all 0, or the same at every quantile.

        It warns if the table did of any of those terms.

        Parameters
        ----------
        terms : str, list of str, dict or array-like, default=None
            Names of terms, such as all the dummies of a factor; or a matrix with a row
            for each contrast, and a column for each of the table's names. A dict or a
            Series is one contrast, such as ``{"a": 1, "b": -1}``; they and data frames
            are read by name. By default, every feature that the fit kept.
        across_quantiles : bool, default=False
            Whether to test that they do not change from one quantile to another.

        Returns
        -------
        WaldTest
            The F statistic, its degrees of freedom and the p-value.
        """
        self._check_covariance("Wald test")
        contrasts = contrasts_of(self, terms)
        test = wald_test(
            self, contrasts, check_flag("across_quantiles", across_quantiles)
        )
        warn_of(self._fitted.doubts, self.names, self.quantile, contrasts.any(axis=0))
        return test

    def plot(self, ax: Axes = None, terms: Data = None) -> Axes:
        """Draw the intervals. It needs matplotlib.

        For a sequence of quantiles, each coefficient gets a panel, in which it is drawn
        against the quantile with its band. An infinite interval runs off the edge.

        Parameters
        ----------
        ax : matplotlib Axes or array of them, default=None
            Where to draw, by default in a new figure. For a sequence of quantiles, one
            for each term.
        terms : str or list of str, default=None
            The names of the terms to draw, by default all. ``table.names[1:]`` leaves
            out the intercept.

        Returns
        -------
        matplotlib Axes or ndarray of them
            The axes drawn on.
        """
        places = (
            np.arange(len(self.names))
            if terms is None
            else places_of(terms, self.names)
        )
        return (plot_intervals if self.coef.ndim == 1 else plot_paths)(self, ax, places)
