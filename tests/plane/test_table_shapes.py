"""Many levels, sparse, wide and tall: every route gives the one answer."""

import tracemalloc

import numpy as np
import pandas as pd
import pytest
from oracles import assert_close, loss, lp_minimum, vertices
from scipy import sparse
from sklearn.preprocessing import OneHotEncoder, SplineTransformer

from sklearn_l1line import L1LineRegressor
from sklearn_l1line._solver.plane import routes


def design(kind, m=1500):
    rng = np.random.default_rng(0)
    x, level = rng.normal(size=(m, 2)), rng.integers(100, size=(m, 1))
    if kind == "splines":
        return SplineTransformer(90, sparse_output=True).fit_transform(
            rng.random((m, 1))
        )
    levels = {
        "zipf": rng.zipf(1.4, (m, 1)),
        "crossed": rng.integers(45, size=(m, 2)),
        "nested": np.c_[level // 10, level],
    }.get(kind, level)
    encoder = OneHotEncoder(drop=None if kind in ("full set", "nested") else "first")
    x = x[:, :0] if kind == "dummies alone" else x
    return sparse.hstack([x, encoder.fit_transform(levels)], format="csr")


def target(X, seed=1):
    rng = np.random.default_rng(seed)
    return X @ rng.normal(size=X.shape[1]) + rng.standard_t(3, X.shape[0])


@pytest.mark.parametrize("y_kind", ["continuous", "rounded", "weighted"])
@pytest.mark.parametrize(
    "kind",
    ["even", "zipf", "crossed", "nested", "full set", "dummies alone", "splines"],
)
def test_sparse_route_gives_the_optimum_and_ties_of_the_dense(
    kind, y_kind, monkeypatch
):
    X = design(kind)
    y = target(X).round(0 if y_kind == "rounded" else 20)
    w = np.arange(len(y)) % 4 if y_kind == "weighted" else np.ones(len(y))
    model = L1LineRegressor().fit(X, y, w)
    assert loss(y - model.predict(X), w) == pytest.approx(lp_minimum(X, y, w), rel=1e-9)
    assert_close(vertices(L1LineRegressor().fit(X.toarray(), y, w)), vertices(model))
    monkeypatch.setattr(routes, "may_be_sparse", lambda m, n: False)
    dense = L1LineRegressor().fit(X[::-1], y[::-1], w[::-1])
    assert (model.rank_, model.is_unique_) == (dense.rank_, dense.is_unique_)
    assert_close(vertices(model), vertices(dense), 1e-7, 1e-7)


def test_ten_thousand_levels_take_their_lower_medians_in_little_memory():
    rng = np.random.default_rng(0)
    level, y = rng.integers(10_000, size=(40_000, 1)), rng.normal(size=40_000)
    X = OneHotEncoder().fit_transform(level)
    tracemalloc.start()
    model = L1LineRegressor(fit_intercept=False).fit(X, y)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    medians = pd.Series(y).groupby(level[:, 0]).quantile(0.5, interpolation="lower")
    assert_close(model.coef_, medians)
    assert not model.is_unique_ and peak < 60e6


@pytest.mark.parametrize(
    "form", [sparse.csc_matrix, sparse.coo_array, sparse.lil_array]
)
def test_sparse_formats_are_read_and_left_alone(form):
    X = design("even", 400)
    given, y = form(X), target(X)
    assert_close(
        L1LineRegressor().fit(given, y).coef_, L1LineRegressor().fit(X, y).coef_
    )
    assert (sparse.csr_array(given) != X).nnz == 0


def test_factor_too_large_for_memory_is_refused():
    levels = np.random.default_rng(0).integers(30_000, size=(200_000, 2))
    with pytest.raises(MemoryError, match=r"limit is 100,000,000.*min_frequency"):
        L1LineRegressor().fit(OneHotEncoder().fit_transform(levels), levels[:, 0])


@pytest.mark.parametrize("quantile", [0.5, 0.95])
def test_wide_and_dense(quantile):
    X = np.random.default_rng(0).normal(size=(600, 130))
    model = L1LineRegressor(quantile=quantile).fit(X, y := target(X))
    minimum = lp_minimum(X, y, quantile=quantile)
    assert loss(y - model.predict(X), 1, quantile) == pytest.approx(minimum, rel=1e-9)


@pytest.mark.parametrize("order", "CF")
def test_tall_table_is_read_in_place(order):
    X = np.asarray(np.random.default_rng(0).normal(size=(10**6, 5)), order=order)
    y = target(X)
    tracemalloc.start()
    model = L1LineRegressor().fit(X, y)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < X.nbytes / 2
    assert_optimal(model, X, y)


def assert_optimal(model, X, y):
    """The rows on the fit must have costs in range that balance all the others."""
    A, r = np.c_[np.ones(len(y)), X], y - model.predict(X)
    on_fit, q = np.abs(r) < 1e-11, model.quantile
    total = (q - (r < 0))[~on_fit] @ A[~on_fit]
    rows = A[on_fit]
    costs = np.linalg.solve(rows.T, -total)
    assert (q - 1 <= costs).all() and (costs <= q).all()


@pytest.mark.parametrize("quantile", [0.69, 0.7, 0.705])
def test_quantile_close_to_the_share_of_zeros(quantile):
    rng = np.random.default_rng(0)
    X = rng.normal(size=(120_000, 4))
    y = rng.exponential(size=len(X)) * (rng.random(len(X)) > 0.7)
    model = L1LineRegressor(quantile=quantile).fit(X, y)
    plain = L1LineRegressor(quantile=quantile, start="l2").fit(X, y)
    assert_close(vertices(model), vertices(plain))
    assert model.coef_.any() == (quantile > 0.69)
