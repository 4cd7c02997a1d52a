"""Repeated rows, merged into weights.

Categories with a y of counts or ratings make few distinct rows. Such a table is also
the hardest to screen, since the fit passes through thousands of rows at once.
"""

from typing import NamedTuple

import numpy as np

from ...common.aliases import DenseOrSparse, Floats, Indices
from ...common.options import Regression
from ...common.sampling import sample_rows
from .. import routes
from .source import Block, Table


class Merged(NamedTuple):
    """A table of distinct rows with their counts as weights, and the number of each in
    the caller's table."""

    table: Table
    rows: Indices

    def renumbered(self, fit: Regression) -> Regression:
        """Return a fit of the merged table with its support in the caller's numbers."""
        return fit._replace(support=self.rows[fit.support])


def _keys(X: DenseOrSparse, y: Floats) -> Floats:
    """Return a number for each row that is equal for equal rows, and most unlikely to
    be for others."""
    return X @ np.random.default_rng(0).random(X.shape[1]) + y


def _repeats_often(keys: Floats) -> bool:
    return len(np.unique(keys)) <= routes.DISTINCT_IN_PROBE * len(keys)


def _are_copies(table: Table, originals: Indices) -> bool:
    """Whether each row is exactly equal to its row among the `originals`."""

    def differs(block: Block, _: None) -> bool:
        return bool((table.X[originals[block.ids]] != block.X).sum())

    return np.array_equal(table.y, table.y[originals]) and not any(table.sweep(differs))


def merge_repeats(table: Table) -> Merged | None:
    """Merge equal rows; or return None unless the distinct ones are few. A table with
    weights is left as it is, since rounding the sums of those could break a tie."""
    X, y, m = table.X, table.y, len(table.y)
    if table.w is not None or m < routes.MIN_MERGED_ROWS:
        return None
    if not _repeats_often(y[sample_rows(m, routes.REPEATS_Y_PROBE)]):
        return None
    probe = sample_rows(m, routes.REPEATS_PROBE)
    if not _repeats_often(_keys(X[probe], y[probe])):
        return None
    keys = _keys(X, y)
    distinct = np.unique(keys)
    if len(distinct) > routes.DISTINCT_IN_TABLE * m:
        return None
    group, first = distinct.searchsorted(keys), np.full(len(distinct), m)
    np.minimum.at(first, group, np.arange(m))
    if not _are_copies(table, originals := first[group]):
        return None
    first.sort()
    weights = np.bincount(originals)[first].astype(float)
    return Merged(Table(X[first], y[first], weights), first)
