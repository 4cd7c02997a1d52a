"""A whole solve on all the rows given: start, pivot, list the ties."""

from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from ..common.enums import Status
from ..common.options import Floats, Indices
from .algebra import gram, inverse_root
from .design import Design, Plan, Program, Vertex, as_csr, is_mostly_zeros
from .interior import interior_start
from .matrix import Matrix
from .normal import SparseNormal
from .passes import nudges
from .simplex import Simplex, Stop
from .ties import Ties

#: From this many columns, an interior point is faster than pivots from a trial
#: solution. From half as many, it is so for this many values.
MIN_INTERIOR, _MIN_INTERIOR_CELLS = 32, 30_000
#: From this many values, so many columns are worth making sparse if they can be. With
#: fewer, SciPy's overhead outweighs the saving.
_MIN_CONVERTED = 100_000
#: A constraint's infinite cost is stood in for by this many times all other costs, and
#: again by as many for as long as the optimum breaks it. One that breaks none is the
#: exact optimum under the constraints.
_PENALTY_STEP, _MAX_PENALTY_STEPS = 1e3, 10


@dataclass
class Optima:
    """The outcome for some rows. Vertices are the canonical one, and then others.

    In them, rows are named by id, and extra row k by -2 - k. `tied` holds rows of data
    on the first vertex, and `cost` and `extra_cost` are the dual solution. The last
    two fields are those of `Ties`.
    """

    status: Status
    n_iter: int
    vertices: list[Vertex]
    tied: Design
    cost: Any
    extra_cost: Floats
    drift: Floats  # of the coefficients under the perturbation
    is_endless: bool
    is_wide: bool


def program_for(design: Design, plan: Plan, penalty: float = _PENALTY_STEP) -> Program:
    w = np.ones(len(design.y)) if design.w is None else design.w
    rows = [design.y, design.costs[0] * w, design.costs[1] * w, nudges(design.ids)]
    A, extra = design.A, plan.extra
    if extra is not None:
        is_limit = np.isinf(extra.below)
        others = w.sum() + design.linear[1].max() + extra.above.sum()
        below = np.where(is_limit, penalty * others, extra.below)
        nudge = nudges(-2 - np.arange(len(below)))
        # The perturbation only ever loosens a constraint, so it leaves them feasible.
        more = extra.y, extra.above, below, np.where(is_limit, np.abs(nudge), nudge)
        rows = [np.concatenate(pair) for pair in zip(rows, more, strict=True)]
        if isinstance(A, np.ndarray):
            A = np.asfortranarray(np.hstack([A.T, extra.A.T]).T)
        else:
            A = sparse.vstack([A, as_csr(extra.A)], format="csr")
    y, above, below, nudge = rows
    return Program(A, y, above, below, nudge, design.linear, plan.rounding)


def least_squares(A: Any, y: Floats, w: Floats | None) -> Floats:
    """A start only, so the normal equations are accurate enough."""
    moment = Matrix(A).sums(y if w is None else y * w)[0]
    coef = np.zeros(len(moment))
    if isinstance(A, np.ndarray):
        if (root := inverse_root(gram(A, w))) is not None:
            coef = Matrix(root).dot(Matrix(root).sums(moment)[0])
    else:
        with suppress(np.linalg.LinAlgError):
            normal = SparseNormal(A)
            normal.factorise(np.ones(len(y)) if w is None else w, 1e-10)
            coef = normal.solve(moment)
    return coef if np.abs(coef).max() < 1e30 else np.zeros(len(coef))


def _positions(design: Design, ids: Indices) -> Indices:
    """A basis as positions among the program's rows."""
    return np.where(ids < 0, len(design.y) - 2 - ids, design.ids.searchsorted(ids))


def _named(design: Design, vertex: Vertex) -> Vertex:
    m = len(design.y)

    def ids(rows: Indices) -> Indices:
        named = np.where(rows < m, design.ids.take(rows, mode="clip"), m - 2 - rows)
        return np.where(rows < 0, -1, named)

    return vertex._replace(basis=ids(vertex.basis), on_fit=ids(vertex.on_fit))


def is_faster_sparse(design: Design, plan: Plan) -> bool:
    """Whether many rows like these are best solved as a sparse matrix."""
    has_many_columns = design.A.shape[1] >= MIN_INTERIOR
    return has_many_columns and plan.transform is None and is_mostly_zeros(design.A)


def suits_interior(A: Any) -> bool:
    if not isinstance(A, np.ndarray):
        return True
    return A.shape[1] >= MIN_INTERIOR // (2 if A.size >= _MIN_INTERIOR_CELLS else 1)


def _start(
    simplex: Simplex, design: Design, start: Floats | Vertex | None, auto: bool
) -> None:
    n, program = simplex.n, simplex.program
    empty = np.full(n, -1)
    if isinstance(start, Vertex):
        simplex.start(_positions(design, start.basis), start.coef)
    elif auto and suits_interior(design.A):
        rows, trial = interior_start(program, start)
        try:
            simplex.start(rows, trial)
        except np.linalg.LinAlgError:
            simplex.start(empty, trial)
    else:
        trial = least_squares(design.A, design.y, design.w) if start is None else start
        simplex.start(empty, trial)


def _breaks_constraint(simplex: Simplex, plan: Plan) -> bool:
    if plan.extra is None:
        return False
    residual = simplex.basis.residual[-len(plan.extra.y) :]
    return bool((residual[np.isinf(plan.extra.below)] < 0).any())


def solve_directly(
    design: Design,
    plan: Plan,
    start: Floats | Vertex | None,
    ties: bool,
    auto: bool = True,
) -> Optima:
    """Solve from a vertex, a trial solution or, by default, least squares. With `auto`,
    an interior point comes between where that is faster."""
    m, status, n_iter = len(design.y), Status.OPTIMAL, 0
    work = design
    if auto and design.A.size >= _MIN_CONVERTED and is_faster_sparse(design, plan):
        work = design._replace(A=as_csr(design.A))
    simplex, tied = Simplex(program_for(work, plan), plan), None
    try:
        _start(simplex, work, start, auto)
        simplex.descend(plan.rule)
        steps = 1
        while _breaks_constraint(simplex, plan):
            if (steps := steps + 1) > _MAX_PENALTY_STEPS:
                raise Stop(Status.UNPROVEN)
            n_iter, last = n_iter + simplex.n_pivots, simplex.vertex()
            simplex = Simplex(program_for(work, plan, _PENALTY_STEP**steps), plan)
            simplex.start(last.basis, last.coef)
            simplex.descend(plan.rule)
        cost, n_iter = simplex.costs(), n_iter + simplex.n_pivots
        if ties and simplex.basis.prices.free_slots():
            tied = Ties(simplex, m)
            vertices = tied.vertices()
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
    return Optima(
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
