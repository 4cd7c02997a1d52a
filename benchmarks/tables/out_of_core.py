"""Fits to 200 million rows, generated or in Parquet files, on two Dask workers."""

import logging
import logging.handlers
import re
import tempfile
import time
from collections.abc import Callable
from importlib import import_module
from pathlib import Path
from typing import Any, NamedTuple

import dask.array as da
import dask.dataframe as dd
import numpy as np
import pandas as pd
from distributed import Client, LocalCluster

from benchmarks.measure import Table, figure, ratio
from benchmarks.problems.synthetic import REAL_SHAPES, Shape, uniform
from sklearn_l1line import L1LineRegressor, fit_line

ROWS, CHUNK, TABLE_CHUNK = 2 * 10**8, 4 * 10**6, 10**6
FEATURES = [f"x{j}" for j in range(10)]


def _generated(shape: Shape) -> Any:
    def chunk(block_id: tuple[int, int]) -> Any:
        return np.array(shape(np.random.default_rng(block_id[1]), CHUNK))

    return da.map_blocks(chunk, chunks=(2, (CHUNK,) * (ROWS // CHUNK)), dtype=float)


def _import_all() -> None:
    for name in ("sklearn_l1line._dask.table", "dask.dataframe", "pyarrow.parquet"):
        import_module(name)


def _peak_kb() -> int:
    """The most memory that this process has held, as Linux reports it."""
    return int(re.findall(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())[0])


class Job(NamedTuple):
    #: Reads every value once.
    plain_pass: Callable[[], Any]
    fit: Callable[[], Any]
    #: From a fit: the loss of its predictions, over its objective.
    check: Callable[[Any], float]


def _line(shape: Shape) -> Job:
    x, y = _generated(shape)
    return Job(
        (x.sum() + y.sum()).compute,
        lambda: fit_line(x, y),
        lambda f: abs(y - f.intercept - f.slope * x).sum().compute() / f.objective,
    )


def _write_file(k: int, folder: str) -> None:
    X = np.random.default_rng(k).random((11, TABLE_CHUNK))
    y = X[1:].sum(axis=0) + np.tan(np.pi * X[0])  # Cauchy noise
    table = pd.DataFrame(dict(zip(FEATURES, X[1:], strict=True)) | {"y": y})
    table.to_parquet(f"{folder}/part.{k}.parquet", use_dictionary=False)


def _table(folder: str) -> Job:
    for k in range(ROWS // TABLE_CHUNK):
        _write_file(k, folder)
    df = dd.read_parquet(folder)

    def check(model: L1LineRegressor) -> float:
        def loss(part: pd.DataFrame) -> float:
            return float((part["y"] - model.predict(part[FEATURES])).abs().sum())

        losses = df.map_partitions(loss, meta=(None, float))
        return losses.compute().sum() / model.objective_

    return Job(
        df.sum().compute, lambda: L1LineRegressor().fit(df[FEATURES], df["y"]), check
    )


def _row(name: str, job: Job) -> list[str]:
    logger = logging.getLogger("sklearn_l1line")
    log = logging.handlers.MemoryHandler(99)
    logger.setLevel(logging.INFO)
    logger.addHandler(log)
    cluster = LocalCluster(
        n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None
    )
    with cluster, Client(cluster) as client:
        client.run(_import_all)  # which is not timed
        start = time.perf_counter()
        job.plain_pass()  # once only, or the cluster would remember the result
        one_pass = time.perf_counter() - start
        Path("/proc/self/clear_refs").write_text("5")  # forget the peak so far
        start = time.perf_counter()
        fit = job.fit()
        elapsed = time.perf_counter() - start
        peaks = _peak_kb(), max(client.run(_peak_kb).values())
        np.testing.assert_allclose(job.check(fit), 1, rtol=1e-11)
    logger.removeHandler(log)
    gathered = sum(record.args[-1] for record in log.buffer) / 1e6
    sizes = (figure(size) for size in (gathered, *(kb * 1024 / 1e6 for kb in peaks)))
    return [
        name,
        figure(elapsed),
        ratio(elapsed / one_pass),
        str(len(log.buffer)),
        *sizes,
    ]


def dask() -> Table:
    sizes = ["gathered, MB", "client, MB", "a worker, MB"]
    with tempfile.TemporaryDirectory() as folder:
        return [
            ["data", "seconds", "÷ a plain pass", "passes", *sizes],
            _row("a line, t(2) noise", _line(uniform)),
            _row("a line, 70% zeros", _line(REAL_SHAPES["70% zeros"])),
            _row("10 features, from Parquet", _table(folder)),
        ]
