"""What goes into the simplex, and what comes out."""

from typing import NamedTuple

import numpy as np

from ...common.enums import Rule
from ...common.options import Floats, Indices
from ...common.sampling import nudges
from ..matrix import Matrix
from ..table import ExtraRows, Rounding, ScaledDesign

#: A constraint's infinite cost is stood in for by this many times all other costs, and
#: again by as many for as long as the optimum breaks it. One that breaks none is the
#: exact optimum under the constraints.
PENALTY_STEP, MAX_PENALTY_STEPS = 1e3, 10


class SolveOptions(NamedTuple):
    """What stays the same for every subset of the rows that screening solves."""

    rule: Rule
    #: In the first pivots, the coefficient that enters is the one of the highest
    #: priority with the largest marginal cost times its emphasis.
    priority: list[float]
    emphasis: Floats
    rounding: Rounding
    #: The ids of a few rows on which the columns are already independent.
    spanning: Indices
    extra: ExtraRows | None
    #: Whether column 0 is the intercept, which ranks last in ties.
    intercept: bool
    #: Whether there is one slope, so that ties go to the flattest vertex.
    is_line: bool
    #: From the design's coefficients to the caller's, if the columns were
    #: orthogonalised.
    transform: Matrix | None
    #: The change in the constraints' total slack for a unit of each coefficient.
    slack: Floats | None
    #: Whether constraints may stay broken, at the first cost that stands in for theirs.
    is_rough: bool = False


class LinearProgram(NamedTuple):
    """What the simplex solves: the rows of a design and then the extra ones, each with
    its own cost for a unit of residual above the fit, and below it."""

    A: Matrix
    y: Floats
    above: Floats
    below: Floats
    nudge: Floats  # the perturbation of y
    linear: Floats
    rounding: Rounding
    usual_span: float  # the mean of above + below over the rows of data

    def take(self, rows: Indices) -> "LinearProgram":
        by_row = (values[rows] for values in self[1:5])
        return LinearProgram(self.A.take(rows), *by_row, *self[5:])  # type: ignore[call-arg, arg-type]


class Vertex(NamedTuple):
    """A fit that passes through n rows. Extra rows count after the design's."""

    coef: Floats
    error: Floats  # a bound, for each coefficient
    basis: Indices  # -1 in a slot that no row has taken
    on_fit: Indices


def program_for(
    design: ScaledDesign, options: SolveOptions, penalty: float = PENALTY_STEP
) -> LinearProgram:
    w = np.ones(len(design.y)) if design.w is None else design.w
    rows = [design.y, design.costs[0] * w, design.costs[1] * w, nudges(design.ids)]
    usual = sum(design.costs) * design.total_weight() / max(len(w), 1)
    A, extra = design.A, options.extra
    if extra is not None:
        is_limit = np.isinf(extra.below)
        others = w.sum() + design.linear[1].max() + extra.above.sum()
        below = np.where(is_limit, penalty * others, extra.below)
        more = extra.y, extra.above, below, extra.nudge
        rows = [np.concatenate(pair) for pair in zip(rows, more, strict=True)]
        A = A.above(extra.A)
    y, above, below, nudge = rows
    return LinearProgram(
        A, y, above, below, nudge, design.linear, options.rounding, usual
    )
