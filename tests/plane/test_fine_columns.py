"""Columns and matrices whose last digits matter: the fit is right, or refused."""

import numpy as np
import pytest
from curves import differences
from dirty import divided_differences
from numpy.polynomial.chebyshev import chebvander
from oracles import loss, lp_minimum, lp_restricted, penalised_loss
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint
from sklearn.preprocessing import SplineTransformer, StandardScaler

from sklearn_l1line import Differences, L1LineRegressor


@pytest.mark.parametrize("m", [40, 400, 400_000])
@pytest.mark.parametrize("n_levels", [0, 60])
def test_start_and_end_of_short_events(m, n_levels):
    rng = np.random.default_rng(0)
    m += 5 * n_levels
    start, length = 1.7e9 + rng.uniform(0, 3e7, m), rng.exponential(0.002, m)
    y = 1000 * length + 0.1 * rng.normal(size=m)
    levels = sparse.eye_array(n_levels + 1, format="csr")[np.arange(m) % (n_levels + 1)]
    others = sparse.hstack([levels[:, 1:], rng.normal(size=(m, 4))])
    X = sparse.hstack([np.c_[start, start + length], others], "csr")
    model = L1LineRegressor().fit(X, y)
    expected = L1LineRegressor().fit(sparse.hstack([np.c_[start, length], others]), y)
    assert model.rank_ == X.shape[1] + 1
    assert loss(y - model.predict(X)) == pytest.approx(expected.objective_, 1e-3)


def test_rounding_of_a_few_values_is_no_feature():
    """It is a function of x, as the curve that a line misses is."""
    rng = np.random.default_rng(0)
    x = 1e4 + rng.integers(0, 8, (5000, 1)) / 10
    X = StandardScaler().fit_transform(np.c_[x, x / 3, x * 7.1 + 2])
    y = np.sin(40 * x[:, 0]) + 0.1 * rng.normal(size=5000)
    model = L1LineRegressor().fit(X, y)
    assert model.rank_ == 2 and model.objective_ == pytest.approx(lp_minimum(x, y))


@pytest.mark.parametrize("first", [1900, 1950, 1990, 2000])
def test_raw_powers_of_the_year(first):
    rng = np.random.default_rng(0)
    year = rng.uniform(first, 2024, 200)
    u = (year - year.mean()) / year.std()
    y = np.sin(2.5 * u) + 0.1 * rng.normal(size=200)
    X, least = year[:, None] ** np.arange(1, 6), lp_minimum(chebvander(u, 5)[:, 1:], y)
    if first == 2000:
        with pytest.raises(ValueError, match=r"column \d.*Centre the columns"):
            L1LineRegressor().fit(X, y)
    else:
        model = L1LineRegressor().fit(X, y)
        assert loss(y - model.predict(X)) == pytest.approx(least, 2e-3)


@pytest.mark.parametrize("options", [{}, {"positive": True}, {"alpha": 1e-9}])
def test_columns_that_vary_in_their_last_digits(options):
    rng = np.random.default_rng(0)
    Z = rng.normal(size=(200, 3))
    X, y = 1e9 + 1e-4 * Z, Z @ [1, 2, 3] + rng.normal(size=200)
    model = L1LineRegressor(**options).fit(X, y)
    assert loss(y - model.predict(X)) == pytest.approx(lp_minimum(Z, y), 2e-3)


@pytest.mark.parametrize("seed", [111, *range(5)])
def test_positive_splines_do_as_well_as_bounded_ones(seed):
    rng = np.random.default_rng(seed)
    Z = rng.lognormal(0, 0.5, (100, 1)) * rng.lognormal(0, 0.05, (100, 6))
    X = SplineTransformer(n_knots=5).fit_transform(Z)
    y = Z[:, 0] ** 1.5 * rng.lognormal(0, 0.3, 100)
    positive, bounded = (
        loss(y - L1LineRegressor(**options).fit(X, y).predict(X))
        for options in ({"positive": True}, {"constraints": Bounds(0, 1e9)})
    )
    assert positive <= (1 + 1e-5) * bounded


@pytest.mark.parametrize("order", [8, 12, 20])
def test_high_differences_leave_a_polynomial(order):
    rng = np.random.default_rng(0)
    x = rng.uniform(0, 10, (500, 1))
    X = SplineTransformer(100).fit_transform(x)
    y = np.sin(x[:, 0]) + 0.2 * rng.normal(size=500)
    model = L1LineRegressor(penalty=Differences(order), alpha=100)
    if order == 20:
        with pytest.raises(ValueError, match="No fit was found"):
            model.fit(X, y)
        return
    polynomials = X @ chebvander(np.linspace(-1, 1, 102), order - 1)
    least = lp_minimum(polynomials, y, fit_intercept=False)
    # Even this penalty lets the curve bend a little.
    found = penalised_loss(model.fit(X, y), X, y, D=differences(102, order))
    assert 0.95 * least < found < 1.001 * least


@pytest.mark.parametrize("unit", [3, "step", 7e-6])
@pytest.mark.parametrize("size", [30, 100, 1000])
@pytest.mark.parametrize("offset", [0, 1990])
def test_convexity_on_a_grid_in_any_unit(unit, size, offset):
    rng = np.random.default_rng(size)
    x = rng.uniform(0, 10, (200, 1))
    y = (x[:, 0] - 5) ** 2 / 8 + 0.15 * rng.normal(size=200)
    splines = SplineTransformer(8, degree=1).fit(x := x + offset)
    grid, step = np.linspace(x.min(), x.max(), size, retstep=True)
    C = np.diff(splines.transform(grid[:, None]), 2, axis=0)
    X, convex = splines.transform(x), C / (step if unit == "step" else unit)
    model = L1LineRegressor(constraints=LinearConstraint(convex, 0)).fit(X, y)
    limits = -differences(8, 2), np.zeros(6)
    least = lp_restricted(X, y, None, 0.5, True, 0, -1e4, 1e4, *limits)
    assert loss(y - model.predict(X)) == pytest.approx(least, 1e-6)


@pytest.mark.parametrize("seed", range(5))
def test_rows_in_units_of_their_own_all_hold(seed):
    rng = np.random.default_rng(seed)
    X, y = rng.normal(size=(200, 30)), rng.normal(size=200)
    C = differences(30, 1) * rng.choice([-1, 1], (29, 1))
    scaled = C * 10 ** rng.uniform(-15, 15, (29, 1))
    model = L1LineRegressor(constraints=LinearConstraint(scaled, 0)).fit(X, y)
    assert (C @ model.coef_).min() > -1e-9


@pytest.mark.parametrize("share", [1e-14, 1e-12])
@pytest.mark.parametrize("name", ["penalty", "constraints"])
def test_knots_that_differ_by_rounding_are_refused(share, name):
    rng = np.random.default_rng(0)
    times = (100 + rng.integers(40, size=200)) * (1 + share * rng.integers(2, size=200))
    knots, which = np.unique(times, return_inverse=True)
    D = divided_differences(knots)
    options = {name: D if name == "penalty" else LinearConstraint(D, 0), "alpha": 0.01}
    with pytest.raises(ValueError, match=rf"Row \d+ of {name} .*Round the values"):
        L1LineRegressor(**options).fit(np.eye(len(knots))[which], np.sin(times / 5))


@pytest.mark.parametrize(("order", "alpha"), [(3, 0.1), (3, 100), (4, 0.1)])
def test_long_trend_filter_takes_few_pivots(order, alpha):
    n, rng = 10_000, np.random.default_rng(0)
    y = 50 + 5 * np.sin(np.arange(n) / 1500) + rng.exponential(size=n)
    y = (y + 30 * (rng.random(n) < 0.01)).round(1)
    options = {"quantile": 0.05, "alpha": alpha, "fit_intercept": False}
    model = L1LineRegressor(penalty=Differences(order), **options)
    truth = 50 + 5 * np.sin(np.arange(n) / 1500) - np.log(0.95)
    assert model.fit(sparse.eye_array(n), y).n_iter_ < n / 2
    assert np.abs(model.coef_ - truth).mean() < 0.05
