"""Columns that come out of sin, exp, scalers and PCA. The minima are linprog's, on an
orthonormal basis of the independent columns."""

import design_campaign
import numpy as np
import pytest
from features import fourier as F
from numpy.random import default_rng as R
from oracles import RULES, assert_close, long_after, loss, lp_minimum, vertices
from sklearn.decomposition import PCA
from sklearn.preprocessing import StandardScaler

from sklearn_l1line import L1LineRegressor


def N(m):
    return R(0).normal(size=m)


def harmonics():
    X = F(np.arange(48), 12, 5)
    return X, X.sum(axis=1) + N(48)


def components():
    r = R(17)
    g = r.integers(0, 30, 300)
    X = PCA().fit_transform(np.c_[np.eye(30)[g], r.normal(size=300)])
    return X, g + r.normal(size=300)


def bumps():
    r = R(0)
    x, c = r.uniform(0, 10, 200), np.linspace(0, 10, 30)
    X = np.exp(-0.5 * ((x[:, None] - c) / c[1]) ** 2)
    return X, 3 * np.sin(x) + r.normal(size=200)


def months_and_their_harmonic():
    t = np.arange(3000)
    return np.c_[np.eye(12)[t % 12][:, 1:], F(t, 12, 1)], t % 12 + N(3000)


def day_and_week():
    t = np.arange(1000)
    return np.c_[F(t, 24, 3), F(t, 168, 7)], 10 + 3 * np.sin(2 * np.pi * t / 12) + N(
        1000
    )


def decimal_year():
    r = R(0)
    year, month = r.integers(2015, 2025, 100), r.integers(0, 12, 100)
    X = StandardScaler().fit_transform(np.c_[year, month, year + month / 12])
    return X, 0.3 * year + r.normal(size=100)


def powers(degree):
    t = np.arange(1000.0)
    return t[:, None] ** np.arange(1, degree + 1), np.sin(3 * (2 * t / 999 - 1)) + N(
        1000
    )


def real_loss(model, X, y):
    found = loss(y - model.predict(X), 1, model.quantile)
    assert model.objective_ == pytest.approx(found, rel=1e-5)
    return found


@pytest.mark.parametrize("start", ["auto", "cold", "l2"])
@pytest.mark.parametrize(
    ("make", "rank", "minimum"),
    [
        (harmonics, 11, 27.8058),
        (bumps, 31, 142.8693),
        (months_and_their_harmonic, 12, 2389.668),
        (day_and_week, 19, 765.593),
        (decimal_year, 3, 77.9676),
    ],
)
def test_known_minima(make, rank, minimum, start):
    X, y = make()
    model = L1LineRegressor(start=start).fit(X, y)
    assert real_loss(model, X, y) == pytest.approx(minimum, rel=2e-6)
    assert model.rank_ == rank
    assert_close(
        vertices(L1LineRegressor().fit(X[::-1], y[::-1])), vertices(model), 1e-6
    )


def test_principal_components_of_dummies():
    X, y = components()
    assert real_loss(L1LineRegressor().fit(X, y), X, y) <= 200.7932


@pytest.mark.parametrize("rule", RULES)
def test_high_powers_are_dropped(rule):
    model = L1LineRegressor(quantile=0.1, pivot_rule=rule)
    assert real_loss(model.fit(*powers(19)), *powers(19)) <= 334.13
    assert model.rank_ < 20 and model.coef_[:12].all()
    X, y = powers(12)
    basis = np.polynomial.chebyshev.chebvander(np.linspace(-1, 1, 1000), 12)[:, 1:]
    minimum = lp_minimum(basis, y, quantile=0.1)
    assert real_loss(model.fit(X, y), X, y) == pytest.approx(minimum, rel=1e-6)
    assert model.rank_ == 13


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_shares_that_sum_to_one(dtype):
    r = R(0)
    X = r.dirichlet([2, 2, 2], 300).astype(dtype)
    y = X @ [1, 2, 3] + r.normal(size=300)
    model = L1LineRegressor().fit(X, y)
    assert (model.rank_, model.coef_[2]) == (3, 0)
    assert real_loss(model, X, y) == pytest.approx(lp_minimum(X[:, :2], y))


@pytest.mark.parametrize("huge", [1e9, 1e15])
@pytest.mark.parametrize("m", [48, 4800])
def test_huge_outlier_in_a_column_of_dust(m, huge):
    """The fit passes through the far row, which leaves that column a coefficient of
    nearly 0: so the minimum is nearly that of the other rows and columns."""
    X = F(np.arange(m), 12, 5)
    y = X.sum(axis=1) + N(m)
    X[7, 4] = huge
    model = L1LineRegressor().fit(X, y)
    rest = np.delete(np.delete(X, 7, axis=0), 4, axis=1).round(9)
    assert model.rank_ == 11
    assert real_loss(model, X, y) == pytest.approx(lp_minimum(rest, np.delete(y, 7)))


@pytest.mark.parametrize("seed", range(12))
def test_objective_near_the_last_digits_of_y_does_not_depend_on_the_start(seed):
    r = R(seed)
    m = r.choice([300, 4000])
    X = np.c_[1.7e12 + 800 * np.arange(m), r.normal(size=(m, 4))]
    y = X @ [2, 1, -1, 0.5, 3] + (r.random(m) < 0.3) * r.normal(size=m) * 0.1
    minimum = lp_minimum(X - X[0], y - 2 * X[:, 0])  # the subtraction is exact
    for start in ["auto", "cold", "l2"]:
        model = L1LineRegressor(start=start).fit(X, y)
        assert model.objective_ == pytest.approx(minimum, rel=1e-5)


@pytest.mark.parametrize("first", long_after(2, range(0, 200, 25)))
def test_slice_of_the_design_campaign(first):
    numbers = set(range(first, first + 25)) - design_campaign.KNOWN
    kinds = set(map(design_campaign.check, numbers))
    assert {"free, rank clear", "restricted"} <= kinds


@pytest.mark.parametrize(
    "number",
    [
        pytest.param(53, id="sound column after barely independent ones"),
        *(pytest.param(k, id=f"cycled among ties, {k}") for k in (3475, 6770, 17285)),
        pytest.param(15555, id="coarse fit found by screening"),
        pytest.param(16467, id="interior point ends on dependent rows"),
        pytest.param(19546, id="quick walk among ties misled by rounding"),
        pytest.param(1719, id="sparse relations that repeat"),
        pytest.param(2207, id="flat end of a sigmoid"),
        pytest.param(3235, id="constraint on a constant column"),
        pytest.param(3600, id="penalty on a far tail"),
        pytest.param(8384, id="float32 components of dummies"),
        pytest.param(13254, id="cycle from the usual start"),
        pytest.param(15581, id="constant but for rounding, among sparse columns"),
        pytest.param(18513, id="first try overflows"),
        pytest.param(18856, id="components of levels seen once"),
        pytest.param(6319, id="huge terms that cancel in one order of the sum only"),
        pytest.param(14717, id="an exact fit through splines that cancel"),
    ],
)
def test_designs_that_are_easy_to_get_wrong(number):
    assert design_campaign.check(number) != "free, warned"


def test_raw_powers_of_too_many_rows_to_hold_at_first():
    rng = np.random.default_rng(0)
    x = rng.uniform(1, 2, 320_000)
    y = np.sin(9 * x) + rng.standard_t(3, len(x))
    raw = x[:, None] ** np.arange(1, 8)
    sound = np.polynomial.chebyshev.chebvander(2 * x - 3, 7)[:, 1:]
    fits = [L1LineRegressor().fit(X, y).predict(X) for X in (raw, sound)]
    np.testing.assert_allclose(*fits, atol=1e-6)
