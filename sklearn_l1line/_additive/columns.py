"""The caller's columns as floats: numbers, days, or the codes of levels."""

from collections.abc import Hashable, Iterable
from numbers import Real
from typing import NamedTuple

import numpy as np
from narwhals import dependencies as kinds

from .._input.aliases import Data
from .._input.containers import (
    column_names,
    columns_of,
    in_memory,
    is_a,
    is_frame,
    is_series,
)
from .._input.conversion import as_array, is_missing, unwrap
from .._input.dates import to_days
from .._input.groups import as_labels
from .._input.training import header_of
from .._input.validation import check_table, check_values
from .._solver.common.aliases import Floats

#: The code of a level that the training rows did not have.
UNSEEN = -1
_KINDS = {"M": "dates", "m": "durations"}


def split(X: Data) -> tuple[list[tuple[Hashable, Data]], Data]:
    """The name and the values of each column; and the header, from which scikit-learn
    reads the number of features and their names."""
    X = in_memory(X, "X")
    if is_series(X):
        names = column_names(X) or [0]
        return [(names[0], X)], header_of(X, check_table(np.empty((len(X), 1))))
    if is_frame(X):
        check_table(np.broadcast_to(0, X.shape))
        return columns_of(X), X
    table = check_table(unwrap(X, "X"))
    return list(enumerate(table.T)), table


def is_category(data: Data) -> bool:
    """Whether a column's type declares that its values are categories."""
    dtype = getattr(data, "dtype", None)
    arrow_type = getattr(dtype, "pyarrow_dtype", getattr(data, "type", None))
    return is_a(dtype, "pandas", "CategoricalDtype") or is_a(
        arrow_type, "pyarrow", "DictionaryType"
    )


def holds_labels(data: Data) -> bool:
    """Whether a column holds text or booleans."""
    if getattr(getattr(data, "dtype", None), "kind", None) == "b":
        return True
    values = unwrap(data, "X")
    if values.dtype.kind != "O":
        return values.dtype.kind in "bUST"
    types = set(map(type, values.tolist()))
    return any(issubclass(kind, str | bytes | bool | np.bool_) for kind in types)


def _labels(data: Data, name: str) -> list[Hashable]:
    """Return a column's values as Python objects."""
    if kinds.is_polars_series(data) or kinds.is_pandas_series(data):
        return list(data.to_list())
    labels = as_labels(data, name)
    if labels.dtype.kind in "mM":  # tolist would make nanoseconds integers
        labels = labels.astype(f"{labels.dtype.kind}8[us]")
    return list(labels.tolist())


def _in_order(labels: Iterable[Hashable], data: Data) -> list[Hashable]:
    """The distinct labels: in the order of a pandas category, or else sorted. None
    comes last, for all kinds of missing value."""
    distinct = set(labels)
    present = {label for label in distinct if not is_missing(label)}
    if is_a(getattr(data, "dtype", None), "pandas", "CategoricalDtype"):
        levels = [label for label in data.dtype.categories if label in present]
    else:
        levels = sorted(label for label in present if isinstance(label, Real))
        levels += sorted(present.difference(levels), key=str)
    return levels + [None] * (len(present) < len(distinct))


def _text_or_not(labels: Iterable[Hashable]) -> set[bool]:
    return {isinstance(label, str) for label in labels if not is_missing(label)}


class Column(NamedTuple):
    """What the training rows showed of one column."""

    name: Hashable
    #: "numbers", "dates", "durations" or "levels".
    kind: str
    levels: list[Hashable]
    has_gaps: bool

    @property
    def title(self) -> str:
        return f"X column {self.name!r}"

    def read(self, data: Data) -> Floats:
        """The values of this column in other rows."""
        if self.kind == "levels":
            return self._codes(_labels(data, self.title))
        kind, values = _numbers(data, self.title)
        if kind != self.kind and not np.isnan(values).all():
            raise TypeError(
                f"{self.title} holds {kind}, but it held {self.kind} in fit. Convert "
                "it in the same way."
            )
        return values

    def _codes(self, labels: list[Hashable]) -> Floats:
        """Return the number of each label's level, or UNSEEN. Refuse labels of another
        kind than in training."""
        distinct, known = set(labels), {v: k for k, v in enumerate(self.levels)}
        given, fitted = _text_or_not(distinct), _text_or_not(known)
        if given and fitted and not given & fitted:
            raise TypeError(
                f"{self.title} had levels such as {self.levels[0]!r} in fit, but now "
                f"has {labels[0]!r}, so none would match. Convert it in the same way."
            )
        gap = known.get(None, UNSEEN)
        codes = {v: gap if is_missing(v) else known.get(v, UNSEEN) for v in distinct}
        return np.fromiter(map(codes.__getitem__, labels), float, len(labels))

    def is_novel(self, values: Floats) -> np.ndarray:
        """For each row, whether it has a level, or a gap, that training did not."""
        if self.kind == "levels":
            return values == UNSEEN
        return np.isnan(values) & (not self.has_gaps)


def _numbers(data: Data, title: str) -> tuple[str, Floats]:
    """Return the kind of a numeric column, and its values as floats."""
    array = as_array(data, title)
    kind = _KINDS.get(array.dtype.kind, "numbers")
    values = array.astype(float) if kind == "numbers" else to_days(array, title)
    check_values(None, **{title: values})
    return kind, values


def first_reading(name: Hashable, data: Data, is_factor: bool) -> tuple[Column, Floats]:
    """A column of the training rows, and its values."""
    title = f"X column {name!r}"
    if is_factor:
        labels = _labels(data, title)
        column = Column(name, "levels", _in_order(labels, data), False)
        return column, column._codes(labels)
    kind, values = _numbers(data, title)
    return Column(name, kind, [], bool(np.isnan(values).any())), values


def on_rows(column: Column, values: Floats, rows: np.ndarray) -> tuple[Column, Floats]:
    """A column and its values, as if only these rows had been read."""
    values = values[rows]
    if column.kind != "levels":
        return column._replace(has_gaps=bool(np.isnan(values).any())), values
    used, codes = np.unique(values, return_inverse=True)
    levels = [column.levels[int(code)] for code in used]
    return column._replace(levels=levels), codes.astype(float)
