"""Rows are paired where their order is sure, and refused where it is not."""

import dask
import dask.array as da
import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
from oracles import assert_close
from scipy import sparse
from sklearn.model_selection import train_test_split
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from sklearn_l1line import L1LineRegressor, fit_line

AB = ["a", "b"]


def table(m=3000):
    r = np.random.default_rng(0)
    df = pd.DataFrame(r.normal(size=(m, 2)), columns=AB)
    df["k"], df["kind"] = r.integers(40, size=m), r.choice([*"uvw"], m)
    return df.assign(y=2 * df["a"] - 3 * df["b"])


INDEXED = {
    "numbers": lambda df: df,
    "text": lambda df: df.set_axis([f"id {i}" for i in df.index]),
    "dates": lambda df: df.set_axis(pd.date_range("2000", periods=len(df))),
    "repeats": lambda df: df.set_index("k"),
}
MODEL = L1LineRegressor().fit(table()[AB], table()["y"])
PARTED = {
    "series": lambda d, df: L1LineRegressor().fit(d[AB], df["y"]),
    "array": lambda d, df: L1LineRegressor().fit(d[AB], df["y"].to_numpy()),
    "y on Dask": lambda d, df: L1LineRegressor().fit(df[AB].to_numpy(), d["y"]),
    "persisted": lambda d, df: L1LineRegressor().fit(d[AB].persist(), df["y"]),
    "index reset": lambda d, df: fit_line(
        d["a"], dd.from_pandas(df["y"].reset_index(drop=True), 4)
    ),
    "score": lambda d, df: MODEL.score(d[AB], df["y"]),
    "fit_line": lambda d, df: fit_line(d["a"], df["y"]),
    "weights": lambda d, df: L1LineRegressor().fit(d[AB], d["y"], df["a"].abs()),
}


@pytest.mark.parametrize("index", INDEXED)
@pytest.mark.parametrize("call", PARTED)
def test_rows_that_from_pandas_has_sorted(call, index):
    train = train_test_split(INDEXED[index](table()), random_state=0)[0]
    with pytest.raises(ValueError, match="sort=False"):
        PARTED[call](dd.from_pandas(train, 4), train)


@pytest.mark.parametrize("index", INDEXED)
def test_rows_of_a_split_that_do_pair_up(index):
    train = train_test_split(INDEXED[index](table()), random_state=0)[0]
    d, kept = dd.from_pandas(train, 4), dd.from_pandas(train, 4, sort=False)
    pairs = [
        (d[AB], d["y"]),
        (dd.from_pandas(train[AB], 4), dd.from_pandas(train["y"], 3)),
        (kept[AB], train["y"]),
        (kept[AB], train["y"].to_numpy()),
        (d[AB].persist(), d["y"].persist()),
    ]
    pairs += [(d[AB], train["y"].sort_index())] * (index != "repeats")
    for X, y in pairs:
        assert_close(L1LineRegressor().fit(X, y).coef_, [2, -3])


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    folder = tmp_path_factory.mktemp("files")
    dd.from_pandas(table(), 6).to_parquet(folder / "parquet")
    dd.from_pandas(table(), 6).to_csv(folder / "csv", index=False)
    return dd.read_parquet(folder / "parquet"), dd.read_csv(folder / "csv" / "*")


SHUFFLES = {
    "set_index": lambda d: d.set_index("k"),
    "set_index, and more": lambda d: d.set_index("k").assign(c=1).dropna(),
    "reset_index": lambda d: d.set_index("k").reset_index(),
    "sort": lambda d: d.sort_values("k"),
    "join": lambda d: d.merge(
        dd.from_pandas(pd.DataFrame({"k": range(40)}), 3), on="k", broadcast=False
    ),
    "drop_duplicates": lambda d: d.drop_duplicates("a"),
    "group means": lambda d: d.groupby("k")[[*AB, "y"]].mean(split_out=2),
}


@pytest.mark.parametrize("shuffle", SHUFFLES)
def test_pipeline_and_predict_need_a_shuffled_frame_persisted(shuffle, files):
    d = SHUFFLES[shuffle](files[0])
    model = make_pipeline(StandardScaler(), L1LineRegressor())
    with pytest.raises(ValueError, match="persist or compute the frame"):
        model.fit(d[AB], d["y"])
    with pytest.raises(ValueError, match="map_partitions"):
        MODEL.predict(d[AB])
    d = d.persist()
    for fitted in (MODEL, model.fit(d[AB], d["y"])):
        assert_close(fitted.predict(d[AB]), d["y"].compute(), 1e-9, 1e-9)


@pytest.mark.parametrize("shuffle", SHUFFLES)
def test_columns_persisted_apart_after_a_shuffle(shuffle, files):
    d = SHUFFLES[shuffle](files[0])
    try:
        model = L1LineRegressor().fit(d[AB].persist(), d["y"].persist())
    except ValueError as error:
        assert "columns of one frame" in str(error)
    else:
        assert shuffle not in ("set_index", "set_index, and more", "join")
        assert_close(model.coef_, [2, -3])


def test_files_with_no_shuffle_behind_them_pair_up_in_any_form(files):
    parquet, csv = files
    for X in (csv[AB], csv[AB].persist(), parquet.persist()[AB]):
        for y in (csv["y"].persist(), parquet["y"], table()["y"]):
            assert_close(L1LineRegressor().fit(X, y).coef_, [2, -3])


@pytest.mark.parametrize("columns", [AB, [*AB, "kind_v", "kind_w"]])
@pytest.mark.parametrize("options", [{}, {"drop_first": True, "dtype": float}])
def test_dummies_after_categorize(options, columns, files):
    for d in files:
        d = d.categorize("kind")
        d = dd.get_dummies(
            d.assign(kind=d["kind"].cat.reorder_categories([*"uvw"])), **options
        )
        model = L1LineRegressor().fit(d[columns], d["y"])
        assert_close(model.coef_[:2], [2, -3])


def test_lazy_predictions_of_empty_partitions():
    d = dd.from_pandas(table().sort_values("a", ignore_index=True), 6)
    d = d[d["a"] > 0]
    meta = table()[:0].assign(fitted=0.0)
    df = d.map_partitions(lambda p: p.assign(fitted=MODEL.predict(p[AB])), meta=meta)
    assert_close(*df.compute()[["fitted", "y"]].T.values)
    X = da.from_array(table()[AB].to_numpy(), ((1000, 0, 2000), (2,)))
    model = L1LineRegressor().fit(X, table()["y"])
    lazy = X.map_blocks(model.predict, drop_axis=1, meta=np.empty(0))
    assert_close(lazy.compute(), table()["y"])


def test_delayeds_that_are_named_as_our_arguments():
    X, y = (
        da.from_delayed(dask.delayed(values, name=name), values.shape, float)
        for name, values in [("X", table()[AB].values), ("y", table()["y"].values)]
    )
    model = L1LineRegressor().fit(X, y)
    assert_close([*model.coef_, model.score(X, y)], [2, -3, 1])
    assert_close(fit_line(X[:, 0], y + 3 * X[:, 1]).slope, 2)


@pytest.mark.parametrize("kind", [sparse.csr_array, sparse.csr_matrix])
def test_sparse_blocks_chunked_by_column(kind):
    X = da.from_array(table()[AB].values, (1000, 1)).map_blocks(kind)
    model = L1LineRegressor().fit(X, table()["y"])
    assert_close(model.predict(X), table()["y"])
