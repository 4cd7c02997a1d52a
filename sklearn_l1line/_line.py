"""One line from 1-D input."""

from dataclasses import dataclass, fields

import numpy as np
from numpy.typing import ArrayLike

from ._dask import load
from ._input.aliases import Data
from ._input.containers import is_dask, is_plain
from ._input.conversion import as_floats
from ._input.validation import (
    ALL_MISSING,
    OMIT,
    NanPolicy,
    PivotRule,
    ScaleOption,
    StartOption,
    Weights,
    as_rows,
    check_method,
    check_quantile,
    check_status,
    omits_gaps,
)
from ._solver.common.aliases import Floats, Indices
from ._solver.common.enums import Status
from ._solver.line.solution import Solution, solve_line


@dataclass(frozen=True, eq=False)
class LineFit:
    """An exact L1 or quantile line, as :func:`fit_line` returns it.

    Attributes
    ----------
    intercept : float
        The line's value at x = 0 (for dates, at 1970-01-01 UTC).
    slope : float
        The change in y for each unit of x (for dates and durations, each day).
    objective : float
        The weighted sum of absolute residuals; for any quantile, twice the
        pinball loss.
    n_iter : int
        The simplex pivots taken to reach the optimum, over all stages.
    is_unique : bool
        Whether this is the only optimal line.
    alternate_solutions : ndarray of shape (k, 2)
        The other optimal vertices as rows ``[intercept, slope]``, flattest first.
        Every weighted average of the optimal vertices is optimal too.
    support : ndarray of int
        The two outermost rows on the line, or one row if all x are equal.

    Examples
    --------
    >>> from sklearn_l1line import fit_line
    >>> fit = fit_line([1, 2, 3, 4, 5], [1, 1, 2, 3, 2])
    >>> fit.intercept, fit.slope, fit.is_unique
    (0.75, 0.25, False)
    >>> fit.alternate_solutions
    array([[0.5, 0.5]])
    >>> fit.predict([9, 13])
    array([3., 4.])
    """

    intercept: float
    slope: float
    objective: float
    n_iter: int
    is_unique: bool
    alternate_solutions: Floats
    support: Indices

    def __post_init__(self) -> None:
        self.alternate_solutions.setflags(write=False)
        self.support.setflags(write=False)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, LineFit) and all(
            np.array_equal(getattr(self, field.name), getattr(other, field.name))
            for field in fields(self)
        )

    def predict(self, x: ArrayLike) -> Floats:
        """Evaluate the line.

        Parameters
        ----------
        x : array-like or scalar
            Numbers, dates or durations. A missing value gives NaN.

        Returns
        -------
        ndarray
            The line's values, in the shape of `x`.
        """
        with np.errstate(under="ignore"):
            return self.intercept + self.slope * as_floats(x, "x")


def line_fit(
    solution: Solution, labels: Indices | None = None, n_iter: int = 0
) -> LineFit:
    """Wrap a solution. `labels` renames its rows; `n_iter` adds earlier pivots."""
    rows = solution.support
    fit = object.__new__(LineFit)  # a frozen class sets its fields three times slower
    vars(fit).update(
        intercept=solution.intercept,
        slope=solution.slope,
        objective=solution.objective,
        n_iter=solution.n_iter + n_iter,
        is_unique=solution.is_unique,
        alternate_solutions=solution.alternates(),
        support=np.array(rows if labels is None else sorted(map(labels.item, rows))),
    )
    fit.__post_init__()
    return fit


def fit_line(
    x: Data,
    y: Data,
    *,
    sample_weight: Weights = None,
    quantile: float = 0.5,
    pivot_rule: PivotRule = "brsl",
    start: StartOption = "auto",
    scale: ScaleOption = False,
    nan_policy: NanPolicy = "raise",
) -> LineFit:
    """Fit the line with the least sum of absolute residuals.

    Where several lines are optimal, the result is the flattest optimal vertex
    (smallest absolute slope, then the positive slope, then the smallest intercept),
    and lists the others.

    Parameters
    ----------
    x, y : array-like of shape (n_samples,)
        Numbers, dates or durations. Dask collections are fitted chunk by chunk,
        usually in two passes, and need not fit in memory.
    sample_weight : array-like of shape (n_samples,) or callable, default=None
        Weights of zero or more, or a callable such as :class:`RecencyWeights`,
        which is given x as a table of one column.
    quantile : float, default=0.5
        The quantile to fit, strictly between 0 and 1.
    pivot_rule : {"brsl", "br", "wm", "restart"}, default="brsl"
        See :class:`L1LineRegressor`. It changes the path, never the result.
    start : {"auto", "cold", "l2"} or (intercept, slope), default="auto"
        See :class:`L1LineRegressor`. It changes the path, never the result.
    scale : bool or {"intercept_first", "slope_first"}, default=False
        See :class:`L1LineRegressor`. It changes the path, never the result.
    nan_policy : {"raise", "omit"}, default="raise"
        Whether to refuse or to leave out rows with a missing value. Either way
        ``support`` indexes the rows as they were given.

    Returns
    -------
    LineFit
        The line, its objective and its ties.

    Examples
    --------
    >>> from sklearn_l1line import fit_line
    >>> fit = fit_line([0, 1, 2, 3, 4], [1, 3, 500, 7, 9])
    >>> fit.intercept, fit.slope, fit.objective
    (1.0, 2.0, 495.0)
    """
    costs = check_quantile(quantile)
    method = check_method(pivot_rule, start, scale)
    omit = omits_gaps(nan_policy)
    if is_dask(x) or is_dask(y) or is_dask(sample_weight):
        from ._dask.line import solve_chunked

        return line_fit(*solve_chunked(x, y, sample_weight, costs, method, omit))
    if not (is_plain(x) and is_plain(y) and sample_weight is None):
        x, y, sample_weight = load(x, y, sample_weight)  # a wrapper may hold Dask's
    rows, labels = as_rows(x, y, sample_weight), None
    solution = solve_line(*rows, costs, method)
    if omit and solution.status == Status.INVALID:
        labels = rows.complete()
        if len(labels) == 0:
            raise ValueError(ALL_MISSING)
        rows = rows.take(labels)
        solution = solve_line(*rows, costs, method)
    if solution.status:
        check_status(solution.status, OMIT, **rows._asdict())
    return line_fit(solution, labels)
