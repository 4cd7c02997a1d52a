"""Updates, windows and batches, against a loop of separate fits."""

import time
from functools import partial
from typing import Any

import numpy as np
from palb_py import l1line_xy

from benchmarks.measure import AGAINST, Table, seconds, timed, versus
from benchmarks.problems.synthetic import REAL_SHAPES, Shape, noisy, uniform
from sklearn_l1line import IncrementalLine, fit_line, fit_lines, rolling_lines

M = 10**5


def _palb_loop(pairs: Any, objectives: Any) -> float:
    start = time.perf_counter()
    found = [l1line_xy(x, y).objective_value for x, y in pairs]
    elapsed = time.perf_counter() - start
    np.testing.assert_allclose(objectives, found, rtol=1e-9)
    return elapsed


def _curved(rng: np.random.Generator, m: int) -> tuple:
    """Every new row pulls the line the same way."""
    x = np.arange(m) / m
    return x, 9 * x**2 + rng.normal(size=m)


def _updates(job: str, shape: Shape, count: int = 20_000) -> list[str]:
    x, y = shape(np.random.default_rng(0), M + count)
    line = IncrementalLine()
    line.add(x[:M], y[:M])
    result = line.result
    start = time.perf_counter()
    for point in zip(x[M:], y[M:], strict=True):
        line.add(*point)
        result = line.result
    ours = (time.perf_counter() - start) / count
    np.testing.assert_allclose(result.objective, fit_line(x, y).objective, rtol=1e-12)
    fresh = seconds(fit_line, [(x[k : k + M], y[k : k + M]) for k in range(20)])
    return versus(job, ours, "fit_line", fresh)


def _windows(size: int) -> list[str]:
    x, y = noisy(np.random.default_rng(0), np.arange(M) / 1000)
    ours, (fits,) = timed(rolling_lines, [(x, y, size)])
    pairs = ((x[k - size : k], y[k - size : k]) for k in range(size, M + 1))
    theirs = _palb_loop(pairs, fits.objective[size - 1 :])
    return versus(f"100,000 rows in windows of {size:,}", ours, "palb-py", theirs)


def _series() -> Table:
    x = np.arange(40.0)
    y = 0.1 * x + np.random.default_rng(0).standard_t(2, (M, 40))
    one, (fits,) = timed(fit_lines, [(x, y)])
    theirs = _palb_loop(((x, row) for row in y), fits.objective)
    two = seconds(partial(fit_lines, n_jobs=2), [(x, y)])
    return [
        versus("100,000 series of 40 points", one, "palb-py", theirs),
        versus("the same with n_jobs=2", two, "one thread", one),
    ]


def bulk() -> Table:
    header = AGAINST
    return [
        header,
        _updates("add a row to 100,000, read the result", uniform),
        _updates("the same with x rising", REAL_SHAPES["sorted x"]),
        _updates("the same along a curve", _curved),
        _windows(100),
        _windows(1000),
        *_series(),
    ]
