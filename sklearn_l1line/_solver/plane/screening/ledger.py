"""The work that screening has spent, counted against that of the plain route."""

from dataclasses import dataclass

from ...common.aliases import Indices
from ...common.enums import Status
from .. import routes
from ..direct import Goal, Optima, solve_directly
from ..matrix import Normal
from ..simplex import SolveOptions
from ..table import ScaledDesign
from .pilot import Pilot, trial_of

#: If the simplex has stalled on this many bands, it would stall on all rows too, and
#: more slowly.
_STALLED_BANDS = 2


@dataclass
class Ledger:
    """What the shortcuts of one solve have spent, and may spend."""

    work: routes.Work
    limit: float
    #: For a sparse table, the normal equations of its rows and the extra ones, from
    #: which `work` was estimated.
    normal: Normal | None = None
    spent: float = 0.0
    n_iter: int = 0
    n_stalls: int = 0
    #: The outcome of a band on which the simplex stalled, if it has to stand for all
    #: rows.
    stall: Optima | None = None

    def spend(self, amount: float) -> bool:
        """Count this much work, and return True; or return False if it would pass the
        limit."""
        if self.spent + amount > self.limit or self.stall:
            return False
        self.spent += amount
        return True

    def solve(
        self,
        design: ScaledDesign,
        options: SolveOptions,
        goal: Goal,
        guess: Pilot | None = None,
        basis: Indices | None = None,
    ) -> Optima | None:
        """Solve a design by the plain route, and count the work. Return None if that
        would cost too much, or fails."""
        m = len(design.y)
        expected = self.work.of_plain_route(m) if basis is None else 0
        if basis is None and not self.spend(expected):
            return None
        optima = solve_directly(design, options, goal, trial_of(guess), basis)
        self.spent += self.work.of_solve(m, optima.n_iter, optima.n_steps) - expected
        self.n_iter += optima.n_iter
        if optima.status == Status.UNPROVEN and design.linear.any():
            self.n_stalls += 1
            if self.n_stalls >= _STALLED_BANDS and not options.is_patient:
                self.stall = optima._replace(duals=None)
        return optima if optima.status == Status.OPTIMAL else None
