"""The reference figures are from anova.rq in R's quantreg 5.94, by Roger Koenker."""

import dataclasses
import pickle
import warnings

import narwhals as nw
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from statsmodels.datasets import engel, stackloss

from sklearn_l1line import L1LineRegressor, coef_table

QUARTILES = [0.25, 0.5, 0.75]
# test_guards.py has the tests of those warnings.
pytestmark = pytest.mark.filterwarnings("ignore:.*are unreliable")


def table_of(X, y, quantile=0.5, **options):
    model = L1LineRegressor(quantile=quantile).fit(X, y)
    return coef_table(model, X, y, **{"n_resamples": 60, "random_state": 0} | options)


def sample(m=2000, n=3, seed=0, n_groups=0):
    rng = np.random.default_rng(seed)
    values = rng.normal(size=(m, n + 1))
    if n_groups:
        values += rng.normal(size=(n_groups, n + 1))[np.arange(m) % n_groups]
    return values[:, 1:], values[:, 0]


def test_figures_of_quantreg():
    data = stackloss.load_pandas()
    test = table_of(data.exog, data.endog, method="sandwich").wald_test(
        ["WATERTEMP", "ACIDCONC"]
    )
    assert test.df == (2, 17)
    assert_allclose(
        [test.statistic, test.p_value], [2.88554306237, 0.0833784834672], 1e-6
    )
    data = engel.load_pandas().data
    table = table_of(
        data[["income"]], data["foodexp"], [0.75, 0.25, 0.5], method="sandwich"
    )
    test = pickle.loads(pickle.dumps(table)).wald_test(across_quantiles=True)
    assert test.df == (2, 703) and isinstance(test.p_value, float)
    assert_allclose(
        [test.statistic, test.p_value], [15.5567007939, 2.44933775928e-07], 1e-5
    )
    with pytest.raises(dataclasses.FrozenInstanceError):
        test.df = 0


@pytest.mark.parametrize("groups", [None, np.arange(300) % 25])
@pytest.mark.parametrize("method", ["auto", "sandwich", "kernel", "bootstrap"])
def test_one_term_has_its_own_p_value_at_each_quantile(method, groups):
    table = table_of(*sample(300), [0.1, 0.5], method=method, groups=groups)
    for j, name in enumerate(table.names):
        assert_allclose(table.wald_test(name).p_value, table.p_value[:, j], 1e-8)


def test_bootstrap_of_few_groups_warns_of_a_joint_test():
    X, y = sample(600, 4)
    few, many = (
        table_of(X, y, method="bootstrap", groups=np.arange(600) % count)
        for count in (30, 100)
    )
    with pytest.warns(UserWarning, match="only 30 groups.*4 contrasts.*'auto'"):
        few.wald_test()
    with warnings.catch_warnings(action="error"):
        assert many.wald_test().df[0] == 4 and few.wald_test("x0").df == (1, 29)


def test_contrasts_in_any_form():
    table = table_of(*sample(), method="sandwich")
    C = np.array([[0, 1, -1, 0], [0, 0, 1, -1]])
    statistic = (
        C @ table.coef @ np.linalg.solve(C @ table.covariance @ C.T, C @ table.coef) / 2
    )
    named = pd.DataFrame(C[:, :0:-1], columns=["x2", "x1", "x0"])
    for terms in (C, C.tolist(), named, np.r_[1e-9 * C, [C.sum(axis=0)], [[0] * 4]]):
        test = table.wald_test(terms)
        assert test.df == (2, 1996)
        assert_allclose(
            [test.statistic, test.p_value], [statistic, stats.f.sf(statistic, 2, 1996)]
        )
    expected = table.wald_test().statistic
    for terms in (
        table.names[1:],
        pd.Index(["x2", "x0", "x1", "x0"]),
        {"x0", "x1", "x2"},
    ):
        assert table.wald_test(terms).statistic == pytest.approx(expected)
    assert table.wald_test([0, 0, 1, 0]).p_value == pytest.approx(table.p_value[2])


def test_units_a_dropped_column_and_ill_conditioning_change_nothing():
    X, y = sample()
    Z = np.c_[1e9 * X[:, 0], X[:, 0] + 1e-5 * X[:, 1], X[:, 2] + 1e4, 2 * X[:, 2]]
    for across in (False, True):
        tables = (table_of(A, y, QUARTILES, method="sandwich") for A in (X, Z))
        plain, other = (table.wald_test(across_quantiles=across) for table in tables)
        assert plain.df == other.df
        assert_allclose(other.statistic, plain.statistic, 1e-5)


def test_bootstrap_relates_the_quantiles_by_their_shared_resamples():
    X, y = sample(500, 1)
    test = table_of(X, y, [0.4, 0.6], method="bootstrap").wald_test(
        across_quantiles=True
    )
    seeds = np.random.SeedSequence(int.from_bytes(np.random.RandomState(0).bytes(16)))
    weights = [np.random.default_rng(s).exponential(size=500) for s in seeds.spawn(60)]
    model = L1LineRegressor(quantile=[0.4, 0.6])
    own, *others = (
        np.diff(model.fit(X, y, w).coef_[:, 0])[0] for w in [None, *weights]
    )
    assert test.statistic == pytest.approx(own**2 / np.var(others, ddof=1))


@pytest.mark.parametrize("quantile", [0.5, QUARTILES])
@pytest.mark.parametrize("n_groups", [0, 50])
def test_size(quantile, n_groups):
    groups, p_values = np.arange(900) % n_groups if n_groups else None, []
    for seed in range(200):
        table = table_of(*sample(900, 3, seed, n_groups), quantile, groups=groups)
        p_values.append(table.wald_test(across_quantiles=np.size(quantile) > 1).p_value)
    assert 0.01 <= np.mean(np.array(p_values) < 0.05) <= 0.1


def test_many_contrasts_on_the_plain_sandwich_warn():
    X, y = np.eye(30)[np.arange(6000) % 30, 1:], sample(6000)[1]
    with warnings.catch_warnings(action="error"):
        assert table_of(X, y).wald_test().df == (29, 5970)
    with pytest.warns(UserWarning) as caught:
        table_of(X, y, method="sandwich").wald_test()
    assert "29 contrasts too small. Use method='auto'" in str(caught[-1].message)
    assert caught[-1].filename == __file__


def test_refusals():
    X, y = sample(600, 6)
    table = table_of(np.c_[X, X[:, 0]], y)
    for call, message in [
        (lambda: table.wald_test(["x0", "z"]), "No term is called 'z'.*'intercept'"),
        (lambda: table.wald_test("x6"), "dropped 'x6'"),
        (lambda: table.wald_test(np.eye(8)), "dropped 'x6'"),
        (lambda: table.wald_test([]), "empty"),
        (lambda: table.wald_test([1, 2]), "a column for each"),
        (lambda: table.wald_test(np.full(8, np.nan)), "finite"),
        (lambda: table.wald_test(np.zeros(8)), "nothing to test"),
        (lambda: table.wald_test(across_quantiles=True), "several quantiles"),
        (lambda: table_of(X, y, method="rank").wald_test(), "no covariance"),
        (
            lambda: table_of(X, y, groups=np.arange(600) % 6).wald_test(),
            "only 6 groups",
        ),
        (
            lambda: table_of(X, y, method="bootstrap", n_resamples=5).wald_test(),
            "5 resamples",
        ),
    ]:
        with pytest.raises(ValueError, match=message):
            call()


def test_contrasts_with_labels_are_read_by_name():
    r = np.random.default_rng(0)
    X = pd.DataFrame(r.normal(size=(500, 3)), columns=[*"abc"])
    y = X @ [1, 1, 3] + r.normal(size=500)
    table = coef_table(L1LineRegressor().fit(X, y), X, y)
    one, two = {"b": -1, "a": 1}, {"c": [0, 1], "b": [-1, 0], "a": [1, -3]}
    rows = [[0, 1, -1, 0], [0, -3, 0, 1]]
    every = two | {table.names[0]: [0, 0]}
    for terms, matrix in [
        (one, rows[:1]),
        (pd.Series(one), rows[:1]),
        (pd.Series(one).to_xarray(), rows[:1]),
        ([one, pd.Series({"c": 1, "a": -3})], rows),
        (two, rows),
        *((kind(every), rows) for kind in (pa.table, pa.record_batch, pl.DataFrame)),
        (nw.from_native(pd.DataFrame(two)), rows),
    ]:
        test, expected = table.wald_test(terms), table.wald_test(matrix)
        assert (test.df, test.p_value) == (expected.df, pytest.approx(expected.p_value))
    for terms, message in [
        ({"a": 1, "z": 1}, "No term is called"),
        ({"a": 1, "b": [1, 2]}, "same number of values"),
        ({"a": np.nan}, "finite"),
        ({}, "empty"),
    ]:
        with pytest.raises(ValueError, match=message):
            table.wald_test(terms)
