"""trend_test with a level for each season."""

import dask.array as da
import dask.dataframe as dd
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal
from oracles import loss, lp_minimum
from scipy import stats
from scipy.optimize import linprog
from statsmodels.datasets import elnino

from sklearn_l1line import trend_test

MONTHS = pd.Series(pd.date_range("2000-01-01", periods=96, freq="MS"))


def numbers(test):
    return np.array([np.asarray(value) for value in vars(test).values()], dtype=float)


def monthly(n, gaps=0.0):
    rng = np.random.default_rng(0)
    y = rng.normal(size=(n, 96)) + 5 * np.sin(np.arange(96) * np.pi / 6)
    return np.where(rng.random(y.shape) < gaps, np.nan, y + np.arange(96) / 99)


def quantile_of(values, q):
    return np.quantile(values, q, method="inverted_cdf")


def loss_at(slope, x, y, seasons, q):
    """With the best level for each season."""
    parts = [(y - slope * x)[seasons == s] for s in set(seasons)]
    return sum(loss(r - quantile_of(r, q), np.ones(len(r)), q) for r in parts)


def scores_of(y, q):
    level = quantile_of(y, q)
    scores = q * (y > level) + (q - 1) * (y < level)
    return np.where(y == level, -scores.sum() / (y == level).sum(), scores)


def score_and_variance(x, y, seasons, q):
    """The variance is that of shuffling each season's scores."""
    total = np.zeros(2)
    for rows in (seasons == s for s in set(seasons)):
        u, scores = x[rows] - x[rows].mean(), scores_of(y[rows], q)
        total += u @ scores, (u @ u) * (scores @ scores) / max(rows.sum() - 1, 1)
    return total


def lp_slope_with_score(score, x, y, seasons, q):
    A = np.c_[x, seasons[:, None] == np.unique(seasons)].T
    found = linprog(-y, None, None, A, score * np.eye(len(A))[0], (q - 1, q))
    return -found.eqlin.marginals[0] if found.success else -np.inf * score


def draw(seed):
    rng = np.random.default_rng(seed)
    m, count = int(8 * 50 ** rng.random()), rng.choice([2, 3, 4, 12])
    x = [
        np.arange(m),
        np.arange(m) // 3,
        2000 + np.arange(m) / 12,
        rng.lognormal(0, 2, m),
    ]
    x = x[rng.integers(4)] * 1.0
    seasons = [np.arange(m) % count, rng.integers(count, size=m)][rng.integers(2)]
    seasons[:2], seasons[-1] = (0, 1), 0
    y = rng.standard_t(2, m) + rng.choice([0, 0.1, 3]) * stats.zscore(x)
    y = [y, y.round(), np.maximum(y - 0.5, 0), 0.1 * x][
        rng.choice(4, p=[0.4, 0.3, 0.2, 0.1])
    ]
    return (
        x,
        y + rng.choice([0, 7]) * seasons,
        seasons,
        rng.choice([0.5, 0.5, 0.1, 0.75, 0.9]),
    )


def check(seed):
    x, y, seasons, q = data = draw(seed)
    test = trend_test(x, y, seasons=seasons, quantile=q, serial_correlation=False)
    x = x - x[0]
    A, rounding = np.c_[x, seasons[:, None] == np.unique(seasons)], 1e-10 * abs(y).sum()
    least = lp_minimum(A, y, None, q, fit_intercept=False)
    assert loss_at(test.slope, x, *data[1:]) <= least * (1 + 1e-9) + rounding
    if abs(test.slope) > 1e-9:  # no flatter slope is as good
        assert loss_at(0.99 * test.slope, x, *data[1:]) > loss_at(
            test.slope, x, *data[1:]
        )
    rest = y - test.slope * data[0]
    assert (rest < test.intercept).mean() <= q <= (rest <= test.intercept).mean()

    df = len(y) - A.shape[1]
    score, variance = score_and_variance(x, y, seasons, q)
    statistic = score / np.sqrt(variance) if variance > 1e-20 and df else 0
    assert test.statistic == pytest.approx(statistic, rel=1e-7, abs=1e-9)
    if df:
        assert test.p_value == pytest.approx(2 * stats.t.sf(abs(statistic), df))
        untied = score_and_variance(x, np.arange(len(y)), seasons, q)[1]
        limit = stats.t.ppf(0.975, df) * np.sqrt(untied)
        ends = [lp_slope_with_score(s * limit, x, y, seasons, q) for s in (1, -1)]
        assert_allclose([test.low, test.high], ends, 1e-6, 1e-9)


@pytest.mark.parametrize("first", range(0, 200, 25))
def test_against_linprog(first):
    for seed in range(first, first + 25):
        check(seed)


def test_real_record_with_text_labels():
    table = elnino.load_pandas().data.melt("YEAR")
    x, y, month = (table[name].to_numpy() for name in ("YEAR", "value", "variable"))
    test = trend_test(x, y, seasons=table["variable"], serial_correlation=False)
    least = lp_minimum(np.c_[x - 1980, pd.get_dummies(month)], y, None, 0.5, False)
    assert loss_at(test.slope, x, y, month, 0.5) == pytest.approx(least, rel=1e-10)
    assert 0 < test.low < test.slope < test.high and test.statistic > 3


def test_fill_values_and_the_sizes_of_the_levels_change_nothing():
    y, month = monthly(1)[0], np.arange(96) % 12
    y[[5, 40, 41, 90]] = 99, -99, 99, -99
    plain = numbers(trend_test(np.arange(96), y, seasons=month))
    huge = np.where(abs(y) == 99, y * 1e35, y)
    assert_allclose(numbers(trend_test(np.arange(96), huge, seasons=month)), plain)
    moved = trend_test(1e9 + np.arange(96), 1e-30 * (y + 1e6 * month), seasons=month)
    assert_allclose([moved.slope, moved.low], 1e-30 * plain[[0, 2]], 1e-7)


@pytest.mark.parametrize(
    "labels",
    [
        lambda t: t.dt.month_name(),
        lambda t: t.dt.month_name().tolist(),
        lambda t: t.dt.month_name().astype("category"),
        lambda t: t.dt.month.astype("Int64") + 2**62,
        lambda t: t.dt.month.to_numpy(np.int64) + 2**62,
        lambda t: t.dt.month.to_numpy().astype("M8[D]"),
        lambda t: pl.Series(t.dt.month_name().tolist()),
        lambda t: pa.array(t.dt.month_name()).dictionary_encode(),
        lambda t: pd.cut(t.dt.month, 12),
    ],
)
def test_labels_of_any_kind(labels):
    y = monthly(3)
    expected = numbers(trend_test(MONTHS, y, seasons=MONTHS.dt.month))
    assert_array_equal(numbers(trend_test(MONTHS, y, seasons=labels(MONTHS))), expected)


@pytest.mark.parametrize("quantile", [0.5, 0.8])
@pytest.mark.parametrize("serial", [False, True])
def test_many_series_with_gaps_threads_dask_and_xarray(serial, quantile):
    y, names = monthly(1200, gaps=0.2), MONTHS.dt.month_name().to_numpy(object)
    y[0, names == "May"] = np.nan
    options = {"nan_policy": "omit", "serial_correlation": serial, "quantile": quantile}
    found = numbers(trend_test(MONTHS, y.T, seasons=names, axis=0, n_jobs=2, **options))
    for k in (0, 1199):
        rows = np.random.default_rng(k).permutation(np.flatnonzero(~np.isnan(y[k])))
        alone = trend_test(MONTHS[rows], y[k, rows], seasons=names[rows], **options)
        assert_allclose(found[:, k], numbers(alone))
    own = np.char.add(names.astype(str), (np.arange(1200) % 7).astype(str)[:, None])
    assert_array_equal(numbers(trend_test(MONTHS, y, seasons=own, **options)), found)
    lazy = da.from_array(y, (700, 25))
    cube = xr.DataArray(lazy, {"time": MONTHS.to_numpy()}, ["pixel", "time"]).T
    for seasons in (cube.time.dt.month, cube.time.dt.strftime("%b").chunk(30), names):
        test = trend_test(cube.time, cube, seasons=seasons, dim="time", **options)
        assert isinstance(test.statistic.data, da.Array) and test.low.dims == ("pixel",)
        assert_array_equal(xr.Dataset(vars(test)).to_dataarray(), found)


def test_columns_of_a_shuffled_dask_frame():
    frame = pd.DataFrame({"t": MONTHS, "y": monthly(1)[0], "s": MONTHS.dt.month_name()})
    lazy = dd.from_pandas(frame, 5).shuffle("y")
    test = trend_test(lazy.t, lazy.y, seasons=lazy.s)
    assert_allclose(
        numbers(test), numbers(trend_test(frame.t, frame.y, seasons=frame.s))
    )


def test_one_season_short_and_empty_series():
    x, y = np.arange(96), monthly(5)
    plain = numbers(trend_test(x, y))
    assert_array_equal(numbers(trend_test(x, y, seasons=["all"] * 96)), plain)
    y[0], y[1, 13:], y[2, 12:], y[3] = x % 12, np.nan, np.nan, np.nan
    for serial in (False, True):
        options = {"nan_policy": "omit", "serial_correlation": serial}
        test = trend_test(x, y[:4], seasons=x % 12, **options)
        assert_array_equal(test.high, [0, np.inf, np.inf, np.nan])
        assert_array_equal(test.p_value, [1, 1, np.nan, np.nan])
        assert test.n_obs.tolist() == [96, 13, 12, 0]


@pytest.mark.parametrize(
    ("years", "quantile"), [(2, 0.5), (2, 0.9), (3, 0.9), (4, 0.5), (5, 0.9), (20, 0.5)]
)
def test_false_alarms_however_few_the_years(years, quantile):
    x = np.arange(12 * years)
    y = np.random.default_rng(0).normal(size=(2000, len(x))) * (1 + x % 12) + x % 12
    options = {"seasons": x % 12, "quantile": quantile}
    plain = trend_test(x, y, serial_correlation=False, **options)
    assert 0.03 <= (plain.p_value < 0.05).mean() <= 0.07
    assert (trend_test(x, y, **options).p_value < 0.05).mean() <= 0.07


def test_slips():
    x, y = np.arange(24), monthly(2)[:, :24]
    for seasons, message in [
        (12, "a label for each of the 24 rows"),
        ("month", "a label for each of the 24 rows"),
        ([[1], [2]], "a label for each of the 24 rows"),
        (np.arange(12), "do not broadcast.*seasons"),
        (np.where(x == 3, np.nan, x % 12), "missing label"),
        (["a", "b"] * 11 + [None, "a"], "missing label"),
        (["a", "b"] * 11 + [np.nan, "a"], "missing label"),
        (pd.Series(["a", None] * 12, dtype="category"), "missing label"),
    ]:
        for policy in ("raise", "omit"):
            with pytest.raises(ValueError, match=message):
                trend_test(x, y, seasons=seasons, nan_policy=policy)
    for bad, message in [(np.nan, "nan_policy='omit'"), (np.inf, "infinity")]:
        with pytest.raises(ValueError, match=message):
            trend_test(x, np.where(x == 3, bad, y), seasons=x % 12)
    with pytest.raises(ValueError, match="Rescale"):
        trend_test(1e200 * x, y, seasons=x % 12)


def test_a_missing_date_needs_no_season():
    time, y = MONTHS.mask(MONTHS.index == 7), monthly(1)[0]
    assert trend_test(time, y, seasons=time.dt.month, nan_policy="omit").n_obs == 95
