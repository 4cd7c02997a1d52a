"""A screened problem that follows changes to its rows (sections 2.9 to 2.11)."""

import numpy as np

from ...common.aliases import Floats, Indices
from ...common.options import Costs
from ..solution import Solution
from .folding import EVERYTHING, band_around, fold, solve_folded

#: A running sum is made anew once it has been this many times larger than it is now:
#: its rounding error stays behind, and would cost more than two digits.
MAX_SHRINKAGE = 256


class Neighbourhood:
    """The rows near a line, in the order of their ids, and sums over the others.

    While the optimum stays in the band, a change costs a solve of the near rows only:
    about sqrt(m) of them. Random changes take a good part of m steps to leave it.
    `rows` is always x, y and weights as three rows of one array.
    """

    def __init__(
        self, rows: Floats, ids: Indices, around: Solution, basis: Indices, costs: Costs
    ) -> None:
        x, y, w = rows
        self.costs, self.band = costs, EVERYTHING
        if len(x) > 200 and around.rank == 2:
            self.band = band_around(around, x, y, w, costs, 0.5 / np.sqrt(len(x)))
        near, self.sums = fold(self.band, x, y, w, costs)
        self.rows, self.ids = rows.take(near, axis=1), ids[near]
        self.basis = self._find(basis)  # positions in `rows`
        self.changes_left = len(x) // 2 + 16
        self.abs_limits = (4 * self.sums[3:]).tolist()
        self.removed_loss = 0.0

    def _find(self, ids: Indices) -> tuple[int, ...]:
        """Return the positions of these ids among the near rows, or nothing unless all
        are there."""
        at = self.ids.searchsorted(ids)
        at = at[at < len(self.ids)]
        return tuple(at.tolist()) if np.array_equal(self.ids[at], ids) else ()

    def _keep(self, rows: Floats, ids: Indices, chosen: Indices) -> None:
        basis = self.ids[list(self.basis)]
        self.rows, self.ids = rows.take(chosen, axis=1), ids[chosen]
        self.basis = self._find(basis)

    def include(self, rows: Floats, ids: Indices) -> None:
        """Take in new rows: keep those near the line, and add the others to the
        sums."""
        near, sums = fold(self.band, rows[0], rows[1], rows[2], self.costs)
        self.sums += sums
        self.changes_left -= len(ids)
        if len(near):
            rows = np.hstack([self.rows, rows[:, near]])
            ids = np.concatenate([self.ids, ids[near]])
            self._keep(rows, ids, ids.argsort(kind="stable"))

    def exclude(self, rows: Floats, ids: Indices) -> None:
        """Take out rows that were included before."""
        near, sums = fold(self.band, rows[0], rows[1], rows[2], self.costs)
        self.sums[:3] -= sums[:3]
        self.sums[3:] += sums[3:]  # the rounding errors stay behind
        self.removed_loss += sums[2]
        self.changes_left -= len(ids)
        if len(near):
            gone = self.ids.searchsorted(ids[near])
            self._keep(self.rows, self.ids, np.delete(np.arange(len(self.ids)), gone))

    def is_worn(self) -> bool:
        """Whether the sums have lost digits by removals, or taken too many changes."""
        _, _, loss, abs_cost, abs_moment = self.sums.tolist()
        return not (
            self.changes_left >= 0
            and self.removed_loss <= MAX_SHRINKAGE * loss
            and abs_cost <= self.abs_limits[0]
            and abs_moment <= self.abs_limits[1]
        )

    def solve(self) -> Solution:
        """Solve the near rows, from the last basis if it is still among them."""
        rows = self.rows
        warm = self.basis if len(self.basis) == 2 else None
        solution = solve_folded(
            self.band, self.sums, rows[0], rows[1], rows[2], self.costs, warm
        )
        self.basis = solution.support if solution.n_lines else ()
        return solution
