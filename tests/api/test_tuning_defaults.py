"""Searches, folds and selectors give the right model with no setting changed."""

import numpy as np
import pandas as pd
import pytest
import sklearn
from oracles import assert_close
from sklearn.feature_selection import SelectFromModel
from sklearn.metrics import d2_pinball_score, r2_score
from sklearn.model_selection import GridSearchCV, GroupKFold, KFold
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import SplineTransformer

from sklearn_l1line import Differences, L1LineRegressor, L1LineRegressorCV


def fan():
    r = np.random.default_rng(0)
    x = r.normal(size=(1000, 1))
    return x, np.exp(x[:, 0] / 2) * r.normal(size=1000)


@pytest.mark.parametrize("quantile", [0.1, 0.9])
def test_grid_search_finds_the_slope_of_a_tail(quantile):
    model = L1LineRegressor(quantile=quantile)
    search = GridSearchCV(model, {"alpha": [1e-4, 10]}).fit(*fan())
    assert search.best_params_ == {"alpha": 1e-4}


@pytest.mark.parametrize("kind", [L1LineRegressor, L1LineRegressorCV])
def test_score_is_r2_at_the_median_alone(kind):
    (X, y), w = fan(), np.arange(1000) % 3
    median, tail = (kind(quantile=q).fit(X, y) for q in (0.5, 0.9))
    assert_close(median.score(X, y, w), r2_score(y, median.predict(X), sample_weight=w))
    expected = d2_pinball_score(y, tail.predict(X), sample_weight=w, alpha=0.9)
    assert_close(tail.score(X, y, w), expected)


@pytest.mark.parametrize("cv", [None, 4])
def test_rows_grouped_by_level(cv):
    r = np.random.default_rng(0)
    X, effects = np.eye(20).repeat(30, axis=0), 3 * r.normal(size=20)
    y = X @ effects + r.normal(size=600)
    model = L1LineRegressorCV(cv=cv).fit(X, y)
    assert np.abs(model.predict(np.eye(20)) - effects).mean() < 0.25
    again = L1LineRegressorCV(cv=cv).fit(X, y)
    np.testing.assert_array_equal(again.loss_path_, model.loss_path_)


def test_rows_sorted_by_x():
    x = np.linspace(0, 20, 600)[:, None]
    truth = np.sin(2 * x[:, 0])
    y = truth + 0.2 * np.random.default_rng(0).normal(size=600)
    smoother = L1LineRegressorCV(penalty=Differences(3))
    model = make_pipeline(SplineTransformer(60), smoother).fit(x, y)
    assert np.abs(model.predict(x) - truth).mean() < 0.07


@pytest.mark.parametrize("is_routed", [False, True])
def test_default_folds_keep_groups_whole(is_routed):
    (X, y), groups = fan(), np.arange(1000) // 50
    splits = list(GroupKFold(5, shuffle=True, random_state=0).split(X, y, groups))
    expected = L1LineRegressorCV(alphas=3, cv=splits).fit(X, y).loss_path_
    with sklearn.config_context(enable_metadata_routing=is_routed):
        model = L1LineRegressorCV(alphas=3).fit(X, y, groups=groups)
        assert_close(model.loss_path_, expected)
        assert model.fit(X, y).loss_path_.shape == (3, 5)


class WeighingSplitter(KFold):
    def split(self, X, y=None, groups=None, sample_weight=None):
        heavy = sample_weight > 1
        yield np.flatnonzero(heavy), np.flatnonzero(~heavy)


def test_splitter_gets_the_weights_that_it_requests():
    (X, y), w = fan(), 1 + np.arange(1000) % 2
    splits = [(np.flatnonzero(w > 1), np.flatnonzero(w == 1))]
    expected = L1LineRegressorCV(alphas=3, cv=splits).fit(X, y, w).loss_path_
    with sklearn.config_context(enable_metadata_routing=True):
        cv = WeighingSplitter().set_split_request(sample_weight=True)
        model = L1LineRegressorCV(alphas=3, cv=cv).fit(X, y, w)
    assert_close(model.loss_path_, expected)


@pytest.mark.parametrize(
    ("model", "options"),
    [
        (L1LineRegressor(alpha=0.05), {}),
        (L1LineRegressorCV(alphas=[0.05]), {}),
        (L1LineRegressor(alpha=0.05, penalty=np.ones(8)), {"threshold": 1e-10}),
        (L1LineRegressor(alpha=0.05, penalty=pd.Series([1] * 8)), {"threshold": 1e-10}),
    ],
)
def test_selector_keeps_all_that_the_lasso_does(model, options):
    r = np.random.default_rng(0)
    X = r.normal(size=(500, 8))
    y = X[:, :3] @ [20, 1, 0.5] + 0.1 * r.normal(size=500)
    selector = SelectFromModel(model, **options).fit(X, y)
    assert selector.get_support(indices=True).tolist() == [0, 1, 2]
