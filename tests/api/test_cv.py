"""`L1LineRegressorCV`, against a grid search and a loop of plain fits."""

import pickle
import warnings

import dask.array as da
import joblib
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
import sklearn
from oracles import assert_close, vertices
from scipy import sparse
from scipy.optimize import LinearConstraint
from sklearn.metrics import make_scorer, mean_pinball_loss
from sklearn.model_selection import (
    GridSearchCV,
    GroupKFold,
    KFold,
    ShuffleSplit,
    TimeSeriesSplit,
    cross_val_score,
)
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import SplineTransformer
from sklearn.utils.estimator_checks import parametrize_with_checks

from sklearn_l1line import (
    Differences,
    L1LineRegressor,
    L1LineRegressorCV,
    RecencyWeights,
    coef_table,
)

pytestmark = pytest.mark.filterwarnings("error:The best alpha")


def table(m=120, n=12):
    rng = np.random.default_rng(0)
    X = rng.normal(size=(m, n))
    return X, X[:, :2] @ [2, -1] + rng.standard_t(3, m)


def sine(m=300, n_knots=25):
    rng = np.random.default_rng(0)
    x = rng.uniform(0, 2 * np.pi, (m, 1))
    truth = np.sin(x[:, 0])
    X = SplineTransformer(n_knots).fit_transform(x)
    return X, truth + 0.3 * rng.standard_t(3, m), truth


@parametrize_with_checks([L1LineRegressorCV(alphas=4, cv=3)])
def test_estimator_checks(estimator, check):
    check(estimator)


CASES = {
    "lasso": (table(), {}),
    "wide": (table(60, 500), {"quantile": 0.3}),
    "one feature": ((table()[0][:, :1], table()[1]), {}),
    "counts": ((np.sign(table()[0]), table()[1].round()), {"positive": True}),
    "sparse": (
        (sparse.csr_array(sine(300, 40)[0]), sine()[1]),
        {"penalty": Differences(2)},
    ),
    "shaped": (
        sine()[:2],
        {"penalty": Differences(3), "constraints": Differences(sign=-1)},
    ),
    "recent": (table(), {"sample_weight": RecencyWeights(2.0)}),
}


@pytest.mark.filterwarnings("ignore:The best alpha")
@pytest.mark.parametrize("case", CASES)
def test_it_chooses_as_a_grid_search(case):
    (X, y), options = CASES[case]
    alphas, cv = [0.3, 0.1, 0.03, 0.003, 0], KFold(3, shuffle=True, random_state=0)
    model = L1LineRegressorCV(alphas=alphas[::-1], cv=cv, **options).fit(X, y)
    loss = make_scorer(mean_pinball_loss, alpha=model.quantile, greater_is_better=False)
    plain = L1LineRegressor(**options)
    search = GridSearchCV(plain, {"alpha": alphas}, scoring=loss, cv=cv).fit(X, y)
    scores = [search.cv_results_[f"split{k}_test_score"] for k in range(3)]
    assert model.alphas_.tolist() == alphas
    assert_close(model.loss_path_, -np.transpose(scores), 1e-7)
    assert model.alpha_ == search.best_params_["alpha"]
    assert_close(vertices(model), vertices(search.best_estimator_))
    assert model.is_unique_ == search.best_estimator_.is_unique_
    path = [plain.set_params(alpha=alpha).fit(X, y).coef_ for alpha in alphas]
    assert_close(model.coef_path_, path, 1e-7, 1e-9)


@pytest.mark.parametrize(
    "cv", [GroupKFold(3), TimeSeriesSplit(3), ShuffleSplit(2, random_state=0)]
)
@pytest.mark.filterwarnings("ignore:The groups parameter is ignored")
def test_weights_groups_and_quantiles(cv):
    (X, y), quantiles = table(), [0.8, 0.45, 0.5]
    w, groups = np.arange(120) % 4, np.arange(120) // 10
    model = L1LineRegressorCV(quantile=quantiles, alphas=4, cv=cv, n_jobs=2)
    with joblib.parallel_config(backend="threading"):
        model.fit(pd.DataFrame(X), y, w, groups=groups)
    assert model.coef_path_.shape == (4, 3, 12)
    for k, (train, test) in enumerate(cv.split(X, y, groups)):
        plain = L1LineRegressor(quantile=quantiles, alpha=model.alphas_[2])
        fitted = plain.fit(X[train], y[train], w[train]).predict(X[test])
        losses = [
            mean_pinball_loss(y[test], column, sample_weight=w[test], alpha=q)
            for column, q in zip(fitted.T, quantiles, strict=True)
        ]
        assert_close(model.loss_path_[2, k], np.mean(losses))


def test_groups_are_routed_to_the_splitter():
    (X, y), groups = table(), np.arange(120) // 10
    model = L1LineRegressorCV(alphas=3, cv=GroupKFold(3))
    expected = model.fit(X, y, groups=groups).loss_path_
    with pytest.raises(TypeError, match="enable_metadata_routing"):
        model.fit(X, y, site=groups)
    with sklearn.config_context(enable_metadata_routing=True):
        assert_close(
            make_pipeline(model).fit(X, y, groups=groups)[0].loss_path_, expected
        )
        scores = cross_val_score(
            model, X, y, cv=GroupKFold(2), params={"groups": groups}
        )
        assert np.isfinite(scores).all()
        model.set_params(cv=GroupKFold(3).set_split_request(groups="site"))
        assert_close(model.fit(X, y, site=groups).loss_path_, expected)


@pytest.mark.parametrize("case", ["lasso", "wide", "sparse"])
def test_default_alphas_span_all_that_matters_in_any_unit(case):
    (X, y), options = CASES[case]
    model = L1LineRegressorCV(alphas=5, cv=2, **options).fit(X, y)
    top, end = model.alphas_[[0, -1]]
    losses = [
        L1LineRegressor(alpha=alpha, **options).fit(X, y).objective_
        for alpha in (1e4 * top, top, top / 1.3, end, end / 1e3)
    ]
    assert losses[0] == pytest.approx(losses[1]) and losses[1] > losses[2] * (1 + 1e-10)
    assert losses[3] == pytest.approx(losses[4], rel=1e-4, abs=1e-6)
    other = L1LineRegressorCV(alphas=5, cv=2, **options).fit(1000 * X, y / 7)
    assert_close(other.alphas_, 1000 * model.alphas_)


def test_a_nearly_empty_spline_does_not_stretch_the_default_alphas():
    X, y, _ = sine(300, 12)
    faint = np.c_[X, 1e-12 * (np.arange(300) == 0)]
    ends = [
        L1LineRegressorCV(alphas=3, cv=2, penalty=Differences(2)).fit(Z, y).alphas_[-1]
        for Z in (X, faint)
    ]
    assert ends[1] > 1e-6 * ends[0]


@pytest.mark.parametrize("order", [2, 3])
def test_default_smoothing_beats_none(order):
    X, y, truth = sine(1500, 80)
    models = L1LineRegressorCV(penalty=Differences(order)), L1LineRegressor()
    smooth, rough = (np.abs(m.fit(X, y).predict(X) - truth).mean() for m in models)
    assert smooth < 0.5 * rough


def test_it_warns_only_at_an_open_end():
    X, y = table()
    for alphas, end in [([0.1, 0.2], "smallest"), ([1e-9, 1e-8], "largest")]:
        with pytest.warns(UserWarning, match=f"is the {end} of alphas"):
            L1LineRegressorCV(alphas=alphas).fit(X, y)
    assert L1LineRegressorCV(alphas=[0.1, 0]).fit(X[:, :2], y).alpha_ == 0
    assert L1LineRegressorCV(alphas=[0.1]).fit(X, y).alpha_ == 0.1
    assert L1LineRegressorCV(alphas=[7, 9, 8]).fit(X, y).alpha_ == 9
    shares = {"positive": True, "constraints": LinearConstraint(np.ones(12), 1, 1)}
    assert L1LineRegressorCV(alphas=[1, 2], **shares).fit(X, y).alpha_ == 2
    assert not L1LineRegressorCV(alphas=3).fit(X, 0 * y).coef_.any()


def test_fold_without_weight_does_not_count():
    X, y = table()
    model = L1LineRegressorCV(alphas=4, cv=KFold(3)).fit(X, y, np.arange(120) >= 40)
    assert np.isnan(model.loss_path_).all(axis=0).tolist() == [True, False, False]
    assert model.alpha_ == model.alphas_[model.loss_path_[:, 1:].mean(axis=1).argmin()]


def test_progress_dask_and_pickles(capsys):
    X, y = table()
    model = L1LineRegressorCV(alphas=3, cv=2).fit(X, y)
    assert capsys.readouterr() == ("", "")
    with pytest.warns(UserWarning, match="loaded into memory"):
        other = L1LineRegressorCV(alphas=3, cv=2, verbose=True).fit(
            da.from_array(X, 50), y
        )
    assert "2 folds for each of 3 alphas" in capsys.readouterr().out
    assert_close(pickle.loads(pickle.dumps(other)).predict(X), model.predict(X))
    assert len(pickle.dumps(model)) < X.nbytes / 4
    with pytest.raises(ValueError, match="penalised or constrained"):
        coef_table(model, X, y)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        *(
            ({"alphas": a}, "alphas must be")
            for a in (0, 0.1, [], [-1], [np.nan], "auto")
        ),
        ({"penalty": np.zeros(12)}, "no alpha to choose"),
        ({"cv": []}, "no folds"),
        ({"cv": GroupKFold()}, "groups"),
        ({"sample_weight": np.arange(120) < 1}, "No fold has weight"),
    ],
)
def test_slips_leave_the_estimator_as_it_was(options, message):
    X, y = table()
    model = L1LineRegressorCV(alphas=2, cv=2).fit(X[:, :2], y)
    with (
        warnings.catch_warnings(action="error"),
        pytest.raises(ValueError, match=message),
    ):
        model.set_params(**options).fit(X, y)
    assert model.predict(X[:, :2]).shape == y.shape


def test_recency_weights_on_a_pyarrow_table():
    X, y = table(n=3)
    model = L1LineRegressorCV(alphas=3, sample_weight=RecencyWeights(2.0, feature="b"))
    columns = dict(zip("abc", X.T, strict=True))
    expected = model.fit(pd.DataFrame(columns), y).loss_path_
    for kind in (pa.table, pl.DataFrame):
        assert_close(model.fit(kind(columns), y).loss_path_, expected)
