"""The normal equations A' D A x = b, for a diagonal D that changes.

For sparse A, the columns that share no row with each other, such as the dummies of one
factor, have a diagonal block in A' D A. They are eliminated first, at no cost in fill.
What remains, the Schur complement, goes to LAPACK; or to SuperLU if it is banded.
"""

from contextlib import suppress
from typing import Any

import numpy as np
from scipy import sparse
from scipy.linalg import blas, lapack
from scipy.sparse.csgraph import reverse_cuthill_mckee
from scipy.sparse.linalg import splu

from ...common.options import Floats, Indices
from ..routes import ALWAYS_DENSE, BLAS_GAIN, MIN_SINGLE, THIN
from .algebra import gram, inverse_root
from .base import Matrix
from .blocks import disjoint_columns, normal_blocks
from .dense import DenseMatrix
from .sparse import SparseMatrix
from .storage import as_dense, check_size

#: Single precision is enough if no pivot loses more than two digits, and for weights up
#: to this many times the median.
_LEAST_SINGLE_PIVOT, _HEAVY = 1e-2, 1e3


def _cholesky(G: Floats) -> Floats:
    R, failed = lapack.dpotrf(G, overwrite_a=True, clean=False)
    if failed:
        raise np.linalg.LinAlgError("The normal equations are singular.")
    return R


class DenseNormal:
    """Single precision is twice as fast. It serves for the rows of ordinary weight, if
    the first factor shows the columns to be well-conditioned."""

    def __init__(self, A: Floats) -> None:
        self.A, self.is_first = A, True
        self.single: Any = None

    def times(self, v: Floats) -> Floats:
        return blas.dgemv(1.0, self.A, v)

    def sums(self, cost: Floats) -> Floats:
        return blas.dgemv(1.0, self.A, cost, trans=1)

    def _gram(self, d: Floats) -> Floats:
        if self.single is None:
            return gram(self.A, d)
        usual = np.median(d[:: len(d) // 200 + 1])
        heavy = np.flatnonzero(d > _HEAVY * usual)
        light = (d / usual).astype(np.float32).clip(1e-12)  # no slow subnormal products
        light[heavy] = 0
        G = usual * gram(self.single, light).astype(float)
        return G + gram(self.A.T.take(heavy, axis=1).T, d[heavy])

    def factorise(self, d: Floats, ridge: float) -> None:
        """`ridge` times the diagonal is added to it."""
        G = self._gram(d)
        G.T.flat[:: len(G) + 1] *= 1 + ridge
        diagonal = G.diagonal().copy()
        self.R = _cholesky(G)
        if self.is_first and len(G) >= MIN_SINGLE:
            self.is_first = False
            if (self.R.diagonal() ** 2 > _LEAST_SINGLE_PIVOT * diagonal).all():
                self.single = self.A.astype(np.float32)

    def solve(self, b: Floats) -> Floats:
        return lapack.dpotrs(self.R, b)[0]


def _banded_order(pattern: Any) -> tuple[Indices, int]:
    """An order of a symmetric matrix that keeps its entries near the diagonal, with the
    full rows last; and the most entries that its factor can then have."""
    n = pattern.shape[0]
    is_full = np.diff(pattern.indptr) > n // 4
    thin = np.flatnonzero(~is_full)
    if len(thin):
        thin = thin[reverse_cuthill_mckee(pattern[thin][:, thin], symmetric_mode=True)]
    order = np.r_[thin, np.flatnonzero(is_full)]
    ordered = pattern[order][:, order] + sparse.eye_array(n)
    first = np.minimum.reduceat(ordered.indices, ordered.indptr[:-1])
    return order, int((np.arange(1, n + 1) - first).sum())


def _scale_rows(M: Any, factors: Floats) -> Any:
    if isinstance(M, np.ndarray):
        return M * factors[:, np.newaxis]
    data = M.data * factors.repeat(np.diff(M.indptr))
    return sparse.csr_array((data, M.indices, M.indptr), M.shape)


class SparseNormal:
    """`first` are the disjoint columns E, and `rest` the others, C."""

    def __init__(self, A: Any) -> None:
        self.A, self.At = A, A.T
        by_column = A.T.tocsr()
        counts = np.diff(by_column.indptr)
        order = np.argsort(counts, kind="stable")
        is_first = disjoint_columns(SparseMatrix(by_column), order)
        self.first, self.rest = np.flatnonzero(is_first), order[~is_first[order]]
        self.Et, Ct = by_column[self.first], by_column[self.rest]
        self.Et_squared = self.Et.power(2)
        self.is_banded, self.thin = False, None
        n_rest, m = Ct.shape
        if 0 < Ct.nnz <= THIN * m and n_rest**2 * A.shape[1] < BLAS_GAIN * A.nnz:
            self.thin = SparseMatrix(self.Et.T.tocsr()), SparseMatrix(Ct.T.tocsr())
            return
        if n_rest > ALWAYS_DENSE:
            self._choose_order(abs(Ct))
            Ct = by_column[self.rest]
        if Ct.nnz > n_rest * m / 8:  # then dense products are faster
            self.C, self.Ct = Ct.T.toarray(order="C"), None
        else:
            self.C, self.Ct = Ct.T.tocsr(), Ct

    def times(self, v: Floats) -> Floats:
        return self.A @ v

    def sums(self, cost: Floats) -> Floats:
        return self.At @ cost

    def _choose_order(self, Ct: Any) -> None:
        n = Ct.shape[0]
        cross = abs(self.Et) @ Ct.T
        # A row or a level that touches k columns fills a k by k block.
        widest = max(np.bincount(Ct.indices).max(), np.diff(cross.indptr).max())
        check_size(float(widest) ** 2, "a dense part of its factor")
        order, entries = _banded_order((Ct @ Ct.T + cross.T @ cross).tocsr())
        self.is_banded = 40 * entries < n * n
        check_size(2 * entries if self.is_banded else n * n, "its factor")
        if self.is_banded:
            self.rest = self.rest[order]

    def factorise(self, d: Floats, ridge: float) -> None:
        """`ridge` times the diagonal is added to it."""
        self.diagonal = np.maximum(self.Et_squared @ d, 1e-300) * (1 + ridge)
        if len(self.rest) == 0:
            return
        if self.thin is not None:
            cross, S = normal_blocks(*self.thin, d)
        else:
            DC = _scale_rows(self.C, d)
            cross = self.Et @ DC
            S = gram(self.C, d) if self.Ct is None else self.Ct @ DC
        self.rest_diagonal = S.diagonal().copy()
        if not self.is_banded and cross.size > cross.shape[0] * cross.shape[1] / 16:
            self.cross = as_dense(cross)
            removed = gram(self.cross, 1 / self.diagonal)
        else:
            self.cross = cross
            removed = cross.T @ _scale_rows(cross, 1 / self.diagonal)
        added = ridge * self.rest_diagonal
        if not self.is_banded:
            S = np.asfortranarray(as_dense(S) - as_dense(removed))
            S.T.flat[:: len(S) + 1] += added
            self.R = _cholesky(S)
            return
        S = (S - removed + sparse.diags_array(added)).tocsc()
        try:
            self.lu = splu(S, "NATURAL", 0.0, options={"SymmetricMode": True})
        except RuntimeError as error:
            raise np.linalg.LinAlgError(error) from None

    def pivots(self) -> Floats:
        """For each of `rest`, the share of its square that earlier columns leave."""
        if len(self.rest) == 0:
            return np.empty(0)
        if self.is_banded:
            return self.lu.U.diagonal()[self.lu.perm_c] / self.rest_diagonal
        return self.R.diagonal() ** 2 / self.rest_diagonal

    def solve(self, b: Floats) -> Floats:
        """For one right-hand side, or one in each column of b."""
        x = np.empty_like(b)
        x[self.first] = own = (b[self.first].T / self.diagonal).T
        if len(self.rest):
            left = b[self.rest] - self.cross.T @ own
            x[self.rest] = shared = (
                self.lu.solve(left)
                if self.is_banded
                else lapack.dpotrs(self.R, left)[0]
            )
            x[self.first] -= ((self.cross @ shared).T / self.diagonal).T
        return x


def normal_for(A: Matrix) -> DenseNormal | SparseNormal:
    return (SparseNormal if A.is_sparse else DenseNormal)(A.values)


def least_squares(A: Matrix, y: Floats, w: Floats | None) -> Floats:
    """A start only, so the normal equations are accurate enough."""
    moment = A.sums(y if w is None else y * w)[0]
    coef = np.zeros(len(moment))
    if A.is_sparse:
        with suppress(np.linalg.LinAlgError):
            normal = SparseNormal(A.values)
            normal.factorise(np.ones(len(y)) if w is None else w, 1e-10)
            coef = normal.solve(moment)
    elif (root := inverse_root(A.gram(w))) is not None:
        coef = DenseMatrix(root).dot(DenseMatrix(root).sums(moment)[0])
    return coef if np.abs(coef).max() < 1e30 else np.zeros(len(coef))
