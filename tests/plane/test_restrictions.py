"""The lasso and constraints, against linprog, QuantileRegressor and exact fractions."""

import random

import campaign
import numpy as np
import pytest
from oracles import (
    RULES,
    assert_close,
    long_after,
    loss,
    lp_restricted,
    penalised_loss,
    vertices,
)
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint
from sklearn.feature_selection import SelectFromModel
from sklearn.linear_model import QuantileRegressor
from sklearn.model_selection import GridSearchCV
from sklearn.preprocessing import OneHotEncoder, SplineTransformer

from sklearn_l1line import L1LineRegressor


def table(m, n):
    rng = np.random.default_rng(0)
    X = rng.normal(size=(m, n))
    return X, X[:, :3] @ [2, -1, 1] + rng.standard_t(3, m), rng.integers(0, 4, m) * 1.0


def assert_minimal(model, X, y, w, low=-np.inf, high=np.inf, C=None, b=None):
    settings = model.quantile, model.fit_intercept, model.alpha
    minimum = lp_restricted(X, y, w, *settings, low, high, C, b)
    assert penalised_loss(model, X, y, w) == pytest.approx(minimum, rel=1e-8)
    assert (low <= model.coef_).all() and (model.coef_ <= high).all()
    assert C is None or (C @ model.coef_ <= b + 1e-12).all()


@pytest.mark.parametrize(
    "kind", ["tall", "square", "wide", "sparse", "sparse and wide"]
)
def test_lasso_is_that_of_quantile_regressor(kind):
    shape = {"tall": (2500, 8), "square": (150, 140), "wide": (60, 500)}
    X, y, w = table(*shape.get(kind, (500, 3)))
    if kind.startswith("sparse"):
        levels = np.random.default_rng(1).zipf(
            1.3, (500, 1 if kind == "sparse" else 25)
        )
        X = sparse.hstack([X, OneHotEncoder().fit_transform(levels)], format="csr")
    options = {"alpha": 0.003 if sparse.issparse(X) else 0.04, "quantile": 0.4}
    model = L1LineRegressor(**options).fit(X, y, w)
    peer = QuantileRegressor(**options).fit(X, y, w)
    assert penalised_loss(model, X, y, w) == pytest.approx(
        penalised_loss(peer, X, y, w)
    )
    assert model.objective_ == pytest.approx(loss(y - model.predict(X), w, 0.4))
    assert 0 < np.count_nonzero(model.coef_) < X.shape[1]
    assert np.abs(model.coef_[model.coef_ != 0]).min() > 1e-9
    if model.is_unique_:
        assert_close(model.coef_, peer.coef_, 1e-6, 1e-8)


def test_tuning_and_selecting():
    X, y, _ = table(300, 30)
    search = GridSearchCV(L1LineRegressor(), {"alpha": [0, 0.04, 5]}).fit(X, y)
    assert search.best_params_ == {"alpha": 0.04}
    chosen = SelectFromModel(L1LineRegressor(alpha=0.1), threshold=1e-12).fit(X, y)
    assert chosen.get_support(indices=True).tolist() == [0, 1, 2]


@pytest.mark.parametrize("start", ["auto", "cold", "l2"])
@pytest.mark.parametrize("rule", RULES)
def test_weights_that_combine_forecasts(rule, start):
    noise, truth, w = table(2000, 6)
    X = (
        truth[:, None]
        + noise[::-1] * [1, 1, 2, 3, 9, 1]
        + np.outer(noise[::-1, 0], range(6))
    )
    model = L1LineRegressor(
        positive=True,
        constraints=LinearConstraint(np.ones(6), 1, 1),
        fit_intercept=False,
        pivot_rule=rule,
        start=start,
    ).fit(X, truth, w)
    expected = L1LineRegressor(**model.get_params() | {"pivot_rule": "brsl"})
    assert_close(vertices(model), vertices(expected.fit(X[::-1], truth[::-1], w[::-1])))
    if (rule, start) == ("brsl", "auto"):
        C, b = np.outer([1, -1], np.ones(6)), np.array([1, -1])
        assert_minimal(model, X, truth, w, 0, np.inf, C, b)
    assert (model.coef_ == 0).any()


@pytest.mark.parametrize(("low", "high"), [(0.1, 0.3), (2.7, np.inf), (-5, 5), (1, 1)])
def test_slope_within_limits(low, high):
    X, y, w = table(300, 3)
    model = L1LineRegressor(constraints=Bounds(low, high)).fit(X[:, :1], y, w)
    assert_minimal(model, X[:, :1], y, w, low, high)
    assert (model.coef_[0] in (low, high)) == (low != -5)


@pytest.mark.parametrize("n_knots", [8, 80])
def test_monotone_spline(n_knots):
    """The splines sum to one, so one column is dependent, but the constraints see
    it."""
    x, y, _ = table(1000, 3)
    X = SplineTransformer(n_knots, sparse_output=True).fit_transform(np.tanh(x[:, :1]))
    steps = np.diff(np.eye(X.shape[1]), axis=0)
    model = L1LineRegressor(constraints=LinearConstraint(steps, 0), quantile=0.8).fit(
        X, y
    )
    assert_minimal(model, X, y, None, C=-steps, b=0 * steps[:, 0])
    assert np.diff(model.predict(X)[np.argsort(x[:, 0])]).min() > -1e-12
    assert not model.is_unique_


def test_dependent_column_is_used_if_that_is_cheaper_or_the_only_way():
    X, y, _ = table(101, 3)
    x = X[:, 0]
    slope = L1LineRegressor().fit(x[:, None], y).coef_[0]
    assert_close(
        L1LineRegressor(alpha=1e-6).fit(np.c_[x, 2 * x], y).coef_, [0, slope / 2]
    )
    model = L1LineRegressor(positive=True).fit(np.c_[-x, x], y)
    assert_close(model.coef_, [0, slope])
    assert (model.rank_, model.is_unique_) == (2, False)


def test_large_table_is_screened_to_the_same_answer():
    X, y, w = table(500_000, 5)
    options = {
        "alpha": 0.01,
        "constraints": [Bounds(-0.5, 9), LinearConstraint([1] * 5, ub=1)],
    }
    model, plain = (
        L1LineRegressor(start=s, **options).fit(X, y, w) for s in ("auto", "l2")
    )
    assert_close(vertices(model), vertices(plain))
    assert model.coef_[1] == -0.5


@pytest.mark.parametrize("first", long_after(1, [0, 100]))
def test_slice_of_the_exact_campaign(first):
    kinds = {campaign.check_restricted(random.Random(first + k)) for k in range(100)}
    assert kinds == {"restricted, ties", "restricted, infeasible"}


def test_slips_leave_the_estimator_as_it_was():
    X, y, _ = table(30, 3)
    model = L1LineRegressor().fit(X[:, :2], y)
    before = model.predict(X[:, :2])
    for options, message in [
        ({"alpha": -1}, "0 or more"),
        ({"alpha": "l1"}, "must be a number"),
        ({"positive": 1}, "True or False"),
        ({"constraints": (0, 1)}, "must be a scipy.optimize.Bounds"),
        ({"constraints": Bounds([0, 0], [1, 1])}, "3 features"),
        ({"constraints": LinearConstraint([1, 1], 0, 1)}, "has 2 columns"),
        ({"constraints": Bounds(np.nan, 1)}, "NaN"),
        ({"constraints": Bounds(-2, -1), "positive": True}, "infeasible.*positive"),
        ({"constraints": [LinearConstraint([1, 1, 1], 4), Bounds(0, 1)]}, "infeasible"),
        ({"constraints": LinearConstraint([0, 0, 0], 1)}, "infeasible"),
    ]:
        model.set_params(**L1LineRegressor(**options).get_params())
        with pytest.raises((ValueError, TypeError), match=message):
            model.fit(X, y)
        assert (model.predict(X[:, :2]) == before).all()
