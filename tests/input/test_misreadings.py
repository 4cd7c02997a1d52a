"""Input that is easy to misread in silence."""

import datetime as dt

import dask.array as da
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
import xarray as xr
from oracles import assert_close
from scipy import sparse

from sklearn_l1line import (
    L1LineRegressor,
    RecencyWeights,
    fit_line,
    fit_lines,
    rolling_lines,
    trend_test,
)

x = np.arange(5.0)
t = pd.date_range("2020-01-01", periods=5).to_numpy("M8[ns]")


def test_lists_of_date_arrays_and_masked_rows():
    assert_close(fit_lines([t, t], [2 * x, 3 * x]).slope, [2, 3])
    assert_close(L1LineRegressor().fit(t[:, None], 2 * x + 1).predict([t[:1]]), [1])
    rows = [np.ma.masked_array([0, 1, 99, 99, 99], x > 1), x]
    assert_close(fit_lines(x, rows, nan_policy="omit").slope, [1, 1])


def test_far_date_beside_a_nanosecond_timestamp():
    dates = [dt.datetime(1500, 1, 1), pd.Timestamp("2020-01-01").as_unit("ns")]
    days = (dt.date(2020, 1, 1) - dt.date(1500, 1, 1)).days
    assert_close(fit_line(dates, [0, days]).slope, 1)


def test_arrow_table():
    spans = (x**2).astype("m8[D]").astype("m8[s]")
    table = pa.table(
        {
            "n": x.astype(int),
            "span": spans,
            "day": (t[0] + 86400 * 10**9 * x.astype(int) ** 3).astype("M8[D]"),
        }
    )
    model = L1LineRegressor().fit(table, x + 2 * x**2 + 3 * x**3)
    assert_close(model.coef_, [1, 2, 3])
    with pytest.raises(ValueError, match="same order"):
        model.predict(table.select(["span", "n", "day"]))


@pytest.mark.parametrize("y", [t, t - t[0], pd.Series(t), pl.Series(t - t[0])])
def test_score_with_dates_or_durations_as_y(y):
    assert L1LineRegressor().fit(x[:, None], y).score(x[:, None], y) == 1


@pytest.mark.parametrize(
    "window",
    [
        ".5D",
        " 7D",
        "36h",
        "30",
        "3MS",
        "2 days",
        pd.offsets.Day(2),
        pd.offsets.MonthEnd(),
    ],
)
def test_windows_mean_what_they_do_to_pandas(window):
    series = pd.Series(1.0, pd.date_range("2020-01-01", periods=80, freq="4h"))
    try:
        expected = series.rolling(window).count()
    except ValueError:
        with pytest.raises((ValueError, TypeError), match="window"):
            rolling_lines(series.index, series, window)
    else:
        assert_close(
            rolling_lines(series.index, series, window).n_obs[1:], expected[1:]
        )


def test_half_life_as_text():
    assert_close(RecencyWeights("2D")(t[::2]), [0.25, 0.5, 1])


def test_refusals_name_the_remedy():
    model = L1LineRegressor().fit(np.c_[x, x**2], x)
    with pytest.raises(TypeError, match=r"\.collect\(\)"):
        model.fit(pl.LazyFrame({"x": x}), x)
    with pytest.raises(ValueError, match="Complex"):
        model.predict(sparse.csr_array(1j * np.eye(2)))


def test_unknown_chunk_sizes_in_fit_lines():
    y = da.from_array(np.outer([1, -1, 2], x), 2)
    assert_close(fit_lines(x, y[y[:, 1] > 0]).slope.compute(), [1, 2])


CUBE = xr.DataArray(
    np.outer(x, x) + 1,
    {"site": list("abcde"), "time": t, "height": ("site", x)},
    ["site", "time"],
)


@pytest.mark.parametrize("lazy", [False, True])
def test_dim_matches_by_name_and_keeps_the_coordinates(lazy):
    cube = CUBE.chunk(2) if lazy else CUBE
    by_site = xr.DataArray(np.outer(x, x + 1), cube.T.coords, ["time", "site"])
    slope = fit_lines(by_site, cube, dim="time").slope
    assert isinstance(slope.data, da.Array) == lazy
    xr.testing.assert_allclose(slope, CUBE.height / (CUBE.height + 1))
    slope = fit_lines(
        cube.time, cube.T, dim="time", quantile=[0.2, 0.7], sample_weight=x
    ).slope
    assert slope.dims == ("quantile", "site")
    assert_close(slope.sel(quantile=0.7), x)
    assert_close(trend_test(t, cube, dim="time").slope, x)
    assert type(fit_lines(cube.time, cube).slope) is np.ndarray


def test_data_arrays_are_never_paired_against_their_names():
    for call, message in [
        (lambda: fit_lines(CUBE.T, CUBE), "do not line up"),
        (lambda: fit_lines(CUBE.time, CUBE.T), "do not line up"),
        (lambda: L1LineRegressor().fit(CUBE.T, CUBE.height), "do not line up"),
        (lambda: fit_lines(CUBE.time[::-1], CUBE, dim="time"), "xarray.align"),
        (lambda: fit_lines(CUBE.time, CUBE, dim="day"), "not among"),
        (lambda: fit_lines(CUBE.values, CUBE, dim="time"), "must be a DataArray"),
        (lambda: fit_lines(CUBE.time, CUBE, dim="time", axis=0), "not both"),
    ]:
        with pytest.raises(ValueError, match=message):
            call()
