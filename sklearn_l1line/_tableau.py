"""The report's condensed tableau, rebuilt from a basis for people to read."""

from dataclasses import dataclass

import numpy as np

from ._input.validation import Rows
from ._solver.common.aliases import Floats


def format_table(lines: list[list[str]]) -> str:
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    return "\n".join("  ".join(map(str.rjust, line, widths)) for line in lines)


@dataclass(frozen=True, eq=False, repr=False)
class Tableau:
    """A condensed simplex tableau, as in section 2.1 of the report.

    The labels are the report's: the intercept is ``b1 - c1``, the slope ``b2 - c2``,
    and the residual of row i, counted from 1, is ``ui - vi``. A coefficient stands in
    the place of the row that holds it. A row on the line, or a column, could carry
    either label of its pair: the row is shown as u, and the column as whichever has
    the larger marginal cost (u or b if they are equal).

    Attributes
    ----------
    row_labels : tuple of str
        The basic variables.
    column_labels : tuple of str
        The two nonbasic variables.
    values : ndarray of shape (n_samples, 2)
        The body of the tableau.
    rhs : ndarray of shape (n_samples,)
        The column R: the values of the basic variables.
    marginal_costs : ndarray of shape (2,)
        How fast the objective falls as each column enters.
    objective : float
        The weighted sum of absolute residuals.

    Examples
    --------
    >>> from sklearn_l1line import trace_line
    >>> trace_line([1, 2, 3, 4, 5], [1, 1, 2, 3, 2], pivot_rule="br")[-1].tableau()
    Basis    u1    u3    R
       b1   1.5  -0.5  0.5
       v2   0.5   0.5  0.5
       b2  -0.5   0.5  0.5
       u4   0.5  -1.5  0.5
       v5    -1     2    1
       MC    -1     0    2
    """

    row_labels: tuple[str, ...]
    column_labels: tuple[str, ...]
    values: Floats
    rhs: Floats
    marginal_costs: Floats
    objective: float

    def __repr__(self) -> str:
        body = np.c_[self.values, self.rhs]
        numbers = np.vstack([body, [*self.marginal_costs, self.objective]])
        lines = [
            [label, *(f"{value + 0.0:.6g}" for value in row)]
            for label, row in zip([*self.row_labels, "MC"], numbers, strict=True)
        ]
        return format_table([["Basis", *self.column_labels, "R"], *lines])


def _cleaned(value: Floats, size: Floats) -> Floats:
    """Set to zero the values that are no more than the rounding of terms of this
    size."""
    return np.where(np.abs(value) <= 2.0**-49 * size, 0.0, value)


def tableau_at(
    rows: Rows, basis: tuple[int, int], intercept: float, slope: float
) -> Tableau:
    """Build the tableau of a line. `basis` holds the rows that left the basis for the
    intercept and for the slope, or -1 where none has."""
    x, y, (a, b) = rows.x, rows.y, basis
    w = np.ones(len(x)) if rows.sample_weight is None else rows.sample_weight
    # Each column is a change of the line: its value at every x, at 0, and its slope.
    at, ones = np.append(x, 0.0), np.ones(len(x) + 1)
    if a >= 0 and b >= 0:
        run = x[b] - x[a]
        changes = [np.append(x[b] - at, -1) / run, np.append(at - x[a], 1) / run]
    elif a >= 0:
        changes = [np.append(ones, 0), np.append(at - x[a], 1)]
    elif b >= 0:
        changes = [np.append(x[b] - at, -1) / x[b], np.append(at, 1) / x[b]]
    else:
        changes = [np.append(ones, 0), np.append(at, 1)]
    change = np.column_stack(changes)

    held = np.array(basis) >= 0
    x0, y0 = (x[max(basis)], y[max(basis)]) if held.any() else (0.0, intercept)
    size = np.abs(y) + abs(y0) + abs(slope) * (np.abs(x) + abs(x0))
    residual = _cleaned((y - y0) - slope * (x - x0), size)
    side = np.where(residual < 0, -1.0, 1.0)
    side[[row for row in basis if row >= 0]] = 0
    # A nonbasic u lowers the line at its row, and a nonbasic b raises its coefficient.
    values = side[:, np.newaxis] * change[:-2] * np.where(held, -1, 1)
    gain, own = w @ values, np.where(held, w[list(basis)], 0)
    gain = _cleaned(gain, w @ np.abs(values))
    # The first tableau shows b1 and b2 whatever their costs.
    flip = np.where(held.any() & (gain < 0), -1, 1)
    costs = _cleaned(flip * gain - own, w @ np.abs(values))
    values, rhs = values * flip, np.abs(residual)
    labels = [f"{'v' if s < 0 else 'u'}{i}" for i, s in enumerate(side, 1)]
    columns = []
    for j, (row, term) in enumerate(zip(basis, (intercept, slope), strict=True)):
        if row < 0:
            columns.append(f"{'c' if flip[j] < 0 else 'b'}{j + 1}")
            continue
        columns.append(f"{'v' if flip[j] < 0 else 'u'}{row + 1}")
        labels[row], rhs[row] = f"{'c' if term < 0 else 'b'}{j + 1}", abs(term)
        values[row] = (
            change[j - 2] * flip * np.where(held, 1, -1) * (-1 if term < 0 else 1)
        )
    objective = float(w @ (side * residual))
    return Tableau(tuple(labels), tuple(columns), values + 0.0, rhs, costs, objective)
