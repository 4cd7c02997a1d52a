"""Which method serves which table, and the model of work behind that choice.

Nothing here changes a result. A threshold that tunes one method, or that guards its
correctness, is in that method's own file. A table has m rows and n
columns. At level DEBUG, the logger ``sklearn_l1line`` tells each stage and its time.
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
    """With fewer columns, dense arithmetic is the faster however many zeros they have.
    A short table needs more, to repay the millisecond that sparse factors take to set
    up."""
    return n >= (32 if m > 1000 else 48)


def is_sparse_enough(share_of_nonzeros: float) -> bool:
    return share_of_nonzeros <= 0.25


def are_null_vectors_dense(m: int, n: int, entries: int) -> bool:
    """Whether the null vectors among more columns than rows have so many entries that a
    dense copy finds them faster. Under m columns are then left to fit."""
    return m < n and m * n < min(30 * entries, _LARGEST_COPY)


def stream_sample_size(m: int, n: int, is_in_memory: bool) -> int:
    """The sample with which to read a table in blocks, or 0 to hold a copy of it all.

    It makes itself and the band, about 4 m sqrt(n / size) rows, least in all; and they
    must come to under half of the rows. Up to 16 MB in memory, a copy is the faster.
    """
    size = int((1.5 * m * math.sqrt(n)) ** (2 / 3))
    return size if 7 * size < m and (m * n > 2**21 or not is_in_memory) else 0


def may_have_empty_columns(n: int, entries: int) -> bool:
    """With more values for each column, the time goes by the rows anyway."""
    return entries < 100 * n


def are_worth_setting_aside(n_empty: int, n: int) -> bool:
    return n_empty > 16 + n / 8


#: Fewer rows than this are quick to fit as they are, however often they repeat.
MIN_MERGED_ROWS = 2000
#: The rows that are probed: first for repeats in y, which is cheap, and then in full.
REPEATS_Y_PROBE, REPEATS_PROBE = 128, 2000
#: The most of a probe, and then of the table, that may be distinct for rows to be
#: merged. The first allows some ten thousand distinct rows.
DISTINCT_IN_PROBE, DISTINCT_IN_TABLE = 0.9, 0.5


# Many columns at rest


#: Columns in the first working set.
FIRST_COLUMNS = 64


def suits_working_set(m: int, n_resting: int) -> bool:
    """Whether so many columns can rest that most may well do so."""
    return n_resting > 2000 or (n_resting > 400 and 8 * n_resting > m)


def idle_columns_to_keep(n_active: int) -> int:
    """Those nearest to moving stay, since many of them would soon be back."""
    return 16 + n_active // 2


def columns_to_add(n_chosen: int, n_active: int, n_wanted: int, n_left: int) -> int:
    """Some that are nearly wanted come too, which saves rounds. All come at once if it
    seems that hardly any will rest; or if a busy set would hold most of them anyway."""
    count = min(max(FIRST_COLUMNS, n_chosen), 2 * n_wanted + 32)
    is_full = n_active > 0.9 * max(n_chosen, 4 * FIRST_COLUMNS)
    is_most = 3 * n_active > n_chosen and n_chosen + count > n_left - count
    return n_left if is_most or (is_full and n_wanted > 0.7 * n_left) else count


def rank_sample_size(m: int, n: int) -> int:
    """Rows enough to show that n ordinary columns are independent; or 0 if that is over
    a third of them."""
    return 100 + 6 * n if 3 * (100 + 6 * n) < m else 0


def can_afford_factor(n: int) -> bool:
    """Whether a dense factor of so many columns takes under a second."""
    return factor_work(n) < 1e9


# Many rows

#: The band reaches this many times the pilot's error to either side. At three, a few
#: rows are often misplaced; so it is four where another pass is costly.
CONFIDENCE, STREAM_CONFIDENCE = 3, 4
#: A band with more than this share of the rows on each side saves too little.
WIDEST = 0.35
#: Rows enough to place the band's edges.
BAND_PROBE = 5000


def sample_size(m: int, n: int) -> int:
    """The sample with which to screen dense rows in memory; 0 if the plain simplex is
    faster. Passes over them are cheap, so a small one will do for a start."""
    size = max(12 * n, m // 32)
    return size if m * n >= 30_000 and 3 * size <= m else 0


def suits_near_band(m: int, n: int) -> bool:
    """A band must hold a dozen rows for each column, and its passes cost a few
    pivots."""
    return m > max(100 * n, 5000)


def pilot_goal(m: int, n: int) -> float:
    """The error beyond which a step costs more than the narrower band saves."""
    return max(0.05 / n, 2 * n / m)


def least_sampling_error(m: int, n: int) -> float:
    """At an extreme quantile few of a sample's rows lie beyond its fit, and the usual
    estimate fails. The fit is taken to be off by some rows for each column."""
    return 7 * n / m


#: Steps on a stream's sample that end above this share of its error have stalled, as
#: they do beside a plateau of y. Only the sample's optimum will do then.
STALLED = 0.5
#: About the smoothed Newton steps that make a pilot.
USUAL_NEWTON_STEPS = 8
#: On fewer rows, the calls in those steps alone take as long as the plain route.
_FEWEST_SMOOTHED = 2000
#: Their Gram matrix of dense rows is made from about so many for each column, which
#: leaves it an error of a tenth or so.
DRAWN_FOR_GRAM = 150


def smoothed_band(m: int, n: int) -> int:
    """The rows in the first band around a smoothed pilot. After five steps, those that
    would still cross lay among the nearest 1% on most tables, or four to a column."""
    return max(8 * n, m // 50, 200)


# Work: about the nanoseconds that a step takes. It is counted, and never timed, so that
# a fit takes the same route on every machine.


def gram_work(m: int, n: int) -> float:
    """The Gram matrix of so many dense rows and columns."""
    return m * n * (0.03 * n + 1)


def factor_work(n: int) -> float:
    """Its Cholesky factor."""
    return 0.015 * n**3 + 4 * n**2


def expected_pivots(n_slots: float, m: int, n: int) -> float:
    """From a start that has so many slots to change."""
    return n_slots * (2 + 0.6 * math.log2(max(m / n, 1)))


#: In the basis of a similar problem, a row of data that must leave counts for this
#: share of a slot. An extra row that must frees a coefficient, and counts fully.
WARM_SHARE = 0.5
#: Such a start beats smoothing on up to so many times the rows that a cold one does.
WARM_GAIN = 4
#: More entries leave the cache, and a pivot then takes half as long again for each row.
_CACHED = 10**6


class Work(NamedTuple):
    """What each method takes on m rows of one table."""

    n: int
    in_a_row: float  # entries
    is_sparse: bool
    gram: float = 0.0  # for each row
    factor: float = 0.0
    #: Of sparse rows: the columns of the Schur complement, and a row's entries in the
    #: columns that are not full.
    n_schur: float = 0.0
    in_thin: float = 0.0

    def of_pass(self, m: int) -> float:
        return 2e4 + m * (3 + 0.6 * self.in_a_row)

    def of_pivot(self, m: int) -> float:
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
        return 7e4 + m * (15 + 2 * self.in_a_row + self.gram) + self.factor

    def interior_in_pivots(self, m: int) -> int:
        """The quick pivots that take as long as an interior point's 20 or so steps."""
        return int(20 * self.of_newton_step(m) / self.of_pivot(m))

    def repays_least_squares(self, m: int, n_pivots: float) -> bool:
        """A start from least squares saves a third of the pivots on dense rows."""
        saved = n_pivots / 3 * self.of_pivot(m)
        return not self.is_sparse and saved > self.of_newton_step(m) / 2

    def of_plain_route(self, m: int) -> float:
        """Pivots or an interior point, which takes more steps on a tall table. One that
        is hard for a shortcut also takes more than the usual pivots."""
        steps = 20 + 3 * math.log2(max(m / (30 * self.n), 1))
        n_pivots = (2 if self.is_sparse else 1.4) * expected_pivots(self.n, m, self.n)
        by_pivots = n_pivots * self.of_pivot(m)
        return 2e5 + min(by_pivots, steps * self.of_newton_step(m))

    def of_solve(self, m: int, n_pivots: int, n_steps: int) -> float:
        """With ten passes or so before and after."""
        by_pivots = n_pivots * self.of_pivot(m)
        by_steps = n_steps * self.of_newton_step(m)
        return 10 * self.of_pass(m) + by_pivots + by_steps

    def of_smoothed_step(self, m: int) -> float:
        """Of dense rows, only a few go into its Gram matrix."""
        n_read = m if self.is_sparse else min(m, DRAWN_FOR_GRAM * self.n)
        return (
            5e5
            + m * (20 + self.in_a_row)
            + n_read * (self.in_a_row + self.gram)
            + self.factor
        )

    def of_pilot(self, m: int) -> float:
        """From an even sample, apart from any solve."""
        return 2e5 + 4 * self.of_pass(m)

    def of_band(self, m: int) -> float:
        """To find the rows of a band by leverage."""
        return 2 * self.of_smoothed_step(m)

    def of_smoothing(self, m: int) -> float:
        steps = self.of_newton_step(m) + USUAL_NEWTON_STEPS * self.of_smoothed_step(m)
        return steps + self.of_band(m) + self.of_plain_route(smoothed_band(m, self.n))

    def suits_smoothing(self, m: int) -> bool:
        """The first band may fail, and there must be room for a second."""
        if m < _FEWEST_SMOOTHED:
            return False
        return self.of_smoothing(m) < 0.7 * self.of_plain_route(m)


def work_for(A: Any) -> Work:
    """For a sparse matrix this is a lower bound, until its fill is known."""
    if A.is_sparse:
        return Work(A.n, A.n_entries / max(A.m, 1), True)
    return Work(A.n, A.n, False, gram_work(1, A.n), factor_work(A.n))


def work_for_table(X: DenseOrSparse) -> Work:
    """The same for the caller's table, as if its factor were dense."""
    m, n = X.shape
    in_a_row = getattr(X, "nnz", m * n) / m
    gram = min(in_a_row**2, gram_work(1, n))
    n_schur = 0.6 * min(m, n)  # a basis fills in only so far
    return Work(n, in_a_row, hasattr(X, "nnz"), gram, factor_work(n), n_schur, in_a_row)


# The start of the simplex


def rows_in_doubt(interior: int) -> float:
    """How many rows an interior point may leave for pivots to settle, if all its steps
    take as long as so many pivots."""
    return 0.4 * interior


def suits_rest(m: int, n: int) -> bool:
    """Whether to start with each coefficient at 0 that an extra row can hold there."""
    return m < 4 * n


def most_pivots(n: int) -> int:
    """A solve takes a few for each column, so more than this is as bad as a cycle."""
    return 1000 + 50 * n


# The walk among ties

#: With fewer, the walk is over in less time than a dense block takes to set up.
FEWEST_DENSE_EDGES = 32


def are_dense_edges(n_edges: int, n_shared: int, entries: int) -> bool:
    """By the columns that edges share, and their entries in those. An entry of a dense
    block takes a tenth of the time."""
    return n_edges * n_shared < min(10 * entries, 2.5 * _LARGEST_COPY)


# The normal equations

#: LAPACK is some 25 times faster than a sparse loop. So a column is eliminated sparsely
#: if its neighbours are under this share of the columns that are left.
WIDEST_SPARSE = 0.2
#: With so many columns, a Gram matrix gains more from BLAS's threads on an idle machine
#: than it loses on a busy one.
FEWEST_FOR_THREADS = 800
#: The Gram matrix of fewer full columns is made in the same pass as the sparse ones'.
FEWEST_FOR_BLAS = 9


def are_full(counts: Array, m: int) -> Flags:
    """Which columns of a sparse matrix BLAS handles the faster."""
    return counts > m / 4


def is_faster_dense(m: int, n: int, entries: int) -> bool:
    """Whether BLAS is the faster for the Gram matrix of a sparse block."""
    return entries > m * n / 6 and m * n > 2000


def long_rows(counts: Array, n: int) -> Indices:
    """The rows that would fill the factor, if it is large and they are so few that
    their own equations are much the smaller."""
    rows = (counts > max(n / 10, 100)).nonzero()[0]
    return rows if 3 * len(rows) <= n else rows[:0]
