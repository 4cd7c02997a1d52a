"""The first step of presolve: clean computed penalties and constraints of rounding.

A shape is often stated by differences of a curve on a grid. Those should be 0 along a
straight piece, and many equalities among them should repeat a few. As computed they do
neither, and taken literally they would rule out the curves that were meant.
"""

from typing import NamedTuple

import numpy as np
from scipy.linalg import qr

from ..common.aliases import Flags, Floats, Indices
from .matrix import SparseMatrix

#: A row of rounding noise is below this share of the largest row, even in float32 or
#: where x is a year. Noisy and real rows differ in size by at least the second factor.
_NOISE_SHARE, _APART = 1e-4, 100
#: A row that has lost its bits counts as noise only below this size, which is the
#: rounding of float64 values of up to a million.
_LARGEST_NOISE = 1e-10
#: A typed entry seldom needs more bits than this. One that does, and still fits in
#: float32, was rounded to float32.
_TYPED_BITS = 16
#: The relative error of an entry that was computed in float32: a few roundings.
FLOAT32_ERROR = 1e-6
#: If one step of a divided difference is under this share of the others, that step is
#: only rounding.
_SHORTEST_STEP = 1e-8
#: An equality repeats others if they match it to this share of its length. The
#: certificate allows a limit to be missed by as much.
_MATCH = 1e-9
#: The search for repeated equalities is skipped if its QR would take more operations
#: than this, which is about a second.
_AFFORDABLE = 1e9


def _significant_bits(values: Floats) -> Floats:
    """Count each value's bits, from the first that is set to the last."""
    digits = np.ldexp(np.frexp(np.abs(values))[0], 53).astype(np.int64)
    return 53 - np.log2(digits & -digits)


def _is_float32(A: SparseMatrix) -> bool:
    """Whether a matrix was rounded to float32. SciPy's constraints convert it to
    float64, so only its bits can tell."""
    bits = _significant_bits(A.entries[A.entries != 0]).max(initial=0)
    return bool(_TYPED_BITS < bits <= 24)


def _as_meant(A: SparseMatrix) -> SparseMatrix:
    """Make each row sum to exactly 0 if it does so but for float32's rounding.

    Otherwise a huge rise of a whole curve, which the intercept takes back, would undo
    the row. Entries are known to the last bit of the values that they are differences
    of.
    """
    ones, sizes = np.ones(A.n), A.with_entries(np.abs(A.entries))
    sums, totals = A.dot(ones), sizes.dot(ones) + 1e-300
    lost = 2.0 ** (24 - A.with_entries(_significant_bits(A.entries)).row_peaks())
    is_level = np.abs(sums) <= np.minimum(FLOAT32_ERROR * lost, 0.01) * totals
    return A.with_entries(
        A.entries - sizes.scaled_rows(is_level * sums / totals).entries
    )


def _is_erratic(peaks: Floats, signs: Floats) -> bool:
    """Whether rows with these largest entries and first signs look like rounding noise.
    The signs of noise come at random, and its sizes are a few multiples of a last
    digit."""
    n_flips = np.count_nonzero(signs[1:] != signs[:-1])
    n_sizes = len(np.unique(np.frexp(peaks)[0].round(3)))
    return bool(n_flips >= max(len(signs) / 6, 1) and n_sizes <= 0.6 * len(peaks))


def _noise_rows(A: SparseMatrix) -> Indices:
    """Find the rows that should be 0, and hold only rounding. A small size does not
    prove that, since a row may be in any unit. So the row must also have lost most of
    its bits by cancellation, or be erratic."""
    peaks = A.row_peaks()
    largest = peaks.max(initial=0, keepdims=True)
    rows = np.flatnonzero((peaks > 0) & (peaks < _NOISE_SHARE * largest[0]))
    if len(rows) == 0:
        return rows
    is_noise = _significant_bits(peaks[rows]) < _significant_bits(largest) / 2
    is_noise &= peaks[rows] < _LARGEST_NOISE
    signs, ordered = np.sign(A.entries[A.row_starts[rows]]), np.sort(peaks[rows])
    starts = ordered[1:][ordered[1:] > _APART * ordered[:-1]]
    sizes = starts.searchsorted(peaks[rows], side="right")
    for size in range(len(starts) + 1):
        if _is_erratic(peaks[rows[sizes <= size]], signs[sizes == size]):
            is_noise |= sizes <= size
    return rows[is_noise]


def _check_steps(A: SparseMatrix, name: str) -> None:
    """Refuse divided differences over knots that differ only by rounding. Such a row
    has alternating signs, and two huge entries that all but cancel."""
    counts, sizes = A.row_counts(), np.abs(A.entries)
    rows = np.arange(A.m).repeat(counts)
    is_huge = sizes > _SHORTEST_STEP * A.row_peaks()[rows]
    is_flip = (np.diff(rows) == 0) & (A.entries[1:] * A.entries[:-1] < 0)
    alternates = np.bincount(rows[1:], is_flip, A.m) == counts - 1
    is_suspect = alternates & (counts > 2) & (np.bincount(rows, is_huge, A.m) == 2)
    cancels = np.abs(A.entries[1:] + A.entries[:-1]) < 100 * _SHORTEST_STEP * sizes[1:]
    pairs = np.flatnonzero(is_suspect[rows[1:]] & is_flip & is_huge[1:] & cancels)
    if len(pairs):
        first, second = A.entry_columns[pairs[0] : pairs[0] + 2]
        raise ValueError(
            f"Row {rows[pairs[0]]} of {name} has entries in columns {first} and "
            f"{second} that are over 1e8 times its others, and cancel. It seems to "
            "divide by the step between two knots that differ only by rounding. "
            "Round the values that the knots are taken from, so that equal ones "
            "share a knot."
        )


def _repeated_equalities(
    A: SparseMatrix, b: Floats, rows: Indices, error: float
) -> Indices:
    """Return those of these `rows` of ``A @ coef == b`` that the others imply. The
    entries of A may be off by the share `error`."""
    if len(rows) < 2:
        return rows[:0]
    A, b = A.take(rows), b[rows]
    used = np.flatnonzero(A.column_counts())
    is_whole = np.array_equal(A.entries, A.entries.round())  # and so has no rounding
    if is_whole or A.m * len(used) * min(A.m, len(used)) > _AFFORDABLE:
        return rows[:0]
    sizes = A.row_peaks()
    sizes[sizes == 0] = 1
    targets = b / sizes
    targets /= np.abs(targets).max() or 1
    both = np.column_stack([A.scaled_rows(1 / sizes).dense_columns(used), targets])
    R, order = qr(both.T, mode="r", pivoting=True, check_finite=False)
    return rows[
        order[np.count_nonzero(np.abs(R.diagonal()) > max(_MATCH, 100 * error)) :]
    ]


class LimitRows(NamedTuple):
    """The limits ``C @ coef <= b``."""

    C: SparseMatrix
    b: Floats
    #: For each row, whether the others imply it but for rounding.
    is_implied: Flags
    #: Whether the entries had been rounded to float32.
    is_float32: bool


def clean_penalty(D: SparseMatrix) -> tuple[SparseMatrix, bool]:
    """Return a penalty's matrix as it was meant, and whether it was in float32."""
    if D.m == 0:
        return D, False
    _check_steps(D, "penalty")
    return (_as_meant(D), True) if _is_float32(D) else (D, False)


def clean_limits(A: SparseMatrix, low: Floats, high: Floats) -> LimitRows:
    """Turn ``low <= A @ coef <= high`` into one-sided limits, as they were meant.
    `low` and `high` are overwritten."""
    noise = _noise_rows(A)
    noise = noise[(low[noise] <= 0) & (high[noise] >= 0)]
    low[noise], high[noise] = -np.inf, np.inf
    _check_steps(
        A.scaled_rows((np.isfinite(low) | np.isfinite(high)).astype(float)),
        "constraints",
    )
    A = _as_meant(A) if (is_rounded := _is_float32(A)) else A
    is_implied = np.zeros((2, A.m), dtype=bool)
    equalities = np.flatnonzero((low == high) & np.isfinite(low))
    repeated = _repeated_equalities(A, low, equalities, is_rounded * FLOAT32_ERROR)
    is_implied[:, repeated] = True
    if is_rounded:  # the fit could not meet them as closely as the certificate asks
        low[repeated], high[repeated] = -np.inf, np.inf
    b = np.concatenate([-low, high])
    rows = np.flatnonzero(b < np.inf)
    C = A.with_entries(-A.entries).above(A).take(rows)
    return LimitRows(C, b[rows], is_implied.take(rows), is_rounded)
