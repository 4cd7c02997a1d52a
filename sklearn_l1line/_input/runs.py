"""The runs of columns that encode one variable, as told from the values of X.

`Differences` knows only the number of columns. It would tie the last spline of one
curve to whatever column comes next, and leave a cycle open. But the splines of one
variable, like the dummies of one factor, are a run of columns that sums to 1 in every
row. Lags and other plain columns have no such run.
"""

from functools import partial

import numpy as np

from .._differences import Differences, block_size, matrix_of
from .._solver.common.aliases import DenseOrSparse, Flags, Floats, Indices
from .._solver.plane import Block, Source, SparseMatrix, join

#: Splines sum to 1 within this, even in float32.
_ROUNDING = 1e-6
#: The rows that are looked at, beside those of any columns that they leave empty. A
#: cycle shows in the rows of a few intervals between knots, among up to some hundreds.
_SAMPLE_SIZE = 2000


def _rows_using(block: Block, _: None, factors: Floats) -> Block:
    """The rows that have a value in some column with a nonzero factor."""
    return block.take(np.flatnonzero(block.X @ factors))


def _telling_rows(source: Source) -> SparseMatrix:
    """An even sample of the rows, and all the rows of the columns that it misses."""
    sample, totals = source.survey(_SAMPLE_SIZE / source.shape[0])
    X = SparseMatrix.of(sample.X)
    is_missed = X.column_counts() == 0
    if X.m == totals.count or not is_missed.any():
        return X
    more = source.sweep(partial(_rows_using, factors=1.0 * is_missed))
    return SparseMatrix.of(join([sample, *more]).X)


def _longest_runs(X: SparseMatrix) -> Indices:
    """For each column, where the longest run from it ends that sums to at most 1 in
    every row. A negative value belongs to no run."""
    values = np.where(X.entries < -_ROUNDING, 2, X.entries.clip(0, 2))
    totals = values.cumsum()
    too_far = totals.searchsorted(totals - values + 1 + _ROUNDING, "right")
    is_in_row = too_far < X.row_starts[1:].repeat(X.row_counts())
    ends = np.full(X.n, X.n)
    np.minimum.at(ends, X.entry_columns[is_in_row], X.entry_columns[too_far[is_in_row]])
    return np.minimum.accumulate(ends[::-1])[::-1]


def _sums_to_one(X: SparseMatrix) -> Flags:
    """Tell which rows sum to 1."""
    return np.abs(X.dot(np.ones(X.n)) - 1) <= _ROUNDING


def _encoding_run(X: SparseMatrix) -> Indices | None:
    """The columns of a run that encodes one variable, if X has one."""
    ends = _longest_runs(X)
    sums = np.append(
        0, np.bincount(X.entry_columns, X.entries.clip(0, 1), X.n).cumsum()
    )
    n_used = np.append(0, (X.column_counts() > 0).cumsum())
    # One column of ones is no run: cumulative dummies of ordered levels start with one.
    has_several = n_used[ends] - n_used[:-1] > 1
    start = np.argmax(has_several * (sums[ends] - sums[:-1]).round(3))
    if not has_several[start]:
        return None
    columns = np.arange(start, ends[start])
    run = X.columns(columns)
    is_whole = _sums_to_one(run)
    # Without its last spline, a curve still sums to 1 in most rows. Of zeros and ones
    # that is no sign, since the lags of a regular event do the same.
    is_curve = (is_whole & (run.row_counts() > 1)).mean() > 0.5
    return columns if is_whole.all() or is_curve else None


def _is_cycle(X: SparseMatrix) -> bool:
    """Whether each row's values lie side by side on a ring of the columns, and those
    of some row pass from the last column to the first."""
    rows = np.arange(X.m).repeat(X.row_counts())
    has_break = (np.diff(X.entry_columns) > 1) & (np.diff(rows) == 0)
    broken = rows[1:][has_break]
    firsts = X.entry_columns[X.row_starts[broken]]
    lasts = X.entry_columns[X.row_starts[broken + 1] - 1]
    meets_itself = (firsts == 0) & (lasts == X.n - 1)
    return bool(len(broken) and meets_itself.all() and np.diff(broken).all())


def _check_block(X: SparseMatrix, first: int, differences: Differences) -> bool:
    """Refuse a block of columns that holds more than one variable, and return whether
    it is a cycle. `first` is the number of its first column."""
    if (run := _encoding_run(X)) is None:
        return False
    if X.column_counts()[run].sum() < X.n_entries:
        raise ValueError(
            f"{differences!r} would tie unrelated columns together. Columns "
            f"{first + run[0]} to {first + run[-1]} of X sum to 1, as the splines or "
            "dummies of one variable do, but its differences reach beyond them. If X "
            "holds the splines of k variables, give n_blocks=k. If it has other "
            "columns too, give a matrix with zeros for those, such as "
            "numpy.diff(numpy.eye(n_features)[splines], order, axis=0)."
        )
    is_cycle = _is_cycle(X)
    if is_cycle and not _sums_to_one(X).all():
        raise ValueError(
            f"{differences!r} cannot close the cycle of periodic splines, since one of "
            "them is missing. Make them with include_bias=True."
        )
    return is_cycle


def differences_for(
    differences: Differences, source: Source, is_shape: bool
) -> DenseOrSparse:
    """Return the matrix of these differences for the table, with each cycle closed.
    `is_shape` tells that it is for a constraint, and not for a penalty."""
    n_features = source.shape[1]
    size = block_size(differences, n_features)
    is_cycle = np.zeros(n_features // size, dtype=bool)
    if differences.order > 0:
        by_column = _telling_rows(source).transposed()
        for k, first in enumerate(range(0, n_features, size)):
            block = by_column.take(np.arange(first, first + size)).transposed()
            is_cycle[k] = _check_block(block, first, differences)
    if is_shape and is_cycle.any():
        raise ValueError(
            f"{differences!r} cannot constrain periodic splines: a curve that closes "
            "on itself is level if it never falls, or bends only one way. Drop the "
            "constraint, or use splines that are not periodic."
        )
    return matrix_of(differences, size, is_cycle)
