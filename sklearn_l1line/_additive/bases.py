"""Sets of functions of one column: splines, cycles, levels, tails and a gap's flag.

Each basis has two kinds of coordinates. Its *coefficients* multiply functions that are
local, so that the rows are sparse. Its *effects* are what the prior takes to be
independent: a slope, the bend at each knot, a level's offset.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np
from scipy import sparse
from scipy.interpolate import BSpline

from .._solver.common.aliases import Floats, Indices

#: Knots that are nearer than this share of the range are merged. The bends between them
#: would leave too few digits for the others.
_NEAREST_KNOTS = 1e-5


class Entries(NamedTuple):
    """Sparse rows, each with the same number of stored values."""

    places: Indices
    values: Floats

    def dense(self, size: int) -> Floats:
        rows = np.zeros((len(self.places), size))
        np.add.at(rows, (np.arange(len(rows))[:, None], self.places), self.values)
        return rows


class Effects(NamedTuple):
    """The maps between a basis's two kinds of coordinates."""

    to_coefs: sparse.csr_array
    from_coefs: sparse.csr_array
    #: For each effect, 1 if it is a bend. Those of one kind share a prior variance.
    kinds: Indices
    #: For each coefficient, whether the last fit moves it. One of each set of splines
    #: is held, since their sum repeats the intercept.
    is_free: np.ndarray


def _curve_effects(to_coefs: Floats, from_coefs: Floats, kinds: Indices) -> Effects:
    is_free = np.arange(len(to_coefs)) > 0
    return Effects(
        sparse.csr_array(to_coefs), sparse.csr_array(from_coefs), kinds, is_free
    )


def _thinned(x: Floats) -> Floats:
    """At most a thousand quantiles, which stand for the rows in centring the
    effects."""
    known = np.sort(x[~np.isnan(x)])
    return known[np.linspace(0, len(known) - 1, min(len(known), 1000)).astype(int)]


def _spline_entries(x: Floats, knots: Floats, degree: int) -> Entries:
    """The B-splines at each x. A gap's row is zero."""
    is_known = ~np.isnan(x)
    # The values are within the knots, so extrapolate only spares SciPy's check of that.
    rows = BSpline.design_matrix(np.where(is_known, x, 0), knots, degree, True)
    values = rows.data.reshape(-1, degree + 1) * is_known[:, np.newaxis]
    return Entries(rows.indices.reshape(values.shape), values)


@dataclass(frozen=True)
class ColumnBasis:
    """A set of functions of the column at this position. By default its effects are its
    coefficients."""

    column: int

    @property
    def size(self) -> int:
        raise NotImplementedError

    @property
    def width(self) -> int:
        """The most functions that are not 0 in one row."""
        return 1 if isinstance(self, Levels) else min(self.size, 4)

    def entries(self, x: Floats) -> Entries:
        """The functions' values in each row."""
        raise NotImplementedError

    def effects(self, x: Floats) -> Effects:
        """The prior's coordinates, given the training rows."""
        same = sparse.eye_array(self.size, format="csr")
        return Effects(same, same, np.zeros(self.size, int), np.ones(self.size, bool))

    def coarser(self, n_knots: int) -> Self:
        """A basis for an interaction, whose functions this one can also make."""
        return self


@dataclass(frozen=True)
class Levels(ColumnBasis):
    """A dummy for each level."""

    count: int

    @property
    def size(self) -> int:
        return self.count

    def entries(self, x: Floats) -> Entries:
        codes = x.astype(np.intp)[:, np.newaxis]
        return Entries(codes.clip(0), (codes >= 0).astype(float))


@dataclass(frozen=True)
class Gap(ColumnBasis):
    """A dummy for a missing number."""

    @property
    def size(self) -> int:
        return 1

    def entries(self, x: Floats) -> Entries:
        return Entries(
            np.zeros((len(x), 1), np.intp), np.isnan(x)[:, np.newaxis].astype(float)
        )


@dataclass(frozen=True)
class Tail(ColumnBasis):
    """A broken line through far values of x, so that they do not bend the spline.

    The `stops` run outward from the spline's end. A coefficient is the change from one
    stop to the next, and the last stretch has no end.
    """

    stops: Floats

    @property
    def size(self) -> int:
        return len(self.stops) - 1

    def entries(self, x: Floats) -> Entries:
        shares = (x[:, np.newaxis] - self.stops[:-1]) / np.diff(self.stops)
        shares = np.nan_to_num(shares).clip(0, [1] * (self.size - 1) + [np.inf])
        return Entries(np.broadcast_to(np.arange(self.size), shares.shape), shares)


@dataclass(frozen=True)
class Spline(ColumnBasis):
    """B-splines from `low` to `high`, whose `knots` run from 0 to 1. Beyond each end
    they go on as a line if it `is_open`, and otherwise stay level."""

    low: float
    high: float
    knots: Floats
    degree: int
    is_open: tuple[bool, bool]

    @property
    def size(self) -> int:
        return len(self.knots) + self.degree - 1

    @property
    def _padded(self) -> Floats:
        return np.pad(self.knots, self.degree, mode="edge")

    def _shares(self, x: Floats) -> Floats:
        lowest, highest = np.where(self.is_open, [-np.inf, np.inf], [0, 1])
        return ((x - self.low) / (self.high - self.low)).clip(lowest, highest)

    def entries(self, x: Floats) -> Entries:
        shares = self._shares(x)
        places, values = _spline_entries(shares.clip(0, 1), self._padded, self.degree)
        # The slope at an end depends on the two nearest coefficients alone.
        below, above = np.flatnonzero(shares < 0), np.flatnonzero(shares > 1)
        rates = self.degree / np.diff(self.knots)
        values[below, :2] += np.outer(shares[below] * rates[0], [-1, 1])
        values[above, -2:] += np.outer((shares[above] - 1) * rates[-1], [-1, 1])
        return Entries(places, values)

    def bends(self) -> Floats:
        """Rows that take the coefficients to the change of slope about each knot."""
        if self.degree == 1:
            return np.empty((0, self.size))
        curvature = BSpline(self._padded, np.eye(self.size), 3)(self.knots, 2)
        return curvature * np.gradient(self.knots)[:, np.newaxis]

    def effects(self, x: Floats) -> Effects:
        """The slope of the least-squares line through the curve, and the bends."""
        x = _thinned(x)
        rows, shares = self.entries(x).dense(self.size), self._shares(x)
        shares -= shares.mean()
        mean, slope = rows.mean(axis=0), shares @ rows / (shares @ shares)
        from_coefs = np.vstack([slope, self.bends()])
        to_coefs = np.linalg.inv(np.vstack([mean, from_coefs]))[:, 1:]
        return _curve_effects(to_coefs, from_coefs, np.arange(self.size - 1).clip(0, 1))

    def coarser(self, n_knots: int) -> Self:
        kept = np.linspace(0, len(self.knots) - 1, n_knots).round().astype(int)
        return replace(self, knots=self.knots[np.unique(kept)])

    def coefs_of(self, coarse: "Spline") -> Floats:
        """A column for each spline of a coarser basis, with its coefficients here."""
        windows = np.lib.stride_tricks.sliding_window_view(self._padded, self.degree)
        sites = windows[1:-1].mean(axis=1)  # Greville's, where interpolation is stable
        own, theirs = (
            _spline_entries(sites, basis._padded, self.degree).dense(basis.size)
            for basis in (self, coarse)
        )
        coefs = np.linalg.solve(own, theirs)
        return np.where(np.abs(coefs) < 1e-12, 0, coefs)  # rounding, for exact zeros


def knots_among(distinct: Floats, count: int) -> Floats:
    """Knots from 0 to 1, halfway between even spacing and the values' quantiles."""
    shares = (distinct - distinct[0]) / (distinct[-1] - distinct[0])
    halfway = shares + np.linspace(0, 1, len(shares))
    knots = np.interp(np.linspace(0, 2, min(count, len(shares))), halfway, shares)
    inner = knots[1:-1][np.diff(knots)[:-1] > _NEAREST_KNOTS]
    return np.r_[0, inner[inner < 1 - _NEAREST_KNOTS], 1]


@dataclass(frozen=True)
class Cycle(ColumnBasis):
    """Cubic B-splines that close on themselves, on `count` even knots."""

    period: float
    count: int

    @property
    def size(self) -> int:
        return self.count

    def entries(self, x: Floats) -> Entries:
        knots = np.arange(-3, self.count + 4) / self.count
        places, values = _spline_entries(x % self.period / self.period, knots, 3)
        return Entries(places % self.count, values)

    def effects(self, x: Floats) -> Effects:
        """The bend at each knot."""
        same = np.eye(self.count)
        bends = np.roll(same, 1, axis=1) - 2 * same + np.roll(same, -1, axis=1)
        # Adding a constant makes the matrix regular, and centring takes it out again.
        to_coefs = np.linalg.inv(bends + 1 / self.count).astype(float)
        rows = self.entries(_thinned(x % self.period)).dense(self.count)
        to_coefs -= rows.mean(axis=0) @ to_coefs
        return _curve_effects(to_coefs, bends, np.ones(self.count, int))

    def coarser(self, n_knots: int) -> Self:
        """No shape is asked of a cycle, so its knots need not be among these."""
        return replace(self, count=min(self.count, n_knots + 2))
