"""A picture of a fitted line."""

from typing import Any, Self

import numpy as np
from sklearn.utils.validation import check_is_fitted

from ._input.containers import is_frame, is_series
from ._input.conversion import as_array, as_floats, as_table
from ._input.validation import as_vector, check_length
from ._regressor import L1LineRegressor
from ._solver.common.options import Floats, Indices


def _name(data: Any) -> str | None:
    name = data.columns[0] if is_frame(data) else data.name if is_series(data) else None
    return name if isinstance(name, str) and name else None


def _axis(data: Any, default: str) -> tuple[str, bool]:
    """The label of a column, and whether it holds dates."""
    label = _name(data) or default
    if is_frame(data):
        data = data.iloc[:, 0] if hasattr(data, "iloc") else data.to_series()
    kind = "f" if hasattr(data, "toarray") else as_array(data, default).dtype.kind
    return f"{label} (days)" if kind == "m" else label, kind == "M"


def _shown(days: Floats, as_dates: bool) -> Any:
    return (
        np.round(days * 86_400e6).astype(np.int64).astype("M8[us]")
        if as_dates
        else days
    )


class LineDisplay:
    """The data, the line, its supporting points and the region of optimal lines.

    Make one with :meth:`from_estimator`. It needs matplotlib.

    Parameters
    ----------
    x, y : array-like of shape (n_samples,)
        The data: numbers, dates or durations.
    solutions : array-like of shape (k, 2)
        The optimal vertices as rows ``[intercept, slope]``, the fitted line first.
    support : array-like of int
        The rows to mark as pinning the line.

    Attributes
    ----------
    ax_ : matplotlib Axes
        The axes drawn on.
    figure_ : matplotlib Figure
        Their figure.
    scatter_, line_, support_ : matplotlib Artist
        The data, the line, and the rings around the supporting points.
    region_ : matplotlib Artist or None
        The area that the optimal lines sweep, if there are several.

    Examples
    --------
    >>> from sklearn_l1line import L1LineRegressor, LineDisplay
    >>> X, y = [[1], [2], [3], [4]], [0, 1, 1, 0]
    >>> display = LineDisplay.from_estimator(L1LineRegressor().fit(X, y), X, y)
    >>> display.region_.get_label()
    'All optimal lines'
    """

    def __init__(self, *, x: Any, y: Any, solutions: Any, support: Any) -> None:
        self.x = x
        self.y = y
        self.solutions = solutions
        self.support = support

    @classmethod
    def from_estimator(
        cls,
        estimator: L1LineRegressor,
        X: Any,
        y: Any,
        *,
        ax: Any = None,
        scatter_kwargs: dict[str, Any] | None = None,
        line_kwargs: dict[str, Any] | None = None,
    ) -> Self:
        """Plot a fitted estimator with its data.

        Parameters
        ----------
        estimator : L1LineRegressor
            Fitted on one feature.
        X : array-like of shape (n_samples, 1)
            The feature. Supporting points are marked if this is the training data.
        y : array-like of shape (n_samples,)
            The target.
        ax : matplotlib Axes, default=None
            Where to draw; by default in a new figure.
        scatter_kwargs, line_kwargs : dict, default=None
            Passed to ``Axes.scatter`` for the data, and ``Axes.plot`` for the line.

        Returns
        -------
        LineDisplay
            The display, with its artists.
        """
        if not isinstance(estimator, L1LineRegressor):
            raise TypeError(
                f"LineDisplay needs an L1LineRegressor; got {type(estimator).__name__}."
                " For a pipeline, pass its last step and the transformed X."
            )
        check_is_fitted(estimator)
        if (n_features := len(estimator.coef_)) != 1:
            raise ValueError(
                f"LineDisplay draws one feature, but the estimator has {n_features}. "
                "Use sklearn.metrics.PredictionErrorDisplay for several."
            )
        fitted, target = estimator.predict(X), as_vector(y, "y")
        check_length(target, "y", len(fitted), "X")
        rows: Indices = estimator.support_[estimator.support_ < len(target)]
        size = np.abs(target[rows]) + abs(estimator.intercept_) + np.abs(fitted[rows])
        on_line = np.abs(target[rows] - fitted[rows]) <= 1e-12 * size
        line = [estimator.intercept_, estimator.coef_[0]]
        solutions = np.vstack([line, estimator.alternate_solutions_])
        display = cls(x=X, y=y, solutions=solutions, support=rows[on_line])
        return display.plot(ax, scatter_kwargs=scatter_kwargs, line_kwargs=line_kwargs)

    def plot(
        self,
        ax: Any = None,
        *,
        scatter_kwargs: dict[str, Any] | None = None,
        line_kwargs: dict[str, Any] | None = None,
    ) -> Self:
        """Draw the display.

        Parameters
        ----------
        ax : matplotlib Axes, default=None
            Where to draw; by default in a new figure.
        scatter_kwargs, line_kwargs : dict, default=None
            Passed to ``Axes.scatter`` for the data, and ``Axes.plot`` for the line.

        Returns
        -------
        LineDisplay
            This display.
        """
        try:
            import matplotlib.pyplot as plt
            from matplotlib.cbook import normalize_kwargs
            from matplotlib.dates import ConciseDateFormatter
            from matplotlib.lines import Line2D
        except ImportError as error:
            raise ImportError(
                "LineDisplay needs matplotlib: pip install matplotlib"
            ) from error

        x, y = as_table(self.x).ravel(), as_vector(self.y, "y")
        (xlabel, x_dates), (ylabel, y_dates) = _axis(self.x, "x"), _axis(self.y, "y")
        solutions = as_floats(self.solutions, "solutions")
        # The region's outline bends only at data points.
        grid = np.unique(x) if len(solutions) > 1 else np.array([x.min(), x.max()])
        line = low = high = solutions[0, 0] + solutions[0, 1] * grid
        for intercept, slope in solutions[1:]:
            low = np.minimum(low, intercept + slope * grid)
            high = np.maximum(high, intercept + slope * grid)
        x, grid = (_shown(values, x_dates) for values in (x, grid))
        y, line, low, high = (_shown(v, y_dates) for v in (y, line, low, high))

        ax = plt.subplots()[1] if ax is None else ax
        points: dict[str, Any] = {
            "s": 16 if len(x) < 500 else 4,
            "label": "Data",
            **(scatter_kwargs or {}),
        }
        if not points.keys() & {"c", "color", "facecolor", "facecolors"}:
            points["color"] = "0.55"
        self.scatter_ = ax.scatter(x, y, **points)
        style = {"label": "Fitted line", **normalize_kwargs(line_kwargs or {}, Line2D)}
        (self.line_,) = ax.plot(grid, line, **style)
        color, rows = self.line_.get_color(), np.asarray(self.support, dtype=np.intp)
        self.support_ = ax.scatter(
            x[rows],
            y[rows],
            s=90,
            facecolors="none",
            edgecolors=color,
            linewidths=1.5,
            zorder=3,
            label="Supporting points" if len(rows) else None,
        )
        self.region_ = None
        if len(solutions) > 1:
            self.region_ = ax.fill_between(
                grid,
                low,
                high,
                color=color,
                alpha=0.2,
                linewidth=0,
                label="All optimal lines",
            )
        if x_dates:
            ax.xaxis.set_major_formatter(
                ConciseDateFormatter(ax.xaxis.get_major_locator())
            )
        ax.set(xlabel=xlabel, ylabel=ylabel)
        ax.legend()
        self.ax_, self.figure_ = ax, ax.figure
        return self
