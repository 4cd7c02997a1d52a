"""How often a 95% interval misses the true value. Every draw is seeded.

    python -m benchmarks.tables.coverage [draws] [methods or kinds ...]

prints each design's figures. The manual has the summaries.
"""

import sys
import warnings
from collections.abc import Callable, Iterable, Sequence
from itertools import product
from typing import Any, NamedTuple

import numpy as np
from joblib import Parallel, delayed
from scipy import signal

from benchmarks.measure import Table
from benchmarks.problems.known_coefficients import KINDS, Draw
from sklearn_l1line import L1LineRegressor, coef_table, trend_test

DRAWS, SERIES, RESAMPLES = 400, 4000, 99
SIZES, QUANTILES = (30, 200, 2000), (0.5, 0.9)
METHODS = "auto", "sandwich", "kernel", "rank", "bootstrap"
#: The two methods that refit many times get only the first draws, and the designs of up
#: to so many rows and columns.
REFITTED_DRAWS, REFITTED_SHAPE = 200, (2000, 12)


class Outcome(NamedTuple):
    """Shares of the draws; and the median width of the intervals, over that of the
    narrowest one which would have held 95% of the errors."""

    misses: float
    withheld: float
    width: float


def _one(draw: Draw, model: L1LineRegressor, method: str, seed: int) -> list[float]:
    options = {"n_resamples": RESAMPLES, "random_state": seed, "groups": draw.groups}
    options |= {"sample_weight": draw.weights, "method": method, "terms": "x0"}
    with warnings.catch_warnings(action="ignore"):
        table = coef_table(model, draw.X, draw.y, **options)
    return [table.coef[0], table.low[0], table.high[0]]


def outcomes(
    design: Callable[..., Draw], methods: Sequence[str], draws: int
) -> dict[str, Outcome]:
    """The true value is 0. Every interval that is not NaN counts, warned of or not."""
    found: dict[str, list[list[float]]] = {}
    for seed in range(draws):
        draw = design(np.random.default_rng(seed))
        model = L1LineRegressor(quantile=draw.quantile).fit(
            draw.X, draw.y, draw.weights
        )
        is_large = seed >= REFITTED_DRAWS or any(
            np.greater(draw.X.shape, REFITTED_SHAPE)
        )
        for method in methods:
            is_slow = is_large and method in METHODS[3:]
            if not (is_slow or (method == "rank" and draw.groups is not None)):
                found.setdefault(method, []).append(_one(draw, model, method, seed))
    return {method: _summary(*np.array(rows).T) for method, rows in found.items()}


def _summary(coef: Any, low: Any, high: Any) -> Outcome:
    is_withheld, needed = np.isnan(low), 2 * np.quantile(abs(coef), 0.95)
    missed = (low > 1e-12) | (high < -1e-12)
    is_told = is_withheld.mean() < 0.5 and needed > 1e-12
    width = np.nanmedian(high - low) / needed if is_told else np.nan
    return Outcome(missed.mean(), is_withheld.mean(), width)


def _run(kinds: Iterable[str], methods: Sequence[str], draws: int) -> dict[Any, Any]:
    cases = [(kind, name) for kind in kinds for name in KINDS[kind]]
    jobs = (
        delayed(outcomes)(KINDS[kind][name], methods, draws) for kind, name in cases
    )
    return dict(zip(cases, Parallel(n_jobs=-1)(jobs), strict=True))


def _typical_and_worst(values: list[float], style: str) -> str:
    values = [value for value in values if not np.isnan(value)]
    return f"{np.median(values):{style}} / {max(values):{style}}" if values else ""


def coverage() -> Table:
    found = _run(KINDS, METHODS, DRAWS)
    rows = [["designs", METHODS[0], "withheld", "its width", *METHODS[1:]]]
    for kind, designs in KINDS.items():
        own = [found[kind, name] for name in designs]
        misses = [
            _typical_and_worst([o[m].misses for o in own if m in o], ".0%")
            for m in METHODS
        ]
        withheld = _typical_and_worst([o["auto"].withheld for o in own], ".0%")
        width = _typical_and_worst([o["auto"].width for o in own], ".1f")
        rows.append([f"{kind} ({len(own)})", misses[0], withheld, width, *misses[1:]])
    return rows


def _serial_cell(y: Any, quantile: float, serial: bool) -> str:
    options = {"quantile": quantile, "serial_correlation": serial, "nan_policy": "omit"}
    test = trend_test(np.arange(y.shape[1]), y, n_jobs=-1, **options)
    return f"{((test.low <= 0) & (test.high >= 0)).mean():.1%}"


def serial() -> Table:
    header = [f"q = {q}{how}" for q in QUANTILES for how in ("", ", uncorrected")]
    rows = [["autocorrelation", "rows", "gaps", *header]]
    cases = [*product((0.3, 0.6, 0.8), SIZES, [0]), (0, 200, 0), (0.6, 200, 0.3)]
    for rho, m, gaps in cases:
        rng = np.random.default_rng(m)
        y = signal.lfilter([1], [1, -rho], rng.normal(size=(SERIES, 100 + m)))[:, 100:]
        y[rng.random(y.shape) < gaps] = np.nan
        cells = (_serial_cell(y, q, how) for q in QUANTILES for how in (True, False))
        rows.append([str(rho), f"{m:,}", f"{gaps:.0%}", *cells])
    return rows


def blocks(m: int = 1000, draws: int = 1000) -> Table:
    """x and the noise are both AR(0.7), and blocks of time serve as groups."""
    sizes, hits = (0, 10, 20, 50), []
    for seed in range(draws):
        noise = np.random.default_rng(seed).normal(size=(2, 100 + m))
        x, y = signal.lfilter([1], [1, -0.7], noise)[:, 100:]
        model = L1LineRegressor().fit(X := x[:, None], y)
        labels = (np.arange(m) // size if size else None for size in sizes)
        with warnings.catch_warnings(action="ignore"):
            tables = [coef_table(model, X, y, groups=groups) for groups in labels]
        hits.append([table.low[1] <= 0 <= table.high[1] for table in tables])
    return [
        ["rows in a block", "no groups", *map(str, sizes[1:])],
        ["coverage", *(f"{share:.0%}" for share in np.mean(hits, axis=0))],
    ]


if __name__ == "__main__":
    draws, *words = sys.argv[1:] or [str(DRAWS)]
    chosen = [
        [w for w in words if w in names] or list(names) for names in (KINDS, METHODS)
    ]
    for (kind, name), found in _run(*chosen, int(draws)).items():
        cells = (
            f"{m} {a:.0%} ({b:.0%} withheld) {c:.1f}×" for m, (a, b, c) in found.items()
        )
        print(f"{kind}: {name}", *cells, sep=" | ")
