"""Find a table's rank from as few rows as will settle it."""

from typing import NamedTuple

import numpy as np

from ...common.aliases import Indices
from .. import routes
from ..matrix import DenseMatrix
from ..matrix.storage import check_size
from ..table import (
    OUTLIER,
    Reading,
    join,
)
from .dense import dense_rank, rank_of_all, rank_of_sample, rank_rows
from .measure import ILL_CONDITIONED, Rank, can_afford_dense, measure_of
from .sparse import sampled_rank, sparse_rank

#: A scaled value beyond this shows a long tail, so that the column's scale depends on
#: which rows were probed.
_LONG_TAIL = 8
#: Rows that change the rank may join the sample this many times. Each round takes a
#: pass, so all rows then decide.
_MAX_ROUNDS = 4
#: A thorough search orthogonalises every column beyond this condition.
_THOROUGH_CONDITION = 2


class Ranked(NamedTuple):
    """A rank, and the reading that it was found on, which may have been scaled anew."""

    reading: Reading
    rank: Rank
    rows: Indices  # positions in the design, of rows that may show the rank


def find_rank(reading: Reading) -> Ranked:
    """Find the rank of a reading, treating rows with huge values as outliers."""
    found = _of_sparse(reading) if reading.scaling.is_sparse else _of_dense(reading)
    reading, n_kept = found.reading, len(found.rank.kept)
    is_affordable = not reading.scaling.is_sparse or can_afford_dense(
        *reading.design.A.shape
    )
    if len(found.rank.dropped) and is_affordable and reading.design.A.peak() > OUTLIER:
        # What looks like an outlier may be a column's only value beside rounding noise.
        # A column that either search finds independent is so.
        other = find_rank_thoroughly(reading)
        return other if len(other.rank.kept) > n_kept else found
    return found


def find_rank_thoroughly(reading: Reading) -> Ranked:
    """Find the rank from every row, with none treated as an outlier. Each column that
    is at all ill-conditioned is orthogonalised."""
    return _of_all(reading.again(reading.block, robust=False), False)


def _of_sparse(reading: Reading) -> Ranked:
    """Find the rank of a sparse table: from a sample, from all rows, or last from a
    dense copy."""
    measure, rank = measure_of(reading), None
    columns = measure.columns(*measure.weighted(reading.design))
    A = columns.A.to_sparse()
    if size := routes.rank_sample_size(A.m, 3 * A.n):
        rank = sampled_rank(columns, size, _MAX_ROUNDS)
    if rank is None:
        rank = sparse_rank(columns, can_afford_dense(A.m, A.n))
    if rank is not None:
        return Ranked(reading, rank, np.arange(0))
    check_size(float(A.m) * A.n, "its ill-conditioned columns")
    if reading.is_ordered:  # its transform will be dense, and so will the design
        return _of_dense(reading.again(reading.block))
    columns = columns._replace(A=DenseMatrix(A.to_array()))
    return Ranked(reading, dense_rank(columns), np.arange(0))


def _of_dense(reading: Reading) -> Ranked:
    """Find the rank of a dense table from a sample and any rows that would change its
    answer; or failing that, from all rows."""
    wanted = np.arange(0)
    for _ in range(_MAX_ROUNDS):
        design, source = reading.design, reading.problem.source
        rows = rank_rows(*design.A.shape)
        if len(wanted):
            rows = np.union1d(rows, design.find(wanted))
        if 2 * len(rows) > reading.totals.count:
            break
        rank, more = rank_of_sample(
            design.take(rows), measure_of(reading), source, reading.scaling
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
    """Find the rank from a dense factorisation of all rows."""
    if not reading.is_streamed and reading.design.A.peak() > _LONG_TAIL:
        # Which rows are outliers may decide the rank, so no sample may decide that.
        reading = reading.again(reading.block, robust, whole=True)
    rows = reading.problem.source if reading.is_streamed else reading.design
    worst = ILL_CONDITIONED if robust else _THOROUGH_CONDITION
    rank = rank_of_all(rows, measure_of(reading, robust), reading.scaling, worst)
    return Ranked(reading, rank, np.arange(len(reading.design.y)))
