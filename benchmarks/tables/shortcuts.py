"""Every kind of table by the default route, and with the shortcuts off.

    python -m benchmarks.tables.shortcuts

prints the problems on which the shortcuts lose. The manual has the summary.
"""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any, NamedTuple
from unittest.mock import patch

import numpy as np

from benchmarks.measure import Table, ms, ratio
from benchmarks.problems import KINDS
from benchmarks.problems.tall_sparse import TABLES
from benchmarks.tables.race import TALL, cpu_seconds, problems
from sklearn_l1line import L1LineRegressor
from sklearn_l1line._solver.plane import Path, routes
from sklearn_l1line._solver.plane.solve import Hint

#: Fewer rows than the other tables have, since the plain route is slow on them.
TALL_ROWS, SPARSE_ROWS = 50_000, 100_000


class Result(NamedTuple):
    name: str
    default: float
    plain: float


@contextmanager
def no_shortcuts() -> Iterator[None]:
    """No screening, working set or warm start."""
    switches = [
        (routes, "sample_size", 0),
        (routes, "stream_sample_size", 0),
        (routes, "suits_working_set", False),
        (routes, "suits_near_band", False),
        (routes.Work, "suits_smoothing", False),
        (Path, "_hint", Hint()),
    ]
    with ExitStack() as stack:
        for owner, name, value in switches:
            stack.enter_context(patch.object(owner, name, lambda *_, v=value: v))
        yield


def _run(name: str, size: int) -> Result | None:
    """None if the table is too wide to fit without a working set."""
    X, y, params, w = (KINDS | TABLES)[name](size)
    if X.shape[1] > 3000:
        return None
    model = L1LineRegressor(**params)

    def fit() -> Any:
        return model.fit(X, y, w).objective_

    default, found = cpu_seconds(fit, 0.1)
    with no_shortcuts():
        plain, other = cpu_seconds(fit, 0.1)
    if not np.allclose(found, other, 1e-5, 1e-9 * np.abs(y).sum()):
        print(f"({name}, {size}: the losses are {found!r} and {other!r})")
    return Result(f"{name}, {len(y):,} rows", default, plain)


def _groups() -> Iterator[tuple[str, list[Result]]]:
    for label, own in {
        "the race": list(problems()),
        "tall and dense": [(name, TALL_ROWS) for name in TALL],
        "tall and sparse": [(name, SPARSE_ROWS) for name in TABLES],
    }.items():
        yield label, [found for problem in own if (found := _run(*problem))]


def shortcuts() -> Table:
    rows = [["tables", "problems", "median", "over 2×", "worst", ""]]
    for label, results in _groups():
        shares = np.array([r.default / r.plain for r in results])
        worst = results[shares.argmax()]
        rows.append(
            [
                label,
                str(len(results)),
                ratio(float(np.median(shares))),
                str(np.count_nonzero(shares > 2)),
                ratio(shares.max()),
                f"{worst.name}: {ms(worst.default)} against {ms(worst.plain)}",
            ]
        )
    return rows


if __name__ == "__main__":
    for _, results in _groups():
        for name, default, plain in results:
            if default > 1.5 * plain:
                print(f"{name}: {ms(default)} ms, plain {ms(plain)}", flush=True)
