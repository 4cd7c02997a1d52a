"""Tall sparse tables, whose columns do not grow in number with the rows.

``TABLES[name](rows)`` returns ``(X, y, params, sample_weight)``.
"""

import numpy as np
from scipy import sparse
from scipy.optimize import LinearConstraint
from sklearn.preprocessing import KBinsDiscretizer, SplineTransformer

from benchmarks.problems.building import (
    beside,
    difference_matrix,
    dummies_of,
    linear_target,
    zipf_levels,
)

TABLES = {}


def table(build):
    TABLES[build.__name__] = lambda m: (*build(np.random.default_rng(0), m), None)[:4]
    return build


def _effects(rng, m, *levels, pick=None):
    codes = [pick(rng, k, m) if pick else rng.integers(0, k, m) for k in levels]
    X = beside(rng.normal(size=(m, 3)), *map(dummies_of, codes))
    return X, linear_target(rng, X)


@table
def levels_100(rng, m):
    return *_effects(rng, m, 100), {}


@table
def levels_1000(rng, m):
    return *_effects(rng, m, 1000), {}


@table
def county_and_year(rng, m):
    return *_effects(rng, m, 500, 20), {"quantile": 0.9}


@table
def skewed_levels(rng, m):
    return *_effects(rng, m, 800, pick=zipf_levels), {"quantile": 0.25}


@table
def levels_lasso(rng, m):
    return *_effects(rng, m, 600, 50, pick=zipf_levels), {"alpha": 1e-4}


@table
def levels_three_quantiles(rng, m):
    return *_effects(rng, m, 300), {"quantile": [0.1, 0.5, 0.9]}


@table
def minutes_late(rng, m):
    X, y = _effects(rng, m, 300, 15, pick=zipf_levels)
    return X, np.round(5 * y), {}


@table
def tags(rng, m):
    rows = np.repeat(np.arange(m, dtype=np.int32), 1 + rng.poisson(3, m))
    X = sparse.csr_array(
        (np.ones(len(rows)), (rows, zipf_levels(rng, 500, len(rows)).astype(np.int32)))
    )
    return X, linear_target(rng, X), {}


@table
def survey_weights(rng, m):
    return *_effects(rng, m, 400, pick=zipf_levels), {}, rng.lognormal(0, 1.5, m)


@table
def levels_5000(rng, m):
    return *_effects(rng, m, 5000), {}


@table
def three_factors(rng, m):
    return *_effects(rng, m, 400, 50, 12, pick=zipf_levels), {"quantile": 0.75}


@table
def binned_columns(rng, m):
    Z = rng.lognormal(size=(m, 6)) + rng.lognormal(size=(m, 1))
    X = sparse.csr_array(
        KBinsDiscretizer(20, strategy="uniform", subsample=None).fit_transform(Z**0.3)
    )
    return X, np.log(Z).sum(axis=1) + rng.lognormal(size=m), {}


@table
def slopes_by_group(rng, m):
    D, t = dummies_of(zipf_levels(rng, 300, m)), rng.uniform(2000, 2025, (m, 1))
    X = beside(rng.normal(size=(m, 2)), D, D * (t - 2010))
    return X, linear_target(rng, X), {}


@table
def five_stars(rng, m):
    X, y = _effects(rng, m, 300, 10)
    return X, (3.8 + y / 3).round().clip(1, 5), {}


@table
def mostly_no_claim(rng, m):
    X, y = _effects(rng, m, 200, 30, pick=zipf_levels)
    return X, np.exp(y / 3) * (rng.random(m) < 0.3), {"quantile": 0.75}


@table
def skewed_prices(rng, m):
    X, y = _effects(rng, m, 600)
    return X, np.exp(y.clip(-12, 12) / 2), {"quantile": 0.99}


@table
def rising_curve_and_levels(rng, m):
    x = rng.gamma(3, size=(m, 1))
    curve = SplineTransformer(20, sparse_output=True).fit_transform(x)
    X = beside(curve, dummies_of(rng.integers(200, size=m)))
    rising = LinearConstraint(np.c_[difference_matrix(22), np.zeros((21, 200))], 0)
    y = np.log1p(x[:, 0]) + linear_target(rng, X[:, 22:])
    return X, y, {"constraints": rising}
