"""Many columns at rest: fit a few, and add those that the result calls for.

A coefficient is at rest at the penalty's 0, or on a bound. It stays there at every
optimum if its column times the dual costs of all other rows, its pull, is less than
what the penalty or the bound can hold. So a fit on some columns is the fit on all, ties
included, once that is so for each of the others. This is also their share of the
certificate. Until then the fits are rough, and each starts from the last one's basis.
"""

from typing import Any

import numpy as np

from ..common.enums import Start, Status
from ..common.options import Costs, Floats, Indices, Method, Regression
from . import routes
from .check import best_fit
from .direct import OptimalVertices
from .matrix.storage import ByColumn
from .prepared import PreparedTable, Problem
from .screening import Pilot
from .table import ExtraRows, Restrictions, Table, extra_rows
from .ties import MAX_ALTERNATES

#: A column whose pull is within this share of its limit may be tied, so it is added.
_MARGIN = 1e-7
#: The rounding of a pull, as a share of the column's length times that of the costs.
_ROUNDING = 1e-13


def _resting(limits: Restrictions) -> Any:
    """Which coefficients can rest at 0."""
    is_allowed = (limits.lower <= 0) & (limits.upper >= 0)
    return is_allowed & ((limits.alpha > 0) | (limits.lower == 0) | (limits.upper == 0))


def suits_working_set(problem: Problem) -> bool:
    limits, source = problem.restrictions, problem.source
    if limits is None or not isinstance(source, Table):
        return False
    return routes.suits_working_set(source.shape[0], int(_resting(limits).sum()))


class _WorkingSet:
    """`basis` names rows of data by their ids, and extra row k of the whole problem by
    -2 - k."""

    def __init__(self, problem: Problem) -> None:
        table, limits = problem.source, problem.restrictions
        assert isinstance(table, Table) and limits is not None
        self.problem, self.table, self.limits = problem, table, limits
        self.X, (m, n) = ByColumn(table.X), table.shape
        self.lengths = self.X.lengths() + 1e-300
        if not np.isfinite(self.lengths).all():
            raise FloatingPointError
        weight = m if table.w is None else table.w.sum()
        self.ids = np.arange(m) if table.w is None else np.flatnonzero(table.w)
        self.extra: ExtraRows = extra_rows(limits, weight)
        penalty = 2 * limits.alpha * weight
        # The pulls that a coefficient at rest can withstand.
        self.most = np.where(limits.upper == 0, np.inf, penalty)
        self.least = np.where(limits.lower == 0, -np.inf, -penalty)
        is_resting = _resting(limits)
        # The first independent features name the alternates.
        self.always = ~is_resting | (is_resting.cumsum() <= MAX_ALTERNATES)
        at_zero = np.flatnonzero(self.extra.values == 0)[::-1]
        self.resting_row = np.full(n, -1)
        self.resting_row[self.extra.terms[at_zero] - 1] = -2 - at_zero
        self.chosen, self.basis = self.always.copy(), np.arange(0)
        self.value, self.has_fallen = np.inf, False

    def choose_first(self, costs: Costs) -> None:
        """Add the columns that a constant fit pulls on the most."""
        y, w = self.table.y, 1.0 if self.table.w is None else self.table.w
        level = np.sort(y)[int(costs[0] / 2 * (len(y) - 1))] * self.problem.intercept
        cost = w * np.where(y == level, 0, np.where(y > level, costs[0], -costs[1]))
        pull = self.X.sums(cost - cost.mean() * self.problem.intercept)
        excess = np.maximum(pull - self.most, self.least - pull)
        self.chosen[self.likeliest(excess, routes.FIRST_COLUMNS)] = True

    def likeliest(self, excess: Floats, count: int) -> Indices:
        left = np.flatnonzero(~self.chosen)
        if len(left) <= count:
            return left
        return left[np.argpartition(-excess[left] / self.lengths[left], count)[:count]]

    def part(self) -> Problem:
        """The problem on the chosen columns. `self.rows` lists its extra rows."""
        self.features = features = np.flatnonzero(self.chosen)
        is_own = self.chosen[self.extra.terms - 1]
        self.rows = np.flatnonzero(np.append(is_own, np.ones(len(self.limits.b), bool)))
        lower, upper = self.limits.lower[features], self.limits.upper[features]
        C = self.limits.C.columns(features)
        return Problem(
            Table(self.X.columns(features), self.table.y, self.table.w),
            self.problem.intercept,
            self.problem.precision[np.append(0, 1 + features)],
            self.limits._replace(lower=lower, upper=upper, C=C, features=features),
            hold=True,
        )

    def guess(self, prepared: PreparedTable) -> Pilot | None:
        basis, n = self.basis.copy(), len(prepared.scaling.terms)
        if len(basis) != n:
            return None
        basis[basis < 0] = -2 - self.rows.searchsorted(-2 - basis[basis < 0])
        return Pilot(np.zeros(n), basis=basis)

    def excess(
        self, prepared: PreparedTable, optima: OptimalVertices
    ) -> tuple[Floats, Floats]:
        """By how much each column's pull exceeds what it can withstand, and the
        rounding of that."""
        cost, C = np.zeros(self.table.shape[0]), self.limits.C
        cost[self.ids] = optima.cost * prepared.scaling.w_scale
        pull, size = self.X.sums(cost), self.lengths * np.linalg.norm(cost)
        value = float(cost @ self.table.y)  # the objective, by duality
        if C.m:
            costs_of_rows = (optima.extra_cost * prepared.cost_units)[-C.m :]
            more = C.sums(costs_of_rows)
            pull, size = pull + more[0], size + more[1]
            value += float(costs_of_rows @ self.limits.b)
        self.has_fallen, self.value = value < self.value - _MARGIN * abs(value), value
        excess = np.maximum(pull - self.most, self.least - pull)
        return excess, _ROUNDING * size + _MARGIN * np.abs(pull)

    def revise(
        self, optima: OptimalVertices, excess: Floats, added: Indices, may_remove: bool
    ) -> None:
        basis = optima.vertices[0].basis.copy()
        basis[basis < -1] = -2 - self.rows[-2 - basis[basis < -1]]
        # While the objective stands still, a column that went would only come back.
        if (
            may_remove
            and self.has_fallen
            and (own := self.features[~self.always[self.features]]).size
        ):
            own = own[np.isin(self.resting_row[own], basis) & (excess[own] < 0)]
            staying = routes.idle_columns_to_keep(len(self.features) - len(own))
            idle = own[np.argsort(-excess[own] / self.lengths[own])[staying:]]
            self.chosen[idle] = False
            basis = basis[~np.isin(basis, self.resting_row[idle])]
        self.chosen[added] = True
        self.basis = np.concatenate([basis, self.resting_row[added]])


def fit_working_set(problem: Problem, costs: Costs, method: Method) -> Regression:
    """The result's rank is -1 unless the last set had all the columns."""
    state, n_iter, is_final = _WorkingSet(problem), 0, False
    watch = routes.Stopwatch()
    state.choose_first(costs)
    while True:
        part = state.part()
        prepared = PreparedTable(part, True, aim="fit" if is_final else "rough fit")
        guess = state.guess(prepared)
        if is_final:
            terms = np.append(0, 1 + state.features)
            trial = tuple(np.take(method.trial, terms)) if method.trial else ()
            checked = best_fit(prepared, costs, method._replace(trial=trial), guess)
            found, optima, prepared = (
                checked.regression,
                checked.optima,
                checked.prepared,
            )
            n_iter, is_solved = n_iter + found.n_iter, found.status == Status.OPTIMAL
        else:
            options = prepared.options(Method())._replace(is_rough=True)
            optima = prepared.solve(
                costs, options, Method(start=Start.AUTO), guess, False
            )
            n_iter, is_solved = n_iter + optima.n_iter, optima.status == Status.OPTIMAL
        watch.lap(
            "working set: %d of %d columns", len(state.features), len(state.chosen)
        )
        if state.chosen.all() and is_final:
            break
        if not is_solved:  # perhaps these columns alone cannot meet the constraints
            if is_final and not len(state.limits.b):
                break
            state.chosen[:] |= is_final
            state.basis, is_final = np.arange(0), True
            continue
        excess, rounding = state.excess(prepared, optima)
        added = np.flatnonzero(~state.chosen & (excess >= -rounding))
        if is_final and len(added) == 0:
            break
        is_final = is_final or not (excess[added] > rounding[added]).any()
        if not is_final:
            n_active = int(np.count_nonzero(optima.vertices[0].basis >= 0))
            n_left = len(state.chosen) - len(state.features)
            added = state.likeliest(
                excess,
                routes.columns_to_add(
                    len(state.features), n_active, len(added), n_left
                ),
            )
        state.revise(optima, excess, added, not is_final)
    solutions = np.zeros((len(found.solutions), 1 + len(state.chosen)))
    if len(solutions):
        solutions[:, terms] = found.solutions
    rank = found.rank if len(state.features) == len(state.chosen) else -1
    return found._replace(solutions=solutions, n_iter=n_iter, rank=rank)
