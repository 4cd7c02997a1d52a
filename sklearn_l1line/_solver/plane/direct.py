"""The plain route, which uses all the rows given: start, pivot, and list the ties."""

from contextlib import suppress
from enum import Enum, auto
from typing import Any, NamedTuple

import numpy as np

from ..common.aliases import Floats, Indices
from ..common.enums import Status
from . import routes
from .interior import interior_starts
from .matrix import analyse, least_squares
from .simplex import (
    CAP_STEP,
    MAX_CAP_STEPS,
    NO_ROW,
    Simplex,
    SolveOptions,
    Stop,
    Vertex,
    program_for,
    with_costs,
)
from .table import ExtraRows, ScaledDesign, positions
from .ties import MAX_ALTERNATES, walk_line, walk_plane

#: A starting basis is rejected if its fit is this many times larger than the trial fit
#: that suggested it. Quick pivots would have too few digits left for the residuals.
_FARTHEST_START = 1e4
#: The most careful pivots for each column: in a whole solve, which takes a few, and
#: after quick pivots, when hardly any are needed. More are treated as a cycle.
_FROM_AFAR, _AFTER_SPRINT = 50, 3


class Goal(Enum):
    """How much of the work a solve must do."""

    ROUGH = auto()  # an optimum under the first caps, which may break limits
    ANY = auto()  # some optimal vertex
    CANONICAL = auto()  # the first of them
    ALTERNATES = auto()  # that one, and then others


class Optima(NamedTuple):
    """The optimal vertices of some rows, with the duals that prove them."""

    status: Status
    n_iter: int
    vertices: list[Vertex]
    #: The rows of data that the first vertex passes through.
    tied: ScaledDesign
    #: The dual value of each row of data: an array, or `Marks` for each block.
    duals: Any
    extra_duals: Floats
    #: How the coefficients change for each unit of the perturbation of y.
    drift: Floats
    #: Whether the optima go on without end.
    is_endless: bool = False
    #: The number of steps that the interior point method took.
    n_steps: int = 0
    #: The simplex, if it solved all these rows unchanged and so can go on under other
    #: costs.
    simplex: Simplex | None = None


def _resting_rows(extra: ExtraRows, n_data: int) -> Indices:
    """Return a starting basis in which each coefficient is held at 0 by an extra row,
    where it has such a row."""
    rows, columns, _ = extra.singletons()
    at_zero = np.flatnonzero(extra.y[rows] == 0)[::-1]  # so that a penalty's comes last
    basis = np.full(extra.A.n, NO_ROW)
    basis[columns[at_zero]] = n_data + rows[at_zero]
    return basis


def _takes_basis(simplex: Simplex, rows: Indices, trial: Floats) -> bool:
    """Start the simplex from these rows, and return whether they are a usable basis.
    They are not if their fit lies far from the `trial` one, as it can after a chain of
    small pivots in splines."""
    try:
        simplex.basis.start(rows, trial)
    except np.linalg.LinAlgError:
        return False
    vertex, y = simplex.basis.vertex, simplex.program.y[rows[rows != NO_ROW]]
    expected = max(1, np.abs(trial).max(), np.abs(y).max(initial=0))
    return bool(np.abs(vertex.values).max() <= _FARTHEST_START * expected)


def _takes_ids(simplex: Simplex, basis: Indices | None) -> bool:
    """Start the simplex from the rows with these ids, and return whether they are a
    basis."""
    program = simplex.program
    basis = program.ids if program.A.m == simplex.n else basis  # there is no other
    if basis is not None and len(rows := positions(program.ids, basis)) == simplex.n:
        with suppress(np.linalg.LinAlgError):
            simplex.basis.start(rows)
            return True
    return False


def _start(simplex: Simplex, trial: Floats | None, is_started: bool) -> int:
    """Bring the simplex near the optimum, and return the number of interior point steps
    that this took.

    Quick pivots go first, unless an interior point is expected to be faster. Once they
    have taken as long as it would, it takes over.
    """
    program, extra, watch = simplex.program, simplex.options.extra, routes.Stopwatch()
    (m, n), normal = program.A.shape, None
    n_slots: float = min(n, program.n_data)
    if is_started:
        of_data, of_extra = simplex.basis.pricing.count_descending(program.n_data)
        n_slots = routes.WARM_SHARE * of_data + of_extra
    expected, work = routes.expected_pivots(n_slots, m, n), routes.work_for(program.A)
    budget = work.interior_in_pivots(m)
    if expected > budget:
        normal = analyse(program.A)
        budget = normal.work.interior_in_pivots(m)
    if expected <= budget:
        if not is_started:
            rows = np.full(n, NO_ROW)
            if trial is None and extra and routes.suits_rest(program.n_data, n):
                rows = _resting_rows(extra, program.n_data)
            elif trial is None and not extra and work.repays_least_squares(m, expected):
                trial = least_squares(program.A, program.y, None, is_rough=True)
            simplex.basis.start(rows, trial)
        is_near = simplex.sprint(budget if is_started else budget + n)
        watch.lap("simplex: %d quick pivots on %d x %d", simplex.n_pivots, m, n)
        if is_near:
            return 0
    normal, spare = normal or analyse(program.A), routes.rows_in_doubt(budget)
    for start in interior_starts(program, normal, trial, spare):
        watch = routes.Stopwatch()
        if _takes_basis(simplex, start.rows, start.coef):
            break
    else:
        simplex.basis.start(np.full(n, NO_ROW), start.coef)
    simplex.sprint(routes.most_pivots(n))
    watch.lap("simplex: %d quick pivots on %d x %d", simplex.n_pivots, m, n)
    return start.n_steps


def _descended(simplex: Simplex, patience: int = _AFTER_SPRINT) -> Simplex:
    """Pivot carefully to an optimum, and return the simplex that stands there.

    Where splines meet a plateau of y, the residuals fade through every size down to 0.
    No tolerance then parts the tied rows from the others, and the pivots cycle. In that
    case a new simplex takes the finest residuals as 0. The certificate still judges the
    result on the true y.
    """
    options, rows = simplex.options, simplex.basis.rows.copy()
    try:
        simplex.descend(options.rule, patience)
    except Stop as stop:
        if stop.status != Status.UNPROVEN:
            raise
        quick = Simplex(simplex.program, options)
        quick.basis.start(rows)
        quick.sprint(routes.most_pivots(quick.n))
        again = Simplex(quick.without_fine_residuals(), options)
        again.n_pivots = simplex.n_pivots + quick.n_pivots
        again.basis.start(quick.basis.rows)
        again.descend(options.rule, _AFTER_SPRINT)
        return again
    return simplex


def _pays_capped_cost(simplex: Simplex) -> bool:
    """Whether the fit leaves some extra row on a side whose cost has been capped."""
    if (extra := simplex.options.extra) is None:
        return False
    program, first = simplex.program, simplex.program.n_data
    residual = simplex.basis.residual[first:]
    pays_above = (residual > 0) & (program.above[first:] < extra.above)
    pays_below = (residual < 0) & (program.below[first:] < extra.below)
    return bool((pays_above | pays_below).any())


def _without_caps(simplex: Simplex, design: ScaledDesign) -> Simplex:
    """Raise the caps on the extra rows' costs, and solve again, until the optimum pays
    no capped cost."""
    options, cap = simplex.options, CAP_STEP
    for _ in range(MAX_CAP_STEPS):
        if not _pays_capped_cost(simplex):
            return simplex
        n_pivots, cap = simplex.n_pivots, cap * CAP_STEP
        simplex.set_costs(with_costs(simplex.program, design, options, cap))
        simplex.n_pivots = n_pivots
        simplex.sprint(routes.most_pivots(simplex.n))
        simplex = _descended(simplex)
    raise Stop(Status.UNPROVEN)


def _listed(simplex: Simplex, goal: Goal) -> tuple[list[Vertex], bool]:
    """Return the optimal vertices that the goal asks for, and whether the optima are
    unbounded."""
    if goal in (Goal.ROUGH, Goal.ANY) or not simplex.basis.pricing.has_free_slots():
        return [simplex.vertex()], False
    watch = routes.Stopwatch()
    if simplex.options.is_line:
        found = walk_line(simplex)
    else:
        found = walk_plane(simplex, MAX_ALTERNATES * (goal == Goal.ALTERNATES))
    watch.lap("ties: %d pivots to %d vertices", found.n_pivots, len(found.vertices))
    return found.vertices, found.is_endless


def solve_directly(
    design: ScaledDesign,
    options: SolveOptions,
    goal: Goal,
    trial: Floats | None = None,
    basis: Indices | None = None,
    by_rule: bool = False,
    live: Simplex | None = None,
) -> Optima:
    """Solve all the rows of a design.

    The start is the first of these that is given: the vertex of a `live` simplex on the
    same rows, a `basis` of row ids, a `trial` solution, or zero. Quick pivots or an
    interior point go most of the way. With `by_rule`, every pivot follows the caller's
    pivot rule instead.
    """
    first = simplex = live or Simplex(program_for(design, options), options)
    status, n_steps = Status.OPTIMAL, 0
    try:
        if live is not None:
            live.options = options
            live.set_costs(with_costs(live.program, design, options))
        if by_rule and trial is not None:
            simplex.start(np.full(simplex.n, NO_ROW), trial)
        else:
            n_steps = _start(simplex, trial, bool(live) or _takes_ids(simplex, basis))
        watch = routes.Stopwatch()
        simplex = _descended(simplex, _FROM_AFAR if by_rule else _AFTER_SPRINT)
        if goal != Goal.ROUGH:
            simplex = _without_caps(simplex, design)
        duals, n_iter = simplex.basis.duals(), simplex.n_pivots
        watch.lap("simplex: optimal after %d pivots in all", n_iter)
        vertices, is_endless = _listed(simplex, goal)
    except (Stop, FloatingPointError, np.linalg.LinAlgError) as stop:
        status = stop.status if isinstance(stop, Stop) else Status.UNPROVEN
        simplex.go_back_to_lowest()
        duals, n_iter = simplex.basis.duals(), simplex.n_pivots
        vertices, is_endless = [simplex.vertex()], False
    m, tied = len(design.y), design.take(design.find(vertices[0].on_fit))
    drift = simplex.basis.drift.copy()
    live = simplex if simplex is first and status == Status.OPTIMAL else None
    return Optima(
        status,
        n_iter,
        vertices,
        tied,
        duals[:m],
        duals[m:],
        drift,
        is_endless,
        n_steps,
        live,
    )
