"""Weights that favour recent rows."""

import datetime
from typing import Any

import numpy as np
from sklearn.base import BaseEstimator

from ._input.conversion import as_floats, as_table, is_frame
from ._solver.common.options import Floats


class RecencyWeights(BaseEstimator):
    """Weights that halve with every `half_life` back from the latest x.

    Pass it as ``sample_weight``. Unlike an array it follows each training fold, and
    it can be tuned as ``sample_weight__half_life``.

    Parameters
    ----------
    half_life : float or duration
        In the units of x, which are days for dates. ``float("inf")`` gives equal
        weights.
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
        half_life: float | datetime.timedelta | np.timedelta64,
        *,
        feature: int | str = 0,
    ) -> None:
        self.half_life = half_life
        self.feature = feature

    def __call__(self, X: Any) -> Floats:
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
        half_life = as_floats(self.half_life, "half_life")
        if half_life.ndim or not half_life > 0:
            raise ValueError(
                f"half_life must be a positive number or duration; got "
                f"{self.half_life!r}."
            )
        x = self._column(X)
        latest = x.max(where=np.isfinite(x), initial=-np.inf)
        with np.errstate(over="ignore", invalid="ignore"):
            return np.exp2((x - latest) / half_life)

    def _column(self, X: Any) -> Floats:
        names = list(X.columns) if is_frame(X) else []
        if isinstance(self.feature, str) and self.feature in names:
            return as_floats(X[self.feature], "X")
        table = as_table(X)
        table = table[:, np.newaxis] if table.ndim == 1 else table
        n = table.shape[1]
        if not (isinstance(self.feature, int | np.integer) and -n <= self.feature < n):
            raise ValueError(
                f"feature must be a column position from 0 to {n - 1}"
                f"{f', or one of {names}' if names else ''}; got {self.feature!r}."
            )
        return table[:, self.feature]
