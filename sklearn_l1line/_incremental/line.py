"""A line that follows its rows as they are added, removed and changed."""

import math
from dataclasses import replace
from threading import Lock
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._dask import load
from .._input.aliases import Data
from .._input.conversion import as_floats
from .._input.validation import (
    DROP,
    as_rows,
    as_vector,
    check_length,
    check_quantile,
    check_status,
    check_values,
)
from .._line import LineFit, line_fit
from .._solver.common.aliases import Floats, Indices
from .._solver.common.enums import Status
from .._solver.common.options import Method
from .._solver.line.screening.updating import MAX_SHRINKAGE, Neighbourhood
from .._solver.line.solution import Solution, solve_line
from .store import RowStore

_NO_BASIS = np.empty(0, dtype=np.intp)


def _as_columns(x: Data, y: Data, sample_weight: Data) -> Floats:
    """Check new rows, and return their x, y and weights as the rows of one array."""
    # The usual call. The general checks would take as long as the update itself.
    if sample_weight is None and all(
        isinstance(value, float) and math.isfinite(value) for value in (x, y)
    ):
        return np.array([[x], [y], [1.0]])
    x, y, sample_weight = load(x, y, sample_weight)
    x, y = np.atleast_1d(as_floats(x, "x"), as_floats(y, "y"))
    rows = as_rows(x, y, sample_weight, allow_empty=True)
    check_values(DROP, **rows._asdict())
    w = np.ones(len(x)) if rows.sample_weight is None else rows.sample_weight
    return np.array([rows.x, rows.y, w])


class IncrementalLine:
    """The exact line of a set of rows that changes.

    Changes are cheap, and reading `result` continues the simplex from the last basis,
    on the rows near the line only. A call that is refused changes nothing.
    ``len(line)`` is the number of rows held. Several threads may read a line at once,
    but not while one changes it.

    Parameters
    ----------
    quantile : float, default=0.5
        The quantile to fit, strictly between 0 and 1.

    Examples
    --------
    >>> from sklearn_l1line import IncrementalLine
    >>> line = IncrementalLine()
    >>> ids = line.add([0, 1, 2, 3, 4], [1, 3, 50, 7, 9])
    >>> line.result.slope, line.result.objective
    (2.0, 45.0)
    >>> line.replace(ids[2], 500)
    >>> line.result.slope, line.result.n_iter
    (2.0, 0)
    >>> line.remove(ids[2])
    >>> line.result.objective
    0.0
    """

    def __init__(self, *, quantile: float = 0.5) -> None:
        self._costs, self._quantile = check_quantile(quantile), quantile
        self._store = RowStore(np.empty((3, 0)), np.empty(0, dtype=np.intp), 0)
        self._near: Neighbourhood | None = None
        self._solution: Solution | None = None  # the last one, perhaps out of date
        self._basis = _NO_BASIS  # the ids of its support
        self._result: LineFit | None = None  # None when out of date
        self._peak = 0.0  # the highest that its objective has been
        self._solving = Lock()  # reading `result` writes, and threads may read at once

    @property
    def quantile(self) -> float:
        """The quantile that is fitted."""
        return self._quantile

    def __len__(self) -> int:
        return self._store.count

    def __repr__(self) -> str:
        return f"<IncrementalLine(quantile={self.quantile}) of {len(self)} rows>"

    def add(self, x: Data, y: Data, sample_weight: ArrayLike | None = None) -> Indices:
        """Add one row or many.

        Parameters
        ----------
        x, y : scalar or array-like of shape (n,)
            Numbers, dates or durations.
        sample_weight : scalar or array-like of shape (n,), default=None
            Weights of zero or more.

        Returns
        -------
        ndarray of shape (n,)
            The new rows' ids, which count up from 0 and are never reused.
        """
        new = _as_columns(x, y, sample_weight)
        ids = self._store.append(new)
        near, self._near, self._result = self._near, None, None
        if near is not None:
            near.include(new, ids)
        self._near = near
        return ids

    def remove(self, ids: ArrayLike) -> None:
        """Remove rows.

        Parameters
        ----------
        ids : int or array-like of int
            Ids that :meth:`add` returned, of rows still held.
        """
        store = self._store
        slots = store.find(ids)
        near, self._near, self._result = self._near, None, None
        if near is not None:
            near.exclude(store.columns.take(slots, axis=1), store.ids[slots])
        store.discard(slots)
        if 2 * store.count < store.size:
            self._store, near = store.compacted(), None
        self._near = near

    def replace(self, ids: ArrayLike, y: Data) -> None:
        """Change the y of rows.

        Parameters
        ----------
        ids : int or array-like of int
            Ids that :meth:`add` returned, of rows still held.
        y : scalar or array-like
            The new value for all of them, or one for each.
        """
        store = self._store
        slots = store.find(ids)
        values = as_floats(y, "y")
        values = (
            np.full(len(slots), values) if values.ndim == 0 else as_vector(values, "y")
        )
        check_length(values, "y", len(slots), "ids")
        check_values(DROP, y=values)
        old = store.columns.take(slots, axis=1)
        new = np.array([old[0], values, old[2]])
        result = self._result_if_no_row_crosses(old, new)
        near, self._near, self._result = self._near, None, None
        if near is not None:
            near.exclude(old, store.ids[slots])
            near.include(new, store.ids[slots])
        store.columns[1, slots] = values
        self._near, self._result = near, result

    def _result_if_no_row_crosses(self, old: Floats, new: Floats) -> LineFit | None:
        """Return the result after a change of y, if no row changes sides; and otherwise
        None. The optimum depends on the residuals' signs alone (section 2.11 of the
        report)."""
        result, solution = self._result, self._solution
        if result is None or solution is None or not result.is_unique:
            return None
        before, after = (solution.residuals(x, y) for x, y, _ in (old, new))
        if not (np.sign(before) * np.sign(after) > 0).all():
            return None
        cost = old[2] * np.where(before > 0, self._costs[0], -self._costs[1])
        with np.errstate(all="ignore"):
            objective = float(result.objective + cost @ (after - before))
        # Taking back most of the objective would leave mostly its rounding error.
        self._peak = max(self._peak, objective)
        if not self._peak < MAX_SHRINKAGE * objective:
            return None
        return replace(result, objective=objective, n_iter=0)

    @property
    def result(self) -> LineFit:
        """The :class:`LineFit` of the rows now held.

        Its ``support`` holds ids, and its ``n_iter`` counts the pivots since the
        result before. With no row of positive weight, this raises ValueError.
        """
        with self._solving:
            if self._result is None:
                if len(self) == 0:
                    raise ValueError("The line is empty. Add at least one row first.")
                solution, labels, earlier = self._solve()
                result = line_fit(solution, labels, earlier)
                self._solution, self._basis = solution, result.support
                self._result, self._peak = result, result.objective
            return self._result

    def _solve(self) -> tuple[Solution, Indices, int]:
        """Solve the rows near the last line, or failing that all rows. Return the
        solution, the ids of its rows, and the pivots of a failed attempt."""
        store, near, earlier = self._store, self._near, 0
        self._near = None
        if (near is None or near.is_worn()) and self._solution is not None:
            near = Neighbourhood(
                *store.held(), self._solution, self._basis, self._costs
            )
        if near is not None:
            solution = near.solve()
            if solution.status == Status.OPTIMAL:
                self._near = near
                return solution, near.ids, 0
            earlier = solution.n_iter
        rows, ids = store.held()
        solution = solve_line(rows[0], rows[1], rows[2], self._costs, Method())
        check_status(solution.status, DROP)
        basis = ids[list(solution.support)]
        self._near = Neighbourhood(rows, ids, solution, basis, self._costs)
        return solution, ids, earlier

    def __getstate__(self) -> dict[str, Any]:
        """Save only the rows. The rest is rebuilt, so a pickle does not depend on the
        internals."""
        store = self._store.compacted()
        x, y, w = store.columns
        return {
            "format": 1,
            "quantile": self.quantile,
            "x": x,
            "y": y,
            "sample_weight": w,
            "ids": store.ids,
            "next_id": store.next_id,
        }

    def __setstate__(self, state: dict[str, Any]) -> None:
        if state["format"] != 1:
            raise ValueError(
                "This IncrementalLine was saved by a later sklearn-l1line. Upgrade to "
                "open it."
            )
        IncrementalLine.__init__(self, quantile=state["quantile"])
        columns = np.array([state["x"], state["y"], state["sample_weight"]])
        self._store = RowStore(columns, np.array(state["ids"]), state["next_id"])
