"""What a table of coefficients holds, for the modules that print, plot and test it."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from .._solver.common.aliases import Floats, Indices
from .doubts import Doubt


class Fitted(NamedTuple):
    """What a table keeps for its bands and tests. New fields come last, with a default;
    see _pickles.py."""

    #: A copy of the estimator, so that refitting the caller's changes nothing here. It
    #: is None if only the shown terms were worked out, and the other fields then hold
    #: those alone.
    model: Any
    transformer: Any
    intercept: bool
    #: For each quantile, a root of the covariance; zero for a dropped column.
    roots: list[Floats]
    #: For each term, the value of t at the table's level, and its degrees of freedom.
    critical: Any
    df: Any = None
    n_groups: int = 0
    n_resamples: int = 0
    #: The number of the roots' columns that all quantiles share, as in `Estimates`;
    #: None if it is not known.
    n_shared: int | None = None
    doubts: tuple[Doubt, ...] = ()
    #: The places of the terms that the table holds, if the others are controls. The
    #: doubts are of those alone, and the other fields of all.
    shown: Indices | None = None
    #: For each quantile, whether y was rough there, so that its root is only a bound.
    is_rough: Any = False
    #: Whether the method asked for was "auto", whatever the table calls it.
    is_auto: bool = False
    #: The number of terms that the fit kept, controls too; 0 if it is not known.
    n_terms: int = 0

    def places(self) -> Indices:
        """Return the places of the table's terms among those that the roots are for."""
        return np.arange(len(self.critical)) if self.shown is None else self.shown


@dataclass(frozen=True, eq=False, repr=False)
class Figures:
    """The fields of a `CoefTable`."""

    #: "intercept" and the names of the features; or the `terms` that were asked for.
    #: If a feature is called "intercept", the model's own is "(intercept)".
    names: list[str]
    #: The model's own coefficients.
    coef: Floats
    #: The standard error of each coefficient.
    std_error: Floats
    #: The lower end of each interval.
    low: Floats
    #: The upper end of each interval.
    high: Floats
    #: The two-sided p-value of the coefficient being 0.
    p_value: Floats
    #: The covariance matrix of the coefficients.
    covariance: Floats
    #: The quantile, or an array of them.
    quantile: float | Floats
    #: The method that was used. "auto" that had nothing to change is "sandwich".
    method: str
    #: The confidence level of the intervals.
    confidence_level: float
    #: The number of rows with a positive weight.
    n_obs: int
    _fitted: Fitted = field(kw_only=True)
