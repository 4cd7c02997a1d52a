"""Small fits, sweeps, frames and searches: the jobs that are run again and again."""

import warnings
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import polars as pl
from scipy import sparse
from sklearn.linear_model import LinearRegression
from sklearn.model_selection import GridSearchCV, KFold
from sklearn.preprocessing import SplineTransformer

from benchmarks.measure import Table, ratio_in_turn, seconds
from benchmarks.problems import KINDS as KINDS_OF_TABLE
from benchmarks.quantreg import seconds_in_r
from sklearn_l1line import Differences, L1LineRegressor, L1LineRegressorCV, coef_table

PERCENTILES = list(np.arange(1, 100) / 100)
#: Its name, our call, and what that is measured in.
Job = tuple[str, Callable[[], Any], str, Callable[[], Any]]


def table(m: int, n: int, seed: int = 0) -> tuple[Any, Any]:
    rng = np.random.default_rng(seed)
    X = rng.normal(size=(m, n))
    return X, X @ rng.normal(size=n) + rng.standard_t(3, m)


def _fits(name: str, tables: list[tuple[Any, Any]], **options: Any) -> Job:
    """Several tables, since the number of pivots varies."""
    return (
        name,
        lambda: [L1LineRegressor(**options).fit(*data) for data in tables],
        "LinearRegression",
        lambda: [LinearRegression().fit(*data) for data in tables],
    )


def small_fits() -> Iterator[Job]:
    for m, n in (50, 2), (200, 5), (1000, 5), (1000, 10):
        yield _fits(f"a fit, {m:,} × {n}", [table(m, n, k) for k in range(10)])
    tables = [table(200, 5, k) for k in range(10)]
    yield _fits("a lasso, 200 × 5", tables, alpha=0.05)
    yield _fits("positive, 200 × 5", tables, positive=True)


def sweeps() -> Iterator[Job]:
    for m, n, count in (200, 5, 10), (1000, 10, 10), (50_000, 20, 1):
        tables = [table(m, n, k) for k in range(count)]
        yield _fits(f"99 quantiles, {m:,} × {n}", tables, quantile=PERCENTILES)


def _predictions(name: str, X: Any, y: Any) -> Job:
    ours, theirs = L1LineRegressor().fit(X, y), LinearRegression().fit(X, y)
    return name, lambda: ours.predict(X), "its predictions", lambda: theirs.predict(X)


def frames() -> Iterator[Job]:
    X, y = table(200_000, 5)
    frame = pd.DataFrame(X).add_prefix("x")
    frame["kind"] = np.random.default_rng(0).choice(list("abcdefgh"), len(y))
    frame = pd.get_dummies(frame, drop_first=True)
    yield _fits("a fit, 200,000 rows with pandas' dummies", [(frame, y)])
    yield _predictions("predict, the same", frame, y)
    X, y = table(200, 50)
    yield _predictions("predict, polars, 200 × 50", pl.DataFrame(X), y)


def _search(name: str, X: Any, y: Any, **options: Any) -> Job:
    ours = L1LineRegressorCV(**options)
    grid = GridSearchCV(
        L1LineRegressor(**options),
        {"alpha": ours.fit(X, y).alphas_},
        scoring="neg_mean_absolute_error",
        cv=KFold(shuffle=True, random_state=0),
    )
    return name, lambda: ours.fit(X, y), "GridSearchCV", lambda: grid.fit(X, y)


def searches() -> Iterator[Job]:
    rng = np.random.default_rng(0)
    Z = rng.uniform(0, 6, (20_000, 3))
    y = np.sin(Z * [1, 2, 0.5]).sum(axis=1) + 0.3 * rng.standard_t(3, len(Z))
    X = SplineTransformer(20).fit_transform(Z)
    penalty = Differences(2, n_blocks=3)
    yield _search("a search, three curves on 20,000 rows", X, y, penalty=penalty)
    yield _search("a search, a lasso on 50,000 × 20", *table(50_000, 20))


def _firms(count: int) -> Job:
    rng, firm = np.random.default_rng(0), np.arange(count).repeat(20)
    x = rng.normal(size=len(firm))
    y = x + rng.normal(size=count)[firm] + rng.normal(size=len(firm))
    dummies = sparse.eye_array(count, format="csr")[firm][:, 1:]
    X = sparse.hstack([x[:, None], dummies], "csr")
    model = L1LineRegressor().fit(X, y)
    return (
        f"coef_table, one slope beside {count:,} firms",
        lambda: coef_table(model, X, y, groups=firm, terms="x0"),
        "our own fit",
        lambda: L1LineRegressor().fit(X, y),
    )


def tables() -> Iterator[Job]:
    return map(_firms, (1000, 2000))


def plateaus() -> Iterator[Job]:
    rng, m = np.random.default_rng(0), 200_000
    cases = {name: KINDS_OF_TABLE[name](m) for name in ("claims", "sticky_price_lags")}
    X = rng.normal(size=(m, 10))
    y = np.exp(X[:, :3].sum(axis=1) / 2) * rng.exponential(size=m)
    cases["weights of 1 / y"] = X, y, {}, 1 / y
    for name, (X, y, options, w) in cases.items():
        ours = partial(L1LineRegressor(**options).fit, X, y, w)
        normal = partial(L1LineRegressor().fit, *table(*X.shape))
        yield f"{name}, 200,000 rows", ours, "a fit of normal columns", normal


KINDS = small_fits, sweeps, frames, searches, tables, plateaus
#: Our methods of inference, and those of R's summary.rq.
IN_R = {
    "auto": 'se="nid"',
    "sandwich": 'se="nid"',
    "kernel": 'se="ker"',
    "rank": 'se="rank"',
    "bootstrap": 'se="boot", R=200',
}


def against_r() -> Iterator[list[str]]:
    """R's clock is coarse, so its short calls are repeated."""
    X, y = table(200, 5)
    model = L1LineRegressor().fit(X, y)
    for method, options in IN_R.items():
        call = f"for (k in 1:100) summary(fit, {options})"
        if theirs := seconds_in_r(call, "fit <- rq(y ~ X)", X=X, y=y):
            own = partial(coef_table, method=method, n_resamples=200)
            ratio = 100 * seconds(own, [(model, X, y)]) / theirs
            yield [f"coef_table, {method}, 200 × 5", f"{ratio:.3g}", "R's summary.rq"]
    X, y = table(365 + 200, 5)
    windows = [(X[k : k + 200], y[k : k + 200]) for k in range(365)]
    fit = "rq.fit.br(A[k + 1:200, ], y[k + 1:200], tau=-1)"
    named = "A <- model.matrix(~X)"
    if theirs := seconds_in_r(f"for (k in 0:364) {fit}", named, X=X, y=y):
        ours = 365 * seconds(L1LineRegressor(quantile=PERCENTILES).fit, windows)
        job = "a rolling forecast: 365 windows of 200 × 5, 99 quantiles"
        yield [job, f"{ours / theirs:.3g}", "R's whole quantile process"]
        each = f"for (k in 0:364) for (q in 1:99) {fit.replace('-1', 'q / 100')}"
        theirs = seconds_in_r(each, named, X=X, y=y) or np.nan
        yield ["the same", f"{ours / theirs:.3g}", "R's rq.fit.br at each quantile"]


def rows_of(kind: Callable[[], Iterator[Job]]) -> Iterator[list[str]]:
    with warnings.catch_warnings(action="ignore"):
        for name, ours, unit, theirs in kind():
            yield [name, f"{ratio_in_turn(ours, theirs):.3g}", unit]


def everyday() -> Table:
    rows = (row for kind in KINDS for row in rows_of(kind))
    return [["job", "our time", "in units of"], *rows, *against_r()]
