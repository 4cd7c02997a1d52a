"""Which bases make up each term of the model."""

import math
from collections.abc import Hashable, Sequence
from dataclasses import replace
from functools import reduce
from typing import NamedTuple

import numpy as np
from scipy import sparse

from .._solver.common.aliases import Floats
from .bases import (
    ColumnBasis,
    Cycle,
    Effects,
    Entries,
    Gap,
    Levels,
    Spline,
    Tail,
    knots_among,
)
from .columns import Column

#: The shapes that tie a curve's slope at far values to its slope among the others.
CURVATURES = frozenset({"convex", "concave", "linear"})
#: A value is far if it is this many spans of the middle 80% beyond them. Normal and
#: exponential columns hardly get there. The odd digits keep whole numbers off the line.
_FENCE = 3.000001
#: The knots of a curve on 1,000 rows. The prior does the smoothing, so they need only
#: be enough. More rows show finer detail, and get slowly more, up to the second figure.
_KNOTS, _MOST_KNOTS, _FEWEST_KNOTS = 28, 64, 6
#: The time goes with the cube of all the knots, so the curves share at most this many.
_ALL_KNOTS = 600
#: The knots along each side of a surface, and those that the curves of all levels
#: share. Either way an interaction costs about as much as five to ten curves.
_SURFACE_KNOTS, _LEVELS_KNOTS = 10, 300

Values = Sequence[Floats]


class Wishes(NamedTuple):
    """What the caller asks of the columns, by their positions."""

    periods: dict[int, float]
    shapes: dict[int, frozenset[str]]


class Part(NamedTuple):
    """One basis, or the products of two."""

    bases: tuple[ColumnBasis, ...]

    @property
    def size(self) -> int:
        return math.prod(basis.size for basis in self.bases)

    @property
    def width(self) -> int:
        return math.prod(basis.width for basis in self.bases)

    def entries(self, values: Values) -> Entries:
        first, *others = (basis.entries(values[basis.column]) for basis in self.bases)
        if not others:
            return first
        (second,), m = others, len(first.places)
        places = first.places[:, :, None] * self.bases[1].size + second.places[:, None]
        products = first.values[:, :, None] * second.values[:, None]
        return Entries(places.reshape(m, -1), products.reshape(m, -1))

    def effects(self, values: Values) -> Effects:
        each = (basis.effects(values[basis.column]) for basis in self.bases)
        return reduce(_product, each)


def _product(a: Effects, b: Effects) -> Effects:
    """Return the effects of the products of two bases. Each product of two kinds of
    effect is a kind of its own (Gu and Wahba, 1993)."""
    return Effects(
        sparse.kron(a.to_coefs, b.to_coefs, "csr"),
        sparse.kron(a.from_coefs, b.from_coefs, "csr"),
        np.add.outer(2 * a.kinds, b.kinds).ravel(),
        np.outer(a.is_free, b.is_free).ravel(),
    )


class Term(NamedTuple):
    """A function of the columns at these positions. A constant column's has no parts.
    The first part is the main one, which is followed by tails and a gap."""

    name: Hashable
    columns: tuple[int, ...]
    parts: list[Part]


def distinct_values(x: Floats) -> Floats:
    return np.unique(x[~np.isnan(x)])


def near_range(distinct: Floats) -> tuple[float, float]:
    """The least and the greatest value that are not far. Each distinct value counts
    once, so a fill value is far however often it occurs."""
    if len(distinct) < 3:
        return distinct[0], distinct[-1]
    cut = math.ceil((len(distinct) - 1) / 10)
    low, high = distinct[cut], distinct[-1 - cut]
    reach = _FENCE * (high - low or np.diff(distinct).min())
    near = distinct[(distinct >= low - reach) & (distinct <= high + reach)]
    return near[0], near[-1]


def _tail(column: int, end: float, far: Floats) -> list[ColumnBasis]:
    """Return the basis for the `far` values beyond a spline's `end`, if there are any.
    They must run outward. The stops crowd toward the last of them, where a long tail
    spreads out, and where a fill value gets a stretch to itself."""
    if not len(far):
        return []
    last = len(far) - 1
    places = np.unique([last // 2, last * 4 // 5, max(last - 1, 0), last])
    return [Tail(column, np.r_[end, far[places]])]


def _curve(
    column: int, x: Floats, n_knots: int, shapes: frozenset[str]
) -> list[ColumnBasis]:
    """Return the bases of a numeric column: a spline, and a tail at each end that has
    far values."""
    if len(distinct := distinct_values(x)) < 2:
        return []
    low, high = distinct[[0, -1]] if shapes & CURVATURES else near_range(distinct)
    below, above = distinct[distinct < low], distinct[distinct > high]
    near = distinct[len(below) : len(distinct) - len(above)]
    is_line = len(near) == 2 or "linear" in shapes
    knots = knots_among(near, 2 if is_line else n_knots)
    is_open = not len(below), not len(above)
    spline = Spline(column, low, high, knots, 1 if is_line else 3, is_open)
    return [spline, *_tail(column, low, below[::-1]), *_tail(column, high, above)]


def main_terms(columns: list[Column], values: Values, wishes: Wishes) -> list[Term]:
    """A term for each column, and a second one for the cycle of a date."""
    n_curves = max(sum(column.kind != "levels" for column in columns), 1)
    for_rows = min(round(_KNOTS * (len(values[0]) / 1000) ** 0.15), _MOST_KNOTS)
    n_knots = max(min(for_rows, _ALL_KNOTS // n_curves), _FEWEST_KNOTS)
    terms = []

    def add(name: Hashable, j: int, bases: Sequence[ColumnBasis]) -> None:
        terms.append(Term(name, (j,), [Part((basis,)) for basis in bases]))

    for j, (column, x) in enumerate(zip(columns, values, strict=True)):
        gap: list[ColumnBasis] = (
            [Gap(j)] if column.has_gaps and not np.isnan(x).all() else []
        )
        cycle: list[ColumnBasis] = []
        if j in wishes.periods and len(distinct_values(x % wishes.periods[j])) > 1:
            cycle = [Cycle(j, wishes.periods[j], n_knots + 2)]
        if column.kind == "levels":
            count = len(column.levels)
            add(column.name, j, [Levels(j, count)] if count > 1 else [])
        elif j in wishes.periods and column.kind != "dates":
            add(column.name, j, cycle + gap)
        else:
            shapes = wishes.shapes.get(j, frozenset())
            add(column.name, j, _curve(j, x, n_knots, shapes) + gap)
            if j in wishes.periods:
                add(f"{column.name} (cycle)", j, cycle)
    return terms


def main_basis(terms: list[Term], j: int) -> ColumnBasis | None:
    """The basis by which a column enters interactions; for a date, its cycle if it has
    one. None if the column does not vary."""
    bases = [t.parts[0].bases[0] for t in terms if t.columns == (j,) and t.parts]
    return bases[-1] if bases else None


def pair_term(
    columns: list[Column], terms: list[Term], pair: tuple[int, int], wishes: Wishes
) -> Term:
    """A curve for each level, a surface, or the cells of two factors."""
    name = tuple(columns[j].name for j in pair)
    first, second = (main_basis(terms, j) for j in pair)
    if first is None or second is None:
        return Term(name, pair, [])

    def beside(basis: ColumnBasis, other: ColumnBasis) -> ColumnBasis:
        if not isinstance(other, Spline | Cycle):
            return basis.coarser(max(_LEVELS_KNOTS // other.size, 2))
        if isinstance(basis, Spline) and other.column in wishes.shapes:
            # Carried on as a line, the surface would turn the other column's shape.
            basis = replace(basis, is_open=(False, False))
        return basis.coarser(_SURFACE_KNOTS)

    return Term(name, pair, [Part((beside(first, second), beside(second, first)))])
