"""Screening for rows that lie in chunks: what a worker does with one, and what the
client does with the answers. Nothing here knows how the chunks are reached.

A band cannot fold away rows that lie on the line, and they may be most of the data.
So the rows of a chunk that share a tied line and a range of x are merged: the two at
the ends stay, and the rest become one row at their centroid. The merged row's loss
is at most that of the rows it replaces, and equals it for any line that leaves them
all on one side: any line that does not pass between the two ends. So, as with folding
(band.pyx), such a line that is optimal after merging is optimal for the whole.
A range that an optimal line does pass through is opened for a new pass.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ...common.aliases import Array, Floats
from ...common.enums import Status
from ...common.options import Costs, Method
from ..solution import Solution, solve_line
from .folding import EVERYTHING, band_around, fold, share_for, solve_folded

#: Tied rows are merged within this many ranges of x. A range that must be opened then
#: holds few rows, and a chunk's answer stays small.
_N_RANGES = 256
#: A line counts as tied if it holds 0.5% of the subsample, and at least 16 of its rows.
#: Fewer rows are cheap to send as they are.
_TIED_SHARE, _TIED_ROWS = 0.005, 16


class SiftedChunk(NamedTuple):
    """What a pass leaves of some rows. `sums` stand for the folded ones. `rows` holds
    x, y, weight and row number as its four rows. `ends` holds x and y at both ends of
    each merged range."""

    sums: Floats
    rows: Floats
    ends: Floats


def without_repeats(rows: Floats) -> Floats:
    """Merge equal points into one, with their total weight and their first row
    number."""
    if rows.shape[1] == 0:
        return rows
    rows = rows[:, np.lexsort((rows[1], rows[0]))]
    first = np.flatnonzero(np.r_[True, (rows[:2, 1:] != rows[:2, :-1]).any(axis=0)])
    weight, number = np.add.reduceat(rows[2], first), np.fmin.reduceat(rows[3], first)
    return np.array([rows[0, first], rows[1, first], weight, number])


def _line_through(x: Floats, y: Floats) -> Solution:
    return solve_line(x, y, None, (1.0, 1.0), Method())


def _merge(rows: Floats, group: Array) -> tuple[Floats, Floats]:
    """Replace each group of collinear rows by its two ends and a centroid. Return those
    rows, and the ends."""
    x, y, w, _ = rows
    n = 2 * _N_RANGES + 3
    ends = []
    for extreme, start in ((np.minimum, np.inf), (np.maximum, -np.inf)):
        value, row = np.full(n, start), np.full(n, len(x))
        extreme.at(value, group, x)
        hits = np.flatnonzero(x == value[group])
        np.minimum.at(row, group[hits], hits)
        ends.append(row)
    filled = ends[0] < len(x)
    left, right = (np.where(filled, row, 0) for row in ends)
    staying = np.union1d(left[filled], right[filled])
    inner = w.copy()
    inner[staying] = 0
    weight = np.bincount(group, inner, n)
    moment = np.bincount(group, inner * (x - x[left][group]), n)
    merged = weight > 0
    left, right, weight = left[merged], right[merged], weight[merged]
    centre = np.minimum(x[left] + moment[merged] / weight, x[right])
    run = np.where(x[right] > x[left], x[right] - x[left], 1)
    height = y[left] + (y[right] - y[left]) * ((centre - x[left]) / run)
    centroids = np.array([centre, height, weight, np.full(len(centre), np.nan)])
    return np.hstack([rows[:, staying], centroids]), np.array(
        [x[left], y[left], x[right], y[right]]
    )


@dataclass(frozen=True)
class Sieve:
    """One pass's instructions for every chunk."""

    costs: Costs
    share: float
    band: dict[str, float]
    tied: list[Floats]  # each the x and the y of two points
    edges: Floats  # of the ranges of x
    opened: tuple[float, float] = (np.inf, -np.inf)  # rows in here are not merged

    def sift(self, x: Floats, y: Floats, w: Floats | None, offset: int) -> SiftedChunk:
        """Fold a chunk's rows outside the band, and merge those on a tied line.
        `offset` is the number of its first row."""
        near, sums = fold(self.band, x, y, w, self.costs)
        weight = np.ones(len(near)) if w is None else w[near]
        rows = np.array([x[near], y[near], weight, near + offset])
        parts, ends = [], [np.empty((4, 0))]
        for points in self.tied:
            on = _line_through(*points).residuals(rows[0], rows[1]) == 0
            on &= (rows[0] <= self.opened[0]) | (rows[0] >= self.opened[1])
            if on.any():
                tied = rows.compress(on, axis=1)
                group = self.edges.searchsorted(tied[0])
                group = 2 * group + (tied[0] >= self.opened[1])
                merged, limits = _merge(tied, group)
                parts.append(merged)
                ends.append(limits)
                rows = rows.compress(~on, axis=1)
        return SiftedChunk(
            sums, without_repeats(np.hstack([rows, *parts])), np.hstack(ends)
        )


def first_sieve(sample: Floats, costs: Costs) -> tuple[Sieve, Solution]:
    """Plan a pass from a subsample's x, y and weights. Return its solution as well."""
    x, y, w = sample
    pilot = solve_line(x, y, w, costs, Method())
    enough = max(_TIED_SHARE * len(x), _TIED_ROWS)
    levels, counts = np.unique(y, return_counts=True)
    tied = [
        np.array([[0.0, 1.0], [level, level]]) for level in levels[counts >= enough]
    ]
    share, band = np.inf, EVERYTHING
    if pilot.status == Status.OPTIMAL and pilot.rank == 2:
        # A third pass costs more than a wider band.
        share = 1.3 * share_for(x, y, w, costs)
        band = band_around(pilot, x, y, w, costs, share)
        if pilot.slope != 0 and (pilot.residuals(x, y) == 0).sum() >= enough:
            tied.append(sample[:2].take(pilot.support, axis=1))
    edges = np.unique(np.quantile(x, np.linspace(0, 1, _N_RANGES))) if len(x) else x
    return Sieve(costs, share, band, tied, edges), pilot


def combine(parts: list[SiftedChunk]) -> SiftedChunk:
    """Join what a pass left of each chunk."""
    sums = np.array([part.sums for part in parts], order="F").sum(axis=0)
    rows = without_repeats(np.hstack([part.rows for part in parts]))
    return SiftedChunk(
        sums, rows.take(np.argsort(rows[3]), axis=1), np.hstack([p.ends for p in parts])
    )


def solve_sifted(
    sieve: Sieve, sifted: SiftedChunk, sample: Floats, pilot: Solution
) -> tuple[Solution, Sieve | None]:
    """Solve what a pass left. Unless that settles it, plan the next pass too."""
    x, y, w, _ = sifted.rows
    if sieve.share == np.inf:
        solution = solve_line(x, y, w, sieve.costs, Method())
    else:
        solution = solve_folded(sieve.band, sifted.sums, x, y, w, sieve.costs)
        if solution.status != Status.OPTIMAL:
            share = 2.5 * sieve.share if sieve.share < 1 else np.inf
            band = EVERYTHING
            if share < np.inf:
                x, y, w = sample
                band = band_around(pilot, x, y, w, sieve.costs, share)
            return solution, replace(sieve, share=share, band=band)
    ends = sifted.ends
    crossed = np.zeros(ends.shape[1], dtype=bool)
    for k in range(solution.n_lines):
        sides = [np.sign(solution.residuals(ends[j], ends[j + 1], k)) for j in (0, 2)]
        crossed |= sides[0] * sides[1] < 0
    if not crossed.any():
        return solution, None
    low, high = (
        min(ends[0, crossed].min(), sieve.opened[0]),
        max(ends[2, crossed].max(), sieve.opened[1]),
    )
    margin = (high - low) / 2  # the next solution may lie a little to either side
    return solution, replace(sieve, opened=(low - margin, high + margin))
