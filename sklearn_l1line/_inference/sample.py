"""The training data, ready for the refits that inference needs."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from .._solver.common.options import Floats
from .._solver.plane import NoRows, Optimum, Problem, Refitter, refitter_for

#: The covariance is dense: 200 MB at this many coefficients, and its factors as much.
MAX_TERMS = 5000
#: A share of a unit length that is rounding. Columns can be ill-conditioned to 1e4, and
#: their squares to 1e8.
NEGLIGIBLE = 1e-7


class Estimates(NamedTuple):
    """For each kept term, in the caller's units. The covariance is ``root @ root.T``.

    The root's first `n_shared` columns stand for groups or resamples, which are the
    same at every quantile. The others are related across quantiles as the rows' scores
    are.
    """

    low: Floats
    high: Floats
    p_value: Floats
    root: Floats
    n_shared: int
    #: For each of the causes in doubts.py, which terms it puts in doubt.
    doubts: dict[str, Any]
    #: False if "auto" has changed the plain sandwich.
    is_plain: bool = True
    #: Whether "auto" found y rough, and took ranks. The root is then only a bound.
    is_rough: bool = False


class Fit(NamedTuple):
    """The optimum at one quantile, and the model's own value of each kept term."""

    optimum: Optimum
    terms: Floats

    @property
    def quantile(self) -> float:
        return self.optimum.quantile

    @property
    def tail(self) -> float:
        """The share of the rows on the fit's thinner side."""
        return min(self.quantile, 1 - self.quantile)


def lengths(rows: Floats) -> Floats:
    """Of each row, however large or small its values."""
    size = np.abs(rows).max(axis=1, keepdims=True, initial=1e-300)
    return np.linalg.norm(rows / size, axis=1) * size[:, 0]


@dataclass(frozen=True)
class Sample(Refitter):
    """`directions` has a row of length 1 for each kept term. A move changes that
    coefficient by its part along the row, times the term's entry of `units`."""

    units: Floats
    directions: Floats

    def rest_on(self, moves: Floats) -> Any:
        """Which terms have a part along these orthonormal columns."""
        return np.linalg.norm(self.directions @ moves, axis=1) > NEGLIGIBLE


def check_room(n_terms: int, n_quantiles: int, n_resamples: int) -> None:
    """Refuse a table whose covariances, or whose resamples, would not fit in memory."""
    if n_terms > MAX_TERMS:
        raise ValueError(
            f"coef_table handles fewer than {MAX_TERMS:,} features, since their "
            f"covariance is dense; got {n_terms:,} terms. Use fewer levels or columns."
        )
    if (size := n_quantiles * n_terms * max(n_terms, n_resamples)) > 2 * MAX_TERMS**2:
        raise ValueError(
            f"The covariances of {n_terms:,} terms at {n_quantiles} quantiles would "
            f"take {size:,} values, and the limit is {2 * MAX_TERMS**2:,}. Fit fewer "
            "quantiles at once, or draw fewer resamples."
        )


def sample_of(problem: Problem) -> Sample:
    try:
        refitter = refitter_for(problem)
    except np.linalg.LinAlgError:
        raise ValueError(
            "The weighted columns are too nearly dependent for inference. Drop some, "
            "or use weights of more even size."
        ) from None
    except NoRows:
        raise ValueError(
            "There is no row with weight, or no coefficient to test."
        ) from None
    if refitter.m < refitter.n + 2:
        raise ValueError(
            f"There are too few rows: {refitter.m} for {refitter.n} coefficients. "
            "Inference needs at least two more rows than coefficients."
        )
    units = lengths(refitter.loadings)
    directions = refitter.loadings / units[:, np.newaxis]
    return Sample(**vars(refitter), units=units, directions=directions)


def shortened(M: Floats) -> Floats:
    """At most as many rows as columns, with the same M' M."""
    return np.asarray(np.linalg.qr(M, "r") if len(M) > M.shape[1] else M)


def from_root(
    fit: Fit, root: Floats, n_shared: int, level: float, df: Any
) -> Estimates:
    """Student's intervals and p-values. A standard error of 0 is no estimate."""
    root = np.where(root.any(axis=1, keepdims=True), root, np.nan)
    error = lengths(root)
    half = special.stdtrit(df, (1 + level) / 2) * error
    p_value = 2 * special.stdtr(df, -np.abs(fit.terms / error))
    return Estimates(fit.terms - half, fit.terms + half, p_value, root, n_shared, {})
