"""Dask frames as people get them: from files, filters, sorts, joins and group-bys."""

import warnings

import dask
import dask.array as da
import dask.dataframe as dd
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from oracles import assert_close, assert_same_fit, vertices
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from sklearn_l1line import (
    IncrementalLine,
    L1LineRegressor,
    LineDisplay,
    RecencyWeights,
    coef_table,
    fit_line,
    fit_lines,
    rolling_lines,
    trace_line,
    trend_test,
)

pytestmark = pytest.mark.filterwarnings("ignore:Sending large graph")
LONG = pytest.mark.long
AB, NUMBERS = ["a", "b"], ["a", "b", "w", "y"]


def table(m=20_000):
    r = np.random.default_rng(0)
    k, a, b = r.integers(500, size=m), r.normal(size=m), r.normal(size=m)
    y = 2 * a - 3 * b + 0.1 * r.normal(size=m)
    columns = {"k": k, "a": a, "b": b, "w": r.uniform(size=m), "y": y}
    return pd.DataFrame(columns | {"year": 2020 + k % 3, "note": "some text"})


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("parquet")
    frame = dd.from_pandas(table(), 4)
    frame.to_parquet(folder / "flat")
    frame.to_parquet(folder / "by year", partition_on="year")
    frame.to_csv(folder / "csv", index=False)
    return folder


@pytest.fixture(params=["threads", pytest.param("cluster", marks=LONG)])
def scheduler(request):
    if request.param == "cluster":
        request.getfixturevalue("on_cluster")


def joined(d, **options):
    shops = pd.DataFrame({"k": range(450), "size": np.linspace(0, 1, 450)})
    both = d.merge(dd.from_pandas(shops, 3), on="k", **options)
    return both.assign(b=both["b"] + both["size"])


def positive(d):
    return d[d["a"] > -1]


SOURCES = {
    "files": lambda d: d,
    "filter": positive,
    "filter that empties partitions": lambda d: d.loc[:6000],
    "set_index": lambda d: d.set_index("k"),
    "sort": lambda d: d.sort_values("k"),
    "sort, then filter": lambda d: positive(d.sort_values("k")).dropna(),
    "join": lambda d: joined(d, broadcast=False),
    "broadcast join": lambda d: joined(d, broadcast=True),
    "group means": lambda d: d.groupby("k")[NUMBERS].mean(split_out=3),
    "within groups": lambda d: d.groupby("k")[NUMBERS].apply(
        lambda g: g - g.mean() * [1, 1, 0, 1], meta=table(1)[NUMBERS]
    ),
    "repartition": lambda d: d.repartition(npartitions=7),
    "shuffle, repartition, filter": lambda d: (
        d.shuffle("k").repartition(npartitions=11).map_partitions(positive)
    ),
    "concat": lambda d: dd.concat([d, d.sort_values("k")]),
    "drop_duplicates": lambda d: d.drop_duplicates("a"),
    "categorize": lambda d: d.categorize(["note", "year"]),
    "dummies": lambda d: dd.get_dummies(d.categorize("note"), columns=["note"]),
    "rows in any order": lambda d: d.map_partitions(lambda p: p.sample(frac=1)),
}


JOBS = ["fit", "score", "fit_line", "trend_test"]


def assert_as_in_memory(job, d):
    frames = d, df = d, d.compute()
    if job == "fit":
        model, expected = (
            L1LineRegressor(quantile=0.3).fit(f[AB], f["y"], f["w"] + 1) for f in frames
        )
        assert_close(vertices(model), vertices(expected), 1e-8)
        assert_close(model.objective_, expected.objective_)
    elif job == "score":
        model = L1LineRegressor().fit(df[AB], df["y"])
        assert_close(*(model.score(f[AB], f["y"], f["w"]) for f in frames))
    elif job == "fit_line":
        assert_same_fit(*(fit_line(f["a"], f["y"] / 2) for f in frames))
    else:
        tests = [vars(trend_test(f["w"], f["y"])) for f in frames]
        assert_close(dask.compute(*tests[0].values()), list(tests[1].values()), 1e-8)


@pytest.mark.parametrize("job", JOBS)
@pytest.mark.parametrize("source", SOURCES)
def test_every_source_gives_the_pandas_fit(source, job, folder, scheduler):
    assert_as_in_memory(job, SOURCES[source](dd.read_parquet(folder / "flat")))


@pytest.mark.parametrize("source", ["set_index", "join"])
def test_shuffles_between_processes(source, folder, on_cluster):
    d = SOURCES[source](dd.read_parquet(folder / "flat"))
    fits = [L1LineRegressor().fit(f[AB], f["y"], f["w"]) for f in (d, d.compute())]
    assert_close(*map(vertices, fits), 1e-8)


@pytest.mark.parametrize("source", ["partitioned", "filtered", "csv", "pandas"])
@pytest.mark.parametrize("job", JOBS)
def test_every_store(source, job, folder, scheduler):
    if source == "pandas":
        d = dd.from_pandas(table(), 8).set_index("k")
    elif source == "csv":
        d = dd.read_csv(folder / "csv" / "*")
    else:
        filters = [("year", ">", 2020)] if source == "filtered" else None
        d = dd.read_parquet(folder / "by year", filters=filters)
        d = d.assign(b=d["b"] + d["year"].astype(int))
    assert_as_in_memory(job, d)


def test_files_keep_their_order_of_rows(folder):
    d, df = dd.read_parquet(folder / "flat"), table()
    expected = L1LineRegressor().fit(df[AB], df["y"])
    alone = dd.read_parquet(folder / "flat", columns=["y"])["y"]
    for y in (d["y"], alone, d["y"].values, d["y"].repartition(npartitions=3), df["y"]):
        model = L1LineRegressor().fit(d[AB], y)
        assert model.support_.tolist() == expected.support_.tolist()
        assert_close(model.coef_, expected.coef_)
    assert_close(model.predict(d[AB]), expected.predict(df[AB]))


def test_folder_names_and_an_index_as_features(folder, scheduler):
    d = dd.read_parquet(folder / "by year")
    df = d.compute()
    assert_close(
        *(L1LineRegressor().fit(f[[*AB, "year"]], f["y"]).coef_ for f in (d, df))
    )
    d = d.set_index("k")
    assert_same_fit(fit_line(d.index, d["y"]), fit_line(df["k"], df["y"]))
    assert_close(*(L1LineRegressor().fit(f[["a"]], f["y"]).coef_ for f in (d, df)))


@pytest.mark.parametrize("source", ["set_index", "shuffle, repartition, filter"])
def test_shuffled_table_too_tall_to_load(source, scheduler, tmp_path):
    d = SOURCES[source](dd.from_pandas(table(60_000), 6))
    df = d.compute()
    with dask.config.set({"temporary-directory": str(tmp_path)}):
        model = L1LineRegressor(quantile=[0.2, 0.5]).fit(d[AB], d["y"].round())
    expected = L1LineRegressor(quantile=[0.2, 0.5]).fit(df[AB], df["y"].round())
    assert_close(model.coef_, expected.coef_)
    assert not list(tmp_path.glob("tmp*/0"))


def test_entry_points_that_load_their_data(scheduler):
    d = dd.from_pandas(table(3000), 8).set_index("k")
    df = d.compute()
    slope = fit_line(df["a"], df["y"], sample_weight=df["w"]).slope
    x, y, w = d["a"], d["y"], d["w"]
    line = IncrementalLine()
    line.add(x, y, w)
    slopes = [
        line.result.slope,
        trace_line(x, y, sample_weight=w)[-1].slope,
        rolling_lines(x, y, 3000, sample_weight=w).slope[-1],
        fit_lines(x, y, sample_weight=w).slope.compute(),
        fit_lines(x, d[["y", "b"]], sample_weight=w, axis=0).slope.compute()[0],
    ]
    assert_close(slopes, [slope] * 5)

    model = L1LineRegressor(sample_weight=RecencyWeights(np.inf))
    with pytest.warns(UserWarning, match="loaded into memory"):
        assert_close(model.fit(d[["a"]], y, w).coef_, [slope])
    display = LineDisplay.from_estimator(model, d[["a"]], y)
    plt.close(display.figure_)
    drawn = display.scatter_.get_offsets().data
    assert_close(drawn[drawn[:, 0].argsort()], df.sort_values("a")[["a", "y"]])


def test_predictions_stay_with_their_rows_by_map_partitions():
    d = dd.from_pandas(table(), 8).set_index("k")
    model = L1LineRegressor().fit(d[AB], d["y"])
    df = d.map_partitions(lambda p: p.assign(fitted=model.predict(p[AB]))).compute()
    assert (df["y"] - df["fitted"]).std() < 0.11


CALLS = {
    "fit": lambda X, y: L1LineRegressor().fit(X, y),
    "score": lambda X, y: L1LineRegressor().fit(np.eye(2), [0, 1]).score(X, y),
    "fit_line": lambda X, y: fit_line(X[:, 0], y),
    "trend_test": lambda X, y: trend_test(X[:, 0], y),
    "rolling_lines": lambda X, y: rolling_lines(X[:, 0], y, 5),
}


@pytest.mark.parametrize("call", CALLS)
def test_arrays_made_apart_from_one_shuffle_are_refused(call):
    d = dd.from_pandas(table(), 8).set_index("k")
    with pytest.raises(ValueError, match=r"join or shuffle.*columns of one frame"):
        CALLS[call](d[AB].values, d["y"].values)


def test_shuffled_column_beside_data_in_memory_is_refused():
    d = dd.from_pandas(table(), 8).set_index("k")
    X, y = d[AB].compute(), d["y"].compute()
    model = L1LineRegressor().fit(X, y)
    for call in [
        lambda: model.fit(d[AB], y),
        lambda: model.score(X, d["y"]),
        lambda: coef_table(model, X, d["y"]),
        lambda: make_pipeline(StandardScaler(), model).fit(d[AB], d["y"]),
    ]:
        with pytest.raises(ValueError, match="join or shuffle"):
            call()


def test_arrays_whose_order_is_certain_are_fitted(scheduler):
    df = table()
    expected = L1LineRegressor().fit(df[AB].values, df["y"]).coef_
    together = dd.from_pandas(df, 8).set_index("k")[[*AB, "y"]].values
    with warnings.catch_warnings(action="error", category=UserWarning):
        model = L1LineRegressor().fit(together[:, :2], together[:, 2])
    assert_close(model.coef_, expected)


@pytest.mark.parametrize("source", ["join", "set_index", "drop_duplicates"])
def test_arrays_made_apart_on_a_cluster_are_refused(source, folder, on_cluster):
    d = SOURCES[source](dd.read_parquet(folder / "flat"))
    with pytest.raises(ValueError, match="join or shuffle"):
        L1LineRegressor().fit(d[AB].values, d["y"].values)


@pytest.mark.parametrize("m", [300, 60_000])
@pytest.mark.parametrize("kind", ["values", "rows", "pairs"])
def test_unseeded_chunks_are_refused(kind, m, scheduler):
    d = dd.from_pandas(table(m), 3)
    X, y = d[AB], d["y"]
    if kind == "values":
        noise = lambda block: block + np.random.default_rng().random(block.shape)  # noqa: E731
        X = da.from_array(X.compute().values, (m // 3, 2)).map_blocks(noise)
    elif kind == "rows":
        d = d.map_partitions(lambda p: p.sample(frac=0.5))
        X, y = d[AB], d["y"]
    else:
        y = y.map_partitions(lambda p: p.sample(frac=1).set_axis(p.index))
    model = L1LineRegressor()
    with pytest.raises(ValueError, match=r"chunk changed.*seed"):
        model.fit(X, y)
    with pytest.raises(ValueError, match="chunk changed"):
        fit_line(X[:, 0] if kind == "values" else X["a"], y)
    assert not hasattr(model, "coef_")


@pytest.mark.parametrize("dtype", ["f8", "f4"])
def test_another_layout_in_memory_is_no_change_of_a_chunk(dtype, tmp_path):
    """A chunk that is sent between workers may arrive by rows or by columns."""
    df, orders = table(), iter("CF" * 1000)
    X, y = df[AB].to_numpy(dtype), df["y"].to_numpy()
    layout = lambda block: np.array(block, order=next(orders))  # noqa: E731
    lazy = da.from_array(X, (7000, 2)).map_blocks(layout, meta=X[:0])
    # No pass can be stored in a folder that does not exist.
    with dask.config.set({"temporary-directory": str(tmp_path / "none")}):
        model = L1LineRegressor().fit(lazy, y)
    assert_close(model.coef_, L1LineRegressor().fit(X, y).coef_)
