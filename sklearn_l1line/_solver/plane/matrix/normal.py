"""The normal equations A' diag(d) A x = b, for weights d that change.

The sparse columns are eliminated first (ordering.pyx, cholesky.pyx). What they leave of
the others, the Schur complement, goes to LAPACK. For a dense A, that is all.
"""

from typing import Any, NamedTuple

import numpy as np
from scipy.linalg import blas

from ...common.aliases import Flags, Floats, Indices
from ...common.sampling import nudges
from .. import routes
from .algebra import cholesky, gram
from .base import Matrix
from .cholesky import add_products, backward, eliminate, forward
from .dense import DenseMatrix
from .ordering import elimination_order
from .sparse import SparseMatrix
from .storage import check_size
from .triangular import solve_each

#: If rounding overcomes a ridge, the factorisation is tried again with one 100 times
#: larger, up to 3 times in all.
_MORE_RIDGE, _TRIES = 100, 3
#: A ridge for solutions that only steer the search: it lets any table pass.
SAFE_RIDGE = 1e-11
#: Lengths are estimated from this many random directions, to within a half or so.
_DIRECTIONS = 16
#: With y scaled to about 1, values beyond this count as outliers in a least-squares
#: start, however many they are.
_OUTLYING = 300


class LongRows(NamedTuple):
    """Rows that would fill the sparse factor, such as a constraint on the sum of all
    coefficients, or the data of a wide lasso. They join at the Schur complement, by
    Woodbury's identity."""

    rows: Indices
    values: Floats  # of the distinct ones, with the columns in their order
    twin_of: Indices  # for each row, its place among those


class Woodbury(NamedTuple):
    """The long rows' part in a solve. G is those rows times the inverse of L'. `scaled`
    is its sparse part divided by the pivots, and M is the inverse of ``scaled @ G' + 1
    / d``."""

    G: Floats
    scaled: Floats
    M: Floats


class Eliminated(NamedTuple):
    """The sparse factor L D L' of the columns that come first in `order`."""

    order: Indices
    L: SparseMatrix
    pivots: Floats
    long: Woodbury | None


class Cholesky(NamedTuple):
    """A factor of the normal equations. R R' is the Schur complement that is left once
    the sparse columns, if any, are eliminated `first`. `diagonal` is that of the whole
    matrix, in the order of elimination."""

    R: Floats
    diagonal: Floats
    first: Eliminated | None = None

    def _solve_dense(self, b: Floats) -> Floats:
        """Solve with the Schur complement. For one vector, this is several times as
        fast as LAPACK's dpotrs."""
        for trans in (0, 1) if len(b) else ():
            b = blas.dtrsv(self.R, b, lower=1, trans=trans)
        return b

    def solve(self, b: Floats) -> Floats:
        """Solve the normal equations for one right-hand side."""
        if (first := self.first) is None:
            return self._solve_dense(b)
        z, k = b[first.order], first.L.m
        forward(first.L, z)
        if first.long is None:
            z[k:] = self._solve_dense(z[k:])
        else:
            G, scaled, M = first.long
            pull = M @ (scaled @ z[:k])
            z[k:] = self._solve_dense(z[k:] - pull @ G[:, k:])
            z[:k] -= (pull + M @ (G[:, k:] @ z[k:])) @ G[:, :k]
        backward(first.L, first.pivots, z)
        x = np.empty(len(z))
        x[first.order] = z
        return x

    def whiten(self, rows: Floats) -> Floats:
        """Multiply each row by the inverse of a root of the matrix M. The product of
        two results is then a' M^-1 b for their rows a and b. The factor must have no
        long rows."""
        k = 0 if self.first is None else self.first.L.m
        Z = np.array(
            rows if self.first is None else rows[:, self.first.order], order="C"
        )
        if self.first is not None:
            for row in Z:
                forward(self.first.L, row)
            Z[:, :k] /= np.sqrt(self.first.pivots)
        if len(self.R):
            Z[:, k:] = blas.dtrsm(1.0, self.R, Z[:, k:].T, lower=1).T
        return Z

    def unwhiten(self, rows: Floats) -> Floats:
        """Multiply each row by the inverse of that root's transpose. After `whiten`,
        this completes a solve."""
        Z, k = np.array(rows, order="C"), len(self.diagonal) - len(self.R)
        if len(self.R):
            Z[:, k:] = blas.dtrsm(1.0, self.R, Z[:, k:].T, lower=1, trans_a=1).T
        if (first := self.first) is None:
            return Z
        Z[:, :k] *= np.sqrt(first.pivots)
        for row in Z:
            backward(first.L, first.pivots, row)
        return Z.take(first.order.argsort(), axis=1)

    def thin_root(self) -> DenseMatrix:
        """Return a matrix T of a few columns, such that a row a times T has about the
        squared length a' (A' diag(d) A)^-1 a. That is the row's leverage for a unit of
        weight."""
        n = len(self.diagonal)
        T = np.eye(min(n, _DIRECTIONS), n)
        if n > _DIRECTIONS:
            T = np.sign(nudges(np.arange(T.size))).reshape(T.shape) / len(T) ** 0.5
        return DenseMatrix(self.unwhiten(T).T)

    def order(self) -> Indices:
        """Return the columns in the order of their elimination."""
        return np.arange(len(self.R)) if self.first is None else self.first.order

    def pivots(self) -> Floats:
        """For each column in `order`, the share of its square that earlier ones
        leave."""
        first = np.empty(0) if self.first is None else self.first.pivots
        return np.concatenate([first, self.R.diagonal() ** 2]) / self.diagonal

    def matches(self, places: Indices, is_idle: Flags, drop: float) -> SparseMatrix:
        """Return a row for each of these rising `places` in `order`: 1 for its column,
        minus the shares of its least-squares fit on earlier columns. The fit leaves out
        the dependent columns that are `is_idle`, and shares no larger than `drop`."""
        n, k = len(self.diagonal), len(self.diagonal) - len(self.R)
        own = places[places >= k] - k
        check_size(float(len(own)) * (n - k), "the null vectors of its columns")
        R = self.R / self.R.diagonal()
        R[:, is_idle[k:]] = 0
        shares = np.zeros((n - k, len(own)), order="F")
        shares[own, np.arange(len(own))] = 1
        if len(own):
            shares = blas.dtrsm(1.0, R, shares, lower=1, trans_a=1, diag=1)
        shares[np.abs(shares) <= drop] = 0
        late = SparseMatrix.of(shares.T).shifted(k, n)
        if self.first is None:
            return late
        early = places[places < k]
        given = SparseMatrix.units(early, np.ones(len(early)), n).above(late)
        L = self.first.L.scaled_rows(np.where(is_idle[:k], 0.0, 1.0)).transposed()
        return solve_each(L, given, False, drop).columns(self.first.order.argsort())


class Pattern(NamedTuple):
    """The structure of a sparse factor. `order` lists the columns as they are
    eliminated, and `thin` holds those that are mostly zeros, in that order. `L` has the
    places of the factor's entries, with no values."""

    order: Indices
    thin: SparseMatrix
    L: SparseMatrix
    is_cross_dense: bool  # whether BLAS is to update the Schur complement
    long: LongRows | None


class Normal(NamedTuple):
    """The part of the normal equations that is the same for all weights d."""

    full: Floats  # the columns that are handled as dense, which come last
    pattern: Pattern | None
    work: routes.Work

    def factorise(self, d: Floats, ridge: float) -> Cholesky:
        """Factorise A' diag(d) A, with at least `ridge` times its diagonal added to
        it."""
        if self.pattern is None:
            return factorise_gram(gram(self.full, d), ridge)
        for _ in range(_TRIES):
            S, diagonal, first = _schur(self.pattern, self.full, d, ridge)
            R = cholesky(S, ridge * diagonal[first.L.m :], overwrite=True)
            if R is not None:
                return Cholesky(R, diagonal, first)
            ridge *= _MORE_RIDGE
        raise np.linalg.LinAlgError("The normal equations are singular.")


def factorise_gram(G: Floats, ridge: float) -> Cholesky:
    """Factorise a dense Gram matrix from its lower triangle, with at least `ridge`
    times its diagonal added to it."""
    for _ in range(_TRIES):
        if (R := cholesky(G, ridge * G.diagonal())) is not None:
            return Cholesky(R, G.diagonal().copy())
        ridge *= _MORE_RIDGE
    raise np.linalg.LinAlgError("The normal equations are singular.")


def _schur(
    pattern: Pattern, full: Floats, d: Floats, ridge: float
) -> tuple[Floats, Floats, Eliminated]:
    """The lower triangle of the Schur complement, the diagonal of the whole, and the
    factor of the columns that are eliminated."""
    (k, n), long, woodbury = pattern.L.shape, pattern.long, None
    L = pattern.L.with_entries(np.zeros(pattern.L.n_entries))
    S, diagonal = np.zeros((n - k, n - k), order="F"), np.zeros(n)
    short = d if long is None else np.delete(d, long.rows)
    n_full = full.shape[1]
    if by_blas := n_full >= routes.FEWEST_FOR_BLAS:
        S[-n_full:, -n_full:] = gram(full, short)
    add_products(pattern.thin, full, short, L, diagonal, S, not by_blas)
    diagonal[k:] = S.diagonal()
    pivots = eliminate(L, diagonal, ridge, S, not pattern.is_cross_dense)
    if pattern.is_cross_dense:
        S -= gram(L.dense_columns(np.arange(k, n)), pivots)
    if long is not None:
        G = long.values.copy()
        for row in G:
            forward(L, row)
        scaled, weights = G[:, :k] / pivots, np.bincount(long.twin_of, d[long.rows])
        M: Any = np.linalg.inv(scaled @ G[:, :k].T + np.diag(1 / weights))
        woodbury, left = Woodbury(G, scaled, M), M @ G[:, k:]
        diagonal[k:] += (left * G[:, k:]).sum(axis=0)
        if k < n:
            S = blas.dgemm(1.0, left.T, G[:, k:], 1.0, S, overwrite_c=True)
    return S, diagonal, Eliminated(pattern.order, L, pivots, woodbury)


def _long_rows(rows: Indices, values: Floats) -> LongRows:
    """Collect the long rows, with each pair of opposite ones held once. The two sides
    of an equality would make Woodbury's equations singular."""
    first = values[np.arange(len(rows)), (values != 0).argmax(axis=1)]
    signed = values * np.sign(first)[:, np.newaxis] + 0.0
    keys = [row.tobytes() for row in signed]
    own, twin_of = np.unique([keys.index(key) for key in keys], return_inverse=True)
    return LongRows(rows, values[own], twin_of)


def analyse(A: Matrix, long_rows: bool = True) -> Normal:
    """Plan the normal equations of A: the order of elimination, and the pattern of the
    factor. With `long_rows`, rows that would fill it are set apart; its factors then
    cannot give `pivots` or `matches`."""
    if not isinstance(A, SparseMatrix):
        return Normal(A.to_array(), None, routes.work_for(A))
    apart = routes.long_rows(A.row_counts(), A.n) if long_rows else np.arange(0)
    short = A.take(np.delete(np.arange(A.m), apart)) if len(apart) else A
    is_full = routes.are_full(counts := short.column_counts(), short.m)
    if len(apart):  # a column that only long rows hold would have no pivot
        is_full |= (counts == 0) & (A.column_counts() > 0)
    thin, full = np.flatnonzero(~is_full), np.flatnonzero(is_full)
    T = short.columns(thin) if len(full) else short
    widths = T.row_counts().astype(float)
    check_size(widths.max(initial=0) ** 2, "a dense part of its factor")
    first, L = elimination_order(T, len(full), routes.WIDEST_SPARSE)
    k, size = len(first), A.n - len(first)
    check_size(float(size) ** 2, "its factor")
    places = np.concatenate([first, np.delete(np.arange(A.n), first)])
    order, L = np.concatenate([thin, full])[places], L.columns(places)
    T, long = T.columns(places[: len(thin)]), None
    if len(apart):
        long = _long_rows(apart, A.take(apart).dense_columns(order))
    n_crossing = int(np.count_nonzero(L.entry_columns >= k))
    is_cross_dense = routes.is_faster_dense(k, size, n_crossing)
    products = float((L.row_counts() ** 2.0).sum())
    if is_cross_dense:
        products = routes.gram_work(k, size)
    products += 3 * routes.gram_work(A.n, len(apart))  # those of Woodbury's identity
    in_rows = widths @ (widths + 2 * len(full)) + routes.gram_work(T.m, len(full))
    work = routes.work_for(A)._replace(
        gram=in_rows / A.m,
        factor=routes.factor_work(size) + products,
        n_schur=size,
        in_thin=T.n_entries / max(T.m, 1),
    )
    pattern = Pattern(order, T, L, is_cross_dense, long)
    return Normal(short.dense_columns(full), pattern, work)


def least_squares(
    A: Matrix,
    y: Floats,
    w: Floats | None,
    factor: Cholesky | None = None,
    is_rough: bool = False,
) -> Floats:
    """Return a least-squares fit as a start, with the outliers of y cut off; or zeros
    if there is none.

    `factor` is that of these weights, if it is at hand. Unless the fit `is_rough`, a
    second solve undoes the ridge, so that an exact fit shows.
    """
    try:
        if factor is None and A.is_sparse:
            factor = analyse(A).factorise(np.ones(A.m) if w is None else w, SAFE_RIDGE)
        factor = factor or factorise_gram(A.gram(w), SAFE_RIDGE)
    except np.linalg.LinAlgError:
        return np.zeros(A.n)
    sizes = np.abs(y[:: len(y) // 200 + 1])
    sizes = np.sort(sizes[sizes <= max(_OUTLYING, sizes.min())])
    limit = 3 * sizes[19 * len(sizes) // 20] or 1.0
    y = np.minimum(np.maximum(y, -limit), limit)
    coef = factor.solve(A.quick_sums(y if w is None else y * w))
    if not is_rough:
        y -= A.quick_dot(coef)
        coef += factor.solve(A.quick_sums(y if w is None else y * w))
    return coef if np.abs(coef).max() < 1e30 else np.zeros(A.n)
