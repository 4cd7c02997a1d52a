"""`coef_table` on survey data, and its `terms` and `is_reliable`."""

import pickle
import warnings

import numpy as np
import pandas as pd
import pytest
from oracles import assert_close
from scipy import stats

from sklearn_l1line import L1LineRegressor, coef_table


def stratified(rng, m, rate):
    """Rows with y over 1 are kept at this rate, and weighted by its inverse."""
    y = rng.normal(size=6 * m)
    chance = np.where(y > 1, rate, 1)
    kept = np.flatnonzero(rng.random(len(y)) * max(rate, 1) < chance)[:m]
    return rng.normal(size=(m, 1)), y[kept], 1 / chance[kept]


@pytest.mark.parametrize("rate", [0.2, 5])
def test_error_under_sampling_weights_is_the_asymptotic_one(rate):
    m, q, rng, errors = 10_000, 0.9, np.random.default_rng(0), []
    for _ in range(8):
        X, y, w = stratified(rng, m, rate)
        model = L1LineRegressor(quantile=q).fit(X, y, w)
        table = coef_table(model, X, y, sample_weight=w)
        errors.append(table.std_error[1])
    light = stats.norm.cdf(1)
    scores = light * (1 - q) ** 2 + ((q - light) * (1 - q) ** 2 + (1 - q) * q**2) / rate
    population = m / (light + rate * (1 - light))
    expected = np.sqrt(scores / population) / stats.norm.pdf(stats.norm.ppf(q))
    assert np.mean(errors) == pytest.approx(expected, rel=0.15)
    assert table.is_reliable.all() and table.method == "auto"
    scaled = coef_table(model, X, y, sample_weight=10 * w)
    assert_close(scaled.std_error, table.std_error, 1e-6)


@pytest.mark.parametrize("method", ["sandwich", "kernel", "rank"])
def test_methods_that_ignore_sampling_weights_say_so(method):
    X, y, w = stratified(np.random.default_rng(0), 3000, 0.2)
    model = L1LineRegressor(quantile=0.9).fit(X, y, w)
    with pytest.warns(UserWarning, match="are unreliable.*method='auto'"):
        coef_table(model, X, y, sample_weight=w, method=method)


def wages(rng):
    y = rng.lognormal(3, 0.5, 600)
    y = np.where(rng.random(600) < 0.3, 5 * (y / 5).round(), y)
    return rng.normal(size=(600, 2)), y, [0.25, 0.5, 0.75]


def counts(rng):
    return rng.normal(size=(1000, 3)), rng.poisson(10.5, 1000), 0.5


def two_modes(rng):
    y = rng.normal(size=500) + 5 * rng.integers(2, size=500)
    return rng.integers(2, size=(500, 1)), y, 0.5


@pytest.mark.parametrize("design", [wages, counts, two_modes])
def test_rough_y_is_seldom_jointly_significant(design):
    errors = 0
    for seed in range(50):
        X, y, quantile = design(np.random.default_rng(seed))
        with warnings.catch_warnings(action="ignore"):
            table = coef_table(L1LineRegressor(quantile=quantile).fit(X, y), X, y)
            test = table.wald_test(across_quantiles=design is wages)
        errors += test.p_value < 0.05
    assert errors <= 5  # 5% of 50 draws give more, 4 times in 100


@pytest.mark.parametrize("mean", [150, 400, 5000])
def test_finely_rounded_y_is_no_cause_for_doubt(mean):
    rng = np.random.default_rng(0)
    X, y = rng.normal(size=(1000, 3)), rng.poisson(mean, 1000)
    table = coef_table(L1LineRegressor().fit(X, y), X, y)
    assert table.is_reliable.all() and np.isfinite(table.std_error).all()


def test_sandwich_warns_of_a_gap_between_modes():
    X, y, _ = two_modes(np.random.default_rng(0))
    with pytest.warns(UserWarning, match="uneven near the fit.*method='auto'"):
        coef_table(L1LineRegressor().fit(X, y), X, y, method="sandwich")


@pytest.fixture(scope="module")
def towns():
    """Two features that matter, and a factor with rare levels."""
    rng = np.random.default_rng(0)
    X = pd.DataFrame(rng.normal(size=(400, 2)), columns=["age", "pay"])
    X["town"] = np.minimum(rng.zipf(2, 400), 12).astype(str)
    X = pd.get_dummies(X, drop_first=True, dtype=float)
    return X, X["pay"] + rng.normal(size=400)


@pytest.mark.parametrize("quantile", [0.5, [0.4, 0.6]])
@pytest.mark.parametrize("method", ["auto", "sandwich", "rank", "bootstrap"])
def test_terms_are_rows_of_the_whole_table(towns, method, quantile):
    model = L1LineRegressor(quantile=quantile).fit(*towns)
    options = {"method": method, "n_resamples": 20, "random_state": 0}
    with warnings.catch_warnings(action="ignore"):
        whole = coef_table(model, *towns, **options)
    with warnings.catch_warnings(action="error"):
        part = coef_table(model, *towns, terms=["pay", "age", "pay"], **options)
    part = pickle.loads(pickle.dumps(part))
    assert part.names == ["pay", "age"] and "town" not in repr(part)
    for name in ("coef", "std_error", "low", "high", "p_value", "is_reliable"):
        assert_close(getattr(part, name), getattr(whole, name)[..., [2, 1]])
    assert_close(part.covariance, whole.covariance[..., [2, 1], :][..., [2, 1]])
    if method != "rank":
        assert_close(part.band(towns[0]), whole.band(towns[0]))
        assert_close(part.wald_test().p_value, whole.wald_test(part.names).p_value)
        contrast = {"age": 1, "pay": -2}
        assert_close(
            part.wald_test([1.0, -0.5]).p_value, whole.wald_test(contrast).p_value
        )


def test_is_reliable_is_what_the_print_marks(towns):
    model = L1LineRegressor(quantile=[0.5, 0.9]).fit(*towns)
    with pytest.warns(UserWarning, match="town_"):
        table = coef_table(model, *towns)
    lines = repr(table).splitlines()[2 : 2 + table.coef.size]
    assert table.is_reliable.ravel().tolist() == ["!" not in line for line in lines]
    assert (
        table.to_frame()["is_reliable"].tolist() == table.is_reliable.ravel().tolist()
    )
    rare = table.names[table.is_reliable[1].argmin()]
    with pytest.warns(UserWarning, match=f"p-values of '{rare}' are"):
        assert not coef_table(model, *towns, terms=rare).is_reliable[1, 0]


@pytest.mark.parametrize(
    ("terms", "message"), [("wage", "No term is called"), ([], "empty"), (1, "a name")]
)
def test_slips_in_terms(towns, terms, message):
    with pytest.raises((TypeError, ValueError), match=message):
        coef_table(L1LineRegressor().fit(*towns), *towns, terms=terms)


@pytest.mark.filterwarnings("ignore:At quantile")
def test_rows_of_negligible_weight_change_no_error():
    """The bandwidth depends on the number of rows, so both tables have them all."""
    rng = np.random.default_rng(0)
    X, y = rng.normal(size=(1000, 2)), rng.normal(size=1000)
    errors = []
    for light in (1e-5, 1e-12):
        w = np.where(np.arange(1000) < 50, light, 1)
        model = L1LineRegressor().fit(X, y, w)
        errors.append(coef_table(model, X, y, sample_weight=w).std_error)
    assert errors[1] == pytest.approx(errors[0], rel=1e-3)
