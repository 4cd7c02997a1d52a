"""One line through more rows than memory holds, on two Dask worker processes."""

import logging
import logging.handlers
import re
import time
from pathlib import Path
from typing import Any

import dask.array as da
import numpy as np
from data import REAL_SHAPES, Shape, uniform
from distributed import Client, LocalCluster
from measure import Table, figure

from sklearn_l1line import fit_line

ROWS, CHUNK = 10**9, 4 * 10**6


def _generated(shape: Shape) -> Any:
    def chunk(block_id: tuple[int, int]) -> Any:
        return np.array(shape(np.random.default_rng(block_id[1]), CHUNK))

    return da.map_blocks(chunk, chunks=(2, (CHUNK,) * (ROWS // CHUNK)), dtype=float)


def _peak_kb() -> int:
    """The most memory that this process has held, as Linux reports it."""
    return int(re.findall(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())[0])


def _row(name: str, shape: Shape) -> list[str]:
    logger, log = (
        logging.getLogger("sklearn_l1line"),
        logging.handlers.MemoryHandler(99),
    )
    logger.setLevel(logging.INFO)
    logger.addHandler(log)
    Path("/proc/self/clear_refs").write_text("5")  # forget this process's peak so far
    cluster = LocalCluster(
        n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None
    )
    with cluster, Client(cluster) as client:
        x, y = _generated(shape)
        start = time.perf_counter()
        fit = fit_line(x, y)
        elapsed = time.perf_counter() - start
        peaks = _peak_kb(), max(client.run(_peak_kb).values())
        loss = abs(y - fit.intercept - fit.slope * x).sum().compute()
    np.testing.assert_allclose(fit.objective, loss, rtol=1e-11)
    logger.removeHandler(log)
    gathered = sum(record.args[-1] for record in log.buffer) / 1e6
    sizes = (figure(size) for size in (gathered, *(kb * 1024 / 1e6 for kb in peaks)))
    return [name, figure(elapsed), str(len(log.buffer)), *sizes]


def dask() -> Table:
    return [
        ["data", "seconds", "passes", "gathered, MB", "client, MB", "a worker, MB"],
        _row("t(2) noise", uniform),
        _row("70% zeros", REAL_SHAPES["70% zeros"]),
    ]
