"""Decide whether any coefficients meet the limits."""

import numpy as np

from ..common.aliases import Floats
from ..common.options import Method
from .attempts import USUAL
from .direct import Goal
from .fit import fit
from .matrix import SparseMatrix
from .presolve import presolve
from .solve import Hint
from .table import EPSILON, FAR, Problem, Restrictions, Table
from .threads import one_blas_thread

#: The projections onto a broken limit that are tried before a regression. One is enough
#: for weights that sum to one, and none are needed for a rising curve.
_PROJECTIONS = 10
#: A limit counts as met if it is missed by at most this many roundings of its terms. A
#: sum of thousands of terms seldom errs by more.
_ROUNDINGS = 64


def _is_met(C: SparseMatrix, b: Floats, coef: Floats) -> bool:
    """Whether ``C @ coef <= b`` holds, but for rounding."""
    slack, size = C.residuals(b, coef, coef)
    broken = slack < 0
    allowed = _ROUNDINGS * EPSILON * (size.sum() + np.abs(b[broken]).sum())
    return bool(-slack[broken].sum() <= allowed)


def _can_meet(limits: Restrictions) -> bool:
    """Whether some coefficients meet these limits. The least total by which they can be
    broken is the loss of a regression with one-sided costs, and it must be zero."""
    C, b, coef = limits.C, limits.b, np.zeros(limits.C.n)
    for _ in range(_PROJECTIONS):
        coef = coef.clip(limits.lower, limits.upper)
        if _is_met(C, b, coef):
            return True
        slack = b - C.dot(coef)
        worst = slack.argmin(axis=0, keepdims=True)
        row = C.take(worst).to_array()[0]
        coef = coef + row * slack[worst] / (row @ row + 1e-300)
    none = C.take(np.arange(0))
    bounds = limits._replace(alpha=0.0, D=none, C=none, b=b[:0])
    is_bounded = np.isfinite(limits.lower).any() or np.isfinite(limits.upper).any()
    table, precision = Table(C.values, b, None), np.full(1 + C.n, EPSILON)
    problem = Problem(table, False, precision, bounds if is_bounded else None)
    found = fit(presolve(problem, Method(), USUAL), (0.0, 1.0), Goal.ANY, Hint())[0]
    return found.objective == 0 or _is_met(C, b, found.solutions[0, 1:].copy())


def is_feasible(limits: Restrictions) -> bool:
    """Whether some coefficients meet all the bounds and limits."""
    if (limits.lower > limits.upper).any():
        return False
    if len(limits.b) == 0:
        return True
    rows = np.delete(np.arange(len(limits.b)), limits.implied)
    C, b = limits.C.take(rows), limits.b[rows]
    size = C.row_peaks()
    size[size == 0] = 1
    limits = limits._replace(C=C.scaled_rows(1 / size), b=b / size, implied=rows[:0])
    # The rounding at a far limit would hide a conflict among the near ones.
    far = FAR * max(-limits.b.min(), limits.lower.max(), -limits.upper.min())
    if far <= 0:
        return True  # zero meets them all
    rows = np.flatnonzero(limits.b < far)
    near = limits._replace(
        lower=np.where(limits.lower > -far, limits.lower, -np.inf),
        upper=np.where(limits.upper < far, limits.upper, np.inf),
        C=limits.C.take(rows),
        b=limits.b[rows],
    )
    with np.errstate(all="ignore"), one_blas_thread():
        return (len(rows) == 0 or _can_meet(near)) and _can_meet(limits)
