"""Rows that a join may reorder, and columns that files hold in different orders."""

import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from oracles import assert_close
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from sklearn_l1line import (
    L1LineRegressor,
    fit_line,
    fit_lines,
    rolling_lines,
    trend_test,
)

AC = ["a", "c"]


@pytest.fixture(scope="module")
def tables(tmp_path_factory):
    folder, r = tmp_path_factory.mktemp("join"), np.random.default_rng(0)
    facts = pd.DataFrame(r.normal(size=(6000, 5)), columns=[*"apqrs"])
    facts = facts.assign(k=r.integers(300, size=6000), y=2 * facts["a"])
    lookup = pd.DataFrame({"k": r.permutation(300), "c": r.normal(size=300)})
    dd.from_pandas(facts, 10).to_parquet(folder / "facts")
    dd.from_pandas(lookup, 2).to_parquet(folder / "lookup")
    return dd.read_parquet(folder / "facts"), dd.read_parquet(folder / "lookup")


JOINS = {
    "inner": lambda f, k: f.merge(k, on="k"),
    "lookup first": lambda f, k: k.merge(f, on="k"),
    "left": lambda f, k: f.merge(k, on="k", how="left"),
    "outer": lambda f, k: f.merge(k, on="k", how="outer"),
    "with pandas": lambda f, k: f.merge(k.compute(), on="k", how="right"),
    "on the index": lambda f, k: f.join(k.compute().set_index("k"), on="k"),
    "broadcast": lambda f, k: f.merge(k, on="k", broadcast=True),
}


def slope_in_pipeline(d):
    steps = make_pipeline(StandardScaler(), L1LineRegressor()).fit(d[AC], d["y"])
    return steps[1].coef_[0] / steps[0].scale_[0]


def labelled(column):
    return xr.DataArray(column.values.compute_chunk_sizes())


APART = {
    "pipeline": slope_in_pipeline,
    "values": lambda d: L1LineRegressor().fit(d[AC].values, d["y"].values).coef_[0],
    "y in memory": lambda d: L1LineRegressor().fit(d[AC], d["y"].compute()).coef_[0],
    "fit_line": lambda d: fit_line(d["a"].values, d["y"]).slope,
    "fit_lines": lambda d: fit_lines(d["a"].values, d["y"].values).slope.compute(),
    "xarray": lambda d: fit_line(labelled(d["a"]), labelled(d["y"])).slope,
    "weights": lambda d: fit_line(d["a"], d["y"], sample_weight=np.ones(6000)).slope,
}


@pytest.mark.parametrize(
    ("join", "call"),
    [
        pytest.param(join, call, marks=[pytest.mark.long] * (k > 0 and j > 0))
        for k, join in enumerate(JOINS)
        for j, call in enumerate(APART)
    ],
)
def test_inputs_computed_apart_are_refused(join, call, tables):
    with pytest.raises(ValueError, match=r"columns of one frame.*compute the frame"):
        APART[call](JOINS[join](*tables))


@pytest.mark.filterwarnings("error::UserWarning")
@pytest.mark.parametrize("join", JOINS)
def test_columns_of_one_join_are_right_and_quiet(join, tables):
    d = JOINS[join](*tables)
    assert_close(L1LineRegressor().fit(d[AC], d["y"]).coef_, [2, 0])
    assert_close(trend_test(d["a"], d["y"]).slope.compute(), 2)
    assert_close(rolling_lines(d["a"], d["y"], 6000, min_periods=6000).slope[-1], 2)


@pytest.mark.filterwarnings("error::UserWarning")
@pytest.mark.parametrize("call", APART)
def test_inputs_with_no_join_behind_them_are_right_and_quiet(call, tables):
    facts = tables[0]
    assert_close(APART[call](facts.assign(c=facts["p"] ** 2)), 2)


def test_partitions_are_read_by_column_name(tmp_path):
    r = np.random.default_rng(0)
    df = pd.DataFrame(r.normal(size=(900, 3)), columns=[*"abz"])
    df["y"] = 2 * df["a"] - 3 * df["b"]
    for k, order in enumerate(["abzy", "ybaz", "bazy"]):
        df[300 * k : 300 * k + 300][[*order]].to_csv(tmp_path / f"{k}.csv", index=False)
    X, y = (dd.read_csv(tmp_path / "*.csv", usecols=[*names]) for names in ("ab", "y"))
    model = L1LineRegressor().fit(X, y["y"])
    assert_close(model.coef_, [2, -3])
    assert_close(model.predict(X), df["y"])
    assert_close(model.score(X, y["y"]), 1)
    assert_close(fit_lines(df["a"], X, axis=0).slope.compute()[0], 1)


def test_partition_with_other_columns_is_refused():
    df = pd.DataFrame(np.eye(4), columns=[*"abcd"])
    d = dd.from_pandas(df, 2).map_partitions(
        lambda part: part[["a", "c"]], meta=df[["a", "b"]], enforce_metadata=False
    )
    with pytest.raises(ValueError, match=r"\['a', 'c'\].*declares \['a', 'b'\]"):
        L1LineRegressor().fit(d, df["d"])


def test_values_of_a_frame_with_dates():
    r = np.random.default_rng(0)
    df = pd.DataFrame({"a": r.random(90), "day": pd.date_range("2020", periods=90)})
    y = 2 * df["a"] + np.arange(90) / 2
    X = dd.from_pandas(df, 3).values
    model = L1LineRegressor().fit(X, y)
    assert_close(model.coef_, [2, 0.5])
    assert_close(model.predict(X), y)
