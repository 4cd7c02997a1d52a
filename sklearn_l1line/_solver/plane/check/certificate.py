"""The check of a fit against the caller's data, by weak duality.

Give each row a cost between -below and above, its two side costs. Then for any fit, the
row's loss is at least its cost times its residual. If the costs times each column of X
sum to zero, the sum of those products is the same for every fit, and so it is a lower
bound on the loss. A fit whose loss reaches the bound is optimal.

The simplex only proposes the costs. They are clipped, summed and compared here, on X
and y as they were given, with none of its arithmetic or tolerances.
"""

from typing import Any, NamedTuple

import numpy as np

from ...common.options import Costs, Floats
from ..matrix import Matrix, SparseMatrix
from ..table import (
    EPSILON,
    Block,
    ExtraRows,
    Scaling,
)
from .tally import clip_costs, tally_dense, tally_residuals

#: The share of the loss by which it may exceed the bound; and the share of a column's
#: terms that may fail to cancel. Both are far above rounding, and far below the effect
#: of one row on the wrong side, for up to a billion rows.
_TOLERANCE = 1e-9
#: The same for a column that was left out as dependent. It may lie off the others' span
#: by half its digits, while a column left out wrongly is off by 1 / sqrt(rows) or more.
_DROPPED_TOLERANCE = 1e-4
#: A cost that should be zero is only so to this share of all the costs.
_LEAST_COST = 1e-12
#: Residuals this small beside the spread of y may be all that a nearly exact fit has.
#: They are a few thousand roundings, too few to find the best fit among.
_EXACT = 1e-12


class Tally(NamedTuple):
    """Sums over rows, which add up over blocks."""

    loss: float
    gap: float  # the loss less the bound
    y_size: float  # the weighted sum of |y|
    #: The costs times each term's column, and the same for absolute values.
    balance: Floats


def tally(
    block: Block,
    cost: Floats,
    solution: Floats,
    costs: Costs,
    scaling: Scaling,
    columns: Matrix | None = None,
) -> Tally:
    """`solution` is [intercept, *coef]. The columns are centred, and orthogonalised if
    the scaling does so: sums that vanish for those do so for the given ones, and only
    then is a small sum a small effect on the loss. `columns` are the scaling's for
    these rows, if they are at hand."""
    X, coef, centre = block.X, solution[1:], scaling.centre[1:]
    cost = clip_costs(cost, block.w, *costs)
    balance = np.empty((2, len(solution)))
    if isinstance(X, np.ndarray):
        fitted, balance[:, 1:] = tally_dense(X, coef, centre, cost)
    else:
        X = SparseMatrix.of(X)
        fitted, balance[:, 1:] = X.dot(coef), X.sums(cost)
        balance[0, 1:] -= centre * cost.sum()
    sums = tally_residuals(block.y, fitted, solution[0], cost, block.w, *costs)
    balance[:, 0] = sums[3:]
    if scaling.transform is not None:
        columns = scaling.columns(block.X) if columns is None else columns
        balance[:, scaling.terms] = columns.sums(cost) * scaling.scale[scaling.terms]
    return Tally(sums[0], sums[1], sums[2], balance)


def tally_extra(
    extra: ExtraRows, cost: Floats, solution: Floats, scaling: Scaling
) -> Tally:
    """The same for the penalty and the constraints. To break one is an infinite gap."""
    A, y, above, below = extra[:4]
    cost, (residual, size) = (
        cost.clip(-below, above),
        A.residuals(y, solution, solution),
    )
    size += np.abs(y)
    # Coefficients that should be 0 are so only beside those that y could call for.
    usual = scaling.y_scale * A.with_entries(A.entries**2).dot(np.ones(A.n))
    usual /= A.with_entries(np.abs(A.entries)).dot(scaling.scale) + 1e-300
    is_limit = np.isinf(below)
    loss = np.where(is_limit, 0, above) @ np.abs(residual)
    broken = (residual < -_TOLERANCE * size - _EXACT * usual)[is_limit].any()
    balance = A.sums(cost)
    if scaling.transform is not None:
        scale = scaling.scale[scaling.terms]
        scaled = balance[:, scaling.terms] / scale
        balance[0, scaling.terms] = scaling.transform.sums(scaled[0].copy())[0] * scale
        balance[1, scaling.terms] = scaling.transform.sums(scaled[1].copy())[1] * scale
    gap = np.inf if broken else loss - cost @ residual
    return Tally(loss, gap, float(np.abs(cost) @ size), balance)


def add(tallies: list[Tally]) -> Tally:
    sums: list[Any] = [sum(values) for values in zip(*tallies, strict=True)]
    return Tally(*sums)


def is_balanced(
    total: Tally, scaling: Scaling, precision: Floats, intercept: bool
) -> bool:
    """Whether the costs times each column sum to zero, so that the bound holds."""
    sums, sizes = total.balance
    offset = np.abs(scaling.centre) / scaling.scale * (scaling.whole == 0)
    tolerance = _DROPPED_TOLERANCE + 30 * np.sqrt(precision * (1 + offset))
    # A row that a column rests on may happen to have a cost near zero.
    allowed = tolerance * (sizes + scaling.scale * scaling.w_scale)
    # Centring leaves the rounding that each value had beside its offset.
    floor = _LEAST_COST * scaling.scale + 4 * EPSILON * np.abs(scaling.centre)
    exact = scaling.terms
    if scaling.mending is not None:
        exact = np.delete(exact, scaling.mending.columns)
    allowed[exact] = (_TOLERANCE * sizes + floor * sizes[0])[exact]
    return bool((np.abs(sums) <= allowed)[not intercept :].all())


def is_closed(total: Tally, rounding: float, spread: float) -> bool:
    """Whether the loss reaches the bound, given the `rounding` of the predictions.
    `spread` is the total weight times a typical deviation of y."""
    return bool(total.gap <= _TOLERANCE * total.loss + _EXACT * spread + rounding)


def rounding_of_y(total: Tally) -> float:
    return 4 * EPSILON * total.y_size


def as_predicted(block: Block, _: Any, solution: Floats, costs: Costs) -> Floats:
    """Where large terms cancel, the order of their sum matters. This gives the loss in
    the order that `predict` takes, and the most that any order could change it by."""
    residual = block.y - (block.X @ solution[1:] + solution[0])
    size = abs(block.X) @ np.abs(solution[1:]) + abs(solution[0])
    by_row = np.array([residual * np.where(residual > 0, costs[0], -costs[1]), size])
    sums = by_row.sum(axis=1) if block.w is None else by_row @ block.w
    return sums * [1, 4 * EPSILON * np.sqrt(len(solution))]
