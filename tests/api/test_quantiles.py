"""A sequence of quantiles gives what single fits give."""

import dask.array as da
import numpy as np
import pytest
from oracles import assert_close
from shapes import SHAPES
from sklearn.metrics import d2_pinball_score
from sklearn.model_selection import cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import OneHotEncoder, SplineTransformer

from sklearn_l1line import L1LineRegressor, fit_lines


def assert_single_fits(X, y, w, quantiles, **options):
    model = L1LineRegressor(quantile=quantiles, **options).fit(X, y, w)
    assert model.coef_.shape == (len(quantiles), X.shape[1])
    assert model.n_iter_.shape == (len(quantiles),)
    for k, quantile in enumerate(quantiles):
        single = L1LineRegressor(quantile=quantile, **options).fit(X, y, w)
        for name in ["coef_", "intercept_", "objective_", "alternate_solutions_"]:
            assert_close(getattr(model, name)[k], getattr(single, name))
        assert model.is_unique_[k] == single.is_unique_
        residuals = y - X @ model.coef_[k] - model.intercept_[k]
        assert (np.abs(residuals[model.support_[k]]) <= 1e-9 * np.abs(y).max()).all()


@pytest.mark.parametrize("weighted", [False, True])
@pytest.mark.parametrize("shape", [name for name in SHAPES if name != "lens"])
def test_lines_that_share_a_band(shape, weighted):
    rng = np.random.default_rng(0)
    x, y = SHAPES[shape](rng, 50_000)
    w = rng.integers(0, 4, len(x)) if weighted else None
    assert_single_fits(x[:, None], y, w, [0.9, 0.01, 0.02, 0.04, 0.48, 0.5, 0.52, 0.55])


@pytest.mark.parametrize(
    "options", [{}, {"alpha": 0.02, "positive": True}, {"start": "l2"}]
)
@pytest.mark.parametrize("kind", ["continuous", "counts", "levels"])
def test_several_features(kind, options):
    rng = np.random.default_rng(0)
    X = rng.normal(size=(8000, 4))
    y = X[:, 0] + np.exp(X[:, 1] / 3) * rng.normal(size=8000)
    if kind == "counts":
        X, y = X.round(), y.round()
    elif kind == "levels":
        X, y = OneHotEncoder().fit_transform(np.arange(800)[:, None] % 80), y[:800]
    assert_single_fits(X, y, None, [0.5, 0.1, 0.12, 0.14, 0.16, 0.5, 0.99], **options)


def test_predictions_never_cross_and_score_is_mean_d2():
    rng = np.random.default_rng(0)
    X, y, quantiles = rng.random((60, 1)), rng.normal(size=60), (0.6, 0.4, 0.5)
    model = make_pipeline(SplineTransformer(8), L1LineRegressor(quantile=quantiles))
    fitted, last = model.fit(X, y).predict(X), model[-1]
    raw = model[0].transform(X) @ last.coef_.T + last.intercept_
    assert (raw[:, 1] > raw[:, 0] + 1e-3).any()
    assert_close(fitted, np.sort(raw, axis=1)[:, [2, 0, 1]])
    scores = [
        d2_pinball_score(y, f, alpha=q)
        for f, q in zip(fitted.T, quantiles, strict=True)
    ]
    assert model.score(X, y) == pytest.approx(np.mean(scores))
    assert np.isfinite(cross_val_score(model, X, y)).all()
    assert L1LineRegressor(quantile=[0.5]).fit(X, y).predict(X).shape == (60, 1)


@pytest.mark.parametrize("wrap", [np.asarray, lambda y: da.from_array(y, (4, 2, 2))])
def test_fit_lines_gains_a_leading_axis(wrap):
    y = np.random.default_rng(0).normal(size=(9, 3, 4))
    fits = fit_lines(np.arange(9), wrap(y), axis=0, quantile=[0.8, 0.3])
    singles = [fit_lines(np.arange(9), y, axis=0, quantile=q) for q in (0.8, 0.3)]
    for found, *expected in zip(fits, *singles, strict=True):
        assert np.array_equal(np.asarray(found), expected)


@pytest.mark.parametrize("quantile", [[], [0.5, 1], [[0.2, 0.3]], ["0.5"], [np.nan]])
def test_slips(quantile):
    with pytest.raises((ValueError, TypeError), match="quantile"):
        L1LineRegressor(quantile=quantile).fit([[1], [2]], [1, 2])
