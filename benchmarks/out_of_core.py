"""Fits to 200 million rows in chunks, on two Dask worker processes."""

import logging
import logging.handlers
import re
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import dask.array as da
import numpy as np
from data import REAL_SHAPES, Shape, uniform
from distributed import Client, LocalCluster
from measure import Table, figure

from sklearn_l1line import L1LineRegressor, fit_line

ROWS, CHUNK, TABLE_CHUNK = 2 * 10**8, 4 * 10**6, 10**6


def _generated(shape: Shape) -> Any:
    def chunk(block_id: tuple[int, int]) -> Any:
        return np.array(shape(np.random.default_rng(block_id[1]), CHUNK))

    return da.map_blocks(chunk, chunks=(2, (CHUNK,) * (ROWS // CHUNK)), dtype=float)


def _peak_kb() -> int:
    """The most memory that this process has held, as Linux reports it."""
    return int(re.findall(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())[0])


def _line(shape: Shape) -> Callable[[], float]:
    x, y = _generated(shape)
    fit = fit_line(x, y)
    return lambda: (
        abs(y - fit.intercept - fit.slope * x).sum().compute() / fit.objective
    )


def _table_chunk(block_id: tuple[int, int]) -> Any:
    rng = np.random.default_rng(block_id[0])
    rows = rng.random((TABLE_CHUNK, 11))
    rows[:, 0] = np.einsum("ij->i", rows[:, 1:]) + np.tan(np.pi * rows[:, 0])  # Cauchy
    return rows


def _table() -> Callable[[], float]:
    chunks = (TABLE_CHUNK,) * (ROWS // TABLE_CHUNK), 11
    rows = da.map_blocks(_table_chunk, chunks=chunks, dtype=float)
    X, y = rows[:, 1:], rows[:, 0]
    model = L1LineRegressor().fit(X, y)
    fitted = X.map_blocks(model.predict, drop_axis=1, meta=np.empty(0))
    return lambda: abs(y - fitted).sum().compute() / model.objective_


def _row(name: str, fit: Callable[[], Callable[[], float]]) -> list[str]:
    """`fit` returns a check: the loss of its predictions, over its objective."""
    logger = logging.getLogger("sklearn_l1line")
    log = logging.handlers.MemoryHandler(99)
    logger.setLevel(logging.INFO)
    logger.addHandler(log)
    cluster = LocalCluster(
        n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None
    )
    with cluster, Client(cluster) as client:
        Path("/proc/self/clear_refs").write_text("5")  # forget the peak so far
        start = time.perf_counter()
        check = fit()
        elapsed = time.perf_counter() - start
        peaks = _peak_kb(), max(client.run(_peak_kb).values())
        np.testing.assert_allclose(check(), 1, rtol=1e-11)
    logger.removeHandler(log)
    gathered = sum(record.args[-1] for record in log.buffer) / 1e6
    sizes = (figure(size) for size in (gathered, *(kb * 1024 / 1e6 for kb in peaks)))
    return [name, figure(elapsed), str(len(log.buffer)), *sizes]


def dask() -> Table:
    return [
        ["data", "seconds", "passes", "gathered, MB", "client, MB", "a worker, MB"],
        _row("a line, t(2) noise", partial(_line, uniform)),
        _row("a line, 70% zeros", partial(_line, REAL_SHAPES["70% zeros"])),
        _row("10 features, Cauchy noise", _table),
    ]
