"""The rank alone, of a table with more columns than rows: it is that of the rows."""

import numpy as np
from scipy.sparse.csgraph import structural_rank

from ...common.options import Floats
from .. import routes
from ..matrix import Matrix
from ..matrix.lu import Elimination
from .sparse import find_matches

#: An entry that is alone in its row or column counts for certain, if it is this large
#: beside the column's values.
_SURE_ENTRY = 1e-3
#: Among rows of length 1, a relation that misses by less holds but for float64's
#: rounding.
_EXACT = 1e-11


def rank_by_rows(A: Matrix, lengths: Floats, tolerance: Floats) -> tuple[int, bool]:
    """The rank, which for a very large table may be an upper bound; and whether that
    settles it: no row was nearly dependent, so the columns' order cannot matter."""
    share = (tolerance / np.where(lengths > tolerance, lengths, np.inf)).max()
    is_affordable, peeled = routes.can_afford_rank(A.m, A.n), 0
    if A.is_sparse:  # most rows of a text have a word of their own
        found = Elimination(A, _SURE_ENTRY)
        found.peel()
        peeled, (rows, columns) = found.rank, found.rest()
        A = A.take(rows).columns(columns)
    if A.m == 0:
        return peeled, True
    if not routes.can_afford_rank(A.m, A.n):
        return peeled + (
            structural_rank(A.values) if A.is_sparse else min(A.shape)
        ), True
    B = A.transposed() if A.n > A.m else A
    lengths = B.column_lengths()
    matches = find_matches(B, lengths, share * lengths.max() + 0 * lengths, rounds=1)
    is_clear = matches.is_clear and matches.basis is None
    is_clear &= bool((matches.misses < _EXACT).all())
    return peeled + B.n - matches.relations.m, is_clear or not is_affordable
