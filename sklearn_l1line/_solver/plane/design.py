"""The design matrix for several features: centred, scaled, and of full rank."""

from typing import NamedTuple

import numpy as np

from ..common.options import Costs, Floats, Indices
from .columns import copy_columns, frame_columns
from .passes import side_costs


class Design(NamedTuple):
    """Minimise the weighted cost of ``y - A @ coef``, minus ``folded[0] @ coef``.

    ``x_error`` and ``y_error`` are the rounding errors that the values had before they
    were centred. ``folded[1]`` bounds the terms that were summed into ``folded[0]``.
    """

    A: Floats  # column-major
    y: Floats
    w: Floats | None
    costs: Costs
    x_error: Floats
    y_error: float
    x_max: Floats
    folded: Floats

    def take(self, rows: Indices) -> "Design":
        w = None if self.w is None else self.w[rows]
        return self._replace(A=self.A.T.take(rows, axis=1).T, y=self.y[rows], w=w)

    def cost_of(self, residual: Floats) -> Floats:
        return side_costs(residual, self.w, *self.costs)


class Frame(NamedTuple):
    """How the caller's columns, the intercept first, map to those of a `Design`."""

    centre: Floats
    scale: Floats
    y_centre: float
    y_scale: float
    w_scale: float

    def to_design(self, terms: Floats) -> Floats:
        with np.errstate(over="ignore", invalid="ignore"):
            coef = terms * self.scale / self.y_scale
            coef[0] += (terms @ self.centre - self.y_centre) / self.y_scale
        return np.nan_to_num(coef).clip(-1e30, 1e30)

    def from_design(self, coef: Floats) -> Floats:
        with np.errstate(over="ignore", invalid="ignore"):
            terms = coef * (self.y_scale / self.scale) + 0.0
            terms[0] += self.y_centre - terms @ self.centre
        return terms


def prepare(
    X: Floats,
    y: Floats,
    w: Floats | None,
    rows: Indices | None,
    costs: Costs,
    intercept: bool,
) -> tuple[Design, Frame]:
    """Make the one working copy of X, of the given rows only if there are any.

    Column 0 is the intercept's, and is zero if there is to be none.
    """
    m = len(y) if rows is None else len(rows)
    centre, scale, error = frame_columns(X, y, rows, intercept)
    y_centre, y_scale, y_error = centre[0], scale[0], error[0]
    centre[0], scale[0], error[0] = 0, 1, 0
    A = np.empty((m, len(centre)), order="F")
    x_max = np.zeros(len(centre))
    A[:, 0] = x_max[0] = intercept
    copy_columns(X, rows, centre, scale, A, x_max)
    y = (y if rows is None else y[rows]) - y_centre
    y *= 1 / y_scale
    w_scale = 1.0
    if w is not None:
        w_scale = 2.0 ** min(int(np.frexp(w.max())[1]), 1000)
        w = (w if rows is None else w[rows]) / w_scale
    design = Design(A, y, w, costs, error, y_error, x_max, np.zeros((2, len(centre))))
    return design, Frame(centre, scale, y_centre, y_scale, w_scale)


def keep_columns(design: Design, columns: Indices) -> Design:
    """Drop the other columns, overwriting `design.A` to save a copy."""
    if len(columns) == design.A.shape[1]:
        return design
    for new, old in enumerate(columns):
        if new != old:
            design.A[:, new] = design.A[:, old]
    return design._replace(
        A=design.A[:, : len(columns)],
        x_error=design.x_error[columns],
        x_max=design.x_max[columns],
        folded=np.zeros((2, len(columns))),
    )
