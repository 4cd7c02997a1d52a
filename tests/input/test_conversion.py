"""Containers, dates, gaps and slips."""

import copy
import datetime as dt

import numpy as np
import pandas as pd
import polars as pl
import pytest
from entry_points import (
    ENTRY_POINTS,
    by_batch,
    by_estimator,
    by_function,
    by_trace,
    by_update,
    by_window,
)
from oracles import assert_close, exact_lines

from sklearn_l1line import L1LineRegressor, fit_line

every_entry = pytest.mark.parametrize(
    "fit", [by_function, by_estimator, by_batch, by_window, by_update, by_trace]
)
X, Y = np.array([0.0, 1, 2, 4, 7, 8, 11]), np.array([3.0, 4, 9, 8, 50, 15, 20])
MINIMUM, (LINE,) = exact_lines(X, Y)
DAYS = np.datetime64("2020-02-27") + X.astype(int)
MOMENTS = DAYS.astype("M8[s]").tolist()


def read_only(values):
    values = values.copy()
    values.flags.writeable = False
    return values


CONTAINERS = {
    "list": lambda v: v.tolist(),
    "int8": lambda v: v.astype(np.int8),
    "uint64": lambda v: v.astype(np.uint64),
    "float32": lambda v: v.astype(np.float32),
    "big-endian": lambda v: v.astype(">f8"),
    "object": lambda v: v.astype(object),
    "strided": lambda v: v.repeat(3)[::3],
    "backwards": lambda v: v[::-1].copy()[::-1],
    "unaligned": lambda v: np.frombuffer(b"." + v.tobytes(), offset=1),
    "read-only": read_only,
    "masked": np.ma.masked_array,
    "pandas": lambda v: pd.Series(v, index=range(9, 2, -1), name="v"),
    "index": pd.Index,
    "nullable": lambda v: pd.Series(v, dtype="Int64"),
    "categorical": lambda v: pd.Series(v, dtype="category"),
    "polars": lambda v: pl.Series("v", v.astype(int)),
    "polars decimal": lambda v: pl.Series(v).cast(pl.Decimal(10, 2)),
}


@every_entry
@pytest.mark.parametrize("wrap", CONTAINERS.values(), ids=CONTAINERS)
def test_containers(fit, wrap):
    data = [wrap(values) for values in (X, Y, np.full(7, 2.0))]
    before = copy.deepcopy(data)
    assert_close(fit(*data), [*LINE, 2 * MINIMUM])
    assert [list(values) for values in data] == [list(values) for values in before]


@every_entry
def test_memory_maps_and_booleans(fit, tmp_path):
    np.save(tmp_path / "data.npy", [X, Y])
    assert_close(fit(*np.load(tmp_path / "data.npy", mmap_mode="r")), [*LINE, MINIMUM])
    assert fit(X > 3, Y > 8.5, X != 7) == fit(
        1.0 * (X > 3), 1.0 * (Y > 8.5), 1.0 * (X != 7)
    )


DATES = {
    **{unit: DAYS.astype(f"M8[{unit}]") for unit in ["D", "h", "s", "us", "ns"]},
    "date": DAYS.tolist(),
    "datetime": MOMENTS,
    "datetime, zoned": [
        t.replace(tzinfo=dt.UTC).astimezone(dt.timezone(dt.timedelta(hours=-8)))
        for t in MOMENTS
    ],
    "scalars": list(DAYS.astype("M8[ns]")),
    "timestamps": list(pd.to_datetime(MOMENTS, utc=True).tz_convert("Asia/Tokyo")),
    "pandas": pd.Series(MOMENTS),
    "pandas dates": pd.Series(DAYS.tolist()),
    "pandas, zoned": pd.Series(
        pd.to_datetime(MOMENTS, utc=True).tz_convert("Asia/Tokyo")
    ),
    "index, zoned": pd.to_datetime(MOMENTS, utc=True).tz_convert("Europe/Paris"),
    "periods": pd.Series(pd.to_datetime(MOMENTS).to_period("D")),
    "polars": pl.Series(DAYS),
    "polars, zoned": pl.Series(MOMENTS)
    .dt.replace_time_zone("UTC")
    .dt.convert_time_zone("Asia/Tokyo"),
}


@every_entry
@pytest.mark.parametrize("dates", DATES.values(), ids=DATES)
def test_dates_are_days_since_1970(fit, dates):
    assert fit(dates, Y) == fit(X + 18319, Y)


@every_entry
def test_durations_are_days(fit):
    hours = (24 * X).astype("m8[h]")
    for durations in (
        hours,
        hours.tolist(),
        pd.Series(hours),
        pl.Series(hours.astype("m8[us]")),
    ):
        assert_close(fit(durations, Y), [*LINE, MINIMUM])


def test_an_instant_is_the_same_float_in_every_unit():
    seconds = np.random.default_rng(0).integers(-(10**9), 2 * 10**9, 50).astype("M8[s]")
    fit = fit_line(DAYS, Y)
    for unit in ["ms", "us", "ns"]:
        assert (
            fit.predict(seconds.astype(f"M8[{unit}]")) == fit.predict(seconds)
        ).all()
    assert fit.predict(dt.date(2020, 2, 27)) == pytest.approx(float(LINE[0]))
    assert np.isnan(fit.predict(np.datetime64("NaT", "s")))


@pytest.mark.parametrize("frame", [pd.DataFrame, pl.DataFrame])
def test_date_column_beside_floats(frame):
    other = np.array([5.0, 1, 4, 1, 5, 9, 2])
    model = L1LineRegressor().fit(
        frame({"t": DAYS.astype("M8[ns]"), "u": other}), 3 * X - other
    )
    assert_close(model.coef_, [3, -1])
    assert model.feature_names_in_.tolist() == ["t", "u"]
    later = frame({"t": DAYS.astype("M8[ms]"), "u": other})
    assert_close(model.predict(later), 3 * X - other, atol=1e-9)
    rows = [list(row) for row in zip(DAYS.tolist(), other, strict=True)]
    assert_close(L1LineRegressor().fit(rows, 3 * X - other).coef_, [3, -1])


def with_gap(values, gap):
    return [*values[:2], gap, *values[2:]]


GAPS = {
    "nan": lambda v: np.array(with_gap(v, np.nan)),
    "None": lambda v: with_gap(v, None),
    "NA": lambda v: with_gap(v, pd.NA),
    "nullable": lambda v: pd.Series(with_gap(v, None), dtype="Float64"),
    "polars": lambda v: pl.Series(with_gap(v.tolist(), None)),
    "masked": lambda v: np.ma.masked_equal(with_gap(v.astype(int), 999), 999),
    "NaT": lambda v: np.array(with_gap(v.astype(int).tolist(), "NaT"), dtype="M8[D]"),
    "pandas NaT": lambda v: with_gap(list(pd.to_datetime(v, unit="D")), pd.NaT),
    "masked dates": lambda v: np.ma.masked_array(
        np.array(with_gap(v.astype(int), 5)).astype("M8[D]"), np.arange(8) == 2
    ),
}


@pytest.mark.parametrize("column", range(3))
@pytest.mark.parametrize("gap", GAPS.values(), ids=GAPS)
def test_gaps(gap, column):
    plain = X, Y, np.ones(7)
    data = [gap(v) if j == column else with_gap(v, 1.0) for j, v in enumerate(plain)]
    name = ["[xX]", "y", "sample_weight"][column]
    for fit in ENTRY_POINTS.values():
        with pytest.raises(ValueError, match=f"^{name} contains NaN.* index 2.*Drop"):
            fit(*data)
    for fit in (by_function, by_batch, by_window):
        assert_close(fit(*data, nan_policy="omit"), [*LINE, MINIMUM])
    support = fit_line(*data[:2], sample_weight=data[2], nan_policy="omit").support
    assert support.tolist() == [row + (row >= 2) for row in fit_line(X, Y).support]


@every_entry
@pytest.mark.parametrize("text", ["1,5", "n/a", "2020-01-31", "2"])
@pytest.mark.parametrize("wrap", [list, np.array, pd.Series, pl.Series])
def test_text_is_refused(fit, wrap, text):
    with pytest.raises(ValueError, match=f"^[xX].* holds text, such as '{text}'"):
        fit(wrap(["2", text, "3"]), [1, 2, 3])


@pytest.mark.parametrize("frame", [pd.DataFrame, pl.DataFrame])
def test_errors_name_the_column(frame):
    with pytest.raises(ValueError, match="column 'price' holds text, such as '1,5'"):
        L1LineRegressor().fit(frame({"t": [1, 2], "price": ["2", "1,5"]}), [1, 2])
    with pytest.raises(ValueError, match="column 'price' holds text"):
        fit_line([1, 2], frame({"price": ["2", "1,5"]})["price"])
    with pytest.raises(ValueError, match=r"X contains NaN.* row 1, column 'price'"):
        L1LineRegressor().fit(frame({"t": [1, 2], "price": [2, None]}), [1, 2])


@every_entry
@pytest.mark.parametrize(
    ("data", "message"),
    [
        (([1, 2, 3], [1, 2]), "same length|do not broadcast"),
        (([1, 2, 3], [1, 2, 3], [1, 2]), "same length|do not broadcast"),
        (([1, np.inf, 3], [1, 2, 3]), "[xX] contains infinity"),
        (([1, 2, 3], [1, 2, -np.inf]), "y contains infinity"),
        (([1, 2, 3], [1, 2, 3], [1, np.inf, 1]), "sample_weight contains infinity"),
        (([1, 2, 3], [1, 2, 3], [1, -1, 1]), "sample_weight contains a negative"),
        (([1, 2, 3], [1, 2, 3], [0, 0, 0]), "Every sample_weight is zero"),
        (([1, 2, 3], [1, 2j, 3]), "Complex data"),
        (([1, dt.date(2020, 1, 1)], [1, 2]), "mixes values"),
        (([1, 2], [1, {}]), "y holds a value that is no number"),
        ((np.array([1, 2], dtype="m8[M]"), [1, 2]), "no fixed length"),
        ((np.array([]), []), "empty"),
    ],
)
def test_slips_in_the_data(fit, data, message):
    with pytest.raises((ValueError, TypeError), match=message):
        fit(*data)


@pytest.mark.parametrize(
    ("option", "message"),
    [
        (
            {"pivot_rule": "BR"},
            "pivot_rule must be one of 'brsl', 'br', 'wm', 'restart'",
        ),
        ({"start": "warm"}, "start must be one of 'auto', 'cold', 'l2', or a trial"),
        ({"start": (1, 2, 3)}, "must have length 2"),
        ({"start": (1, np.nan)}, "must be finite"),
        ({"scale": "slope"}, "scale must be one of False, True, 'intercept_first'"),
        ({"quantile": 0}, "strictly between 0 and 1"),
        ({"quantile": 1.0}, "strictly between 0 and 1"),
        ({"quantile": np.nan}, "strictly between 0 and 1"),
        ({"quantile": "0.5"}, "quantile must be a number"),
    ],
)
@pytest.mark.parametrize("fit", [by_function, by_estimator])
def test_slips_in_the_options(fit, option, message):
    with pytest.raises((ValueError, TypeError), match=message):
        fit(X, Y, **option)


def test_slips_that_point_to_another_function():
    with pytest.raises(ValueError, match=r"reshape\(-1, 1\).*fit_line"):
        L1LineRegressor().fit(X, Y)
    with pytest.raises(ValueError, match="MultiOutputRegressor"):
        L1LineRegressor().fit(X[:, None], np.c_[Y, Y])
    with pytest.raises(ValueError, match=r"L1LineRegressor.*fit_lines"):
        fit_line(np.c_[X, X], Y)
    with pytest.raises(ValueError, match="nan_policy must be one of 'raise', 'omit'"):
        fit_line(X, Y, nan_policy="drop")
    with pytest.raises(ValueError, match="nothing to fit"):
        fit_line([1, np.nan], [np.nan, 1], nan_policy="omit")
