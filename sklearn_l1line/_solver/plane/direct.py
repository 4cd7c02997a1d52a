"""A whole solve on all the rows given: start, pivot, list the ties."""

from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..common.enums import Status
from ..common.options import Floats, Indices
from . import routes
from .interior import interior_starts
from .matrix import Normal
from .simplex import (
    MAX_PENALTY_STEPS,
    PENALTY_STEP,
    LinearProgram,
    Simplex,
    SolveOptions,
    Stop,
    Vertex,
    program_for,
)
from .table import ScaledDesign
from .ties import Ties

#: A start this many times larger than the fit that it came from would leave quick
#: pivots too few digits for the residuals.
_FARTHEST_START = 1e4


@dataclass
class OptimalVertices:
    """The outcome for some rows. Vertices are the canonical one, and then others.

    In them, rows are named by id, and extra row k by -2 - k. `tied` holds rows of data
    on the first vertex, and `cost` and `extra_cost` are the dual solution. `is_endless`
    is that of `Ties`.
    """

    status: Status
    n_iter: int
    vertices: list[Vertex]
    tied: ScaledDesign
    cost: Any
    extra_cost: Floats
    drift: Floats  # of the coefficients under the perturbation
    is_endless: bool


def _positions(design: ScaledDesign, ids: Indices) -> Indices:
    """A basis as positions among the program's rows."""
    return np.where(ids < 0, len(design.y) - 2 - ids, design.ids.searchsorted(ids))


def _named(design: ScaledDesign, vertex: Vertex) -> Vertex:
    m = len(design.y)

    def ids(rows: Indices) -> Indices:
        named = np.where(rows < m, design.ids.take(rows, mode="clip"), m - 2 - rows)
        return np.where(rows < 0, -1, named)

    return vertex._replace(basis=ids(vertex.basis), on_fit=ids(vertex.on_fit))


def _resting_rows(program: LinearProgram, m: int) -> Indices:
    """For each column, an extra row that holds it at 0; or -1."""
    extra, rows = (
        program.A.take(np.arange(m, program.A.m)).to_sparse(),
        np.full(program.A.n, -1),
    )
    own = np.flatnonzero((extra.row_counts() == 1) & (program.y[m:] == 0))[::-1]
    rows[extra.entry_columns[extra.row_starts[own]]] = m + own
    return rows


def _takes_basis(simplex: Simplex, rows: Indices, trial: Floats) -> bool:
    """Start from these rows, and say whether they are independent. Rounding can hide a
    dependence from their factors, and so can a chain of small pivots, as in splines.
    The fit then has no correct digit, or lies far from the `trial` one."""
    try:
        simplex.basis.start(rows, trial)
    except np.linalg.LinAlgError:
        return False
    vertex, y = simplex.basis.vertex, simplex.program.y[rows[rows >= 0]]
    expected = np.abs(np.r_[1, trial, y]).max()
    return bool(
        vertex.errors.max() <= expected
        and np.abs(vertex.values).max() <= _FARTHEST_START * expected
    )


def _start(
    simplex: Simplex, design: ScaledDesign, start: Floats | Vertex | None
) -> None:
    """Reach about the optimum by quick pivots, or by an interior point if they would
    take longer."""
    program, watch = simplex.program, routes.Stopwatch()
    A, rows, normal = program.A, np.full(simplex.n, -1), None
    trial = None if isinstance(start, Vertex) else start
    n_slots = min(A.n, design.A.m)
    if isinstance(start, Vertex):
        simplex.basis.start(_positions(design, start.basis), start.coef)
        n_slots = simplex.basis.prices.count_descending()
    pivot = routes.pivot_work(A.m, A.n, A.n_entries, A.is_sparse)
    expected = routes.expected_pivots(n_slots, A.m, A.n)
    if expected > (budget := routes.interior_in_pivots(A.m, A.n_entries, 0, pivot)):
        normal = Normal(A, long_rows=True)
        pivot += normal.fill_work
        budget = routes.interior_in_pivots(A.m, A.n_entries, normal.work, pivot)
    if expected <= budget:
        if not isinstance(start, Vertex):
            if start is None and routes.suits_rest(design.A.m, A.n, A.m - design.A.m):
                rows = _resting_rows(program, design.A.m)
            simplex.basis.start(rows, np.zeros(A.n) if start is None else start)
        is_near = simplex.sprint(3 * budget // 2 + A.n)
        watch.lap("simplex: %d quick pivots on %d x %d", simplex.n_pivots, A.m, A.n)
        if is_near:
            return
    normal, spare = normal or Normal(A, long_rows=True), routes.rows_in_doubt(budget)
    for rows, near in interior_starts(program, normal, trial, spare):
        watch = routes.Stopwatch()
        if _takes_basis(simplex, rows, near):
            break
    else:
        simplex.basis.start(np.full(A.n, -1), near)
    simplex.sprint(routes.most_pivots(A.n))
    watch.lap("simplex: %d quick pivots on %d x %d", simplex.n_pivots, A.m, A.n)


def _descended(simplex: Simplex, n_data: int) -> Simplex:
    """Where splines meet a plateau of y, the residuals fade through every size down to
    0. No tolerance then parts the tied rows from the others, and the pivots cycle. So
    the finest are taken as 0; the certificate judges the result on y as it is."""
    options, rows = simplex.options, simplex.basis.rows.copy()
    try:
        simplex.descend(options.rule)
    except Stop as stop:
        if stop.status != Status.UNPROVEN:
            raise
        quick = Simplex(simplex.program, options)
        quick.basis.start(rows)
        quick.sprint(routes.most_pivots(quick.n))
        again = Simplex(quick.without_fine_residuals(n_data), options)
        again.n_pivots = simplex.n_pivots + quick.n_pivots
        again.basis.start(quick.basis.rows)
        again.descend(options.rule)
        return again
    return simplex


def _breaks_constraint(simplex: Simplex, options: SolveOptions) -> bool:
    if options.extra is None:
        return False
    residual = simplex.basis.residual[-len(options.extra.y) :]
    return bool((residual[np.isinf(options.extra.below)] < 0).any())


def solve_directly(
    design: ScaledDesign,
    options: SolveOptions,
    start: Floats | Vertex | None,
    ties: bool,
    auto: bool = True,
) -> OptimalVertices:
    """Solve from a vertex, a trial solution or, by default, zero. With `auto`, quick
    pivots or an interior point go most of the way."""
    m, status, n_iter = len(design.y), Status.OPTIMAL, 0
    simplex, tied = Simplex(program_for(design, options), options), None
    try:
        if auto:
            _start(simplex, design, start)
        else:
            assert isinstance(start, np.ndarray)
            simplex.start(np.full(simplex.n, -1), start)
        watch = routes.Stopwatch()
        simplex = _descended(simplex, m)
        steps = 1
        while not options.is_rough and _breaks_constraint(simplex, options):
            if (steps := steps + 1) > MAX_PENALTY_STEPS:
                raise Stop(Status.UNPROVEN)
            n_iter, last = n_iter + simplex.n_pivots, simplex.vertex()
            simplex = Simplex(
                program_for(design, options, PENALTY_STEP**steps), options
            )
            simplex.basis.start(last.basis, last.coef)
            simplex.sprint(routes.most_pivots(simplex.n))
            simplex.descend(options.rule)
        cost, n_iter = simplex.costs(), n_iter + simplex.n_pivots
        watch.lap("simplex: optimal after %d pivots in all", n_iter)
        if ties and simplex.basis.prices.free_slots()[0].size:
            tied = Ties(simplex, m)
            vertices = tied.vertices()
            watch.lap("ties: %d pivots to %d vertices", tied.n_pivots, len(vertices))
        else:
            vertices = [simplex.vertex()]
    except (Stop, FloatingPointError, np.linalg.LinAlgError) as stop:
        status = stop.status if isinstance(stop, Stop) else Status.UNPROVEN
        if simplex.lowest_rows is not None and not (
            simplex.basis.objective <= simplex.lowest
        ):
            with suppress(np.linalg.LinAlgError):
                simplex.basis.start(simplex.lowest_rows)
        cost, n_iter, vertices = simplex.costs(), simplex.n_pivots, [simplex.vertex()]
    on_fit = vertices[0].on_fit
    return OptimalVertices(
        status,
        n_iter,
        [_named(design, vertex) for vertex in vertices],
        design.take(on_fit[on_fit < m]),
        cost[:m],
        cost[m:],
        simplex.basis.drift,
        tied is not None and tied.is_endless,
    )
