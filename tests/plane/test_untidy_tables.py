"""Tables as people build them: wide, ill-conditioned, tied, or decided by few rows."""

import logging
import tracemalloc

import numpy as np
import pandas as pd
import pytest
from oracles import (
    assert_close,
    loss,
    lp_minimum,
    lp_restricted,
    penalised_loss,
    vertices,
)
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, linprog
from sklearn.ensemble import GradientBoostingRegressor
from sklearn.feature_extraction.text import TfidfVectorizer
from sklearn.linear_model import QuantileRegressor
from sklearn.preprocessing import OneHotEncoder, PolynomialFeatures, SplineTransformer

from sklearn_l1line import L1LineRegressor
from sklearn_l1line._solver.plane import routes


def dummies(levels):
    return sparse.csr_array(
        OneHotEncoder().fit_transform(levels.reshape(len(levels), -1))
    )


def reviews(rng, m=120, ngrams=1):
    words = rng.zipf(1.2, (m, 25)) % 5000
    texts = [" ".join(f"w{word}" for word in row) for row in words]
    X = TfidfVectorizer(ngram_range=(1, ngrams)).fit_transform(texts)
    stars = 3 + (words == 3).sum(axis=1) - (words == 4).sum(axis=1)
    return X, (stars + rng.normal(size=m)).round().clip(1, 5), {"alpha": 0.002}


def leaves(rng):
    X = rng.normal(size=(100, 4))
    y = X[:, 0] * X[:, 1] + rng.standard_t(3, 100)
    trees = GradientBoostingRegressor(n_estimators=70, random_state=0).fit(X, y)
    return dummies(trees.apply(X)), y, {"alpha": 0.01}


def donors(rng):
    """A synthetic control: weights that are positive and sum to 1."""
    X = rng.normal(size=(25, 500)).cumsum(axis=0)
    y = X[:, :3].mean(axis=1) + 3 * rng.normal(size=25)
    total = LinearConstraint(np.ones(500), 1, 1)
    return X, y, {"positive": True, "constraints": total, "fit_intercept": False}


def interactions(rng):
    X = PolynomialFeatures(2, include_bias=False).fit_transform(
        rng.random((300, 30)) < 0.2
    )
    return X, rng.poisson(2 + X[:, 0]), {"positive": True}


def capped(rng):
    X = rng.normal(size=(200, 450))
    y = X[:, :9].sum(axis=1) + 20 * rng.normal(size=200)
    return X, y, {"constraints": Bounds(0, 0.5)}


def effects_that_sum_to_zero(rng):
    total = LinearConstraint(np.ones(250), 0, 0)
    return dummies(np.arange(1000) % 250), rng.normal(size=1000), {"constraints": total}


def minimum_of(model, X, y):
    limit, n = model.constraints, X.shape[1]
    low, high, C, b = 0 if model.positive else -np.inf, np.inf, None, None
    if isinstance(limit, Bounds):
        low, high = limit.lb, limit.ub
    elif limit is not None:
        C, b = np.r_[limit.A, -limit.A].reshape(2, n), np.r_[limit.ub, -limit.lb]
    settings = model.quantile, model.fit_intercept, model.alpha
    return lp_restricted(X, y, None, *settings, low, high, C, b)


@pytest.mark.parametrize("quantile", [0.5, 0.8])
@pytest.mark.parametrize(
    "make", [reviews, leaves, donors, interactions, capped, effects_that_sum_to_zero]
)
def test_many_restricted_columns(make, quantile, monkeypatch):
    X, y, options = make(np.random.default_rng(0))
    model = L1LineRegressor(quantile=quantile, **options).fit(X, y)
    assert penalised_loss(model, X, y) == pytest.approx(minimum_of(model, X, y), 1e-8)
    assert model.coef_.any()
    A = X.toarray() if sparse.issparse(X) else X
    ones = np.ones((len(y), int(model.fit_intercept)))
    assert model.rank_ == np.linalg.matrix_rank(np.c_[ones, A])
    monkeypatch.setattr(routes, "suits_working_set", lambda m, n: False)
    whole = L1LineRegressor(quantile=quantile, **options).fit(X[::-1], y[::-1])
    assert model.is_unique_ == whole.is_unique_
    assert_close(vertices(model), vertices(whole), 1e-7, 1e-7)


def test_lasso_on_more_columns_than_a_factor_could_hold():
    X, y, _ = reviews(np.random.default_rng(0), 500, ngrams=2)
    model = L1LineRegressor(alpha=4e-4).fit(X, y)
    assert X.shape[1] > 10_000 and model.rank_ == len(y) and model.coef_.any()
    by_linprog = QuantileRegressor(alpha=4e-4).fit(X, y)
    assert penalised_loss(model, X, y) == pytest.approx(
        penalised_loss(by_linprog, X, y)
    )


@pytest.mark.parametrize(
    ("origin", "degree"), [(2000, 1), (739_000, 1), (1.7e9, 1), (100, 2)]
)
def test_a_trend_in_each_level_stays_sparse(origin, degree):
    """Each level is a regression of its own, in which the origin of time is free."""
    rng = np.random.default_rng(0)
    level, t = np.arange(400).repeat(21), np.tile(np.arange(21.0), 400)
    y = rng.normal(size=400)[level] * t + rng.standard_t(3, len(t))
    D, powers = dummies(level), range(degree + 1)
    X = sparse.hstack([D * (origin + t[:, None]) ** k for k in powers], "csr")
    tracemalloc.start()
    model = L1LineRegressor(fit_intercept=False).fit(X, y)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert model.rank_ == X.shape[1] and peak < 8 * X.shape[0] * X.shape[1] / 2
    centred = sparse.hstack([D * t[:, None] ** k for k in powers], "csr")
    minimum = lp_restricted(centred, y, None, 0.5, False, 0, -np.inf, np.inf)
    assert loss(y - model.predict(X)) == pytest.approx(minimum, 1e-7)


def assert_fits_curve(seed, knots, degree, m, decimals):
    rng = np.random.default_rng(seed)
    x = rng.random((m, 1))
    splines = SplineTransformer(knots, degree, include_bias=False, sparse_output=True)
    X = splines.fit_transform(x)
    y = (np.sin(20 * x[:, 0]) + rng.standard_t(3, m)).round(decimals)
    A = sparse.hstack([np.ones((m, 1)), X]).T
    dual = linprog(-y, A_eq=A, b_eq=np.zeros(A.shape[0]), bounds=(-1, 1))
    model = L1LineRegressor().fit(X, y)
    assert loss(y - model.predict(X)) == pytest.approx(-dual.fun, 1e-9)


@pytest.mark.parametrize("seed", range(4))
def test_many_splines_survive_a_rough_start(seed, monkeypatch, caplog):
    """If a basis has a row too many in one place and too few in another, its fit grows
    exponentially between them."""
    monkeypatch.setattr(routes, "rows_in_doubt", lambda pivots: 50)
    caplog.set_level(logging.DEBUG, "sklearn_l1line")
    assert_fits_curve(seed, 1000, 3, 15_000, 15)
    assert caplog.text.count("interior point") == 2 and "another try" not in caplog.text


@pytest.mark.parametrize("seed", range(4))
def test_splines_on_plateaus_of_whole_numbers(seed):
    """The residuals fade exponentially into each plateau."""
    assert_fits_curve(seed, 400, 2, 15_000, 0)


def margins(rng):
    home, away = rng.integers(80, size=(2, 2000))
    skill = rng.normal(size=80)
    goals = rng.poisson(1.4 + skill[[home, away]] ** 2)
    return dummies(home) - dummies(away), goals[0] - goals[1]


def ratings(rng):
    pairs = pd.DataFrame({"user": rng.integers(300, size=3000)})
    pairs["film"] = rng.zipf(1.3, 3000) % 200
    return dummies(pairs.to_numpy()), rng.integers(1, 6, 3000)


@pytest.mark.parametrize("make", [margins, ratings])
def test_crossed_factors_with_whole_numbers(make):
    X, y = make(np.random.default_rng(0))
    model, minimum = L1LineRegressor().fit(X, y), lp_minimum(X, y)
    assert len(vertices(model)) > 1
    for terms in vertices(model):
        assert loss(y - X @ terms[1:] - terms[0]) == pytest.approx(minimum, 1e-9)
    assert_close(vertices(L1LineRegressor().fit(X[::-1], y[::-1])), vertices(model))


def tall(kind, rng, m=60_000):
    X, w = rng.normal(size=(m, 4)), None
    y = X.sum(axis=1) + rng.standard_t(3, m)
    if kind == "splines":
        X = SplineTransformer(8).fit_transform(rng.lognormal(0, 1.5, (m, 1)))
    elif kind == "weights":
        w = rng.lognormal(0, 5, m)
    elif kind == "claims":
        y = (rng.random(m) < 0.1 + 0.03 * X[:, 0]) * rng.lognormal(size=m)
    return X, y, w, 0.9 if kind == "claims" else 0.5


@pytest.mark.parametrize("kind", ["splines", "weights", "claims"])
def test_smoothed_pilot_changes_no_result(kind, caplog, monkeypatch):
    X, y, w, quantile = tall(kind, np.random.default_rng(0))
    monkeypatch.setattr(routes, "sample_size", lambda m, n: 0)
    monkeypatch.setattr(routes.Work, "of_smoothed_step", lambda self, m: 0)
    caplog.set_level(logging.DEBUG, "sklearn_l1line")
    model = L1LineRegressor(quantile=quantile).fit(X, y, w)
    assert "leverage" in caplog.text
    full = L1LineRegressor(quantile=quantile, start="l2").fit(X, y, w)
    assert_close(vertices(model), vertices(full), 1e-7, 1e-9)


@pytest.mark.parametrize("mistyped", [2001, 20_010])
def test_powers_within_levels_of_a_tall_table(mistyped):
    """A sample makes them orthogonal, unless it has missed a far value."""
    rng = np.random.default_rng(0)
    hour, x = np.arange(6000) % 12, rng.uniform(2000, 2020, 6000)
    y, x[3002] = hour + x / 10 + rng.standard_t(3, len(x)), mistyped
    D, z = dummies(hour), (x - 2010) / 10
    X, Z = (
        sparse.hstack([D * t[:, None] ** k for k in range(3)], "csr") for t in (x, z)
    )
    model = L1LineRegressor(fit_intercept=False).fit(X, y)
    minimum = lp_restricted(Z, y, None, 0.5, False, 0, -np.inf, np.inf)
    assert model.rank_ == 36
    assert loss(y - model.predict(X)) == pytest.approx(minimum, 1e-7)
