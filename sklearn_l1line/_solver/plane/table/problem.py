"""A problem in the caller's terms."""

from typing import NamedTuple

import numpy as np

from ...common.options import Floats, Indices
from ..matrix import SparseMatrix
from .source import Source


class Restrictions(NamedTuple):
    """The limits ``lower <= coef <= upper`` and ``C @ coef <= b``; and a penalty on the
    mean pinball loss, `alpha` times the sums of ``factors * abs(coef)`` and of
    ``abs(D @ coef)``. D has no rows if `alpha` is 0."""

    alpha: float
    factors: Floats
    D: SparseMatrix
    lower: Floats
    upper: Floats
    C: SparseMatrix
    b: Floats
    #: The rows of C that others imply, but for rounding.
    implied: Indices = np.arange(0)
    #: The features' numbers, if they are some of a larger problem's.
    features: Indices | None = None

    def on(self, features: Indices) -> "Restrictions":
        """With the other coefficients at 0."""
        return self._replace(
            factors=self.factors[features],
            D=self.D.columns(features),
            lower=self.lower[features],
            upper=self.upper[features],
            C=self.C.columns(features),
            features=features,
        )

    def is_penalised(self) -> np.ndarray:
        """For each coefficient, whether it has a penalty of its own."""
        return (self.factors > 0) & (self.alpha > 0)


class Problem(NamedTuple):
    source: Source
    intercept: bool
    #: The machine epsilon of each term as the caller stored it, the intercept first.
    precision: Floats
    restrictions: Restrictions | None = None

    @property
    def alpha(self) -> float:
        return self.restrictions.alpha if self.restrictions else 0.0

    def at(self, alpha: float) -> "Problem":
        """With another `alpha`. Both must be above 0, or both 0."""
        limits = self.restrictions and self.restrictions._replace(alpha=alpha)
        return self._replace(restrictions=limits)

    def on(self, source: Source, features: Indices) -> "Problem":
        """The problem on some features, whose columns are those of `source`."""
        limits = self.restrictions and self.restrictions.on(features)
        precision = self.precision[np.append(0, 1 + features)]
        return Problem(source, self.intercept, precision, limits)
