"""The loss of an answer, for the cases in which a plain sum would lose its digits."""

from functools import partial

import numpy as np

from ...common.aliases import Floats
from ...common.options import Costs
from ..presolve import Presolved
from ..screening import FINEST_TIE, residuals
from ..simplex import Vertex
from ..table import EPSILON, Block, Rounding, ScaledDesign, Table, less_terms
from .tally import tally_dense

#: A fit with huge terms is refused if rounding moves its predictions by more than this
#: share of y's spread, on average. The loss is held to the same share.
_MOST_LOST = 1e-3


def _as_predicted(block: Block, _: None, solution: Floats, costs: Costs) -> Floats:
    """Return a block's loss as `predict` would give it, and a bound on its rounding."""
    residual = block.y - (block.X @ solution[1:] + solution[0])
    w, coef = np.ones(len(residual)) if block.w is None else block.w, solution[1:]
    loss = (w * residual * np.where(residual > 0, costs[0], -costs[1])).sum()
    if isinstance(block.X, np.ndarray):  # abs(X) would be a copy
        sizes = tally_dense(block.X, solution, 0 * solution, w)[1][1, 1:]
    else:
        sizes = w @ abs(block.X)
    size = sizes @ np.abs(coef) + w.sum() * abs(solution[0])
    return np.array([loss, 4 * EPSILON * np.sqrt(len(solution)) * size])


def as_predicted(
    presolved: Presolved, solution: Floats, costs: Costs
) -> tuple[float, float]:
    """Return the loss with the terms summed in the order that `predict` takes, and the
    most that another order could change it by. The order matters where large terms
    cancel."""
    task = partial(_as_predicted, solution=solution, costs=costs)
    source = presolved.problem.source
    if isinstance(source, Table) and not presolved.is_streamed:
        parts = [task(Block(source.X, source.y, source.w, presolved.block.ids), None)]
    else:
        parts = source.sweep(task)
    loss, rounding = np.sum(parts, axis=0).tolist()
    return loss, rounding


def _lost(block: Block, _: None, rest: Floats, terms: Floats) -> float:
    """Return what a block's predictions lose to rounding, beyond their own last digits,
    when the `rest` of a fit is added to its huge `terms`."""
    exact = block.X @ rest[1:] + rest[0] - less_terms(block.X, 0 * block.y, terms)
    whole = rest + terms
    errors = np.abs(block.X @ whole[1:] + whole[0] - exact) - 64 * EPSILON * np.abs(
        exact
    )
    return float((errors.clip(0) * (1 if block.w is None else block.w)).sum())


def is_held(presolved: Presolved, rest: Floats, terms: Floats) -> bool:
    """Whether float64 can hold the sum of the huge `terms` that were taken off y, and
    the `rest` of the fit."""
    lost = presolved.problem.source.sweep(partial(_lost, rest=rest, terms=terms))
    return sum(lost) <= _MOST_LOST * presolved.spread


def _vertex_loss(
    design: ScaledDesign, _: None, vertex: Vertex, rounding: Rounding
) -> float:
    """Return a block's loss in the engine's units, with none for the rows on the
    vertex."""
    residual, limit = residuals(design, vertex, rounding)
    if len(vertex.on_fit) > len(vertex.coef) and not rounding.is_literal:
        residual[np.abs(residual) <= np.minimum(limit, FINEST_TIE)] = 0
    residual[design.find(vertex.on_fit)] = 0
    residual *= np.where(residual > 0, design.costs[0], -design.costs[1])
    return float((residual if design.w is None else residual * design.w).sum())


def vertex_loss(presolved: Presolved, vertex: Vertex, costs: Costs) -> float:
    """Return the loss at the exact vertex, where the rows on it have none."""
    task = partial(_vertex_loss, vertex=vertex, rounding=presolved.options.rounding)
    scaling = presolved.scaling
    return sum(presolved.rows(costs).sweep(task)) * scaling.y_scale * scaling.w_scale
