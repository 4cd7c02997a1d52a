"""A whole solve on all the rows given: start, pivot, list the ties."""

from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..common.enums import Status
from ..common.options import Floats, Indices
from . import routes
from .interior import interior_start
from .matrix.normal import least_squares
from .matrix.storage import (
    is_mostly_zeros,
)
from .simplex import (
    MAX_PENALTY_STEPS,
    PENALTY_STEP,
    Simplex,
    SolveOptions,
    Stop,
    Vertex,
    program_for,
)
from .table import (
    ScaledDesign,
)
from .ties import Ties


@dataclass
class OptimalVertices:
    """The outcome for some rows. Vertices are the canonical one, and then others.

    In them, rows are named by id, and extra row k by -2 - k. `tied` holds rows of data
    on the first vertex, and `cost` and `extra_cost` are the dual solution. The last
    two fields are those of `Ties`.
    """

    status: Status
    n_iter: int
    vertices: list[Vertex]
    tied: ScaledDesign
    cost: Any
    extra_cost: Floats
    drift: Floats  # of the coefficients under the perturbation
    is_endless: bool
    is_wide: bool


def _positions(design: ScaledDesign, ids: Indices) -> Indices:
    """A basis as positions among the program's rows."""
    return np.where(ids < 0, len(design.y) - 2 - ids, design.ids.searchsorted(ids))


def _named(design: ScaledDesign, vertex: Vertex) -> Vertex:
    m = len(design.y)

    def ids(rows: Indices) -> Indices:
        named = np.where(rows < m, design.ids.take(rows, mode="clip"), m - 2 - rows)
        return np.where(rows < 0, -1, named)

    return vertex._replace(basis=ids(vertex.basis), on_fit=ids(vertex.on_fit))


def is_faster_sparse(
    design: ScaledDesign, options: SolveOptions, cells: float = np.inf
) -> bool:
    """Whether many rows like these are best solved as a sparse matrix."""
    may = options.transform is None and routes.may_solve_sparse(design.A.n, cells)
    return may and is_mostly_zeros(design.A.values)


def _start(
    simplex: Simplex, design: ScaledDesign, start: Floats | Vertex | None, auto: bool
) -> None:
    n, program = simplex.n, simplex.program
    empty = np.full(n, -1)
    if isinstance(start, Vertex):
        simplex.start(_positions(design, start.basis), start.coef)
    elif auto and routes.suits_interior(design.A.m, design.A.n, design.A.is_sparse):
        rows, trial = interior_start(program, start)
        try:
            simplex.start(rows, trial)
        except np.linalg.LinAlgError:
            simplex.start(empty, trial)
    else:
        trial = least_squares(design.A, design.y, design.w) if start is None else start
        simplex.start(empty, trial)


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
    """Solve from a vertex, a trial solution or, by default, least squares. With `auto`,
    an interior point comes between where that is faster."""
    m, status, n_iter = len(design.y), Status.OPTIMAL, 0
    work, watch = design, routes.Stopwatch()
    if auto and is_faster_sparse(design, options, m * design.A.n):
        work = design._replace(A=design.A.to_sparse())
    simplex, tied = Simplex(program_for(work, options), options), None
    try:
        _start(simplex, work, start, auto)
        watch.lap("start of the simplex, on %d x %d", *work.A.shape)
        simplex.descend(options.rule)
        steps = 1
        while _breaks_constraint(simplex, options):
            if (steps := steps + 1) > MAX_PENALTY_STEPS:
                raise Stop(Status.UNPROVEN)
            n_iter, last = n_iter + simplex.n_pivots, simplex.vertex()
            simplex = Simplex(program_for(work, options, PENALTY_STEP**steps), options)
            simplex.start(last.basis, last.coef)
            simplex.descend(options.rule)
        cost, n_iter = simplex.costs(), n_iter + simplex.n_pivots
        watch.lap("simplex: %d pivots", n_iter)
        if ties and simplex.basis.prices.free_slots():
            tied = Ties(simplex, m)
            vertices = tied.vertices()
            watch.lap("ties: %d vertices", len(vertices))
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
        tied is not None and tied.is_wide,
    )
