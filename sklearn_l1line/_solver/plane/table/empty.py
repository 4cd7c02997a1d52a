"""Empty columns, set aside.

Crossed dummies make hundreds of them, and hashed features millions. Each would take its
share of every array that has a value for each column, though its coefficient can be
told without a fit.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from ...common.aliases import Floats, Indices
from ...common.options import Regression
from .. import routes
from .problem import Restrictions
from .source import Table

#: This many empty columns stay in the fit. The listed alternates belong to the first
#: features, and an empty feature between two bounds has one of its own.
_STAYING = 8


class UsedColumns(NamedTuple):
    """The `table` of the `features` that stay in the fit, among `n_features` in all."""

    table: Table
    features: Indices
    n_features: int

    def widened(self, fit: Regression, limits: Restrictions | None) -> Regression:
        """Return a fit of the narrow table with the empty features put back. `limits`
        are those of all features."""
        if len(fit.solutions) == 0:
            return fit
        solutions = np.zeros((len(fit.solutions), 1 + self.n_features))
        is_unique = False
        if limits is not None:
            _put_at_rest(solutions[:, 1:], limits)
            is_open = (limits.lower < limits.upper) & ~limits.is_penalised()
            is_open[self.features] = False
            is_unique = fit.is_unique and not is_open.any()
        solutions[:, np.append(0, 1 + self.features)] = fit.solutions
        return fit._replace(solutions=solutions, is_unique=is_unique)


def _put_at_rest(coef: Floats, limits: Restrictions) -> None:
    """Set coefficients, which must be 0, to their values if no row depends on them.
    That is the value nearest to 0 under a penalty, and otherwise a bound: the lower, if
    there is one."""
    np.clip(coef, limits.lower, limits.upper, out=coef)
    is_free = ~limits.is_penalised()
    for bound in (limits.upper, limits.lower):
        np.copyto(coef, bound, where=np.isfinite(bound) & is_free)


def used_columns(table: Table, limits: Restrictions | None) -> UsedColumns | None:
    """Return the table without its empty columns; or None unless X is sparse and has
    enough of them."""
    X, n = table.X, table.shape[1]
    if isinstance(X, np.ndarray) or not routes.may_have_empty_columns(n, X.nnz):
        return None
    is_used = np.zeros(n, dtype=bool)
    is_used[X.indices[: X.nnz]] = True
    if limits is not None:
        is_used[limits.C.entry_columns] = is_used[limits.D.entry_columns] = True
    start = is_used[: np.count_nonzero(is_used) + _STAYING]
    is_used[np.flatnonzero(~start)[:_STAYING]] = True
    features = np.flatnonzero(is_used)
    if not routes.are_worth_setting_aside(n - len(features), n):
        return None
    arrays = X.data[: X.nnz], features.searchsorted(X.indices[: X.nnz]), X.indptr
    narrow = sparse.csr_array(arrays, (X.shape[0], len(features)))
    return UsedColumns(Table(narrow, table.y, table.w), features, n)
