"""How near to dependence a column may be, and the outcome."""

from typing import NamedTuple

import numpy as np

from ...common.aliases import Flags, Floats, Indices
from ..matrix import Matrix, SparseMatrix
from ..table import OUTLIER, TOLERANCE, Reading, ScaledDesign, Scaling
from .tolerances import tolerances

#: A null vector that misses by more than this share of its terms must be one of columns
#: with less precision than float64's.
LOW_PRECISION = 10 * TOLERANCE
#: A column that earlier ones match to one part in this many is ill-conditioned. Beyond
#: it, the simplex's error bounds swallow real residuals, and normal equations fail.
ILL_CONDITIONED = 1e4
#: Once some column must be orthogonalised, so are all whose condition is beyond this.
#: The rest, such as dummies, keep their exact values and so their ties.
MIXED = 100
#: A sample settles the rank only if no decision was within this factor of going the
#: other way. Otherwise all rows decide, so that their order cannot matter.
CLEAR = 100
#: Light rows count as if their weight were at least this share of the largest, since a
#: row of any positive weight can determine a coefficient.
_LIGHTEST = 1e-4


def can_afford_dense(m: int, n: int) -> bool:
    """Whether a dense copy of a sparse table can settle a close decision within a
    second. If not, the sparse decision stands."""
    return float(m) * n * min(m, n) < 2e9


def can_afford_rank(m: int, n: int) -> bool:
    """Whether a dense factorisation of m rows and n columns takes a few seconds at
    most. Beyond that limit, which the manual states, `rank_` may be only a bound."""
    return float(m) * n * min(m, n) < 10**10


class Columns(NamedTuple):
    """The columns to be judged. A has the weighted rows, or fewer rows that give the
    same lengths and angles. `squares` is the squared length of a column of ones."""

    A: Matrix
    squares: float
    lengths: Floats
    tolerance: Floats  # the length of the error that each may hold
    #: Whether the latest of a dependent set must be the one to drop. If no column is to
    #: leave the fit, those are called dependent that leave the others best conditioned.
    is_ordered: bool = True

    def take(self, which: Indices) -> "Columns":
        A, lengths = self.A.columns(which), self.lengths[which]
        return self._replace(A=A, lengths=lengths, tolerance=self.tolerance[which])


class Rank(NamedTuple):
    """Which of the `columns` are kept and which are dropped, by their positions."""

    columns: Columns
    kept: Indices
    dropped: Indices
    #: A row for each dropped column, with 1 in that column. The columns times it give
    #: 0.
    null_vectors: SparseMatrix
    #: A matrix that makes the ill-conditioned ones among the kept columns orthogonal to
    #: others. It leaves alone those that are not `is_mixed`.
    transform: Matrix | None = None
    is_mixed: Flags = np.zeros(0, dtype=bool)
    #: Whether the kept columns are well clear of dependence. If they are not, the
    #: dropped ones are the end of a run of ever more nearly dependent columns, such as
    #: high powers.
    is_clear: bool = True


class Measure(NamedTuple):
    """The weights and the tolerances by which the columns of one scaling are judged."""

    #: Each term's tolerance, as a share of its column's length; and as a share of its
    #: distance from zero, in each value.
    relative: Floats
    of_offset: Floats
    scaling: Scaling
    max_weight: float  # in the caller's unit
    balance: bool
    is_ordered: bool = True

    def row_factors(self, design: ScaledDesign) -> Floats | None:
        """Return the factor on each row, or None if all are 1. A row counts as its
        weight's number of copies. A row with an outlier is shrunk, so that it hides
        nothing in the others."""
        factors = None
        if design.w is not None:
            shares = design.w * (self.scaling.w_scale / self.max_weight)
            factors = np.sqrt(np.maximum(shares, _LIGHTEST))
        if self.balance and design.A.peak() > OUTLIER:
            size = design.A.row_peaks()
            factors = (1 if factors is None else factors) / np.where(
                size > OUTLIER, size, 1
            )
        return factors

    def weighted(self, design: ScaledDesign) -> tuple[Matrix, float]:
        """Return the rows times their factors, and the squared length of a column of
        ones."""
        factors = self.row_factors(design)
        if factors is None:
            return design.A, design.A.m
        return design.A.scaled_rows(factors), float(factors @ factors)

    def columns(self, A: Matrix, squares: float) -> Columns:
        """Return weighted columns with their lengths and tolerances."""
        lengths, along = A.column_lengths(), None
        if self.scaling.terms[0] == 0:
            first = np.zeros(A.n)
            first[0] = 1
            along = A.quick_sums(A.dot(first))
        tolerance = tolerances(self, lengths, along, squares)
        return Columns(A, squares, lengths, tolerance, self.is_ordered)


def measure_of(reading: Reading, robust: bool = True) -> Measure:
    """Return the measure for a reading. Unless it is `robust`, rows with outliers count
    in full."""
    problem, max_weight = reading.problem, reading.totals.max_weight
    errors = problem.spread_error(), problem.offset_error()
    return Measure(*errors, reading.scaling, max_weight, robust, reading.is_ordered)
