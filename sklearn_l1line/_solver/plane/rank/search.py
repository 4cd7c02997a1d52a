"""A table's scaling and its rank, found from as few rows as will settle them."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ...common.options import Indices
from .. import routes
from ..matrix import DenseMatrix
from ..matrix.storage import check_size
from ..table import (
    OUTLIER,
    Block,
    NoRows,
    Problem,
    ScaledDesign,
    Scaling,
    Table,
    Totals,
    join,
    scaling_for,
    share_of_nonzeros,
)
from .dense import dense_rank, rank_of_all, rank_of_sample, rank_rows
from .measure import ILL_CONDITIONED, Measure, Rank
from .sparse import sampled_rank, sparse_rank

#: A scaled value beyond this shows a column whose scale depends on the rows probed.
_LONG_TAIL = 8
#: Times that rows which change the rank may join the sample, before all rows decide.
_MAX_ROUNDS = 4
#: A thorough search orthogonalises every column beyond this condition.
_THOROUGH_CONDITION = 2


@dataclass(frozen=True)
class Reading:
    """A problem's rows as given and as scaled, with every term. The `block` holds them
    all; or a sample, if they are streamed."""

    problem: Problem
    totals: Totals
    is_streamed: bool
    block: Block
    scaling: Scaling
    design: ScaledDesign
    is_ordered: bool = True  # as for `Columns`

    def again(
        self, block: Block, robust: bool = True, whole: bool = False
    ) -> "Reading":
        """Dense, and scaled anew: by the `whole` block, or by a probe of it."""
        probed = {"n_probed": len(block.y)} if whole else {}
        problem, totals = self.problem, self.totals
        scaling, design = scaling_for(block, totals, problem, False, robust, **probed)
        return replace(self, block=block, scaling=scaling, design=design)

    def measure(self, robust: bool = True) -> Measure:
        errors = self.problem.spread_error(), self.problem.offset_error()
        return Measure(
            *errors, self.scaling, self.totals.max_weight, robust, self.is_ordered
        )


class Ranked(NamedTuple):
    reading: Reading
    rank: Rank
    rows: Indices  # positions in the design, of rows that may show the rank


def read(problem: Problem, may_stream: bool, n_short: int = 0) -> Reading:
    """The table is to get so many short extra rows, which make it sparser."""
    source, intercept, (m, n) = problem.source, problem.intercept, problem.source.shape

    def suits_sparse(X: object) -> bool:
        return routes.may_be_sparse(m, n) and routes.is_sparse_enough(
            share_of_nonzeros(X, intercept) * m / (m + n_short)
        )

    is_table = isinstance(source, Table)
    is_sparse = isinstance(source, Table) and suits_sparse(source.X)
    size = routes.stream_sample_size(m, n + 1, is_table)
    is_streamed = bool(size) and may_stream and not is_sparse
    block, totals = source.survey(size / m if is_streamed else 1)
    if totals.count == 0:
        raise NoRows
    if not (is_table or is_streamed):  # chunks, now that they are loaded
        is_sparse = suits_sparse(block.X)
    scaling, design = scaling_for(block, totals, problem, is_sparse, robust=True)
    filled, rows = scaling.fill_values(source, block, design.A, problem.filled)
    if rows:
        problem = problem._replace(filled=filled)
        block = join([block, *rows]) if is_streamed else block
        scaling, design = scaling_for(block, totals, problem, is_sparse, robust=True)
    return Reading(problem, totals, is_streamed, block, scaling, design)


def find_rank(reading: Reading) -> Ranked:
    found = _of_sparse(reading) if reading.scaling.is_sparse else _of_dense(reading)
    reading, n_kept = found.reading, len(found.rank.kept)
    is_affordable = not reading.scaling.is_sparse or routes.can_afford_dense(
        *reading.design.A.shape
    )
    if len(found.rank.dropped) and is_affordable and reading.design.A.peak() > OUTLIER:
        # What looks like an outlier may be a column's only value beside rounding noise.
        # A column that either search finds independent is so.
        other = find_rank_thoroughly(reading)
        return other if len(other.rank.kept) > n_kept else found
    return found


def find_rank_thoroughly(reading: Reading) -> Ranked:
    """On every row and with none treated as an outlier. Each column that is at all
    ill-conditioned is orthogonalised."""
    return _of_all(reading.again(reading.block, robust=False), False)


def _of_sparse(reading: Reading) -> Ranked:
    measure, rank = reading.measure(), None
    columns = measure.columns(*measure.weighted(reading.design))
    A = columns.A.to_sparse()
    if size := routes.rank_sample_size(A.m, 3 * A.n):
        rank = sampled_rank(columns, size, _MAX_ROUNDS)
    if rank is None:
        rank = sparse_rank(columns, routes.can_afford_dense(A.m, A.n))
    if rank is not None:
        return Ranked(reading, rank, np.arange(0))
    check_size(float(A.m) * A.n, "its ill-conditioned columns")
    if reading.is_ordered:  # its transform will be dense, and so will the design
        return _of_dense(reading.again(reading.block))
    columns = columns._replace(A=DenseMatrix(A.to_array()))
    return Ranked(reading, dense_rank(columns), np.arange(0))


def _of_dense(reading: Reading) -> Ranked:
    """From a sample and any rows that would change its answer, if they will do."""
    wanted = np.arange(0)
    for _ in range(_MAX_ROUNDS):
        design, source = reading.design, reading.problem.source
        rows = rank_rows(*design.A.shape)
        if len(wanted):
            rows = np.union1d(rows, design.find(wanted))
        if 2 * len(rows) > reading.totals.count:
            break
        rank, more = rank_of_sample(
            design.take(rows), reading.measure(), source, reading.scaling
        )
        if rank is not None:
            return Ranked(reading, rank, rows)
        if not more:
            break
        wanted = np.concatenate([wanted, *(part.ids for part in more)])
        if reading.is_streamed:
            reading = reading.again(join([reading.block, *more]))
    return _of_all(reading, True)


def _of_all(reading: Reading, robust: bool) -> Ranked:
    if not reading.is_streamed and reading.design.A.peak() > _LONG_TAIL:
        # Which rows are outliers may decide the rank, so no sample may decide that.
        reading = reading.again(reading.block, robust, whole=True)
    rows = reading.problem.source if reading.is_streamed else reading.design
    worst = ILL_CONDITIONED if robust else _THOROUGH_CONDITION
    rank = rank_of_all(rows, reading.measure(robust), reading.scaling, worst)
    return Ranked(reading, rank, np.arange(len(reading.design.y)))
