"""Dask arrays, on a cluster of two worker processes on loopback."""

import logging
import subprocess
import sys
import warnings

import dask
import dask.array as da
import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
from oracles import assert_close, assert_same_fit, vertices
from scipy.optimize import LinearConstraint
from shapes import SHAPES

from sklearn_l1line import L1LineRegressor, RecencyWeights, fit_line, fit_lines

pytestmark = pytest.mark.filterwarnings("ignore:Sending large graph")


@pytest.fixture
def gathered(caplog):
    """A function that gives the bytes gathered by each pass so far."""
    caplog.set_level(logging.INFO, "sklearn_l1line")
    return lambda: [r.args[1] for r in caplog.records if r.name == "sklearn_l1line"]


def assert_same_as_in_memory(x, y, w=None, chunks=7000, **options):
    lazy = [None if a is None else da.from_array(a, chunks) for a in (x, y, w)]
    fit = fit_line(*lazy[:2], sample_weight=lazy[2], **options)
    expected = fit_line(x, y, sample_weight=w, **options)
    assert_same_fit(fit, expected)
    assert fit.support.tolist() == expected.support.tolist()


@pytest.mark.parametrize(
    "shape", ["uniform", "mostly zeros", "mostly on a line", "small integers"]
)
def test_two_passes_that_gather_little(shape, on_cluster, gathered):
    x, y = SHAPES[shape](np.random.default_rng(0), 10**6)
    assert_same_as_in_memory(x, y, chunks=250_000)
    assert len(gathered()) == 2 and sum(gathered()) < (x.nbytes + y.nbytes) / 6


def test_line_that_cuts_through_tied_rows(on_cluster, gathered):
    x, y = SHAPES["half zeros"](np.random.default_rng(0), 10**6)
    assert_same_as_in_memory(x, y, chunks=250_000)
    assert len(gathered()) <= 4 and max(gathered()) < (x.nbytes + y.nbytes) / 6


@pytest.mark.parametrize("shape", SHAPES)
def test_every_shape(shape):
    rng = np.random.default_rng(0)
    for m in (4, 60, 30_000):
        x, y = SHAPES[shape](rng, m)
        assert_same_as_in_memory(x, y, chunks=m // 3)
        assert_same_as_in_memory(x, y, rng.integers(1, 3, m) / 10, m // 2, quantile=0.8)


def test_misleading_subsample_widens_the_band(gathered):
    x, y = SHAPES["uniform"](np.random.default_rng(0), 50_000)
    w = np.ones(len(x))
    x[7:10], y[7:10], w[7:10] = 1, 40, 3000
    assert_same_as_in_memory(x, y, w)
    assert len(gathered()) > 2


def test_dates_gaps_and_unequal_chunks(on_cluster):
    x, y = (
        np.arange(20_000).astype("M8[h]"),
        np.random.default_rng(0).normal(size=20_000),
    )
    y[:5000], x[9000] = np.nan, "NaT"
    expected = fit_line(x, y, nan_policy="omit")
    for other in (y, da.from_array(y, 3000)):
        fit = fit_line(da.from_array(x, 5000), other, nan_policy="omit")
        assert_same_fit(fit, expected)
        assert fit.support.tolist() == expected.support.tolist()
    with pytest.raises(
        ValueError, match=r"starts at row 0: y contains NaN.*nan_policy"
    ):
        fit_line(np.arange(20_000), da.from_array(y))


@pytest.mark.parametrize("unit", [1e-150, 1e150])
def test_very_large_and_small(unit):
    x, y = SHAPES["uniform"](np.random.default_rng(0), 20_000)
    assert_same_as_in_memory(x * unit, y / unit)


def test_slips():
    x = da.arange(9, chunks=4)
    for arguments, options, message in [
        ((x, x[1:]), {}, "same length"),
        ((x[:0], x[:0]), {}, "empty"),
        ((x, x), {"start": "cold"}, "Only start='auto'"),
        ((x, x), {"sample_weight": 0}, "Every sample_weight is zero"),
        ((x, x), {"sample_weight": RecencyWeights(2)}, "pass the weights as an array"),
        ((x, x * np.nan), {"nan_policy": "omit"}, "nothing to fit"),
    ]:
        with pytest.raises((ValueError, TypeError), match=message):
            fit_line(*arguments, **options)


@pytest.mark.parametrize("chunks", [(20, 2, 3), (7, 4, 5)])
def test_many_series_lazily(chunks, client):
    rng = np.random.default_rng(0)
    x, y, w = (
        np.arange(20).astype("M8[D]"),
        rng.normal(size=(20, 4, 5)),
        rng.random((20, 4, 1)),
    )
    y[3, 1] = np.nan
    options = {"axis": 0, "sample_weight": w, "nan_policy": "omit"}
    with dask.config.set(scheduler=lambda *args, **kwargs: pytest.fail("not lazy")):
        fits = fit_lines(x, da.from_array(y, chunks), **options)
    assert all(isinstance(field, da.Array) for field in fits)
    np.testing.assert_equal(
        dask.compute(*fits, scheduler=client), tuple(fit_lines(x, y, **options))
    )


def test_dask_is_not_imported_otherwise():
    code = (
        "import sys, sklearn_l1line as s; s.fit_line([0, 1], [0, 1]); "
        "s.fit_lines([0, 1], [[0, 1]]); "
        "print({'dask', 'matplotlib'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "set()\n"


def tall_table(m=400_000):
    rng = np.random.default_rng(0)
    X = rng.normal(size=(m, 4))
    return X, X @ [1, -2, 0, 3] + rng.standard_t(2, m), rng.integers(0, 4, m) * 1.0


def assert_same_model(lazy, given, **options):
    model, expected = (L1LineRegressor(**options).fit(*data) for data in (lazy, given))
    for name in ["coef_", "intercept_", "objective_", "rank_", "is_unique_"]:
        assert_close(getattr(model, name), getattr(expected, name))
    assert_close(model.predict(lazy[0]), expected.predict(given[0]))
    return model, expected


def test_several_features_in_three_passes_that_gather_little(on_cluster, gathered):
    X, y, w = given = tall_table()
    lazy = (
        da.from_array(X, (90_000, 2)),
        da.from_array(y, 130_000),
        da.from_array(w, 10**5),
    )
    model, expected = assert_same_model(lazy, given)
    assert model.support_.tolist() == expected.support_.tolist()
    assert len(gathered()) == 3 and sum(gathered()) < X.nbytes / 3


@pytest.mark.parametrize(
    "kind", ["rare dummy", "dependent", "zeros", "powers", "levels"]
)
def test_awkward_columns_in_chunks(kind, on_cluster, gathered):
    X, y, _ = tall_table()
    if kind == "rare dummy":  # an even number of rows, so there are ties too
        X[:, 2] = np.isin(np.arange(len(y)), [250_001, 250_002, 250_007, 250_009])
    elif kind == "dependent":
        X[:, 3] = X[:, 0] - 0.1 * X[:, 1]
    elif kind == "zeros":
        y = np.abs(y) * (X[:, 2] > 0.5) ** 1.0 * (np.arange(len(y)) % 2)
    elif kind == "powers":
        X = (50 + X[:, :1]) ** np.arange(1, 4)
    else:
        X = np.c_[X[:, :2], np.eye(5)[np.arange(len(y)) // 80_000]]
    lazy = da.from_array(X, (100_000, -1)), y
    model, expected = (L1LineRegressor().fit(*data) for data in (lazy, (X, y)))
    assert_close(vertices(model), vertices(expected), 1e-7)
    assert (model.rank_, model.is_unique_) == (expected.rank_, expected.is_unique_)
    assert max(gathered()) < X.nbytes / 2


@pytest.mark.parametrize("n", [1, 4])
@pytest.mark.parametrize(
    "options",
    [
        {"quantile": [0.9, 0.2]},
        {"alpha": 0.05, "start": "cold"},
        {"positive": True},
        None,
    ],
    ids=str,
)
def test_quantiles_penalty_and_constraints_in_chunks(options, n):
    X, y, w = tall_table(100_000)
    options = options or {"constraints": LinearConstraint(np.ones(n), 0.5, 0.5)}
    assert_same_model(
        (da.from_array(X[:, :n], 30_000), y, w), (X[:, :n], y, w), **options
    )


def test_frame_with_unknown_sizes_dates_and_an_empty_partition(on_cluster):
    X, y, w = tall_table(60_000)
    days = pd.date_range("2001-01-01", periods=len(y), freq="h", tz="Asia/Tokyo")
    frame = pd.DataFrame({"a": X[:, 0], "day": days, "n": pd.array(w, "Int64"), "y": y})
    lazy = dd.from_pandas(frame, npartitions=4).query(
        "day > '2003-01-01 00:00+09:00' and a < 2"
    )
    frame, names = lazy.compute(), ["a", "day", "n"]
    model, _ = assert_same_model((lazy[names], lazy["y"]), (frame[names], frame["y"]))
    assert model.feature_names_in_.tolist() == names
    with pytest.raises(ValueError, match="same order"):
        model.predict(lazy[names[::-1]])
    array = lazy[["a", "y"]].to_dask_array()
    assert_same_model((array[:, :1], array[:, 1]), (frame[["a"]].values, frame["y"]))
    assert np.isnan(array.shape[0])


def test_estimator_slips_in_chunks():
    X, y, w = tall_table(30_000)
    lazy, model = da.from_array(X, 10_000), L1LineRegressor()
    for arguments, message in [
        (
            (da.where(lazy == X[25_000, 1], np.nan, lazy), y),
            "row 20000: X contains NaN",
        ),
        ((lazy, y, -w), "negative"),
        ((lazy, y, 0 * w), "Every sample_weight is zero"),
        ((lazy, y[1:]), "same length"),
        ((lazy[:, 0], y), "must be 2-D"),
    ]:
        with pytest.raises(ValueError, match=message):
            model.fit(*arguments)
    with pytest.warns(UserWarning, match="loaded into memory"):
        model.fit(lazy, y, RecencyWeights(2))


def test_large_table_that_must_be_loaded_warns_before_it_is():
    wide = da.zeros((100_000, 2000), chunks=(1000, -1))
    with (
        warnings.catch_warnings(action="error"),
        pytest.raises(UserWarning, match=r"X \(1.6 GB\) is loaded into memory"),
    ):
        L1LineRegressor().fit(wide, wide[:, 0])
