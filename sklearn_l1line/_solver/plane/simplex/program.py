"""What goes into the simplex, and what comes out."""

from typing import NamedTuple

import numpy as np

from ...common.aliases import Floats, Indices
from ...common.enums import Rule
from ...common.sampling import nudges
from ..matrix import Matrix, peak
from ..table import EPSILON, ExtraRows, Rounding, ScaledDesign

#: The cost of an extra row may be infinite, or so large as to swamp the data's. It is
#: then capped at `CAP_STEP` times all other costs, and raised by that factor for as
#: long as the optimum pays it. An optimum that pays no capped cost is the exact one.
#: Ten steps span more digits than float64 has.
CAP_STEP, MAX_CAP_STEPS = 1e3, 10
#: In a basis, a slot that no row has taken.
NO_ROW = -1


class SolveOptions(NamedTuple):
    """What stays the same for every subset of the rows that screening solves."""

    rule: Rule
    #: In the first pivots, the coefficient that enters is the one of the highest
    #: priority with the steepest reduced cost times its emphasis.
    priority: list[float]
    emphasis: Floats
    rounding: Rounding
    #: The ids of a few rows that span them all.
    spanning: Indices
    extra: ExtraRows | None
    #: Whether column 0 is the intercept, which ranks last in ties.
    intercept: bool
    #: The matrix from the design's coefficients to the caller's, if the columns were
    #: orthogonalised.
    transform: Matrix | None
    #: The change in the limits' total slack, for a unit of each coefficient.
    slack: Floats | None
    is_patient: bool  # as for a `Strategy`

    @property
    def is_line(self) -> bool:
        """Whether there is one slope, so that ties go to the flattest vertex."""
        return len(self.emphasis) == 1 + self.intercept and self.transform is None


class LinearProgram(NamedTuple):
    """What the simplex solves: the rows of a design and then the extra ones, each with
    its own cost for a unit of residual above the fit, and below it."""

    A: Matrix
    y: Floats
    above: Floats
    below: Floats
    perturbation: Floats  # of y
    ids: Indices
    n_data: int
    linear: Floats
    rounding: Rounding
    usual_span: float  # the mean of above + below over the rows of data
    #: The relative error of each row's entries; None if there are no extra rows.
    entry_error: Floats | None = None

    def take(self, rows: Indices) -> "LinearProgram":
        return self._replace(
            A=self.A.take(rows),
            y=self.y[rows],
            above=self.above[rows],
            below=self.below[rows],
            perturbation=self.perturbation[rows],
            ids=self.ids[rows],
            entry_error=None if self.entry_error is None else self.entry_error[rows],
        )


class Vertex(NamedTuple):
    """A fit that passes through n rows, which are named by their ids."""

    coef: Floats
    error: Floats  # a bound, for each coefficient
    basis: Indices
    on_fit: Indices


def _costs(
    design: ScaledDesign, options: SolveOptions, cap: float
) -> tuple[Floats, Floats, float]:
    """Return each row's cost above the fit and below it, and the program's
    `usual_span`."""
    m, (up, down), weight = len(design.y), design.costs, design.total_weight()
    extra = options.extra
    costs = np.empty((2, m + (len(extra.y) if extra else 0)))
    costs[0, :m] = up if design.w is None else up * design.w
    costs[1, :m] = down if design.w is None else down * design.w
    if extra is not None:
        of_data = weight + peak(design.linear[1])
        costs[:, m:] = above = np.minimum(extra.above, cap * of_data)
        costs[1, m:][extra.is_limit()] = cap * (of_data + above.sum())
    return costs[0], costs[1], (up + down) * weight / max(m, 1)


def with_costs(
    program: LinearProgram,
    design: ScaledDesign,
    options: SolveOptions,
    cap: float = CAP_STEP,
) -> LinearProgram:
    """Return the program's rows at the costs of this design and these extra rows."""
    above, below, usual_span = _costs(design, options, cap)
    perturbation, m = program.perturbation, program.n_data
    if (extra := options.extra) is not None:
        # A heavy row of the penalty is perturbed so much the less, as if it were as
        # many light ones. Along a chain of differences, the perturbations add up.
        heaviness = np.maximum(2 * above[m:] / usual_span, 1)
        perturbation = np.concatenate(
            [perturbation[:m], extra.perturbation / heaviness]
        )
    return LinearProgram(
        program.A,
        program.y,
        above,
        below,
        perturbation,
        program.ids,
        m,
        program.linear,
        program.rounding,
        usual_span,
        program.entry_error,
    )


def program_for(design: ScaledDesign, options: SolveOptions) -> LinearProgram:
    """Stack a design and the extra rows into a linear program."""
    A, y, ids, m, errors = design.A, design.y, design.ids, len(design.y), None
    if (extra := options.extra) is not None:
        A, y, ids = (
            A.above(extra.A),
            np.concatenate([y, extra.y]),
            np.concatenate([ids, extra.ids]),
        )
        errors = np.concatenate([np.full(m, EPSILON), options.rounding.extra_error])
    rows = LinearProgram(
        A,
        y,
        y,
        y,
        nudges(design.ids),
        ids,
        m,
        design.linear,
        options.rounding,
        0.0,
        errors,
    )
    return with_costs(rows, design, options)
