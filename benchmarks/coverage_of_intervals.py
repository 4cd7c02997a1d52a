"""How often the 95% interval of a slope holds the true one. Every draw is seeded."""

import warnings
from itertools import product
from typing import Any

import numpy as np
from joblib import Parallel, delayed
from measure import Table
from scipy import signal, special

from sklearn_l1line import L1LineRegressor, coef_table, trend_test

DRAWS, SERIES, RESAMPLES, CLUSTERS = 1000, 4000, 199, 50
SIZES, QUANTILES = (30, 200, 2000), (0.5, 0.9)
METHODS = "sandwich", "rank", "bootstrap"


def _draw(kind: str, m: int, quantile: float, seed: int) -> tuple[Any, Any, Any, float]:
    """x, y, the groups, and the true slope."""
    rng = np.random.default_rng([m, seed])
    x, noise = rng.uniform(0, 1, m), rng.normal(size=m)
    if kind == "even":
        return x, x + noise, None, 1
    if kind == "uneven":
        return x, x + (1 + 4 * x) * noise, None, 1 + 4 * special.ndtri(quantile)
    if kind == "counts":
        return x, rng.poisson(3, m), None, 0
    groups = np.arange(m) % CLUSTERS  # half the variance of x, and of the noise
    x += rng.uniform(0, 1, CLUSTERS)[groups]
    return x, x + noise + rng.normal(size=CLUSTERS)[groups], groups, 1


def _cells(kind: str, m: int, quantile: float) -> list[str]:
    """A NaN interval counts as a miss. A method that mostly warns is marked."""
    covered, warned = dict.fromkeys(METHODS, 0), dict.fromkeys(METHODS, 0)
    for seed in range(DRAWS):
        x, y, groups, slope = _draw(kind, m, quantile, seed)
        model = L1LineRegressor(quantile=quantile).fit(X := x[:, None], y)
        test = trend_test(x, y, quantile=quantile)  # the rank method, for a line
        covered["rank"] += test.low <= slope <= test.high
        for method in ("sandwich", "bootstrap"):
            options = {"groups": groups, "n_resamples": RESAMPLES, "random_state": seed}
            with warnings.catch_warnings(record=True, action="always") as caught:
                table = coef_table(model, X, y, method=method, **options)
            covered[method] += table.low[1] <= slope <= table.high[1]
            warned[method] += bool(caught)
    marks = {method: " (warns)" * (2 * warned[method] > DRAWS) for method in METHODS}
    shares = (f"{covered[method] / DRAWS:.1%}{marks[method]}" for method in METHODS)
    return [kind, f"{m:,}", str(quantile), *shares]


def coverage() -> Table:
    kinds = product(("even", "uneven", "counts", "clusters"), SIZES, QUANTILES)
    cells = [cell for cell in kinds if cell[0] != "clusters" or cell[1] > CLUSTERS]
    rows = Parallel(n_jobs=-1)(delayed(_cells)(*cell) for cell in cells)
    return [["data", "rows", "quantile", *METHODS], *rows]


def _serial_cell(y: Any, quantile: float, serial: bool) -> str:
    options = {"quantile": quantile, "serial_correlation": serial, "nan_policy": "omit"}
    test = trend_test(np.arange(y.shape[1]), y, n_jobs=-1, **options)
    return f"{((test.low <= 0) & (test.high >= 0)).mean():.1%}"


def serial() -> Table:
    header = [f"q = {q}{how}" for q in QUANTILES for how in ("", ", uncorrected")]
    rows = [["autocorrelation", "rows", "gaps", *header]]
    cases = [*product((0.3, 0.6, 0.8), SIZES, [0]), (0, 200, 0), (0.6, 200, 0.3)]
    for rho, m, gaps in cases:
        rng = np.random.default_rng(m)
        y = signal.lfilter([1], [1, -rho], rng.normal(size=(SERIES, 100 + m)))[:, 100:]
        y[rng.random(y.shape) < gaps] = np.nan
        cells = (_serial_cell(y, q, how) for q in QUANTILES for how in (True, False))
        rows.append([str(rho), f"{m:,}", f"{gaps:.0%}", *cells])
    return rows
