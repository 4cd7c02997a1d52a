"""The penalty and the limits, as extra rows (Barrodale and Roberts, 1978).

A term of the penalty is a row with y = 0 and the same cost on both sides. The limit
a' coef <= b is a row a with y = b, which costs nothing above the fit and infinity
below.
"""

from typing import Any, NamedTuple

import numpy as np

from ...common.aliases import Flags, Floats, Indices
from ...common.sampling import nudges
from ..matrix import SparseMatrix, peak
from .ids import own_rows
from .problem import Restrictions
from .scaling import EPSILON, Scaling, power_of_two

#: A column's scale is raised until its bound, in the engine's units, is at least this
#: far from zero. Otherwise the two could not be told apart.
_NEAREST_BOUND = 1e-6
#: A column's scale is also raised to this share of the scales of the columns that extra
#: rows compare it with. Otherwise it would swamp them in those rows.
_SMALLEST_SHARE = 1e-3
#: The two rows of an equality are perturbed this many times farther apart, or an
#: interior point would have no room between them.
_LOOSER = 1e3
#: A limit is far if a fit on it would have terms this many times the spread of y, and
#: so lose half of y's digits.
FAR = 1e8
#: A limit so large stands for infinity in any unit, as it does in other LP solvers.
_TYPED_INFINITY = 1e20
#: An entry that a transform cancels to this share of its terms is rounding, and is set
#: to 0.
_DROP = 1e-12
#: The entries of a computed limit may be off by this share, which is a tenth of what
#: the certificate allows. Differences of a curve on a fine grid depend on one another
#: but for so much, and to meet them all exactly would leave no fit but 0.
LIMIT_ERROR = 1e-10
#: An entry with at most this many significant bits was typed, as those of differences
#: are, and is exact.
_TYPED_BITS = 20
#: The cost of a penalty stays finite, which tells it from a limit.
_LARGEST_COST = 1e200
#: The kinds of row that a feature can have to itself.
PENALTY, FLOOR, CEILING = range(3)


class ExtraRows(NamedTuple):
    """The rows of the penalty and the limits, which are never sampled or folded. Their
    `ids` rise, and follow those of the data. In the caller's units, A has a column for
    each term."""

    A: SparseMatrix
    y: Floats
    above: Floats
    below: Floats
    perturbation: Floats
    ids: Indices

    def take(self, rows: Indices) -> "ExtraRows":
        return ExtraRows(
            self.A.take(rows),
            y=self.y[rows],
            above=self.above[rows],
            below=self.below[rows],
            perturbation=self.perturbation[rows],
            ids=self.ids[rows],
        )

    def with_penalty(self, terms: Indices, costs: Floats) -> "ExtraRows":
        """Return these rows, followed by a row of penalty for each of the `terms`."""
        ids = self.ids[-1] + 1 + terms
        return ExtraRows(
            self.A.above(SparseMatrix.units(terms, np.ones(len(terms)), self.A.n)),
            y=np.append(self.y, np.zeros(len(terms))),
            above=np.append(self.above, costs),
            below=np.append(self.below, costs),
            perturbation=np.append(self.perturbation, nudges(ids)),
            ids=np.append(self.ids, ids),
        )

    def times(self, factor: float) -> "ExtraRows":
        """Return the rows with the penalty's costs multiplied by a factor."""
        above = np.minimum(self.above * factor, _LARGEST_COST)
        return self._replace(
            above=above, below=np.where(self.is_limit(), np.inf, above)
        )

    def at(self, origin: Floats | None) -> "ExtraRows":
        """Return the rows for coefficients that are counted from the terms `origin`."""
        return self if origin is None else self._replace(y=self.y - self.A.dot(origin))

    def is_limit(self) -> Flags:
        """Tell which rows are limits, and not terms of the penalty."""
        return np.isinf(self.below)

    def singletons(self) -> tuple[Indices, Indices, Floats]:
        """Return the rows that have one entry, the column of each, and its entry."""
        return self.A.singletons()

    def holds_every_feature(self) -> bool:
        """Whether each feature has an extra row to itself."""
        return np.count_nonzero(np.bincount(self.singletons()[1])) == self.A.n - 1

    def errors(self) -> Floats:
        """Estimate the relative error of each row's entries, for
        `Rounding.extra_error`."""
        digits = np.ldexp(np.frexp(self.A.entries)[0], _TYPED_BITS)
        is_computed = self.A.with_entries(digits - digits.round()).row_peaks() > 0
        is_shared = self.is_limit() & (self.A.row_counts() > 1)
        return np.where(is_computed, np.where(is_shared, LIMIT_ERROR, EPSILON), 0.0)

    def without(self, ids: Indices) -> "ExtraRows":
        """Return the rows other than those with these ids."""
        if len(ids) == 0:
            return self
        return self.take(np.flatnonzero(~np.isin(self.ids, ids)))

    def without_far_limits(self, scaling: Scaling) -> "ExtraRows | None":
        """Return the rows without the limits that are far, or None if no row is
        left."""
        if not peak(self.y):
            return self
        coef = self.y / self.A.row_peaks()
        scale = self.A.with_entries(scaling.scale[self.A.entry_columns]).row_peaks()
        is_far = (coef * scale > FAR * scaling.y_scale) | (coef >= _TYPED_INFINITY)
        is_far &= self.is_limit()
        return None if is_far.all() else self.take(np.flatnonzero(~is_far))

    def scales(self, scaling: Scaling, is_empty: Flags) -> Floats:
        """Return the columns' scales for the table with these rows stacked below it.

        A column that is nearly empty must not be blown up, or it would swamp the others
        in its extra rows. A column that `is_empty` has no scale of its own, and takes
        theirs.
        """
        rows, terms, entries = self.singletons()
        if len(rows) == self.A.m and not peak(self.y):
            return scaling.scale
        scale, least = scaling.scale.copy(), np.zeros(self.A.n)
        if peak(self.y[rows]):
            bounds = np.zeros(self.A.n)
            np.maximum.at(bounds, terms, np.abs(self.y[rows] / entries))
            np.divide(_NEAREST_BOUND * scaling.y_scale, bounds, least, where=bounds > 0)
        if len(rows) < self.A.m:
            shared = self.A.take(np.flatnonzero(self.A.row_counts() > 1))
            sizes = shared.scaled_rows(1 / shared.row_peaks()).column_peaks()
            if (is_known := (sizes > 0) & ~is_empty).any():
                # Most columns may hold only a tail or noise, and a few only a tiny
                # entry in those rows.
                ratios = np.sort(scale[is_known] / sizes[is_known])
                usual = sizes * ratios[9 * len(ratios) // 10]
                is_set = is_empty & (sizes > 0)
                scale[is_set] = power_of_two(usual[is_set] / 2)
                least = np.maximum(least, _SMALLEST_SHARE * usual)
        scale = np.where(scale < least, power_of_two(least), scale)
        return scaling.scale if np.array_equal(scale, scaling.scale) else scale

    def columns(self, scaling: Scaling) -> SparseMatrix:
        """Return A in the engine's units, before each row is brought to a size near
        1."""
        A = self.A.scaled_columns(1 / scaling.scale)
        A = A if len(scaling.terms) == A.n else A.columns(scaling.terms)
        return A if scaling.transform is None else A.product(scaling.transform, _DROP)

    def scaled(self, scaling: Scaling) -> "ScaledRows":
        """Return the rows in the engine's units."""
        A, is_limit = self.columns(scaling), self.is_limit()
        sizes = power_of_two(A.row_peaks())
        #: The factors that take each row's dual back to the caller's units.
        units = scaling.w_scale / sizes
        rows = self._replace(
            A=A.scaled_rows(1 / sizes),
            y=self.y / scaling.y_scale / sizes,
            above=self.above / units,
            below=self.below / units,
        )
        slack = -A.sums(is_limit.astype(float))[0] if is_limit.any() else None
        return ScaledRows(rows, units, slack)


class ScaledRows(NamedTuple):
    """Extra rows in the engine's units."""

    rows: ExtraRows
    #: What takes each row's dual back to the caller's units.
    units: Floats
    #: The change in the limits' total slack, for a unit of each coefficient.
    slack: Floats | None


def own_row_ids(limits: Restrictions, n_rows: int, features: Indices, kind: Any) -> Any:
    """Return the ids of the rows of this `kind` that the features have to themselves.

    After the rows of data come those of D, those of C, and then three places for each
    feature. So a row has the same id in every working set.
    """
    return n_rows + limits.D.m + limits.C.m + 3 * features + kind


def extra_rows(limits: Restrictions, n_rows: int, weight: float) -> ExtraRows:
    """Turn restrictions into extra rows, for a table of `n_rows` rows with this total
    weight."""
    D, C, n = limits.D, limits.C, len(limits.lower)
    own, kinds, values, factors = own_rows(limits)
    singletons = SparseMatrix.units(own, np.where(kinds == FLOOR, -1.0, 1.0), n)
    A = D.above(C, singletons).shifted(1, 1 + n)
    y = np.concatenate([np.zeros(D.m), limits.b, values])
    # The engine's loss is twice the pinball loss, and a sum where alpha's is a mean.
    above = np.concatenate([np.ones(D.m), np.zeros(C.m), factors])
    is_limit = above == 0
    above *= min(2 * limits.alpha * weight, _LARGEST_COST)
    np.minimum(above, _LARGEST_COST, out=above)
    features = own if limits.features is None else limits.features[own]
    ids = own_row_ids(limits, n_rows, features, kinds)
    ids = np.concatenate([np.arange(n_rows, n_rows + D.m + C.m), ids])
    # The perturbation only ever loosens a limit, and so leaves them feasible.
    perturbation = nudges(ids)
    np.abs(perturbation, out=perturbation, where=is_limit)
    if C.m > 1:
        keys = C.dot(nudges(np.arange(n))) + limits.b
        ordered = np.sort(keys)
        has_opposite = ordered.take(ordered.searchsorted(-keys), mode="clip") == -keys
        perturbation[D.m : D.m + C.m][has_opposite] *= _LOOSER
    return ExtraRows(A, y, above, np.where(is_limit, np.inf, above), perturbation, ids)
