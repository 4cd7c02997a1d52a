"""Penalty vectors, matrices and `Differences`, against linprog."""

import pickle

import dask.array as da
import numpy as np
import pandas as pd
import pytest
from curves import differences
from oracles import assert_close, loss, lp_minimum, lp_restricted, penalised_loss
from scipy import sparse
from scipy.optimize import Bounds
from sklearn.base import clone
from sklearn.model_selection import GridSearchCV
from sklearn.neighbors import kneighbors_graph
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import OneHotEncoder, SplineTransformer

from sklearn_l1line import Differences, L1LineRegressor, coef_table


def assert_minimal(model, X, y, w, D, C=None):
    # linprog takes a spline's tiny values for 0, and unbounded it would lean on that.
    low, b = 0 if model.positive else -300, None if C is None else np.zeros(len(C))
    settings = model.quantile, model.fit_intercept, model.alpha, low, 300
    minimum = lp_restricted(X, y, w, *settings, C, b, D)
    assert penalised_loss(model, X, y, w, D) == pytest.approx(minimum, rel=1e-7)


def curve(kind, m=300):
    rng = np.random.default_rng(0)
    x = {
        "even": rng.uniform(0, 10, (m, 1)),
        "gap": rng.uniform(0, 3, (m, 1)) + 7 * rng.integers(2, size=(m, 1)),
        "few values": 1.0 * rng.integers(9, size=(m, 1)),
        "three curves": rng.gamma(3, size=(m, 3)),
    }[kind]
    y = np.sin(x).sum(axis=1) + 0.3 * rng.standard_t(3, m)
    return x, SplineTransformer(20).fit_transform(x), y, rng.integers(0, 4, m) * 1.0


KINDS = ["even", "gap", "few values", "three curves"]


@pytest.mark.parametrize("alpha", [1e-6, 1e-3, 0.1])
@pytest.mark.parametrize("order", [1, 2, 3])
@pytest.mark.parametrize("kind", KINDS)
def test_smoothed_curve(kind, order, alpha):
    x, X, y, w = curve(kind)
    penalty = Differences(order, n_blocks=x.shape[1])
    model = L1LineRegressor(quantile=0.8, alpha=alpha, penalty=penalty).fit(X, y, w)
    assert_minimal(model, X, y, w, differences(X.shape[1], order, x.shape[1]))


@pytest.mark.parametrize("alpha", [1e3, 1e10, 1e300])
@pytest.mark.parametrize("order", [1, 2, 3, 4])
@pytest.mark.parametrize("kind", KINDS)
def test_huge_alpha_gives_the_polynomial(kind, order, alpha):
    x, X, y, _ = curve(kind)
    penalty = Differences(order, n_blocks=x.shape[1])
    model = L1LineRegressor(alpha=alpha, penalty=penalty).fit(X, y)
    powers = np.hstack([(x - 4) ** k for k in range(order)])
    assert loss(y - model.predict(X)) == pytest.approx(lp_minimum(powers, y))


@pytest.mark.parametrize("alpha", [1e-300, 1e-14, 1e-10])
@pytest.mark.parametrize("kind", KINDS[:3])
def test_negligible_alpha_leaves_the_least_loss(kind, alpha):
    _, X, y, _ = curve(kind)
    model = L1LineRegressor(alpha=alpha, penalty=Differences(2)).fit(X, y)
    assert loss(y - model.predict(X)) == pytest.approx(lp_minimum(X, y), rel=1e-4)


@pytest.mark.parametrize("container", [np.asarray, sparse.csc_array, da.from_array])
def test_bands_that_are_smooth_rising_and_concave(container):
    x, X, y, w = curve("gap")
    y, shape = y + np.log1p(x[:, 0]), [Differences(1), Differences(2, sign=-1)]
    options = {"alpha": 0.002, "penalty": Differences(3), "constraints": shape}
    bands = L1LineRegressor(quantile=[0.1, 0.9], **options).fit(container(X), y, w)
    C = np.r_[-differences(22, 1), differences(22, 2)]
    for quantile, coef in zip(bands.quantile, bands.coef_, strict=True):
        model = L1LineRegressor(quantile=quantile, **options).fit(X, y, w)
        assert_minimal(model, X, y, w, differences(22, 3), C)
        assert_close(coef, model.coef_, 1e-7, 1e-9)


@pytest.mark.parametrize(
    "container", [sparse.csr_array, lambda X: da.from_array(X, 30_000)]
)
def test_smoothing_many_rows_gives_the_plain_fit(container):
    _, X, y, _ = curve("gap", 120_000)
    model = L1LineRegressor(alpha=1e-4, penalty=Differences(3))
    plain = clone(model).set_params(start="l2").fit(X, y)
    assert_close(model.fit(container(X), y).coef_, plain.coef_, 1e-7, 1e-9)


@pytest.mark.parametrize("alpha", [1e-4, 3e-3, 1])
@pytest.mark.parametrize("form", [sparse.coo_matrix, sparse.csr_array.toarray])
def test_fused_lasso_on_a_graph(form, alpha):
    rng = np.random.default_rng(0)
    places, region = rng.random((60, 2)), rng.integers(55, size=400)
    ends = kneighbors_graph(places, 4).nonzero()
    eye = sparse.eye_array(60, format="csr")
    D = sparse.vstack(
        [eye[ends[0]] - eye[ends[1]], 0.1 * eye, -0.1 * eye[:9], 0 * eye[:1]]
    )
    X, y = eye[region], (3 * (places[region, 0] > 0.5) + rng.normal(size=400)).round()
    model = L1LineRegressor(alpha=alpha, penalty=form(sparse.csr_array(D))).fit(X, y)
    assert_minimal(model, X, y, None, D)


@pytest.mark.parametrize("n_levels", [30, 600])
@pytest.mark.parametrize("positive", [False, True])
def test_shrunken_levels_beside_free_slopes(n_levels, positive):
    rng = np.random.default_rng(0)
    levels = OneHotEncoder().fit_transform(rng.integers(n_levels, size=(1200, 1)))
    X = sparse.hstack([rng.normal(size=(1200, 2)), levels], "csr")
    y = X @ rng.normal(size=X.shape[1]) + rng.normal(size=1200)
    factors = np.r_[0, 0, rng.uniform(0.5, 2, levels.shape[1])]
    options = {"alpha": 0.3 / n_levels, "positive": positive}
    model = L1LineRegressor(penalty=factors, **options).fit(X, y)
    assert_minimal(model, X, y, None, np.diag(factors))
    assert (model.coef_[2:] == 0).any()
    other = L1LineRegressor(penalty=sparse.diags_array(factors), **options).fit(X, y)
    assert_close(other.coef_, model.coef_)


def test_knot_at_every_x():
    r = np.random.default_rng(0)
    x = np.sort(r.random(600))
    X, y = sparse.eye_array(600, format="csr"), np.log(x + r.random(600))
    D = differences(599, 1) @ (differences(600, 1) / np.diff(x)[:, None])
    model = L1LineRegressor(quantile=0.05, alpha=1 / 600, penalty=D).fit(X, y)
    # With entries of up to 1e6, linprog ends a little above the minimum.
    minimum = lp_restricted(X, y, None, 0.05, True, 1 / 600, -99, 99, D=D)
    assert penalised_loss(model, X, y, None, D) <= (1 + 1e-9) * minimum


def test_penalty_is_matched_by_name():
    rng = np.random.default_rng(0)
    X = pd.DataFrame(rng.normal(size=(99, 3)), columns=["a", "b", "c"])
    y = X.sum(axis=1)
    by_name = pd.Series({"c": 9.0, "a": 0, "b": 0})
    for penalty in (by_name, by_name.to_frame().T):
        model = L1LineRegressor(alpha=1, penalty=penalty).fit(X, y)
        assert (model.coef_ == 0).tolist() == [False, False, True]
    with pytest.raises(ValueError, match="columns of X are"):
        L1LineRegressor(alpha=1, penalty=by_name.rename({"c": "d"})).fit(X, y)


def test_differences_take_their_size_from_x_and_can_be_tuned():
    x, _, y, _ = curve("even")
    smoother = L1LineRegressor(alpha=0.003, penalty=Differences())
    grid = {
        "splinetransformer__n_knots": [3, 25],
        "l1lineregressor__penalty__order": [0, 3],
    }
    search = GridSearchCV(make_pipeline(SplineTransformer(), smoother), grid).fit(x, y)
    assert sorted(search.best_params_.values()) == [3, 25]
    stored = pickle.loads(pickle.dumps(search.best_estimator_))
    assert repr(stored[-1].penalty) == "Differences(order=3)"
    with pytest.raises(ValueError, match="penalised or constrained, which biases"):
        coef_table(stored, x, y)


@pytest.mark.parametrize(
    "options", [{"penalty": Differences()}, {"alpha": 1, "penalty": [0, 0]}]
)
def test_penalty_of_no_force_is_the_free_fit(options):
    _, X, y, _ = curve("even")
    X = X[:, 9:11]
    model = L1LineRegressor(**options).fit(X, y)
    assert_close(
        coef_table(model, X, y).low, coef_table(L1LineRegressor().fit(X, y), X, y).low
    )


@pytest.mark.parametrize(
    ("penalty", "message"),
    [
        ([1, 1], "shape .2,., but X has 4 features"),
        (np.ones((4, 5)), "a column for each"),
        (sparse.eye_array(3), "a column for each"),
        (0.5, "alpha sets the strength"),
        ("l2", "For the lasso, leave it out"),
        ([1, -2, 1, 1], "negative factor, -2 for feature 1"),
        ([1, np.nan, 1, 1], "NaN"),
        (sparse.csr_array([[1, np.nan, 0, 0]]), "NaN"),
        ([1, np.inf, 1, 1], "infinite"),
        (Differences(n_blocks=3), "does not divide the 4 columns"),
        (Differences(2, n_blocks=2), "needs more than 2 columns in each block"),
        (Differences(1.5), "order of Differences must be an integer"),
        (Differences(n_blocks=0), "1 or more"),
        (Differences(sign=0), "1 or -1"),
    ],
)
def test_slips_leave_the_estimator_as_it_was(penalty, message):
    model = L1LineRegressor(constraints=Bounds(0, 1)).fit(np.eye(2), [0, 1])
    with pytest.raises((ValueError, TypeError), match=message):
        model.set_params(penalty=penalty).fit(np.eye(4), range(4))
    assert model.n_features_in_ == 2
