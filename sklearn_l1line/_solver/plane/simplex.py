"""The Barrodale-Roberts simplex for several features: starts, pivot rules and ties."""

from contextlib import suppress
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from ..common.enums import Rule, Status
from ..common.options import Floats, Indices
from .basis import Basis
from .design import Design
from .passes import fold_columns, whitener

#: The most alternate solutions that are listed.
MAX_ALTERNATES = 8
_MAX_CAUTION = 7
_MAX_RESTARTS = 4


class Vertex(NamedTuple):
    coef: Floats
    coef_error: Floats
    basis: Indices
    on_plane: Indices


@dataclass
class Optima:
    """The canonical vertex first, then other optimal ones."""

    status: Status = Status.OPTIMAL
    n_iter: int = 0
    vertices: list[Vertex] = field(default_factory=list)


class Plan(NamedTuple):
    """How to run the simplex. In the first n pivots, the coefficient that enters is
    the one with the largest marginal cost times `emphasis`, of the highest `priority`.
    """

    rule: Rule
    priority: list[float]
    emphasis: Floats
    last: int  # 1 if column 0 is the intercept, which ranks last in ties; else 0


class _Stop(Exception):
    """The simplex cannot go on; the argument is the status to report."""


class Simplex:
    def __init__(self, design: Design, plan: Plan) -> None:
        self.design, self.plan, self.basis = design, plan, Basis(design)
        self.n = design.A.shape[1]
        self.n_pivots = 0
        self.lowest = np.inf
        self.lowest_rows: Indices | None = None

    def vertex(self) -> Vertex:
        basis = self.basis
        on_plane = np.flatnonzero(basis.residual == 0)
        return Vertex(
            basis.coef.copy(), basis.coef_error.copy(), basis.rows.copy(), on_plane
        )

    def pivot(self, slot: int, turn: float, *needs: float) -> bool:
        """Take the first of the steps that there are enough rows for."""
        for need in needs:
            if self.basis.pivot(slot, turn, need):
                self.n_pivots += 1
                return True
        return False

    def stuck(self) -> _Stop:
        return _Stop(Status.OUTSIDE if self.design.folded.any() else Status.UNPROVEN)

    def enter_coefficients(self, trial: Floats) -> None:
        """From a trial solution to a vertex, one weighted median for each column."""
        basis, plan = self.basis, self.plan
        basis.start_at(trial)
        waiting = list(range(self.n))
        while waiting:
            gain = np.abs(basis.pull * plan.emphasis).tolist()
            slot = max(waiting, key=lambda k: (plan.priority[k], gain[k]))
            waiting.remove(slot)
            turn = -1 if basis.pull[slot] < 0 else 1
            need = abs(basis.pull[slot]) - basis.pull_error[slot]
            if not (self.pivot(slot, turn, need, 0) or self.pivot(slot, -turn, 0)):
                raise self.stuck()

    def improves(self) -> bool:
        """Whether this is the lowest objective so far."""
        objective = self.basis.objective
        if objective < self.lowest - 1e-13 * abs(objective):
            self.lowest, self.lowest_rows = objective, self.basis.rows.copy()
            return True
        return False

    def free_edge(self, order: Indices, sign: int) -> int | None:
        """A slot whose edge costs nothing, and lowers `sign` times the first
        coefficient in `order` that it changes."""
        for slot in self.basis.free_slots():
            turn = self.basis.edge_of(slot)[0]
            change = sign * turn * self.basis.direction(slot)[order]
            if change[(change != 0).argmax()] < 0:
                return slot
        return None

    def descend(self, rule: Rule, order: Indices | None = None, sign: int = 1) -> None:
        """Pivot to an optimum: given an `order`, to the first in it.

        The rules are those of the line. In exact arithmetic BR pivots cannot cycle;
        when rounding makes them, or keeps them from ending, the tolerances change.
        """
        basis = self.basis
        seen: set[frozenset[int]] = set()
        stalls = restarts = 0
        while True:
            slot = basis.steepest()
            if slot is None and order is not None:
                slot = self.free_edge(order, sign)
            if slot is None:
                if basis.is_fresh:
                    return
                basis.refresh()
                continue

            improved = self.improves()
            key = frozenset(basis.rows.tolist())
            cycled = key in seen or len(seen) > 100 + 50 * self.n
            seen.add(key)
            stalls = 0 if improved else stalls + 1
            if (rule == Rule.WM and (cycled or stalls > self.n)) or (
                rule == Rule.RESTART and (stalls or restarts == _MAX_RESTARTS)
            ):
                rule, seen = Rule.BR, {key}
            elif cycled:
                basis.caution += 1
                if basis.caution > _MAX_CAUTION:
                    raise _Stop(Status.UNPROVEN)
                basis.refresh()
                rule, seen = Rule.BR, set()
                continue

            turn, own, need = basis.edge_of(slot)
            needs = [need]
            if rule == Rule.RESTART:
                restarts += 1
                self.enter_coefficients(basis.coef)
                continue
            if rule == Rule.WM or (rule == Rule.BRSL and improved):
                needs.insert(0, need + own)
                if rule == Rule.BRSL:
                    seen.clear()
            if not self.pivot(slot, turn, *needs):
                raise self.stuck()

    def list_ties(self) -> list[Vertex]:
        """The optimal vertex with the smallest first coefficient, then second, and so
        on; then, for each coefficient in turn, the one where it is largest."""
        order = np.roll(np.arange(self.n), -self.plan.last)
        self.descend(Rule.BR, order)
        found = [self.vertex()]
        known = [self.basis.residual == 0]
        for j in range(min(max(self.n - self.plan.last, 1), MAX_ALTERNATES)):
            self.descend(Rule.BR, np.r_[order[j], np.delete(order, j)], sign=-1)
            if not any(on_plane[self.basis.rows].all() for on_plane in known):
                found.append(self.vertex())
                known.append(self.basis.residual == 0)
            if len(found) == 1:  # first in an order and in its reverse: the only one
                break
        return found


def solve_directly(
    design: Design, plan: Plan, start: Floats | Indices, ties: bool
) -> Optima:
    """Run the simplex from a trial solution or, given integers, a basis of rows."""
    simplex, optima = Simplex(design, plan), Optima()
    try:
        if start.dtype.kind == "i":
            simplex.basis.start_from(start.astype(np.intp))
        else:
            simplex.enter_coefficients(start.astype(np.float64))
        simplex.descend(plan.rule)
        tied = ties and simplex.basis.free_slots()
        optima.n_iter = simplex.n_pivots
        optima.vertices = simplex.list_ties() if tied else [simplex.vertex()]
    except (_Stop, FloatingPointError, np.linalg.LinAlgError) as stop:
        optima.status = stop.args[0] if isinstance(stop, _Stop) else Status.UNPROVEN
        optima.n_iter = simplex.n_pivots
        if (
            simplex.lowest_rows is not None
            and not simplex.basis.objective <= simplex.lowest
        ):
            with suppress(np.linalg.LinAlgError):
                simplex.basis.start_from(simplex.lowest_rows)
        optima.vertices = [simplex.vertex()]
    return optima


def least_squares(design: Design) -> Floats:
    """A start only, so the normal equations are accurate enough."""
    W = whitener(design.A, design.w)[0]
    with np.errstate(all="ignore"):
        weighted = design.y if design.w is None else design.y * design.w
        coef = W @ fold_columns(design.A, weighted)[0] @ W
    return coef if np.abs(coef).max() < 1e30 else np.zeros(len(coef))
