"""Whether any coefficients meet the constraints."""

import numpy as np

from ..common.options import Method
from .check import best_fit
from .prepared import PreparedTable, Problem
from .table import EPSILON, Restrictions, Table

#: Projections that are tried before a regression. One is enough for weights that sum to
#: one, and none for a rising curve.
_PROJECTIONS = 10


def is_feasible(limits: Restrictions) -> bool:
    """The least total by which the constraints can be broken is itself a regression,
    with one-sided costs. They are feasible if that is zero."""
    if (limits.lower > limits.upper).any():
        return False
    if len(limits.b) == 0:
        return True
    size = limits.C.row_peaks()
    size[size == 0] = 1
    C, b = limits.C.scaled_rows(1 / size), limits.b / size

    def is_met(coef: np.ndarray) -> tuple[bool, np.ndarray]:
        slack, size = C.residuals(b, coef, coef)
        allowed = 64 * EPSILON * (size.sum() + np.abs(b).sum())
        return bool(-slack.clip(max=0).sum() <= allowed), slack

    with np.errstate(all="ignore"):
        coef = np.zeros(C.n)
        for _ in range(_PROJECTIONS):
            coef = coef.clip(limits.lower, limits.upper)
            if (found := is_met(coef))[0]:
                return True
            row = C.take(worst := found[1].argmin(axis=0, keepdims=True)).to_array()[0]
            coef = coef + row * found[1][worst] / (row @ row + 1e-300)
        bounds = limits._replace(alpha=0.0, C=C.take(np.arange(0)), b=b[:0])
        bounded = np.isfinite(limits.lower).any() or np.isfinite(limits.upper).any()
        table, precision = Table(C.values, b, None), np.full(1 + C.n, EPSILON)
        prepared = PreparedTable(
            Problem(table, False, precision, bounds if bounded else None), True
        )
        if len(prepared.scaling.terms) == 0:
            return bool((b >= 0).all())
        fit = best_fit(prepared, (0.0, 1.0), Method(), ties=False).regression
        return fit.objective == 0 or is_met(fit.solutions[0, 1:].copy())[0]
