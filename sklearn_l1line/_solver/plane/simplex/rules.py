"""The Barrodale-Roberts simplex for several features: its starts and pivot rules."""

from contextlib import suppress

import numpy as np

from ...common.aliases import Floats, Indices
from ...common.enums import Rule, Status
from ..table import LIMIT_ERROR
from .basis import Basis
from .program import NO_ROW, LinearProgram, SolveOptions, Vertex
from .sprint import Sprint

#: The restarts that the rule "restart" may take before BR pivots take over. Each costs
#: n pivots.
_MAX_RESTARTS = 4
#: A fall of the objective counts only if it is above this share, its rounding.
_LEAST_FALL = 1e-13
#: Sprints perturb y by these shares of a typical residual, each from where the last has
#: ended. A larger one is quicker among ties, but may go wrong among small residuals.
_PERTURBATIONS = 1e-6, 1e-9, 1e-9
#: Quick pivots start afresh after this many. They only update their residuals and the
#: lengths of their edges, and on ill-conditioned rows those then no longer point the
#: way.
_LEG = 500
#: If rounding has stopped the quick pivots more often than this, careful pivots do the
#: rest.
_MAX_STOPS = 10
#: With y scaled to about 1, a residual below this may be 0 at one vertex and not at the
#: next, by the tolerances alone.
_ROUNDING = 1e-13


class Stop(Exception):
    """The simplex cannot go on. `status` says why."""

    def __init__(self, status: Status) -> None:
        self.status = status


class Simplex:
    """A basis of a linear program, and the ways to pivot it to an optimum."""

    def __init__(self, program: LinearProgram, options: SolveOptions) -> None:
        self.program, self.options, self.basis = program, options, Basis(program)
        self.n = program.A.shape[1]
        self.n_pivots = 0
        self.lowest = np.inf
        self.lowest_rows: Indices | None = None
        self.quick = Sprint(self.basis)

    def set_costs(self, program: LinearProgram) -> None:
        """Go on from the present vertex, under the costs of a program with the same
        rows."""
        self.program, self.n_pivots = program, 0
        self.lowest, self.lowest_rows = np.inf, None
        self.basis.set_costs(program)

    def vertex(self) -> Vertex:
        """Return a copy of the present vertex."""
        system = self.basis.vertex
        return Vertex(
            system.values.copy(), system.errors.copy(), *self.basis.named_rows()
        )

    def pivot(self, slot: int, turn: float, *needs: float) -> bool:
        """Release a slot, and move until the objective's rate has risen by the first of
        the `needs` that the rows can supply. Return False if they can supply none."""
        for need in needs:
            if self.basis.pivot(slot, turn, need):
                self.n_pivots += 1
                return True
        return False

    def stuck(self) -> Stop:
        """Return the error for an edge that no row stops. With a linear term, the rows
        that would stop it have been folded."""
        folded = self.program.linear.any()
        return Stop(Status.OUTSIDE if folded else Status.UNPROVEN)

    def start(self, rows: Indices, trial: Floats) -> None:
        """Reach a vertex. Each slot with no row starts at the trial solution, and takes
        one by a weighted median."""
        self.basis.start(rows, trial)
        self._fill_slots()

    def _fill_slots(self) -> None:
        """Pivot a row into each slot that has none."""
        basis, options = self.basis, self.options
        if not basis.has_open_slots():
            return
        waiting = (basis.rows == NO_ROW).nonzero()[0].tolist()
        while waiting:
            slopes = np.abs(basis.pricing.prices * options.emphasis).tolist()
            slot = max(waiting, key=lambda k: (options.priority[k], slopes[k]))
            waiting.remove(slot)
            turn, _, need = basis.pricing.release(slot)
            if not (self.pivot(slot, turn, need, 0) or self.pivot(slot, -turn, 0)):
                raise self.stuck()

    def _improves(self) -> bool:
        """Whether the present objective is the lowest so far. If so, its basis is
        recorded."""
        objective = self.basis.objective
        if objective < self.lowest - _LEAST_FALL * abs(objective):
            self.lowest, self.lowest_rows = objective, self.basis.rows.copy()
            return True
        return False

    def go_back_to_lowest(self) -> None:
        """Return to the basis with the lowest objective, after a failure."""
        if self.lowest_rows is not None and not self.basis.objective <= self.lowest:
            with suppress(np.linalg.LinAlgError):
                self.basis.start(self.lowest_rows)

    def _unstick(self, slot: int) -> bool:
        """Take one careful pivot where the quick ones stopped: at that slot if it
        descends, and otherwise at the steepest. Return False if no edge descends, and
        raise Stop if one does so without end."""
        self._fill_slots()
        pricing = self.basis.pricing
        best = slot if pricing.release(slot)[2] > 0 else pricing.steepest()
        if best is None:
            return False
        turn, _, need = pricing.release(best)
        if not self.pivot(best, turn, need) and self.program.linear.any():
            raise self.stuck()
        return True

    def sprint(self, budget: int) -> bool:
        """Go from the present basis to a vertex, and most of the way to the optimum, by
        about `budget` quick pivots at most. Return False if those were too few."""
        basis, limit, n_stops = self.basis, self.n_pivots + budget, 0
        shares = list(_PERTURBATIONS)
        while shares and (
            basis.has_open_slots() or basis.pricing.steepest() is not None
        ):
            leg, before = min(self.n_pivots + _LEG, limit), basis.objective
            is_done = self.quick.run(shares[0], leg - self.n_pivots)
            self.n_pivots += self.quick.n_pivots
            if is_done:
                del shares[0]
            elif leg <= self.n_pivots < limit and n_stops < _MAX_STOPS:
                # The perturbation cannot raise it so much, so rounding has.
                n_stops += basis.objective > before + 10 * shares[0] * abs(before)
            elif (
                self.n_pivots < limit
                and n_stops < _MAX_STOPS
                and self._unstick(self.quick.slot)
            ):
                n_stops += 1
            else:
                break
        self._fill_slots()
        return self.n_pivots < limit

    def without_fine_residuals(self) -> LinearProgram:
        """After a sprint, return the program with y moved onto the fit wherever it is
        nearer than the sprint's perturbation, or than rounding. The new program's
        perturbation keeps those rows on the sides that the sprint gave them, so the two
        have the same optimum."""
        self.basis.perturb()
        residual, program = self.basis.residual, self.program
        blur = self.quick.blur * np.abs(self.basis.perturbed).clip(1)
        is_fine = np.abs(residual) <= np.maximum(blur, _ROUNDING)
        is_fine &= (program.above > 0) | (np.abs(residual) <= LIMIT_ERROR)
        perturbation = self.quick.blurred() if self.quick.blur else program.perturbation
        return program._replace(
            y=program.y - residual * is_fine, perturbation=perturbation
        )

    def descend(self, rule: Rule, patience: int) -> None:
        """Pivot to an optimum, which should take under `patience` pivots a column.

        The rules are those of the line. In exact arithmetic BR pivots cannot cycle;
        if rounding makes them, or keeps them from ending, this stops.
        """
        basis = self.basis
        seen: set[int] = set()
        stalls = restarts = 0
        while True:
            slot = basis.pricing.steepest()
            if slot is None:
                if basis.is_fresh:
                    return
                basis.refactorise()
                continue

            improved = self._improves()
            key = hash(frozenset(basis.rows.tolist()))
            cycled = key in seen or len(seen) > 100 + patience * self.n
            seen.add(key)
            stalls = 0 if improved else stalls + 1
            if (rule == Rule.WM and (cycled or stalls > self.n)) or (
                rule == Rule.RESTART and (stalls or restarts == _MAX_RESTARTS)
            ):
                rule, seen = Rule.BR, {key}
            elif cycled:
                raise Stop(Status.UNPROVEN)

            if rule == Rule.RESTART:
                restarts += 1
                self.start(np.full(self.n, NO_ROW), basis.vertex.values.copy())
                continue
            turn, own, need = basis.pricing.release(slot)
            needs = [need]
            if rule == Rule.WM or (rule == Rule.BRSL and improved):
                needs.insert(0, need + own)
                if rule == Rule.BRSL:
                    seen.clear()
            if not self.pivot(slot, turn, *needs):
                raise self.stuck()
