"""The rank of a dense design, from a sample of its rows or from all."""

from functools import partial

import numpy as np
from scipy.linalg import lapack

from ...common.aliases import Floats, Indices
from ...common.sampling import sample_rows
from ..matrix import DenseMatrix, SparseMatrix, no_rows, peak
from ..matrix.algebra import inverse_root, pivot_rows, triangle
from ..table import EPSILON, Block, ScaledDesign, Scaling, Source
from .in_order import in_order
from .measure import CLEAR, ILL_CONDITIONED, MIXED, Columns, Measure, Rank
from .tolerances import conditions


def _by_pivoting(
    R: Floats, tolerance: Floats
) -> tuple[Indices, Indices, Floats, Floats]:
    """Apply `in_order` to the first column, and then always to the most independent one
    that is left. The results are put back in the given order."""
    sizes = np.where(tolerance > 0, tolerance, 1)
    sizes[0] *= EPSILON
    order = lapack.dgeqp3(R / sizes, overwrite_a=True)[1].astype(np.intp) - 1
    kept, dropped, shares, inverse = in_order(
        np.asfortranarray(R[:, order]), tolerance[order]
    )
    kept, dropped = order[kept], order[dropped]
    rising = kept.argsort()
    return kept[rising], dropped, shares[:, rising], inverse[np.ix_(rising, rising)]


def _null_vectors(kept: Indices, dropped: Indices, shares: Floats) -> SparseMatrix:
    """Return a row for each dropped column: 1 for itself, minus its shares of the kept
    ones. They are sparse, since those of a wide table are mostly zeros."""
    count, k = shares.shape
    entries = np.column_stack([-shares, np.ones(count)]).ravel()
    places = np.empty((count, k + 1), np.intc)
    places[:, :k], places[:, k] = kept, dropped
    starts = np.arange(count + 1, dtype=np.intc) * (k + 1)
    return SparseMatrix(entries, places.ravel(), starts, count + k).sorted()


def dense_rank(columns: Columns, worst: float = ILL_CONDITIONED) -> Rank:
    """Find the rank of dense columns. If some column's condition is beyond `worst`, the
    result has a transform that orthogonalises the ill-conditioned ones."""
    A, every = columns.A, np.arange(columns.A.n)
    # Cholesky is much the faster, and accurate enough to confirm a clear case.
    if A.m >= A.n and (inverse := inverse_root(A.gram())) is not None:
        condition, nearness = conditions(columns, every, inverse)
        if nearness < 1 / CLEAR and peak(condition) < worst:
            return Rank(columns, every, every[:0], no_rows(A.n))
    R, search = triangle(A.to_array()), in_order if columns.is_ordered else _by_pivoting
    kept, dropped, shares, inverse = search(R, columns.tolerance)
    condition, nearness = conditions(columns, kept, inverse)
    columns = columns._replace(A=DenseMatrix(R))
    null_vectors = _null_vectors(kept, dropped, shares)
    rank = Rank(columns, kept, dropped, null_vectors, is_clear=nearness < 1 / CLEAR)
    if not (condition >= worst).any():
        return rank
    mixed = condition >= min(worst, MIXED)
    # Its new length is that of a column of values near 1.
    T = np.where(mixed, inverse * 0.7 * np.sqrt(columns.squares), np.eye(len(mixed)))
    return rank._replace(transform=DenseMatrix(np.asfortranarray(T)), is_mixed=mixed)


def count_of(rank: Rank) -> int:
    """Return the rank of X as a number. Near the tolerance it depends on the order of
    the columns, so it is then counted in their given order."""
    columns = rank.columns
    if rank.is_clear or columns.is_ordered or columns.A.is_sparse:
        return len(rank.kept)
    return len(in_order(columns.A.to_array(), columns.tolerance)[0])


def _block_triangle(
    block: Block, _: None, scaling: Scaling, measure: Measure
) -> tuple[Floats, float]:
    """Return the QR triangle of a block's weighted rows, and the squared length of its
    column of ones."""
    A, squares = measure.weighted(scaling.load(block))
    return triangle(A.values), squares


def _exceptions(
    block: Block, _: None, scaling: Scaling, measure: Measure, rank: Rank, limit: Floats
) -> tuple[Block, Floats]:
    """Check a sample's null vectors on a block. Return the row that breaks each most,
    if any does; and by how many times its `limit` each is missed."""
    A = measure.weighted(scaling.load(block))[0]
    miss = np.abs(A.product(rank.null_vectors.transposed()).values)
    excess = miss.max(axis=0) / limit
    rows = miss.argmax(axis=0)
    return block.take(rows[excess > 1]), excess


def rank_of_sample(
    design: ScaledDesign, measure: Measure, source: Source, scaling: Scaling
) -> tuple[Rank | None, list[Block]]:
    """Return the rank if a sample of the rows settles it, and otherwise None. Also
    return any rows that would change the sample's answer, such as the few that have a
    rare dummy."""
    A, squares = measure.weighted(design)
    rank = dense_rank(measure.columns(A, squares))
    is_clear = rank.is_clear and rank.transform is None
    if not is_clear or len(rank.dropped) == 0:
        return rank if is_clear else None, []
    allowed = np.abs(rank.null_vectors.to_array()) @ rank.columns.tolerance
    limit = np.maximum(allowed / np.sqrt(squares), 1e-300)
    found = source.sweep(
        partial(_exceptions, scaling=scaling, measure=measure, rank=rank, limit=limit)
    )
    excess = np.array([part[1] for part in found])
    if not (excess > 1).any():
        return rank, []
    worst = np.unique(excess.argmax(axis=0)[(excess > 1).any(axis=0)])
    return None, [found[k][0] for k in worst]


def rank_of_all(
    rows: ScaledDesign | Source, measure: Measure, scaling: Scaling, worst: float
) -> Rank:
    """Find the rank from every row. `worst` is as for `dense_rank`."""
    if isinstance(rows, ScaledDesign):
        return dense_rank(measure.columns(*measure.weighted(rows)), worst)
    parts = rows.sweep(partial(_block_triangle, scaling=scaling, measure=measure))
    R = DenseMatrix(np.asfortranarray(np.vstack([part[0] for part in parts])))
    return dense_rank(measure.columns(R, sum(part[1] for part in parts)), worst)


def rank_rows(m: int, n: int) -> Indices:
    """Draw enough of m rows to show that n ordinary columns are independent."""
    return sample_rows(m, 100 + 6 * n)


def spanning_rows(design: ScaledDesign) -> Indices:
    """The ids of a few of these rows that span them all."""
    return np.sort(design.ids[pivot_rows(design.A.to_array().copy("F"))[0]])
