"""A picture of a fitted line."""

from typing import Any, Self

import numpy as np
from scipy import sparse
from sklearn.utils.validation import check_is_fitted

from .._base import BaseRegressor
from .._coef_table import coef_table
from .._dask import load
from .._inference.table import band_of
from .._input.aliases import Axes, Data
from .._input.conversion import as_floats, as_table
from .._input.training import read_features
from .._input.validation import Weights, as_vector, check_length
from .._pickles import State, display_state
from .._solver.common.aliases import Floats, Indices
from .axis import Axis

#: Points along x at which a confidence band is drawn.
_BAND_POINTS = 100


def _dense(X: Data) -> Floats:
    table = as_table(X)
    return (table.toarray() if sparse.issparse(table) else table).ravel()


def _on_the_line(line: Floats, x: Floats, y: Floats, support: Indices) -> Indices:
    """Return the supporting rows that do lie on the line. In other data than the
    training rows, they will not."""
    rows = support[support < len(y)]
    fitted = line[0] + line[1] * x[rows]
    size = np.abs(y[rows]) + abs(line[0]) + np.abs(fitted)
    # A supporting row lies on the line to a few thousand roundings at most.
    return rows[np.abs(y[rows] - fitted) <= 1e-12 * size]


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
    quantiles : sequence of float, default=None
        If given, `solutions` and `support` are lists with an item for each.
    band : tuple of three arrays, default=None
        Values of x, and the low and the high end of a confidence band at each; with
        `quantiles`, one column for each.
    confidence_level : float, default=None
        That of the band, for the legend.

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
    band_ : matplotlib Artist or None
        The confidence band. For a sequence of quantiles, this and the three before it
        are lists.

    Examples
    --------
    >>> from sklearn_l1line import L1LineRegressor, LineDisplay
    >>> X, y = [[1], [2], [3], [4]], [0, 1, 1, 0]
    >>> display = LineDisplay.from_estimator(L1LineRegressor().fit(X, y), X, y)
    >>> display.region_.get_label()
    'All optimal lines'
    """

    def __init__(
        self,
        *,
        x: Data,
        y: Data,
        solutions: Data,
        support: Data,
        quantiles: Data = None,
        band: Data = None,
        confidence_level: float | None = None,
    ) -> None:
        self.x = x
        self.y = y
        self.solutions = solutions
        self.support = support
        self.quantiles = quantiles
        self.band = band
        self.confidence_level = confidence_level

    def __setstate__(self, state: State) -> None:
        vars(self).update(display_state(state))

    @classmethod
    def from_estimator(
        cls,
        estimator: BaseRegressor,
        X: Data,
        y: Data,
        *,
        confidence_level: float | None = None,
        sample_weight: Weights = None,
        groups: Data = None,
        ax: Axes = None,
        scatter_kwargs: dict[str, Any] | None = None,
        line_kwargs: dict[str, Any] | None = None,
    ) -> Self:
        """Plot a fitted estimator with its data.

        Parameters
        ----------
        estimator : L1LineRegressor or L1LineRegressorCV
            Fitted on one feature, at one quantile or several.
        X : array-like of shape (n_samples, 1)
            The feature. Supporting points are marked if this is the training data.
        y : array-like of shape (n_samples,)
            The target.
        confidence_level : float, default=None
            If given, the line's pointwise band is drawn, by the default method of
            :func:`coef_table`. X and y must then be the training data.
        sample_weight : array-like of shape (n_samples,), default=None
            For the band, the weights that were passed to ``fit``.
        groups : array-like of shape (n_samples,), default=None
            For the band, a label for each row. Rows of one group may be correlated.
        ax : matplotlib Axes, default=None
            Where to draw; by default in a new figure.
        scatter_kwargs, line_kwargs : dict, default=None
            Passed to ``Axes.scatter`` for the data, and ``Axes.plot`` for the line.

        Returns
        -------
        LineDisplay
            The display, with its artists.
        """
        if not isinstance(estimator, BaseRegressor):
            raise TypeError(
                f"LineDisplay needs an L1LineRegressor; got {type(estimator).__name__}."
                " For a pipeline, pass its last step and the transformed X."
            )
        check_is_fitted(estimator)
        if (n_features := estimator.n_features_in_) != 1:
            raise ValueError(
                f"LineDisplay draws one feature, but the estimator has {n_features}. "
                "Use sklearn.metrics.PredictionErrorDisplay for several."
            )
        X, y, sample_weight, groups = load(X, y, sample_weight, groups)
        x, target = _dense(read_features(estimator, X)), as_vector(y, "y")
        check_length(target, "y", len(x), "X")
        several = estimator.coef_.ndim > 1
        lines = np.column_stack(
            [np.ravel(estimator.intercept_), np.ravel(estimator.coef_)]
        )
        others, supports = estimator.alternate_solutions_, estimator.support_
        solutions, support = [], []
        for k, line in enumerate(lines):
            solutions.append(np.vstack([line, others[k] if several else others]))
            rows = supports[k] if several else supports
            support.append(_on_the_line(line, x, target, rows))
        band = None
        if confidence_level is not None:
            table = coef_table(
                estimator,
                X,
                y,
                sample_weight=sample_weight,
                confidence_level=confidence_level,
                groups=groups,
            )
            grid = np.linspace(x.min(), x.max(), _BAND_POINTS)
            band = grid, *band_of(table._fitted, grid[:, np.newaxis])
        display = cls(
            x=X,
            y=y,
            solutions=solutions if several else solutions[0],
            support=support if several else support[0],
            quantiles=estimator._quantiles if several else None,
            band=band,
            confidence_level=confidence_level,
        )
        return display.plot(ax, scatter_kwargs=scatter_kwargs, line_kwargs=line_kwargs)

    def plot(
        self,
        ax: Axes = None,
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
            from matplotlib.lines import Line2D
        except ImportError as error:
            raise ImportError(
                "LineDisplay needs matplotlib: pip install matplotlib"
            ) from error

        ax = plt.subplots()[1] if ax is None else ax
        x, y = load(self.x, self.y)
        across, up = Axis(x, "x", ax.xaxis), Axis(y, "y", ax.yaxis)
        x, y = _dense(x), as_vector(y, "y")
        points: dict[str, Any] = {
            "s": 16 if len(x) < 500 else 4,
            "label": "Data",
            **(scatter_kwargs or {}),
        }
        if not points.keys() & {"c", "color", "facecolor", "facecolors"}:
            points["color"] = "0.55"
        self.scatter_ = ax.scatter(across.shown(x), up.shown(y), **points)
        style = normalize_kwargs(line_kwargs or {}, Line2D)
        count = 1 if self.quantiles is None else len(self.quantiles)
        drawn = [self._draw(k, ax, (x, y), (across, up), style) for k in range(count)]
        artists: Any = (
            drawn[0] if self.quantiles is None else map(list, zip(*drawn, strict=True))
        )
        self.line_, self.support_, self.region_, self.band_ = artists
        across.format_dates()
        ax.set(xlabel=across.label, ylabel=up.label)
        ax.legend()
        self.ax_, self.figure_ = ax, ax.figure
        return self

    def _draw(
        self,
        k: int,
        ax: Axes,
        data: tuple[Floats, Floats],
        axes: tuple[Axis, Axis],
        style: dict[str, Any],
    ) -> tuple[Any, ...]:
        """Draw the k-th line, its supporting points, its region and its band, and
        return their artists."""
        (x, y), (across, up) = data, axes
        solutions, rows, name = self.solutions, self.support, "Fitted line"
        if self.quantiles is not None:
            solutions, rows, name = (
                solutions[k],
                rows[k],
                f"Quantile {self.quantiles[k]:g}",
            )
        solutions, rows = as_floats(solutions, "solutions"), np.asarray(rows, np.intp)
        # The region's outline bends only at data points.
        bends = len(solutions) > 1 or across.is_uneven
        grid = np.unique(x) if bends else np.array([x.min(), x.max()])
        fitted = low = high = solutions[0, 0] + solutions[0, 1] * grid
        for intercept, slope in solutions[1:]:
            low = np.minimum(low, intercept + slope * grid)
            high = np.maximum(high, intercept + slope * grid)
        (line,) = ax.plot(
            across.shown(grid), up.shown(fitted), **{"label": name} | style
        )

        def label(text: str) -> str | None:
            return None if k else text  # once in the legend

        def shade(at: Floats, *ends: Data, alpha: float, text: str) -> Any:
            look = {"color": line.get_color(), "alpha": alpha, "linewidth": 0}
            shown = across.shown(at), *map(up.shown, ends)
            return ax.fill_between(*shown, label=label(text), **look)

        rings = ax.scatter(
            across.shown(x[rows]),
            up.shown(y[rows]),
            s=90,
            facecolors="none",
            edgecolors=line.get_color(),
            linewidths=1.5,
            zorder=3,
            label=label("Supporting points") if len(rows) else None,
        )
        region = band = None
        if len(solutions) > 1:
            region = shade(grid, low, high, alpha=0.2, text="All optimal lines")
        if self.band is not None:
            at, *ends = self.band
            ends = [np.reshape(end, (len(at), -1))[:, k] for end in ends]
            level = self.confidence_level
            text = f"{100 * level:g}% confidence band" if level else "Confidence band"
            band = shade(at, *ends, alpha=0.15, text=text)
        return line, rings, region, band
