"""Sparse tables, against linprog on the dual problem and R's sparse interior point."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy import sparse
from scipy.optimize import linprog
from sklearn.preprocessing import OneHotEncoder, SplineTransformer

from benchmarks.measure import Table, figure, ms, peak_bytes, ratio, timed
from benchmarks.peers import check_objective
from benchmarks.quantreg import seconds_in_r
from sklearn_l1line import L1LineRegressor

_SFN = "stopifnot(rq.fit.sfn(A, y, tau={})$ierr %in% c(0, 17))"  # 17 is only a warning
_MATRIX = (
    'A <- new("matrix.csr", ra=ra, ja=as.integer(ja), ia=as.integer(ia), '
    "dimension=as.integer(c(length(y), max(ja))))"
)


def seconds_of_sfn(X: Any, y: Any, quantile: float = 0.5) -> float | None:
    """With an intercept. R needs independent columns."""
    A = sparse.hstack([np.ones((len(y), 1)), X], format="csr")
    A.sort_indices()
    entries = {"ra": A.data, "ja": A.indices + 1, "ia": A.indptr + 1}
    return seconds_in_r(_SFN.format(quantile), _MATRIX, y=y, **entries)


def _tables() -> Iterator[tuple[str, Any, Any]]:
    rng = np.random.default_rng(0)

    def table(levels: Any, drop: str | None = "first") -> tuple[Any, Any]:
        dummies = OneHotEncoder(drop=drop).fit_transform(levels)
        X = sparse.hstack([rng.normal(size=(len(levels), 2)), dummies], format="csr")
        return X, X @ rng.normal(size=X.shape[1]) + rng.standard_t(3, len(levels))

    for m, *counts in [
        (5000, 300),
        (10**4, 800),
        (10**5, 1000, 50),
        (10**5, 10**4),
        (10**6, 10**4),
        (20_000, 200, 200),
    ]:
        name = f"{m:,} × " + " and ".join(f"{count:,}" for count in counts)
        yield name, *table(rng.integers(counts, size=(m, len(counts))))
    X, y = table(rng.zipf(1.4, (10**5, 1)))
    yield f"100,000 × {X.shape[1] - 1:,}, Zipf", X, y
    yield "10,000 × 800, full set", *table(rng.integers(800, size=(10**4, 1)), None)
    X, y = table(rng.integers(800, size=(10**4, 1)))
    yield "10,000 × 800, y rounded", X, y.round()
    x = rng.random((10**5, 1))
    splines = SplineTransformer(1000, include_bias=False, sparse_output=True)
    y = np.sin(20 * x[:, 0]) + rng.standard_t(3, len(x))
    yield "100,000 × 1,001 splines", splines.fit_transform(x), y


def _dual(A: Any, y: Any) -> float:
    zeros = np.zeros(A.shape[1])
    return -linprog(-y, A_eq=A.T, b_eq=zeros, bounds=(-1, 1), method="highs-ipm").fun


def levels() -> Table:
    rows = [["rows × levels", "ours", "against linprog", "against R", "memory, MB"]]
    for name, X, y in _tables():
        ours, (model,) = timed(L1LineRegressor().fit, [(X, y)])
        A = sparse.hstack([np.ones((len(y), 1)), X], format="csr")
        theirs = in_r = None
        if len(y) < 10**6:
            theirs, (minimum,) = timed(_dual, [(A, y)])
            check_objective("linprog", minimum * (1 + 1e-9), model.objective_, 1e-6)
        if model.rank_ == A.shape[1]:
            in_r = seconds_of_sfn(X, y)
        gains = ("" if time is None else ratio(time / ours) for time in (theirs, in_r))
        memory = figure(peak_bytes(model.fit, X, y) / 1e6)
        rows.append([name, ms(ours), *gains, memory])
    return rows
