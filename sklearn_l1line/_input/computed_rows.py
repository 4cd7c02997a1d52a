"""The rows of a computed constraint that are there only by rounding.

A shape is often stated by differences of a curve on a grid. Those should be 0 along a
straight piece, and many equalities among them should repeat a few. As computed they do
neither, and taken literally they would rule out the curves that were meant.
"""

import numpy as np
from scipy.linalg import qr

from .._solver.common.options import Floats, Indices
from .._solver.plane import SparseMatrix

#: What is left when values near 1 cancel is below this, even where x is a year; and it
#: is below the second share of the differences that are real.
_LARGEST_NOISE, _NOISE_SHARE = 1e-10, 1e-4
#: An equality that others match to this share of its length repeats them. It is what
#: the certificate allows a limit to be missed by.
_MATCH = 1e-9
#: The operations of a QR that takes under a second.
_AFFORDABLE = 1e9


def _significant_bits(values: Floats) -> Floats:
    """From the first that is set to the last."""
    digits = np.ldexp(np.frexp(np.abs(values))[0], 53).astype(np.int64)
    return 53 - np.log2(digits & -digits)


def noise_rows(A: SparseMatrix) -> Indices:
    """Those that should be 0. To be small is not enough, since a row may be in any
    unit; but a difference that has cancelled has lost its bits as well."""
    peaks = A.row_peaks()
    largest = peaks.max(initial=0, keepdims=True)
    rows = np.flatnonzero(peaks < min(_LARGEST_NOISE, _NOISE_SHARE * largest[0]))
    rows = rows[peaks[rows] > 0]
    if len(rows) == 0:
        return rows
    return rows[_significant_bits(peaks[rows]) < _significant_bits(largest) / 2]


def repeated_equalities(A: SparseMatrix, b: Floats, rows: Indices) -> Indices:
    """Of these rows of ``A @ coef == b``, those that the others imply."""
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
    return rows[order[np.count_nonzero(np.abs(R.diagonal()) > _MATCH) :]]
