"""The normal equations A' D A x = b, for a diagonal D that changes.

The sparse columns are eliminated first (ordering.pyx, cholesky.pyx). What they leave of
the others, the core, goes to LAPACK. For a dense A, the core is all.
"""

from typing import Any

import numpy as np
from scipy.linalg import blas, lapack, solve_triangular

from ...common.options import Floats, Indices
from .. import routes
from .algebra import gram
from .base import Matrix
from .cholesky import SparsePart
from .ordering import elimination_order
from .sparse import SparseMatrix
from .storage import check_size
from .triangular import solve_each

#: A ridge that rounding has overcome is made this many times larger, this many times.
_MORE_RIDGE, _TRIES = 100, 3


class Normal:
    """`order` lists the columns as they are eliminated, the first `k` of them sparsely.
    `work` is about the nanoseconds that a factorisation takes, and `fill_work` those
    that the same fill would add to a pivot.

    With `long_rows`, a few rows that would fill the factor, such as a constraint on the
    sum of all coefficients, are kept out of it until the core.
    """

    R: Floats  # the core's Cholesky factor

    def __init__(self, A: Matrix, long_rows: bool = False) -> None:
        self.order, self.k = np.arange(A.n), 0
        self.part: SparsePart | None = None
        self.long = self.short = np.arange(0)
        self.fill_work = 0.0
        if A.is_sparse:
            self._analyse(A, long_rows)
        else:
            self.full = A.values
            self.work = routes.factor_work(A.m, A.n, A.n, 0)

    def _analyse(self, A: SparseMatrix, long_rows: bool) -> None:
        counts = A.row_counts()
        if long_rows and len(long := routes.long_rows(counts, A.n)):
            self.long, self.short = long, np.delete(np.arange(A.m), long)
            long_part, A = A.take(long).to_array(), A.take(self.short)
            # The two sides of an equality would make the equations for these singular.
            first = long_part[np.arange(len(long)), (long_part != 0).argmax(axis=1)]
            keys = [
                (row * np.sign(v) + 0.0).tobytes()
                for row, v in zip(long_part, first, strict=True)
            ]
            own, self.twin_of = np.unique(
                [keys.index(key) for key in keys], return_inverse=True
            )
            long_part = long_part[own]
        is_full = routes.are_full(A.column_counts(), A.m)
        thin, full = np.flatnonzero(~is_full), np.flatnonzero(is_full)
        T = A.columns(thin) if len(full) else A
        counts = T.row_counts().astype(float)
        check_size(counts.max(initial=0) ** 2, "a dense part of its factor")
        first, L = elimination_order(T, len(full), routes.WIDEST_SPARSE)
        self.k, size = len(first), A.n - len(first)
        check_size(float(size) ** 2, "its factor")
        is_core = np.ones(A.n, dtype=bool)
        is_core[first] = False
        places = np.concatenate([first, np.flatnonzero(is_core)])
        self.order, L = (
            np.concatenate([thin, full])[places],
            L.columns(places),
        )
        self.part = SparsePart(A.columns(self.order), L, len(full))
        self.full = A.transposed().take(full).to_array().T
        in_core = int(np.count_nonzero(L.entry_columns >= self.k))
        self.is_cross_dense = routes.is_faster_dense(self.k, size, in_core)
        sparse_work = counts @ (counts + 2 * len(full))
        if self.is_cross_dense:
            sparse_work += self.k * (size * size / 20 + 2 * size)
        else:
            sparse_work += (L.row_counts() ** 2.0).sum()
        self.work = routes.factor_work(A.m, len(full), size, sparse_work)
        self.fill_work = routes.fill_work(size, T.n_entries / max(A.m, 1))
        if len(self.long):
            self.long_part = np.ascontiguousarray(long_part[:, self.order])

    def _core(self, d: Floats, ridge: float) -> Floats:
        """Its lower triangle, with the sparse columns eliminated; and set
        `diagonal`."""
        if (part := self.part) is None:
            S = gram(self.full, d)
            self.diagonal = S.diagonal().copy()
            return S
        size, first = len(self.order) - self.k, -self.full.shape[1]
        S, own = (
            np.zeros((size, size), order="F"),
            d[self.short] if len(self.long) else d,
        )
        if first:
            S[first:, first:] = gram(self.full, own)
        part.factorise(own, ridge, S, not self.is_cross_dense)
        self.diagonal = part.diagonal
        if self.is_cross_dense:
            S -= gram(part.cross(), part.pivots)
        if len(self.long):
            self.G = G = self.long_part.copy()
            for row in G:
                part.forward(row)
            self.scaled = G[:, : self.k] / part.pivots
            inner = self.scaled @ G[:, : self.k].T + np.diag(
                1 / np.bincount(self.twin_of, d[self.long])
            )
            self.M = np.linalg.inv(inner)
            left = self.M @ (right := G[:, self.k :])
            self.diagonal[self.k :] += (left * right).sum(axis=0)
            if size:
                S = blas.dgemm(1.0, left.T, right, 1.0, S, overwrite_c=True)
        return S

    def factorise(self, d: Floats, ridge: float) -> None:
        """At least `ridge` times the diagonal is added to it."""
        for _ in range(_TRIES):
            S = self._core(d, ridge)
            S.T.flat[:: len(S) + 1] += ridge * self.diagonal[self.k :] + 1e-300
            self.R, failed = lapack.dpotrf(S, True, False, True) if len(S) else (S, 0)
            if not failed:
                break
            ridge *= _MORE_RIDGE
        else:
            raise np.linalg.LinAlgError("The normal equations are singular.")

    def _solve_core(self, b: Floats) -> Floats:
        """For one vector, this is several times as fast as LAPACK's dpotrs."""
        for trans in (0, 1) if len(b) else ():
            b = blas.dtrsv(self.R, b, lower=1, trans=trans)
        return b

    def solve(self, b: Floats) -> Floats:
        if (part := self.part) is None:
            return self._solve_core(b)
        z, k = b[self.order], self.k
        part.forward(z)
        if len(self.long):
            pull = self.M @ (self.scaled @ z[:k])
            z[k:] = self._solve_core(z[k:] - pull @ self.G[:, k:])
            z[:k] -= (pull + self.M @ (self.G[:, k:] @ z[k:])) @ self.G[:, :k]
        else:
            z[k:] = self._solve_core(z[k:])
        part.backward(z)
        x = np.empty(len(z))
        x[self.order] = z
        return x

    def pivots(self) -> Floats:
        """For each column in `order`, the share of its square that earlier ones
        leave."""
        first = [] if self.part is None else self.part.pivots
        return np.concatenate([first, self.R.diagonal() ** 2]) / self.diagonal

    def matches(self, places: Indices, is_idle: Any, least: float) -> SparseMatrix:
        """A row for each of these places in `order`, which rise: 1 for its column, less
        the least-squares fit on earlier columns. That leaves out the places which are
        `is_idle`, as they depend on others, and shares no larger than `least`."""
        k, n = self.k, len(self.order)
        own = places[places >= k] - k
        check_size(float(len(own)) * (n - k), "the relations among its columns")
        R = self.R / self.R.diagonal()
        R[:, is_idle[k:]] = 0
        shares = np.zeros((n - k, len(own)), order="F")
        shares[own, np.arange(len(own))] = 1
        if len(own):
            shares = solve_triangular(R, shares, "T", True, True, True, False)
        shares[np.abs(shares) <= least] = 0
        late = SparseMatrix.of(shares.T)
        late = SparseMatrix(late.entries, late.entry_columns + k, late.row_starts, n)
        if self.part is None:
            return late
        early = places[places < k]
        given = SparseMatrix.units(early, np.ones(len(early)), n).above(late)
        L = self.part.L.scaled_rows(1.0 - is_idle[:k]).transposed()
        return solve_each(L, given, False, least).columns(self.order.argsort())


def least_squares(A: Matrix, y: Floats, w: Floats | None) -> Floats:
    """A start only, so the normal equations are accurate enough."""
    normal = Normal(A)
    try:
        normal.factorise(np.ones(A.m) if w is None else w, 1e-10)
    except np.linalg.LinAlgError:
        return np.zeros(A.n)
    coef = normal.solve(A.quick_sums(y if w is None else y * w))
    return coef if np.abs(coef).max() < 1e30 else np.zeros(A.n)
