"""The default of `coef_table` where the sandwich alone would err. Truths are known."""

import warnings

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import sparse, stats
from sklearn.preprocessing import SplineTransformer

from sklearn_l1line import L1LineRegressor, coef_table

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
ROUGH = {
    "rates": lambda r, m: r.poisson(2.67, m) / r.uniform(0.95, 1.05, m),
    "counts": lambda r, m: r.poisson(2.67, m),
    "ratings": lambda r, m: r.choice(5, m, p=[0.1, 0.15, 0.25, 0.3, 0.2]),
    "yes or no": lambda r, m: 1.0 * (r.random(m) < 0.5),
    "multiples of 5": lambda r, m: 5 * (r.lognormal(3.1, 0.4, m) / 5).round(),
    "two modes": lambda r, m: r.normal(size=m) + 6 * r.integers(2, size=m),
}
GROUP = 1.0 * (np.arange(400) % 2)[:, None]


def table_of(X, y, quantile=0.5, **options):
    return coef_table(L1LineRegressor(quantile=quantile).fit(X, y), X, y, **options)


def rngs(count):
    return map(np.random.default_rng, range(count))


@pytest.mark.parametrize("kind", ROUGH)
def test_rough_y_has_few_false_effects_and_no_warning(kind):
    tables = [table_of(GROUP, ROUGH[kind](r, 400), terms="x0") for r in rngs(200)]
    low, high, p = np.array([[t.low[0], t.high[0], t.p_value[0]] for t in tables]).T
    assert np.isfinite(p).all() and np.isnan([t.std_error for t in tables]).all()
    assert np.mean(p < 0.05) <= 0.08 and np.mean((low > 0) | (high < 0)) <= 0.08


def test_rough_y_has_the_rank_test_and_its_power():
    r = np.random.default_rng(0)
    y = r.poisson(2.67 + 0.8 * GROUP[:, 0])
    table, rank = table_of(GROUP, y), table_of(GROUP, y, method="rank")
    assert table.p_value[1] < 1e-3
    assert table.p_value[1] == pytest.approx(rank.p_value[1], rel=0.1)
    assert "std_error" not in repr(table) and "the rank test's" in repr(table)
    assert table.wald_test("x0").p_value == pytest.approx(table.p_value[1])
    assert table.wald_test(table.names).p_value == pytest.approx(2 * min(table.p_value))


def test_each_quantile_is_judged_alone():
    r = np.random.default_rng(0)
    X, y = r.normal(size=(2000, 1)), r.normal(size=2000).clip(0)
    table = table_of(X, y, [0.25, 0.85])
    assert np.isnan(table.std_error).tolist() == [[True, True], [False, False]]
    assert np.isfinite(table.p_value).all() and "At quantile 0.25," in repr(table)
    with pytest.warns(UserWarning, match="band is NaN") as caught:
        low, _ = table.band(X[:1])
    assert np.isnan(low).tolist() == [[True, False]] and caught[0].filename == __file__


def test_band_of_rough_y_holds_the_true_median():
    median = np.median(ROUGH["rates"](np.random.default_rng(0), 10**6))
    bands = [table_of(GROUP, ROUGH["rates"](r, 400)).band([[0]]) for r in rngs(100)]
    assert np.mean([low <= median <= high for low, high in bands]) >= 0.92


def test_rough_y_in_groups():
    groups, p_values = np.arange(40).repeat(20), []
    for r in rngs(200):
        X = r.normal(size=(40, 1))[groups]
        y = r.poisson(r.gamma(4, 0.7, 40)[groups])
        with warnings.catch_warnings(action="ignore"):  # of a few far groups
            p_values.append(table_of(X, y, groups=groups, terms="x0").p_value[0])
    assert 0.01 <= np.mean(np.less(p_values, 0.05)) <= 0.08


def test_smooth_y_keeps_its_standard_errors():
    tables = (
        table_of(r.normal(size=(500, 2)), r.standard_t(2, 500)) for r in rngs(200)
    )
    assert sum(np.isnan(table.std_error).any() for table in tables) <= 2


def short_panel(r, units=200, times=7):
    unit, x = np.arange(units).repeat(times), r.uniform(0, 2, units * times)
    y = r.normal(size=units)[unit] + x + (1 + x) * r.normal(size=len(x))
    dummies = sparse.eye_array(units, format="csr")[unit][:, 1:]
    return sparse.hstack([x[:, None], dummies], "csr"), y, unit


@pytest.mark.parametrize("quantile", [0.5, 0.85])
def test_short_panel_holds_the_true_slope(quantile):
    truth, misses = 1 + stats.norm.ppf(quantile), 0
    for r in rngs(40):
        X, y, unit = short_panel(r)
        table = table_of(X, y, quantile, groups=unit, terms="x0")
        misses += not table.low[0] <= truth <= table.high[0]
        assert table.low[0] > 0
    assert misses <= 3


def test_short_panel_in_any_order_and_unit():
    X, y, unit = short_panel(r := np.random.default_rng(0))
    order = r.permutation(len(y))
    table = table_of(X, y, 0.75, groups=unit, terms="x0")
    other = table_of(X[order], 10 * y[order], 0.75, groups=unit[order], terms="x0")
    assert_allclose(other.std_error, 10 * table.std_error, 1e-6)


@pytest.mark.parametrize("fill", [-9999, 1e20])
def test_fill_value_in_x_leaves_the_other_errors_right(fill):
    errors = []
    for r in rngs(40):
        X, y = r.normal(size=(200, 3)), r.normal(size=200)
        X[0, 0] = fill
        with pytest.warns(UserWarning, match="of 'x0' are.*withheld.*fill values"):
            table = table_of(X, y)
        assert np.isnan([table.low[1], table.p_value[1], table.std_error[1]]).all()
        errors.append(table.std_error[2:])
    assert np.mean(errors) == pytest.approx(np.sqrt(np.pi / 2 / 200), rel=0.15)
    assert np.max(errors) < 2 * np.sqrt(np.pi / 2 / 200)


def test_joint_test_of_splines():
    splines, rejected = SplineTransformer(4, include_bias=False), 0
    for r in rngs(600):
        X = splines.fit_transform(r.random((1000, 1)))
        rejected += table_of(X, r.normal(size=1000)).wald_test().p_value < 0.05
    assert 0.03 <= rejected / 600 <= 0.075


def test_awkward_names():
    r = np.random.default_rng(0)
    X = pd.DataFrame(r.normal(size=(300, 2)), columns=["intercept", "two\nlines"])
    table = table_of(X, 5 + r.normal(size=300))
    assert table.names == ["(intercept)", "intercept", "two\nlines"]
    assert table.wald_test("intercept").p_value == pytest.approx(table.p_value[1])
    assert len(repr(table).splitlines()) == 5 and r"two\nlines" in repr(table)
    X.columns = ["intercept", "(intercept)"]
    with pytest.raises(ValueError, match="Several terms are called"):
        table_of(X, r.normal(size=300), terms="(intercept)")


def test_one_slope_beside_many_controls_has_the_whole_tables_error():
    rng, firm = np.random.default_rng(0), np.arange(250).repeat(20)
    x = rng.normal(size=len(firm))
    y = x + rng.normal(size=250)[firm] + rng.normal(size=len(firm))
    X = sparse.hstack([x[:, None], sparse.eye_array(250, format="csr")[firm][:, 1:]])
    model = L1LineRegressor().fit(X, y)
    with warnings.catch_warnings(action="ignore"):  # of the dummies
        whole = coef_table(model, X, y, groups=firm)
    own = coef_table(model, X, y, groups=firm, terms="x0")
    assert own.std_error[0] == pytest.approx(whole.std_error[1], rel=0.1)
    # The error of a median's slope under normal noise.
    assert own.std_error[0] == pytest.approx(np.sqrt(np.pi / 2 / 4750), rel=0.2)
    with pytest.raises(ValueError, match="terms"):
        own.band(X)
