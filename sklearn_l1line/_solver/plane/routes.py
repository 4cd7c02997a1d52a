"""Which method serves which table, and the model of work behind that choice.

Nothing here changes a result. A table has m rows and n columns. At level DEBUG, the
logger ``sklearn_l1line`` tells each stage and its time.

This file has the thresholds that choose between methods. Others stand in the file that
uses them: those that tune one method, such as a pilot's steps; those within compiled
loops; and the limits of size in rank/measure.py, which can change `rank_`.
"""

import logging
import math
from time import perf_counter
from typing import Any, NamedTuple

from ..common.aliases import Array, DenseOrSparse, Flags, Indices

logger = logging.getLogger("sklearn_l1line")


class Stopwatch:
    """Logs each stage with the time since the last."""

    def __init__(self) -> None:
        self.last = perf_counter() if logger.isEnabledFor(logging.DEBUG) else None

    def lap(self, stage: str, *values: DenseOrSparse) -> None:
        """Log a stage that has just ended, with `values` in its placeholders."""
        if self.last is not None:
            logger.debug(
                f"%9.2f ms  {stage}", 1e3 * (perf_counter() - self.last), *values
            )
            self.last = perf_counter()


# How the table is held

#: The values in one block: 2 MB of them, which hides Python's share of the work, and
#: keeps each pass's temporary arrays in cache. A chunk's blocks are larger, since each
#: sends its own result back.
BLOCK_CELLS, CHUNK_BLOCK_CELLS = 2**18, 2**20
#: The entries of a dense copy that is made only for speed: 160 MB.
_LARGEST_COPY = 2 * 10**7


def may_be_sparse(m: int, n: int) -> bool:
    """Whether a table is wide enough for sparse arithmetic to pay. With fewer columns,
    dense arithmetic is faster however many zeros they have. A short table needs more
    columns, to repay the millisecond that sparse factors take to set up."""
    return n >= (32 if m > 1000 else 48)


def is_sparse_enough(share_of_nonzeros: float) -> bool:
    """Whether sparse loops are faster than dense ones, which take about a quarter of
    the time for each entry."""
    return share_of_nonzeros <= 0.25


def are_null_vectors_dense(m: int, n: int, entries: int) -> bool:
    """Whether the null vectors of a table with more columns than rows have so many
    `entries` that a dense copy finds them faster."""
    return m < n and m * n < min(30 * entries, _LARGEST_COPY)


def stream_sample_size(m: int, n: int, is_in_memory: bool) -> int:
    """Return the size of the sample with which to read a table in blocks, or 0 to hold
    a copy of it all.

    The band has about 4 m sqrt(n / size) rows. This size makes the sample and the band
    together least, and they must come to under half of the rows. For up to 16 MB in
    memory, a copy is faster.

    It makes itself and the band, about 4 m sqrt(n / size) rows, least in all; and they
    must come to under half of the rows. Up to 16 MB in memory, a copy is the faster.
    """
    size = int((1.5 * m * math.sqrt(n)) ** (2 / 3))
    return size if 7 * size < m and (m * n > 2**21 or not is_in_memory) else 0


def may_have_empty_columns(n: int, entries: int) -> bool:
    """Whether to search a sparse table for empty columns. With a hundred entries for
    each column, the rows decide the time anyway."""
    return entries < 100 * n


def are_worth_setting_aside(n_empty: int, n: int) -> bool:
    """Whether enough of n columns are empty to repay a copy of the table without
    them."""
    return n_empty > 16 + n / 8


#: Fewer rows than this are quick to fit as they are, however often they repeat.
MIN_MERGED_ROWS = 2000
#: The rows that are probed: first for repeats in y, which is cheap, and then in full.
REPEATS_Y_PROBE, REPEATS_PROBE = 128, 2000
#: Rows are merged only if at most these shares of the probe, and then of the table, are
#: distinct. The first allows some ten thousand distinct rows, and the second halves the
#: table.
DISTINCT_IN_PROBE, DISTINCT_IN_TABLE = 0.9, 0.5


# Many columns at rest


#: The columns in the first working set. A fit on fewer takes hardly less time.
FIRST_COLUMNS = 64


def suits_working_set(m: int, n_resting: int) -> bool:
    """Whether to fit by a working set. So many coefficients must be able to rest at 0
    that most of them probably will."""
    return n_resting > 2000 or (n_resting > 400 and 8 * n_resting > m)


def idle_columns_to_keep(n_active: int) -> int:
    """Return how many resting columns stay in the working set. Those nearest to moving
    are kept, since many of them would soon be back."""
    return 16 + n_active // 2


def columns_to_add(n_chosen: int, n_active: int, n_wanted: int, n_left: int) -> int:
    """Return how many columns to add to the working set.

    Some that are nearly wanted come too, which saves rounds. All come at once if it
    seems that hardly any will rest, or if the set would soon hold most of them anyway.
    """
    count = min(max(FIRST_COLUMNS, n_chosen), 2 * n_wanted + 32)
    is_full = n_active > 0.9 * max(n_chosen, 4 * FIRST_COLUMNS)
    is_most = 3 * n_active > n_chosen and n_chosen + count > n_left - count
    return n_left if is_most or (is_full and n_wanted > 0.7 * n_left) else count


def rank_sample_size(m: int, n: int) -> int:
    """Return how many rows show that n ordinary columns are independent, or 0 if that
    is over a third of the m rows."""
    return 100 + 6 * n if 3 * (100 + 6 * n) < m else 0


def can_afford_factor(n: int) -> bool:
    """Whether a dense factor of n columns takes under a second."""
    return factor_work(n) < 1e9


# Many rows

#: A band reaches this many times the pilot's error to either side. At three, a few rows
#: are often misplaced. So a stream, for which another pass is costly, takes four.
CONFIDENCE, STREAM_CONFIDENCE = 3, 4
#: A band with more than this share of the rows on each side saves too little.
WIDEST = 0.35
#: The rows from which a band's edges are placed. A band of 1% then rests on fifty.
BAND_PROBE = 5000


def sample_size(m: int, n: int) -> int:
    """Return the size of the sample with which to screen dense rows in memory, or 0 if
    the plain simplex is faster. Passes over such rows are cheap, so a small sample will
    do for a start."""
    size = max(12 * n, m // 32)
    return size if m * n >= 30_000 and 3 * size <= m else 0


def suits_near_band(m: int, n: int) -> bool:
    """Whether to screen around a fit that is known to be near. The band must hold a
    dozen rows for each column, and its passes cost as much as a few pivots."""
    return m > max(100 * n, 5000)


def pilot_goal(m: int, n: int) -> float:
    """Return the pilot's error below which another step costs more than the narrower
    band saves."""
    return max(0.05 / n, 2 * n / m)


def least_sampling_error(m: int, n: int) -> float:
    """Return a floor for the error of a sample's fit: a few rows for each column. At an
    extreme quantile few rows lie beyond the fit, and the usual estimate is too
    small."""
    return 7 * n / m


#: Steps on a stream's sample have stalled if they end above this share of the sampling
#: error, as they do beside a plateau of y. The sample is then solved exactly.
STALLED = 0.5
#: If cheap steps leave a pilot with this many times its sample's error, a few rows
#: decide the fit, and no even sample will do.
HOPELESS = 2
#: The number of smoothed Newton steps that a pilot usually takes.
USUAL_NEWTON_STEPS = 8
#: On fewer rows, the Python calls of the smoothed steps alone take as long as the plain
#: route.
_FEWEST_SMOOTHED = 2000
#: A smoothed step makes the Gram matrix of dense rows from this many rows for each
#: column, which leaves it an error of a tenth or so.
DRAWN_FOR_GRAM = 150


def smoothed_band(m: int, n: int) -> int:
    """Return the number of rows in the first band around a smoothed pilot. After five
    steps, the rows that would still change sides lie among the nearest 1% on most
    tables, or four for each column."""
    return max(8 * n, m // 50, 200)


# Work: about the nanoseconds that a step takes. It is counted, and never timed, so that
# a fit takes the same route on every machine.


def gram_work(m: int, n: int) -> float:
    """Estimate the work of the Gram matrix of a dense m by n table."""
    return m * n * (0.03 * n + 1)


def factor_work(n: int) -> float:
    """Estimate the work of a dense Cholesky factor of n columns."""
    return 0.015 * n**3 + 4 * n**2


def expected_pivots(n_slots: float, m: int, n: int) -> float:
    """Estimate the pivots to the optimum from a basis in which `n_slots` rows must
    change."""
    return n_slots * (2 + 0.6 * math.log2(max(m / n, 1)))


#: In the basis of a similar problem, a row of data that must leave counts for this
#: share of a slot. An extra row that must frees a coefficient, and counts fully.
WARM_SHARE = 0.5
#: A start from the basis of a similar problem beats smoothing on up to this many times
#: the rows on which a cold start does.
WARM_GAIN = 4
#: A table with more entries than this leaves the cache, and a pivot then takes half as
#: long again for each row.
_CACHED = 10**6


class Work(NamedTuple):
    """The model of work for one table. Each method estimates a step on m of its
    rows."""

    n: int
    in_a_row: float  # entries
    is_sparse: bool
    gram: float = 0.0  # for each row
    factor: float = 0.0
    #: For a sparse table: the number of columns in the Schur complement, and a row's
    #: entries in the columns that are mostly zeros.
    n_schur: float = 0.0
    in_thin: float = 0.0

    def of_pass(self, m: int) -> float:
        """Estimate the work of one product with the table."""
        return 2e4 + m * (3 + 0.6 * self.in_a_row)

    def of_pivot(self, m: int) -> float:
        """Estimate the work of one quick pivot."""
        if m * self.in_a_row > _CACHED:
            m += m // 2
        if not self.is_sparse:
            return 1000 + m * (3 + 0.15 * self.in_a_row) + self.n**2
        # An edge stays near its own row, but for the columns that overlap widely.
        n_moved = m * max((self.n_schur / self.n) ** 2, 0.1)
        # The factors of a basis do not fill in with two or three entries in a row; with
        # many, they fill as the normal equations' do.
        filled = self.n_schur * (1 - 3 / max(self.in_thin, 3))
        return 2000 + n_moved * (5 + 0.6 * self.in_a_row) + 12 * self.n + 5 * filled**2

    def of_newton_step(self, m: int) -> float:
        """Estimate the work of one step of the interior point method."""
        return 7e4 + m * (15 + 2 * self.in_a_row + self.gram) + self.factor

    def interior_in_pivots(self, m: int) -> int:
        """Return how many quick pivots take as long as the 20 or so steps of an
        interior point."""
        return int(20 * self.of_newton_step(m) / self.of_pivot(m))

    def repays_least_squares(self, m: int, n_pivots: float) -> bool:
        """Whether to start from the least-squares fit, which saves a third of the
        pivots on dense rows."""
        saved = n_pivots / 3 * self.of_pivot(m)
        return not self.is_sparse and saved > self.of_newton_step(m) / 2

    def of_plain_route(self, m: int) -> float:
        """Estimate the work of a solve by pivots or by an interior point, whichever is
        less. A tall table takes more interior steps, and one that defeats a shortcut
        takes more pivots than usual."""
        steps = 20 + 3 * math.log2(max(m / (30 * self.n), 1))
        n_pivots = (2 if self.is_sparse else 1.4) * expected_pivots(self.n, m, self.n)
        by_pivots = n_pivots * self.of_pivot(m)
        return 2e5 + min(by_pivots, steps * self.of_newton_step(m))

    def of_solve(self, m: int, n_pivots: int, n_steps: int) -> float:
        """Return the work of a solve that took these pivots and steps, with ten passes
        or so before and after."""
        by_pivots = n_pivots * self.of_pivot(m)
        by_steps = n_steps * self.of_newton_step(m)
        return 10 * self.of_pass(m) + by_pivots + by_steps

    def of_smoothed_step(self, m: int) -> float:
        """Estimate the work of one Newton step on the smoothed loss. Only a sample of
        dense rows goes into its Gram matrix."""
        n_read = m if self.is_sparse else min(m, DRAWN_FOR_GRAM * self.n)
        return (
            5e5
            + m * (20 + self.in_a_row)
            + n_read * (self.in_a_row + self.gram)
            + self.factor
        )

    def of_pilot(self, m: int) -> float:
        """Estimate the work of a pilot from an even sample, apart from any exact
        solve."""
        return 2e5 + 4 * self.of_pass(m)

    def of_band(self, m: int) -> float:
        """Estimate the work of finding the rows of a band by their leverage."""
        return 2 * self.of_smoothed_step(m)

    def of_smoothing(self, m: int) -> float:
        """Estimate the work of a whole solve by way of a smoothed pilot."""
        steps = self.of_newton_step(m) + USUAL_NEWTON_STEPS * self.of_smoothed_step(m)
        return steps + self.of_band(m) + self.of_plain_route(smoothed_band(m, self.n))

    def suits_smoothing(self, m: int) -> bool:
        """Whether a smoothed pilot beats the plain route, with room for a second band
        if the first fails."""
        if m < _FEWEST_SMOOTHED:
            return False
        return self.of_smoothing(m) < 0.7 * self.of_plain_route(m)


def work_for(A: Any) -> Work:
    """Return the model of work for a matrix. For a sparse one it is a lower bound,
    since the fill of its factor is not yet known."""
    if A.is_sparse:
        return Work(A.n, A.n_entries / max(A.m, 1), True)
    return Work(A.n, A.n, False, gram_work(1, A.n), factor_work(A.n))


def work_for_table(X: DenseOrSparse) -> Work:
    """Return the model of work for the caller's table, as if its factor were dense."""
    m, n = X.shape
    in_a_row = getattr(X, "nnz", m * n) / m
    gram = min(in_a_row**2, gram_work(1, n))
    n_schur = 0.6 * min(m, n)  # a basis fills in only so far
    return Work(n, in_a_row, hasattr(X, "nnz"), gram, factor_work(n), n_schur, in_a_row)


# The start of the simplex


def rows_in_doubt(interior: int) -> float:
    """Return how many rows an interior point may leave for pivots to settle, if all its
    steps take as long as `interior` pivots."""
    return 0.4 * interior


def suits_rest(m: int, n: int) -> bool:
    """Whether to start with each coefficient at 0 that an extra row can hold there."""
    return m < 4 * n


def most_pivots(n: int) -> int:
    """Return the pivots after which a solve is given up. It should take a few for each
    column, so this many are as bad as a cycle."""
    return 1000 + 50 * n


# The walk among ties

#: With fewer edges than this, the walk is over before a dense block of them could be
#: set up.
FEWEST_DENSE_EDGES = 32


def are_dense_edges(n_edges: int, n_shared: int, entries: int) -> bool:
    """Whether to hold edges as a dense block, given how many columns they share and
    their entries in those. An entry of a dense block takes a tenth of the time."""
    return n_edges * n_shared < min(10 * entries, 2.5 * _LARGEST_COPY)


# The normal equations

#: LAPACK is some 25 times faster than a sparse loop. So a column is eliminated sparsely
#: if its neighbours are under this share of the columns that are left.
WIDEST_SPARSE = 0.2
#: From this many columns, a Gram matrix gains more from BLAS's threads on an idle
#: machine than it loses on a busy one.
FEWEST_FOR_THREADS = 800
#: The Gram matrix of fewer full columns is made in the same pass as the sparse ones'.
FEWEST_FOR_BLAS = 9


def are_full(counts: Array, m: int) -> Flags:
    """Tell which columns of a sparse matrix, with these `counts` of entries, are faster
    as dense ones."""
    return counts > m / 4


def is_faster_dense(m: int, n: int, entries: int) -> bool:
    """Whether BLAS is the faster for the Gram matrix of a sparse block."""
    return entries > m * n / 6 and m * n > 2000


def long_rows(counts: Array, n: int) -> Indices:
    """Return the rows, with these `counts` of entries, that would fill a large factor.
    Return none unless they are so few that a separate system for them is much
    smaller."""
    rows = (counts > max(n / 10, 100)).nonzero()[0]
    return rows if 3 * len(rows) <= n else rows[:0]
