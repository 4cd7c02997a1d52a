"""Kinds from economics and finance."""

import numpy as np
from scipy import sparse
from scipy.optimize import Bounds
from sklearn.preprocessing import (
    scale,
)

from benchmarks.problems.building import (
    basket_counts,
    beside,
    dummies_of,
    kind,
    linear_target,
    on_simplex,
    star_ratings,
    zipf_levels,
)


@kind
def workers_and_firms(rng, m):
    worker = np.arange(m) // 6
    stint = 2 * worker + (rng.random(m) < 0.25)
    firm = zipf_levels(rng, m // 40 + 2, 2 * (m // 6 + 1))[stint]
    X = beside(rng.normal(size=(m, 2)), dummies_of(worker), dummies_of(firm))
    return X, linear_target(rng, X), {}


@kind
def trade_gravity(rng, m):
    k = int(np.sqrt(m / 5)) + 2
    origin, target, year = rng.integers([k, k, 5], size=(m, 3)).T
    factors = map(dummies_of, (5 * origin + year, 5 * target + year))
    X = beside(rng.normal(size=(k, k, 2))[origin, target], *factors)
    return X, linear_target(rng, X), {"quantile": 0.75}


@kind
def repeat_sales(rng, m):
    k = min(m // 8, 240)
    bought = rng.integers(k - 1, size=m)
    sold, months = rng.integers(bought + 1, k), sparse.eye_array(k, format="csr")
    X = months[sold] - months[bought]
    return (
        X,
        linear_target(rng, X),
        {"fit_intercept": False},
        1 / np.sqrt(sold - bought),
    )


@kind
def event_study(rng, m):
    unit, time = np.divmod(np.arange(m), 20)
    since = (time - rng.integers(5, 40, m)[unit]).clip(-6, 6)
    X = beside(dummies_of(since), dummies_of(unit), dummies_of(time))
    return X, linear_target(rng, X).round(1), {}


@kind
def index_tracking(rng, m):
    m, n = min(m, 1000), min(m // 4, 500)
    X = rng.normal(size=(m, 3)) @ rng.normal(1, 0.3, (3, n)) + rng.normal(size=(m, n))
    params = on_simplex(n)
    params["constraints"] = [params["constraints"], Bounds(0, 8 / n)]
    return (
        X / 100,
        X @ rng.dirichlet(np.full(n, 0.3)) / 100 + rng.normal(0, 1e-3, m),
        params,
    )


@kind
def marketing_mix(rng, m):
    spend = rng.lognormal(8, 1, (m, 12)) * (rng.random((m, 12)) < 0.4)
    X = np.c_[np.sqrt(spend), np.arange(m), dummies_of(np.arange(m) % 7).toarray()]
    signs = Bounds(np.r_[np.zeros(12), np.full(8, -np.inf)], np.inf)
    return X, 1000 + 50 * linear_target(rng, scale(X)), {"constraints": signs}


@kind
def basket_prices(rng, m):
    X = basket_counts(rng, m, m // 10 + 5, 4)
    total = X @ rng.lognormal(1, 1, X.shape[1]).round(2)
    total *= np.where(rng.random(m) < 0.3, rng.uniform(0.7, 1, m), 1)
    return X, total.round(2), {"positive": True, "fit_intercept": False}


@kind
def age_period_cohort(rng, m):
    age, year = rng.integers(20, 70, m), rng.integers(1990, 2020, m)
    X = beside(*map(dummies_of, (age, year, year - age)))
    return X, star_ratings(linear_target(rng, X)), {}, rng.lognormal(0, 0.5, m)
