"""Containers x column types x entry points. A new one of any kind joins its table."""

import datetime as dt

import astropy.table
import astropy.time
import cftime
import dask.array as da
import dask.dataframe as dd
import matplotlib.pyplot as plt
import narwhals as nw
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from oracles import assert_close, exact_lines

from sklearn_l1line import (
    IncrementalLine,
    L1LineRegressor,
    LineDisplay,
    coef_table,
    fit_line,
    fit_lines,
    rolling_lines,
    trace_line,
    trend_test,
)

X, Y = np.array([0, 1, 2, 4, 7, 8, 11]), np.array([3.0, 4, 9, 8, 50, 15, 20])
SLOPE = float(exact_lines(X, Y)[1][0][1])
DAYS = pd.Series(np.datetime64("2020-02-27") + X)

TYPES = {
    "integers": pd.Series(X),
    "float32": pd.Series(X, dtype="float32"),
    "nullable": pd.Series(X, dtype="Int64"),
    "dates in ns": DAYS.astype("M8[ns]"),
    "dates in s": DAYS.astype("M8[s]"),
    "zoned dates": DAYS.astype("M8[us]").dt.tz_localize("Asia/Tokyo"),
    "durations": pd.Series(X.astype("m8[D]").astype("m8[s]")),
}
TYPES_AS_OBJECTS = {
    "date objects": DAYS.dt.date.tolist(),
    "cftime": [cftime.Datetime360Day(2000, 2, 25) + dt.timedelta(int(k)) for k in X],
    "astropy Time": astropy.time.Time(DAYS.to_numpy()),
    "arrow dates": pa.array(DAYS.dt.date),
    "arrow in pandas": DAYS.astype("timestamp[ms][pyarrow]"),
    "periods": DAYS.dt.to_period("D"),
}


def frame(column):
    return column.to_frame("x")


# Each is a pair: how to hold a column, and how to hold a table of that one column.
CONTAINERS = {
    "numpy": (pd.Series.to_numpy, lambda c: frame(c).to_numpy()),
    "list": (pd.Series.tolist, lambda c: [[value] for value in c]),
    "list of arrays": (list, lambda c: list(frame(c).to_numpy())),
    "pandas": (lambda c: c.set_axis([*"abcdef", "columns"]), frame),
    "index": (pd.Index, lambda c: c.set_axis(["columns", *"abcdef"])),
    "polars": (pl.from_pandas, lambda c: pl.from_pandas(frame(c))),
    "pyarrow": (pa.array, lambda c: pa.table(frame(c))),
    "chunked arrow": (
        lambda c: pa.table(frame(c))["x"],
        lambda c: pa.record_batch(frame(c)),
    ),
    "narwhals": (
        lambda c: nw.from_native(c, series_only=True),
        lambda c: nw.from_native(pl.from_pandas(frame(c))),
    ),
    "xarray": (lambda c: frame(c).to_xarray()["x"], None),
    "dask frame": (
        lambda c: dd.from_pandas(c, 2),
        lambda c: dd.from_pandas(frame(c), 2),
    ),
}


def by_update(x, y):
    line = IncrementalLine()
    line.add(x, y)
    return line.result.slope


def by_predicting(X, y):
    fitted = L1LineRegressor().fit(X, y).predict(X)
    return (fitted[-1] - fitted[0]) / 11


def by_display(X, y):
    display = LineDisplay.from_estimator(L1LineRegressor().fit(X, y), X, y)
    plt.close(display.figure_)
    return np.ptp(display.line_.get_ydata()) / np.ptp(display.line_.get_xydata()[:, 0])


def by_table(X, y):
    X = X.compute() if hasattr(X, "compute") else X
    return coef_table(L1LineRegressor().fit(X, y), X, y, method="rank").coef[1]


OF_COLUMNS = {
    "fit_line": lambda x, y: fit_line(x, y).slope,
    "LineFit.predict": lambda x, y: np.ptp(np.asarray(fit_line(x, y).predict(x))) / 11,
    "fit_lines": lambda x, y: fit_lines(x, y).slope,
    "rolling_lines": lambda x, y: rolling_lines(x, y, 7).slope[-1],
    "IncrementalLine": by_update,
    "trace_line": lambda x, y: trace_line(x, y)[-1].slope,
    "trend_test": lambda x, y: trend_test(x, y).slope,
}
OF_TABLES = {
    "fit": lambda X, y: L1LineRegressor().fit(X, y).coef_[0],
    "fit with a bound": lambda X, y: L1LineRegressor(positive=True).fit(X, y).coef_[0],
    "predict": by_predicting,
    "LineDisplay": by_display,
    "coef_table": by_table,
}


@pytest.mark.filterwarnings("error:X does not have valid feature names")
@pytest.mark.parametrize("kind", TYPES)
@pytest.mark.parametrize("container", CONTAINERS)
def test_every_entry_point_reads_the_same_slope(container, kind):
    column, table = CONTAINERS[container]
    y = column(pd.Series(Y))
    slopes = {name: call(column(TYPES[kind]), y) for name, call in OF_COLUMNS.items()}
    if table is not None:
        slopes |= {
            name: call(table(TYPES[kind]), y) for name, call in OF_TABLES.items()
        }
    assert {name: float(v) for name, v in slopes.items()} == pytest.approx(
        dict.fromkeys(slopes, SLOPE)
    )


@pytest.mark.parametrize("kind", TYPES_AS_OBJECTS)
@pytest.mark.parametrize("entry", OF_COLUMNS)
def test_other_dates(entry, kind):
    assert_close(OF_COLUMNS[entry](TYPES_AS_OBJECTS[kind], Y), SLOPE)


def test_integers_wider_than_numpy_has():
    x = pl.Series("x", X, pl.Int128)
    for call in OF_COLUMNS.values():
        assert_close(call(x, Y), SLOPE)
    for call in OF_TABLES.values():
        assert_close([call(x, Y), call(x.to_frame(), Y)], [SLOPE, SLOPE])


@pytest.mark.parametrize("call", [fit_lines, trend_test])
def test_column_beside_a_row_is_refused(call):
    x = np.arange(20_000.0)
    for pair in [(x[:, None], x), (x, x[:, None]), (da.from_array(x[:, None]), x)]:
        with pytest.raises(ValueError, match=r"\(20000, 1\).*ravel"):
            call(*pair)


def test_column_of_weights_is_one_for_each_series():
    with pytest.raises(ValueError, match=r"sample_weight \(7, 1\)"):
        fit_lines(X, Y, sample_weight=np.ones((7, 1)))
    assert_close(fit_lines(X, [Y, Y], sample_weight=[[1], [2]]).slope, [SLOPE] * 2)


MASKED = np.ma.masked_array(X, X == 2)
GAPS = {
    "masked": MASKED,
    "masked Dask": da.from_array(MASKED, 3),
    "masked column": astropy.table.Table({"x": MASKED})["x"],
    "masked quantity": astropy.table.QTable({"x": MASKED}, units={"x": "m"})["x"],
    "list with a mask": list(MASKED),
    "arrow null": pa.array(MASKED),
    "polars null": pl.Series(MASKED.tolist()),
    "nullable Dask": dd.from_pandas(pd.Series(MASKED.tolist(), dtype="Int64"), 2),
    "nullable xarray": frame(pd.Series(MASKED.tolist(), dtype="Int64")).to_xarray()[
        "x"
    ],
}


@pytest.mark.parametrize("kind", GAPS)
def test_gaps_are_refused_or_left_out(kind):
    x = GAPS[kind]
    for call in OF_COLUMNS.values():
        with pytest.raises(ValueError, match="missing value"):
            float(call(x, Y))
    with pytest.raises(ValueError, match="missing value"):
        L1LineRegressor().fit(np.c_[Y, Y**2], x)
    slope = float(exact_lines(X[X != 2], Y[X != 2])[1][0][1])
    for call in (fit_line, fit_lines, trend_test):
        assert_close(float(call(x, Y, nan_policy="omit").slope), slope)


@pytest.mark.parametrize(
    "table",
    [
        list(np.ma.column_stack([MASKED, Y])),
        da.from_array(np.ma.column_stack([MASKED, Y]), 3),
        da.from_array(MASKED[:, None], 3),
    ],
)
def test_masks_in_tables(table):
    with pytest.raises(ValueError, match="missing value"):
        L1LineRegressor().fit(table, Y)
    with pytest.raises(ValueError, match="missing value"):
        L1LineRegressor().fit(np.ones(np.shape(table)), Y).predict(table)
