"""coef_table after other steps, and on other workers."""

import pickle

import joblib
import numpy as np
import pandas as pd
import pytest
from oracles import assert_close
from sklearn.base import BaseEstimator, TransformerMixin
from sklearn.compose import make_column_transformer
from sklearn.decomposition import PCA
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import Normalizer, StandardScaler, TargetEncoder

from sklearn_l1line import L1LineRegressor, coef_table

rng = np.random.default_rng(0)
X = pd.DataFrame(rng.uniform(1, 2, (400, 3)), columns=[*"abc"])
y = X.sum(axis=1) + rng.normal(size=400)


class Duck:
    def fit(self, X, y=None):
        return self

    def transform(self, X):
        return np.exp(np.asarray(X))


class Stateless(Duck, TransformerMixin, BaseEstimator):
    pass


@pytest.mark.parametrize(
    "steps",
    [
        [Duck()],
        [Stateless()],
        [Normalizer()],
        [StandardScaler(), Stateless()],
        [Duck(), StandardScaler(), None],
    ],
    ids=lambda steps: " ".join(type(step).__name__ for step in steps),
)
def test_steps_with_no_state_or_no_tags(steps):
    model, Z = make_pipeline(*steps, L1LineRegressor()).fit(X, y), X
    for step in filter(None, steps):
        Z = step.transform(Z)
    table, expected = coef_table(model, X, y), coef_table(model[-1], Z, y)
    assert_close(table.std_error, expected.std_error)
    assert_close(pickle.loads(pickle.dumps(table)).band(X), expected.band(Z))


@pytest.mark.parametrize("kind", ["TargetEncoder", "PCA", "ColumnTransformer"])
def test_step_whose_transform_is_not_its_fit_transform_is_named(kind):
    data = X.assign(shop=[f"s{k % 40}" for k in range(400)])
    step = TargetEncoder()
    if kind == "PCA":
        data = np.random.default_rng(1).normal(size=(400, 200))
        step = PCA(5, svd_solver="randomized", random_state=0)
    elif kind == "ColumnTransformer":
        step = make_column_transformer((step, ["shop"]), remainder="passthrough")
    else:
        data = data[["shop"]]
    model = make_pipeline(step, L1LineRegressor()).fit(data, y)
    with pytest.raises(
        ValueError, match=rf"{kind}.* transform .*fit_transform.*fit L1"
    ):
        coef_table(model, data, y)


def test_other_data_through_a_pipeline_are_called_so():
    model = make_pipeline(StandardScaler(), PCA(), L1LineRegressor()).fit(X, y)
    with pytest.raises(ValueError, match="not the data"):
        coef_table(model, X, y + 1)


@pytest.mark.filterwarnings("ignore:.*fork")
@pytest.mark.parametrize("backend", ["multiprocessing", "threading", "loky"])
def test_bootstrap_on_every_backend(backend):
    big = np.random.default_rng(2).normal(size=(50_000, 4))  # so joblib maps it
    data = big[:, 1:], big[:, 0]
    options = {"method": "bootstrap", "n_resamples": 9, "random_state": 0}
    model = L1LineRegressor().fit(*data)
    with joblib.parallel_config(backend):
        table = coef_table(model, *data, n_jobs=2, **options)
    assert_close(table.std_error, coef_table(model, *data, **options).std_error)
