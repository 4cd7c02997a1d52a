"""Pictures of a table of coefficients. `terms` are places among its names."""

from typing import Any

import numpy as np

from .._input.aliases import Axes
from .._solver.common.aliases import Floats, Indices
from .figures import Figures
from .text import title_of

#: Three panels fit across a page.
_PANELS_IN_A_ROW = 3


def _pyplot() -> Any:
    try:
        import matplotlib.pyplot as plt
    except ImportError as error:
        raise ImportError("plot needs matplotlib: pip install matplotlib") from error
    return plt


def plain_text(name: str) -> str:
    """Escape a user's name, so that matplotlib draws it as it is."""
    return name.replace("$", r"\$")  # or matplotlib would read it as mathematics


def _ends(table: Figures, at: Any) -> tuple[Floats, tuple[float, float]]:
    """Return the intervals' ends, cut to the limits of an axis that shows all finite
    ones; and those limits."""
    ends = np.array([table.low[at], table.high[at]])
    finite = np.r_[ends[np.isfinite(ends)], table.coef[at]]
    margin = 0.08 * (np.ptp(finite) or abs(finite[0]) or 1)
    limits = finite.min() - margin, finite.max() + margin
    return ends.clip(*limits), limits


def plot_intervals(table: Figures, ax: Axes, terms: Indices) -> Axes:
    """Draw the terms of one quantile as points with their intervals."""
    rows = np.arange(len(terms))
    if ax is None:
        size = 6.4, 1.2 + 0.3 * len(rows)
        ax = _pyplot().subplots(figsize=size, layout="constrained")[1]
    ends, limits = _ends(table, terms)
    (points,) = ax.plot(table.coef[terms], rows, "o")
    ax.hlines(rows, *ends, color=points.get_color())
    ax.axvline(0, color="0.6", linewidth=0.8, zorder=0)
    ax.set_yticks(rows, [plain_text(table.names[j]) for j in terms])
    ax.set(xlim=limits, ylim=(len(rows) - 0.5, -0.5), xlabel=title_of(table))
    return ax


def plot_paths(table: Figures, axes: Axes, terms: Indices) -> Axes:
    """Draw each term against the quantile, with its band, in a panel of its own."""
    n = len(terms)
    if axes is None:
        width, height = min(n, _PANELS_IN_A_ROW), -(-n // _PANELS_IN_A_ROW)
        size = max(3.4 * width, 5), 0.4 + 2.6 * height
        figure = _pyplot().figure(figsize=size, layout="constrained")
        figure.suptitle(title_of(table))
        axes = [figure.add_subplot(height, width, j + 1) for j in range(n)]
    axes = np.ravel(axes)
    if len(axes) < n:
        raise ValueError(f"ax must hold {n} Axes, one for each term; got {len(axes)}.")
    order = np.argsort(table.quantile)
    quantiles = np.take(table.quantile, order)
    for j, ax in zip(terms, axes, strict=False):
        ends, limits = _ends(table, (order, j))
        (path,) = ax.plot(quantiles, table.coef[order, j], marker=".")
        ax.fill_between(quantiles, *ends, color=path.get_color(), alpha=0.25, lw=0)
        ax.axhline(0, color="0.6", linewidth=0.8, zorder=0)
        ax.set(title=plain_text(table.names[j]), xlabel="quantile", ylim=limits)
    return axes
