"""The band of rows that screening keeps, and what is done with each block of rows.

To fold a row is to assume its side: its |r| becomes r or -r, and so part of the linear
term. Neither exceeds |r|, so the folded objective is nowhere above the true one, and
the two are equal for a fit that leaves every folded row on its side, or passes through
it. If the folded problem's optimum is such a fit, it is the optimum of the whole.
"""

from typing import Any, NamedTuple

import numpy as np

from ...common.options import Costs, Floats, Indices
from ...common.sampling import nudges
from ..simplex import (
    Vertex,
)
from ..table import (
    Block,
    Rounding,
    ScaledDesign,
    Scaling,
    positions,
)
from .passes import Folder, distances, dual_costs
from .pilot import Pilot, perturbed, residuals


class Band(NamedTuple):
    """The rows whose `distances` from the pilot lie between `low` and `high`."""

    pilot: Pilot
    weight: Floats
    low: float
    high: float

    def contains(self, vertex: Vertex, rounding: Rounding) -> bool:
        """Whether a fit is so near the pilot that it cannot reach a folded row. By
        Cauchy and Schwarz, no row's distance changes by more than this one length."""
        change = (
            np.abs(vertex.coef - self.pilot.coef) + 8 * vertex.error
        ) / self.weight
        length = np.sqrt(change @ change) + 8 * rounding.y_error
        return self.pilot.delta == 0 and bool(length < min(-self.low, self.high))

    def sift(self, design: ScaledDesign, needed: Indices, _: Any = None) -> "Sifted":
        """Keep the rows in the band and those with the `needed` ids; fold the rest."""
        kept, above = np.zeros((2, len(design.y)), dtype=np.uint8)
        kept[positions(design.ids, needed)] = 1
        folder = Folder(self.pilot.coef, design.w, design.costs, self[1:], kept, above)
        linear = folder.fold(design.A.values, perturbed(design, self.pilot.delta).y)
        rows, marks = marks_of(kept, above)
        return Sifted(design.take(rows), linear, marks)


def band_around(pilot: Pilot, probe: ScaledDesign, share: float) -> Band:
    """A band that holds `share` of the probe's rows on each side of the pilot."""
    squares = np.einsum("ij,ij->j", probe.A.values, probe.A.values) / len(probe.y)
    weight = 1 / np.sqrt(np.where(squares > 0, squares, 1))
    ordered = distances(perturbed(probe, pilot.delta), pilot.coef, weight)
    ordered.sort()
    count = int(share * len(ordered)) + 3
    low = ordered.searchsorted(0, "left") - count
    high = ordered.searchsorted(0, "right") + count
    return Band(
        pilot,
        weight,
        ordered[low] if low >= 0 else -np.inf,
        ordered[high] if high < len(ordered) else np.inf,
    )


class Marks(NamedTuple):
    """One bit for each row of a block, twice; and the dual costs of its kept rows."""

    above: Any
    kept: Any
    n_kept: int
    cost: Floats | None = None

    def unpacked(self, m: int) -> tuple[Any, Any]:
        above, kept = (np.unpackbits(bits, None, m, "little") for bits in self[:2])
        return above, kept.view(bool)

    def costs(self, m: int, w: Floats | None, costs: Costs) -> Floats:
        """Every row's dual cost: for a folded row, that of its side."""
        return dual_costs(self.above, self.kept, self.cost, w, m, *costs)


def _packed(flags: Any) -> Any:
    return np.packbits(flags, bitorder="little")


class Sifted(NamedTuple):
    """Rows that a pass has taken from a block, and the change to the linear term."""

    rows: ScaledDesign
    linear: Floats
    marks: Marks
    tied: ScaledDesign | None = None


def marks_of(kept: Any, above: Any) -> tuple[Indices, Marks]:
    rows = np.flatnonzero(kept.view(bool))
    return rows, Marks(_packed(above), _packed(kept), len(rows))


def sift_block(
    block: Block, _: None, scaling: Scaling, costs: Costs, band: Any, needed: Indices
) -> Sifted:
    """`Band.sift` for the caller's rows. Where it can, it copies only the kept ones."""
    is_plain = (
        isinstance(band, Band) and scaling.transform is None and scaling.mending is None
    )
    if band.pilot.delta or not (is_plain and isinstance(block.X, np.ndarray)):
        return band.sift(scaling.load(block, costs), needed)
    kept, above = np.zeros((2, len(block.y)), dtype=np.uint8)
    kept[positions(block.ids, needed)] = 1
    folder = Folder(
        band.pilot.coef, scaling.weights(block), costs, band[1:], kept, above
    )
    linear = folder.fold_in_place(block.X, block.y, scaling)
    rows, marks = marks_of(kept, above)
    return Sifted(scaling.load(block.take(rows), costs), linear, marks)


def put_back(
    design: ScaledDesign,
    marks: Marks,
    vertices: list[Vertex],
    rounding: Rounding,
    tied_below: float | None,
    finest: float,
) -> Sifted:
    """Take back the folded rows that some vertex does not leave on their side.

    If `tied_below` is given, rows on a vertex stay folded, if they are within `finest`
    of it. Those on the first whose
    nudges are below it are reported, as candidates for the rows that pin the fit.
    """
    above, kept = marks.unpacked(len(design.y))
    side = 2.0 * above - 1
    wrong, tied = np.zeros(len(side), dtype=bool), None
    for vertex in vertices:
        residual, limit = residuals(design, vertex, rounding)
        residual *= side
        if tied_below is None:
            wrong |= residual <= limit
            continue
        on_fit = np.abs(residual) <= limit
        wrong |= residual < np.where(on_fit, -finest, 0)
        if tied is None:
            on_fit &= nudges(design.ids) < tied_below
            tied = design.take(np.flatnonzero(on_fit & ~kept))
    rows = np.flatnonzero(wrong & ~kept)
    # A fit that is far off must not bring in most of a large table.
    rows = rows[:: len(rows) // max(len(side) // 8, 4096) + 1]
    back = design.take(rows)
    cost = np.where(above[rows], design.costs[0], -design.costs[1])
    linear = back.A.sums(cost if back.w is None else cost * back.w)
    linear[0] *= -1  # their rounding errors stay behind, so the magnitudes still add
    kept[rows] = True
    marks = Marks(marks.above, _packed(kept), marks.n_kept + len(rows))
    return Sifted(back, linear, marks, tied)
