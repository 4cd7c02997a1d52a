"""The figures in data/quantreg.json are those of R's quantreg 5.94 (Roger Koenker):
summary(rq(...), se="nid"), and the outer bounds of rq.fit.br(ci=TRUE, interp=FALSE)."""

import dataclasses
import json
import pickle
import warnings
from pathlib import Path

import dask.array as da
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from oracles import lp_rank_interval
from scipy import sparse, stats
from sklearn.compose import make_column_transformer
from sklearn.exceptions import NotFittedError
from sklearn.linear_model import LinearRegression
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer, OneHotEncoder, StandardScaler
from statsmodels.datasets import engel, stackloss

from sklearn_l1line import L1LineRegressor, RecencyWeights, coef_table

REFERENCE = json.loads((Path(__file__).parents[1] / "data/quantreg.json").read_text())
METHODS = ["auto", "sandwich", "kernel", "rank", "bootstrap"]
QUICK = {"n_resamples": 40, "random_state": 0}
FIELDS = ["coef", "std_error", "low", "high", "p_value", "covariance"]
pytestmark = pytest.mark.filterwarnings("error::UserWarning")
FEW_ROWS = pytest.mark.usefixtures("few_rows")


@pytest.fixture
def few_rows():
    """For tests of figures on small data. test_guards.py has those of the warnings."""
    warnings.filterwarnings(
        "ignore", ".*unreliable: (too few rows|this method|the spread)"
    )


def table_of(X, y, w=None, model=None, **options):
    model = (model or L1LineRegressor()).fit(X, y, w)
    return coef_table(model, X, y, sample_weight=w, **QUICK | options)


def sample(m=200, n=2, seed=0):
    rng = np.random.default_rng(seed)
    X = rng.normal(size=(m, n))
    return X, 0.1 + X[:, 0] + rng.normal(size=m), rng.uniform(0.5, 2, m)


def assert_same(table, other, at=(), rtol=1e-7):
    for name in FIELDS:
        assert_allclose(getattr(table, name)[at], getattr(other, name), rtol, 1e-12)


@FEW_ROWS
@pytest.mark.parametrize("case", REFERENCE, ids=lambda c: f"{c['data']}{c['quantile']}")
def test_figures_of_quantreg(case):
    if case["data"] == "engel":
        data = engel.load_pandas().data
        X, y = data[["income"]], data["foodexp"]
    else:
        X, y = stackloss.load_pandas().exog, stackloss.load_pandas().endog
    w = 1000 / X["income"] if case["weighted"] else None
    model = L1LineRegressor(quantile=case["quantile"])
    table = table_of(X, y, w, model, method="sandwich")
    assert table.names == ["intercept", *X.columns]
    assert_allclose(table.coef, case["coef"], 1e-8)
    assert_allclose(table.std_error, case["std_error"], 1e-6)
    assert_allclose(table.p_value, case["p_value"], 1e-5, 1e-15)
    if "rank_low" in case:
        table = table_of(X, y, w, model, method="rank")
        assert_allclose(
            [table.low, table.high], [case["rank_low"], case["rank_high"]], 1e-8
        )


@pytest.mark.parametrize("counts", [False, True])
@pytest.mark.parametrize(
    ("m", "n", "quantile"), [(12, 2, 0.1), (60, 3, 0.5), (300, 1, 0.8), (4000, 3, 0.3)]
)
def test_weighted_rank_intervals_against_linprog(m, n, quantile, counts):
    X, y, w = sample(m, n)
    X, y = (X.round(), y.round()) if counts else (X + 5, y)
    table = table_of(X, y, w, L1LineRegressor(quantile=quantile), method="rank")
    expected = [lp_rank_interval(X, y, w, quantile, j) for j in range(n + 1)]
    assert_allclose(np.c_[table.low, table.high], expected, 1e-7, 1e-9)
    assert np.isinf(expected).any() == (m == 12)
    assert np.isnan(table.std_error).all() and "std_error" not in repr(table)


@pytest.mark.parametrize("counts", [False, True])
@pytest.mark.parametrize("seed", range(8))
def test_rank_p_value_is_the_level_at_which_zero_leaves_the_interval(seed, counts):
    """With ties, that holds for the intercept alone."""
    X, y, w = sample(50, 2, seed)
    X, y = (X.round(), y.round()) if counts else (X, y)
    p_values = table_of(X, y, w, method="rank").p_value
    for j, p in enumerate(p_values[: 1 if counts else 3]):
        low, high = lp_rank_interval(X, y, w, 0.5, j, 1 - p * 0.999)
        assert low <= 1e-9 and high >= -1e-9
        if p < 0.99:
            low, high = lp_rank_interval(X, y, w, 0.5, j, 1 - p * 1.001)
            assert low > 1e-9 or high < -1e-9


@pytest.mark.parametrize("method", METHODS)
def test_weights_have_no_unit_and_those_of_the_constructor_count(method):
    X, y, w = sample()
    table = table_of(X, y, w, method=method)
    assert_same(table, table_of(X, y, 10 * w, method=method))
    model = L1LineRegressor(sample_weight=np.sqrt(w))
    assert_same(table, table_of(X, y, np.sqrt(w), model, method=method))
    padded = np.r_[X, X], np.r_[y, -y], np.r_[w, 0 * w]
    assert_same(table, table_of(*padded, method=method))


@pytest.mark.parametrize("method", METHODS)
def test_sequence_of_quantiles(method):
    X, y, _ = sample()
    table = table_of(X, y, None, L1LineRegressor(quantile=[0.7, 0.3]), method=method)
    for k, quantile in enumerate([0.7, 0.3]):
        single = table_of(X, y, None, L1LineRegressor(quantile=quantile), method=method)
        assert_same(table, single, k)
    assert table.to_frame().loc[(0.3, "x1"), "low"] == table.low[1, 2]
    assert [ax.get_title() for ax in table.plot()] == table.names
    plt.close("all")


@pytest.mark.parametrize("method", METHODS)
def test_dropped_column_gets_nan_and_changes_nothing_else(method):
    X, y, _ = sample()
    table = table_of(np.c_[X, X.sum(axis=1)], y, method=method)
    plain = table_of(X, y, method=method)
    for name in FIELDS[1:5]:
        assert_allclose(getattr(table, name), [*getattr(plain, name), np.nan])
    assert np.isnan(table.covariance[3]).all()


@pytest.mark.parametrize("method", METHODS)
def test_units_offsets_and_ill_conditioning(method):
    X, y, _ = sample()
    plain = table_of(X, y, method=method)
    moved = table_of(X * [1e-9, 1e3] + [0, 1.7e9], 1e6 * y, method=method)
    assert_allclose(moved.low[1:] / [1e15, 1e3], plain.low[1:], 1e-6)
    assert_allclose(moved.p_value[1:], plain.p_value[1:], 1e-5)
    if method == "auto":
        return  # other columns would make other terms, with other needs
    near = table_of(np.c_[X[:, 0], X[:, 0] + 1e-6 * X[:, 1]], y, method=method)
    assert_allclose(1e-6 * near.high[2], plain.high[2], 1e-6)
    assert_allclose(near.p_value[2], plain.p_value[2], 1e-5)


@FEW_ROWS
@pytest.mark.parametrize("method", METHODS[1:])
def test_many_levels_give_what_their_dense_rotation_does(method):
    """The first column's coefficient is the same in both, by the two routes."""
    X, y, w = sample(1300, 1)
    levels = OneHotEncoder(drop="first").fit_transform(np.arange(1300)[:, None] % 64)
    rotation = stats.ortho_group.rvs(63, random_state=0)
    options = {"method": method, "n_resamples": 5}
    table = table_of(sparse.hstack([X, levels]), y, w, **options)
    dense = table_of(np.c_[X, levels @ rotation], y, w, **options)
    for name in FIELDS[:5]:
        assert_allclose(getattr(table, name)[:2], getattr(dense, name)[:2], 1e-6)


@pytest.mark.parametrize("n", [1, 3])
def test_bootstrap_is_a_loop_of_weighted_fits_for_any_n_jobs(n, capsys):
    X, y, _ = sample(5000, n)
    table = table_of(X, y, method="bootstrap", verbose=True)
    assert "Done  20 " in capsys.readouterr().err
    seeds = np.random.SeedSequence(int.from_bytes(np.random.RandomState(0).bytes(16)))
    weights = (np.random.default_rng(s).exponential(size=5000) for s in seeds.spawn(40))
    coefs = [L1LineRegressor().fit(X, y, w).coef_ for w in weights]
    assert_allclose(table.covariance[1:, 1:], np.cov(coefs, rowvar=False), 1e-7)
    shared = table_of(X, y, method="bootstrap", n_jobs=2)
    assert_array_equal(shared.covariance, table.covariance)


@pytest.mark.parametrize("method", ["sandwich", "bootstrap"])
def test_copies_of_a_row_in_its_group_add_no_certainty(method):
    warnings.filterwarnings("ignore", ".*y is too discrete")  # copies make heaps
    X, y, _ = sample(400)
    options = {"method": method, "n_resamples": 200}
    labels = pd.Series(np.arange(400).repeat(9)).astype(str)
    copies = X.repeat(9, axis=0), y.repeat(9) + np.linspace(0, 1e-6, 3600) ** 2 * 1e9
    grouped = table_of(*copies, groups=labels, **options)
    assert_allclose(grouped.std_error, np.sqrt(np.pi / 2 / 400), 0.35)
    assert (table_of(*copies, **options).std_error < grouped.std_error / 2).all()


def test_pipeline_names_band_and_html():
    X, y, _ = sample()
    frame = pd.DataFrame({"<b>": X[:, 0], "kind": np.where(X[:, 1] > 0, "$a", "$b")})
    columns = make_column_transformer(
        (StandardScaler(), ["<b>"]),
        (OneHotEncoder(drop="first"), ["kind"]),
        verbose_feature_names_out=False,
    )
    model = make_pipeline(columns, "passthrough", L1LineRegressor()).fit(frame, y)
    table = coef_table(model, frame, y)
    assert (
        table.names == ["intercept", "<b>", "kind_$b"] == list(table.to_frame().index)
    )
    assert "&lt;b&gt;" in table._repr_html_() and "<b>" not in table._repr_html_()
    A, centre = np.c_[np.ones(200), columns.transform(frame)], model.predict(frame)
    half = stats.t.ppf(0.975, 197) * np.sqrt(np.diag(A @ table.covariance @ A.T))
    model.fit(frame[:50], -y[:50])  # must not reach the table
    assert_allclose(
        pickle.loads(pickle.dumps(table)).band(frame), [centre - half, centre + half]
    )
    ax = table.plot()
    assert_allclose(
        ax.collections[0].get_segments()[1][:, 0], [table.low[1], table.high[1]]
    )
    plt.close("all")
    with pytest.raises(dataclasses.FrozenInstanceError):
        table.low = 0


def test_no_intercept_no_names_and_recency():
    X, y, _ = sample()
    last = L1LineRegressor(fit_intercept=False, sample_weight=RecencyWeights(9))

    model = make_pipeline(FunctionTransformer(np.sinh), last).fit(X, y)
    table = coef_table(model, X, y, method="bootstrap", **QUICK)
    assert table.names == ["x0", "x1"] and table.low[0] < last.coef_[0] < table.high[0]
    assert_allclose(table.band(0 * X), 0)


@FEW_ROWS
@pytest.mark.parametrize("method", ["auto", "sandwich", "kernel", "bootstrap"])
def test_no_confident_wrong_number(method):
    X, y, _ = sample()
    if method != "auto":  # test_default_inference.py has its cases
        with pytest.warns(UserWarning, match="discrete.*method='auto'"):
            table = table_of(X, 1.0 * (y > 2), method=method)
        assert np.isnan(table.p_value).all()
    with pytest.warns(UserWarning, match="too few rows.*less extreme quantile"):
        table_of(X, y, None, L1LineRegressor(quantile=0.99), method=method)
    once = np.c_[X, np.arange(200) == 7]
    with pytest.warns(UserWarning, match="'x2'.*too few rows"):
        table = table_of(once, y, method=method)
    assert np.isnan(table.std_error).tolist() == [False, False, False, True]
    assert np.flatnonzero(np.isnan(table.band(once)[0])).tolist() == [7]
    assert table_of(once, y, method="rank").high[3] == np.inf
    with pytest.warns(UserWarning, match="only 8 groups"):
        table_of(X, y, method=method, groups=np.arange(200) % 8)


def test_refusals():
    X, y, w = sample()
    model, groups = L1LineRegressor().fit(X, y), np.arange(200) % 25
    for arguments, options, message in [
        ((L1LineRegressor(alpha=0.1).fit(X, y), X, y), {}, "penalised"),
        ((L1LineRegressor(positive=True).fit(X, y), X, y), {}, "constrained"),
        ((LinearRegression().fit(X, y), X, y), {}, "needs a fitted L1Line"),
        ((model, X, y + 1), {}, "not the data"),
        ((model, X[1:], y[1:]), {}, "not the data"),
        ((model, np.r_[X, X], np.r_[y, y]), {}, "not the data"),
        ((model, X, y), {"sample_weight": w}, "not the data"),
        ((model, X[:, :1], y), {}, "expecting 2 features"),
        ((model, X, y * np.nan), {}, "NaN"),
        ((L1LineRegressor().fit(X[:4], y[:4]), X[:4], y[:4]), {}, "too few rows"),
        ((model, X, y), {"groups": groups % 2}, "too few groups"),
        ((model, X, y), {"groups": groups[1:]}, "same length"),
        ((model, X, y), {"groups": np.where(groups, groups, np.nan)}, "missing label"),
        ((model, X, y), {"groups": groups, "method": "rank"}, "cannot honour groups"),
        ((model, da.from_array(X), y), {}, "compute"),
        ((model, X, y), {"method": "nid"}, "method must be one of"),
        ((model, X, y), {"confidence_level": 95}, "such as 0.95"),
        ((model, X, y), {"method": "bootstrap", "n_resamples": 1}, "2 or more"),
    ]:
        with pytest.raises((ValueError, TypeError), match=message):
            coef_table(*arguments, **options)
    with pytest.raises(NotFittedError):
        coef_table(L1LineRegressor(), X, y)
    with pytest.raises(ValueError, match="no band"):
        coef_table(model, X, y, method="rank").band(X)
    wide = sparse.eye_array(5001, format="csr")
    with pytest.raises(ValueError, match="fewer than 5,000"):
        table_of(wide, np.arange(5001.0))


@FEW_ROWS
@pytest.mark.parametrize("method", ["sandwich", "rank"])
def test_slice_of_the_coverage_simulation(method):
    """300 draws at 95% cover from 274 to 294 times, 99 times in 100."""
    warnings.filterwarnings("ignore", ".*y is too discrete")  # by chance, in one draw
    tables = (table_of(*sample(200, 1, seed)[:2], method=method) for seed in range(300))
    assert 274 <= sum(table.low[1] <= 1 <= table.high[1] for table in tables) <= 294
