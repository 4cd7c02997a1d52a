"""The additive model on dirty data, in every container, and inside scikit-learn."""

import pickle
from contextlib import nullcontext

import dask.dataframe as dd
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from numpy.testing import assert_allclose
from sklearn.impute import SimpleImputer
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.utils.estimator_checks import parametrize_with_checks

from sklearn_l1line import L1AdditiveRegressor, TermDisplay

QUANTILES = [0.1, 0.5, 0.95]


def table(m=600):
    rng = np.random.default_rng(0)
    X = pd.DataFrame(
        {
            "x": rng.uniform(0, 6, m),
            "day": pd.Timestamp("2020") + pd.to_timedelta(rng.integers(0, 900, m), "D"),
            "town": rng.choice(["$a$", "_b", "c"], m).astype(object),
            "flag": rng.random(m) < 0.3,
            "three": rng.integers(3, size=m),
            "same": 7.0,
        }
    )
    y = np.sin(X.x) + (X.town == "c") + X.flag + 0.3 * rng.standard_t(4, m)
    X.loc[::17, "x"], X.loc[::19, "town"], X.loc[::23, "day"] = np.nan, None, pd.NaT
    return X, y.to_numpy()


def fitted(X, y, *arguments, **options):
    model = L1AdditiveRegressor(**{"quantile": QUANTILES} | options)
    return model.fit(X, y, *arguments).predict(X)


@parametrize_with_checks(
    [L1AdditiveRegressor()],
    expected_failed_checks=lambda _: {
        "check_sample_weight_equivalence_on_dense_data": "A row is one observation."
    },
)
def test_scikit_learns_checks(estimator, check):
    check(estimator)


@pytest.mark.parametrize(
    "convert",
    [
        pl.from_pandas,
        pa.Table.from_pandas,
        pd.DataFrame.convert_dtypes,
        lambda X: X.to_numpy(object),
        lambda X: X.astype({"town": "category"}),
        lambda X: pl.from_pandas(X).cast({"town": pl.Categorical}),
    ],
)
def test_every_container_gives_one_fit(convert):
    X, y = table()
    assert_allclose(fitted(convert(X), y), fitted(X, y), atol=1e-7)


def test_dask_is_loaded_with_a_warning():
    X, y = table()
    frame = dd.from_pandas(X.assign(y=y), 3)
    with pytest.warns(UserWarning, match="loaded into memory"):
        assert_allclose(fitted(frame[list(X)], frame.y), fitted(X, y), atol=1e-7)


@pytest.mark.parametrize("shapes", [None, {"x": "decreasing"}])
def test_order_and_units_change_nothing(shapes):
    (X, y), order = table(), np.random.default_rng(1).permutation(600)
    w, options = 1.0 + order % 3, {"shapes": shapes, "interactions": [("x", "town")]}
    usual = fitted(X, y, w, **options)
    shuffled = fitted(X.iloc[order], y[order], w[order], **options)
    assert_allclose(shuffled, usual[order], atol=1e-6)
    scaled = fitted(X.assign(x=1e9 * X.x - 5e9), 1e-7 * y + 1e-3, 1e5 * w, **options)
    assert_allclose((scaled - 1e-3) * 1e7, usual, atol=1e-6)


def test_bands_scale_with_y():
    X, y = table()
    usual, huge = (L1AdditiveRegressor().fit(X, k * y) for k in (1, 1e200))
    new = X.assign(town="new")
    scaled = np.divide(huge.confidence_band(new), 1e200)
    assert_allclose(scaled, usual.confidence_band(new), atol=1e-6)


def test_a_weight_of_zero_leaves_its_row_out():
    X, y = table()
    kept = (X.town != "c").to_numpy() & (y < 1.5)
    assert_allclose(fitted(X, y, 1.0 * kept)[kept], fitted(X[kept], y[kept]), atol=1e-9)


@pytest.mark.parametrize("sign", [1, -1])
def test_the_size_of_outliers_changes_nothing(sign):
    (X, y), is_bad = table(), np.arange(600) % 100 == 3
    near, far = (fitted(X, np.where(is_bad, sign * v, y)) for v in (100, 1e20))
    assert_allclose(near, far, atol=1e-7)


@pytest.mark.parametrize("shape", [[], "increasing", "concave"])
@pytest.mark.parametrize("fill", [-9999, 1e20])
def test_fill_values_in_x_hardly_change_the_curve(shape, fill):
    rng = np.random.default_rng(0)
    X = rng.uniform(0, 9, (1000, 1))
    y, shapes = np.log1p(X[:, 0]) + rng.normal(0, 0.2, 1000), {0: shape}
    clean = fitted(X[5:], y[5:], shapes=shapes)
    X[:5] = fill
    is_left_out = pytest.warns(UserWarning, match="5 rows are left out")
    with is_left_out if shape == "concave" else nullcontext():
        assert np.abs(fitted(X, y, shapes=shapes)[5:] - clean).mean() < 0.01


def test_a_long_tail_of_x_is_followed():
    rng = np.random.default_rng(0)
    x = rng.lognormal(0, 2, 3000)
    y = np.sqrt(x) + rng.normal(0, 0.3, 3000)
    errors = np.abs(fitted(x[:, None], y, quantile=0.5) - np.sqrt(x))
    assert errors.mean() < 0.05 and np.median(errors[x > 60]) < 0.3


def test_what_was_not_seen_has_no_effect_and_a_seen_gap_has_its_own():
    X, y = table()
    model = L1AdditiveRegressor(interactions=[("three", "town")])
    model.fit(X, y + 5 * X.x.isna())
    new = X[:2].assign(town="new", three=np.nan)
    terms = pd.DataFrame(model.predict_terms(new), columns=model.terms_)
    assert not terms[["town", "three", "same", ("three", "town")]].any(axis=None)
    assert terms["x"][0] > 4 > terms["x"][1]
    wide, narrow = (np.ptp(model.confidence_band(x), axis=0) for x in (new, X[:2]))
    assert wide[1] > 3 * narrow[1]


def test_a_target_that_is_mostly_zero():
    rng = np.random.default_rng(0)
    x = rng.random(3000)
    y = (rng.random(3000) < 0.2) * rng.exponential(1 + 4 * x)
    middle, top = fitted(x[:, None], y, quantile=[0.5, 0.95]).T
    assert_allclose(middle, 0, atol=1e-9)
    assert np.abs(top / ((1 + 4 * x) * np.log(4)) - 1).mean() < 0.15


@pytest.mark.parametrize("seed", range(5))
def test_twenty_rows_and_counts(seed):
    rng = np.random.default_rng(seed)
    X = rng.uniform(0, 4, (20, 2))
    low, middle, high = fitted(X, rng.poisson(2 + 10 * X[:, 0])).T
    assert np.abs(middle - 2 - 10 * X[:, 0]).mean() < 3.5
    assert 3 < np.mean(high - low) < 25


@pytest.mark.parametrize("slope", [0, 2])
def test_no_noise(slope):
    X = np.arange(50.0)[:, None]
    assert_allclose(
        fitted(X, 3 + slope * X[:, 0]), 3 + slope * X + [0, 0, 0], atol=1e-5
    )


@pytest.mark.parametrize("features", [["three"], [4], [False] * 4 + [True, False]])
def test_categorical_features(features):
    X, y = table()
    as_type = fitted(X.astype({"three": "category"}), y)
    assert_allclose(fitted(X, y, categorical_features=features), as_type)
    assert not np.allclose(fitted(X, y), as_type)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"periods": {"hour": 24}}, "names 'hour', which is not one of 'x'"),
        ({"periods": {"x": "24h"}}, "must be a positive number"),
        ({"periods": {"day": 7}}, "must be a duration"),
        ({"periods": {"day": "MS"}}, "fixed length"),
        ({"periods": ["x"]}, "must be a dict"),
        ({"shapes": {"town": "convex"}}, "holds text"),
        ({"shapes": {"x": "rising"}}, "must be one of"),
        ({"shapes": {"x": ["convex", "concave"]}}, "cannot be both"),
        ({"shapes": {"x": "increasing"}, "periods": {"x": 6}}, "closes on itself"),
        ({"interactions": ("x", "town")}, "list of pairs"),
        ({"interactions": [("x", "x")]}, "with itself"),
        ({"smoothing": 0}, "positive"),
        ({"smoothing": {"y": 2}}, "names 'y'"),
        ({"categorical_features": [True]}, "one for each"),
        ({"quantile": 1}, "strictly between"),
    ],
)
def test_bad_options(options, message):
    model = L1AdditiveRegressor(**options)
    with pytest.raises((ValueError, TypeError), match=message):
        model.fit(*table())
    assert not hasattr(model, "n_features_in_")


def test_bad_data():
    X, y = table()
    model = L1AdditiveRegressor().fit(X, y)
    ids = np.arange(6000).astype(str)
    for call, message in [
        (lambda: model.fit(X.assign(x=np.inf), y), "'x' contains infinity"),
        (lambda: model.fit(X, y, groups=X.flag), "at least 5"),
        (lambda: model.fit(X[["x", "x"]], y), "several columns called 'x'"),
        (lambda: model.fit(np.c_[ids, ids], np.ones(6000)), "too large"),
        (lambda: model.predict(X.assign(day=1.0)), "held dates"),
        (lambda: model.predict(X.assign(town=1)), "none would match"),
        (lambda: model.quantile_ranks(X, y), "three quantiles"),
    ]:
        with pytest.raises((ValueError, TypeError), match=message):
            call()


def test_pickles_pipelines_and_searches():
    X, y = table()
    model = L1AdditiveRegressor(quantile=QUANTILES).fit(X, y)
    again = pickle.loads(pickle.dumps(model))
    assert_allclose(again.confidence_band(X), model.confidence_band(X))
    steps = make_pipeline(SimpleImputer(), L1AdditiveRegressor(quantile=0.9))
    search = GridSearchCV(steps, {"l1additiveregressor__smoothing": [1e6, 1]}, cv=3)
    assert search.fit(X[["x"]], y).best_index_ == 1


def test_display_draws_every_kind_of_term():
    X, y = table()
    pairs = [("town", "x"), ("x", "day"), ("town", "flag"), ("x", "same")]
    model = L1AdditiveRegressor(interactions=pairs).fit(X, y)
    display = TermDisplay.from_estimator(model, X)
    display.figure_.canvas.draw()
    assert len(display.axes_) == 10
    at, drawn = display.axes_[0].lines[0].get_data()
    assert_allclose(drawn, model.predict_terms(X[: len(at)].assign(x=at))[:, 0])
    ticks = [text.get_text() for text in display.axes_[2].get_xticklabels()]
    assert ticks == [r"\$a\$", "_b", "c", "(missing)"]
    assert len(display.axes_[6].get_legend().get_texts()) == 4
    assert len(TermDisplay.from_estimator(model, terms=[("x", "town")]).axes_) == 1
    with pytest.raises(ValueError, match="names 'z'"):
        TermDisplay.from_estimator(model, terms=["z"])
    plt.close("all")
