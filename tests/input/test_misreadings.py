"""Input that is easy to misread in silence."""

import datetime as dt

import dask.array as da
import dask.dataframe as dd
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.compute as pc
import pytest
import xarray as xr
from oracles import assert_close
from scipy import sparse

from sklearn_l1line import (
    IncrementalLine,
    L1LineRegressor,
    RecencyWeights,
    coef_table,
    fit_line,
    fit_lines,
    rolling_lines,
    trace_line,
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


CODED = pa.Table.from_pandas(pd.DataFrame({"c": pd.Categorical([3, 1, None, 4, 1])}))


@pytest.mark.parametrize(
    "column",
    [
        CODED["c"],
        CODED["c"].chunk(0),
        CODED,
        CODED.to_batches()[0],
        CODED.to_pandas(),
        CODED.to_pandas(types_mapper=pd.ArrowDtype),
        pa.array(np.where(x == 2, None, t.astype("M8[s]"))).dictionary_encode(),
        pc.run_end_encode(pa.array([3, 1, None, 4, 1])),
    ],
    ids=type,
)
def test_null_in_an_encoded_column_is_a_gap(column):
    for arguments in [(column, x), (x, column)]:
        with pytest.raises(ValueError, match="missing value"):
            fit_line(*arguments)
        assert 2 not in fit_line(*arguments, nan_policy="omit").support
    X, y = x[:, None], x**2
    with pytest.raises(ValueError, match="missing label"):
        coef_table(L1LineRegressor().fit(X, y), X, y, groups=column)


@pytest.mark.parametrize(
    "container",
    [
        lambda ids: pd.Series(ids, dtype="Int64"),
        lambda ids: pd.Series(ids, dtype="int64[pyarrow]"),
        lambda ids: pd.DataFrame({"id": ids}, dtype="UInt64"),
        lambda ids: pd.array(ids, "Int64"),
        lambda ids: pd.Index(ids, "Int64"),
        lambda ids: pd.Series(ids, dtype="Int64").astype("category"),
        lambda ids: pd.Series(ids, dtype="Int64").to_xarray(),
        lambda ids: dd.from_pandas(pd.Series(ids, dtype="Int64"), 2),
        lambda ids: np.ma.masked_equal([id or 0 for id in ids], 0),
        lambda ids: [id or np.nan for id in ids],
        pl.Series,
        pa.array,
    ],
)
def test_long_ids_stay_apart(container):
    rng = np.random.default_rng(0)
    X, y, level = rng.normal(size=(300, 1)), rng.normal(size=300), np.arange(300) % 30
    w = np.arange(300) > 0  # so the first row may lack its label
    model = L1LineRegressor().fit(X, y, w)
    ids = container([None, *(10**18 + level[1:]).tolist()])
    if getattr(ids, "dtype", None) is np.dtype(float):
        pytest.skip("This version of the container has itself merged the ids.")
    tables = [coef_table(model, X, y, sample_weight=w, groups=g) for g in (ids, level)]
    assert_close(*(table.std_error for table in tables))


@pytest.mark.parametrize("form", ["csr", "csc", "coo"])
@pytest.mark.parametrize("dtype", [bool, np.int8, np.float32, float])
def test_sparse_values_are_those_of_toarray(dtype, form):
    rng = np.random.default_rng(0)
    parts = np.full(120, 100, dtype), rng.integers(3, size=120), np.arange(0, 121, 3)
    strided = [np.repeat(part, 2)[::2] for part in parts]
    repeated = sparse.csr_array(tuple(strided), (40, 3)).asformat(form)
    plain = sparse.csr_array(repeated.toarray())
    plain.indices, plain.indptr = (
        np.repeat(part, 2)[::2] for part in (plain.indices, plain.indptr)
    )
    dense, y = repeated.toarray(), rng.normal(size=40)
    expected = L1LineRegressor().fit(dense, y).predict(dense)
    for X in (repeated, plain):
        stored = X.nnz
        assert_close(L1LineRegressor().fit(X, y).predict(X), expected)
        assert X.nnz == stored
    wide = sparse.csr_array(np.eye(80, dtype=dtype))
    wide.indices = np.repeat(wide.indices, 2)[::2]
    model = L1LineRegressor(fit_intercept=False).fit(wide, np.arange(80))
    assert_close(model.coef_, np.arange(80))


def test_callers_who_raise_on_every_floating_point_event():
    rng = np.random.default_rng(0)
    t = np.arange(5000.0)
    X, y = np.c_[t, rng.normal(size=5000)], t + rng.normal(size=5000)
    tiny = np.r_[1e-320, 1e-200, y[2:]]

    def results():
        recent = RecencyWeights(2)
        model = L1LineRegressor(quantile=[0.001, 0.5]).fit(X, y)
        line = IncrementalLine()
        line.add(t, tiny, recent)
        found = [
            *vars(trend_test(t, y, serial_correlation=True, quantile=0.9)).values(),
            *vars(trend_test(t, tiny)).values(),
            recent(t),
            fit_line(t, y, sample_weight=recent).predict(tiny),
            L1LineRegressor(sample_weight=recent).fit(X, y, np.full(5000, 0.1)).coef_,
            model.predict(np.c_[tiny, tiny]),
            rolling_lines(t, y, 50, sample_weight=recent).slope,
            line.result.slope,
            trace_line(t[:9], tiny[:9])[-1].tableau().rhs,
            fit_line(da.from_array(t, 2000), tiny, sample_weight=recent(t)).slope,
        ]
        model.set_params(quantile=0.5).fit(X, y * 1e-140)
        for method in ["sandwich", "rank"]:
            found.append(coef_table(model, X, y * 1e-140, method=method).p_value)
        return found

    with np.errstate(all="ignore"):
        expected = results()
    with np.errstate(all="raise"):
        np.testing.assert_equal(results(), expected)
