"""The problem in the engine's units: centred and scaled, with independent columns."""

from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np

from ...common.aliases import Floats, Indices
from ...common.options import Costs
from ..matrix import Matrix
from .ids import positions


class ScaledDesign(NamedTuple):
    """Rows of data. Minimise the loss of ``y - A @ coef``, minus ``linear[0] @ coef``.

    The linear term stands for rows that screening has folded, and ``linear[1]`` is the
    sum of the absolute values that went into it. `ids` are the caller's row numbers.
    """

    A: Matrix
    y: Floats
    w: Floats | None
    costs: Costs
    ids: Indices
    linear: Floats

    def take(self, rows: Indices) -> Self:
        """Copy the rows at these positions."""
        w = None if self.w is None else self.w[rows]
        A = self.A.take(rows)
        return type(self)(A, self.y[rows], w, self.costs, self.ids[rows], self.linear)

    def at(self, costs: Costs) -> Self:
        """Return the same rows at other costs."""
        return type(self)(self.A, self.y, self.w, costs, self.ids, self.linear)

    def find(self, ids: Indices) -> Indices:
        """Return the positions of those of the ids that are among these rows."""
        return positions(self.ids, ids)

    def total_weight(self) -> float:
        return len(self.y) if self.w is None else float(self.w.sum())


def merge(parts: Sequence[ScaledDesign]) -> ScaledDesign:
    """The rows of several designs, each once and in the order of their ids."""
    if len(parts) == 1:
        return parts[0]
    A, y, w, _, ids, _ = zip(*parts, strict=True)
    merged = parts[0]._replace(
        A=A[0].above(*A[1:]),
        y=np.concatenate(y),
        w=None if w[0] is None else np.concatenate(w),
        ids=np.concatenate(ids),
    )
    if (merged.ids[1:] > merged.ids[:-1]).all():
        return merged
    return merged.take(np.unique(merged.ids, return_index=True)[1])


class Rounding(NamedTuple):
    """How far the data may be from what was meant, in the engine's units."""

    x_error: Floats  # of one value of each column
    sum_error: Floats  # of the sum of all rows times their duals
    y_error: float
    is_literal: bool  # take every float as exact instead
    #: The relative error of each extra row's entries; 0 if they are exact.
    extra_error: Floats = np.empty(0)
