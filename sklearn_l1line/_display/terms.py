"""A picture of each term of an additive model."""

import math
from collections.abc import Hashable, Sequence
from typing import Any, NamedTuple, Self

import numpy as np
from sklearn.utils.validation import check_is_fitted

from .._additive.bases import Cycle, Spline
from .._additive.estimator import L1AdditiveRegressor
from .._additive.model import Model
from .._additive.options import term_number
from .._additive.terms import Values
from .._inference.plots import plain_text
from .._input.aliases import Axes, Data
from .._input.validation import check_level
from .._solver.common.aliases import Array, Floats

#: The points along a curve, and along each side of a map.
_CURVE_POINTS, _MAP_POINTS = 200, 60
#: The most levels that an axis can label, and that get a curve each in one panel. Those
#: with the largest effects are shown.
_MOST_LABELS, _MOST_CURVES = 30, 8
#: The most rows that are marked in a panel.
_MOST_MARKS = 2000


class Side(NamedTuple):
    """One column of a term: the values at which it is drawn, and those in the data."""

    title: str
    grid: Floats
    #: For levels and gaps, the text for each value of the grid.
    labels: list[str] | None
    has_dates: bool
    marks: Floats

    def shown(self, values: Floats) -> Array:
        """The values as positions on an axis."""
        if self.labels is not None:
            return np.searchsorted(self.grid, values)
        return (values * 86_400e6).astype("M8[us]") if self.has_dates else values


class Panel(NamedTuple):
    """A term's values and its band's margins, with an axis for each side and a last one
    for the quantiles."""

    name: Hashable
    sides: list[Side]
    values: Floats
    margins: Floats


def _side(model: Model, t: int, k: int, data: Values | None) -> Side:
    """Choose the grid and the labels for the k-th column of term t."""
    term = model.layout.terms[t]
    column = model.columns[j := term.columns[k]]
    basis = term.parts[0].bases[k] if term.parts else None
    title = plain_text(str(term.name if len(term.columns) == 1 else column.name))
    marks = np.empty(0) if data is None else data[j][:: len(data[j]) // _MOST_MARKS + 1]
    count = _CURVE_POINTS if len(term.columns) == 1 else _MAP_POINTS
    if isinstance(basis, Cycle):
        title += "" if column.kind == "numbers" else ", in days"
        grid = np.linspace(0, basis.period, count)
        return Side(title, grid, None, False, marks % basis.period)
    if isinstance(basis, Spline):
        title += ", in days" * (column.kind == "durations")
        marks = np.where((marks >= basis.low) & (marks <= basis.high), marks, np.nan)
        grid = np.linspace(basis.low, basis.high, count)
        return Side(title, grid, None, column.kind == "dates", marks)
    if column.kind != "levels":
        labels = ["any value", "(missing)"][: 1 + column.has_gaps]
        return Side(
            title, np.array([0, np.nan])[: len(labels)], labels, False, marks[:0]
        )
    labels = ["(missing)" if v is None else plain_text(str(v)) for v in column.levels]
    return Side(title, np.arange(len(labels), dtype=float), labels, False, marks[:0])


def _panel(model: Model, t: int, data: Values | None, level: float) -> Panel:
    """Evaluate term t and its band on a grid."""
    term = model.layout.terms[t]
    sides = [_side(model, t, k, data) for k in range(len(term.columns))]

    def on_grid() -> tuple[Values, tuple[int, ...]]:
        mesh = np.meshgrid(*(side.grid for side in sides), indexing="ij")
        own = dict(zip(term.columns, (x.ravel() for x in mesh), strict=True))
        unused = np.zeros(mesh[0].size)
        values = [own.get(j, unused) for j in range(len(model.columns))]
        return values, (*mesh[0].shape, -1)

    def term_at(values: Values, shape: tuple[int, ...]) -> Floats:
        return np.concatenate([b[:, t] for b in model.terms(values)]).reshape(shape)

    sizes = np.abs(term_at(*on_grid()))
    most = _MOST_LABELS if all(side.labels for side in sides) else _MOST_CURVES
    for k, side in enumerate(sides):
        if side.labels is not None and (count := len(side.labels)) > most:
            peaks = np.moveaxis(sizes, k, 0).reshape(count, -1).max(axis=1)
            kept = np.sort(np.argsort(-peaks)[:most])
            sides[k] = side._replace(
                title=f"{side.title} (the {most} largest of {count:,})",
                grid=side.grid[kept],
                labels=[side.labels[i] for i in kept],
            )
    values, shape = on_grid()
    fitted, margins = term_at(values, shape), model.margins(values, level, t)
    margins = margins.reshape(shape)
    if len(sides) == 2 and sides[0].labels and not sides[1].labels:  # the curve first
        sides, fitted, margins = (
            sides[::-1],
            fitted.swapaxes(0, 1),
            margins.swapaxes(0, 1),
        )
    return Panel(term.name, sides, fitted, margins)


def _label(axis: Any, side: Side) -> None:
    """Give an axis its title and its ticks."""
    from matplotlib.dates import AutoDateLocator, ConciseDateFormatter

    axis.set_label_text(side.title)
    if side.labels is not None:
        is_crowded = axis.axis_name == "x" and sum(map(len, side.labels)) > 30
        axis.set_ticks(range(len(side.labels)), side.labels, rotation=90 * is_crowded)
    elif side.has_dates:
        axis.set_major_locator(AutoDateLocator(minticks=2, maxticks=6))
        axis.set_major_formatter(ConciseDateFormatter(axis.get_major_locator()))


def _draw_series(ax: Axes, side: Side, values: Floats, margins: Floats) -> list[Any]:
    """Draw a curve with its band, or levels with their bars, for each column of
    `values`."""
    at, count, artists = side.shown(side.grid), values.shape[1], []
    for k, (own, margin) in enumerate(zip(values.T, margins.T, strict=True)):
        if side.labels is None:
            artists += ax.plot(at, own)
            look = {"color": artists[-1].get_color(), "alpha": 0.15, "linewidth": 0}
            ax.fill_between(at, own - margin, own + margin, **look)
        else:
            offset = 0.5 * ((k + 0.5) / count - 0.5)
            artists.append(ax.errorbar(at + offset, own, margin, fmt="o", markersize=4))
    if len(marks := side.marks[~np.isnan(side.marks)]):
        rug = {"color": "0.2", "alpha": 0.2, "transform": ax.get_xaxis_transform()}
        ax.plot(side.shown(marks), np.full(len(marks), 0.02), "|", **rug)
    return artists


def _draw_map(ax: Axes, sides: list[Side], values: Floats, title: str) -> None:
    """Draw a term of two columns in colours."""
    across, up = sides
    most = np.abs(values).max() or 1
    grids = across.shown(across.grid), up.shown(up.grid)
    mesh = ax.pcolormesh(*grids, values.T, cmap="RdBu_r", vmin=-most, vmax=most)
    ax.figure.colorbar(mesh, ax=ax, label=title)
    if len(across.marks) and len(up.marks):
        known = ~np.isnan(across.marks + up.marks)
        dots = across.shown(across.marks[known]), up.shown(up.marks[known])
        ax.scatter(*dots, s=1, color="0.2", alpha=0.3, linewidths=0)
    _label(ax.yaxis, up)


class TermDisplay:
    """A panel for each term of an additive model: curves, levels and maps.

    Make one with :meth:`from_estimator`. It needs matplotlib.

    Attributes
    ----------
    axes_ : ndarray of matplotlib Axes
        One for each term.
    figure_ : matplotlib Figure
        Their figure.

    Examples
    --------
    >>> from sklearn_l1line import L1AdditiveRegressor, TermDisplay, datasets
    >>> X, y = datasets.load_cpi(return_X_y=True)
    >>> len(TermDisplay.from_estimator(L1AdditiveRegressor().fit(X, y), X).axes_)
    1
    """

    def __init__(self, panels: list[Panel], quantiles: list[float]) -> None:
        self._panels, self._quantiles = panels, quantiles

    @classmethod
    def from_estimator(
        cls,
        model: L1AdditiveRegressor,
        X: Data = None,
        terms: Sequence[Hashable] | None = None,
        *,
        confidence_level: float = 0.95,
        ax: Axes = None,
    ) -> Self:
        """Plot the terms of a fitted model.

        A term of one column is drawn at every quantile, and an interaction at the one
        nearest to the median. Curves leave out far values of x, and a number's gap.

        Parameters
        ----------
        model : L1AdditiveRegressor
            A fitted model.
        X : data frame or array-like of shape (n_samples, n_features), default=None
            If given, marks show where its rows lie.
        terms : list, default=None
            Some of the model's `terms_`; by default all.
        confidence_level : float, default=0.95
            That of the pointwise bands.
        ax : matplotlib Axes or array of them, default=None
            One for each term; by default those of a new figure.

        Returns
        -------
        TermDisplay
            The display, with its axes.
        """
        if not isinstance(model, L1AdditiveRegressor):
            raise TypeError(
                "TermDisplay needs an L1AdditiveRegressor; got "
                f"{type(model).__name__}. For a pipeline, pass its last step and the "
                "transformed X."
            )
        check_is_fitted(model)
        level, fitted = check_level(confidence_level), model._model
        names = model.terms_ if terms is None else terms
        if isinstance(names, str | int) or names in model.terms_:
            names = [names]
        numbers = [term_number(name, fitted.layout.terms, "terms") for name in names]
        if not numbers:
            raise ValueError(f"terms is empty. Name some of {model.terms_}.")
        data = None if X is None else model._values(X)
        panels = [_panel(fitted, t, data, level) for t in numbers]
        return cls(panels, model._quantiles).plot(ax)

    def plot(self, ax: Axes = None) -> Self:
        """Draw the display.

        Parameters
        ----------
        ax : matplotlib Axes or array of them, default=None
            One for each term; by default those of a new figure.

        Returns
        -------
        TermDisplay
            This display.
        """
        import matplotlib.pyplot as plt

        count = len(self._panels)
        if ax is None:
            n_rows = math.ceil(count / 3)
            n_columns = math.ceil(count / n_rows)
            size = 4 * n_columns, 3.2 * n_rows
            figure = plt.figure(figsize=size, layout="constrained")
            ax = [figure.add_subplot(n_rows, n_columns, k + 1) for k in range(count)]
        if len(axes := np.ravel(ax)) != count:
            raise ValueError(
                f"ax has {len(axes)} axes for {count} terms. Give one each."
            )
        for own, panel in zip(axes, self._panels, strict=True):
            self._draw(own, panel)
        self.axes_, self.figure_ = axes, axes[0].figure
        return self

    def _draw(self, ax: Axes, panel: Panel) -> None:
        """Draw one term: as a map, or as a series for each quantile or level."""
        first, *others = panel.sides
        values, margins, title = panel.values, panel.margins, "effect"
        legend, labels = "quantile", [f"{q:g}" for q in self._quantiles]
        if others:
            k = int(np.argmin(np.abs(np.array(self._quantiles) - 0.5)))
            values, margins = values[..., k], margins[..., k]
            title = f"interaction, at quantile {labels[k]}"
            legend, labels = others[0].title, others[0].labels or []
        if others and (first.labels is None) == (others[0].labels is None):
            _draw_map(ax, panel.sides, values, title)
        else:
            artists = _draw_series(ax, first, values, margins)
            ax.set_ylabel(title)
            if len(labels) > 1:
                # matplotlib hides a label that starts with an underscore.
                labels = [" " * text.startswith("_") + text for text in labels]
                ax.legend(artists, labels, title=legend, fontsize="small")
        _label(ax.xaxis, first)
