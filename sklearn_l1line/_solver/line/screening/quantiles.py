"""Lines at many quantiles of the same rows.

Neighbouring quantiles share one band, wide enough for all their lines, so the pass over
the rows is made once for the group (after Chernozhukov, Fernandez-Val and Melly, 2022).
Each line is still proven on its own, and solved alone if that fails.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from ...common.aliases import Floats, Indices
from ...common.enums import Start, Status
from ...common.options import Costs, Method
from ...common.sampling import sample_rows
from ..solution import Solution, solve_line
from .folding import band_around, fold, share_for, solve_folded

#: A solution, and the numbers of its rows if it was found on some of them.
LineOnRows = tuple[Solution, Indices | None]
#: With fewer rows than this, or fewer lines in a group, sharing a pass saves nothing.
_MIN_ROWS, _MIN_GROUP = 50_000, 3
#: The widest range of quantiles in a group. Each of its lines reads all the rows kept.
_SPAN = 0.085


def _groups(all_costs: Sequence[Costs]) -> Iterator[list[Costs]]:
    """Yield the distinct costs in groups of neighbouring quantiles."""
    left = sorted(set(all_costs))
    while left:
        size = sum(up - left[0][0] <= 2 * _SPAN for up, _ in left)
        yield left[:size]
        left = left[size:]


class _Shared:
    """What all the groups use: the rows, a sample of them, and their weighted sums."""

    def __init__(self, x: Floats, y: Floats, w: Floats | None) -> None:
        self.rows = x, y, w
        self.sample = self._take(sample_rows(len(x), int(len(x) ** (2 / 3))))
        self.origin = np.median(self.sample[0]), np.median(self.sample[1])
        self.totals, self.sizes = self._sums(x, y, w)

    def _take(self, rows: Indices) -> tuple[Floats, Floats, Floats | None]:
        x, y, w = self.rows
        return x.take(rows), y.take(rows), None if w is None else w.take(rows)

    def _sums(self, x: Floats, y: Floats, w: Floats | None) -> tuple[Floats, Floats]:
        """Return the weighted sums of 1, x and y, counted from the origin; and the sums
        of the absolute values for the first two."""
        dx, dy = x - self.origin[0], y - self.origin[1]
        if w is not None:
            dx, dy = w * dx, w * dy
        weight = len(x) if w is None else w.sum()
        sums = np.array([weight, dx.sum(), dy.sum()])
        return sums, np.array([weight, np.abs(dx, out=dx).sum()])

    def _band(self, group: list[Costs]) -> dict[str, float] | None:
        """Return a band that takes in those of the group's lowest and highest quantile,
        or None if their pilots fail."""
        bands = []
        for costs in (group[0], group[-1]):
            pilot = solve_line(*self.sample, costs, Method())
            if pilot.status != Status.OPTIMAL or pilot.rank < 2:
                return None
            share = share_for(*self.sample, costs)
            bands.append(band_around(pilot, *self.sample, costs, share))
        low, high = bands
        tilt = abs(high["slope"] - low["slope"]) / 2
        half = (high["y0"] - low["y0"]) / (2 * low["reach"])
        return low | {
            "y0": (low["y0"] + high["y0"]) / 2,
            "slope": (low["slope"] + high["slope"]) / 2,
            "low": min(low["low"] - half, high["low"] + half, 0) - tilt,
            "high": max(low["high"] - half, high["high"] + half, 0) + tilt,
        }

    def solve(self, group: list[Costs]) -> dict[Costs, LineOnRows]:
        """Return those of the group's lines that can be proven in one band."""
        band, middle = self._band(group), group[len(group) // 2]
        if band is None or not band["reach"] > 0:
            return {}
        rows, sums = fold(band, *self.rows, middle)
        if 2 * len(rows) > len(self.rows[0]):  # many rows on the lines
            return {}
        kept = self._take(rows)
        # From one quantile to another, every folded row's cost changes by the same
        # multiple of its weight. So the sums change by that multiple of these.
        weight, dx, dy = self.totals - self._sums(*kept)[0]
        x0, y0 = band["x0"] - self.origin[0], band["y0"] - self.origin[1]
        moment = dx - weight * x0
        change = np.array([weight, moment, dy - weight * y0 - band["slope"] * moment])
        error = self.sizes + np.array([0, self.sizes[0] * abs(x0)])
        found: dict[Costs, LineOnRows] = {}
        for costs in group:
            shift = middle[1] - costs[1]
            own = sums + np.concatenate([shift * change, abs(shift) * error])
            line = solve_folded(band, own, *kept, costs)
            if line.status == Status.OPTIMAL and line.rank == 2:
                found[costs] = line, rows
        return found


def solve_lines(
    x: Floats, y: Floats, w: Floats | None, all_costs: Sequence[Costs], method: Method
) -> list[LineOnRows]:
    """One line for each of the costs."""
    first = solve_line(x, y, w, all_costs[0], method)  # this also checks the values
    found: dict[Costs, LineOnRows] = {all_costs[0]: (first, None)}
    plain = method == Method(start=Start.AUTO) and first.status == Status.OPTIMAL
    if plain and len(x) >= _MIN_ROWS and len(all_costs) > _MIN_GROUP:
        groups = [group for group in _groups(all_costs[1:]) if len(group) >= _MIN_GROUP]
        with np.errstate(all="ignore"):
            shared = _Shared(x, y, w) if groups else None
            for group in groups:
                found |= shared.solve(group) if shared else {}
    return [
        found.get(costs) or (solve_line(x, y, w, costs, method), None)
        for costs in all_costs
    ]
