"""fit_lines and rolling_lines give what fit_line gives for the same rows."""

import datetime as dt

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from oracles import REPORT, assert_close, window
from scipy.stats import bootstrap

from sklearn_l1line import fit_line, fit_lines, rolling_lines


def assert_matches(fits, index, x, y, w, quantile=0.5, fewest=0):
    used = ~np.isnan(x + y) & (w > 0)
    assert fits.n_obs[index] == used.sum()
    expected, is_unique = [np.nan] * 3, False
    if len(set(x[used])) > 1 and used.sum() >= fewest:
        fit = fit_line(x[used], y[used], sample_weight=w[used], quantile=quantile)
        expected, is_unique = [fit.intercept, fit.slope, fit.objective], fit.is_unique
    assert_close([values[index] for values in fits[:3]], expected)
    assert fits.is_unique[index] == is_unique


def gappy(rng, shape):
    x, y, w = rng.integers(0, 4, (3, *shape)) / 10
    y[rng.random(shape) < 0.2] = np.nan
    return x, y, w


@pytest.mark.parametrize("quantile", [0.5, 0.3])
def test_series_with_ties_and_gaps(quantile):
    x, y, w = gappy(np.random.default_rng(0), (600, 7))
    fits = fit_lines(x, y, sample_weight=w, quantile=quantile, nan_policy="omit")
    assert np.isnan(fits.slope).any() and 0 < fits.is_unique.mean() < 1
    for k in range(len(y)):
        assert_matches(fits, k, x[k], y[k], w[k], quantile)


@pytest.mark.parametrize("axis", [0, 1, -1])
def test_broadcasting(axis):
    rng = np.random.default_rng(0)
    y = rng.normal(size=(5, 5, 5))
    x, w = rng.random(5), rng.random((5, 1))
    fits = fit_lines(x, y, axis=axis, sample_weight=w)
    series, weights = (np.moveaxis(a, axis, -1) for a in np.broadcast_arrays(y, w))
    assert fits.slope.shape == (5, 5)
    for index in np.ndindex(5, 5):
        assert_matches(fits, index, x, series[index], weights[index])


def test_edges_of_a_batch():
    assert fit_lines(np.arange(3), np.empty((0, 3))).slope.shape == (0,)
    with pytest.raises(ValueError, match="out of bounds"):
        fit_lines([1, 2], [[1, 2]], axis=2)
    with pytest.raises(ValueError, match="n_jobs"):
        fit_lines([1, 2], [[1, 2]], n_jobs=0)
    with pytest.raises(ValueError, match=r"y contains infinity \(at index 1, 0"):
        fit_lines([1, 2], [[1, np.nan], [np.inf, 2]], nan_policy="omit")
    with pytest.raises(ValueError, match="x contains infinity"):
        fit_lines([1, 2, np.inf], [[1, 2, np.nan]], nan_policy="omit")


def test_threads_change_nothing():
    y = np.random.default_rng(0).normal(size=(6000, 40))
    np.testing.assert_equal(
        fit_lines(np.arange(40), y, n_jobs=2), fit_lines(np.arange(40), y)
    )


def test_under_xarray():
    rng = np.random.default_rng(0)
    time = pd.date_range("2020-01-01", periods=15, freq="2D")
    cube = xr.DataArray(
        rng.normal(size=(15, 3, 4)), {"time": time}, ("time", "lat", "lon")
    )
    _, slope, *_ = xr.apply_ufunc(
        fit_lines,
        cube.time,
        cube,
        input_core_dims=[["time"]] * 2,
        output_core_dims=[[]] * 5,
    )
    assert (
        slope.dims == ("lat", "lon")
        and slope[2, 1] == fit_line(time, cube[:, 2, 1]).slope
    )


def test_as_a_bootstrap_statistic():
    rng = np.random.default_rng(0)
    x = rng.random(80)
    data = x, 2 * x + rng.standard_t(2, 80) / 5

    def interval(statistic, vectorized):
        result = bootstrap(
            data,
            statistic,
            paired=True,
            vectorized=vectorized,
            n_resamples=300,
            random_state=0,
        )
        return result.confidence_interval

    low, high = interval(lambda x, y, axis: fit_lines(x, y, axis=axis).slope, True)
    assert low < 2 < high
    assert_close([low, high], interval(lambda x, y: fit_line(x, y).slope, False))


@pytest.mark.parametrize("length", range(4, 22))
def test_rolling_over_the_cpi(length):
    fits = rolling_lines(*window("L21S1"), length)
    assert np.isnan(fits.slope[: length - 1]).all()
    for start in range(1, 23 - length):
        expected, k = REPORT["windows"][f"L{length}S{start}"], start + length - 2
        assert_close(
            [v[k] for v in fits[:3]], [*expected["solutions"][0], expected["sar"]]
        )
        assert fits.is_unique[k] == (len(expected["solutions"]) == 1)


@pytest.mark.parametrize(
    ("size", "fewest"), [(1, None), (6, None), (6, 3), (40, 0), (900, 5)]
)
def test_rolling_by_count(size, fewest):
    x, y, w = gappy(np.random.default_rng(size), (500,))
    fits = rolling_lines(
        x,
        y,
        size,
        min_periods=fewest,
        sample_weight=w,
        quantile=0.25,
        nan_policy="omit",
    )
    for k in range(len(y)):
        rows = slice(max(k + 1 - size, 0), k + 1)
        assert_matches(
            fits, k, x[rows], y[rows], w[rows], 0.25, size if fewest is None else fewest
        )


@pytest.mark.parametrize("unit", ["s", "ns"])
@pytest.mark.parametrize(
    "span",
    [
        "7min",
        dt.timedelta(minutes=7),
        np.timedelta64(420_001, "ms"),
        pd.Timedelta("1h"),
    ],
)
def test_rolling_by_time_aligns_as_pandas_does(span, unit):
    rng = np.random.default_rng(0)
    time = pd.Timestamp("2024-03-10", tz="US/Eastern") + pd.to_timedelta(
        rng.integers(0, 3, 300).cumsum(), "min"
    )
    _, y, _ = gappy(rng, (300,))
    fits = rolling_lines(time.as_unit(unit), y, span, min_periods=3, nan_policy="omit")
    days = time.as_unit("s").asi8 / 86400
    for k, rows in enumerate(
        pd.Series(np.arange(300), time.as_unit("ns")).rolling(pd.Timedelta(span))
    ):
        assert_matches(fits, k, days[rows], y[rows], np.ones(len(rows)), fewest=3)


def test_rolling_row_with_no_time():
    time = np.array([0, 1, "NaT", 3], dtype="M8[D]")
    fits = rolling_lines(time, [0, 2, 9, 6], "5D", nan_policy="omit")
    assert_close(fits.slope, [np.nan, 2, np.nan, 2])


def test_rolling_does_not_drift():
    rng = np.random.default_rng(0)
    x, y = 1.7e12 + 800 * np.arange(200_000), rng.standard_cauchy(200_000).cumsum()
    y[1000] = 1e15
    fits = rolling_lines(x, y, 50)
    for k in [1049, 1050, *range(199_900, 200_000)]:
        fit = fit_line(x[k - 49 : k + 1], y[k - 49 : k + 1])
        assert (fits.intercept[k], fits.slope[k]) == (fit.intercept, fit.slope)


@pytest.mark.parametrize(
    ("x", "window", "options", "message"),
    [
        ([1, 2], 0, {}, "window must be a positive"),
        ([1, 2], 2.5, {}, "window must be a positive"),
        ([1, 2], "soon", {}, "window must be a positive"),
        ([1, 2], dt.timedelta(0), {}, "window must be a positive"),
        ([1, 2], "2D", {}, "needs dates or durations"),
        (np.array([2, 1], dtype="M8[D]"), "2D", {}, "Sort the rows"),
        ([1, 2], 2, {"min_periods": 3}, "min_periods must be"),
    ],
)
def test_rolling_slips(x, window, options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        rolling_lines(x, [1, 2], window, **options)


@pytest.mark.parametrize("is_weighted", [False, True])
@pytest.mark.parametrize("quantile", [0.5, 0.1])
@pytest.mark.parametrize("kind", ["walk", "ties", "gaps"])
def test_long_windows_are_optimal(kind, quantile, is_weighted):
    rng, n = np.random.default_rng(0), 2500
    x = np.arange(n) + 0.0
    y = np.cumsum(rng.normal(size=n)) + 3 * rng.standard_t(2, n)
    y = np.round(y / 5) if kind == "ties" else y
    y[rng.random(n) < 0.1 * (kind == "gaps")] = np.nan
    w = rng.integers(0, 4, n) + 0.0 if is_weighted else np.ones(n)
    options = {"quantile": quantile, "nan_policy": "omit"}
    given = w if is_weighted else None
    fits = rolling_lines(x, y, 900, min_periods=500, sample_weight=given, **options)
    for end in range(900, n, 7):
        rows = slice(end - 899, end + 1)
        own = fit_line(x[rows], y[rows], sample_weight=w[rows], **options)
        assert fits.slope[end] == pytest.approx(own.slope, abs=1e-10)
        assert fits.objective[end] == pytest.approx(own.objective, rel=1e-9)
        assert fits.is_unique[end] == own.is_unique
