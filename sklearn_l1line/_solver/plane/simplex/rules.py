"""The Barrodale-Roberts simplex for several features: its starts and pivot rules."""

from collections.abc import Callable

import numpy as np

from ...common.enums import Rule, Status
from ...common.options import Floats, Indices
from .basis import Basis
from .program import LinearProgram, SolveOptions, Vertex

#: Restarts granted to method (iii) before BR pivots take over: each costs n pivots.
_MAX_RESTARTS = 4
#: A fall of the objective counts only if it is above this share, its rounding.
_LEAST_FALL = 1e-13


class Stop(Exception):
    """The simplex cannot go on: for this status, and along this slot's edge if any."""

    def __init__(self, status: Status, slot: int | None = None) -> None:
        self.status, self.slot = status, slot


class Simplex:
    def __init__(self, program: LinearProgram, options: SolveOptions) -> None:
        self.program, self.options, self.basis = program, options, Basis(program)
        self.n = program.A.shape[1]
        self.n_pivots = 0
        self.lowest = np.inf
        self.lowest_rows: Indices | None = None

    def vertex(self) -> Vertex:
        basis, system = self.basis, self.basis.vertex
        on_fit = np.flatnonzero(basis.residual == 0)
        return Vertex(
            system.values.copy(), system.errors.copy(), basis.rows.copy(), on_fit
        )

    def costs(self) -> Floats:
        """The dual solution: the basic rows take the costs that balance the others."""
        cost, rows = self.basis.cost.copy(), self.basis.rows
        cost[rows[rows >= 0]] = -self.basis.prices.duals[rows >= 0]
        return cost

    def pivot(self, slot: int, turn: float, *needs: float) -> bool:
        """Take the first of the steps that there are enough rows for."""
        for need in needs:
            if self.basis.pivot(slot, turn, need):
                self.n_pivots += 1
                return True
        return False

    def stuck(self, slot: int) -> Stop:
        """No row stops an edge. With a linear term, the rows that would are missing."""
        folded = self.program.linear.any()
        return Stop(Status.OUTSIDE if folded else Status.UNPROVEN, slot)

    def start(self, rows: Indices, trial: Floats) -> None:
        """Reach a vertex. Each slot of -1 starts at the trial solution, and takes a row
        by one weighted median."""
        basis, options = self.basis, self.options
        basis.start(rows, trial)
        waiting = np.flatnonzero(rows < 0).tolist()
        while waiting:
            gain = np.abs(basis.prices.duals * options.emphasis).tolist()
            slot = max(waiting, key=lambda k: (options.priority[k], gain[k]))
            waiting.remove(slot)
            turn, _, need = basis.prices.release(slot)
            if not (self.pivot(slot, turn, need, 0) or self.pivot(slot, -turn, 0)):
                raise self.stuck(slot)

    def jump(self, rows: Indices) -> None:
        """Take a proposed basis, unless it is singular."""
        before = self.basis.rows.copy()
        try:
            self.basis.start(rows)
        except np.linalg.LinAlgError:
            self.basis.start(before)

    def _improves(self) -> bool:
        """Whether this is the lowest objective so far."""
        objective = self.basis.objective
        if objective < self.lowest - _LEAST_FALL * abs(objective):
            self.lowest, self.lowest_rows = objective, self.basis.rows.copy()
            return True
        return False

    def descend(
        self, rule: Rule, free_edge: Callable[[], int | None] | None = None
    ) -> None:
        """Pivot to an optimum, and then on along any edge that `free_edge` names.

        The rules are those of the line. In exact arithmetic BR pivots cannot cycle;
        when rounding makes them, or keeps them from ending, the tolerances change.
        """
        basis = self.basis
        seen: set[int] = set()
        stalls = restarts = 0
        while True:
            slot = basis.prices.steepest()
            if slot is None and free_edge is not None:
                slot = free_edge()
            if slot is None:
                if basis.is_fresh:
                    return
                basis.refresh()
                continue

            improved = self._improves()
            key = hash(frozenset(basis.rows.tolist()))
            # A solve takes a few pivots for each column, so fifty is as bad as a cycle.
            cycled = key in seen or len(seen) > 100 + 50 * self.n
            seen.add(key)
            stalls = 0 if improved else stalls + 1
            if (rule == Rule.WM and (cycled or stalls > self.n)) or (
                rule == Rule.RESTART and (stalls or restarts == _MAX_RESTARTS)
            ):
                rule, seen = Rule.BR, {key}
            elif cycled:
                if not basis.note_cycle():
                    raise Stop(Status.UNPROVEN)
                rule, seen = Rule.BR, set()
                continue

            if rule == Rule.RESTART:
                restarts += 1
                self.start(np.full(self.n, -1), basis.vertex.values.copy())
                continue
            turn, own, need = basis.prices.release(slot)
            needs = [need]
            if rule == Rule.WM or (rule == Rule.BRSL and improved):
                needs.insert(0, need + own)
                if rule == Rule.BRSL:
                    seen.clear()
            if not self.pivot(slot, turn, *needs):
                raise self.stuck(slot)
