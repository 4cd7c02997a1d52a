"""`trend_test` on curved rises, slow noise, groups and differences of readings."""

from dataclasses import astuple

import dask.array as da
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from oracles import assert_close
from scipy import signal, stats
from statsmodels.datasets import co2, macrodata

from sklearn_l1line import trend_test


def test_carbon_dioxide_rises():
    ppm = co2.load_pandas().data["co2"].resample("MS").mean().dropna()
    test = trend_test(ppm.index, ppm, seasons=ppm.index.month)
    assert test.p_value < 0.01 and test.statistic > 0
    assert 0.5 < 365.25 * test.low < 365.25 * test.slope < 365.25 * test.high < 2.5


@pytest.mark.parametrize("quantile", [0.2, 0.5, 0.9])
@pytest.mark.parametrize("name", ["cpi", "pop", "realgdp"])
def test_smooth_economic_series_have_a_trend_either_way(name, quantile):
    y = macrodata.load_pandas().data[name].to_numpy()
    test = trend_test(np.arange(len(y)), [y, -y], quantile=quantile)
    assert (test.p_value < 0.05).all() and test.low[0] > 0 > test.high[1]


@pytest.mark.parametrize("noise", [3, 1, 0.3, 0.01])
def test_less_noise_does_not_hide_a_curved_rise(noise):
    u = np.linspace(0, 1, 100)
    y = 20 * u**2 + noise * np.random.default_rng(0).normal(size=(200, 100))
    test = trend_test(u, y)
    assert (test.p_value < 0.05).mean() >= 0.9
    assert ((test.low > 0) == (test.p_value < 0.05)).all()


def test_wet_and_dry_years():
    rng, day = np.random.default_rng(0), np.arange(3650)
    y = signal.lfilter([0.51**0.5], [1, -0.7], rng.normal(size=(500, 3650)))
    y += 0.4 * rng.normal(size=(500, 10))[:, day // 365]
    assert (trend_test(day, y).p_value < 0.05).mean() <= 0.15
    by_year = trend_test(day, y, groups=day // 365, serial_correlation=False)
    assert 0.03 <= (by_year.p_value < 0.05).mean() <= 0.08


def grouped(n_groups=12, size=24):
    rng, x = np.random.default_rng(0), np.arange(n_groups * size)
    return x, 0.004 * x + rng.normal(size=len(x)) + rng.normal(size=n_groups)[x // size]


def test_groups_against_the_formula():
    x, y = grouped()
    test, plain = (
        trend_test(x, y, groups=g, serial_correlation=False) for g in (x // 24, None)
    )
    signs = np.sign((y - plain.intercept - plain.slope * x).round(9))
    c = (x - x.mean()).reshape(12, 24)
    sums = ((signs - signs.mean()).reshape(12, 24) * c).sum(axis=1)
    shares = (c**2).sum(axis=1) / (c**2).sum()
    variance = (sums**2 / (1 - 1 / 12 - shares)).sum() / signs.var()
    statistic = np.sign(y - np.median(y)) @ c.ravel() / np.sqrt(variance)
    df = round(1 / (shares @ shares)) - 1
    assert_close(test.p_value, 2 * stats.t.sf(abs(statistic), df))
    assert test.slope == plain.slope and test.low < plain.low < plain.high < test.high


@pytest.mark.parametrize(
    "options", [{}, {"serial_correlation": False}, {"quantile": 0.8}]
)
@pytest.mark.parametrize("has_seasons", [False, True])
def test_groups_in_any_order_and_container(options, has_seasons):
    x, y = grouped()
    y[::17], order = np.nan, np.random.default_rng(1).permutation(len(x))
    kept, options = ~np.isnan(y), options | {"nan_policy": "omit"}

    def run(rows, wrap=np.asarray, name=np.asarray, **more):
        seasons = wrap(x[rows] % 4) if has_seasons else None
        labels = {"seasons": seasons, "groups": wrap(name(x[rows] // 24))}
        test = trend_test(wrap(x[rows]), wrap(y[rows]), **labels, **options, **more)
        return [float(value) for value in astuple(test)]

    expected = run(kept)
    assert_close(run(order, pd.Series, lambda g: [f"year {k}" for k in g]), expected)
    assert_close(run(x, lambda a: da.from_array(a, 100)), expected)
    assert_close(run(x, lambda a: xr.DataArray(a, dims="t"), dim="t"), expected)


def test_too_few_groups_and_slips():
    x, y = grouped()
    test = trend_test(x, y + x, groups=x < 100)
    assert (test.low, test.high, test.p_value) == (-np.inf, np.inf, 1)
    with pytest.raises(ValueError, match="groups has a missing label"):
        trend_test(x, y, groups=np.where(x > 0, x // 24, np.nan))
    with pytest.raises(ValueError, match="groups must hold a label for each"):
        trend_test(x, y, groups=2001)


@pytest.mark.parametrize("baseline", [10, 1000, 50_000])
@pytest.mark.parametrize(
    "options", [{}, {"seasons": np.arange(300) % 3, "quantile": 0.3}]
)
def test_differences_of_typed_readings_tie_as_typed(baseline, options):
    rng, x = np.random.default_rng(0), np.arange(300)
    before = (baseline * (1 + x / 150) + rng.normal(size=(50, 300))).round(1)
    y = (before + 0.3 + 0.1 * rng.normal(size=before.shape)).round(1) - before
    y[:, 7], y[0, 9] = 1e20, np.nan
    given = y.copy()
    found, typed = (
        trend_test(x, v, nan_policy="omit", **options) for v in (y, y.round(9))
    )
    assert_close(found.p_value, typed.p_value)
    assert_close([found.low, found.high], [typed.low, typed.high])
    np.testing.assert_array_equal(y, given)


@pytest.mark.parametrize(("offset", "unit"), [(1e12, 1), (0, 1e-15), (1.7e9, 1e-3)])
def test_fine_differences_are_no_ties(offset, unit):
    rng, x = np.random.default_rng(0), np.arange(150)
    y = rng.poisson(30 + x / 30)
    moved = offset + unit * y
    moved[3], y[3] = 1e15, 1000
    assert_close(trend_test(x, moved).p_value, trend_test(x, y).p_value)


def test_default_allows_for_memory_and_a_yearly_wave():
    rng, day = np.random.default_rng(0), np.arange(5 * 365)
    wandering = signal.lfilter([1], [1, -0.6], rng.normal(size=(2000, 200)))
    assert 0.03 <= (trend_test(day[:200], wandering).p_value < 0.05).mean() <= 0.07
    wave = 5 * np.sin(2 * np.pi * (day / 365 + rng.random((200, 1))))
    test = trend_test(day, wave + rng.normal(size=wave.shape))
    assert (test.p_value < 0.05).mean() <= 0.05


@pytest.mark.parametrize("factor", [0.1, 10])
@pytest.mark.parametrize("rise", [np.sqrt, np.square, np.log1p, np.negative])
@pytest.mark.parametrize("m", [10, 12, 17, 23])
def test_typo_anywhere_in_a_short_series(m, rise, factor):
    x = np.arange(1, m + 1)
    test = trend_test(x, rise(x) * np.where(np.eye(m), factor, 1))
    way = np.sign(rise(2) - rise(1))
    assert (test.p_value < 0.05).all() and (way * test.statistic > 0).all()
    assert (way * np.array([test.low, test.high]) > 0).all()


def test_sign_test_of_steps_against_the_binomial():
    x = np.arange(1, 13)
    y = np.sqrt(x) * np.where(x == 7, 0.1, 1)
    test, steps = trend_test(x, y), np.sort(np.diff(y))
    assert_close(test.p_value, stats.binomtest(10, 11).pvalue)
    assert_close([test.low, test.high], steps[[1, -2]])


@pytest.mark.parametrize("labels", [["seasons"], ["groups"], ["seasons", "groups"]])
@pytest.mark.parametrize("quantile", [0.5, 0.75])
@pytest.mark.parametrize("m", [20, 60, 240])
def test_unit_of_typed_temperatures_changes_nothing(m, quantile, labels):
    x, rng = np.arange(m), np.random.default_rng(0)
    given = {"seasons": x % (12 if m > 20 else 4), "groups": x // (12 if m > 20 else 4)}
    options = {name: given[name] for name in labels} | {"quantile": quantile}
    celsius = 10 + x / m + rng.normal(size=(300, m))
    celsius = (celsius + 8 * np.sin(options.get("seasons", 0))).round(1)
    for time in (x, pd.date_range("2000", periods=m, freq="MS"), 2000 + x / 12):
        expected = trend_test(time, celsius, **options)
        for unit, zero in [(1.8, 32), (1, 273.15)]:
            test = trend_test(time, unit * celsius + zero, **options)
            assert_close(test.p_value, expected.p_value, 1e-6)
            assert_close(test.high, unit * expected.high, 1e-6, 1e-12)
