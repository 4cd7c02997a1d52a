"""How often `wald_test` rejects a true hypothesis at the 5% level."""

import warnings
from typing import Any

import numpy as np
from joblib import Parallel, delayed
from sklearn.preprocessing import SplineTransformer

from benchmarks.measure import Table
from benchmarks.problems.known_coefficients import two_groups, wages
from sklearn_l1line import L1LineRegressor, coef_table

DRAWS, RESAMPLES = 1000, 99
METHODS = "auto", "sandwich", "kernel", "bootstrap"
QUARTILES = [0.25, 0.5, 0.75]


def _features(rng: Any, m: int, n: int, n_groups: int = 0) -> tuple[Any, Any, Any]:
    """Groups hold half the variance of X, and of y."""
    values = rng.normal(size=(m, n + 1))
    groups = np.arange(m) % n_groups if n_groups else None
    if n_groups:
        values += rng.normal(size=(n_groups, n + 1))[groups]
    return values[:, 1:], values[:, 0], groups


def _factor(rng: Any, m: int, n: int) -> tuple[Any, Any, Any]:
    return np.eye(n)[rng.permutation(m) % n, 1:], rng.normal(size=m), None


def _splines(rng: Any, m: int, n: int, x: str) -> tuple[Any, Any, Any]:
    splines = SplineTransformer(n - 1, include_bias=False)
    X = splines.fit_transform(getattr(rng, x)(size=(m, 1)))
    return X, rng.normal(size=m), None


def _rates(rng: Any, m: int, n: int) -> tuple[Any, Any, Any]:
    return _factor(rng, m, n)[0], two_groups(rng, m, "rates").y, None


def _counts(rng: Any, m: int, mean: float) -> tuple[Any, Any, Any]:
    return rng.normal(size=(m, 3)), rng.poisson(mean, m), None


def _wages(rng: Any, m: int) -> tuple[Any, Any, Any]:
    return rng.normal(size=(m, 2)), wages(rng, m), None


#: How to make the data, and the quantiles. Several are tested against each other.
CASES = {
    "3 features, 300 rows": (_features, (300, 3), 0.5),
    "10 features, 2,000 rows, q = 0.9": (_features, (2000, 10), 0.9),
    "5 splines, 1,000 rows": (_splines, (1000, 5, "uniform"), 0.5),
    "5 splines of a normal x, 1,000 rows": (_splines, (1000, 5, "normal"), 0.5),
    "8 splines, 5,000 rows, q = 0.8": (_splines, (5000, 8, "uniform"), 0.8),
    "a factor of 4 levels, 800 rates": (_rates, (800, 4), 0.5),
    "the same at the quartiles": (_rates, (800, 4), QUARTILES),
    "a factor of 10 levels, 200 rows": (_factor, (200, 10), 0.5),
    "a factor of 10 levels, 2,000 rows": (_factor, (2000, 10), 0.5),
    "a factor of 30 levels, 6,000 rows": (_factor, (6000, 30), 0.5),
    "5 features, 30 groups of 20": (_features, (600, 5, 30), 0.5),
    "3 features, 60 groups of 20": (_features, (1200, 3, 60), 0.5),
    "3 features, 1,000 counts of mean 10.5": (_counts, (1000, 10.5), 0.5),
    "3 features, 1,000 counts of mean 100": (_counts, (1000, 100), 0.5),
    "2 slopes at the quartiles, 1,000 wages, 30% rounded": (_wages, (1000,), QUARTILES),
    "the same on 4,000 wages": (_wages, (4000,), QUARTILES),
    "2 slopes at the quartiles, 200 rows": (_features, (200, 2), QUARTILES),
    "2 slopes at the quartiles, 2,000 rows": (_features, (2000, 2), QUARTILES),
    "2 slopes at the quartiles, 50 groups of 20": (_features, (1000, 2, 50), QUARTILES),
}


def _row(name: str) -> list[str]:
    (make, sizes, quantile), counts = CASES[name], np.zeros((len(METHODS), 2))
    for seed in range(DRAWS):
        X, y, groups = make(np.random.default_rng(seed), *sizes)
        model = L1LineRegressor(quantile=quantile).fit(X, y)
        options = {"groups": groups, "n_resamples": RESAMPLES, "random_state": seed}
        for count, method in zip(counts, METHODS, strict=True):
            with warnings.catch_warnings(action="ignore"):
                table = coef_table(model, X, y, method=method, **options)
            with warnings.catch_warnings(record=True, action="always") as caught:
                test = table.wald_test(across_quantiles=quantile == QUARTILES)
            count += test.p_value < 0.05, bool(caught)
    cells = (f"{a:.1%}" + " (warns)" * bool(b > 0.5) for a, b in counts / DRAWS)
    return [name, *cells]


def wald() -> Table:
    return [["test", *METHODS], *Parallel(n_jobs=-1)(map(delayed(_row), CASES))]
