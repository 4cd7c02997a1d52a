"""The penalty and the constraints, as extra rows (Barrodale and Roberts, 1978).

The penalty on coefficient j is a row e_j with y = 0. The constraint a' coef <= b is a
row a with y = b, which costs nothing above the fit and infinity below it.
"""

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from ...common.options import Floats, Indices
from ..matrix import Matrix, SparseMatrix, as_matrix
from .scaling import Scaling, power_of_two

#: ExtraRows rows may span this range of sizes, which leaves their sums ten digits.
_SMALLEST_SHARE = 1e-6


class Restrictions(NamedTuple):
    """In the caller's terms: ``lower <= coef <= upper`` and ``C @ coef <= b``."""

    alpha: float
    lower: Floats
    upper: Floats
    C: Any  # a CSR array
    b: Floats

    def on(self, features: Indices) -> "Restrictions":
        """For these features alone, the others being 0."""
        lower, upper = self.lower[features], self.upper[features]
        return self._replace(lower=lower, upper=upper, C=self.C[:, features])

    def scales(self, scaling: Scaling) -> Floats:
        """The scaling's, but none so small beside the penalty, a bound or the other
        columns of a constraint that its extra row would swamp the rest."""
        scale, bound = scaling.scale[1:], np.maximum(-self.lower, self.upper)
        least = np.maximum(
            self.alpha, scaling.y_scale / np.where(bound > 0, bound, np.inf)
        )
        if self.C.nnz:
            C = abs(self.C).tocoo()
            weakest = np.full(C.shape[0], np.inf)
            np.minimum.at(
                weakest, C.row, np.where(C.data, C.data / scale[C.col], np.inf)
            )
            np.maximum.at(least, C.col, C.data / weakest[C.row])
        least *= _SMALLEST_SHARE
        return np.r_[1, np.where(scale < least, power_of_two(least), scale)]

    def reach(self, scaling: Scaling) -> float:
        """About the largest that a coefficient can be, in the scaling's units."""
        largest = np.maximum(-self.lower, self.upper) / scaling.y_scale
        largest = np.minimum(largest, 1 / self.alpha if self.alpha else np.inf)
        return float((largest * scaling.scale[1:]).max())


class ExtraRows(NamedTuple):
    """The rows that stand for a penalty and for constraints. They are never sampled or
    folded. A constraint costs nothing above the fit, and infinity below it.

    In the caller's units there is a column for each term. The first rows have one entry
    each, and when the fit passes through row k, term `terms[k]` is `values[k]`.
    """

    A: Matrix
    y: Floats
    above: Floats
    below: Floats
    terms: Indices = np.empty(0, dtype=np.intp)
    values: Floats = np.empty(0)

    def scaled(self, scaling: Scaling) -> tuple["ExtraRows", Floats, Floats | None]:
        """The rows in the engine's units; the factor that takes each row's cost back;
        and the `SolveOptions.slack`."""
        A = self.A.values.copy()
        A.data /= scaling.scale[A.indices]
        A = A if len(scaling.terms) == A.shape[1] else A[:, scaling.terms]
        if not scaling.is_sparse:
            A = A.toarray() if scaling.transform is None else A @ scaling.transform
        is_limit = np.isinf(self.below)
        slack = -(A.T @ is_limit) if is_limit.any() else None
        A = as_matrix(A if scaling.is_sparse else np.asfortranarray(A))
        size = power_of_two(A.row_peaks())
        back = scaling.w_scale / size
        y = self.y / scaling.y_scale / size
        rows = A.scaled_rows(1 / size), y, self.above / back, self.below / back
        return ExtraRows(*rows), back, slack


def extra_rows(restrictions: Restrictions, total_weight: float) -> ExtraRows:
    alpha, lower, upper, C, b = restrictions
    n = len(lower)
    penalised = np.arange(n if alpha else 0)
    floors, ceilings = np.flatnonzero(lower > -np.inf), np.flatnonzero(upper < np.inf)
    terms = 1 + np.concatenate([penalised, floors, ceilings])
    values = np.concatenate([np.zeros(len(penalised)), lower[floors], upper[ceilings]])
    signs = np.repeat([1.0, -1, 1], [len(penalised), len(floors), len(ceilings)])
    A = sparse.csr_array(
        (
            np.concatenate([signs, C.data]),
            np.concatenate([terms, 1 + C.indices]),
            np.concatenate([np.arange(len(terms)), len(terms) + C.indptr]),
        ),
        (len(terms) + len(b), 1 + n),
    )
    # The engine's loss is twice the pinball loss, and a sum where alpha's is a mean.
    above = np.zeros(A.shape[0])
    above[: len(penalised)] = 2 * alpha * total_weight
    below = np.where(np.arange(len(above)) < len(penalised), above, np.inf)
    return ExtraRows(
        SparseMatrix(A), np.r_[signs * values, b], above, below, terms, values
    )
