"""`alpha`, `positive` and `constraints`, checked and in one form."""

from numbers import Real
from typing import Any

import numpy as np
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint

from .._solver.common.options import Floats
from .._solver.plane import Restrictions, SparseMatrix, is_feasible
from .sparse import canonical_csr
from .validation import check_flag


def _limits(constraint: Any, size: int, unit: str) -> Floats:
    """The lower and the upper limits, as two rows."""
    limits = [np.asarray(side, dtype=float) for side in (constraint.lb, constraint.ub)]
    if any(side.shape not in [(), (1,), (size,)] for side in limits):
        raise ValueError(
            f"constraints has limits of shape {limits[0].shape} and {limits[1].shape}, "
            f"but there are {size} {unit}. Give one limit for all, or one for each. "
            "The intercept is not constrained."
        )
    both = np.array([np.broadcast_to(side, size) for side in limits])
    if np.isnan(both).any():
        raise ValueError("constraints has a limit of NaN. For no limit, use numpy.inf.")
    return both


def _one_sided(constraint: LinearConstraint, n_features: int) -> tuple[Any, Floats]:
    """C and b, for ``C @ coef <= b``."""
    A = constraint.A
    if sparse.issparse(A):
        A = canonical_csr(A, "A matrix in constraints").copy()
        A.eliminate_zeros()
    A = SparseMatrix.of(A)
    if A.shape[1] != n_features:
        raise ValueError(
            f"A LinearConstraint in constraints has {A.shape[1]} columns, but X has "
            f"{n_features} features. Give one column for each feature, and none for "
            "the intercept."
        )
    if not np.isfinite(A.entries).all():
        raise ValueError("The matrix of a LinearConstraint must be finite.")
    low, high = _limits(constraint, A.shape[0], "rows in its matrix")
    b = np.concatenate([-low, high])
    rows = np.flatnonzero(b < np.inf)
    return A.with_entries(-A.entries).above(A).take(rows), b[rows]


def check_restrictions(
    alpha: Any, positive: Any, constraints: Any, n_features: int
) -> Restrictions | None:
    """None if the fit is free."""
    if type(alpha) is not float and not isinstance(alpha, Real):
        raise TypeError(f"alpha must be a number, 0 or more; got {alpha!r}.")
    if not 0 <= float(alpha) < np.inf:
        raise ValueError(f"alpha must be finite, and 0 or more; got {alpha!r}.")
    if not (check_flag("positive", positive) or alpha or constraints is not None):
        return None
    lower = np.full(n_features, 0.0 if positive else -np.inf)
    upper, parts = np.full(n_features, np.inf), []
    several = isinstance(constraints, list | tuple)
    for item in constraints if several else [constraints] * (constraints is not None):
        if isinstance(item, Bounds):
            low, high = _limits(item, n_features, "features")
            lower, upper = np.maximum(lower, low), np.minimum(upper, high)
        elif isinstance(item, LinearConstraint):
            parts.append(_one_sided(item, n_features))
        else:
            raise TypeError(
                "constraints must be a scipy.optimize.Bounds or LinearConstraint, or a "
                f"list of them; got {item!r}."
            )
    C = SparseMatrix.of(np.empty((0, n_features))).above(*(part[0] for part in parts))
    b = np.concatenate([np.empty(0), *(part[1] for part in parts)])
    D = C.take(np.arange(0))
    limits = Restrictions(float(alpha), np.ones(n_features), D, lower, upper, C, b)
    if np.isinf(
        np.concatenate([b, lower[lower > 0], upper[upper < 0]])
    ).any() or not is_feasible(limits):
        raise ValueError(
            "The constraints are infeasible: no coefficients satisfy them all"
            f"{' and positive=True' if positive else ''}. Loosen or remove one."
        )
    free = not (alpha or len(b) or np.isfinite(lower).any() or np.isfinite(upper).any())
    return None if free else limits
