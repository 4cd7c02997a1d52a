"""Constraints that the caller has computed, such as differences of a curve on a grid.
The expected values come from linprog on the few exact rows that they stand for."""

import numpy as np
import pytest
from curves import differences
from oracles import assert_close, loss, lp_restricted
from scipy.optimize import LinearConstraint
from sklearn.preprocessing import SplineTransformer

from sklearn_l1line import L1LineRegressor


def on_grid(seed, degree, n_knots=8, size=200, years=False):
    """Splines at the data, y, and the splines on a grid. The truth is S-shaped."""
    rng = np.random.default_rng(seed)
    u = rng.uniform(-2, 2, (300, 1))
    x = 1985 + 17 * u if years else u
    splines = SplineTransformer(n_knots, degree).fit(x)
    grid = np.linspace(x.min(), x.max(), size)[:, None]
    y = np.tanh(2 * u[:, 0]) + 0.3 * rng.standard_t(3, 300)
    return splines.transform(x), y, splines.transform(grid)


def assert_least(model, X, y, C, b=0):
    b = np.broadcast_to(b, len(C))
    minimum = lp_restricted(X, y, None, 0.5, True, 0, -1e4, 1e4, C, b)
    assert loss(y - model.predict(X)) == pytest.approx(minimum, rel=1e-6)
    assert (C @ model.coef_ <= b + 1e-6).all()


@pytest.mark.parametrize("years", [False, True])
@pytest.mark.parametrize("degree", [1, 2, 3])
@pytest.mark.parametrize("seed", range(3))
def test_differences_that_should_be_0_constrain_nothing(seed, degree, years):
    """Of one order above the degree, they are 0 but at the knots."""
    X, y, G = on_grid(seed, degree, years=years)
    rows = np.diff(G, degree + 1, axis=0)
    if degree > 1:  # of the rows at a knot, only the largest has a sign that counts
        peaks = np.abs(rows).max(axis=1)
        rows = rows[(peaks < 1e-11) | (peaks > 0.3 * peaks.max())]
    model = L1LineRegressor(constraints=LinearConstraint(rows, ub=0)).fit(X, y)
    assert_least(model, X, y, differences(X.shape[1], degree + 1))


@pytest.mark.parametrize("unit", [1e-12, 1e-30, 2.0**-40])
def test_row_in_a_tiny_unit_still_holds(unit):
    X, y, _ = on_grid(0, degree=3)
    C = differences(10, 2)
    units = np.where(np.arange(8) % 2, unit, 1)[:, None]
    model = L1LineRegressor(constraints=LinearConstraint(units * C, ub=0))
    assert_least(model.fit(X, y), X, y, C)


@pytest.mark.parametrize("years", [False, True])
@pytest.mark.parametrize("seed", range(4))
def test_straight_line_meets_convexity_on_a_fine_grid(seed, years):
    """Under a concave truth, the fit rests on every one of the rows."""
    X, y, G = on_grid(seed, degree=3, n_knots=6, years=years)
    y -= X @ np.linspace(-3, 3, 8) ** 2
    convex = LinearConstraint(np.diff(G, 2, axis=0), 0)
    assert_least(
        L1LineRegressor(constraints=convex).fit(X, y), X, y, -differences(8, 2)
    )


@pytest.mark.parametrize(("order", "step"), [(1, 0), (1, 0.002), (2, 0)])
@pytest.mark.parametrize("seed", range(3))
def test_many_equalities_that_say_the_same(seed, order, step):
    """The curve is straight over its last two pieces, which five splines reach."""
    X, y, G = on_grid(seed, degree=3, n_knots=6, size=201, years=True)
    tail = np.diff(G[125:], order, axis=0)
    model = L1LineRegressor(constraints=LinearConstraint(tail, step, step)).fit(X, y)
    C = differences(8, order)[3:]
    b = np.full(len(C), 40 * step)  # there are 40 steps to a piece
    assert_least(model, X, y, np.r_[C, -C], np.r_[b, -b])


def test_equalities_that_differ_only_in_a_tiny_column_all_hold():
    rng = np.random.default_rng(0)
    X = rng.normal(size=(100, 3)) * [1, 1e-12, 1]
    y = X @ [1, 1e12, 1] + rng.normal(size=100)
    both = LinearConstraint([[0.7, 1e-12, 0], [0.7, -1e-12, 0]], 0, 0)
    model = L1LineRegressor(constraints=both).fit(X, y)
    assert_close(model.predict(X), L1LineRegressor().fit(X[:, 2:], y).predict(X[:, 2:]))


def test_equalities_that_conflict_are_infeasible():
    X, y, G = on_grid(0, degree=3)
    steps = np.where(np.arange(19) == 7, 0.011, 0.01)
    tail = LinearConstraint(np.diff(G[-20:], axis=0), steps, steps)
    with pytest.raises(ValueError, match="infeasible"):
        L1LineRegressor(constraints=tail).fit(X, y)


@pytest.mark.parametrize("seed", range(6))
def test_opposite_limits_that_differ_by_rounding(seed):
    """Third differences of a broken line change sign at each knot that it bends at."""
    X, y, G = on_grid(seed, degree=1, n_knots=10, size=1000)
    limit = LinearConstraint(np.diff(G, 3, axis=0), 0)
    C = differences(10, 2)
    assert_least(L1LineRegressor(constraints=limit).fit(X, y), X, y, np.r_[C, -C])
