"""Tables on which very many rows, or very many fits, are tied."""

import numpy as np
import pandas as pd
import pytest
from oracles import assert_close, loss, lp_restricted, penalised_loss, vertices
from scipy import sparse
from scipy.optimize import Bounds, linprog
from sklearn.preprocessing import OneHotEncoder, SplineTransformer, scale

from sklearn_l1line import L1LineRegressor
from sklearn_l1line._solver.plane import routes


def table(kind, m=3000):
    """The features, and a plane in them."""
    rng = np.random.default_rng(0)
    x = rng.normal(size=(m, 3))
    levels = rng.integers([80 if kind == "sparse" else 25, 20], size=(m, 2))
    X = sparse.hstack([x, OneHotEncoder().fit_transform(levels)], format="csr")
    if kind == "splines":
        # linprog takes their tiny values for 0, which would break a dependence.
        X = SplineTransformer(6, include_bias=False).fit_transform(x)
    elif kind != "sparse":
        X = scale(X.toarray()) if kind == "scaled dummies" else X.toarray()
    plane = X @ rng.normal(size=X.shape[1])
    return X, plane / plane.std()


KINDS = ["dummies", "scaled dummies", "sparse", "splines"]


@pytest.mark.parametrize(
    "options", [{}, {"positive": True}, {"quantile": 0.02}, {"alpha": 0.001}], ids=str
)
@pytest.mark.parametrize("kind", KINDS)
def test_counts_have_the_one_optimum_by_every_route(kind, options):
    X, plane = table(kind)
    y = np.random.default_rng(1).poisson(np.exp(1 + plane / 2))
    model = L1LineRegressor(**options).fit(X, y)
    low = 0 if model.positive else -np.inf
    minimum = lp_restricted(X, y, None, model.quantile, True, model.alpha, low, np.inf)
    assert penalised_loss(model, X, y, None) == pytest.approx(minimum, rel=1e-8)
    cold = L1LineRegressor(start="l2", **options).fit(X[::-1], y[::-1])
    assert_close(vertices(model), vertices(cold), 1e-7, 1e-7)


@pytest.mark.parametrize("kind", KINDS)
def test_plane_without_noise_takes_few_pivots(kind, monkeypatch):
    X, y = table(kind)
    if kind == "sparse":
        monkeypatch.setattr(routes.Work, "interior_in_pivots", lambda work, m: 50)
    model = L1LineRegressor().fit(X, y)
    assert_close(model.predict(X), y)
    # An interior point hands over once the pivots that are left cost less than a step.
    assert model.n_iter_ < (X.shape[1] / 4 if kind == "sparse" else 400)


def test_endless_ties_of_sparse_levels_end_at_the_least_slack():
    """Raising every level and lowering the intercept changes nothing."""
    rng = np.random.default_rng(0)
    level, y = rng.integers(300, size=(3000, 1)), rng.normal(size=3000)
    model = L1LineRegressor(positive=True).fit(OneHotEncoder().fit_transform(level), y)
    groups = pd.Series(y).groupby(level[:, 0])
    lower, upper = (groups.quantile(0.5, side) for side in ("lower", "higher"))
    assert_close(model.intercept_, upper.min())
    assert_close(model.coef_, (lower - upper.min()).clip(0))


@pytest.mark.parametrize("start", ["auto", "cold"])
@pytest.mark.parametrize("form", ["plain", "counts", "bounded"])
def test_centred_columns_without_intercept_tie_on_a_wide_face(form, start):
    """Every fit that stays below all rows has the loss sum(y)."""
    rng = np.random.default_rng(0)
    X = scale(rng.normal(size=(30_000, 6)))
    y = 100 + X.sum(axis=1) + rng.normal(size=len(X))
    y = y.round() if form == "counts" else y
    limits = (-15, 18) if form == "bounded" else (-np.inf, np.inf)
    model = L1LineRegressor(
        fit_intercept=False, start=start, constraints=Bounds(*limits)
    ).fit(X, y)
    found = vertices(model)[:, 1:]
    for coef in found:
        assert loss(y - X @ coef) == pytest.approx(y.sum(), rel=1e-12)
    far = np.linalg.norm(X, axis=1) > 3  # leaving rows out can only widen the range
    aims = np.r_[np.eye(6)[:1], -np.eye(6)]
    ends = [linprog(aim, X[far], y[far], bounds=limits).fun for aim in aims]
    assert_close([model.coef_[0], *-found.max(axis=0)], ends)
    assert not model.is_unique_


@pytest.mark.parametrize("share_of_zeros", [0, 0.98])
def test_high_quantile_of_dense_dummies_is_that_of_each_level(share_of_zeros):
    rng = np.random.default_rng(0)
    level = rng.integers(41, size=10_000)
    y = rng.exponential(size=len(level)) * (rng.random(len(level)) >= share_of_zeros)
    X = pd.get_dummies(level)
    model = L1LineRegressor(quantile=0.99, fit_intercept=False)
    lowest = [np.quantile(y[level == k], 0.99, method="inverted_cdf") for k in X]
    for w in (None, np.ones(len(y))):  # with weights, repeated rows are not merged
        assert_close(model.fit(X, y, w).coef_, lowest)
