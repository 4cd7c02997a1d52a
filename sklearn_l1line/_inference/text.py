"""A table of coefficients as plain text, and as HTML."""

import re
from html import escape

import numpy as np

from .._solver.common.aliases import Floats
from .figures import Figures

COLUMNS = ("coef", "std_error", "low", "high", "p_value")


def title_of(table: Figures) -> str:
    which = "" if table.coef.ndim > 1 else f"quantile {table.quantile:g}, "
    groups = f" in {count:,} groups" if (count := table._fitted.n_groups) else ""
    level = f"{100 * table.confidence_level:g}%"
    return f"{level} intervals ({table.method}), {which}{table.n_obs:,} rows{groups}"


def _lined_up(values: Floats, digits: int) -> list[str]:
    """Format numbers as texts of one length, with their decimal points in one place."""
    texts = [f"{value + 0.0:#.{digits}g}".rstrip(".") for value in values.ravel()]
    parts = [re.split(r"(?=\.|$)", text, maxsplit=1) for text in texts]
    left, right = (max(map(len, side)) for side in zip(*parts, strict=True))
    return [whole.rjust(left) + rest.ljust(right) for whole, rest in parts]


def _cells(table: Figures) -> tuple[list[list[str]], list[str]]:
    """Return the table's cells, as a header and a row for each quantile and term; and
    the notes that go below it."""
    is_ranked = table.method == "rank" or np.all(table._fitted.is_rough)
    shown = [name for name in COLUMNS if name != "std_error" or not is_ranked]
    # A line break or a tab in a name is shown as its escape, so that rows stay whole.
    names = [name if name.isprintable() else repr(name) for name in table.names]
    columns = [["", *names * np.size(table.quantile)]]
    if table.coef.ndim > 1:
        quantiles = np.repeat(table.quantile, len(table.names))
        columns.insert(0, ["quantile", *(f"{q:g}" for q in quantiles)])
    for name in shown:
        columns.append(
            [name, *_lined_up(getattr(table, name), 3 if name == "p_value" else 6)]
        )
    marks, notes = np.full(table.coef.size, "", object), []
    for k, (cause, remedy, is_about) in enumerate(doubts := table._fitted.doubts, 1):
        marks[is_about.ravel()] = mark = "!" + str(k) * (len(doubts) > 1)
        notes.append(f"{mark} Unreliable: {cause}. {remedy}")
    columns += [["", *marks]] * bool(notes)
    if (at := np.ravel(table.quantile)[np.flatnonzero(table._fitted.is_rough)]).size:
        notes.append(
            f"At quantile {', '.join(f'{q:g}' for q in at)}, y is too discrete for a "
            "standard error. The figures are the rank test's."
        )
    return [list(row) for row in zip(*columns, strict=True)], notes


def as_text(table: Figures) -> str:
    (rows, notes), n_heads = _cells(table), table.coef.ndim
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    lines = (
        "  ".join(
            (cell.ljust if j < n_heads else cell.rjust)(widths[j])
            for j, cell in enumerate(row)
        ).rstrip()
        for row in rows
    )
    return "\n".join([title_of(table), *lines, *notes])


def as_html(table: Figures) -> str:
    def line(row: list[str], n_heads: int) -> str:
        tags = ["th"] * n_heads + ["td"] * (len(row) - n_heads)
        cells = (f"<{t}>{escape(c)}</{t}>" for t, c in zip(tags, row, strict=True))
        return f"<tr>{''.join(cells)}</tr>"

    (header, *rows), notes = _cells(table)
    body = "".join(line(row, table.coef.ndim) for row in rows)
    return (
        f"<table><caption>{title_of(table)}</caption><thead>{line(header, len(header))}"
        '</thead><tbody style="white-space: pre; font-family: monospace">'
        f"{body}</tbody>"
        f"</table>{''.join(f'<p>{escape(note)}</p>' for note in notes)}"
    )
