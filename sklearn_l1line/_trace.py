"""The pivots of the line engine, one by one."""

from dataclasses import dataclass, field

import numpy as np

from ._dask import load
from ._input.aliases import Data
from ._input.validation import (
    DROP,
    PivotRule,
    Rows,
    ScaleOption,
    StartOption,
    Weights,
    as_rows,
    check_method,
    check_status,
)
from ._solver.common.enums import Rule
from ._solver.common.options import costs_of
from ._solver.line.solution import solve_line
from ._tableau import Tableau, format_table, tableau_at


@dataclass(frozen=True)
class Step:
    """The state of the simplex after one pivot of :func:`trace_line`.

    Attributes
    ----------
    intercept, slope : float
        The line.
    objective : float
        Its weighted sum of absolute residuals, the report's SAR.
    support : tuple of int
        The basic rows, which the line passes through: one after the first pivot,
        then two.
    rule : {"br", "wm", "start"}
        The kind of pivot that led here; "start" is for the state before any.

    Examples
    --------
    >>> from sklearn_l1line import trace_line
    >>> trace_line([1, 2, 3, 4, 5], [1, 1, 2, 3, 2], pivot_rule="br")[-1]
    Step(intercept=0.5, slope=0.5, objective=2.0, support=(0, 2), rule='br')
    """

    intercept: float
    slope: float
    objective: float
    support: tuple[int, ...]
    rule: str
    _rows: Rows = field(repr=False, compare=False)
    _basis: tuple[int, int] = field(repr=False, compare=False)

    def tableau(self) -> Tableau:
        """Compute the report's condensed tableau from this step's basis.

        Returns
        -------
        Tableau
            Its entries, labels and marginal costs. Print it to see them laid out.
        """
        return tableau_at(self._rows, self._basis, self.intercept, self.slope)


class Trace(list[Step]):
    """A list of steps that prints as a table. `start` is the state before the first."""

    start: Step

    def __repr__(self) -> str:
        lines = [["pivot", "rule", "support", "intercept", "slope", "objective"]]
        for k, step in enumerate(self, 1):
            numbers = (f"{v:.8g}" for v in (step.intercept, step.slope, step.objective))
            lines.append(
                [str(k), step.rule, ", ".join(map(str, step.support)), *numbers]
            )
        return format_table(lines)


def trace_line(
    x: Data,
    y: Data,
    *,
    sample_weight: Weights = None,
    pivot_rule: PivotRule = "brsl",
    start: StartOption = "cold",
    scale: ScaleOption = False,
) -> Trace:
    """List the pivots that :func:`fit_line` takes with the same options.

    The last step is optimal. Where several lines are, it need not be the flattest,
    to which `fit_line` then moves without counting pivots.

    Parameters
    ----------
    x, y : array-like of shape (n_samples,)
        Numbers, dates or durations.
    sample_weight : array-like of shape (n_samples,) or callable, default=None
        Weights of zero or more.
    pivot_rule : {"brsl", "br", "wm", "restart"}, default="brsl"
        See :class:`L1LineRegressor`.
    start : {"cold", "l2", "auto"} or (intercept, slope), default="cold"
        See :class:`L1LineRegressor`. A trace is always of all rows: with "auto" it
        leaves out the screening that a fit of 600 rows or more would use.
    scale : bool or {"intercept_first", "slope_first"}, default=False
        See :class:`L1LineRegressor`.

    Returns
    -------
    list of Step
        One for each pivot. The list prints as a table, and its attribute ``start`` is
        the step before the first pivot.

    Examples
    --------
    >>> from sklearn_l1line import trace_line
    >>> trace_line([1, 2, 3, 4, 5], [1, 1, 2, 3, 2], pivot_rule="br")
    pivot  rule  support  intercept       slope  objective
        1    br        2          0  0.66666667  2.3333333
        2    br     0, 2        0.5         0.5          2
    """
    method = check_method(pivot_rule, start, scale)
    rows = as_rows(*load(x, y, sample_weight))
    solution = solve_line(*rows, costs_of(0.5), method, tracing=True)
    check_status(solution.status, DROP, **rows._asdict())
    rows = rows.take(np.arange(len(rows.x)))  # a copy, which the caller cannot change
    steps = [
        Step(
            intercept,
            slope,
            objective,
            tuple(sorted(row for row in (a, b) if row >= 0)),
            Rule(rule).name.lower() if k else "start",
            rows,
            (a, b),
        )
        for k, (intercept, slope, objective, rule, a, b) in enumerate(solution.pivots())
    ]
    trace = Trace(steps[1:])
    trace.start = steps[0]
    return trace
