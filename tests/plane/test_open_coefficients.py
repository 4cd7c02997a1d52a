"""Constrained fits in which the data leave some coefficients open."""

import logging
from unittest import mock

import numpy as np
import pytest
from curves import check_curve, differences, surface_problem
from oracles import (
    assert_close,
    long_after,
    loss,
    lp_minimum,
    lp_restricted,
    penalised_loss,
)
from scipy import sparse
from scipy.linalg import orth, svdvals
from scipy.optimize import Bounds, LinearConstraint
from scipy.sparse.csgraph import connected_components
from sklearn.decomposition import PCA
from sklearn.metrics.pairwise import rbf_kernel
from sklearn.preprocessing import OneHotEncoder, SplineTransformer

from sklearn_l1line import L1LineRegressor
from sklearn_l1line._solver.plane import attempts


def assert_least_rising(model, X, y, order=1):
    C = -differences(X.shape[1], order)
    minimum = lp_restricted(X, y, None, 0.5, True, 0, -1e4, 1e4, C, 0 * C[:, 0])
    assert loss(y - model.predict(X)) == pytest.approx(minimum, rel=1e-6)
    assert (C @ model.coef_ < 1e-9).all()


@pytest.mark.parametrize("container", [np.asarray, sparse.csr_array])
def test_three_knots_for_each_age(container):
    r = np.random.default_rng(0)
    x = r.integers(0, 40, 1000) * 1.0
    y = np.round(680 / (1 + np.exp(-(x - 20) / 10 - 1.2 * r.normal(size=1000))))
    B = SplineTransformer(n_knots=120).fit_transform(x[:, None])
    rising = LinearConstraint(differences(122, 1), lb=0)
    model = L1LineRegressor(constraints=rising).fit(container(B), y)
    assert loss(y - model.predict(B)) == pytest.approx(106_193.74, abs=0.01)
    assert_least_rising(model, B, y)
    assert (model.rank_, model.is_unique_) == (40, False)


@pytest.mark.parametrize(("n_values", "n_knots", "order"), [(16, 25, 2), (9, 12, 1)])
def test_shape_on_few_values(n_values, n_knots, order):
    rng = np.random.default_rng(1)
    x = rng.integers(n_values, size=(900, 1)) * 1.0
    X, y = SplineTransformer(n_knots).fit_transform(x), x[:, 0] ** 2 / 80
    y += 0.3 * rng.standard_t(3, 900)
    shape = LinearConstraint(differences(X.shape[1], order), 0)
    assert_least_rising(L1LineRegressor(constraints=shape).fit(X, y), X, y, order)


@pytest.mark.parametrize("seed", range(5))
def test_float32_curve_on_seven_doses_rises(seed):
    rng = np.random.default_rng(seed)
    x = rng.integers(7, size=(300, 1)).astype(np.float32)
    y = x[:, 0] / (3.0 + x[:, 0]) + 0.3 * rng.standard_t(3, 300)
    splines = SplineTransformer(5)
    model = L1LineRegressor(constraints=LinearConstraint(differences(7, 1), 0))
    model.fit(X := splines.fit_transform(x), y)
    assert np.diff(model.predict(X)[np.argsort(x[:, 0])]).min() > -1e-6
    assert_least_rising(model, splines.fit_transform(x.astype(float)), y)


@pytest.mark.parametrize("huge", [1e12, 1e20, 1e30, 1e300])
def test_limits_typed_for_none_change_nothing(huge):
    rng = np.random.default_rng(0)
    Z, noise = rng.uniform(size=(400, 2)), 0.3 * rng.standard_t(3, 400)
    X, y = SplineTransformer(6).fit_transform(Z), np.sin(4 * Z).sum(axis=1) + noise
    model = L1LineRegressor(constraints=Bounds(-huge, huge)).fit(X, y)
    assert loss(y - model.predict(X)) == pytest.approx(lp_minimum(X, y))
    assert_close(model.coef_, L1LineRegressor().fit(X, y).coef_)

    grade = rng.binomial(24, 0.4, 400)
    X, y = np.eye(25)[grade], 0.2 * grade + 3 * noise
    rising = LinearConstraint(differences(25, 1), 0, huge)
    assert_least_rising(L1LineRegressor(constraints=rising).fit(X, y), X, y)


def test_far_limit_holds_if_the_free_fit_would_break_it():
    x = np.arange(30.0)
    X = np.c_[x, x + 1e-8 * np.sin(x)]
    model = L1LineRegressor(constraints=Bounds(-5e7, 5e7)).fit(X, np.sin(x))
    assert np.abs(model.coef_).max() == 5e7


@pytest.mark.parametrize("huge", [np.inf, 1e10, 1e20])
def test_conflict_beside_a_huge_limit_is_infeasible(huge):
    limits = [LinearConstraint([1, 1, 1], 1, 1), LinearConstraint([1, 1, 1], 2, huge)]
    with pytest.raises(ValueError, match="infeasible"):
        L1LineRegressor(constraints=limits).fit(np.eye(3), [1, 2, 3])


def test_nearly_empty_splines_with_typos():
    rng = np.random.default_rng(0)
    Z = rng.lognormal(0, 0.2, (900, 1)) * rng.lognormal(0, 0.02, (900, 5))
    y = (3000 * Z.prod(axis=1) * rng.lognormal(0, 0.3, 900)).round()
    Z[rng.integers(900, size=6), rng.integers(2, 5, size=6)] *= rng.uniform(3, 10, 6)
    X = SplineTransformer().fit_transform(Z.round(2))
    model = L1LineRegressor(positive=True).fit(X, y)
    minimum = lp_restricted(X, y, None, 0.5, True, 0, 0, 1e7)
    assert model.coef_.min() >= 0
    assert penalised_loss(model, X, y) <= (1 + 1e-6) * minimum


def test_rank_of_two_huge_factors_is_that_of_their_graph():
    rng = np.random.default_rng(0)
    X = OneHotEncoder().fit_transform(rng.integers(30_000, size=(70_000, 2)))
    y = rng.normal(size=70_000)
    model = L1LineRegressor(alpha=0.01).fit(X, y)
    assert model.rank_ == X.shape[1] - connected_components(X.T @ X)[0]
    assert loss(y - model.predict(X)) == pytest.approx(loss(y - np.median(y)))


@pytest.mark.parametrize("first", long_after(1, range(0, 150, 15)))
def test_slice_of_the_campaign_on_curves(first):
    for number in range(first, first + 15):
        check_curve(np.random.default_rng(number))


@pytest.mark.parametrize("seed", [0, 1, 22, 62])
def test_curve_that_stays_positive_on_a_grid(seed):
    """The splines' tails put tiny entries in the limits, and some ties far out."""
    r = np.random.default_rng(seed)
    x = r.lognormal(size=(150, 1))
    y = np.maximum(np.sin(x[:, 0]) + 0.3 * r.standard_t(3, 150), 0)
    splines = SplineTransformer(25).fit(x)
    X, G = (
        splines.transform(x),
        splines.transform(np.linspace(0, x.max(), 500)[:, None]),
    )
    model = L1LineRegressor(fit_intercept=False, constraints=LinearConstraint(G, 0))
    coef = model.fit(X, y).coef_
    assert (G @ coef >= -1e-9 * (1 + G @ np.abs(coef))).all()
    minimum = lp_restricted(X, y, None, 0.5, False, 0, -1e3, 1e3, -G, np.zeros(500))
    assert loss(y - X @ coef) <= (1 + 1e-5) * minimum


def test_fused_lasso_on_a_wide_table():
    r = np.random.default_rng(0)
    X, D = r.normal(size=(40, 300)), np.r_[np.eye(300), 3 * differences(300, 1)]
    y = X[:, 100:140].sum(axis=1) + r.normal(size=40)
    model = L1LineRegressor(alpha=0.01, penalty=D).fit(X, y)
    minimum = lp_restricted(X, y, None, 0.5, True, 0.01, -np.inf, np.inf, D=D)
    assert penalised_loss(model, X, y, None, D) == pytest.approx(minimum, rel=1e-8)


@pytest.mark.parametrize("first", long_after(1, range(10, 90, 10)))
def test_slice_of_the_campaign_on_surfaces(first):
    for number in range(first, first + 10):
        check_curve(np.random.default_rng(number), surface_problem)


@pytest.mark.parametrize("container", [np.asarray, sparse.csr_array])
@pytest.mark.parametrize("seed", long_after(4, range(24)))
def test_bumps_of_which_most_lie_far_from_the_data(seed, container):
    """Their peaks go down to 1e-200, and yet the limits compare their coefficients."""
    rng = np.random.default_rng(seed)
    x = rng.lognormal(size=(600, 1))
    X = rbf_kernel(x, np.linspace(0, x.max(), 50)[:, None], gamma=rng.choice([1, 5]))
    y = np.sin(x[:, 0]) + 0.3 * rng.standard_t(3, 600)
    rising = LinearConstraint(differences(50, 1), 0)
    assert_least_rising(L1LineRegressor(constraints=rising).fit(container(X), y), X, y)


@pytest.mark.parametrize("seed", range(4))
def test_components_of_which_most_are_rounding(seed):
    """Eight doses leave seven components, and the curve must rise all the same."""
    rng = np.random.default_rng(seed)
    x = rng.integers(8, size=(400, 1))
    B = SplineTransformer(20).fit_transform(x)
    y = np.sin(x[:, 0] / 2) + 0.3 * rng.standard_t(3, 400)
    X = (pca := PCA(svd_solver="covariance_eigh")).fit_transform(B)
    rising = LinearConstraint(differences(22, 1) @ pca.components_.T, 0)
    model = L1LineRegressor(constraints=rising).fit(X, y)
    minimum = lp_restricted(
        B, y, None, 0.5, True, 0, -99, 99, -differences(22, 1), [0] * 21
    )
    assert loss(y - model.predict(X)) == pytest.approx(minimum, rel=1e-6)


def related_splines(seed, m, n_knots=5):
    rng = np.random.default_rng(seed)
    Z = rng.lognormal(0, 0.5, (m, 1)) * rng.lognormal(0, 0.05, (m, 6))
    y = Z[:, 0] ** 1.5 * rng.lognormal(0, 0.3, m)
    return SplineTransformer(n_knots).fit_transform(Z), y


@pytest.mark.parametrize(("seed", "m"), [(6, 2000), (38, 5000), (7, 20_000)])
def test_positive_splines_are_proven_at_the_first_try(seed, m, caplog):
    """Their bases are ill-conditioned, so that rounding could hide a singular one, or
    put rows on the fit that are not. With an intercept, the bounds cost nothing."""
    X, y = related_splines(seed, m)
    with caplog.at_level(logging.DEBUG, "sklearn_l1line"):
        model = L1LineRegressor(positive=True).fit(X, y)
    assert "another try" not in caplog.text
    A = orth(np.c_[np.ones(m), X], 1e-12) * np.sqrt(m)
    minimum = lp_minimum(A, y, None, 0.5, fit_intercept=False)
    assert loss(y - model.predict(X)) == pytest.approx(minimum, rel=1e-6)


@pytest.mark.parametrize("seed", [2, 7, 11])
def test_far_limits_that_bind_stay_in_later_tries(seed, caplog):
    X, y = related_splines(seed, 150, n_knots=8)
    with caplog.at_level(logging.DEBUG, "sklearn_l1line"):
        model = L1LineRegressor(constraints=Bounds(-3e8, 3e8)).fit(X, y)
    assert caplog.text.count("certify: far_limit") == 1
    assert np.abs(model.coef_).max() <= 3e8
    nearer = lp_restricted(X, y, None, 0.5, True, 0, -1e4, 1e4)
    assert loss(y - model.predict(X)) <= (1 + 1e-5) * nearer


@pytest.mark.parametrize("seed", [356, 369, 427])
def test_rank_of_sparse_related_splines_in_any_order(seed):
    X, y = related_splines(seed, 200, n_knots=20)
    sizes = svdvals(np.c_[np.ones(200), X] / np.r_[1, X.max(axis=0) + 1e-300])
    assert not ((sizes > 1e-13) & (sizes < 1e-7)).any()
    model = L1LineRegressor(constraints=LinearConstraint(differences(132, 1, 6), 0))
    for order in np.random.default_rng(0).permuted([range(200)] * 4, axis=1):
        model.fit(sparse.csr_array(X[order]), y[order])
        assert model.rank_ == np.count_nonzero(sizes > 1e-10)


def test_long_penalty_row_leaves_the_long_moves_to_be_checked():
    rng = np.random.default_rng(0)
    levels = sparse.eye_array(150, format="csr")[np.arange(1500) % 150][:, 1:]
    powers = rng.uniform(1, 2, (1500, 1)) ** np.arange(1, 9)
    X, y = sparse.hstack([levels, powers], "csr"), rng.normal(size=1500)
    model = L1LineRegressor(alpha=1e-4, penalty=[np.r_[np.ones(149), np.zeros(8)]])
    with mock.patch.object(attempts, "certify", wraps=attempts.certify) as certify:
        model.fit(X, y)
    presolved = certify.call_args_list[0].args[0]
    assert presolved.scaling.is_sparse and presolved.long_moves is not None
