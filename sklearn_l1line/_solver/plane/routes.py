"""Which method serves which table, and every threshold that is about speed.

Nothing here changes a result. The stages ask, and choose nothing themselves; the
thresholds that guard their correctness are in their own files. A table has m rows and n
columns. At level DEBUG, the logger ``sklearn_l1line`` tells each stage and its time.
"""

import logging
import math
from time import perf_counter
from typing import Any

logger = logging.getLogger("sklearn_l1line")


class Stopwatch:
    """Logs each stage with the time since the last."""

    def __init__(self) -> None:
        self.last = perf_counter() if logger.isEnabledFor(logging.DEBUG) else None

    def lap(self, stage: str, *values: Any) -> None:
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
#: Sparse arithmetic pays if no more than this share of the values is filled.
MAX_DENSITY = 0.2
#: The most entries that a factor may have: 800 MB, or 10,000 columns if it is dense.
MAX_ENTRIES = 10**8
#: Ill-conditioned sparse columns take the dense route, up to this many values.
MAX_DENSE_COPY = 3 * 10**7


def may_hold_sparse(n: int) -> bool:
    """With fewer columns, screening makes the dense route the faster."""
    return n >= 64


def may_solve_sparse(n: int, cells: float = math.inf) -> bool:
    """Whether dense rows are worth making sparse for one solve. With fewer values,
    SciPy's overhead outweighs the saving."""
    return n >= _MIN_INTERIOR and cells >= 100_000


def stream_sample_size(m: int, n: int, is_in_memory: bool) -> int:
    """The sample with which to read a table in blocks, or 0 to hold a copy of it all.

    It makes itself and the band, about 4 m sqrt(n / size) rows, least in all; and they
    must come to under half of the rows. Up to 16 MB in memory, a copy is the faster.
    """
    size = int((1.5 * m * math.sqrt(n)) ** (2 / 3))
    return size if 7 * size < m and (m * n > 2**21 or not is_in_memory) else 0


#: Fewer rows than this are quick to fit as they are, however often they repeat.
MIN_MERGED_ROWS = 2000
#: The rows that are probed: first for repeats in y, which is cheap, and then in full.
REPEATS_Y_PROBE, REPEATS_PROBE = 128, 2000
#: The most of a probe, and then of the table, that may be distinct for rows to be
#: merged. The first allows some ten thousand distinct rows.
DISTINCT_IN_PROBE, DISTINCT_IN_TABLE = 0.9, 0.5


# Many columns at rest

#: Columns in the first working set, and the fewest that a round may add.
FIRST_COLUMNS = 64
#: In the first rounds, a column whose sum is below this share is taken out again.
IDLE, ROUNDS_WITH_REMOVAL = 0.8, 6


def suits_working_set(m: int, n: int) -> bool:
    """Whether a lasso has so many columns that most are likely to end at 0."""
    return n > 2000 or (n > 2 * FIRST_COLUMNS and 8 * n > m)


def can_afford_rank(m: int, n: int) -> bool:
    """If not, a wide lasso's rank is judged from the pattern of nonzeros alone."""
    return float(m) * n * min(m, n) < 10**10


# Many rows

#: The band reaches this many times the pilot's error to either side. At three, a few
#: rows are often misplaced; so it is four where another pass is costly.
CONFIDENCE, STREAM_CONFIDENCE = 3, 4
#: A band with more than this share of the rows on each side saves too little.
WIDEST = 0.35
#: A band that reaches this many times farther to one side may skim a plateau of y.
LOPSIDED = 5
#: Rows enough to place the band's edges.
BAND_PROBE = 5000
#: Up to this many rows of dummies, one sparse solve is faster than further bands.
MAX_SPARSE_ROWS = 200_000
#: Passes in search of a better pilot. More would cost as much as the simplex.
MAX_RESCUE_PASSES = 40


def sample_size(m: int, n: int) -> int:
    """The sample with which to screen dense rows in memory; 0 if the plain simplex is
    faster. Passes over them are cheap, so a small one will do for a start."""
    size = max(12 * n, m // 32)
    return size if m * n >= 12_000 and 3 * size <= m else 0


def pilot_goal(m: int, n: int, is_near: bool) -> float:
    """The error beyond which a step costs more than the narrower band saves. A guess
    from other quantiles may be further off: to improve it would take several passes."""
    return max(0.02 / n, 2 * n / m) * (4 if is_near else 1)


def is_worth_a_better_pilot(m: int, n: int) -> bool:
    return m * n >= 500_000


def is_worth_a_wider_band(m: int, n: int, is_part: bool) -> bool:
    return is_worth_a_better_pilot(m, n) or not (is_part or n >= _MIN_INTERIOR)


def suits_leap(m: int, n: int) -> bool:
    """Whether a wide face of ties is best crossed on a few of the rows."""
    return m >= max(150_000 / n, 60 * n)


def can_afford_cold_start(m: int, n: int) -> bool:
    """The plain simplex on more values than this could take minutes."""
    return m * n <= 500_000


# The start of the simplex

_MIN_INTERIOR = 32


def suits_interior(m: int, n: int, is_sparse: bool) -> bool:
    """Whether an interior point is faster than pivots from a trial solution."""
    return is_sparse or n >= _MIN_INTERIOR // (2 if m * n >= 30_000 else 1)


#: From this many columns, the normal equations are formed in single precision.
MIN_SINGLE = 100
#: Up to this many columns, dense Cholesky is faster however sparse the factor is. Above
#: it, SuperLU wins if the factor is under a twentieth full.
ALWAYS_DENSE = 300
#: With up to this many entries in a row, one loop over the rows beats SciPy's products.
#: Its blocks are dense, which BLAS can afford for so many operations for each entry.
THIN, BLAS_GAIN = 16, 4000
