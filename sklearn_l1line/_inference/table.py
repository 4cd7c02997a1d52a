"""The result of `coef_table`, and its text, HTML, frame and plot."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from html import escape
from typing import Any, NamedTuple

import numpy as np

from .._input.training import read_features
from .._solver.common.options import Floats

_COLUMNS = ("coef", "std_error", "low", "high", "p_value")
_PANELS_IN_A_ROW = 3


class Fitted(NamedTuple):
    """What `CoefTable.band` needs."""

    model: Any  # a copy, so that refitting the caller's changes nothing here
    transformer: Any
    intercept: bool
    #: For each quantile, a root of the covariance; zero for a dropped column.
    roots: list[Floats]
    critical: float


@np.errstate(under="ignore")
def band_of(fitted: Fitted, X: Any) -> tuple[Floats, Floats]:
    """The band at rows of the estimator's own features."""
    centre, halves = X @ fitted.model.coef_.T + fitted.model.intercept_, []
    for root in fitted.roots:
        first, rest = (root[0], root[1:]) if fitted.intercept else (0, root)
        error = np.linalg.norm(first + X @ np.nan_to_num(rest), axis=1)
        unknown = abs(X) @ np.isnan(rest).any(axis=1) > 0
        halves.append(np.where(unknown, np.nan, fitted.critical * error))
    half = np.column_stack(halves).reshape(centre.shape)
    return centre - half, centre + half


def _pyplot() -> Any:
    try:
        import matplotlib.pyplot as plt
    except ImportError as error:
        raise ImportError("plot needs matplotlib: pip install matplotlib") from error
    return plt


def plain_text(name: str) -> str:
    return name.replace("$", r"\$")  # or matplotlib would read it as mathematics


@dataclass(frozen=True, eq=False, repr=False)
class CoefTable:
    """A model's coefficients, each with its confidence interval and p-value.

    Make one with :func:`coef_table`. The intercept comes first, if the model has one.
    For a sequence of quantiles, each array has a leading axis. What the method does not
    give, or cannot estimate, is NaN.
    """

    #: "intercept", and the names of the features.
    names: list[str]
    #: The model's own coefficients.
    coef: Floats
    #: Their standard errors.
    std_error: Floats
    #: The lower end of each interval.
    low: Floats
    #: The upper end of each interval.
    high: Floats
    #: The two-sided p-value of the coefficient being 0.
    p_value: Floats
    #: The covariance matrix of the coefficients.
    covariance: Floats
    #: The quantile, or an array of them.
    quantile: float | Floats
    #: "sandwich", "rank" or "bootstrap".
    method: str
    #: The confidence level of the intervals.
    confidence_level: float
    #: The number of rows with a positive weight.
    n_obs: int
    _fitted: Fitted = field(kw_only=True)

    def _title(self) -> str:
        which = "" if self.coef.ndim > 1 else f"quantile {self.quantile:g}, "
        level = f"{100 * self.confidence_level:g}%"
        return f"{level} intervals ({self.method}), {which}{self.n_obs:,} rows"

    def _rows(self) -> Iterator[list[str]]:
        """The cells: a header, and a row for each quantile and term."""
        several = self.coef.ndim > 1
        shown = [c for c in _COLUMNS if c != "std_error" or self.method != "rank"]
        yield ["quantile"] * several + ["", *shown]
        for at in np.ndindex(self.coef.shape):
            first = [f"{np.take(self.quantile, at[0]):g}"] if several else []
            values = (
                f"{getattr(self, name)[at]:.{3 if name == 'p_value' else 6}g}"
                for name in shown
            )
            yield [*first, self.names[at[-1]], *values]

    def __repr__(self) -> str:
        rows = list(self._rows())
        widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
        pads: Any = [str.ljust] * self.coef.ndim + [str.rjust] * len(_COLUMNS)
        lines = (
            "  ".join(pad(*cell) for pad, *cell in zip(pads, row, widths, strict=False))
            for row in rows
        )
        return "\n".join([self._title(), *lines])

    def _repr_html_(self) -> str:
        def line(row: list[str], n_heads: int) -> str:
            tags = ["th"] * n_heads + ["td"] * (len(row) - n_heads)
            cells = (f"<{t}>{escape(c)}</{t}>" for t, c in zip(tags, row, strict=True))
            return f"<tr>{''.join(cells)}</tr>"

        header, *rows = self._rows()
        body = "".join(line(row, self.coef.ndim) for row in rows)
        return (
            f"<table><caption>{self._title()}</caption>"
            f"<thead>{line(header, len(header))}</thead><tbody>{body}</tbody></table>"
        )

    def to_frame(self) -> Any:
        """Return the table as a pandas DataFrame.

        Returns
        -------
        pandas.DataFrame
            Indexed by the term's name; for a sequence of quantiles, by both.
        """
        try:
            import pandas as pd
        except ImportError as error:
            raise ImportError("to_frame needs pandas: pip install pandas") from error

        index = pd.Index(self.names, name="term")
        if self.coef.ndim > 1:
            levels = [self.quantile, self.names]
            index = pd.MultiIndex.from_product(levels, names=["quantile", "term"])
        return pd.DataFrame({c: getattr(self, c).ravel() for c in _COLUMNS}, index)

    def band(self, X: Any) -> tuple[Floats, Floats]:
        """Return the pointwise confidence band of the fit.

        It bounds the fitted quantile, not new values of y.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            As for the ``predict`` of the model or pipeline.

        Returns
        -------
        low, high : ndarray of shape (n_samples,) or (n_samples, n_quantiles)
            The ends of the band, at the table's confidence level.
        """
        if self.method == "rank":
            raise ValueError(
                "The rank method gives no covariance, and so no band. Use "
                "method='sandwich' or 'bootstrap'."
            )
        model, transformer = self._fitted[:2]
        X = X if transformer is None else transformer.transform(X)
        return band_of(self._fitted, read_features(model, X))

    def plot(self, ax: Any = None) -> Any:
        """Draw the intervals. It needs matplotlib.

        For a sequence of quantiles, each coefficient gets a panel, in which it is drawn
        against the quantile with its band. An infinite interval runs off the edge.

        Parameters
        ----------
        ax : matplotlib Axes or array of them, default=None
            Where to draw, by default in a new figure. For a sequence of quantiles, one
            for each term.

        Returns
        -------
        matplotlib Axes or ndarray of them
            The axes drawn on.
        """
        return self._plot_intervals(ax) if self.coef.ndim == 1 else self._plot_paths(ax)

    def _ends(self, at: Any) -> tuple[Floats, tuple[float, float]]:
        """The intervals' ends cut to the limits of an axis, and those limits."""
        ends = np.array([self.low[at], self.high[at]])
        finite = np.r_[ends[np.isfinite(ends)], self.coef[at]]
        margin = 0.08 * (np.ptp(finite) or abs(finite[0]) or 1)
        limits = finite.min() - margin, finite.max() + margin
        return ends.clip(*limits), limits

    def _plot_intervals(self, ax: Any) -> Any:
        rows = np.arange(len(self.names))
        if ax is None:
            size = 6.4, 1.2 + 0.3 * len(rows)
            ax = _pyplot().subplots(figsize=size, layout="constrained")[1]
        ends, limits = self._ends(slice(None))
        (points,) = ax.plot(self.coef, rows, "o")
        ax.hlines(rows, *ends, color=points.get_color())
        ax.axvline(0, color="0.6", linewidth=0.8, zorder=0)
        ax.set_yticks(rows, [plain_text(name) for name in self.names])
        ax.set(xlim=limits, ylim=(len(rows) - 0.5, -0.5), xlabel=self._title())
        return ax

    def _plot_paths(self, axes: Any) -> Any:
        n = len(self.names)
        if axes is None:
            width, height = min(n, _PANELS_IN_A_ROW), -(-n // _PANELS_IN_A_ROW)
            size = 3.4 * width, 0.4 + 2.6 * height
            figure = _pyplot().figure(figsize=size, layout="constrained")
            figure.suptitle(self._title())
            axes = [figure.add_subplot(height, width, j + 1) for j in range(n)]
        axes = np.ravel(axes)
        if len(axes) < n:
            raise ValueError(
                f"ax must hold {n} Axes, one for each term; got {len(axes)}."
            )
        order = np.argsort(self.quantile)
        quantiles = np.take(self.quantile, order)
        for j, (ax, name) in enumerate(zip(axes, self.names, strict=False)):
            ends, limits = self._ends((order, j))
            (path,) = ax.plot(quantiles, self.coef[order, j], marker=".")
            ax.fill_between(quantiles, *ends, color=path.get_color(), alpha=0.25, lw=0)
            ax.axhline(0, color="0.6", linewidth=0.8, zorder=0)
            ax.set(title=plain_text(name), xlabel="quantile", ylim=limits)
        return axes
