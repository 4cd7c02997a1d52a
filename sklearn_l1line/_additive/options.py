"""The estimator's parameters, checked against the columns that they name."""

from collections.abc import Hashable, Mapping, Sequence
from numbers import Integral, Real
from typing import Any

import numpy as np

from .._input.aliases import Data
from .._input.dates import as_duration, to_days
from .._solver.common.aliases import Floats
from .columns import Column, holds_labels, is_category
from .terms import Term, Wishes

_SHAPES = "increasing", "decreasing", "convex", "concave", "linear"
_OPPOSITES = {"increasing", "decreasing"}, {"convex", "concave"}


def position(name: object, names: Sequence[Hashable], option: str) -> int:
    """Return the place of a name that an option gives, or refuse it with a list of the
    valid ones."""
    if not isinstance(name, Hashable) or name not in names:
        shown = ", ".join(map(repr, names[:20])) + ", ..." * (len(names) > 20)
        raise ValueError(
            f"{option} names {name!r}, which is not one of {shown}. Columns are named "
            "as in the frame, or by position in an array. In a pipeline, keep the "
            "names with set_output(transform='pandas')."
        )
    return names.index(name)


def _is_positive(value: Any) -> bool:
    is_number = isinstance(value, Real) and not isinstance(value, bool | np.timedelta64)
    return is_number and 0 < value < np.inf


def check_factors(features: Any, columns: list[tuple[Hashable, Data]]) -> list[bool]:
    """For each column, whether it gets levels. Text and booleans always do."""
    names = [name for name, _ in columns]
    if len(set(names)) < len(names):
        repeated = next(name for name in names if names.count(name) > 1)
        raise ValueError(f"X has several columns called {repeated!r}. Rename them.")
    if isinstance(features, str) and features == "from_dtype":
        return [is_category(data) or holds_labels(data) for _, data in columns]
    if features is not None and np.ndim(features) != 1:
        raise ValueError(
            "categorical_features must be 'from_dtype', None, or a list of names, of "
            f"positions or of booleans; got {features!r}."
        )
    chosen = [] if features is None else list(features)
    if chosen and all(isinstance(item, bool | np.bool_) for item in chosen):
        if len(chosen) != len(names):
            raise ValueError(
                f"categorical_features has {len(chosen)} booleans, but X has "
                f"{len(names)} columns. Give one for each."
            )
        chosen = list(np.flatnonzero(chosen))
    places = {
        position(
            item,
            range(len(names)) if isinstance(item, Integral) else names,
            "categorical_features",
        )
        for item in chosen
    }
    return [j in places or holds_labels(data) for j, (_, data) in enumerate(columns)]


def _by_position(
    option: str, given: Any, columns: list[Column], example: str
) -> dict[int, Any]:
    """Check an option for numbers and dates, and key it by the columns' positions."""
    if given is None:
        return {}
    if not isinstance(given, Mapping):
        raise TypeError(f"{option} must be a dict, such as {example}; got {given!r}.")
    names = [column.name for column in columns]
    found = {position(name, names, option): value for name, value in given.items()}
    for j in found:
        if columns[j].kind == "levels":
            raise ValueError(
                f"{option} names {names[j]!r}, which holds text, categories or "
                "booleans, and so has no curve. Convert it to numbers, or leave it out "
                f"of {option}."
            )
    return dict(sorted(found.items()))


def _period(value: Any, column: Column) -> float:
    """Check a column's period, and return it in the column's units or in days."""
    if column.kind == "numbers":
        if _is_positive(value):
            return float(value)
        wanted = "a positive number, in the column's own units"
    else:
        duration = as_duration(value, "period")
        if duration is not None and (days := to_days(duration, "period")[0]) > 0:
            return float(days)
        wanted = "a duration of fixed length, such as '24h' or timedelta(days=365.25)"
    raise ValueError(
        f"{column.title} holds {column.kind}, so its period must be {wanted}; got "
        f"{value!r}."
    )


def _shapes(value: Any, column: Column, is_cycle: bool) -> frozenset[str]:
    """Check the shapes that are asked of one column."""
    listed = list(value) if isinstance(value, list | tuple | set) else [value]
    if not all(isinstance(shape, str) and shape in _SHAPES for shape in listed):
        raise ValueError(
            f"The shape of {column.name!r} must be one of {_SHAPES}, or a list of "
            f"them; got {value!r}."
        )
    if listed and is_cycle:
        raise ValueError(
            f"{column.name!r} has a period, and a cycle that closes on itself cannot "
            f"be {listed[0]}. Leave it out of shapes or of periods. For a trend with a "
            "shape beside a cycle, give the cycle a column of its own."
        )
    for opposites in _OPPOSITES:
        if opposites <= set(listed):
            raise ValueError(
                f"{column.name!r} cannot be both {' and '.join(sorted(opposites))}. "
                "Choose one; for a straight line, give 'linear'."
            )
    return frozenset(listed)


def check_wishes(periods: object, shapes: object, columns: list[Column]) -> Wishes:
    """Check the parameters `periods` and `shapes`."""
    periods = _by_position("periods", periods, columns, "{'hour': 24}")
    shapes = _by_position("shapes", shapes, columns, "{'age': 'increasing'}")
    shapes = {j: _shapes(v, columns[j], j in periods) for j, v in shapes.items()}
    return Wishes(
        {j: _period(value, columns[j]) for j, value in periods.items()},
        {j: value for j, value in shapes.items() if value},
    )


def check_pairs(given: Any, columns: list[Column]) -> list[tuple[int, int]] | None:
    """The positions of each interaction's columns; None if they are to be found."""
    if isinstance(given, str) and given == "auto":
        return None
    listed = [] if given is None else given
    if not isinstance(listed, list | tuple) or not all(
        isinstance(pair, list | tuple) and len(pair) == 2 for pair in listed
    ):
        raise ValueError(
            "interactions must be None, 'auto', or a list of pairs such as "
            f"[('age', 'sex')]; got {given!r}."
        )
    names, pairs = [column.name for column in columns], {}
    for pair in listed:
        first, second = (position(name, names, "interactions") for name in pair)
        if first == second:
            raise ValueError(
                f"interactions pairs {pair[0]!r} with itself. Each column has its own "
                "curve already, so leave that pair out."
            )
        pairs[frozenset((first, second))] = first, second
    return list(pairs.values())


def term_number(name: object, terms: list[Term], option: str) -> int:
    """The position of a term. A pair may be named in either order."""
    names = [term.name for term in terms]
    name = tuple(name) if isinstance(name, list) else name
    if isinstance(name, tuple) and name not in names and name[::-1] in names:
        name = name[::-1]
    return position(name, names, option)


def check_smoothing(smoothing: Any, terms: list[Term]) -> Floats:
    """Check the parameter `smoothing`, and return a factor for each term."""
    is_by_name = isinstance(smoothing, Mapping)
    if not all(map(_is_positive, smoothing.values() if is_by_name else [smoothing])):
        raise ValueError(
            "smoothing must be a positive, finite number, or a dict of them by term; "
            f"got {smoothing!r}. For a straight line, give the shape 'linear'."
        )
    factors = np.full(len(terms), 1.0 if is_by_name else float(smoothing))
    for name in smoothing if is_by_name else ():
        factors[term_number(name, terms, "smoothing")] = smoothing[name]
    return factors
