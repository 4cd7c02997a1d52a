"""A better pilot, for when the band around the first has failed.

The cheap steps of pilot.py assume that residuals are as dense near zero in one
direction as in another. That fails badly if the fit skims a plateau of y, as at a
quantile close to the share of zeros. This is Newton's method proper: the second
derivative comes from the sample's rows nearest the fit, and each step's length from the
gradients along it.
"""

from functools import partial

import numpy as np

from ...common.enums import Status
from ...common.options import Floats
from .. import routes
from ..direct import solve_directly
from ..matrix.algebra import inverse_root
from ..simplex import (
    SolveOptions,
)
from ..table import (
    ScaledDesign,
)
from .passes import fold
from .pilot import Pilot, perturbed, pilot_from, whitener
from .rows import Held, Rows

#: The second derivative is taken from this share of the sample, and from at least this
#: many rows for each column.
_NEAREST, _ROWS_A_COLUMN = 0.03, 12
#: A step is taken once the slope along it has lost this share of its size.
_FLATTER = 0.3


def _fold(design: ScaledDesign, _: None, coef: Floats, delta: float) -> Floats:
    return fold(perturbed(design, delta), coef)


def plateau_near(
    sample: ScaledDesign, options: SolveOptions, pilot: Pilot
) -> Pilot | None:
    """A fit through many of the rows nearest the pilot, if there is one."""
    m, n = sample.A.shape
    size = np.abs(sample.y - sample.A.dot(pilot.coef))
    rows = np.argsort(size)[: m // 4 : m // (200 * n) + 1]
    near = sample.take(np.union1d(rows, sample.find(options.spanning)))
    near = near._replace(costs=(1.0, 1.0), linear=0 * near.linear)
    optima = solve_directly(near, options._replace(extra=None), pilot.coef, ties=False)
    if optima.status != Status.OPTIMAL:
        return None
    found = pilot_from(optima, sample)
    return found if found.delta else None


def _newton_step(sample: ScaledDesign, coef: Floats, gradient: Floats) -> Floats | None:
    """`gradient` is for a unit of weight."""
    m, n = sample.A.shape
    size = np.abs(sample.y - sample.A.dot(coef))
    k = min(max(int(_NEAREST * m), _ROWS_A_COLUMN * n), m - 1)
    rows = np.argpartition(size, k)[: k + 1]
    near = sample.take(np.sort(rows))
    G = near.A.gram(near.w)
    G.T.flat[:: n + 1] += 1e-6 * G.diagonal().max()
    if (root := inverse_root(G)) is None:
        return None
    return root @ (gradient @ root) * (size[rows[k]] * sample.total_weight())


def rescue(
    rows: Rows, sample: ScaledDesign, options: SolveOptions, pilot: Pilot, goal: float
) -> Pilot:
    """The pilot with the least error that the passes reach; `goal` is enough."""
    root = whitener(sample)
    if root is None or options.extra is not None:
        return pilot
    root = root * np.sqrt(sample.total_weight())
    sample, best = perturbed(sample, pilot.delta), pilot._replace(error=np.inf)
    delta = pilot.delta
    if isinstance(rows, Held):
        rows, delta = Held(perturbed(rows.design, delta)), 0.0
    coef, step, slope, length = pilot.coef, 0 * pilot.coef, 0.0, 1.0
    short, long = 0.0, np.inf  # lengths that are known to be so
    for _ in range(routes.MAX_RESCUE_PASSES):
        trial = coef + length * step
        sums = rows.sweep(partial(_fold, coef=trial, delta=delta))
        gradient = (np.sum(sums, axis=0) + rows.linear[0]) / rows.weight
        error = float(np.linalg.norm(gradient @ root)) / 2 + len(coef) / rows.count
        if error < best.error:
            best = pilot._replace(coef=trial, error=error)
        if not goal <= error < np.inf:
            break
        left = gradient @ step / slope if slope else 0.0
        if abs(left) > 1 - _FLATTER:
            short, long = (length, long) if left > 0 else (short, length)
            length = 8 * length if long == np.inf else (short + long) / 2
            continue
        if (found := _newton_step(sample, trial, gradient)) is None:
            break
        coef, step, slope = trial, found, gradient @ found
        short, long, length = 0.0, np.inf, 1.0
    return best if best.error < np.inf else pilot
