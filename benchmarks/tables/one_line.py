"""One line: against the peers and least squares, by size, start and shape."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from sklearn.linear_model import HuberRegressor, LinearRegression

from benchmarks.measure import Table, ms, peak_bytes, ratio, seconds, timed
from benchmarks.peers import PEERS, race
from benchmarks.problems.synthetic import HARD_SHAPES, REAL_SHAPES, cases, uniform
from sklearn_l1line import L1LineRegressor, fit_line

SIZES = [10**k for k in range(2, 8)]
RULES = ["brsl", "br", "wm", "restart"]


def _ours(data: list[tuple], **options: Any) -> tuple[float, list[float]]:
    time, fits = timed(partial(fit_line, **options), data)
    return time, [fit.objective for fit in fits]


def _fit(estimator: type) -> Callable[..., Any]:
    return lambda x, *rest: estimator().fit(x[:, np.newaxis], *rest)


def peers() -> Table:
    columns = [["rows", *PEERS, "fit_line", "**against the fastest**"]]
    for m in [10, *SIZES]:
        data = cases(uniform, m)
        ours, minima = _ours(data)
        times = race(data, minima)
        gain = f"**{ratio(min(times.values()) / ours)}**"
        columns.append([f"{m:,}", *(ms(times.get(p)) for p in PEERS), ms(ours), gain])
    return [list(row) for row in zip(*columns, strict=True)]


def estimator() -> Table:
    table = [["rows", "L1LineRegressor", "LinearRegression", "ratio"]]
    table[0] += ["ratio with weights", "HuberRegressor"]
    for m in SIZES:
        data = cases(uniform, m)
        weighted = [(*xy, np.random.default_rng(9).uniform(0.5, 2, m)) for xy in data]
        ours, squares, ours_w, squares_w = (
            seconds(_fit(model), given)
            for given in (data, weighted)
            for model in (L1LineRegressor, LinearRegression)
        )
        huber = seconds(_fit(HuberRegressor), data) if m <= 10**6 else None
        gains = ratio(squares / ours), ratio(squares_w / ours_w)
        table.append([f"{m:,}", ms(ours), ms(squares), *gains, ms(huber)])
    return table


def reading() -> Table:
    table = [["rows", "time ÷ one read", "extra memory ÷ input"]]
    for m in SIZES[-2:]:
        # One data set at a time, so that both find as much of it in the cache.
        data = cases(uniform, m)
        ours, read = (
            sum(seconds(call, [case]) for case in data)
            for call in (fit_line, lambda x, y: x.sum() + y.sum())
        )
        memory = peak_bytes(fit_line, *data[0]) / (16 * m)
        table.append([f"{m:,}", ratio(ours / read), f"{memory:.1%}"])
    return table


def cold() -> Table:
    data = [cases(uniform, m) for m in SIZES[2:]]
    minima = _ours(data[1])[1]
    fortran = race(data[1], minima, ["pinball-qr br"])["pinball-qr br"]
    table = [["pivot_rule", *(f"{m:,}" for m in SIZES[2:]), "against the Fortran"]]
    for rule in RULES:
        runs = [_ours(given, start="cold", pivot_rule=rule) for given in data]
        np.testing.assert_allclose(runs[1][1], minima, rtol=1e-12)
        times = [time for time, _ in runs]
        table.append([rule, *map(ms, times), ratio(fortran / times[1])])
    return table


def shapes() -> Table:
    table = [["shape", "fit_line", "against palb-py", "against LinearRegression"]]
    for name, shape in REAL_SHAPES.items():
        data = cases(shape, 10**6)
        ours, minima = _ours(data)
        palb = race(data, minima, ["palb-py"])["palb-py"]
        squares = seconds(_fit(LinearRegression), data)
        table.append([name, ms(ours), ratio(palb / ours), ratio(squares / ours)])
    return table


def growth() -> Table:
    table = [["shape", "auto: ms", "time", "memory", "cold: ms", "time", "memory"]]
    for name, shape in HARD_SHAPES.items():
        small, large = cases(shape, 10**5), cases(shape, 10**6)
        table.append([name])
        for start in ("auto", "cold"):
            growths = []
            for rule in RULES:
                fit = partial(fit_line, start=start, pivot_rule=rule)
                time = seconds(fit, large)
                memory = peak_bytes(fit, *large[0]) / peak_bytes(fit, *small[0])
                growths.append((time, time / seconds(fit, small), memory))
            time, longer, larger = np.max(growths, axis=0)
            table[-1] += [ms(time), ratio(longer), ratio(larger)]
    return table
