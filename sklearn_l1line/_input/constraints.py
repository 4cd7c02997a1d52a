"""`alpha`, `penalty`, `positive` and `constraints`, checked and in one form."""

from collections.abc import Hashable
from numbers import Real
from typing import Any

import numpy as np
from scipy.optimize import Bounds, LinearConstraint

from .._differences import Differences
from .._solver.common.aliases import Floats
from .._solver.plane import (
    FLOAT32_ERROR,
    LimitRows,
    Restrictions,
    Source,
    clean_limits,
    clean_penalty,
    is_feasible,
    no_rows,
)
from .penalty import as_matrix, check_penalty, is_lasso
from .runs import differences_for
from .validation import check_flag


def _limits(constraint: Any, size: int, unit: str) -> Floats:
    """Return a constraint's lower and upper limits as two rows of this size. `unit`
    names what they are limits of, for an error."""
    limits = [np.asarray(side, dtype=float) for side in (constraint.lb, constraint.ub)]
    if any(side.shape not in [(), (1,), (size,)] for side in limits):
        raise ValueError(
            f"constraints has limits of shape {limits[0].shape} and {limits[1].shape}, "
            f"but there are {size} {unit}. Give one limit for all, or one for each. "
            "The intercept is not constrained."
        )
    both = np.empty((2, size))
    both[0], both[1] = limits
    if np.isnan(both).any():
        raise ValueError("constraints has a limit of NaN. For no limit, use numpy.inf.")
    return both


def _one_sided(constraint: LinearConstraint, n_features: int) -> LimitRows:
    """Check a LinearConstraint, and return its rows as one-sided limits."""
    A = as_matrix(constraint.A, "A matrix in constraints")
    if A.shape[1] != n_features:
        raise ValueError(
            f"A LinearConstraint in constraints has {A.shape[1]} columns, but X has "
            f"{n_features} features. Give one column for each feature, and none for "
            "the intercept."
        )
    if not np.isfinite(A.entries).all():
        raise ValueError("The matrix of a LinearConstraint must be finite.")
    return clean_limits(A, *_limits(constraint, A.shape[0], "rows in its matrix"))


def _gathered(constraints: Any, source: Source) -> tuple[Floats, Floats, LimitRows]:
    """Check all the constraints. Return the lower and the upper bounds, and the other
    limits."""
    n_features = source.shape[1]
    lower, upper = np.full(n_features, -np.inf), np.full(n_features, np.inf)
    if not isinstance(constraints, list | tuple):
        constraints = [] if constraints is None else [constraints]
    parts = []
    for item in constraints:
        if isinstance(item, Differences):
            item = LinearConstraint(differences_for(item, source, is_shape=True), lb=0)
        if isinstance(item, Bounds):
            low, high = _limits(item, n_features, "features")
            lower, upper = np.maximum(lower, low), np.minimum(upper, high)
        elif isinstance(item, LinearConstraint):
            parts.append(_one_sided(item, n_features))
        else:
            raise TypeError(
                "constraints must be a scipy.optimize.Bounds or LinearConstraint, a "
                f"Differences, or a list of them; got {item!r}."
            )
    none = LimitRows(
        no_rows(n_features),
        np.empty(0),
        np.empty(0, dtype=bool),
        False,
    )
    C, b, is_implied, is_rounded = zip(none, *parts, strict=True)
    rows = LimitRows(
        C[0].above(*C[1:]),
        np.concatenate(b),
        np.concatenate(is_implied),
        any(is_rounded),
    )
    return lower, upper, rows


def check_alpha(alpha: Any) -> float:
    if type(alpha) is not float and not isinstance(alpha, Real):
        raise TypeError(f"alpha must be a number, 0 or more; got {alpha!r}.")
    if not 0 <= float(alpha) < np.inf:
        raise ValueError(f"alpha must be finite, and 0 or more; got {alpha!r}.")
    return float(alpha)


def check_restrictions(
    model: Any, alpha: float, source: Source, names: list[Hashable] | None
) -> Restrictions | None:
    """Check an estimator's penalty and constraints, and return them at this alpha; or
    None if the fit is free. `names` are those of the columns of X."""
    positive = check_flag("positive", model.positive)
    if (
        not (positive or alpha)
        and model.constraints is None
        and is_lasso(model.penalty)
    ):
        return None
    factors, D = check_penalty(model.penalty, source, names)
    if not (alpha and (D.m or factors.any())):
        alpha, D = 0.0, D.take(np.arange(0))
    lower, upper, (C, b, is_implied, is_rounded) = _gathered(model.constraints, source)
    D, is_penalty_rounded = clean_penalty(D)
    lower = np.maximum(lower, 0.0) if positive else lower
    limits = Restrictions(
        alpha, factors, D, lower, upper, C, b, is_implied.nonzero()[0]
    )
    if is_rounded or is_penalty_rounded:
        limits = limits._replace(precision=FLOAT32_ERROR)
    demands = np.concatenate([b, lower[lower > 0], upper[upper < 0]])
    if np.isinf(demands).any() or not is_feasible(limits):
        raise ValueError(
            "The constraints are infeasible: no coefficients satisfy them all"
            f"{' and positive=True' if positive else ''}. Loosen or remove one."
        )
    free = not (alpha or len(b) or np.isfinite(lower).any() or np.isfinite(upper).any())
    return None if free else limits
