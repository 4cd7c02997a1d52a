"""The register of the kinds of table, and the parts that they are built from."""

from functools import wraps

import numpy as np
from scipy import sparse
from scipy.optimize import LinearConstraint
from sklearn.preprocessing import SplineTransformer, scale

KINDS = {}


def kind(build):
    """Register a function of (rng, m) that returns X, y, params and perhaps weights."""

    @wraps(build)
    def seeded(size, seed=0):
        X, y, params, *weights = build(np.random.default_rng(seed), size)
        return X, np.asarray(y, float), params, weights[0] if weights else None

    KINDS[build.__name__] = seeded
    return seeded


def dummies_of(levels):
    codes = np.unique(levels, return_inverse=True)[1].astype(np.int32)
    rows = np.arange(len(codes), dtype=np.int32)
    return sparse.csr_array((np.ones(len(codes)), (rows, codes)))


def beside(*parts):
    return sparse.hstack([sparse.csr_array(p) for p in parts], "csr", float)


def zipf_levels(rng, k, m):
    """Levels whose frequencies follow Zipf's law."""
    p = 1 / np.arange(1, k + 1)
    return rng.choice(k, m, p=p / p.sum())


def linear_target(rng, X, used=None, noise=1.0):
    coef = rng.normal(size=X.shape[1])
    if used:
        coef[rng.permutation(len(coef))[used:]] = 0
    return X @ coef + noise * rng.standard_t(3, X.shape[0])


def star_ratings(score):
    return np.clip(np.round(3.6 + scale(score) * 1.2), 1, 5)


def splines_of(x, knots):
    return SplineTransformer(n_knots=knots).fit_transform(x.reshape(len(x), -1))


def difference_matrix(n, order=1):
    return np.diff(np.eye(n), order, axis=0)


def on_simplex(n):
    total = LinearConstraint(np.ones(n), 1, 1)
    return {"positive": True, "fit_intercept": False, "constraints": total}


def lag_table(series, n):
    windows = np.lib.stride_tricks.sliding_window_view(series, n + 1)
    return windows[:, :-1].astype(float), windows[:, -1]


def business_table(rng, m):
    """A business table: amounts, counts, ages and a few categories."""
    numbers = [
        rng.lognormal(10, 1, m).round(),
        rng.poisson(2, m),
        rng.integers(18, 80, m),
    ]
    factors = [dummies_of(zipf_levels(rng, k, m)).toarray()[:, 1:] for k in (2, 5, 12)]
    return np.column_stack(numbers + factors)


def word_counts(rng, m):
    rows = np.repeat(np.arange(m, dtype=np.int32), 3 + rng.poisson(20, m))
    words = zipf_levels(rng, min(2 * m, 20_000), len(rows)).astype(np.int32)
    X = sparse.csr_array((np.ones(len(rows)), (rows, words)))
    return X, X[:, 10:110] @ rng.normal(size=X[:, 10:110].shape[1]) + rng.normal(size=m)


def bell_curves(x, n, width):
    centres = np.linspace(x.min(), x.max(), n)
    return np.exp(-0.5 * ((x[:, None] - centres) / (width * np.diff(centres)[0])) ** 2)


def basket_counts(rng, m, n, size):
    """How many of each of n things are in each row, some of them far more common."""
    rows = np.repeat(np.arange(m), 1 + rng.poisson(size, m))
    return sparse.csr_array(
        (np.ones(len(rows)), (rows, zipf_levels(rng, n, len(rows))))
    )
