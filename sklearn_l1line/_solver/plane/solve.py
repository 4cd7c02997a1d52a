"""In: a presolved problem and its costs. Out: the optimal vertices, and the duals."""

from typing import NamedTuple

import numpy as np

from ..common.aliases import Indices
from ..common.enums import Start, Status
from ..common.options import Costs
from .direct import Goal, Optima, solve_directly
from .matrix import least_squares
from .presolve import Presolved
from .screening import Pilot, RowSet, is_worth_screening, may_screen, screen, trial_of
from .simplex import Simplex, SolveOptions, Vertex


class Hint(NamedTuple):
    """A start from a similar problem. It changes the time of a solve, and never its
    result."""

    pilot: Pilot | None = None
    #: The ids of the similar problem's basic rows.
    basis: Indices | None = None
    #: The simplex that solved the similar problem, if that had the same rows.
    simplex: Simplex | None = None


def _with_no_terms(presolved: Presolved) -> Optima:
    """Return the optimum of a problem that has no columns left. Each row's dual is then
    the cost of its side."""
    none, no_rows, extra = np.empty(0), np.arange(0), presolved.options.extra
    vertex, tied = Vertex(none, none, no_rows, no_rows), presolved.design.take(no_rows)
    extra_duals = np.zeros(len(extra.y) if extra else 0)
    return Optima(Status.OPTIMAL, 0, [vertex], tied, None, extra_duals, none)


def solve_rows(rows: RowSet, options: SolveOptions, goal: Goal, hint: Hint) -> Optima:
    """Solve these rows by screening if that pays and succeeds, and otherwise by the
    plain route."""
    if hint.simplex is not None:
        return solve_directly(rows.design, options, goal, live=hint.simplex)
    is_near = hint.pilot is not None and hint.pilot.error < np.inf
    is_warm = hint.basis is not None and not is_worth_screening(rows)
    if is_warm and not is_near:
        return solve_directly(rows.design, options, goal, basis=hint.basis)
    if not (is_near or may_screen(rows)):
        return solve_directly(rows.design, options, goal, trial_of(hint.pilot))
    optima, n_iter = screen(rows, options, goal, hint.pilot)
    if optima is None:  # a pilot that has failed is a worse start than none
        basis = hint.basis if is_warm else None
        optima = solve_directly(rows.whole(), options, goal, basis=basis)
        n_iter += optima.n_iter
    return optima._replace(n_iter=n_iter, simplex=None)


def solve(presolved: Presolved, costs: Costs, goal: Goal, hint: Hint) -> Optima:
    """Solve a presolved problem at these costs, from the start that its method
    names."""
    rows, options, method = presolved.rows(costs), presolved.options, presolved.method
    if rows.design.A.n == 0:
        return _with_no_terms(presolved)
    if method.start == Start.AUTO:
        return solve_rows(rows, options, goal, hint)
    design, scaling = rows.whole(), presolved.scaling
    if method.start == Start.L2:
        trial = least_squares(design.A, design.y, design.w)
    else:
        trial = scaling.to_design(
            np.array(method.trial or np.zeros(len(scaling.scale)))
        )
    return solve_directly(design, options, goal, trial, by_rule=True)
