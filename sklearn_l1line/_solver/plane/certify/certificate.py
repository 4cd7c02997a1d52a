"""The check of a fit against the caller's data, by weak duality.

Give each row a dual value u between -below and above, its two costs. Then for any fit,
the row's loss is at least u times its residual. If u times each column of X sums to
zero, the sum of those products is the same for every fit, and so it is a lower bound on
the loss. A fit whose loss reaches the bound is optimal.

The simplex only proposes the duals. They are clipped, summed and compared here, on X
and y as they were given, with none of its arithmetic or tolerances.
"""

from typing import Any, NamedTuple

import numpy as np

from ...common.aliases import Floats
from ...common.enums import Status
from ...common.options import Costs
from ..direct import Optima
from ..matrix import Matrix, SparseMatrix
from ..table import Block, ExtraRows, ScaledDesign, Scaling
from .tally import EXACT, clip_duals, extra_residuals, tally_dense, tally_residuals

#: The tolerance of a refit. It is wider than that of a fit, since the allowances for
#: the caller's rounding are not at hand; and still far below any standard error.
_REFIT = 1e-6


class Tally(NamedTuple):
    """The sums over rows that the proof needs. Those of several blocks add up."""

    loss: float
    gap: float  # the loss less the bound
    y_size: float  # the weighted sum of |y|, but for rows that lie well off the fit
    #: The duals times each term's column, and the same for absolute values.
    balance: Floats


def tally(
    block: Block,
    dual: Floats,
    solution: Floats,
    costs: Costs,
    scaling: Scaling,
    columns: Matrix | None = None,
) -> Tally:
    """Compute the proof's sums for a block, from a `solution` [intercept, *coef] and
    the engine's duals.

    The balance is taken on centred columns, which are orthogonalised too if the scaling
    does so. A sum that vanishes for those vanishes for the given columns, and only for
    those does a small sum mean a small effect on the loss. Pass them as `columns` if
    they are at hand.
    """
    dual = clip_duals(dual, block.w, scaling.w_scale, *costs)
    if isinstance(block.X, np.ndarray):
        fitted, balance = tally_dense(block.X, solution, scaling.centre, dual)
    else:
        X, balance = SparseMatrix.of(block.X), np.empty((2, len(solution)))
        fitted, balance[:, 1:] = X.dot(solution[1:]), X.sums(dual)
        balance[0, 1:] -= scaling.centre[1:] * dual.sum()
    sums = tally_residuals(block, fitted, solution[0], dual, costs, balance)
    if scaling.transform is not None:
        columns = scaling.columns(block.X) if columns is None else columns
        terms = scaling.terms[seen := scaling.seen()]
        balance[:, terms] = columns.sums(dual)[:, seen] * scaling.scale[terms]
    return Tally(*sums, balance)


def tally_extra(
    extra: ExtraRows, dual: Floats, solution: Floats, scaling: Scaling
) -> Tally:
    """Compute the proof's sums for the penalty and the limits. No limit may be
    broken."""
    dual = np.minimum(np.maximum(dual, -extra.below), extra.above)
    residual = extra_residuals(extra, solution, scaling)
    loss, balance = float(extra.above @ np.abs(residual)), extra.A.sums(dual)
    if (T := scaling.transform) is not None:
        sums, sizes = balance[:, scaling.terms] / scaling.scale[scaling.terms]
        terms = scaling.terms[seen := scaling.seen()]
        balance[0, terms] = T.sums(sums.copy())[0, seen] * scaling.scale[terms]
        balance[1, terms] = T.sums(sizes.copy())[1, seen] * scaling.scale[terms]
    return Tally(loss, loss - float(dual @ residual), 0, balance)


def is_optimal(design: ScaledDesign, extra: ExtraRows | None, optima: Optima) -> bool:
    """Whether the duals prove a refit optimal. Its problem is stated in the engine's
    units, and checked in those."""
    if optima.status != Status.OPTIMAL:
        return False
    coef, dual = (
        optima.vertices[0].coef,
        clip_duals(optima.duals, design.w, 1, *design.costs),
    )
    balance, of_duals = design.A.sums(dual) + design.linear, np.empty((2, 1))
    loss, gap, size = tally_residuals(
        design, design.A.dot(coef), 0, dual, design.costs, of_duals
    )
    if extra is not None:
        dual, residual = (
            optima.extra_duals.clip(-extra.below, extra.above),
            extra.y - extra.A.dot(coef),
        )
        balance += extra.A.sums(dual)
        gap += float(
            (np.where(residual > 0, extra.above, -extra.below) - dual) @ residual
        )
    allowed = _REFIT * (balance[1] + of_duals[1] * _REFIT)
    rounding = EXACT * (size + of_duals[1, 0] * (1 + np.abs(coef).sum()))
    return bool(
        (np.abs(balance[0]) <= allowed).all() and gap <= _REFIT * loss + rounding
    )


def add(tallies: list[Tally]) -> Tally:
    """Add up the sums of several blocks."""
    sums: list[Any] = [sum(values) for values in zip(*tallies, strict=True)]
    return Tally(*sums)
