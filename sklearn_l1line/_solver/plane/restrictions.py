"""The penalty and the constraints, as extra rows (Barrodale and Roberts, 1978).

The penalty on coefficient j is a row e_j with y = 0. The constraint a' coef <= b is a
row a with y = b, which costs nothing above the fit and infinity below it.
"""

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from ..common.options import Floats, Indices
from .design import Extra
from .frame import Frame, power_of_two
from .rank import TOLERANCE, Rank, in_order

#: Extra rows may span this range of sizes, which leaves their sums ten digits.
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

    def scales(self, frame: Frame) -> Floats:
        """The frame's, but none so small beside the penalty, a bound or the other
        columns of a constraint that its extra row would swamp the rest."""
        scale, bound = frame.scale[1:], np.maximum(-self.lower, self.upper)
        least = np.maximum(
            self.alpha, frame.y_scale / np.where(bound > 0, bound, np.inf)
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

    def reach(self, frame: Frame) -> float:
        """About the largest that a coefficient can be, in the frame's units."""
        largest = np.maximum(-self.lower, self.upper) / frame.y_scale
        largest = np.minimum(largest, 1 / self.alpha if self.alpha else np.inf)
        return float((largest * frame.scale[1:]).max())


class ExtraRows(NamedTuple):
    """An `Extra` in the caller's units, with a column for each term. Its first rows
    have one entry each, and when the fit passes through row k, term `terms[k]` is
    `values[k]`.
    """

    rows: Extra
    terms: Indices
    values: Floats

    def in_frame(self, frame: Frame) -> tuple[Extra, Floats, Floats | None]:
        """The rows in the engine's units; the factor that takes each row's cost back;
        and the `Plan.slack`."""
        raw = self.rows
        A = raw.A.copy()
        A.data /= frame.scale[A.indices]
        A = A if len(frame.terms) == A.shape[1] else A[:, frame.terms]
        if not frame.is_sparse:
            A = A.toarray() if frame.transform is None else A @ frame.transform
        is_limit = np.isinf(raw.below)
        slack = -(A.T @ is_limit) if is_limit.any() else None
        peaks = abs(A).max(axis=1)
        peaks = peaks.toarray().ravel() if frame.is_sparse else peaks
        size = power_of_two(peaks)
        A = sparse.diags_array(1 / size) @ A if frame.is_sparse else A / size[:, None]
        back = frame.w_scale / size
        y = raw.y / frame.y_scale / size
        return Extra(A, y, raw.above / back, raw.below / back), back, slack

    def columns_to_keep(self, rank: Rank, frame: Frame, misses: Floats) -> Indices:
        """A dependent column can be left out only if these rows, too, cannot tell it
        from the earlier ones, which match it to within its entry of `misses`."""
        if len(rank.dropped) == 0 or np.isin(frame.terms[1:], self.terms).all():
            return np.arange(len(frame.terms))
        A = (self.rows.A @ sparse.diags_array(1 / frame.scale))[:, frame.terms]
        mix = sparse.csc_array(rank.mix)
        effect = (A[:, rank.dropped] - A[:, rank.kept] @ mix).toarray()
        size = abs(A).max(axis=1).toarray().reshape(-1, 1)
        effect /= np.where(size > 0, size, 1)
        tolerance = 100 * np.maximum(TOLERANCE, misses) * (1 + abs(mix).sum(axis=0))
        needed = rank.dropped[in_order(effect, tolerance)[0].kept]
        return np.union1d(rank.kept, needed)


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
    return ExtraRows(Extra(A, np.r_[signs * values, b], above, below), terms, values)
