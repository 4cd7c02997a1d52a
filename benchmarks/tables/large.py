"""The tall sparse tables of problems/tall_sparse.py, against SciPy's X.T @ X and R."""

from typing import Any

import numpy as np

from benchmarks.measure import Table, figure, peak_bytes, ratio
from benchmarks.problems.tall_sparse import TABLES
from benchmarks.tables.levels import seconds_of_sfn
from benchmarks.tables.race import cpu_seconds
from sklearn_l1line import L1LineRegressor

#: Each is four times the last.
SIZES, SHOWN = (62_500, 250_000, 10**6, 4 * 10**6), 10**6
#: For R, which needs independent columns: the dummy to drop of each factor.
DROPPED = {"levels_100": [3], "levels_1000": [3], "county_and_year": [3, 503]}


def _bytes(X: Any, y: Any, w: Any) -> int:
    arrays = X.data, X.indices, X.indptr, y, w
    return sum(array.nbytes for array in arrays if array is not None)


def _row(name: str) -> list[str]:
    times, cells = [], []
    for m in SIZES:
        X, y, params, w = TABLES[name](m)
        model = L1LineRegressor(**params)
        ours = cpu_seconds(lambda: model.fit(X, y, w))[0]  # noqa: B023
        times.append(ours := ours / np.size(model.quantile))
        if m == SHOWN:
            product = cpu_seconds(lambda: X.T @ X, 0.5)[0]  # noqa: B023
            memory = peak_bytes(model.fit, X, y, w) / _bytes(X, y, w)
            in_r = None
            if name in DROPPED:
                kept = np.delete(np.arange(X.shape[1]), DROPPED[name])
                in_r = seconds_of_sfn(X[:, kept], y, model.quantile)
            cells = [figure(ours), ratio(ours / product), ratio(memory)]
            cells.append("" if in_r is None else ratio(in_r / ours))
    growth = np.divide(times[1:], times[:-1]).max()
    return [name, *cells[:3], ratio(growth), cells[3]]


def large() -> Table:
    header = ["table", "seconds", "÷ X.T @ X", "memory ÷ input", "growth", "against R"]
    return [header, *map(_row, TABLES)]
