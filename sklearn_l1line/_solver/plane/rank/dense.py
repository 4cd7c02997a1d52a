"""The rank of a dense design, from a sample of its rows or from all."""

from functools import partial

import numpy as np
from scipy.linalg import lapack

from ...common.options import Floats, Indices
from ...common.sampling import sample_rows
from ..matrix import DenseMatrix
from ..matrix.algebra import inverse_root, pivot_rows, triangle
from ..table import EPSILON, Block, ScaledDesign, Scaling, Source
from .in_order import in_order
from .measure import CLEAR, ILL_CONDITIONED, MIXED, Columns, Measure, Rank


def _by_pivoting(R: Floats, tolerance: Floats) -> tuple[Indices, Indices, Floats, Floats]:
    """`in_order`, for the first column and then always the most independent one. The
    results are put back in the given order."""
    sizes = np.where(tolerance > 0, tolerance, 1)
    sizes[0] *= EPSILON
    order = lapack.dgeqp3(R / sizes, overwrite_a=True)[1].astype(np.intp) - 1
    kept, dropped, null_vectors, inverse = in_order(
        np.asfortranarray(R[:, order]), tolerance[order]
    )
    kept, dropped = order[kept], order[dropped]
    null_vectors = np.asfortranarray(null_vectors[:, order.argsort()])
    rising = kept.argsort()
    return kept[rising], dropped, null_vectors, inverse[np.ix_(rising, rising)]


def dense_rank(columns: Columns, worst: float) -> tuple[Rank, bool]:
    """The rank, and whether the kept columns are well clear of dependence. Those beyond
    the condition `worst` are orthogonalised."""
    A, squares, lengths, tolerance, is_ordered = columns
    rank = Rank(columns, np.arange(A.n), np.arange(0), DenseMatrix(np.empty((0, A.n))))

    def conditions(inverse: Floats) -> tuple[Floats, bool]:
        scaled = lengths[rank.kept, np.newaxis] * inverse
        condition = np.sqrt(np.einsum("ij,ij->j", scaled, scaled))
        nearness = np.einsum("i,ij->j", tolerance[rank.kept], np.abs(inverse))
        return condition, bool(((condition < worst) & (nearness < 1 / CLEAR)).all())

    # Cholesky is much the faster, and accurate enough to confirm a clear case.
    inverse = inverse_root(A.gram()) if A.m >= A.n else None
    if inverse is not None and conditions(inverse)[1]:
        return rank, True
    R = triangle(A.to_array())
    kept, dropped, null_vectors, inverse = (in_order if is_ordered else _by_pivoting)(
        R, tolerance
    )
    columns = columns._replace(A=DenseMatrix(R))
    rank = Rank(columns, kept, dropped, DenseMatrix(null_vectors))
    condition, is_clear = conditions(inverse)
    if (condition >= worst).any():
        mixed = condition >= min(worst, MIXED)
        # Its new length is that of a column of values near 1.
        T = np.where(mixed, inverse * 0.7 * np.sqrt(squares), np.eye(len(mixed)))
        rank = rank._replace(
            transform=DenseMatrix(np.asfortranarray(T)), is_mixed=mixed
        )
    return rank, is_clear


def _block_triangle(
    block: Block, _: None, scaling: Scaling, measure: Measure
) -> tuple[Floats, float]:
    A, squares = measure.weighted(scaling.load(block))
    return triangle(A.values), squares


def _exceptions(
    block: Block, _: None, scaling: Scaling, measure: Measure, rank: Rank, limit: Floats
) -> tuple[Block, Floats]:
    """For each dropped column, the row that breaks its null vector most, if any does; and
    by how many times its `limit`."""
    A = measure.weighted(scaling.load(block))[0]
    miss = np.abs(A.product(rank.null_vectors.transposed()).values)
    excess = miss.max(axis=0) / limit
    rows = miss.argmax(axis=0)
    return block.take(rows[excess > 1]), excess


def rank_of_sample(
    design: ScaledDesign, measure: Measure, source: Source, scaling: Scaling
) -> tuple[Rank | None, list[Block]]:
    """The rank, if a sample of the rows settles it. Otherwise None, with any rows that
    would change the sample's answer; such as the few that have a rare dummy."""
    A, squares = measure.weighted(design)
    rank, is_clear = dense_rank(measure.columns(A, squares), ILL_CONDITIONED)
    if not is_clear or len(rank.dropped) == 0:
        return rank if is_clear else None, []
    allowed = np.abs(rank.null_vectors.values) @ rank.columns.tolerance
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
    """The rank from every row. Columns beyond the condition `worst` get a transform."""
    if isinstance(rows, ScaledDesign):
        return dense_rank(measure.columns(*measure.weighted(rows)), worst)[0]
    parts = rows.sweep(partial(_block_triangle, scaling=scaling, measure=measure))
    R = DenseMatrix(np.asfortranarray(np.vstack([part[0] for part in parts])))
    return dense_rank(measure.columns(R, sum(part[1] for part in parts)), worst)[0]


def rank_rows(m: int, n: int) -> Indices:
    """Rows enough to show that n ordinary columns are independent."""
    return sample_rows(m, 100 + 6 * n)


def spanning_rows(design: ScaledDesign) -> Indices:
    """The ids of a few of these rows that span them all."""
    return np.sort(design.ids[pivot_rows(design.A.to_array().copy("F"))[0]])
