"""Many sparse rows are screened, in little memory, to the fit of the plain route."""

import logging
import tracemalloc

import numpy as np
import pytest
from oracles import assert_close, loss, vertices
from scipy import sparse
from sklearn.preprocessing import OneHotEncoder

from sklearn_l1line import L1LineRegressor
from sklearn_l1line._solver.plane import routes


def table(m=60_000):
    rng = np.random.default_rng(0)
    levels = np.c_[np.minimum(rng.zipf(1.3, m), 150), rng.integers(8, size=m)]
    X = sparse.hstack(
        [rng.normal(size=(m, 3)), OneHotEncoder().fit_transform(levels)], "csr"
    )
    return (
        X,
        X @ rng.normal(size=X.shape[1]) + rng.standard_t(3, m),
        rng.lognormal(size=m),
    )


@pytest.mark.parametrize("kind", ["plain", "weights", "rounded", "lasso", "upper tail"])
def test_smoothed_pilot_leads_to_the_plain_fit(kind, caplog, monkeypatch):
    X, y, w = table()
    y, w = y.round() if kind == "rounded" else y, w if kind == "weights" else None
    options = {"lasso": {"alpha": 1e-4}, "upper tail": {"quantile": 0.9}}.get(kind, {})
    caplog.set_level(logging.DEBUG, "sklearn_l1line")
    model = L1LineRegressor(**options).fit(X, y, w)
    assert "by leverage, enough" in caplog.text
    monkeypatch.setattr(routes.Work, "suits_smoothing", lambda self, m: False)
    plain = L1LineRegressor(**options).fit(X, y, w)
    assert_close(vertices(model)[0], vertices(plain)[0], 1e-7, 1e-9)
    assert (model.is_unique_, model.rank_) == (plain.is_unique_, plain.rank_)


def test_one_factor_gives_the_quantiles_of_its_levels_in_little_memory():
    rng = np.random.default_rng(0)
    level, y = rng.integers(300, size=200_000), rng.standard_t(3, 200_000)
    X = sparse.hstack(
        [OneHotEncoder().fit_transform(level[:, None]), np.ones((len(y), 3))], "csr"
    )
    tracemalloc.start()
    model = L1LineRegressor().fit(X, y)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    medians = np.array([np.median(y[level == k]) for k in range(300)])
    assert loss(y - model.predict(X)) == pytest.approx(loss(y - medians[level]), 1e-12)
    assert peak < 4 * (X.data.nbytes + X.indices.nbytes + X.indptr.nbytes + y.nbytes)


def test_screening_that_gets_nowhere_yields(caplog, monkeypatch):
    X, y, _ = table()
    expected = L1LineRegressor().fit(X, y)
    monkeypatch.setattr(
        "sklearn_l1line._solver.plane.screening.driver.solve_band", lambda *_: None
    )
    caplog.set_level(logging.DEBUG, "sklearn_l1line")
    assert_close(L1LineRegressor().fit(X, y).coef_, expected.coef_)
    assert 0 < caplog.text.count("a smoothed step") <= 25  # as an interior point takes
