"""A table's scaling and its rank, found from as few rows as will settle them."""

from contextlib import suppress
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...common.options import Floats, Indices
from .. import routes
from ..matrix import DenseMatrix
from ..matrix.storage import check_size
from ..table import (
    OUTLIER,
    PROBE,
    Block,
    ScaledDesign,
    Scaling,
    Source,
    Totals,
    join,
    scaling_for,
)
from .dense import rank_of_all, rank_of_sample, rank_rows
from .measure import ILL_CONDITIONED, Measure, Rank, measure_for
from .short_side import rank_by_rows
from .sparse import holds_on, sample_of_rows, sparse_rank

#: A scaled value beyond this shows a column whose scale depends on the rows probed.
_LONG_TAIL = 8
#: Times that rows which change the rank may join the sample, before all rows decide.
_MAX_ROUNDS = 4
#: A strict search orthogonalises every column that is at all ill-conditioned.
_STRICT_CONDITION = 2


class RankedDesign(NamedTuple):
    """The `block` in a scaling with every term, and which of those are independent.

    A strict search gives no row special treatment as an outlier.
    """

    block: Block
    scaling: Scaling
    design: ScaledDesign
    rank: Rank
    rows: Indices  # positions in the design, of rows that may show the rank
    is_strict: bool


def _peak(design: ScaledDesign) -> float:
    return float(design.A.column_peaks().max())


@dataclass
class RankSearch:
    """The block that it is given holds all rows; or a sample, if they are streamed."""

    source: Source
    totals: Totals
    intercept: bool
    precision: Floats
    is_streamed: bool

    def run(self, block: Block, is_sparse: bool, strict: bool) -> RankedDesign:
        if strict:
            return self._of_all(block, *self._scaling(block, strict), strict)
        found = (self._of_sparse(block) if is_sparse else None) or self._of_dense(block)
        may_hide = len(found.rank.dropped) and (
            not found.scaling.is_sparse
            or routes.can_afford_dense(*found.design.A.shape)
        )
        if may_hide and _peak(found.design) > OUTLIER:
            # What looks like an outlier may be a column's only value beside dust. A
            # column that either search finds independent is so.
            other = self.run(found.block, is_sparse=False, strict=True)
            return other if len(other.rank.kept) > len(found.rank.kept) else found
        return found

    def _scaling(
        self, block: Block, strict: bool, n_probed: int = PROBE, is_sparse: bool = False
    ) -> tuple[Scaling, ScaledDesign]:
        robust = not strict
        return scaling_for(
            block, self.totals, self.intercept, is_sparse, robust, n_probed
        )

    def _measure(self, scaling: Scaling, strict: bool = False) -> Measure:
        return measure_for(scaling, self.precision, self.totals.max_weight, not strict)

    def keeping_all(
        self, block: Block, is_sparse: bool, count: bool
    ) -> tuple[RankedDesign, int | None]:
        """With every column kept, for when extra rows make them independent. If asked
        to `count` the rank of a wide table, it gives that too, if it is beyond
        doubt."""
        scaling, design = self._scaling(block, False, is_sparse=is_sparse)
        n, rows = design.A.n, rank_rows(*design.A.shape)
        rank = Rank(np.arange(n), np.arange(0), DenseMatrix(np.empty((0, n))))
        found = RankedDesign(block, scaling, design, rank, rows, False)
        if not count:
            return found, n
        measure = self._measure(scaling)
        A, squares = measure.weighted(design)
        counted, is_sure = rank_by_rows(A, *measure.tolerances(A, squares))
        return found, counted if is_sure else None

    def _of_sparse(self, block: Block) -> RankedDesign | None:
        """None if a dense copy must settle a close decision, or would be faster."""
        scaling, design = self._scaling(block, False, is_sparse=True)
        measure = self._measure(scaling)
        A, squares = measure.weighted(design)
        with suppress(np.linalg.LinAlgError):
            lengths, tolerance = measure.tolerances(A, squares)
            rank = None
            if size := routes.rank_sample_size(A.m, 3 * A.n):
                few = A.take(sample_of_rows(A, size))
                rank = sparse_rank(
                    few, *measure.tolerances(few, squares * few.m / A.m), True
                )
            if rank is None or not holds_on(A, rank, tolerance):
                rank = sparse_rank(
                    A, lengths, tolerance, routes.can_afford_dense(A.m, A.n)
                )
            if rank is not None:
                return RankedDesign(block, scaling, design, rank, np.arange(0), False)
        check_size(float(A.m) * A.n, "its ill-conditioned columns")
        return None

    def _of_dense(self, block: Block) -> RankedDesign:
        """From a sample and any rows that would change its answer, if they will do."""
        scaling, design = self._scaling(block, strict=False)
        wanted = np.arange(0)
        for _ in range(_MAX_ROUNDS):
            rows = rank_rows(*design.A.shape)
            if len(wanted):
                rows = np.union1d(rows, design.find(wanted))
            if 2 * len(rows) > self.totals.count:
                break
            sample, measure = design.take(rows), self._measure(scaling)
            rank, more = rank_of_sample(sample, measure, self.source, scaling)
            if rank is not None:
                return RankedDesign(block, scaling, design, rank, rows, False)
            if not more:
                break
            wanted = np.concatenate([wanted, *(part.ids for part in more)])
            if self.is_streamed:
                block = join([block, *more])
                scaling, design = self._scaling(block, strict=False)
        return self._of_all(block, scaling, design, strict=False)

    def _of_all(
        self, block: Block, scaling: Scaling, design: ScaledDesign, strict: bool
    ) -> RankedDesign:
        if not self.is_streamed and _peak(design) > _LONG_TAIL:
            # Which rows are outliers may decide the rank, so no sample may decide that.
            scaling, design = self._scaling(block, strict, self.totals.count)
        everything = self.source if self.is_streamed else design
        worst = _STRICT_CONDITION if strict else ILL_CONDITIONED
        rank = rank_of_all(everything, self._measure(scaling, strict), scaling, worst)
        return RankedDesign(
            block, scaling, design, rank, np.arange(len(design.y)), strict
        )
