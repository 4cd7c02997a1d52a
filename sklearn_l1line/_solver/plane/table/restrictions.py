"""The penalty and the constraints, as extra rows (Barrodale and Roberts, 1978).

The penalty on coefficient j is a row e_j with y = 0. The constraint a' coef <= b is a
row a with y = b, which costs nothing above the fit and infinity below it.
"""

from typing import NamedTuple

import numpy as np

from ...common.options import Floats, Indices
from ...common.sampling import nudges
from ..matrix import SparseMatrix
from .scaling import Scaling, power_of_two

#: ExtraRows rows may span this range of sizes, which leaves their sums ten digits.
_SMALLEST_SHARE = 1e-6
#: The two rows of an equality are nudged so many times farther apart, or an interior
#: point would have no room between them.
_LOOSER = 1e3


class Restrictions(NamedTuple):
    """In the caller's terms: ``lower <= coef <= upper`` and ``C @ coef <= b``."""

    alpha: float
    lower: Floats
    upper: Floats
    C: SparseMatrix
    b: Floats
    #: The features' numbers, if they are some of a larger problem's.
    features: Indices | None = None

    def scales(self, scaling: Scaling) -> Floats:
        """The scaling's, but none so small beside the penalty, a bound or the other
        columns of a constraint that its extra row would swamp the rest."""
        scale, bound = scaling.scale[1:], np.maximum(-self.lower, self.upper)
        least = np.maximum(
            self.alpha, scaling.y_scale / np.where(bound > 0, bound, np.inf)
        )
        if (C := self.C).n_entries:
            size, counts = np.abs(C.entries), C.row_counts()
            steepest = C.with_entries(scale[C.entry_columns] / size).row_peaks()
            least = np.maximum(
                least, C.with_entries(size * steepest.repeat(counts)).column_peaks()
            )
        least *= _SMALLEST_SHARE
        return np.append(1.0, np.where(scale < least, power_of_two(least), scale))

    def are_many(self) -> bool:
        """Whether they hold most of the coefficients."""
        bounded = np.count_nonzero(np.isfinite(self.lower) | np.isfinite(self.upper))
        return self.alpha > 0 or 2 * (int(bounded) + len(self.b)) > len(self.lower)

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

    A: SparseMatrix
    y: Floats
    above: Floats
    below: Floats
    nudge: Floats
    terms: Indices = np.empty(0, dtype=np.intp)
    values: Floats = np.empty(0)

    def holds_every_feature(self) -> bool:
        """Whether each has a row of its own."""
        return np.count_nonzero(np.bincount(self.terms)) == self.A.n - 1

    def scaled(self, scaling: Scaling) -> tuple["ExtraRows", Floats, Floats | None]:
        """The rows in the engine's units; the factor that takes each row's cost back;
        and the `SolveOptions.slack`."""
        A = self.A.scaled_columns(1 / scaling.scale)
        A = A if len(scaling.terms) == A.n else A.columns(scaling.terms)
        A = A if scaling.transform is None else A.product(scaling.transform)
        is_limit = np.isinf(self.below)
        slack = -A.sums(1.0 * is_limit)[0] if is_limit.any() else None
        size = power_of_two(A.row_peaks())
        back = scaling.w_scale / size
        y = self.y / scaling.y_scale / size
        rows = (
            A.scaled_rows(1 / size),
            y,
            self.above / back,
            self.below / back,
            self.nudge,
        )
        return ExtraRows(*rows), back, slack


def extra_rows(restrictions: Restrictions, total_weight: float) -> ExtraRows:
    alpha, lower, upper, C, b, features = restrictions
    n = len(lower)
    penalised = np.arange(n if alpha else 0)
    floors, ceilings = np.flatnonzero(lower > -np.inf), np.flatnonzero(upper < np.inf)
    terms = 1 + np.concatenate([penalised, floors, ceilings])
    values = np.concatenate([np.zeros(len(penalised)), lower[floors], upper[ceilings]])
    kinds = np.arange(3).repeat([len(penalised), len(floors), len(ceilings)])
    signs = np.where(kinds == 1, -1.0, 1.0)
    C = SparseMatrix(C.entries, C.entry_columns + 1, C.row_starts, 1 + n)
    A = SparseMatrix.units(terms, signs, 1 + n).above(C)
    # The engine's loss is twice the pinball loss, and a sum where alpha's is a mean.
    above = np.zeros(A.shape[0])
    above[: len(penalised)] = 2 * alpha * total_weight
    below = np.where(np.arange(len(above)) < len(penalised), above, np.inf)
    # A row has one nudge in every working set. It only ever loosens a constraint, and
    # so leaves them feasible.
    names = 4 * (terms - 1 if features is None else features[terms - 1]) + kinds
    nudge = nudges(-2 - np.concatenate([names, 4 * np.arange(len(b)) + 3]))
    nudge[len(penalised) :] = np.abs(nudge[len(penalised) :])
    if len(b) > 1:
        keys = C.dot(nudges(np.arange(1 + n))) + b
        nudge[len(terms) :][np.isin(-keys, keys)] *= _LOOSER
    return ExtraRows(
        A, np.concatenate([signs * values, b]), above, below, nudge, terms, values
    )
