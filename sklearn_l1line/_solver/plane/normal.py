"""The normal equations A' D A x = b, for a diagonal D that changes.

For sparse A, the columns that share no row with each other, such as the dummies of one
factor, have a diagonal block in A' D A. They are eliminated first, at no cost in fill.
What remains, the Schur complement, goes to LAPACK; or to SuperLU if it is banded.
"""

from typing import Any

import numpy as np
from scipy import sparse
from scipy.linalg import lapack
from scipy.sparse.csgraph import reverse_cuthill_mckee
from scipy.sparse.linalg import splu

from ..common.options import Floats, Indices
from .algebra import gram

#: The most entries that a factor may have: 800 MB, or 10,000 columns if it is dense.
MAX_ENTRIES = 10**8
#: Up to this many columns, dense Cholesky is faster however sparse the factor is. Above
#: it, SuperLU wins if the factor is under a twentieth full.
_ALWAYS_DENSE = 300


def check_size(entries: float, what: str) -> None:
    if entries > MAX_ENTRIES:
        raise MemoryError(
            f"X is too wide to factorise: {what} would take {entries:,.0f} entries, and "
            f"the limit is {MAX_ENTRIES:,}. The levels of one factor are free, but "
            "other columns that overlap are not. Use fewer of them (min_frequency in "
            "OneHotEncoder), or set alpha above 0 to select among them."
        )


def _cholesky(G: Floats) -> Floats:
    R, failed = lapack.dpotrf(G, overwrite_a=True, clean=False)
    if failed:
        raise np.linalg.LinAlgError("The normal equations are singular.")
    return R


class DenseNormal:
    def __init__(self, A: Floats) -> None:
        self.A = A

    def factorise(self, d: Floats, ridge: float) -> None:
        """`ridge` times the diagonal is added to it."""
        G = gram(self.A, d)
        G.T.flat[:: len(G) + 1] *= 1 + ridge
        self.R = _cholesky(G)

    def solve(self, b: Floats) -> Floats:
        return lapack.dpotrs(self.R, b)[0]


def _disjoint_columns(by_column: Any, counts: Indices) -> Indices:
    """Columns that share no row, chosen greedily from the shortest."""
    taken, chosen = np.zeros(by_column.shape[1], dtype=bool), []
    starts, rows = by_column.indptr.tolist(), by_column.indices
    for j in np.argsort(counts, kind="stable").tolist():
        own = rows[starts[j] : starts[j + 1]]
        if not taken[own].any():
            taken[own] = True
            chosen.append(j)
    return np.sort(np.array(chosen, dtype=np.intp))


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
        by_column = A.T.tocsr()
        counts = np.diff(by_column.indptr)
        self.first = _disjoint_columns(by_column, counts)
        rest = np.delete(np.arange(A.shape[1]), self.first)
        self.rest = rest[np.argsort(counts[rest], kind="stable")]
        self.Et, Ct = by_column[self.first], by_column[self.rest]
        self.Et_squared = self.Et.power(2)
        self.is_banded = False
        if len(rest) > _ALWAYS_DENSE:
            self._choose_order(abs(Ct))
            Ct = by_column[self.rest]
        if Ct.nnz > Ct.shape[0] * Ct.shape[1] / 8:  # then dense products are faster
            self.C, self.Ct = Ct.T.toarray(order="C"), None
        else:
            self.C, self.Ct = Ct.T.tocsr(), Ct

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
