"""Weights that favour recent rows."""

import datetime
from numbers import Number

import numpy as np
from sklearn.base import BaseEstimator

from ._input.aliases import Data
from ._input.containers import column_names, columns_of, in_memory, is_frame
from ._input.conversion import as_floats, as_table
from ._input.dates import as_duration
from ._solver.common.aliases import Floats


class RecencyWeights(BaseEstimator):
    """Weights that halve with every `half_life` back from the latest x.

    Pass it as ``sample_weight``. Unlike an array it follows each training fold, and
    it can be tuned as ``sample_weight__half_life``.

    Parameters
    ----------
    half_life : float, duration or str
        In the units of x, which are days for dates; or (with pandas) a span such as
        ``"30D"``. ``float("inf")`` gives equal weights.
    feature : int or str, default=0
        The column that holds x: its position or, in a data frame, its name.

    Examples
    --------
    >>> from sklearn_l1line import RecencyWeights
    >>> RecencyWeights(half_life=2)([[1], [3], [5]])
    array([0.25, 0.5 , 1.  ])
    """

    def __init__(
        self,
        half_life: float | str | datetime.timedelta | np.timedelta64,
        *,
        feature: int | str = 0,
    ) -> None:
        self.half_life = half_life
        self.feature = feature

    def __call__(self, X: Data) -> Floats:
        """Compute the weights.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features) or (n_samples,)
            The training rows.

        Returns
        -------
        ndarray of shape (n_samples,)
            1 for the latest row, and NaN where x is missing.
        """
        given, span = self.half_life, as_duration(self.half_life, "half_life")
        if span is None and not isinstance(given, Number | np.ndarray):
            given = np.nan
        half_life = as_floats(given if span is None else span[0], "half_life")
        if half_life.ndim or not half_life > 0:
            raise ValueError(
                f"half_life must be a positive number or duration; got "
                f"{self.half_life!r}."
            )
        x = self._column(X)
        latest = x.max(where=np.isfinite(x), initial=-np.inf)
        with np.errstate(all="ignore"):
            return np.exp2((x - latest) / half_life)

    def _column(self, X: Data) -> Floats:
        """Return the column of X that `feature` names, as floats."""
        X = in_memory(X, "X")
        names = (column_names(X) or []) if is_frame(X) else []
        if isinstance(self.feature, str) and self.feature in names:
            return as_floats(columns_of(X)[names.index(self.feature)][1], "X")
        table = as_table(X)
        table = table[:, np.newaxis] if table.ndim == 1 else table
        n = table.shape[1]
        if not (isinstance(self.feature, int | np.integer) and -n <= self.feature < n):
            raise ValueError(
                f"feature must be a column position from 0 to {n - 1}"
                f"{f', or one of {names}' if names else ''}; got {self.feature!r}."
            )
        if isinstance(table, np.ndarray):
            return table[:, self.feature]
        return table[:, [self.feature]].toarray()[:, 0]
