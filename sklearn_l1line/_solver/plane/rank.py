"""Which columns depend on earlier ones, to within the rounding of their values."""

import numpy as np

from ..common.options import Floats, Indices
from ..common.sampling import sample_rows
from .design import Design
from .passes import whitener

_BLOCK = 1 << 13  # rows checked at once


def _balanced(rows: Floats) -> Floats:
    """Rows of like size, so that one huge row hides nothing in the others."""
    size = np.abs(rows).max(axis=1, keepdims=True)
    return rows / np.where(size > 0, size, 1)


def _relations(S: Floats, error: Floats) -> tuple[Indices, Floats, Floats]:
    """The independent columns, by Gram-Schmidt in order; every column's coefficients
    on those; and the largest miss that rounding can explain for each."""
    m, n = S.shape
    size = min(m, n)
    Q, R_inverse = np.zeros((size, m)), np.zeros((size, size))
    coefficients, tolerance = np.zeros((n, size)), np.zeros(n)
    slack = 32 * np.finfo(float).eps * np.abs(S).max(axis=0) + 4 * error
    kept: list[int] = []
    for j in range(n):
        k = len(kept)
        shares = Q[:k] @ S[:, j]
        rest = S[:, j] - shares @ Q[:k]
        again = Q[:k] @ rest
        rest -= again @ Q[:k]
        mix = R_inverse[:k, :k] @ (shares + again)
        tolerance[j] = slack[j] + np.abs(mix) @ slack[kept]
        peak = np.abs(rest).max()
        if k == size or peak <= tolerance[j]:
            coefficients[j, :k] = mix
        else:
            norm = peak * np.linalg.norm(rest / peak)
            Q[k] = rest / norm
            R_inverse[:k, k], R_inverse[k, k] = -mix / norm, 1 / norm
            kept.append(j)
    return np.array(kept, dtype=np.intp), coefficients[:, : len(kept)], tolerance


def independent_columns(design: Design) -> tuple[Indices, Indices]:
    """The columns to keep, and a few rows on which they are already independent.

    Relations are found on a subsample. Rows that break one join it, until none does.
    """
    A = design.A
    m, n = A.shape
    rows = sample_rows(m, 100 + 10 * n)
    used = np.flatnonzero(design.x_max)
    while True:
        S = _balanced(design.take(rows).A)
        if 0 < len(used) <= len(rows) and whitener(S.T.take(used, 0).T)[1] < 1e8:
            return used, rows
        kept, coefficients, tolerance = _relations(S, design.x_error)
        others = np.setdiff1d(used, kept)
        if len(rows) == m or len(others) == 0:
            return kept, rows
        witnesses = {}
        for start in range(0, m, _BLOCK):
            part = _balanced(A[start : start + _BLOCK])
            miss = np.abs(part[:, others] - part[:, kept] @ coefficients[others].T)
            for j in np.flatnonzero(miss.max(axis=0) > 4 * tolerance[others]):
                witnesses[j] = start + miss[:, j].argmax()
        more = np.union1d(rows, np.array(list(witnesses.values()), dtype=np.intp))
        if len(more) == len(rows):
            return kept, rows
        rows = more
