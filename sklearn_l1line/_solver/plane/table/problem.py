"""A problem in the caller's terms."""

from typing import NamedTuple

import numpy as np

from ...common.aliases import Floats, Indices
from ..matrix import SparseMatrix
from .source import Source

#: The error of a computed float64 value, relative to its size: a thousand roundings. It
#: counts in a column far from zero, such as the flat end of a sigmoid.
_COMPUTED_ERROR = 2e-13
#: The error of a column, relative to its spread. Functions such as sin, scalers and PCA
#: leave up to 1e-11, and a fit on a column any nearer to dependence would need
#: coefficients that leave its predictions under six digits.
TOLERANCE = 1e-10
#: A column of lower precision may be off by this many of its machine epsilons, relative
#: to its spread. That is 1e-6 for float32.
_ROUNDINGS = 8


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
    #: The relative error of the entries of D and C. Those of float64 are typed, or come
    #: from a few operations.
    precision: float = 1e-12

    def on(self, features: Indices) -> "Restrictions":
        """Return the restrictions on these features, with the other coefficients at
        0."""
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
    """A table, and what is asked of its fit."""

    source: Source
    intercept: bool
    #: The machine epsilon of each term as the caller stored it, the intercept first.
    precision: Floats
    restrictions: Restrictions | None = None
    #: The terms whose values have proved good to their last digits.
    trusted: frozenset[int] = frozenset()
    #: The features that are known to have fill values.
    filled: frozenset[int] = frozenset()
    #: Terms that have been taken off y. The restrictions are on the sum of those and
    #: the fit's own.
    origin: Floats | None = None
    #: The centre and the scale that y had before any terms were taken off it.
    y_units: tuple[float, float] | None = None

    def offset_error(self) -> Floats:
        """Return each term's error, as a share of its values' distance from 0."""
        return self._error(2, _COMPUTED_ERROR)

    def spread_error(self) -> Floats:
        """Return each term's error, as a share of its values' spread."""
        return self._error(_ROUNDINGS, TOLERANCE)

    def _error(self, n_roundings: int, usual: float) -> Floats:
        error = np.maximum(n_roundings * self.precision, usual)
        for j in self.trusted:
            error[j] = n_roundings * self.precision[j]
        return error

    @property
    def alpha(self) -> float:
        return self.restrictions.alpha if self.restrictions else 0.0

    def at(self, alpha: float) -> "Problem":
        """Return the problem with another `alpha`. The old and the new must both be
        above 0, or both be 0."""
        limits = self.restrictions and self.restrictions._replace(alpha=alpha)
        return self._replace(restrictions=limits)

    def on(self, source: Source, features: Indices) -> "Problem":
        """The problem on some features, whose columns are those of `source`."""
        limits = self.restrictions and self.restrictions.on(features)
        precision = self.precision[np.append(0, 1 + features)]
        return Problem(source, self.intercept, precision, limits)
