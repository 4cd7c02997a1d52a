"""Sequences of quantiles, the lasso and constraints."""

from typing import Any

import numpy as np
from scipy.optimize import LinearConstraint
from sklearn.linear_model import QuantileRegressor

from benchmarks.measure import AGAINST, Table, seconds, timed, versus
from benchmarks.peers import check_objective
from benchmarks.problems.synthetic import table
from sklearn_l1line import L1LineRegressor

QUANTILES = np.arange(1, 100) / 100


def _loop(X: Any, y: Any) -> Any:
    return [L1LineRegressor(quantile=q).fit(X, y).coef_ for q in QUANTILES]


def _quantiles(m: int, n: int) -> list[str]:
    data = [table(n)(np.random.default_rng(0), m)]
    ours, (model,) = timed(L1LineRegressor(quantile=QUANTILES).fit, data)
    loop, (coefs,) = timed(_loop, data)
    np.testing.assert_allclose(model.coef_, coefs, rtol=1e-9)
    return versus(f"99 quantiles, {m:,} × {n}", ours, "our own loop", loop)


def _lasso(m: int, n: int, alpha: float) -> list[str]:
    rng = np.random.default_rng(0)
    X = rng.normal(size=(m, n))
    y = X[:, :5].sum(axis=1) + rng.standard_t(3, m)
    models = L1LineRegressor(alpha=alpha), QuantileRegressor(alpha=alpha)
    ours, theirs = (seconds(model.fit, [(X, y)]) for model in models)
    least, found = (
        np.abs(y - model.predict(X)).mean() / 2 + alpha * np.abs(model.coef_).sum()
        for model in models
    )
    check_objective("QuantileRegressor", found, least, 1e-6)
    return versus(f"alpha={alpha}, {m:,} × {n:,}", ours, "QuantileRegressor", theirs)


def _constrained(name: str, **options: Any) -> list[str]:
    data = [table(10)(np.random.default_rng(seed), 10**5) for seed in range(3)]
    ours, free = (seconds(L1LineRegressor(**o).fit, data) for o in (options, {}))
    return versus(f"{name}, 100,000 × 10", ours, "our free fit", free)


def models() -> Table:
    total = LinearConstraint(np.ones(10), 1, 1)
    rising = LinearConstraint(np.diff(np.eye(10), axis=0), 0)
    return [
        AGAINST,
        _quantiles(50_000, 20),
        _quantiles(10**6, 1),
        _lasso(10**4, 50, 0.01),
        _lasso(1000, 200, 0.02),
        _lasso(200, 2000, 0.05),
        _constrained("positive", positive=True),
        _constrained("positive, sum 1", positive=True, constraints=total),
        _constrained("rising", constraints=rising),
    ]
