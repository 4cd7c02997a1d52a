"""How near to dependence a column may be, and the outcome."""

from typing import Any, NamedTuple

import numpy as np

from ...common.options import Floats, Indices
from ..matrix import Matrix, SparseMatrix
from ..table import OUTLIER, TOLERANCE, Problem, ScaledDesign, Scaling

#: A null vector that misses by more is one of columns with a lower precision.
LOW_PRECISION = 10 * TOLERANCE
#: A column that earlier ones match to one part in this many is ill-conditioned. Beyond
#: it, the simplex's error bounds swallow real residuals, and normal equations fail.
ILL_CONDITIONED = 1e4
#: Once some column must be orthogonalised, so are all beyond this condition. The rest,
#: such as dummies, keep their exact values and so their ties.
MIXED = 100
#: A sample settles the rank only if no decision was within this factor of going the
#: other way. Otherwise all rows decide, so that their order cannot matter.
CLEAR = 100
#: Light rows count as if their weight were at least this share of the largest, since a
#: row of any positive weight can determine a coefficient.
_LIGHTEST = 1e-4


class Columns(NamedTuple):
    """Columns to be judged: weighted rows, or fewer with the same lengths and angles.
    `squares` is the square of a column of ones."""

    A: Matrix
    squares: float
    lengths: Floats
    tolerance: Floats  # the length of the error that each may hold
    #: Whether the latest of dependent columns must go. If none is to go from the fit,
    #: those are called dependent that leave the others best conditioned.
    is_ordered: bool = True

    def take(self, which: Indices) -> "Columns":
        A, lengths = self.A.columns(which), self.lengths[which]
        return self._replace(A=A, lengths=lengths, tolerance=self.tolerance[which])


class Rank(NamedTuple):
    """Positions among the `columns`."""

    columns: Columns
    kept: Indices
    dropped: Indices
    #: A row for each dropped column, with 1 there, that gives 0 times the columns.
    null_vectors: SparseMatrix
    #: Makes the ill-conditioned ones among the kept columns orthogonal to others. It
    #: leaves alone those that are not `is_mixed`.
    transform: Matrix | None = None
    is_mixed: Any = None
    #: Whether the kept columns are well clear of dependence. If they are not, the
    #: others are the end of a run of ever more nearly dependent ones, such as high
    #: powers.
    is_clear: bool = True


class Measure(NamedTuple):
    """How to judge the columns of one scaling."""

    relative: Floats  # the tolerance, as a share of a column's length
    of_offset: Floats  # and as a share of its distance from zero, in each value
    centre: Floats  # scaled
    max_weight: float
    balance: bool
    intercept: bool
    is_ordered: bool = True

    def row_factors(self, design: ScaledDesign) -> Floats | None:
        """Each row counts as its weight's number of copies. One with an outlier is
        shrunk, so that it hides nothing in the others."""
        factors = None
        if design.w is not None:
            factors = np.sqrt(np.maximum(design.w / self.max_weight, _LIGHTEST))
        if self.balance and design.A.column_peaks().max() > OUTLIER:
            size = design.A.row_peaks()
            factors = (1 if factors is None else factors) / np.where(
                size > OUTLIER, size, 1
            )
        return factors

    def weighted(self, design: ScaledDesign) -> tuple[Matrix, float]:
        """The rows times their factors, and the square of a column of ones."""
        factors = self.row_factors(design)
        if factors is None:
            return design.A, design.A.m
        return design.A.scaled_rows(factors), float(factors @ factors)

    def columns(self, A: Matrix, squares: float) -> Columns:
        centre, lengths = self.centre, A.column_lengths()
        spreads = lengths
        if self.intercept:  # about the mean, which is the same for any order of rows
            first = np.zeros(A.n)
            first[0] = 1 / lengths[0]
            along = A.quick_sums(A.dot(first))
            centre = centre + along / lengths[0]
            spreads = np.sqrt(np.maximum(lengths**2 - along**2, 1e-8 * lengths**2))
        offset = self.of_offset * np.abs(centre) * np.sqrt(squares)
        tolerance = self.relative * spreads + offset
        return Columns(A, squares, lengths, tolerance, self.is_ordered)


def measure_for(
    scaling: Scaling, problem: Problem, max_weight: float, balance: bool
) -> Measure:
    of_offset = problem.offset_error() * (scaling.whole == 0)
    relative = problem.spread_error()
    by_term = np.array([relative, of_offset, scaling.centre / scaling.scale])
    relative, of_offset, centre = by_term.take(scaling.terms, axis=1)
    max_weight, intercept = max_weight / scaling.w_scale, scaling.terms[0] == 0
    return Measure(relative, of_offset, centre, max_weight, balance, intercept)
