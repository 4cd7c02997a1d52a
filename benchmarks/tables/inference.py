"""The time that intervals and tests take."""

from functools import partial
from typing import Any

import numpy as np

from benchmarks.measure import AGAINST, Table, seconds, versus
from benchmarks.problems.synthetic import table
from benchmarks.quantreg import seconds_in_r
from sklearn_l1line import L1LineRegressor, coef_table, fit_line, fit_lines, trend_test


def _fit_and_table(X: Any, y: Any, **options: Any) -> Any:
    return coef_table(L1LineRegressor().fit(X, y), X, y, **options)


def _rank(m: int, n: int) -> list[str]:
    X, y = table(n)(np.random.default_rng(0), m)
    ours = seconds(partial(_fit_and_table, method="rank"), [(X, y)])
    call = "rq.fit.br(cbind(1, X), y, ci=TRUE, alpha=0.05, interp=FALSE)"
    return versus(
        f"rank, {m:,} × {n}", ours, "R's rq.fit.br", seconds_in_r(call, X=X, y=y)
    )


def _weighted_fits(X: Any, y: Any) -> None:
    rng = np.random.default_rng(0)
    for _ in range(200):
        L1LineRegressor().fit(X, y, rng.exponential(size=len(y)))


def _bootstrap() -> list[str]:
    data = [table(10)(np.random.default_rng(0), 10**4)]
    ours = seconds(partial(_fit_and_table, method="bootstrap", n_resamples=200), data)
    job = "200 resamples, 10,000 × 10"
    return versus(job, ours, "a loop of fits", seconds(_weighted_fits, data))


def _trends(name: str, shape: tuple[int, ...], fit: Any) -> Table:
    y = np.random.default_rng(0).standard_t(2, shape)
    data = [(np.arange(shape[-1], dtype=float), y)]
    alone, plain = seconds(fit, data), partial(trend_test, serial_correlation=False)
    return [
        versus(f"trend_test, {name}", seconds(trend_test, data), fit.__name__, alone),
        versus(
            "the same, with serial_correlation=False",
            seconds(plain, data),
            fit.__name__,
            alone,
        ),
    ]


def _seasons(shape: tuple[int, int] = (10**5, 240)) -> list[str]:
    months = np.arange(shape[1])
    data = [(months, np.random.default_rng(0).standard_t(2, shape) + months % 12)]
    ours = seconds(partial(trend_test, seasons=months % 12), data)
    job = "seasons, 100,000 series of 240"
    return versus(job, ours, "no seasons", seconds(trend_test, data))


def inference() -> Table:
    return [
        AGAINST,
        _rank(10**5, 1),
        _rank(10**4, 10),
        _bootstrap(),
        *_trends("100,000 series of 40", (10**5, 40), fit_lines),
        *_trends("one of 10,000,000", (10**7,), fit_line),
        _seasons(),
    ]
