"""BLAS's default threads against one, on an idle machine and on a busy one."""

import os
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks.measure import Table, ms, ratio, seconds
from benchmarks.problems import KINDS
from benchmarks.problems.synthetic import table
from benchmarks.problems.tall_sparse import TABLES
from sklearn_l1line import L1LineRegressor

JOBS = {
    "levels_100, 300,000 rows": lambda: TABLES["levels_100"](300_000),
    "monotone_spline, 20,000 rows": lambda: KINDS["monotone_spline"](20_000),
    "normal, 100,000 × 50": lambda: _normal(10**5, 50),
    "normal, 5,000 × 1,000": lambda: _normal(5000, 1000),
}


def _normal(m: int, n: int) -> tuple:
    return *table(n)(np.random.default_rng(0), m), {}, None


@contextmanager
def _busy(n_cores: int) -> Iterator[None]:
    command = [sys.executable, "-c", "while True: pass"]
    others = [subprocess.Popen(command) for _ in range(n_cores)]
    try:
        yield
    finally:
        for other in others:
            other.kill()
            other.wait()


def threads() -> Table:
    rows = [["table", "idle: one thread", "all ÷ one", "busy: one thread", "all ÷ one"]]
    n_cores = os.cpu_count() or 1
    for name, build in JOBS.items():
        X, y, params, w = build()
        row = [name]
        for n_busy in (0, n_cores):
            times = []
            with _busy(n_busy):
                for n_threads in (1, n_cores):
                    with threadpool_limits(n_threads):
                        times.append(
                            seconds(L1LineRegressor(**params).fit, [(X, y, w)])
                        )
            row += [ms(times[0]), ratio(times[1] / times[0])]
        rows.append(row)
    return rows
