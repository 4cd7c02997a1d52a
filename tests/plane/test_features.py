"""Several features, against linprog and exact fractions."""

import numpy as np
import pytest
import statsmodels.api as sm
from hypothesis import given, settings
from hypothesis import strategies as st
from oracles import (
    RULES,
    SCALES,
    assert_close,
    exact_planes,
    loss,
    lp_minimum,
    vertices,
)
from scipy import sparse
from sklearn.datasets import load_diabetes

from sklearn_l1line import L1LineRegressor, fit_line

every_rule = pytest.mark.parametrize("rule", RULES)


def assert_optimal(model, X, y, w=None):
    minimum = lp_minimum(X, y, w, model.quantile, model.fit_intercept)
    assert model.objective_ == pytest.approx(minimum, rel=1e-8, abs=1e-8)
    for intercept, *coef in vertices(model):
        value = loss(y - intercept - X @ coef, 1 if w is None else w, model.quantile)
        assert value == pytest.approx(minimum, rel=1e-8, abs=1e-8)
    assert len(model.support_) == model.rank_
    assert_close(model.predict(X)[model.support_], y[model.support_], atol=1e-8)


@pytest.mark.parametrize("seed", range(48))
def test_random_designs(seed):
    rng = np.random.default_rng(seed)
    m, n = rng.integers(20, 1500), rng.integers(1, 12)
    X, w = rng.normal(size=(m, n)) * 10.0 ** rng.integers(-2, 3, n), rng.random(m)
    y = X @ rng.normal(size=n) + rng.standard_t(2, m)
    model = L1LineRegressor(
        pivot_rule=RULES[seed % 4],
        start=["auto", "cold", "l2", np.full(n + 1, 1e12)][seed // 4 % 4],
        scale=SCALES[rng.integers(4)],
        quantile=rng.uniform(0.05, 0.95),
        fit_intercept=seed % 3 > 0,
    )
    assert_optimal(model.fit(X, y, w), X, y, w)
    assert model.is_unique_ and (model.fit_intercept or model.intercept_ == 0)


@pytest.mark.parametrize("name", ["stackloss", "randhie", "diabetes"])
def test_real_data(name):
    if name == "diabetes":
        X, y = load_diabetes(return_X_y=True)
    else:
        data = getattr(sm.datasets, name).load_pandas()
        X, y = data.exog.to_numpy(float), data.endog.to_numpy(float)
    model = L1LineRegressor().fit(X, y)
    assert_optimal(model, X, y)
    for rule in RULES:
        other = L1LineRegressor(pivot_rule=rule, start="cold").fit(X[::-1], y[::-1])
        assert_close(vertices(other), vertices(model))


@settings(max_examples=400)
@given(
    st.lists(
        st.lists(st.integers(0, 2), min_size=4, max_size=4), min_size=1, max_size=8
    ),
    st.sampled_from(RULES),
    st.booleans(),
)
def test_ties_against_brute_force(rows, rule, intercept):
    rows = np.array(rows)
    X, y, w = rows[:, :2] / 10, 97.8 + rows[:, 2], 1 + rows[:, 3]
    minimum, rank, planes = exact_planes(X, y, w, 0.5, intercept)
    model = L1LineRegressor(pivot_rule=rule, fit_intercept=intercept).fit(X, y, w)
    assert_close(vertices(model)[0], planes[0])
    assert_close(model.objective_, minimum)
    assert (model.rank_, model.is_unique_) == (
        rank,
        len(planes) == 1 and rank == 2 + intercept,
    )


@every_rule
@pytest.mark.parametrize("seed", range(4))
def test_counts_on_dummies(seed, rule):
    rng = np.random.default_rng(seed)
    m = 2000
    X = np.hstack([np.eye(k)[rng.integers(k, size=m)] for k in (3, 7, 12)])
    y, w = rng.poisson(0.7 + X[:, 0] + 2 * X[:, 5]).astype(float), rng.integers(0, 3, m)
    model = L1LineRegressor(pivot_rule=rule, start="cold").fit(X, y, w)
    assert_optimal(model, X, y, w)
    assert (
        model.rank_ == 20 and not model.is_unique_ and not model.coef_[[2, 9, 21]].any()
    )
    order = rng.permutation(w.sum())
    copies = L1LineRegressor().fit(X.repeat(w, axis=0)[order], y.repeat(w)[order])
    assert_close(vertices(copies), vertices(model))


def test_alternates_are_capped():
    X, y = np.eye(30).repeat(2, axis=0), np.tile([0.0, 1], 30)
    model = L1LineRegressor(fit_intercept=False).fit(X, y)
    assert not model.coef_.any() and 1 <= len(model.alternate_solutions_) <= 8
    assert_optimal(model, X, y)


@pytest.mark.parametrize("m", [40, 5000])
def test_dependent_columns_get_zero(m):
    rng = np.random.default_rng(0)
    a, b, y = np.round(rng.normal(size=(3, m)), 3)
    X = np.c_[np.full(m, 0.1), a, a, np.zeros(m), b, 0.3 * a - 0.7 * b + 1000]
    model, lean = L1LineRegressor().fit(X, y), L1LineRegressor().fit(np.c_[a, b], y)
    assert_close(model.coef_, [0, lean.coef_[0], 0, 0, lean.coef_[1], 0])
    assert (model.rank_, model.is_unique_, lean.is_unique_) == (3, False, True)
    slope = L1LineRegressor().fit(X[:, :4], y).coef_[1]
    assert_close(slope, fit_line(a, y).slope, 1e-14, 0)
    X[m // 2, 2] += 1  # one row is enough to make a column independent
    assert L1LineRegressor().fit(X, y).rank_ == 4


@pytest.mark.parametrize("m", [1, 2, 9])
def test_more_features_than_rows(m):
    rng = np.random.default_rng(m)
    X, y = rng.random((m, 300)), rng.random(m)
    model = L1LineRegressor().fit(X, y)
    assert (model.rank_, model.objective_) == (m, 0) and not model.coef_[m - 1 :].any()
    assert_close(model.predict(X), y)


def test_line_through_the_origin_is_the_flattest():
    model = L1LineRegressor(fit_intercept=False)
    assert vertices(model.fit([[1], [1]], [-3, -2])).tolist() == [[0, -2], [0, -3]]
    assert vertices(model.fit([[1], [1]], [-2, 2])).tolist() == [[0, 2], [0, -2]]
    model.fit([[0], [0]], [-2, 3])
    assert (model.rank_, model.objective_, model.is_unique_) == (0, 5, False)


@every_rule
@pytest.mark.parametrize(
    ("x_unit", "x_offset", "y_unit"),
    [(1e150, 0, 1e-150), (1e-150, 0, 1e150), (800, 1.7e12, 1), (2048, 2.0**60, 1)],
)
def test_units_and_offsets_change_nothing(x_unit, x_offset, y_unit, rule):
    rng = np.random.default_rng(0)
    X = np.c_[np.arange(60.0), rng.normal(size=60)]
    y = X.sum(axis=1) + rng.standard_t(2, 60)
    moved = X * [x_unit, 1] + [x_offset, 0]
    model = L1LineRegressor(pivot_rule=rule).fit(moved, y * y_unit)
    expected = lp_minimum(X, y)
    if x_offset > 1e18:  # the intercept is 6e14, so predictions are rounded to 0.1
        expected = np.abs(y - model.predict(moved)).sum()
    assert model.objective_ / y_unit == pytest.approx(expected, rel=1e-9)
    assert_close(model.coef_ * [x_unit, 1] / y_unit, L1LineRegressor().fit(X, y).coef_)


@every_rule
@pytest.mark.parametrize(("low", "high", "degree"), [(0, 1, 10), (1990, 2020, 4)])
def test_ill_conditioned_polynomials(low, high, degree, rule):
    rng = np.random.default_rng(0)
    t = rng.uniform(-1, 1, 400)
    y = np.sin(3 * t) + rng.standard_t(2, 400) / 9
    X = np.vander(low + (high - low) * (t + 1) / 2, degree + 1, increasing=True)[:, 1:]
    model = L1LineRegressor(pivot_rule=rule).fit(X, y)
    minimum = lp_minimum(np.polynomial.chebyshev.chebvander(t, degree)[:, 1:], y)
    # The powers were rounded, which alone moves the minimum by about this much.
    assert model.rank_ == degree + 1 and model.objective_ == pytest.approx(
        minimum, rel=1e-6
    )


@pytest.mark.parametrize("start", ["auto", "cold"])
def test_noise_near_the_last_digit_is_not_taken_for_ties(start):
    rng = np.random.default_rng(4)
    X = np.c_[1.7e12 + 800 * np.arange(4000), rng.normal(size=(4000, 6))]
    y = 2 * X[:, 0] + (rng.random(4000) < 0.3) * rng.normal(size=4000)
    minimum = lp_minimum(X - X[0], y - 2 * X[:, 0], quantile=0.9)  # with no offsets
    model = L1LineRegressor(start=start, quantile=0.9).fit(X, y)
    assert model.objective_ == pytest.approx(minimum, rel=1e-8) and model.is_unique_


@every_rule
def test_huge_y_on_the_plane_does_not_blur_other_rows(rule):
    X, y = [[1, 1], [1, 1], [-1, 0], [-1, 0], [1, 0]], [2, 0.2, 1.7, 0.9, 1e11]
    model = L1LineRegressor(pivot_rule=rule).fit(X, y, [1, 2, 4, 1, 1])
    assert model.support_.tolist() == [1, 2, 4]
    assert model.objective_ == pytest.approx(2.6, rel=1e-4)


@pytest.mark.parametrize(
    "container", [sparse.csr_array, sparse.csc_matrix, sparse.lil_array]
)
def test_sparse(container):
    rng = np.random.default_rng(0)
    X, y = rng.random((50, 4)) * (rng.random((50, 4)) < 0.4), rng.random(50)
    model = L1LineRegressor().fit(container(X), y)
    assert_optimal(model, X, y)
    assert_close(model.predict(container(X)), model.predict(X))
