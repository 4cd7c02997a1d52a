"""Many columns at rest: fit a few, and add those that the result calls for.

A coefficient is at rest at the penalty's 0, or on a bound. It stays there at every
optimum if its column times the duals of all other rows, its pull, is less than what the
penalty or the bound can hold. So a fit on some columns is the fit on all, ties
included, once that is so for each of the others. This is also their share of the
certificate. Until then the fits are rough, and each starts from the last one's basis.
"""

import numpy as np

from ..common.aliases import Flags, Floats, Indices
from ..common.enums import Status
from ..common.options import Costs, Method, Regression
from . import routes
from .attempts import USUAL
from .direct import Goal, Optima
from .fit import fit
from .matrix import SparseMatrix, analyse
from .matrix.storage import ByColumn
from .presolve import Presolved, Strategy, presolve
from .rank import Kept, count_rank
from .solve import Hint, solve
from .table import CEILING, FLOOR, PENALTY, Problem, Restrictions, Table, own_row_ids
from .ties import MAX_ALTERNATES

#: The strategy of the fits that only look for the columns, and need no rank.
_ROUGH = Strategy("rough", Kept.UNCHECKED)
#: A column whose pull is within this share of its limit may be tied, so it is added.
_MARGIN = 1e-7
#: The rounding of a pull, as a share of the column's length times that of the duals.
_ROUNDING = 1e-13
#: Which columns are chosen, and the ids of a basis on them.
_Start = tuple[Flags, Indices | None]


def _resting(limits: Restrictions) -> Flags:
    """Tell which coefficients a penalty or a bound can hold at 0."""
    is_allowed = (limits.lower <= 0) & (limits.upper >= 0)
    is_held = limits.is_penalised() | (limits.lower == 0) | (limits.upper == 0)
    return is_allowed & is_held


def suits_working_set(problem: Problem) -> bool:
    """Whether this problem is faster by way of a working set of its columns."""
    limits, source = problem.restrictions, problem.source
    if limits is None or not isinstance(source, Table):
        return False
    m, n = source.shape
    return routes.suits_working_set(m, n) and routes.suits_working_set(
        m, int(_resting(limits).sum())
    )


class WorkingSet:
    """Fits of one problem by way of its `chosen` columns. `basis` has the ids of the
    last fit's basic rows."""

    def __init__(self, problem: Problem) -> None:
        table, limits = problem.source, problem.restrictions
        assert isinstance(table, Table) and limits is not None
        self.problem, self.table, self.limits = problem, table, limits
        self.X, (m, n) = ByColumn(table.X), table.shape
        self.lengths = self.X.lengths() + 1e-300
        if not np.isfinite(self.lengths).all():
            raise FloatingPointError
        self.shared = limits.D.above(limits.C)
        is_resting = _resting(limits)
        # The first independent features name the alternates.
        self.always = ~is_resting | (is_resting.cumsum() <= MAX_ALTERNATES)
        kinds = np.where(limits.lower == 0, FLOOR, CEILING)
        kinds[limits.is_penalised()] = PENALTY
        self.resting_rows = own_row_ids(limits, m, np.arange(n), kinds)
        self.chosen, self.value = self.always.copy(), np.inf
        self.basis: Indices | None = None
        self.starts: dict[Costs, _Start] = {}
        self.rank: int | None = None

    def fit(self, costs: Costs, alpha: float, method: Method, goal: Goal) -> Regression:
        """Return the fit on all columns, starting from the last one with the same
        costs."""
        self._begin(costs, alpha, self.starts.get(costs))
        n_iter = _approach(self, costs)
        found = _finish(self, costs, method, goal)
        self.starts[costs] = self.chosen, self.basis
        if self.rank is None:
            self.rank = found.rank if self.chosen.all() else count_rank(self.problem)
        return found._replace(n_iter=n_iter + found.n_iter, rank=self.rank)

    def _begin(self, costs: Costs, alpha: float, start: _Start | None) -> None:
        """Take the columns of an earlier fit, or else those that seem likeliest to
        move."""
        self.problem, self.value = self.problem.at(alpha), np.inf
        self.chosen, self.basis = start or (self.always.copy(), None)
        if start is None:
            excess = self._first_excess(costs)
            self.chosen[self._likeliest(excess, routes.FIRST_COLUMNS)] = True

    def _beyond_hold(self, pull: Floats) -> Floats:
        """Return by how much each column's pull exceeds what its penalty or bound can
        hold."""
        limits, w = self.limits, self.table.w
        weight = self.table.shape[0] if w is None else w.sum()
        penalty = 2 * self.problem.alpha * weight * limits.factors
        most = np.where(limits.upper == 0, np.inf, penalty)
        least = np.where(limits.lower == 0, -np.inf, -penalty)
        return np.maximum(pull - most, least - pull)

    def _first_excess(self, costs: Costs) -> Floats:
        """Return each column's excess pull when only the intercept is fitted."""
        y, w = self.table.y, 1.0 if self.table.w is None else self.table.w
        level = np.sort(y)[int(costs[0] / 2 * (len(y) - 1))] * self.problem.intercept
        dual = w * np.where(y == level, 0, np.where(y > level, costs[0], -costs[1]))
        return self._beyond_hold(
            self.X.sums(dual - dual.mean() * self.problem.intercept)
        )

    def _likeliest(self, excess: Floats, count: int) -> Indices:
        """Return the `count` columns outside the set that have the most excess pull for
        their length."""
        left = np.flatnonzero(~self.chosen)
        if len(left) <= count:
            return left
        return left[np.argpartition(-excess[left] / self.lengths[left], count)[:count]]

    def part(self) -> tuple[Problem, Indices]:
        """Return the problem on the chosen columns, and the numbers of those
        columns."""
        features = np.flatnonzero(self.chosen)
        table = Table(self.X.columns(features), self.table.y, self.table.w)
        return self.problem.on(table, features), features

    def excess(
        self, presolved: Presolved, optima: Optima
    ) -> tuple[Floats, Floats, float]:
        """At the optimum on the chosen columns, return every column's excess pull, a
        bound on the rounding of that, and the objective."""
        m, extra = self.table.shape[0], presolved.extra
        dual = np.zeros(m + self.shared.m)
        dual[presolved.design.ids] = optima.duals * presolved.scaling.w_scale
        value = float(dual[:m] @ self.table.y)
        if extra is not None:
            of_extra = optima.extra_duals * presolved.dual_units
            is_shared = extra.ids < len(dual)
            dual[extra.ids[is_shared]] = of_extra[is_shared]
            value += float(of_extra @ extra.y)
        pull, size = self.shared.sums(dual[m:])
        pull += self.X.sums(dual[:m])
        size += self.lengths * np.linalg.norm(dual[:m])
        return self._beyond_hold(pull), _ROUNDING * size + _MARGIN * np.abs(pull), value

    def add(self, basis: Indices, added: Indices) -> None:
        """Add columns to the set, and to the basis the rows that hold them at rest."""
        self.chosen[added] = True
        self.basis = np.concatenate([basis, self.resting_rows[added]])

    def revise(
        self, basis: Indices, excess: Floats, n_wanted: int, value: float
    ) -> None:
        """Add the columns that are pulled the most, and remove some that lie idle."""
        n_chosen, n_left = int(self.chosen.sum()), int((~self.chosen).sum())
        n_active = int(np.count_nonzero(basis < self.table.shape[0]))
        count = routes.columns_to_add(n_chosen, n_active, n_wanted, n_left)
        added = self._likeliest(excess, count)
        # While the objective stands still, a column that went would only come back.
        if value < self.value - _MARGIN * abs(value):
            own = np.flatnonzero(self.chosen & ~self.always & (excess < 0))
            own = own[np.isin(self.resting_rows[own], basis)]
            staying = routes.idle_columns_to_keep(n_chosen - len(own))
            idle = own[np.argsort(-excess[own] / self.lengths[own])[staying:]]
            self.chosen[idle] = False
            basis = basis[~np.isin(basis, self.resting_rows[idle])]
        self.value = value
        self.add(basis, added)


def _work_of_all(table: Table) -> routes.Work:
    """Return the model of work for a fit on all columns."""
    X, (m, n) = table.X, table.shape
    if not isinstance(X, np.ndarray) and n < m and routes.can_afford_factor(n):
        return analyse(SparseMatrix.of(X)).work
    return routes.work_for_table(X)


def _approach(columns: WorkingSet, costs: Costs) -> int:
    """Grow the set by rough fits until no other column is clearly pulled, and return
    the number of pivots. Once these fits have cost what one on all columns would, all
    are chosen."""
    (m, n), n_iter, watch = columns.table.shape, 0, routes.Stopwatch()
    budget, last = _work_of_all(columns.table).of_plain_route(m + n), 0.0
    # The next round will take no less than the last.
    while budget > last and not columns.chosen.all():
        part, features = columns.part()
        presolved = presolve(part, Method(), _ROUGH, hold=True)
        optima = solve(presolved, costs, Goal.ROUGH, Hint(basis=columns.basis))
        watch.lap("working set: %d of %d columns", len(features), n)
        n_iter += optima.n_iter
        work = routes.work_for(presolved.design.A)
        last = work.of_solve(m + len(features), optima.n_iter, optima.n_steps)
        budget -= last
        if optima.status != Status.OPTIMAL:
            columns.basis = None
            return n_iter
        excess, rounding, value = columns.excess(presolved, optima)
        wanted = np.flatnonzero(~columns.chosen & (excess >= -rounding))
        if not (excess[wanted] > rounding[wanted]).any():
            columns.add(optima.vertices[0].basis, wanted)
            return n_iter
        columns.revise(optima.vertices[0].basis, excess, len(wanted), value)
    if not columns.chosen.all():
        columns.chosen[:], columns.basis = True, None
    return n_iter


def _finish(
    columns: WorkingSet, costs: Costs, method: Method, goal: Goal
) -> Regression:
    """Make certified fits, adding any column that is pulled, until none is. The
    result's rank is that of the last set alone."""
    n_iter = 0
    while True:
        part, features = columns.part()
        presolved = presolve(part, method.on(features), USUAL, hold=True)
        found, best = fit(presolved, costs, goal, Hint(basis=columns.basis))
        n_iter += found.n_iter
        if found.status == Status.OPTIMAL:
            excess, rounding, _ = columns.excess(best.presolved, best.optima)
            wanted = np.flatnonzero(~columns.chosen & (excess >= -rounding))
            columns.add(best.optima.vertices[0].basis, wanted)
            if len(wanted) == 0:
                break
        elif columns.limits.C.m and not columns.chosen.all():
            # Perhaps these columns alone cannot meet the limits.
            columns.chosen[:], columns.basis = True, None
        else:
            break
    solutions = np.zeros((len(found.solutions), 1 + len(columns.chosen)))
    if len(solutions):
        solutions[:, np.append(0, 1 + features)] = found.solutions
    return found._replace(solutions=solutions, n_iter=n_iter)
