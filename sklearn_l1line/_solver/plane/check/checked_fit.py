"""From the engine's optima to a checked fit in the caller's terms."""

from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ...common.enums import Status
from ...common.options import Costs, Floats, Indices, Regression
from ...common.sampling import nudges
from ..direct import OptimalVertices
from ..matrix.algebra import pivot_rows
from ..prepared import PreparedTable
from ..screening import (
    FINEST_TIE,
    Marks,
    candidates,
    residuals,
)
from ..simplex import (
    Basis,
    SolveOptions,
    Vertex,
    program_for,
)
from ..table import (
    EPSILON,
    Block,
    Rounding,
    ScaledDesign,
    Scaling,
    Table,
)
from . import certificate

#: If the rounding of y is under this share of the loss, the loss has all the digits
#: that matter. Otherwise the loss at the exact vertex is worked out as well.
_SHARP = 1e-11
#: The most by which a loss may exceed the optimum through the rounding of large
#: coefficients, before a better-conditioned fit is looked for; and before it warns.
_BLUNT, _WORST = 1e-5, 1e-3
#: A change of the predictions by this share of y's spread is of no practical account.
_UNSEEN = 1e-8


class CheckedFit(NamedTuple):
    regression: Regression
    #: The loss and the penalty, of the coefficients as returned.
    total: float
    #: Whether another try could do better, though this one may have passed.
    is_doubtful: bool
    #: Whether the allowance for the data's rounding was large enough to change the fit.
    is_coarse: bool
    optima: OptimalVertices
    prepared: PreparedTable  # which has the units of `optima`


def _pinning_rows(
    tied: ScaledDesign, options: SolveOptions, vertex: Vertex
) -> tuple[Vertex, Indices]:
    """The vertex from well-spread rows on it, and the ids of those of data. They give
    it most accurately, and are the same however it was reached."""
    n, m = len(vertex.coef), len(tied.y)
    extra = m - 2 - vertex.on_fit[vertex.on_fit < -1]  # as rows of a program
    if (vertex.basis == -1).any() or m + len(extra) == n or tied.A.is_sparse:
        return vertex, np.sort(vertex.basis[vertex.basis >= 0])
    program = program_for(tied, options)
    few = np.sort(np.argsort(nudges(tied.ids))[: candidates(n)])
    for data in (few, np.arange(m)):
        rows = np.concatenate([extra, data])
        if len(rows) < n:
            continue
        picked, pivots = pivot_rows(program.A.take(rows).values)
        if len(data) == m or (pivots > 1e-4).all():  # the few are well spread
            break
    rows = np.sort(rows[picked])
    basis = Basis(program.take(rows))
    try:
        basis.start(np.arange(n))
    except np.linalg.LinAlgError:
        return vertex, np.sort(vertex.basis[vertex.basis >= 0])
    vertex = vertex._replace(coef=basis.vertex.values, error=basis.vertex.errors)
    return vertex, tied.ids[rows[rows < m]]


def _without_dust(vertex: Vertex, tied: ScaledDesign) -> Vertex:
    """Make 0 each coefficient that is within its error of it, and changes no digit."""
    size = np.abs(vertex.coef)
    if len(tied.y) == 0 or not (size <= vertex.error).any():
        return vertex
    peaks = tied.A.column_peaks()
    unseen = 64 * EPSILON * np.abs(tied.y).max() / np.maximum(peaks, 1)
    dust = size <= np.minimum(vertex.error, unseen)
    return vertex._replace(coef=np.where(dust, 0.0, vertex.coef))


def _solution(prepared: PreparedTable, vertex: Vertex) -> Floats:
    """[intercept, *coef], with each bound and each zero of the penalty met exactly."""
    scaling, extra = prepared.scaling, prepared.extra_rows
    solution = scaling.from_design(vertex.coef)
    if extra is not None and (limits := prepared.problem.restrictions) is not None:
        met = -2 - vertex.on_fit[vertex.on_fit < -1]
        met = met[met < len(extra.terms)]
        solution[extra.terms[met]] = extra.values[met]
        solution[1:] = solution[1:].clip(limits.lower, limits.upper) + 0.0
    solution[0] += scaling.y_centre - solution @ scaling.centre
    return solution


def _tally_block(
    block: Block, marks: Marks, solution: Floats, costs: Costs, scaling: Scaling
) -> certificate.Tally:
    assert marks.cost is not None
    marks = marks._replace(cost=marks.cost * scaling.w_scale)
    with np.errstate(all="ignore"):
        cost = marks.costs(len(block.y), block.w, costs)
        return certificate.tally(block, cost, solution, costs, scaling)


def _tally(
    prepared: PreparedTable, cost: Any, solution: Floats, costs: Costs
) -> certificate.Tally:
    scaling = prepared.scaling
    if isinstance(cost, list):
        task = partial(_tally_block, solution=solution, costs=costs, scaling=scaling)
        return certificate.add(prepared.source.sweep(task, cost))
    block, columns = prepared.block, prepared.design.A
    if prepared.is_streamed:
        block, columns = prepared.source.whole(), None
    return certificate.tally(
        block, cost * scaling.w_scale, solution, costs, scaling, columns
    )


def _vertex_loss(
    design: ScaledDesign, _: None, vertex: Vertex, rounding: Rounding
) -> float:
    """The loss at the exact vertex, where the rows on it have none."""
    residual, limit = residuals(design, vertex, rounding)
    if len(vertex.on_fit) > len(vertex.coef) and not rounding.literal:
        residual[np.abs(residual) <= np.minimum(limit, FINEST_TIE)] = 0
    residual[design.find(vertex.on_fit)] = 0
    residual *= np.where(residual > 0, design.costs[0], -design.costs[1])
    return float((residual if design.w is None else residual * design.w).sum())


def as_predicted(prepared: PreparedTable, solution: Floats, costs: Costs) -> Floats:
    """`certificate.as_predicted`, for all rows."""
    task = partial(certificate.as_predicted, solution=solution, costs=costs)
    if isinstance(table := prepared.source, Table) and not prepared.is_streamed:
        return task(Block(table.X, table.y, table.w, prepared.block.ids), None)
    return np.sum(prepared.source.sweep(task), axis=0)


def _exact_loss(
    prepared: PreparedTable, vertex: Vertex, rounding: Rounding, costs: Costs
) -> tuple[float, bool]:
    """The loss at the exact vertex; and whether, among tied rows, the allowance for
    their rounding would be large enough to change it."""
    scaling, weight = (
        prepared.scaling,
        prepared.totals.weight / prepared.scaling.w_scale,
    )
    task = partial(_vertex_loss, vertex=vertex, rounding=rounding)
    loss = sum(prepared.rows(costs).sweep(task))
    allowance = rounding.y_error + rounding.x_error @ np.abs(vertex.coef)
    is_coarse = 0 < _BLUNT * loss < allowance * weight
    return loss * scaling.y_scale * scaling.w_scale, bool(is_coarse)


def check_optima(
    prepared: PreparedTable,
    options: SolveOptions,
    optima: OptimalVertices,
    costs: Costs,
) -> CheckedFit:
    scaling, problem = prepared.scaling, prepared.problem
    first, support = _pinning_rows(optima.tied, options, optima.vertices[0])
    first = _without_dust(first, optima.tied) if scaling.transform is None else first
    solutions = np.array(
        [_solution(prepared, v) for v in [first, *optima.vertices[1:]]]
    )
    if not np.isfinite(solutions).all():
        return CheckedFit(
            Regression(Status.EXTREME), np.inf, True, False, optima, prepared
        )
    solution = solutions[0]
    total = data = _tally(prepared, optima.cost, solution, costs)
    if prepared.extra_rows is not None:
        rows, cost = prepared.extra_rows, optima.extra_cost * prepared.cost_units
        more = certificate.tally_extra(rows, cost, solution, scaling)
        total = certificate.add([data, more])

    # Columns far from zero were rounded as they were stored, as y was.
    offsets = float(np.abs(solution) @ np.abs(scaling.centre)) * prepared.totals.weight
    of_y = certificate.rounding_of_y(total)
    rounding = of_y + 4 * EPSILON * offsets * (scaling.transform is None)
    if (mending := scaling.mending) is not None:
        # The caller's columns lie so far from those that were fitted.
        mended = np.abs(solution[scaling.terms[mending.columns]]) @ mending.change
        total = total._replace(gap=total.gap - 2 * mended * prepared.totals.weight)
    passed = optima.status == Status.OPTIMAL and certificate.is_balanced(
        total, scaling, problem.precision, problem.intercept
    )
    is_doubtful, spread = not passed, prepared.spread
    objective, is_coarse = data.loss, False
    if not (passed and certificate.is_closed(total, rounding, spread)):
        objective, of_terms = as_predicted(prepared, solution, costs)
        # Huge terms may have cancelled by luck in the tally, and not in `predict`.
        excess = max(objective - data.loss, 0)
        total = total._replace(loss=total.loss + excess, gap=total.gap + excess)
        passed &= certificate.is_closed(total, rounding + of_terms, spread)
        passed &= total.gap <= _WORST * total.loss + _BLUNT * spread + rounding
        is_doubtful = not (passed and total.gap <= _BLUNT * total.loss)
    if passed and (rounding > _SHARP * data.loss or total.gap > total.loss / 2):
        loss, is_coarse = _exact_loss(prepared, first, options.rounding, costs)
        is_coarse &= max(len(first.on_fit), len(optima.tied.y)) > len(first.coef)
        # It stands for the loss of the predictions only if nobody could tell them
        # apart.
        unseen = 2 * of_y + min(2 * rounding, _UNSEEN * spread)
        if abs(loss - objective) <= unseen:
            objective = loss
        else:
            objective = as_predicted(prepared, solution, costs)[0]
    is_single = len(solutions) == 1 and not (prepared.has_dropped or optima.is_endless)
    regression = Regression(
        Status.OPTIMAL if passed else Status.UNPROVEN,
        solutions if passed else solutions[:1],
        float(objective),
        optima.n_iter,
        prepared.rank,
        support,
        passed and is_single,
    )
    worth = total.loss if total.gap < np.inf else np.inf
    return CheckedFit(regression, worth, is_doubtful, is_coarse, optima, prepared)
