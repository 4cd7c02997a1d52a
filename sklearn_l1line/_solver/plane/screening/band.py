"""The band of rows that screening keeps, and what is done with each block of rows.

To fold a row is to assume its side: its |r| becomes r or -r, and so part of the linear
term. Neither exceeds |r|, so the folded objective is nowhere above the true one, and
the two are equal for a fit that leaves every folded row on its side, or passes through
it. If the folded problem's optimum is such a fit, it is the optimum of the whole.
"""

from typing import NamedTuple

import numpy as np

from ...common.aliases import Array, Flags, Floats, Indices
from ...common.options import Costs
from ...common.sampling import nudges
from ..matrix import DenseMatrix, SparseMatrix
from ..simplex import Vertex
from ..table import Block, Rounding, ScaledDesign, Scaling, positions
from .passes import Folder, distances, unpack_duals
from .pilot import Pilot, perturbed, residuals

#: Widening a band where rows are sparse may add at most this many times its own rows.
_FURTHER = 3


class Band(NamedTuple):
    """The rows whose `distances` from the pilot lie between `low` and `high`."""

    pilot: Pilot
    weight: Floats
    low: float
    high: float

    def contains(self, vertex: Vertex, rounding: Rounding) -> bool:
        """Whether a fit is so near the pilot that it cannot reach any folded row. By
        Cauchy and Schwarz, no row's distance changes by more than the length of the
        change of the coefficients."""
        change = (
            np.abs(vertex.coef - self.pilot.coef) + 8 * vertex.error
        ) / self.weight
        length = np.sqrt(change @ change) + 8 * rounding.y_error
        return self.pilot.delta == 0 and bool(length < min(-self.low, self.high))

    def sift(self, design: ScaledDesign, needed: Indices) -> "Sifted":
        """Keep the rows in the band and those with the `needed` ids; fold the rest."""
        kept, above = np.zeros((2, len(design.y)), dtype=np.uint8)
        kept[positions(design.ids, needed)] = 1
        if design.A.is_sparse:
            own = _distances(
                perturbed(design, self.pilot.delta), self.pilot.coef, self.weight
            )
            return _folded(
                design, kept | ((self.low <= own) & (own <= self.high)), own > 0
            )
        folder = Folder(self.pilot.coef, design.w, design.costs, self, kept, above)
        linear = folder.fold(design.A.values, perturbed(design, self.pilot.delta).y)
        rows, marks = marks_of(kept, above)
        return Sifted(design.take(rows), linear, marks)


class LeverageBand(NamedTuple):
    """The rows whose residuals from the pilot are within the pilot's likely error at
    that row.

    That error has three parts. The first grows with the row's leverage, which is the
    length of the row times `root`. The second is large where few rows lie near the fit,
    which the length of the row times `local_root` tells. Its square is how far the fit
    gives way to a unit of force, so `force` times that takes in a steady number of
    rows, however thinly they lie. The third is the `move` that the pilot may still have
    to make, as for a level that smoothing has left off its quantile.
    """

    pilot: Pilot
    root: DenseMatrix
    local_root: DenseMatrix
    force: float
    move: Floats
    factors: tuple[float, float] = (1.0, 1.0)  # of the two lengths
    #: The residuals of all rows and their lengths times `root`, if those are at hand.
    known: tuple[Floats, Floats] | None = None

    def contains(self, vertex: Vertex, rounding: Rounding) -> bool:
        """Return False, since this band gives no bound. Its folded rows must be
        checked."""
        return False

    def _measure(self, design: ScaledDesign) -> tuple[Floats, Floats]:
        """The residuals of these rows, and their lengths times `root`."""
        A, y = design.A, perturbed(design, self.pilot.delta).y
        return y - A.dot(self.pilot.coef), A.lengths_times(self.root)

    def fitted_to(self, probe: ScaledDesign, share: float) -> "LeverageBand":
        """Scale the band so that it holds `share` of the probe's rows, with equal
        weight on its two kinds of length."""
        residual, plain = self._measure(probe)
        local = probe.A.lengths_times(self.local_root)
        first, second = 1 / np.median(plain), 1 / np.median(local)
        reach = np.quantile(np.abs(residual) / (first * plain + second * local), share)
        # With hardly any rows near the pilot, the other two would take in all of them.
        further = self.force * local**2 + np.abs(probe.A.dot(self.move))
        cut = min(np.quantile(np.abs(residual) / further, min(_FURTHER * share, 1)), 1)
        # So might their sum, if the pilot lies just beside a plateau of y.
        whole = reach * (first * plain + second * local) + cut * further
        less = np.quantile(np.abs(residual) / whole, min((1 + _FURTHER) * share, 1))
        reach, cut = reach * min(less, 1), cut * min(less, 1)
        return self._replace(
            factors=(reach * first, reach * second),
            force=cut * self.force,
            move=cut * self.move,
        )

    def sift(self, design: ScaledDesign, needed: Indices) -> "Sifted":
        """Keep the rows in the band and those with the `needed` ids, and fold the
        rest."""
        residual, plain = self.known or self._measure(design)
        local, (first, second) = design.A.lengths_times(self.local_root), self.factors
        local *= np.maximum(self.force * local, second)
        above, half = residual > 0, design.A.dot(self.move / 2)
        kept = np.abs(residual - half) <= first * plain + local + np.abs(half)
        kept[positions(design.ids, needed)] = True
        return _folded(design, kept, above)


def _folded(design: ScaledDesign, kept: Array, above: Array) -> "Sifted":
    """Take the `kept` rows, and sum the others at the costs of their sides."""
    rows, marks = marks_of(kept, above)
    duals = marks._replace(dual=np.zeros(len(rows))).duals(design, design.costs)
    return Sifted(design.take(rows), design.A.sums(duals), marks)


def _distances(design: ScaledDesign, coef: Floats, weight: Floats) -> Floats:
    """Return each residual over the weighted length of its row, for dense or sparse
    rows."""
    if not isinstance(A := design.A, SparseMatrix):
        return distances(design, coef, weight)
    squares = A.with_entries(A.entries**2).dot(weight**2)
    return np.asarray((design.y - A.dot(coef)) / np.sqrt(squares + 1e-300))


def band_around(pilot: Pilot, probe: ScaledDesign, share: float) -> Band:
    """Return a band that holds `share` of the probe's rows on each side of the
    pilot."""
    squares = probe.A.column_lengths() ** 2 / len(probe.y)
    weight = 1 / np.sqrt(np.where(squares > 0, squares, 1))
    ordered = _distances(perturbed(probe, pilot.delta), pilot.coef, weight)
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
    """Which rows of a block lie above the pilot, and which are kept, as packed bits;
    and the duals of the kept rows."""

    above: Array
    kept: Array
    n_kept: int
    dual: Floats | None = None

    def unpacked(self, m: int) -> tuple[Flags, Flags]:
        """Return `above` and `kept` as boolean arrays for the block's m rows."""
        above, kept = (
            np.unpackbits(bits, count=m, bitorder="little").view(bool)
            for bits in (self.above, self.kept)
        )
        return above, kept

    def duals(self, rows: ScaledDesign | Block, costs: Costs) -> Floats:
        """Return every row's dual. That of a folded row is the cost of its side."""
        m = len(rows.y)
        return unpack_duals(self.above, self.kept, self.dual, rows.w, m, *costs)


def _packed(flags: Flags) -> Array:
    return np.packbits(flags, bitorder="little")


class Sifted(NamedTuple):
    """The outcome of a pass over one block: the rows taken from it, the change to the
    linear term, its marks, and any folded rows that lie on the fit."""

    rows: ScaledDesign
    linear: Floats
    marks: Marks
    tied: ScaledDesign | None = None


def marks_of(kept: Array, above: Array) -> tuple[Indices, Marks]:
    """Return the positions of the kept rows, and the block's marks."""
    rows = np.flatnonzero(kept.view(bool))
    return rows, Marks(_packed(above), _packed(kept), len(rows))


def sift_block(
    block: Block,
    _: None,
    scaling: Scaling,
    costs: Costs,
    band: Band | LeverageBand,
    needed: Indices,
) -> Sifted:
    """Sift a block of the caller's rows by a band. Where it can, this copies only the
    kept ones."""
    is_plain = isinstance(band, Band) and scaling.transform is None
    if band.pilot.delta or not (is_plain and isinstance(block.X, np.ndarray)):
        return band.sift(scaling.load(block, costs), needed)
    kept, above = np.zeros((2, len(block.y)), dtype=np.uint8)
    kept[positions(block.ids, needed)] = 1
    folder = Folder(band.pilot.coef, scaling.weights(block), costs, band, kept, above)
    linear = folder.fold_in_place(block.X, block.y, scaling)
    rows, marks = marks_of(kept, above)
    return Sifted(scaling.load(block.take(rows), costs), linear, marks)


def candidates(n: int) -> int:
    """Return how many of the rows on a fit are searched for the n that pin it best."""
    return 64 + 16 * n


def first_candidates(ids: Indices, n: int) -> Indices:
    """Return the places of those candidates among these ids. They are the same rows
    however the fit was reached."""
    if len(ids) <= candidates(n):
        return np.arange(len(ids))
    return np.sort(np.argpartition(nudges(ids), candidates(n))[: candidates(n)])


def put_back(
    design: ScaledDesign,
    marks: Marks,
    vertices: list[Vertex],
    rounding: Rounding,
    finest: float | None,
) -> Sifted:
    """Take back the folded rows that some vertex does not leave on their side.

    If `finest` is given, rows on a vertex stay folded if they are that near to it. Some
    of those on the first are reported, as candidates for the rows that pin the fit.
    """
    above, kept = marks.unpacked(len(design.y))
    side = 2.0 * above - 1
    wrong, tied = np.zeros(len(side), dtype=bool), None
    for vertex in vertices:
        residual, limit = residuals(design, vertex, rounding)
        residual *= side
        near = np.flatnonzero(residual <= limit)
        if finest is not None:
            is_on = np.abs(residual[near]) <= np.minimum(limit[near], finest)
            on_fit = near[is_on & ~kept[near]]
            near = near[~is_on & (residual[near] < 0)]
            if tied is None:
                few = first_candidates(design.ids[on_fit], design.A.n)
                tied = design.take(on_fit[few])
        wrong[near] = True
    rows = np.flatnonzero(wrong & ~kept)
    # A fit that is far off must not bring in most of a large table.
    rows = rows[:: len(rows) // max(len(side) // 8, 4096) + 1]
    back = design.take(rows)
    dual = np.where(above[rows], design.costs[0], -design.costs[1])
    linear = back.A.sums(dual if back.w is None else dual * back.w)
    linear[0] *= -1  # their rounding errors stay behind, so the magnitudes still add
    kept[rows] = True
    marks = Marks(marks.above, _packed(kept), marks.n_kept + len(rows))
    return Sifted(back, linear, marks, tied)
