"""Dependent columns that must stay, with their dependence made exact.

If extra rows keep a dependent column in the fit, the coefficients can move along a null
vector of X. That should change no prediction. But if the null vector holds only to
rounding, as for float32 splines that sum to one, a very long move turns the rounding
into a feature, or loosens a limit. So the vector's shares are cleaned, and the move
along it takes the dependent column's place: as a coefficient that only the extra rows
see.
"""

import numpy as np

from ...common.aliases import Flags, Floats
from ..matrix import DenseMatrix, Matrix, SparseMatrix
from ..table import NullSpace, Scaling
from .measure import ILL_CONDITIONED, LOW_PRECISION, Rank

#: A null vector that misses by this share of its terms may do so by its shares' error
#: alone.
_EXACT = 1e-12
#: A column that needs larger shares of the others than this is no victim of rounding,
#: but the end of a run of ever more nearly dependent ones, such as high powers.
_LARGEST_SHARE = 100
#: A null vector's shares come from least squares, whose condition magnifies its miss.
#: These guesses at that factor are tried in turn.
_SHARE_ERRORS = 1e3, 30, 1, 0
#: Cleaning may make the miss this many times larger. A greater rise shows a wrong
#: guess.
_WORSE = 10


def _cleaned(shares: Floats, own: int, scale: Floats, error: float) -> Floats:
    """Return a null vector's shares, with those that are 0 but for their `error` made
    0, and those of one size in the caller's units made equal. Bounds, differences and
    the penalty depend on just those relations. The share at the place `own`, if there
    is one, stays 1."""
    size = np.where(np.abs(shares) > error, np.abs(shares), 0) / scale
    is_own = np.arange(len(shares)) == own
    size[is_own] = 1 / scale[is_own]
    order = np.argsort(size)
    reach = (error / scale)[order]
    is_new = np.diff(size[order]) > np.where(
        size[order[:-1]], reach[1:] + reach[:-1], 0
    )
    group = np.empty(len(size), dtype=np.intp)
    group[order] = np.r_[0, is_new.cumsum()]
    weight = (scale / scale.max()) ** 2 + 1e-300  # by how well each is known
    common = np.bincount(group, weight * size) / np.bincount(group, weight)
    common[group[is_own]] = size[is_own]
    return np.sign(shares) * common[group] * scale


def _clean(A: Matrix, scaling: Scaling, found: Floats, own: int) -> Floats:
    """Clean a null vector, assuming the largest error in its shares that does not spoil
    it."""
    first, scale = int(scaling.terms[0] == 0), scaling.scale[scaling.terms]
    shares, miss = found.copy(), np.linalg.norm(A.dot(found))
    for times in _SHARE_ERRORS:
        error = times * miss / np.sqrt(A.m)
        shares[first:] = _cleaned(found[first:], own - first, scale[first:], error)
        if np.linalg.norm(A.dot(shares)) <= _WORSE * miss:
            break
    return shares


def _misses(rank: Rank) -> Floats:
    """Return the length of the columns times each null vector, as a share of the
    lengths of its terms."""
    A, N = rank.columns.A, rank.null_vectors
    sizes = N.residuals(np.zeros(N.m), np.zeros(A.n), rank.columns.lengths)[1]
    return A.combined(N).column_lengths() / (sizes + 1e-300)


def has_faint_shares(rank: Rank) -> bool:
    """Whether the null vectors are exact, but some column takes only a faint part in
    one, as a spline does that barely reaches a row. Its bound then stops a move along
    the vector only so far out that the rounding of the other columns counts too."""
    N = rank.null_vectors
    shares = np.abs(N.entries) / N.row_peaks().repeat(N.row_counts())
    is_faint = (shares > _EXACT) & (shares < 1 / ILL_CONDITIONED)
    return bool(is_faint.any() and (_misses(rank) <= _EXACT).all())


def inexact(rank: Rank, n_rows: int) -> Flags:
    """For each null vector, whether it holds only to the rounding of the columns."""
    N = rank.null_vectors
    if N.m == 0 or len(rank.kept) in (0, n_rows):  # any column fits so few rows
        return np.zeros(N.m, dtype=bool)
    # Small misses are usual at the end of a run, and from a sparse factor's ridge.
    is_sharp = rank.is_clear and not rank.columns.A.is_sparse
    is_missed = _misses(rank) > (_EXACT if is_sharp else LOW_PRECISION)
    return is_missed & (N.row_peaks() <= _LARGEST_SHARE)


def _null_space(
    A: Matrix, scaling: Scaling, rank: Rank, every: bool
) -> tuple[NullSpace, SparseMatrix] | None:
    """Return the null space of the inexact null vectors, or of `every` one; and those
    vectors, cleaned, as rows. Return None if there are none."""
    N, is_inexact = rank.null_vectors, inexact(rank, A.m)
    if len(chosen := np.flatnonzero(is_inexact | every)) == 0:
        return None
    vectors, own = N.take(chosen), rank.dropped[chosen]
    least = _EXACT * vectors.row_peaks().repeat(vectors.row_counts())
    vectors = vectors.with_entries(vectors.entries * (np.abs(vectors.entries) > least))
    source, cleaned = np.arange(vectors.m), list[SparseMatrix]()
    for k in np.flatnonzero(is_inexact[chosen]):
        found = vectors.take(np.array([k])).to_array()[0]
        shares = _clean(A, scaling, found, own[k])
        source[k] = vectors.m + len(cleaned)
        cleaned.append(SparseMatrix.of(shares[np.newaxis]))
    vectors = vectors.above(*cleaned).take(source)
    worst = A.combined(vectors).column_peaks() * scaling.scale[scaling.terms[own]]
    return NullSpace(own, worst), vectors


def with_null_space(scaling: Scaling, A: Matrix, rank: Rank, every: bool) -> Scaling:
    """Return the scaling of all A's columns with a transform. That has the rank's
    transform for the independent columns. In place of each dependent column whose null
    vector is inexact, or of `every` one, it has the move along that vector."""
    found = _null_space(A, scaling, rank, every)
    if found is None and rank.transform is None:
        return scaling
    # The transform's columns are collected as rows.
    T = identity = SparseMatrix.units(np.arange(A.n), np.ones(A.n), A.n)
    source, is_mixed = np.arange(A.n), np.zeros(A.n, dtype=bool)
    if rank.transform is not None:
        source[rank.kept], is_mixed[rank.kept] = (
            T.m + np.arange(len(rank.kept)),
            rank.is_mixed,
        )
        T = T.above(
            rank.transform.to_sparse().transposed().product(identity.take(rank.kept))
        )
    if found is not None:
        null_space, vectors = found
        source[null_space.columns] = T.m + np.arange(vectors.m)
        T, scaling = T.above(vectors), scaling._replace(null_space=null_space)
    T = T.take(source).transposed()
    transform = T if A.is_sparse else DenseMatrix(T.to_array())
    return scaling._replace(transform=transform, is_mixed=is_mixed)
