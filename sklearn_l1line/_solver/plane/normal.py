"""The normal equations A' D A x = b, for a diagonal D that changes.

For sparse A, the columns that share no row with each other, such as the dummies of one
factor, have a diagonal block in A' D A. They are eliminated first, at no cost in fill.
What remains, the Schur complement, goes to LAPACK; or to SuperLU if it is banded.
"""

from typing import Any

import numpy as np
from scipy import sparse
from scipy.linalg import blas, lapack
from scipy.sparse.csgraph import reverse_cuthill_mckee
from scipy.sparse.linalg import splu

from ..common.options import Floats, Indices
from .algebra import gram
from .design import take_rows
from .matrix import Matrix
from .steps import disjoint_columns, normal_blocks

#: The most entries that a factor may have: 800 MB, or 10,000 columns if it is dense.
MAX_ENTRIES = 10**8
#: Up to this many columns, dense Cholesky is faster however sparse the factor is. Above
#: it, SuperLU wins if the factor is under a twentieth full.
_ALWAYS_DENSE = 300
#: With up to this many entries in a row, one loop over the rows beats SciPy's products.
#: Its blocks are dense, which BLAS can afford for so many operations for each entry.
_THIN, _BLAS_GAIN = 16, 4000
#: Single precision pays from this many columns. It is enough if no pivot loses more
#: than two digits, and for weights up to this many times the median.
_MIN_SINGLE, _LEAST_SINGLE_PIVOT, _HEAVY = 100, 1e-2, 1e3


def check_size(entries: float, what: str) -> None:
    if entries > MAX_ENTRIES:
        raise MemoryError(
            f"X is too wide to factorise: {what} would take {entries:,.0f} entries, "
            f"and the limit is {MAX_ENTRIES:,}. The levels of one factor are free, but "
            "other columns that overlap are not. Use fewer of them (min_frequency in "
            "OneHotEncoder), or set alpha above 0 to select among them."
        )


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
        return G + gram(take_rows(self.A, heavy), d[heavy])

    def factorise(self, d: Floats, ridge: float) -> None:
        """`ridge` times the diagonal is added to it."""
        G = self._gram(d)
        G.T.flat[:: len(G) + 1] *= 1 + ridge
        diagonal = G.diagonal().copy()
        self.R = _cholesky(G)
        if self.is_first and len(G) >= _MIN_SINGLE:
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


def _dense(M: Any) -> Floats:
    return M if isinstance(M, np.ndarray) else M.toarray()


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
        is_first = disjoint_columns(Matrix(by_column), order)
        self.first, self.rest = np.flatnonzero(is_first), order[~is_first[order]]
        self.Et, Ct = by_column[self.first], by_column[self.rest]
        self.Et_squared = self.Et.power(2)
        self.is_banded, self.thin = False, None
        n_rest, m = Ct.shape
        if 0 < Ct.nnz <= _THIN * m and n_rest**2 * A.shape[1] < _BLAS_GAIN * A.nnz:
            self.thin = Matrix(self.Et.T.tocsr()), Matrix(Ct.T.tocsr())
            return
        if n_rest > _ALWAYS_DENSE:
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
            self.cross = _dense(cross)
            removed = gram(self.cross, 1 / self.diagonal)
        else:
            self.cross = cross
            removed = cross.T @ _scale_rows(cross, 1 / self.diagonal)
        added = ridge * self.rest_diagonal
        if not self.is_banded:
            S = np.asfortranarray(_dense(S) - _dense(removed))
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
