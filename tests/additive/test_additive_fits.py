"""The additive model against known truths, and its last fit against linprog."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import sparse, stats
from scipy.optimize import linprog
from sklearn.metrics import mean_pinball_loss

from sklearn_l1line import L1AdditiveRegressor
from sklearn_l1line._additive import exact

CENTILES = [0.03, 0.25, 0.5, 0.75, 0.97]


def distance(a, b):
    return np.sqrt(np.mean((np.asarray(a) - np.asarray(b)) ** 2))


def children(m=1500, seed=0):
    rng = np.random.default_rng(seed)
    X = pd.DataFrame({"age": rng.uniform(0, 20, m), "sex": rng.choice(["f", "m"], m)})
    middle = 50 + np.where(X.sex == "m", 130, 115) * (1 - np.exp(-X.age.to_numpy() / 6))
    ranks = rng.random(m)
    return X, middle * (1 + 0.04 * stats.norm.ppf(ranks)), middle, ranks


def test_growth_chart():
    X, y, middle, ranks = children()
    chart = L1AdditiveRegressor(
        quantile=CENTILES, shapes={"age": "increasing"}, interactions=[("age", "sex")]
    ).fit(X, y)
    assert chart.terms_ == ["age", "sex", ("age", "sex")]
    truth = np.outer(middle, 1 + 0.04 * stats.norm.ppf(CENTILES))
    assert distance(chart.predict(X), truth) < 1
    assert distance(chart.quantile_ranks(X, y), ranks) < 0.04
    terms = chart.predict_terms(X)
    assert_allclose(terms.mean(axis=0), 0, atol=1e-9)
    assert_allclose(np.sort(terms.sum(axis=1) + chart.intercept_), chart.predict(X))
    assert_allclose(chart.quantile_ranks(X, chart.predict(X)[:, 1]), 0.25)
    tall = chart.quantile_ranks(X.iloc[[0, 0]], middle[0] * np.array([1.12, 1.16]))
    assert 0.99 < tall[0] < tall[1] < 1


@pytest.mark.parametrize("shapes", [None, {"age": ["increasing", "concave"]}])
@pytest.mark.parametrize("has_plateau", [False, True])
def test_last_fit_is_the_optimum(monkeypatch, shapes, has_plateau):
    solved, solve = [], exact.solve
    monkeypatch.setattr(exact, "solve", lambda p: solved.append(p) or solve(p))
    X, y, *_ = children(300)
    y = np.where(X.age > 8, 150, y) if has_plateau else y
    options = {"shapes": shapes, "interactions": [("sex", "age")]}
    L1AdditiveRegressor(quantile=[0.2, 0.9], **options).fit(X, y, 1 + X.age)
    (p,) = solved
    assert len(p.quantiles) == 2
    for found, q, y, factors, lower in zip(
        solve(p), p.quantiles, p.y, p.factors, p.lower, strict=True
    ):
        (m, n), k = p.X.shape, p.penalty.shape[0]
        rows = sparse.block_array([[np.ones((m, 1)), p.X], [None, p.penalty]])
        above = np.r_[q * p.w, factors]
        below = np.r_[(1 - q) * p.w, factors]
        same, target = sparse.eye_array(m + k), np.r_[y, np.zeros(k)]
        limits = np.pad(p.constraints.toarray(), [(0, 0), (1, 2 * (m + k))])
        best = linprog(
            np.r_[np.zeros(1 + n), above, below],
            -limits,
            -lower,
            sparse.hstack([rows, same, -same]),
            target,
            [(None, None)] * (1 + n) + [(0, None)] * (2 * (m + k)),
            # HiGHS's presolve fails on the splines' tiny entries. And at its default
            # tolerance it finds a lower loss by breaking a constraint.
            options={"presolve": False, "primal_feasibility_tolerance": 1e-9},
        )
        residuals = target - rows @ found
        loss = above @ residuals.clip(0) - below @ residuals.clip(None, 0)
        assert loss == pytest.approx(best.fun, rel=1e-6)
        assert (p.constraints @ found[1:] >= lower - 1e-9).all()


def test_each_curve_gets_its_own_smoothing():
    rng = np.random.default_rng(0)
    X = rng.random((2000, 3))
    truth = np.sin(20 * X[:, 0]) + 2 * X[:, 1]
    model = L1AdditiveRegressor().fit(X, truth + 0.3 * rng.standard_t(3, 2000))
    wavy, line, idle = model.degrees_of_freedom_
    assert wavy > 12 and 0.9 < line < 2.5 and idle < 1.5
    assert distance(model.predict(X), truth) < 0.06


def test_smoothing_by_name():
    rng = np.random.default_rng(0)
    X = pd.DataFrame(rng.random((1000, 2)), columns=["a", "b"])
    y = np.sin(6 * X.a) + np.sin(6 * X.b) + rng.normal(0, 0.3, 1000)
    usual, more, less, line = (
        L1AdditiveRegressor(smoothing=s).fit(X, y)
        for s in (1, {"a": 30}, 0.03, {"a": 1e9})
    )
    own = usual.degrees_of_freedom_
    assert more.degrees_of_freedom_[0] < 0.7 * own[0]
    assert more.degrees_of_freedom_[1] == pytest.approx(own[1], rel=0.15)
    assert (less.degrees_of_freedom_ > 1.3 * own).all()
    curve = line.predict_terms(X)[:, 0]
    assert distance(curve, np.polyval(np.polyfit(X.a, curve, 1), X.a)) < 1e-3


def test_curves_go_on_as_lines_and_cycles_close():
    rng = np.random.default_rng(0)
    X = rng.uniform(0, 24, (1000, 2))
    y = (X[:, 0] / 12) ** 2 + np.cos(X[:, 1] * np.pi / 12) + rng.normal(0, 0.05, 1000)
    model = L1AdditiveRegressor(periods={1: 24}).fit(X, y)
    at = np.array([25.0, 35, 45])
    beyond = model.predict_terms(np.c_[at, at])[:, 0]
    assert_allclose(np.diff(beyond) / 10, 1 / 3, rtol=0.2)
    assert_allclose(np.diff(beyond, 2), 0, atol=1e-9)
    assert_allclose(model.predict(X - [0, 48]), model.predict(X), atol=1e-9)


@pytest.mark.parametrize("period", ["24h", np.timedelta64(1, "D")])
def test_a_date_keeps_a_trend_beside_its_cycle(period):
    hours = np.arange(2000)
    X = pd.DataFrame({"t": pd.date_range("2020", periods=2000, freq="h", tz="UTC")})
    parts = np.c_[(hours - 999.5) / 500, np.sin(hours * np.pi / 12)]
    y = parts.sum(axis=1) + np.random.default_rng(0).laplace(0, 0.2, 2000)
    model = L1AdditiveRegressor(periods={"t": period}).fit(X, y)
    assert model.terms_ == ["t", "t (cycle)"]
    assert distance(model.predict_terms(X), parts) < 0.03


SIGNS = {"increasing": (1, 1), "decreasing": (1, -1), "convex": (2, 1)}
SIGNS |= {"concave": (2, -1), "linear": (2, 1)}


@pytest.mark.parametrize("other", [None, "increasing"])
@pytest.mark.parametrize(
    "shapes", [*([name] for name in SIGNS), ["increasing", "concave"]]
)
def test_shapes_hold_against_the_data_in_every_group_and_beyond(shapes, other):
    rng, m = np.random.default_rng(1), 600
    X = pd.DataFrame(
        {"x": rng.random(m), "z": rng.random(m), "g": rng.choice(list("abc"), m)}
    )
    y = np.sin(7 * X.x + 3 * X.z) + (X.g == "a") * 3 * X.x + rng.normal(0, 0.2, m)
    model = L1AdditiveRegressor(
        quantile=0.8,
        shapes={"x": shapes, "z": other or []},
        interactions=[("x", "z"), ("g", "x")],
    ).fit(X, y)
    axes = np.linspace(-0.5, 1.5, 101), np.linspace(-1, 2, 13), list("abcd")
    grid = pd.MultiIndex.from_product(axes, names=list(X)).to_frame()
    fitted = model.predict(grid).reshape(101, 13, 4)
    for order, sign in map(SIGNS.get, shapes):
        assert (sign * np.diff(fitted, order, axis=0)).min() > -1e-8
    assert shapes != ["linear"] or np.diff(fitted, 2, axis=0).max() < 1e-8
    assert other is None or np.diff(fitted, axis=1).min() > -1e-8


def test_a_shape_that_binds_is_near_the_best_of_its_kind():
    rng = np.random.default_rng(0)
    x = rng.uniform(0, 3, 2000)
    y = np.where(x < 1, x, np.abs(x - 1.5) + 0.5) + rng.normal(0, 0.1, 2000)
    model = L1AdditiveRegressor(shapes={0: "increasing"}).fit(x[:, None], y)
    # The dip is bridged at the median of what it covers, which is 0.8.
    best = np.where(x < 1.8, np.minimum(x, 0.8), x - 1)
    loss = mean_pinball_loss(y, model.predict(x[:, None]))
    assert loss < 1.03 * mean_pinball_loss(y, best)


def test_bands_and_quantiles_hold_their_shares():
    held, inside = [], []
    for seed in range(12):
        rng = np.random.default_rng(seed)
        X = rng.random((800, 2))
        middle, spread = np.sin(5 * X[:, 0]) + X[:, 1] ** 2, 0.3 + 0.3 * X[:, 1]
        y, fresh = middle + spread * rng.logistic(size=(2, 800))
        model = L1AdditiveRegressor(quantile=[0.05, 0.5, 0.95]).fit(X, y)
        truth = middle[:, None] + np.outer(spread, stats.logistic.ppf(model.quantile))
        (low, high), fitted = model.confidence_band(X), model.predict(X)
        held.append(np.mean((low < truth) & (truth < high)))
        inside.append(np.mean((fitted[:, 0] < fresh) & (fresh < fitted[:, 2])))
    assert 0.9 < np.mean(held) < 0.99
    assert 0.88 < np.mean(inside) < 0.92


def test_groups_widen_the_bands_and_calm_the_curve():
    held, errors = [], []
    for seed in range(10):
        rng, groups = np.random.default_rng(seed), np.arange(80).repeat(15)
        X = np.c_[rng.random(80)[groups], rng.random(1200)]
        truth = np.sin(3 * X[:, 0]) + np.sin(8 * X[:, 1])
        y = truth + 0.5 * rng.normal(size=80)[groups] + 0.4 * rng.normal(size=1200)
        for given in (None, groups):
            model = L1AdditiveRegressor().fit(X, y, groups=given)
            low, high = model.confidence_band(X)
            held.append(np.mean((low < truth) & (truth < high)))
            errors.append(distance(model.predict(X), truth))
    assert np.mean(held[::2]) < 0.8 and 0.88 < np.mean(held[1::2]) < 0.995
    assert np.mean(errors[1::2]) < 0.7 * np.mean(errors[::2])


def test_auto_finds_the_pairs_that_matter_and_no_others(capsys):
    rng, m = np.random.default_rng(0), 2500
    X = pd.DataFrame(rng.uniform(-1, 1, (m, 3)), columns=["a", "b", "c"])
    X["on"], X["kind"] = rng.random(m) < 0.2, rng.choice(list("xyz"), m)
    y = X.a**2 + X.b + 2 * X.on + 0.3 * rng.standard_t(3, m)
    model = L1AdditiveRegressor(interactions="auto", verbose=True)
    assert model.fit(X, y).terms_ == list(X)
    y += X.a * X.c + X.on * np.sin(3 * X.b) + X.on * (X.kind == "x")
    found = model.fit(X, y).terms_[5:]
    assert set(found) == {("a", "c"), ("b", "on"), ("on", "kind")}
    assert "Found the interaction ('a', 'c')" in capsys.readouterr().out


def test_a_factor_of_many_levels_is_shrunken():
    rng, m = np.random.default_rng(0), 9000
    codes, effects, x = rng.integers(3000, size=m), rng.normal(size=3000), rng.random(m)
    truth = effects[codes] + np.sin(6 * x)
    X = pd.DataFrame({"id": codes.astype(str), "x": x})
    model = L1AdditiveRegressor().fit(X, truth + rng.normal(size=m))
    # A level's own mean has an error of 0.56, and the best shrinkage leaves 0.48.
    assert distance(model.predict(X), truth) < 0.52
    low, high = model.confidence_band(X)
    assert 0.92 < np.mean((low < truth) & (truth < high)) < 0.99
