"""Columns that were taken for dependent, but may be real.

The tolerance for dependence allows for what scalers and other functions add to a value.
What is left of a column may lie within that, and yet far above the rounding of its
values: so it is for the start and the end of a short event, in seconds since 1970. The
fit itself can tell which. Times the signs of the residuals, noise sums to about what a
random column does, and a real column to far more.
"""

from typing import NamedTuple

import numpy as np

from ...common.aliases import Floats, Indices
from ..matrix import SparseMatrix
from ..table import Reading
from .measure import Rank
from .sparse import mixed_misses

#: A dropped column is doubtful if its miss is this many times the rounding of its
#: terms. Rounding alone seldom adds up to more.
_ABOVE_ROUNDING = 16
#: The shares of a sparse null vector are known to about this, so a smaller miss may be
#: theirs. A real column so near to the others would leave a fit no digits anyway.
_SHARE_ERROR = 1e-11
#: Noise sums to more than this many standard deviations in one table of 2,000.
_BY_CHANCE = 3.5
#: A sum of t standard deviations over m rows lowers the loss by a share of about t^2 /
#: 2m. A real column must have t^2 / m above this, which the rounding of a sine can
#: reach, since that grows with its argument.
_LEAST_GAIN = 0.02
#: A column with a smaller share of a null vector's length has no part in it.
_LEAST_SHARE = 1e-6


class Doubtful(NamedTuple):
    """The dropped columns that may be real. Each matrix has a row for each of them."""

    #: What the other columns leave of it, and its own values, at the design's rows.
    remainders: SparseMatrix
    values: SparseMatrix
    #: Which terms take part in the column's null vector, as entries that are not 0.
    terms: SparseMatrix
    #: The ids of the design's rows.
    ids: Indices

    def real_terms(self, scores: Floats, w: Floats) -> frozenset[int]:
        """Return the terms that take part in the columns which prove real. `scores` are
        the costs of the sides that the rows are on, and w are their weights."""
        # A scaler's rounding shifts a whole column, which must not serve as an
        # intercept.
        scores = w * (scores - np.average(scores, weights=w))
        squares = self.remainders.with_entries(self.remainders.entries**2)
        variances = squares.dot(w * w) * (scores @ scores) / (w @ w)
        least = _BY_CHANCE**2 + _LEAST_GAIN * w.sum() ** 2 / (w @ w)
        is_real = self.remainders.dot(scores) ** 2 > least * variances
        for k in np.flatnonzero(is_real)[:, np.newaxis]:
            # Equal values round alike, so the rows that share one count as one.
            groups = np.unique(self.values.take(k).to_array()[0], return_inverse=True)[
                1
            ]
            sums = np.bincount(groups, self.remainders.take(k).to_array()[0] * scores)
            is_real[k] = sums.sum() ** 2 > _BY_CHANCE**2 * (sums @ sums)
        return frozenset(
            self.terms.take(np.flatnonzero(is_real)).entry_columns.tolist()
        )


def doubtful_columns(reading: Reading, rank: Rank) -> Doubtful | None:
    """Find the doubtful columns among those that a rank drops; or return None if there
    are none."""
    N, columns, scaling = rank.null_vectors, rank.columns, reading.scaling
    if N.m == 0 or len(rank.kept) == reading.totals.count:  # the fit is exact anyway
        return None
    terms = scaling.terms
    offsets = np.abs(scaling.centre / scaling.scale)[terms] * np.sqrt(columns.squares)
    shares = N.with_entries(np.abs(N.entries))
    rounding = shares.dot(
        reading.problem.precision[terms] * (columns.lengths + offsets)
    )
    allowed = _ABOVE_ROUNDING * rounding
    if columns.A.is_sparse:  # to combine its columns takes a transposed copy
        allowed += _SHARE_ERROR * shares.dot(columns.lengths)
        if np.linalg.norm(mixed_misses(columns.A, N, allowed)) <= 1:
            return None
    which: Indices = np.flatnonzero(columns.A.combined(N).column_lengths() > allowed)
    if len(which) == 0:
        return None
    A, shares = reading.design.A, shares.take(which).scaled_columns(columns.lengths)
    least = _LEAST_SHARE * shares.row_peaks().repeat(shares.row_counts())
    places = SparseMatrix.units(terms, np.ones(len(terms)), len(scaling.scale))
    return Doubtful(
        A.combined(N.take(which)).to_sparse().transposed(),
        A.columns(rank.dropped[which]).to_sparse().transposed(),
        shares.with_entries(np.where(shares.entries > least, 1.0, 0.0)).product(places),
        reading.design.ids,
    )
