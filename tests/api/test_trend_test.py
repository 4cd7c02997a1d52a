from functools import partial

import dask.array as da
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal
from oracles import lp_rank_interval
from scipy import stats
from scipy.signal import lfilter
from shapes import SHAPES
from statsmodels.datasets import engel

from sklearn_l1line import L1LineRegressor, coef_table, fit_line, trend_test

#: The test that takes the rows as independent, whose figures are known exactly.
plain_test = partial(trend_test, serial_correlation=False)


def numbers(test):
    return np.array([np.asarray(value) for value in vars(test).values()], dtype=float)


def autoregressive(rho, shape, seed=0):
    noise = np.random.default_rng(seed).normal(size=(shape[0], shape[1] + 50))
    return lfilter([1], [1, -rho], noise)[:, 50:]


def statistic_of(x, y, q):
    """The rows at the quantile share a score. All but one of them lessen the
    variance."""
    level = np.quantile(y, q, method="inverted_cdf")
    scores, count = q * (y > level) + (q - 1) * (y < level), np.sum(y == level)
    scores[y == level] = shared = -scores.sum() / count
    variance = q * (1 - q) - (count - 1) * (q - shared) * (shared + 1 - q) / len(y)
    return (x - x.mean()) @ scores / np.sqrt(variance * len(x) * x.var())


def test_figures_of_quantreg():
    data = engel.load_pandas().data
    test = plain_test(data["income"], data["foodexp"], quantile=0.25)
    assert_allclose([test.low, test.high], [0.4165693852, 0.5117394603], 1e-9)
    assert (type(test.low), type(test.n_obs), test.n_obs) == (float, int, 235)


@pytest.mark.parametrize("seed", range(60))
def test_small_series_with_ties_against_linprog(seed):
    rng = np.random.default_rng(seed)
    m, quantile = rng.integers(4, 40), rng.choice([0.5, 0.5, 0.25, 0.9])
    x = np.arange(m) // rng.choice([1, 2])
    y = np.round(x * rng.choice([0, 0.1]) + rng.normal(size=m), rng.choice([0, 1, 9]))
    test, data = plain_test(x, y, quantile=quantile), (x[:, None], y, None, quantile, 1)
    assert_allclose([test.low, test.high], lp_rank_interval(*data), 1e-8, 1e-10)
    assert test.statistic == pytest.approx(statistic_of(x, y, quantile), abs=1e-9)
    assert test.p_value == pytest.approx(2 * stats.t.sf(abs(test.statistic), m - 2))
    if len(set(y)) < m:
        return
    low, high = lp_rank_interval(*data, 1 - test.p_value * 0.999)
    assert low <= 1e-9 and high >= -1e-9
    if test.p_value < 0.99:
        low, high = lp_rank_interval(*data, 1 - test.p_value * 1.001)
        assert low > 1e-9 or high < -1e-9


@pytest.mark.filterwarnings("ignore:.*are unreliable")
@pytest.mark.parametrize("quantile", [0.5, 0.8, 0.999])
@pytest.mark.parametrize("shape", [name for name in SHAPES if name != "lens"])
def test_long_series_against_the_other_engine(shape, quantile):
    x, y = SHAPES[shape](np.random.default_rng(0), 8000)
    for target in (y, np.random.default_rng(1).permutation(y)):
        model = L1LineRegressor(quantile=quantile).fit(x[:, None], target)
        test = plain_test(x, target, quantile=quantile)
        if model.rank_ < 2:
            assert np.isnan(test.slope)
            continue
        table = coef_table(model, x[:, None], target, method="rank")
        assert_allclose(
            [test.low, test.high], [table.low[1], table.high[1]], 1e-7, 1e-9
        )
        assert_allclose(test.p_value, table.p_value[1], 1e-2, 1e-12)


def test_short_constant_and_empty_series():
    y = np.full((5, 30), np.nan)
    y[0], y[1, :4], y[2, :2], y[3, 0] = 7, [1, 2, 4, 3], [1, 2], 5
    for serial in (False, True):
        test = trend_test(
            np.arange(30), y, nan_policy="omit", serial_correlation=serial
        )
        assert_array_equal(test.high, [0, np.inf, np.inf, np.inf, np.nan])
        assert_array_equal(test.low, -test.high)
        assert_array_equal(test.p_value[[0, 2, 3, 4]], [1, 1, np.nan, np.nan])
        assert test.n_obs.tolist() == [30, 4, 2, 1, 0]


@pytest.mark.parametrize("serial", [False, True])
def test_many_series_with_dates_gaps_threads_dask_and_xarray(serial):
    days = pd.date_range("2000-01-01", periods=60, freq="MS")
    y = autoregressive(0.5, (2000, 60))
    y[np.random.default_rng(1).random(y.shape) < 0.1] = np.nan
    options = {"nan_policy": "omit", "serial_correlation": serial}
    found = numbers(trend_test(days, y.T, axis=0, n_jobs=2, **options))
    for k in (0, 1999):
        order = np.random.default_rng(k).permutation(np.flatnonzero(~np.isnan(y[k])))
        alone = trend_test(days[order], y[k, order], **options)
        assert_allclose(found[:, k], numbers(alone))
        assert alone.slope == fit_line(days[order], y[k, order]).slope
    cube = xr.DataArray(da.from_array(y, (700, 25)), {"time": days}, ["pixel", "time"])
    lazy = trend_test(cube.time, cube.T, dim="time", **options)
    assert isinstance(lazy.p_value.data, da.Array) and lazy.low.dims == ("pixel",)
    assert_array_equal(numbers(lazy), found)


def test_serial_correction_at_the_median_is_the_sum_of_arcsines():
    x, y = np.arange(200), autoregressive(0.6, (1, 200))[0]
    test, fit = trend_test(x, y), fit_line(x, y)
    signs = np.sign((y - fit.intercept - fit.slope * x).round(9))
    r = (signs[1:] * signs[:-1]).mean() / signs.var() + 3 / 200
    assert test.lag1 == pytest.approx(np.sin(np.pi * r / 2), abs=1e-3)
    factor = 1 + 2 * np.sum(
        (1 - x / 200)[1:] * 2 / np.pi * np.arcsin(test.lag1 ** x[1:])
    )
    expected = lp_rank_interval(x[:, None], y, None, 0.5, 1, inflation=factor)
    assert_allclose([test.low, test.high], expected, 1e-6)


@pytest.mark.parametrize("gaps", [0, 0.3])
@pytest.mark.parametrize("quantile", [0.5, 0.9])
def test_slice_of_the_coverage_simulation(quantile, gaps):
    y = autoregressive(0.6, (3000, 400))
    y[np.random.default_rng(1).random(y.shape) < gaps] = np.nan

    def coverage(serial):
        options = {"quantile": quantile, "serial_correlation": serial}
        test = trend_test(np.arange(400), y, nan_policy="omit", **options)
        covered = (test.low <= 0) & (test.high >= 0)
        assert_array_equal(covered, test.p_value >= 0.05)
        return covered.mean()

    assert coverage(False) < 0.89 and 0.93 <= coverage(True) <= 0.97


def ramp(m):
    return np.linspace(-0.5, 0.5, m)


def rain(rng, m, wet):
    return (rng.random((1500, m)) < wet) * rng.exponential(size=(1500, m))


def normal(rng, m, rise):
    return rng.normal(size=(1500, m)) + rise * ramp(m)


@pytest.mark.parametrize(
    ("record", "power"),
    [
        (lambda rng, t: rng.poisson(3 + t * 1.1 * ramp(200), (1500, 200)), 0.55),
        (lambda rng, t: normal(rng, 1000, 0.5 * t).round(), 0.95),
        (lambda rng, t: rain(rng, 600, 0.37 + 0.2 * t * ramp(600)), 0.75),
        (lambda rng, t: normal(rng, 120, 1.2 * t).clip(0.55), 0.75),
    ],
)
def test_ties_cost_neither_power_nor_false_alarms(record, power):
    still, rising = (record(np.random.default_rng(t), t) for t in (0, 1))
    x = np.arange(still.shape[1])
    assert 0.03 <= (plain_test(x, still).p_value < 0.05).mean() <= 0.07
    test = plain_test(x, rising)
    assert ((test.p_value < 0.05) & (test.statistic > 0)).mean() >= power
    assert (test.slope == 0).any()


def alarms(x, y, **options):
    return (trend_test(x, y, **options).p_value < 0.05).mean()


@pytest.mark.parametrize("most", [1, 6, 12])
@pytest.mark.parametrize("quantile", [0.5, 0.9])
def test_readings_that_share_a_date(most, quantile):
    rng = np.random.default_rng(0)
    counts = rng.integers(1, most + 1, 150) if most > 6 else most
    x, y = (
        np.arange(150).repeat(counts),
        autoregressive(0.6, (2000, 150)).repeat(counts, 1),
    )
    y += rng.normal(size=y.shape)
    assert 0.03 <= alarms(x, y, quantile=quantile) <= 0.08
    order, options = rng.permutation(len(x)), {"serial_correlation": True}
    tests = (
        trend_test(x[o], y[:50, o], quantile=quantile, **options) for o in (order, ...)
    )
    assert_allclose(*map(numbers, tests), 1e-6)


def test_slow_memory_under_white_noise():
    y = np.sqrt(0.19) * autoregressive(0.9, (1500, 500)) + autoregressive(
        0, (1500, 500), 1
    )
    assert alarms(np.arange(500), y) <= 0.1


@pytest.mark.parametrize("wet", [0.05, 0.3, 0.6])
def test_dry_days_and_a_growing_spread_are_not_taken_for_memory(wet):
    y = rain(np.random.default_rng(0), 3650, wet)[:200] * 2 ** ramp(3650)
    options = {"quantile": 1 - wet / 3, "serial_correlation": True}
    test = trend_test(np.arange(3650), y, **options)
    assert abs(np.median(test.lag1)) < 0.03
    assert (test.p_value < 0.05).mean() > (0.85 if wet > 0.1 else 0.3)


def test_wet_spells_are():
    y = (0.8 * autoregressive(0.6, (1500, 1000)) - 0.5).clip(0)
    assert 0.03 <= alarms(np.arange(1000), y, quantile=0.9) <= 0.08


def test_slips():
    for y, options, message in [
        ([1, np.nan, 2], {}, "nan_policy='omit'"),
        ([1, np.inf, 2], {"nan_policy": "omit"}, "infinity"),
        ([1, 2], {}, "do not broadcast"),
        ([1, 2, 3], {"confidence_level": 95}, "such as 0.95"),
        ([1, 2, 3], {"serial_correlation": "yes"}, "True or False"),
        ([1, 2, 3], {"quantile": [0.1, 0.9]}, "must be a number"),
        ([1, 2, 3], {"dim": "time"}, "use axis"),
        ([1e200, 2e200, 4e200], {}, "Rescale"),
    ]:
        with pytest.raises((ValueError, TypeError), match=message):
            trend_test([1, 2, 3], y, **options)
