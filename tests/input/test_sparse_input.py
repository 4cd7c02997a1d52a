"""Sparse input with bad indices, in pandas frames, and with millions of columns."""

import tracemalloc
from contextlib import contextmanager

import dask.array as da
import numpy as np
import pandas as pd
import pytest
from oracles import assert_close, vertices
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint

from sklearn_l1line import L1LineRegressor, coef_table

RNG = np.random.default_rng(0)
X, Y = RNG.random((30, 4)), RNG.random(30)


@contextmanager
def at_most(size):
    tracemalloc.start()
    try:
        yield
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < size


def spoiled(values, form, fault):
    A = sparse.coo_array(values).asformat(form)
    if fault == "indptr":
        A.indptr[1] = 10**6
    else:
        indices = A.col if form == "coo" else A.indices
        indices += {"from 1": 1, "far": 10**9, "negative": -1}[fault]
    return A


@pytest.mark.parametrize(
    ("form", "fault"),
    [
        (form, fault)
        for form in ("csr", "csc", "bsr", "coo")
        for fault in ("from 1", "far", "negative", "indptr")
        if (form, fault) != ("coo", "indptr")
    ],
)
def test_bad_indices_are_named(form, fault):
    model, bad = L1LineRegressor().fit(X, Y), spoiled(X, form, fault)
    limit = LinearConstraint(spoiled(X, form, fault), 0)
    for call in [
        lambda: L1LineRegressor().fit(bad, Y),
        lambda: model.predict(bad),
        lambda: model.score(bad, Y),
        lambda: coef_table(model, bad, Y),
        lambda: L1LineRegressor(constraints=limit).fit(X, Y),
    ]:
        with pytest.raises(ValueError, match="indices"):
            call()


def test_bad_indices_in_a_chunk():
    lazy = da.from_array(X, (15, 4)).map_blocks(
        spoiled, "csc", "far", meta=sparse.csc_array((0, 4))
    )
    with pytest.raises(ValueError, match="row indices from 1000000000"):
        L1LineRegressor().fit(lazy, Y)


@pytest.mark.parametrize("beside", [False, True])
def test_sparse_dummies_stay_sparse(beside):
    r = np.random.default_rng(0)
    level, x = r.integers(1000, size=50_000), r.normal(size=50_000)
    frame = pd.get_dummies(pd.Series(level), prefix="level", sparse=True)
    matrix = sparse.csr_array((np.ones(50_000), (np.arange(50_000), level)))
    if beside:
        frame = pd.concat([frame, pd.Series(x, name="x")], axis=1)
        matrix = sparse.hstack([matrix, x[:, None]])
    y = level % 7 + x + r.standard_t(2, 50_000)
    with at_most(80e6):
        model = L1LineRegressor().fit(frame, y)
        fitted = model.predict(frame)
    assert_close(fitted, L1LineRegressor().fit(matrix, y).predict(matrix))
    assert model.feature_names_in_[0] == "level_0"


def test_sparse_columns_of_every_kind():
    day = pd.Timestamp("2020-01-01") + pd.to_timedelta(np.arange(30), "D")
    dense = pd.DataFrame(X.round(), columns=[*"abcd"]).assign(e=X[:, 0] > 0.8, day=day)
    kinds = {"a": ("f4", 0), "b": (int, 0), "c": (float, 1), "d": (float, 0)}
    kinds["e"] = bool, False
    frame = dense.astype({name: pd.SparseDtype(*kind) for name, kind in kinds.items()})
    assert_close(*(vertices(L1LineRegressor().fit(f, Y)) for f in (frame, dense)))
    frame["d"] = pd.arrays.SparseArray(np.r_[0, np.nan, np.ones(28)], fill_value=0)
    with pytest.raises(ValueError, match="row 1, column 'd'"):
        L1LineRegressor().fit(frame, Y)


def hashed(n):
    r = np.random.default_rng(0)
    places = np.arange(100).repeat(3), r.integers(n, size=300)
    return sparse.csr_array((r.random(300), places), (100, n)), r.normal(size=100)


@pytest.mark.parametrize("options", [{}, {"alpha": 0.002}, {"positive": True}], ids=str)
def test_empty_columns_take_little_memory(options):
    X, y = hashed(2**22)
    with at_most((3 + 20 * bool(options)) * 8 * 2**22):
        model = L1LineRegressor(**options).fit(X, y)
    used = np.unique(X.indices)
    expected = L1LineRegressor(**options).fit(X[:, used].toarray(), y)
    assert_close(model.predict(X), expected.predict(X[:, used]))
    assert model.rank_ == expected.rank_


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"alpha": 0.002},
        {"positive": True},
        {"constraints": Bounds(-1, 2)},
        {"constraints": Bounds(ub=2)},
        {"constraints": Bounds(1, 2), "alpha": 0.002},
        {"constraints": LinearConstraint(np.eye(400)[[-1, -2]], 3), "alpha": 0.002},
    ],
    ids="-".join,
)
def test_empty_columns_are_fitted_as_in_a_dense_table(options):
    X, y = hashed(400)
    model, expected = (L1LineRegressor(**options).fit(A, y) for A in (X, X.toarray()))
    assert_close(model.coef_, expected.coef_, 1e-7)
    assert (model.is_unique_, model.rank_) == (expected.is_unique_, expected.rank_)


def test_sparse_columns_with_stored_zeros():
    r = np.random.default_rng(0)
    x = pd.Series(r.integers(4, size=200) * 1.0)
    X = pd.get_dummies(r.integers(5, size=200), sparse=True, dtype=float).mul(x, axis=0)
    y = X.to_numpy() @ np.arange(5)
    model = L1LineRegressor().fit(X, y)
    assert_close(model.coef_, np.arange(5))
    assert_close(model.predict(X), y)
