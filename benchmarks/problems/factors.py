"""Kinds from experiments, surveys and records, mostly of factors and whole numbers."""

import numpy as np
from scipy import sparse
from scipy.optimize import Bounds
from sklearn.feature_extraction import FeatureHasher
from sklearn.preprocessing import OneHotEncoder, PolynomialFeatures

from benchmarks.problems.building import (
    beside,
    dummies_of,
    kind,
    linear_target,
    splines_of,
    zipf_levels,
)


def _interactions(X, degree):
    products = PolynomialFeatures(degree, interaction_only=True, include_bias=False)
    return products.fit_transform(X)


def _nested(rng, m):
    town = zipf_levels(rng, m // 10 + 4, m)
    X = beside(rng.normal(size=(m, 3)), *(dummies_of(town // k) for k in (1, 8, 64)))
    return X, linear_target(rng, X).round(1)


@kind
def run_off_triangle(rng, m):
    k = int(np.sqrt(2 * m))
    year, paid = np.triu_indices(k)
    y = rng.normal(size=k)[year] - 0.05 * (paid - year) + rng.standard_t(3, len(year))
    return (
        beside(dummies_of(year), dummies_of(paid - year)),
        y.round(2),
        {"quantile": 0.75},
    )


@kind
def table_of_counts(rng, m):
    k = int(np.sqrt(m))
    i, j = np.divmod(np.arange(k * k), k)
    mean = np.exp(1 + (rng.normal(size=k)[i] + rng.normal(size=k)[j]) / 2)
    return beside(dummies_of(i), dummies_of(j)), rng.poisson(mean), {}


@kind
def line_ups(rng, m):
    """Five players against five, weighted by their minutes together."""
    n = m // 25 + 12
    players = np.argsort(rng.random((m, n)), axis=1)[:, :10].ravel()
    sides = np.tile(np.repeat([1.0, -1.0], 5), m)
    X = sparse.csr_array((sides, (np.arange(m).repeat(10), players)))
    y = 0.3 * X @ rng.normal(size=X.shape[1]) + 3 * rng.normal(size=m)
    return X, y.round(), {}, rng.integers(1, 12, m) * 1.0


@kind
def hashed_clicks(rng, m):
    fields = np.column_stack([zipf_levels(rng, k, m) for k in (5, 30, 200, 2000)])
    names = [[f"{k}={value}" for k, value in enumerate(row)] for row in fields]
    X = FeatureHasher(2**12, input_type="string").transform(names)
    mean = np.exp((0.4 * X @ rng.normal(size=2**12)).clip(-3, 3))
    return X, rng.poisson(mean), {"alpha": 1e-3, "quantile": 0.9}


@kind
def nested_regions(rng, m):
    return *_nested(rng, m), {}


@kind
def nested_lasso(rng, m):
    return *_nested(rng, m), {"alpha": 1 / m}


@kind
def conjoint(rng, m):
    Z = OneHotEncoder(sparse_output=False).fit_transform(rng.integers(4, size=(m, 6)))
    liking = 3 + 0.4 * Z @ rng.normal(size=24) + rng.normal(size=m)
    return _interactions(Z, 2), liking.round().clip(1, 5), {}


@kind
def factorial(rng, m):
    Z = rng.choice([-1.0, 1.0], (m, 8))
    y = Z @ rng.normal(size=8) + rng.normal(size=m)
    return _interactions(Z, 3), y.round(), {}


@kind
def paired_preferences(rng, m):
    n = m // 8 + 5
    (a, b), E = rng.integers(n, size=(2, m)), sparse.eye_array(n, format="csr")
    X = E[a] - E[b]
    y = (X @ rng.normal(size=n) + rng.normal(size=m)).round().clip(-3, 3)
    return X, y, {"fit_intercept": False}


@kind
def tides(rng, m):
    hour, near = np.arange(m), np.arange(-6, 7)
    lines = 1 / 12.42 + near / 8766, 1 / 23.93 + near / 4383, 1 / 6.2 + near[6:10] / 700
    angles = 2 * np.pi * np.outer(hour, np.concatenate(lines))
    X = np.c_[np.sin(angles), np.cos(angles), hour]
    return X, (X[:, 6] + 0.3 * X[:, 19] + 0.1 * rng.standard_t(3, m)).round(2), {}


@kind
def varying_coefficients(rng, m):
    B, Z = splines_of(rng.random(m), 12), np.c_[np.ones(m), rng.lognormal(size=(m, 5))]
    X = (B[:, :, None] * Z[:, None]).reshape(m, -1)
    return X, linear_target(rng, X), {"quantile": 0.1}


@kind
def missing_flags(rng, m):
    Z = rng.lognormal(size=(m, 40))
    is_missing = (rng.random((m, 8)) < np.linspace(0, 0.95, 8)).repeat(5, axis=1)
    X = np.c_[np.where(is_missing, -999, Z), is_missing]
    return X, linear_target(rng, Z).clip(0), {}


@kind
def lagged_prices(rng, m):
    prices = 100 + rng.normal(size=(m + 12, 6)).cumsum(axis=0).round(2)
    X = np.hstack([prices[k : m + k] for k in range(12)])
    return X, prices[12:, 0], {"quantile": 0.05}


@kind
def store_item_week(rng, m):
    k = m // 100 + 2
    store, item, week = rng.integers([10, k, 52], size=(m, 3)).T
    X = beside(rng.normal(size=(m, 1)), dummies_of(store * k + item), dummies_of(week))
    return X, rng.poisson(rng.gamma(0.5, 2, k)[item]), {"quantile": 0.9}


@kind
def bounded_points(rng, m):
    X = (rng.random((m, 120)) < rng.beta(0.5, 4, 120)) * 1.0
    y = X @ rng.integers(0, 4, 120) + rng.normal(size=m)
    return X, y.round(), {"constraints": Bounds(0, 3)}


@kind
def rule_ensemble(rng, m):
    Z, (a, b) = rng.normal(size=(m, 8)), rng.integers(8, size=(2, 500))
    low, high = rng.normal(size=(2, 500)).round(1)
    y = Z[:, 0] * Z[:, 1] + Z[:, 2] + rng.standard_t(3, m)
    return ((Z[:, a] > low) & (Z[:, b] < high)) * 1.0, y, {"alpha": 0.003}


@kind
def curve_for_each_unit(rng, m):
    D, B = dummies_of(np.arange(m) // 40), splines_of(rng.random(m), 4)
    X = beside(*(D * spline[:, None] for spline in B.T))
    return X, linear_target(rng, X), {}
