"""Dense linear algebra, on SciPy's LAPACK and BLAS.

NumPy ships a second copy of both with threads of its own, and alternating between the
two makes them compete. Long products go block by block, so that Ctrl-C is heard.
"""

from contextlib import AbstractContextManager, nullcontext

import numpy as np
from scipy.linalg import blas, lapack

from ...common.aliases import Floats, Indices
from ..routes import FEWEST_FOR_THREADS
from ..threads import callers_blas_threads

#: Rows in one call of BLAS: enough for its full speed.
STEP = 2048
#: Columns that QR takes together. Up to hundreds of columns, more are no faster.
_PANEL = 16


def _threads_for(n: int) -> AbstractContextManager[None]:
    """Give BLAS its threads back for a product of n columns, if that is wide enough to
    gain."""
    return callers_blas_threads() if n >= FEWEST_FOR_THREADS else nullcontext()


def middle(values: Floats) -> float:
    """Return a median, in a tenth of the time that NumPy's takes on a few values."""
    return float(np.sort(values)[len(values) // 2])


def gram(A: Floats, weights: Floats | None = None) -> Floats:
    """The lower triangle of A' diag(weights) A."""
    G = np.zeros((A.shape[1],) * 2, order="F")
    step = min(max(2**18 // max(len(G), 1), 512), STEP)  # so that it stays in cache
    with _threads_for(len(G)):
        for start in range(0, len(A), step):
            part = A[start : start + step]
            if weights is not None:
                part = part * np.sqrt(weights[start : start + step, np.newaxis])
            if part.flags.c_contiguous:
                G = blas.dsyrk(1.0, part.T, 1.0, G, lower=1, overwrite_c=True)
            else:
                G = blas.dsyrk(1.0, part, 1.0, G, trans=1, lower=1, overwrite_c=True)
    return G


def cholesky(G: Floats, ridge: Floats, overwrite: bool = False) -> Floats | None:
    """The lower factor of G with the `ridge` added to its diagonal, if there is one."""
    G = G if overwrite else G.copy(order="F")
    G.T.flat[:: len(G) + 1] += ridge + 1e-300
    if len(G) == 0:
        return G
    with _threads_for(len(G) // 2):  # its threads wait for one another more often
        R, failed = lapack.dpotrf(G, lower=True, clean=False, overwrite_a=True)
    return None if failed else R


def inverse_root(G: Floats) -> Floats | None:
    """Return the upper triangular T for which T T' inverts G, or None if G is
    singular."""
    L, failed = lapack.dpotrf(G, True)
    return None if failed else lapack.dtrtri(L.T)[0]


def triangle(A: Floats) -> Floats:
    """Return the R of A's QR factorisation. It has few rows, and columns with the same
    lengths and angles as A's."""
    m, n = A.shape
    if m <= n:  # it could only be tidied, which a table that takes seconds is spared
        if m * m * n < 2**34:
            A = np.triu(lapack.dgeqrt(min(m, _PANEL), A)[0])
        return np.asfortranarray(A)
    # Rows that stay in the cache, and at most a few billion operations in one call.
    R, step = np.zeros((n, n), order="F"), min(max(2**32 // n**2, 64), STEP // 2)
    for start in range(0, m, step):
        part = A[start : start + step]
        R = lapack.dtpqrt(0, min(n, _PANEL), R, part, overwrite_a=True)[0]
    return R


def pivot_rows(A: Floats) -> tuple[Indices, Floats]:
    """The rows that LU with partial pivoting picks from a tall matrix, which are well
    spread; and the size of each pivot. A is overwritten."""
    lu, swaps, _ = lapack.dgetrf(A, overwrite_a=True)
    moved: dict[int, int] = {}
    for k, other in enumerate(swaps.tolist()):
        moved[k], moved[other] = moved.get(other, other), moved.get(k, k)
    return np.array([moved[k] for k in range(len(swaps))]), np.abs(lu.diagonal())
