"""The estimator among scikit-learn's tools."""

import datetime as dt
import pickle

import numpy as np
import pandas as pd
import pytest
import sklearn
from oracles import RULES, SCALES, assert_close, loss, lp_minimum, vertices
from sklearn.base import clone, is_regressor
from sklearn.compose import TransformedTargetRegressor
from sklearn.ensemble import BaggingRegressor
from sklearn.model_selection import (
    GridSearchCV,
    KFold,
    TimeSeriesSplit,
    cross_val_score,
    cross_validate,
)
from sklearn.multioutput import MultiOutputRegressor
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import (
    OneHotEncoder,
    PolynomialFeatures,
    RobustScaler,
    SplineTransformer,
    StandardScaler,
)
from sklearn.utils.estimator_checks import (
    check_dataframe_column_names_consistency,
    parametrize_with_checks,
)

from sklearn_l1line import L1LineRegressor, RecencyWeights

RNG = np.random.default_rng(0)
X = np.c_[np.arange(120.0), RNG.integers(0, 5, 120)]
Y = 30 + 0.3 * X[:, 0] + X[:, 1] ** 2 + RNG.standard_t(2, 120)
W = RNG.random(120)
MAE = "neg_mean_absolute_error"


def assert_minimal(model, X, y, w=None):
    value = loss(y - model.predict(X), 1 if w is None else w)
    assert value == pytest.approx(lp_minimum(X, y, w), rel=1e-8)


@parametrize_with_checks(
    [
        *(L1LineRegressor(pivot_rule=rule) for rule in RULES),
        L1LineRegressor(alpha=0.01),
        L1LineRegressor(positive=True),
    ]
)
def test_estimator_checks(estimator, check):
    check(estimator)


@pytest.mark.parametrize("rule", RULES)
def test_column_names(rule):
    model = L1LineRegressor(pivot_rule=rule)
    assert is_regressor(model)
    check_dataframe_column_names_consistency("L1LineRegressor", model)


@pytest.mark.parametrize(
    "step",
    [
        StandardScaler(),
        RobustScaler(),
        PolynomialFeatures(3),
        SplineTransformer(),
        OneHotEncoder(),
    ],
)
def test_pipeline(step):
    data = X % 7 if isinstance(step, OneHotEncoder) else X
    pipeline = make_pipeline(step, L1LineRegressor()).fit(data, Y)
    assert_minimal(pipeline[-1], pipeline[0].transform(data), Y)


def test_time_series_cross_validation():
    cv, model = TimeSeriesSplit(4), L1LineRegressor(sample_weight=RecencyWeights(20))
    scores = cross_val_score(model, X, Y, cv=cv, scoring=MAE)
    for score, (train, test) in zip(scores, cv.split(X), strict=True):
        w = 0.5 ** ((train[-1] - train) / 20)
        fold = L1LineRegressor().fit(X[train], Y[train], w)
        assert_minimal(fold, X[train], Y[train], w)
        assert -score == pytest.approx(np.abs(Y[test] - fold.predict(X[test])).mean())


def test_grid_search():
    grid = {
        "pivot_rule": RULES,
        "start": ["auto", "cold", "l2", (0, 1, 1)],
        "scale": SCALES,
        "sample_weight": [None, RecencyWeights(10)],
    }
    search = GridSearchCV(
        L1LineRegressor(), grid, cv=2, n_jobs=2, scoring=MAE, error_score="raise"
    )
    results = pd.DataFrame(search.fit(X, Y).cv_results_)
    scores = results.groupby(results.param_sample_weight.isna()).mean_test_score
    assert_close(scores.max(), scores.min())
    assert scores.max().nunique() == 2
    weights = search.best_params_["sample_weight"]
    assert_minimal(search.best_estimator_, X, Y, weights and weights(X))


def test_grid_search_over_the_half_life():
    x = np.arange(200.0)
    search = GridSearchCV(
        L1LineRegressor(sample_weight=RecencyWeights(1)),
        {"sample_weight__half_life": [3, np.inf]},
        cv=TimeSeriesSplit(3, test_size=10),
        scoring=MAE,
    )
    search.fit(x[:, None], np.abs(x - 100))
    assert search.best_params_ == {"sample_weight__half_life": 3}


def test_metadata_routing():
    with sklearn.config_context(enable_metadata_routing=True):
        model = (
            L1LineRegressor()
            .set_fit_request(sample_weight=True)
            .set_score_request(sample_weight=False)
        )
        results = cross_validate(
            model, X, Y, cv=3, params={"sample_weight": W}, return_estimator=True
        )
    for fold, (train, _) in zip(results["estimator"], KFold(3).split(X), strict=True):
        assert_minimal(fold, X[train], Y[train], W[train])


def test_meta_estimators():
    logged = TransformedTargetRegressor(
        L1LineRegressor(), func=np.log, inverse_func=np.exp
    )
    assert_minimal(logged.fit(X, Y).regressor_, X, np.log(Y))
    both = MultiOutputRegressor(L1LineRegressor()).fit(
        X, np.c_[Y, Y**2], sample_weight=W
    )
    assert_minimal(both.estimators_[1], X, Y**2, W)
    bag = BaggingRegressor(L1LineRegressor(), n_estimators=3, random_state=0).fit(X, Y)
    for member, rows in zip(bag.estimators_, bag.estimators_samples_, strict=True):
        assert_minimal(member, X[rows], Y[rows])


def test_clone_and_pickle_and_no_data_kept():
    model = L1LineRegressor(
        sample_weight=RecencyWeights(900, feature=-2), start=(0, 1, 2)
    )
    data = np.tile(X, (50, 1)), np.tile(Y, 50)
    stored = pickle.dumps(model.fit(*data))
    assert len(stored) < 2000
    assert_close(vertices(pickle.loads(stored)), vertices(model))
    assert_close(vertices(clone(model).fit(*data)), vertices(model))


def test_constructor_weights_multiply_those_of_fit():
    assert_minimal(
        L1LineRegressor(sample_weight=W).fit(X, Y, X[:, 0]), X, Y, W * X[:, 0]
    )
    assert_minimal(
        L1LineRegressor(sample_weight=lambda X: X[:, 1]).fit(X.tolist(), Y),
        X,
        Y,
        X[:, 1],
    )
    with pytest.raises(ValueError, match="pass it to fit, or use a callable"):
        L1LineRegressor(sample_weight=W).fit(X[:60], Y[:60])
    with pytest.raises(ValueError, match="negative"):
        L1LineRegressor(sample_weight=-W).fit(X, Y, -W)


def test_recency_weights():
    frame = pd.DataFrame(
        {
            "u": [5, 6, 7],
            "t": pd.to_datetime(["2020-01-15", "2020-01-01", "2020-01-08"]),
        }
    )
    for weights in (
        RecencyWeights(7, feature=1),
        RecencyWeights(dt.timedelta(weeks=1), feature="t"),
    ):
        assert weights(frame).tolist() == [1, 0.25, 0.5]
        assert (
            L1LineRegressor(sample_weight=weights).fit(frame, [1, 5, 3]).objective_ == 0
        )
    for half_life in (0, -1, np.nan, None):
        with pytest.raises(ValueError, match="half_life must be a positive"):
            RecencyWeights(half_life)(frame)
    with pytest.raises(ValueError, match="from 0 to 1, or one of"):
        RecencyWeights(1, feature=2)(frame)


def test_failed_fit_changes_nothing():
    model = L1LineRegressor().fit(pd.DataFrame(X, columns=["a", "b"]), Y)
    before = pickle.dumps(model)
    for bad in ([[1, 2, np.nan]], pd.DataFrame([[1, 2, 3]], columns=["a", 1, "c"])):
        with pytest.raises((ValueError, TypeError)):
            model.fit(bad, [1])
        assert pickle.dumps(model) == before
