"""Screening changes no result, for several features."""

import logging

import numpy as np
import pytest
from oracles import assert_close, lp_minimum, vertices

from sklearn_l1line import L1LineRegressor
from sklearn_l1line._solver.common.enums import Status
from sklearn_l1line._solver.plane import routes
from sklearn_l1line._solver.plane.direct import solve_directly
from sklearn_l1line._solver.plane.screening import ledger


def table(kind, rng, m):
    X = rng.normal(size=(m, 3))
    y = X @ [1, -2, 0.5] + rng.standard_t(2, m)
    if kind == "counts":
        X, y = rng.integers(0, 2, (m, 4)), rng.poisson(1.7, m)
    elif kind == "rare categories":
        X = np.c_[X, np.eye(4)[np.searchsorted([2, 3, 7], rng.permutation(m))]]
    elif kind == "far row":
        X[m // 2, 1] = 1e7
    elif kind == "even groups":
        X = np.eye(4)[np.arange(m) % 4][:, 1:]
    elif kind == "exact":
        y = X @ [0.1, 0.2, 0.3] + 7
    elif kind == "mostly zeros":
        y = (rng.random(m) < 0.3) * rng.random(m)
    elif kind == "zeros and a tie":  # in the last group, half the rows are 0 and half 1
        X, y = np.eye(4)[np.arange(m) % 4][:, 1:], 1.0 * (np.arange(m) % 8 == 3)
    return X, y


KINDS = ["normal", "counts", "rare categories", "far row", "even groups", "exact"]


@pytest.mark.parametrize("quantile", [0.5, 0.99])
@pytest.mark.parametrize("kind", [*KINDS, "mostly zeros", "zeros and a tie"])
def test_screened_plane_is_the_full_one(kind, quantile):
    rng = np.random.default_rng(5)
    X, y = table(kind, rng, 20_000)
    for w in (None, rng.integers(0, 3, len(y)), 0.5 ** (np.arange(len(y)) / 500)):
        model = L1LineRegressor(quantile=quantile).fit(X, y, w)
        full = L1LineRegressor(quantile=quantile, start="cold").fit(X, y, w)
        assert_close(vertices(model), vertices(full))
        assert_close(model.objective_, full.objective_)
        assert model.is_unique_ == full.is_unique_
        assert model.support_.tolist() == full.support_.tolist()


@pytest.mark.parametrize("confidence", [0, 0.5, 1])
def test_plane_recovers_from_too_narrow_a_band(confidence, monkeypatch):
    monkeypatch.setattr(routes, "CONFIDENCE", confidence)
    X, y = table("normal", np.random.default_rng(6), 8000)
    assert L1LineRegressor().fit(X, y).objective_ == pytest.approx(lp_minimum(X, y))


@pytest.mark.parametrize("quantile", [0.68, 0.695, 0.7, 0.9995])
def test_quantile_at_the_edge_of_a_plateau(quantile):
    """So many rows are read in blocks, and a small sample's fit misses the plateau."""
    rng, m = np.random.default_rng(1), 250_000
    X, y = rng.normal(size=(m, 8)), rng.lognormal(size=m) * (rng.random(m) > 0.7)
    model = L1LineRegressor(quantile=quantile).fit(X, y)
    reversed_rows = L1LineRegressor(quantile=quantile).fit(X[::-1], y[::-1])
    full = L1LineRegressor(quantile=quantile, start="l2").fit(X, y)
    for screened in (model, reversed_rows):
        assert_close(vertices(screened), vertices(full))
        assert screened.is_unique_ == full.is_unique_
    assert model.support_.tolist() == full.support_.tolist()


def test_bands_that_stall_leave_all_rows_to_a_later_try(monkeypatch, caplog):
    def stalling(design, *arguments):
        optima = solve_directly(design, *arguments)
        is_band = design.linear.any()
        return optima._replace(status=Status.UNPROVEN) if is_band else optima

    rng = np.random.default_rng(0)
    X = rng.normal(size=(60_000, 12))
    y = X.sum(axis=1) + rng.standard_t(3, len(X))
    expected = L1LineRegressor().fit(X, y).coef_
    monkeypatch.setattr(ledger, "solve_directly", stalling)
    with caplog.at_level(logging.DEBUG, "sklearn_l1line"):
        np.testing.assert_allclose(L1LineRegressor().fit(X, y).coef_, expected, 1e-9)
    before, after = caplog.text.split("another try: orthogonal columns")
    assert "pivots on 60000 x" not in before and "pivots on 60000 x" in after
