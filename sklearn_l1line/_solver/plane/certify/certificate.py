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

from ...common.options import Costs, Floats
from ..matrix import Matrix, SparseMatrix
from ..table import EPSILON, Block, ExtraRows, Scaling
from .tally import clip_duals, tally_dense, tally_residuals

#: The share of the loss by which it may exceed the bound; and the share of a column's
#: terms that may fail to cancel. Both are far above rounding, and far below the effect
#: of one row on the wrong side, for up to a billion rows.
TOLERANCE = 1e-9
#: An extra row holds to a share of its terms, up to this many times their usual
#: size. Larger ones get only so many of their roundings.
_USUAL_TERMS, _ROUNDINGS = 1e3, 64
#: Residuals this small beside the spread of y may be all that a nearly exact fit has.
#: They are a few thousand roundings, too few to find the best fit among.
EXACT = 1e-12


class Tally(NamedTuple):
    """Sums over rows, which add up over blocks."""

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
    """`solution` is [intercept, *coef], and the duals are the engine's. The columns are
    centred, and orthogonalised if the scaling does so: sums that vanish for those do so
    for the given ones, and only then is a small sum a small effect on the loss.
    `columns` are the scaling's for these rows, if they are at hand."""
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


def extra_residuals(extra: ExtraRows, solution: Floats, scaling: Scaling) -> Floats:
    """Those of the extra rows, with 0 for any that is only rounding."""
    A = extra.A
    residual, terms = A.residuals(extra.y, solution, solution)
    # The size that a row's terms would have if its coefficients were as y calls for.
    usual = scaling.y_scale * A.with_entries(A.entries**2).dot(np.ones(A.n))
    usual /= A.with_entries(np.abs(A.entries)).dot(scaling.scale) + 1e-300
    tolerance = np.where(extra.is_limit(), TOLERANCE, EXACT)
    allowed = tolerance * (np.minimum(terms, _USUAL_TERMS * usual) + np.abs(extra.y))
    allowed += EXACT * usual + _ROUNDINGS * EPSILON * terms
    return np.where(np.abs(residual) <= allowed, 0, residual)


def tally_extra(
    extra: ExtraRows, dual: Floats, solution: Floats, scaling: Scaling
) -> Tally:
    """The same for the penalty and the limits, of which none may be broken."""
    dual = dual.clip(-extra.below, extra.above)
    residual = extra_residuals(extra, solution, scaling)
    loss, balance = float(extra.above @ np.abs(residual)), extra.A.sums(dual)
    if (T := scaling.transform) is not None:
        sums, sizes = balance[:, scaling.terms] / scaling.scale[scaling.terms]
        terms = scaling.terms[seen := scaling.seen()]
        balance[0, terms] = T.sums(sums.copy())[0, seen] * scaling.scale[terms]
        balance[1, terms] = T.sums(sizes.copy())[1, seen] * scaling.scale[terms]
    return Tally(loss, loss - float(dual @ residual), 0, balance)


def add(tallies: list[Tally]) -> Tally:
    sums: list[Any] = [sum(values) for values in zip(*tallies, strict=True)]
    return Tally(*sums)
