"""Which columns depend on earlier ones but for rounding, and which nearly do.

Columns are taken in order. Each has a tolerance: the length of the error that its
values may hold. A column is dependent if earlier ones match it to within its own
tolerance plus theirs, each counted as much as it enters the match.
"""

from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ...common.options import Floats, Indices
from ...common.sampling import sample_rows
from ..matrix.algebra import gram, inverse_root, pivot_rows, triangle
from ..table import (
    COMPUTED_ERROR,
    OUTLIER,
    Block,
    ScaledDesign,
    Scaling,
    Source,
)

#: The tolerance, relative to a column's spread. Functions such as sin, scalers and PCA
#: leave errors of up to 1e-11, and a fit on a column any nearer to dependence would
#: need coefficients that leave its predictions under six digits.
TOLERANCE = 1e-10
#: The same for a column of lower precision, in units of its machine epsilon: it is 1e-6
#: for float32.
_ROUNDINGS = 8
#: A column that earlier ones match to one part in this many is ill-conditioned. Beyond
#: it, the simplex's error bounds swallow real residuals, and normal equations fail.
ILL_CONDITIONED = 1e4
#: Once some column must be orthogonalised, so are all beyond this condition. The rest,
#: such as dummies, keep their exact values and so their ties.
_MIXED = 100
#: A sample settles the rank only if no decision was within this factor of going the
#: other way. Otherwise all rows decide, so that their order cannot matter.
_CLEAR = 100
#: Light rows count as if their weight were at least this share of the largest, since a
#: row of any positive weight can determine a coefficient.
_LIGHTEST = 1e-4


class Rank(NamedTuple):
    """Positions among the design's columns. ``dropped = kept @ mix``, nearly."""

    kept: Indices
    dropped: Indices
    mix: Any
    #: Makes the ill-conditioned ones among the kept columns orthogonal to earlier ones.
    transform: Floats | None = None


class Measure(NamedTuple):
    """How to judge the columns of one scaling."""

    relative: Floats  # the tolerance, as a share of a column's length
    of_offset: Floats  # and as a share of its distance from zero, in each value
    centre: Floats  # scaled
    max_weight: float
    balance: bool
    intercept: bool

    def row_factors(self, design: ScaledDesign) -> Floats:
        """Each row counts as its weight's number of copies. One with an outlier is
        shrunk, so that it hides nothing in the others."""
        factors = np.ones(len(design.y))
        if design.w is not None:
            factors = np.sqrt(np.maximum(design.w / self.max_weight, _LIGHTEST))
        if self.balance and design.A.column_peaks().max() > OUTLIER:
            size = design.A.row_peaks()
            factors /= np.where(size > OUTLIER, size, 1)
        return factors

    def tolerances(self, A: Floats, lengths: Floats, squares: float) -> Floats:
        """For columns of these lengths, where a column of ones has this square."""
        centre = self.centre
        if self.intercept:  # about the mean, which is the same for any order of rows
            along = np.einsum("i,ij->j", A[:, 0], A) / lengths[0]
            centre = centre + along / lengths[0]
            lengths = np.sqrt(np.maximum(lengths**2 - along**2, 1e-8 * lengths**2))
        return self.relative * lengths + self.of_offset * np.abs(centre) * np.sqrt(
            squares
        )


def measure_for(
    scaling: Scaling, precision: Floats, max_weight: float, balance: bool
) -> Measure:
    """`precision` is the machine epsilon of each term as the caller stored it."""
    of_offset = np.maximum(2 * precision, COMPUTED_ERROR) * (scaling.whole == 0)
    relative = np.maximum(_ROUNDINGS * precision, TOLERANCE)
    by_term = np.array([relative, of_offset, scaling.centre / scaling.scale])
    relative, of_offset, centre = by_term.take(scaling.terms, axis=1)
    max_weight, intercept = max_weight / scaling.w_scale, scaling.terms[0] == 0
    return Measure(relative, of_offset, centre, max_weight, balance, intercept)


def _culprit(shares: Floats, miss: float, leeway: Floats) -> int:
    """Which column of a relation to drop: the last that the others match to within its
    `leeway`. A sound column can complete a relation among earlier ones that were barely
    independent, with a tiny share in it; it must not be the one to go."""
    fit = np.abs(shares) * leeway
    return int(np.flatnonzero(fit >= min(miss, fit.max()))[-1])


def in_order(R: Floats, tolerance: Floats) -> tuple[Rank, Floats]:
    """The rank of R by Gram-Schmidt; and the inverse of the kept columns' triangle."""
    m, n = R.shape
    size = min(m, n)
    Q, inverse = np.zeros((size, m)), np.zeros((size, size))
    kept, is_out = np.zeros(size + 1, dtype=np.intp), np.zeros(n, dtype=bool)
    # Half the digits: 1e-5 of a column's length, where the tolerance is 1e-10.
    leeway = np.sqrt(tolerance * np.sqrt(np.einsum("ij,ij->j", R, R)))
    pardons, k, j = np.ones(n, dtype=bool), 0, -1
    while (j := j + 1) <= n:
        if j == n or k == m:
            # A column may have made way for one that was later dropped in its turn.
            out = np.flatnonzero(is_out & pardons)
            rest = R[:, out] - Q[:k].T @ (Q[:k] @ R[:, out])
            out = out[np.linalg.norm(rest, axis=0) > leeway[out]]
            if len(out) == 0:
                break
            is_out[out] = pardons[out] = False
            k, j = int(kept[:k].searchsorted(out[0])), int(out[0])
        if is_out[j]:
            continue
        shares = Q[:k] @ R[:, j]
        rest = R[:, j] - shares @ Q[:k]
        again = Q[:k] @ rest
        rest -= again @ Q[:k]
        mix, kept[k] = inverse[:k, :k] @ (shares + again), j
        length = float(np.sqrt(rest @ rest))
        if length > tolerance[j] + np.abs(mix) @ tolerance[kept[:k]]:
            Q[k], inverse[:k, k], inverse[k, k] = (
                rest / length,
                -mix / length,
                1 / length,
            )
            k += 1
        elif length > leeway[j]:
            k = _culprit(np.r_[mix, 1], length, leeway[kept[: k + 1]])
            j = int(kept[k])  # go on from there, without it
            is_out[j] = True
    dropped, inverse = np.delete(np.arange(n), kept[:k]), inverse[:k, :k]
    return Rank(kept[:k], dropped, inverse @ (Q[:k] @ R[:, dropped])), inverse


def _scaled(design: ScaledDesign, measure: Measure) -> tuple[Floats, float]:
    factors = measure.row_factors(design)
    A = design.A if (factors == 1).all() else design.A.scaled_rows(factors)
    return A.values, float((factors * factors).sum())


def _judge(
    A: Floats, squares: float, measure: Measure, worst: float
) -> tuple[Rank, Floats, bool]:
    """The rank of these rows, each column's tolerance, and whether the kept columns are
    well clear of dependence. Those beyond the condition `worst` are orthogonalised."""
    lengths = np.sqrt(np.einsum("ij,ij->j", A, A))
    tolerance, n = measure.tolerances(A, lengths, squares), A.shape[1]
    rank = Rank(np.arange(n), np.arange(0), np.empty((n, 0)))

    def conditions(inverse: Floats) -> tuple[Floats, bool]:
        scaled = lengths[rank.kept, np.newaxis] * inverse
        condition = np.sqrt(np.einsum("ij,ij->j", scaled, scaled))
        nearness = np.einsum("i,ij->j", tolerance[rank.kept], np.abs(inverse))
        return condition, bool(((condition < worst) & (nearness < 1 / _CLEAR)).all())

    # Cholesky is much the faster, and accurate enough to confirm a clear case.
    inverse = inverse_root(gram(A)) if len(A) >= n else None
    if inverse is not None and conditions(inverse)[1]:
        return rank, tolerance, True
    rank, inverse = in_order(triangle(A), tolerance)
    condition, is_clear = conditions(inverse)
    if (condition >= worst).any():
        mixed = condition >= min(worst, _MIXED)
        # Its new length is that of a column of values near 1.
        transform = np.where(
            mixed, inverse * 0.7 * np.sqrt(squares), np.eye(len(mixed))
        )
        rank = rank._replace(transform=transform)
    return rank, tolerance, is_clear


def _block_triangle(
    block: Block, _: None, scaling: Scaling, measure: Measure
) -> tuple[Floats, float]:
    A, squares = _scaled(scaling.load(block), measure)
    return triangle(A), squares


def _exceptions(
    block: Block, _: None, scaling: Scaling, measure: Measure, rank: Rank, limit: Floats
) -> tuple[Block, Floats]:
    """For each dropped column, the row that breaks its relation most, if any does; and
    by how many times its `limit`."""
    A = _scaled(scaling.load(block), measure)[0]
    null = np.zeros((A.shape[1], len(rank.dropped)))
    null[rank.kept], null[rank.dropped] = -rank.mix, np.eye(len(rank.dropped))
    miss = np.abs(A @ null)
    excess = miss.max(axis=0) / limit
    rows = miss.argmax(axis=0)
    return block.take(rows[excess > 1]), excess


def rank_of_sample(
    design: ScaledDesign, measure: Measure, source: Source, scaling: Scaling
) -> tuple[Rank | None, list[Block]]:
    """The rank, if a sample of the rows settles it. Otherwise None, with any rows that
    would change the sample's answer; such as the few that have a rare dummy."""
    A, squares = _scaled(design, measure)
    rank, tolerance, is_clear = _judge(A, squares, measure, ILL_CONDITIONED)
    if not is_clear or len(rank.dropped) == 0:
        return rank if is_clear else None, []
    allowed = tolerance[rank.dropped] + tolerance[rank.kept] @ np.abs(rank.mix)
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
        return _judge(*_scaled(rows, measure), measure, worst)[0]
    parts = rows.sweep(partial(_block_triangle, scaling=scaling, measure=measure))
    R = np.asfortranarray(np.vstack([part[0] for part in parts]))
    return _judge(R, sum(part[1] for part in parts), measure, worst)[0]


def rank_rows(m: int, n: int) -> Indices:
    """Rows enough to show that n ordinary columns are independent."""
    return sample_rows(m, 100 + 6 * n)


def spanning_rows(design: ScaledDesign, columns: Indices) -> Indices:
    """The ids of rows on which these columns are independent, if any are."""
    if len(columns) == 0:
        return design.ids[:0]
    return np.sort(design.ids[pivot_rows(design.A.columns(columns).values)[0]])
