"""Kinds from science and engineering."""

import numpy as np
from scipy import sparse
from scipy.optimize import Bounds
from sklearn.preprocessing import (
    PolynomialFeatures,
    SplineTransformer,
)

from benchmarks.problems.building import (
    bell_curves,
    beside,
    dummies_of,
    kind,
    lag_table,
    linear_target,
    splines_of,
)


@kind
def spectral_unmixing(rng, m):
    X = bell_curves(np.linspace(400, 2500, m), 60, 2.5)
    y = X @ (rng.exponential(size=60) * (rng.random(60) < 0.2))
    return X, y + 0.02 * rng.standard_t(3, m), {"positive": True}


@kind
def decay_rates(rng, m):
    X = np.exp(-np.linspace(0, 10, m)[:, None] * np.logspace(-2, 1.5, 40))
    y = rng.poisson(1000 * (X[:, 12] + X[:, 30]))
    return X, y, {"positive": True, "fit_intercept": False}


@kind
def calibration_powers(rng, m):
    x = rng.uniform(0, 1, m)
    X = PolynomialFeatures(12, include_bias=False).fit_transform(x[:, None])
    return X, np.sin(6 * x) + 0.1 * rng.standard_t(3, m), {"alpha": 1e-5}


@kind
def wide_bumps_counts(rng, m):
    x = rng.uniform(0, 10, m)
    return bell_curves(x, 30, 3), rng.poisson(2 + np.sin(x)), {}


@kind
def wide_bumps_bounded(rng, m):
    x = rng.uniform(0, 10, m)
    y = np.maximum(np.sin(x) + rng.normal(size=m), 0)
    return bell_curves(x, 40, 3), y, {"constraints": Bounds(-100, 100)}


@kind
def road_travel_times(rng, m):
    n = m // 8 + 10
    start, length = rng.integers(n, size=m), 2 + rng.poisson(5, m)
    rows = np.repeat(np.arange(m), length)
    steps = rng.choice([1, int(np.sqrt(n))], len(rows)).cumsum()
    links = (start[rows] + steps - steps[length.cumsum() - 1][rows]) % n
    X = sparse.csr_array((np.ones(len(rows)), (rows, links)))
    y = X @ rng.uniform(20, 90, X.shape[1]) * rng.lognormal(0, 0.2, m)
    return X, y.round(), {"positive": True, "fit_intercept": False}


@kind
def levelling_network(rng, m):
    side = int(np.sqrt(m / 3)) + 2
    here = rng.integers(side * (side - 1), size=m)
    points = sparse.eye_array(side * side, format="csr")
    X = points[here + rng.choice([1, side], m)] - points[here]
    return X, linear_target(rng, X).round(3), {"fit_intercept": False}


@kind
def surface_splines(rng, m):
    Z, knots = rng.random((m, 2)), int(m**0.25) + 2
    east, north = (splines_of(z, knots) for z in Z.T)
    X = sparse.csr_array((east[:, :, None] * north[:, None]).reshape(m, -1))
    return X, np.sin(5 * Z).prod(axis=1) + 0.2 * rng.standard_t(3, m), {}


@kind
def hourly_load(rng, m):
    hour, heat = np.arange(m) % 24, 285 + 10 * rng.normal(size=m)
    D = dummies_of(hour)
    X = beside(D, *(D * (heat**k)[:, None] for k in (1, 2, 3)))
    y = 500 + 5 * hour + (heat - 290) ** 2 + 20 * rng.standard_t(3, m)
    return X, y, {"quantile": 0.95}


@kind
def daily_rain(rng, m):
    rain = (rng.random(m + 10) < 0.3) * rng.gamma(0.7, 8, m + 10).round(1)
    X, y = lag_table(rain, 10)
    season = SplineTransformer(8, extrapolation="periodic")
    return (
        np.c_[X, season.fit_transform(np.arange(m)[:, None] % 365)],
        y,
        {"quantile": 0.75},
    )
