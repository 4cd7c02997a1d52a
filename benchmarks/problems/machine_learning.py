"""Kinds from machine learning."""

import numpy as np
from scipy import sparse
from scipy.optimize import LinearConstraint
from sklearn.ensemble import RandomTreesEmbedding
from sklearn.kernel_approximation import Nystroem, RBFSampler
from sklearn.preprocessing import (
    KBinsDiscretizer,
    PolynomialFeatures,
    scale,
)

from benchmarks.problems.building import (
    business_table,
    difference_matrix,
    kind,
    linear_target,
    star_ratings,
    word_counts,
)


@kind
def forest_embedding(rng, m):
    Z = rng.normal(size=(m, 4))
    X = RandomTreesEmbedding(10, max_depth=4, random_state=0).fit_transform(Z)
    return X, linear_target(rng, np.sin(Z), noise=0.3), {}


@kind
def nystroem(rng, m):
    Z = rng.normal(size=(m, 3))
    X = Nystroem(n_components=min(m // 3, 100), random_state=0).fit_transform(Z)
    return X, linear_target(rng, np.sin(Z), noise=0.3), {"alpha": 1e-4}


@kind
def random_fourier(rng, m):
    Z = rng.normal(size=(m, 2))
    mapper = RBFSampler(gamma=0.2, n_components=min(m // 2, 80), random_state=0)
    return mapper.fit_transform(Z), star_ratings(linear_target(rng, np.sin(Z))), {}


@kind
def binned_scorecard(rng, m):
    Z = rng.normal(size=(m, 6))
    X = KBinsDiscretizer(8, strategy="uniform").fit_transform(Z)
    rising = LinearConstraint(sparse.block_diag([difference_matrix(8)] * 6), 0)
    return (
        X,
        (600 + 20 * Z.sum(axis=1) + 20 * rng.normal(size=m)).round(-1),
        {"constraints": rising},
    )


@kind
def interactions_lasso(rng, m):
    Z = business_table(rng, m)
    X = scale(PolynomialFeatures(2, include_bias=False).fit_transform(Z))
    return X, linear_target(rng, X, 8), {"alpha": 0.01}


@kind
def word_counts_positive(rng, m):
    X, y = word_counts(rng, m // 4 + 20)
    return X, np.abs(y).round(), {"alpha": 4 / m, "positive": True}


@kind
def more_columns_than_rows(rng, m):
    X = rng.normal(size=(m // 50 + 20, m // 10 + 40))
    return X, linear_target(rng, X, 5), {}


@kind
def extreme_quantile(rng, m):
    """The largest losses, whose spread grows with two of the features."""
    X = rng.lognormal(0, 0.7, (m, 12))
    y = linear_target(rng, X, noise=1 + X[:, 0] * X[:, 1])
    return X, y, {"quantile": 0.999}


@kind
def decaying_weights(rng, m):
    """The coefficients drift, and a row's weight halves in every 0.2% of the record."""
    X, age = rng.normal(size=(m, 15)), np.arange(m)[::-1] / m
    y = linear_target(rng, X) + 5 * age * X[:, 0]
    return X, y, {}, 0.5 ** (500 * age)


@kind
def mostly_zeros(rng, m):
    X = rng.normal(size=(m, 5))
    return X, np.abs(linear_target(rng, X)) * (rng.random(m) < 0.3), {}
