"""A screened problem that follows changes to its rows (sections 2.9 to 2.11)."""

import numpy as np

from .line import Solution
from .options import Costs, Floats, Indices
from .screen import EVERYTHING, band_around, fold, solve_folded


class Neighbourhood:
    """The rows near a line, and sums over the others.

    While the optimum stays in the band, a change costs a solve of the near rows only:
    some multiple of sqrt(m), which a random change takes about m steps to leave.
    `rows` is always x, y and weights as three rows of one array.
    """

    def __init__(self, rows: Floats, around: Solution, costs: Costs) -> None:
        x, y, w = rows
        m = len(x)
        self.costs, self.band = costs, EVERYTHING
        if m > 200 and around.rank == 2:
            self.band = band_around(around, x, y, w, costs, 1 / np.sqrt(m))
        self.near, self.sums = fold(self.band, x, y, w, costs)
        self.built_size, self.built_gross = m, self.sums[3:].copy()
        self.removed_loss, self.n_changes = 0.0, 0

    def include(self, rows: Floats, slots: Indices) -> None:
        """Count these rows, which are in the given slots."""
        near, sums = fold(self.band, rows[0], rows[1], rows[2], self.costs)
        self.sums += sums
        self.n_changes += len(slots)
        if len(near):
            self.near = np.sort(np.concatenate([self.near, slots[near]]), kind="stable")

    def exclude(self, rows: Floats, slots: Indices) -> None:
        near, sums = fold(self.band, rows[0], rows[1], rows[2], self.costs)
        self.sums[:3] -= sums[:3]
        self.sums[3:] += sums[3:]  # the rounding errors stay behind
        self.removed_loss += sums[2]
        self.n_changes += len(slots)
        if len(near):
            self.near = np.delete(self.near, self.near.searchsorted(slots[near]))

    def is_worn(self) -> bool:
        """Whether the sums have lost digits by removals, or taken too many changes."""
        return not (
            self.n_changes <= self.built_size // 2 + 16
            and self.removed_loss <= 256 * self.sums[2]
            and self.sums[3] <= 4 * self.built_gross[0]
            and self.sums[4] <= 4 * self.built_gross[1]
        )

    def solve(self, rows: Floats, basis: Indices) -> Solution:
        """Solve the near rows, from the slots in `basis` if they are among them."""
        x, y, w = rows.take(self.near, axis=1)
        at = self.near.searchsorted(basis).tolist()
        warm = (
            len(at) == 2
            and max(at) < len(x)
            and self.near[at].tolist() == basis.tolist()
        )
        return solve_folded(
            self.band, self.sums, x, y, w, self.costs, at if warm else None
        )
