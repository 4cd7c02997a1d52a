"""Kinds that users often bring: text, ratings, panels, forecasts and curves."""

import numpy as np
from scipy import signal, sparse
from scipy.optimize import LinearConstraint
from sklearn.ensemble import GradientBoostingRegressor
from sklearn.feature_extraction.text import TfidfTransformer, TfidfVectorizer
from sklearn.metrics.pairwise import rbf_kernel
from sklearn.preprocessing import PolynomialFeatures, scale

from benchmarks.problems.building import (
    beside,
    business_table,
    difference_matrix,
    dummies_of,
    kind,
    lag_table,
    linear_target,
    on_simplex,
    splines_of,
    star_ratings,
    word_counts,
    zipf_levels,
)


@kind
def plain_8(rng, m):
    X = rng.normal(size=(m, 8))
    return X, linear_target(rng, X), {"quantile": 0.9}


@kind
def plain_lasso(rng, m):
    X = rng.normal(size=(m, 20))
    return X, linear_target(rng, X, 5), {"alpha": 0.02}


@kind
def plain_positive(rng, m):
    X = rng.normal(size=(m, 10))
    return X, linear_target(rng, X), {"positive": True}


@kind
def likert(rng, m):
    X = np.clip(np.round(3 + rng.normal(size=(m, 1)) + rng.normal(size=(m, 15))), 1, 5)
    return X, star_ratings(X.mean(axis=1) + rng.normal(size=m)), {}


@kind
def claims(rng, m):
    X = business_table(rng, m)
    y = (rng.random(m) < 0.06 + 0.02 * X[:, 1]) * rng.gamma(1, 2000, m).round(2)
    return X, y, {"quantile": 0.9}, rng.uniform(0.05, 1, m)


@kind
def wide_weights(rng, m):
    X = business_table(rng, m)
    return X, linear_target(rng, scale(X)), {}, rng.lognormal(0, 4, m)


@kind
def tfidf_stars(rng, m):
    X, y = word_counts(rng, m)
    return TfidfTransformer().fit_transform(X), star_ratings(y), {"alpha": 1 / m}


@kind
def bigrams_lasso(rng, m):
    """Few documents, as in a pilot study, and so many more terms than rows."""
    texts = [
        " ".join(map(str, 10 + zipf_levels(rng, 5000, 40))) for _ in range(m // 5 + 10)
    ]
    X = TfidfVectorizer(ngram_range=(1, 2)).fit_transform(texts)
    return (
        X,
        linear_target(rng, 20 * X[:, np.argsort(-X.getnnz(0))[:10]]),
        {"alpha": 0.005},
    )


@kind
def genotypes(rng, m):
    m, n = m // 5 + 20, min(2 * m, 5000)
    strands = signal.lfilter([0.3], [1, -0.95], rng.normal(size=(2, m, n)))
    X = (strands > rng.uniform(0, 2, n)).sum(axis=0).astype(float)
    return X, linear_target(rng, X, 10), {"alpha": 0.3 / np.sqrt(m)}


@kind
def group_year_trends(rng, m):
    D = dummies_of(np.arange(m) // 20)
    X = beside(rng.normal(size=(m, 2)), D, D * (2000 + np.arange(m) % 20)[:, None])
    return X, D @ rng.normal(size=D.shape[1]) + rng.standard_t(3, m), {}


@kind
def group_date_trends(rng, m):
    """A trend for each customer, by the date in days."""
    who = zipf_levels(rng, m // 30 + 2, m)
    day = rng.integers(18_000, 20_000, m)[who] + rng.integers(90, size=m)
    D = dummies_of(who)
    X = beside(D, D * day[:, None])
    return X, D @ rng.normal(size=D.shape[1]) + rng.standard_t(3, m), {}


@kind
def two_way(rng, m):
    firm, year = np.sort(rng.integers(m // 10, size=m)), rng.integers(20, size=m)
    X = beside(rng.normal(size=(m, 3)), dummies_of(firm), dummies_of(year))
    return X, linear_target(rng, X), {}


@kind
def ratings(rng, m):
    X = beside(*[dummies_of(zipf_levels(rng, m // k + 2, m)) for k in (15, 30)])
    return X, star_ratings(linear_target(rng, X)), {}


@kind
def match_margins(rng, m):
    k = m // 25 + 3
    home, X = rng.integers(k, size=m), sparse.eye_array(k, format="csr")
    X = X[home] - X[(home + rng.integers(1, k, m)) % k]
    zero_sum = LinearConstraint(np.ones(k), 0, 0)
    return X, np.round(linear_target(rng, X)), {"constraints": zero_sum}


@kind
def boosted_leaves(rng, m):
    Z = rng.normal(size=(m, 5))
    y = linear_target(rng, np.sin(Z), noise=0.3)
    trees = GradientBoostingRegressor(n_estimators=40, random_state=0)
    X = beside(*map(dummies_of, trees.fit(Z[:2000], y[:2000]).apply(Z).T))
    return X, y, {"alpha": 0.001, "quantile": 0.9}


@kind
def sticky_price_lags(rng, m):
    changes = (rng.random(m + 40) < 0.2) * rng.integers(-3, 4, m + 40)
    return *lag_table((100 + 0.01 * changes.cumsum()).round(2), 40), {}


@kind
def prophet(rng, m):
    t, day = np.linspace(0, 1, m)[:, None], np.arange(m)[:, None]
    angles = 2 * np.pi * day * np.r_[np.arange(1, 11) / 365.25, np.arange(1, 4) / 7]
    hinges = np.maximum(t - np.linspace(0, 0.8, 26), 0)
    X = np.c_[hinges, np.sin(angles), np.cos(angles)]
    return X, np.round(100 + 10 * linear_target(rng, X, 20)), {"alpha": 1e-4}


@kind
def trend_filter(rng, m):
    t = np.arange(m // 10 + 20.0)
    X = np.maximum(t[:, None] - t[:-1], 0)
    return X, linear_target(rng, 20 * X / len(t), 8), {"alpha": 0.05}


@kind
def additive_splines(rng, m):
    Z = np.c_[rng.normal(size=(m, 4)), rng.lognormal(size=(m, 4))]
    return splines_of(Z, 8), linear_target(rng, np.sin(Z)), {"quantile": 0.9}


@kind
def kernel_lasso(rng, m):
    Z = rng.normal(size=(m // 10 + 20, 2))
    return rbf_kernel(Z), linear_target(rng, np.sin(2 * Z), noise=0.3), {"alpha": 1e-3}


@kind
def forecast_combination(rng, m):
    y = 1000 + rng.normal(0, 20, m).cumsum()
    errors = rng.normal(size=(m, 1)) + rng.normal(size=(m, 12)) * rng.uniform(
        0.1, 2, 12
    )
    return y[:, None] + errors, y, on_simplex(12)


@kind
def synthetic_control(rng, m):
    n = min(m // 2, 2000)
    paths = 100 + rng.normal(size=(40, 3)).cumsum(axis=0) @ rng.normal(size=(3, n + 1))
    paths += rng.normal(size=paths.shape)
    return paths[:, 1:], paths[:, 0], on_simplex(n)


@kind
def isotonic(rng, m):
    x = rng.integers(m // 5, size=m)
    X = dummies_of(x)
    n = X.shape[1]
    rising = LinearConstraint(
        sparse.eye_array(n - 1, n, k=1) - sparse.eye_array(n - 1, n), 0
    )
    y = np.sqrt(x / m) * 10 + rng.standard_t(3, m)
    return X, y, {"constraints": rising, "fit_intercept": False}


@kind
def monotone_spline(rng, m):
    x = rng.uniform(0, 10, m)
    X = splines_of(x, 20)
    rising = LinearConstraint(difference_matrix(X.shape[1]), 0)
    return X, np.minimum(x, 5) + rng.standard_t(3, m), {"constraints": rising}


@kind
def positive_interactions(rng, m):
    factors = [
        dummies_of(rng.choice(k, m, p=rng.dirichlet(np.ones(k))))
        for k in (3, 2, 4, 8, 3)
    ]
    Z = beside(
        rng.integers(1, 70, (m, 1)), rng.poisson(0.5, (m, 2)), *factors
    ).toarray()
    y = rng.lognormal(2 + 0.5 * Z[:, 4], 0.5).round(1)
    return PolynomialFeatures(2).fit_transform(Z), y, {"positive": True}
