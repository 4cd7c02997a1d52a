"""Clocks, memory and tables."""

import time
import tracemalloc
from collections.abc import Callable, Sequence
from statistics import median
from typing import Any

Table = list[list[str]]
AGAINST = ["job", "ours", "against", "its time", "ratio"]


def timed(call: Callable[..., Any], cases: Sequence[tuple]) -> tuple[float, list[Any]]:
    """Seconds for one call, and the results of calling with each case.

    The time is the median over rounds, each of which runs every case once. Rounds go
    on for 0.6 s, and there are at least three unless they take over 2 s in all.
    """
    rounds: list[float] = []
    while sum(rounds) < (2 if len(rounds) < 3 else 0.6):
        start = time.perf_counter()
        results = [call(*case) for case in cases]
        rounds.append(time.perf_counter() - start)
    return median(rounds) / len(cases), results


def seconds(call: Callable[..., Any], cases: Sequence[tuple]) -> float:
    return timed(call, cases)[0]


def ratio_in_turn(first: Callable[[], Any], second: Callable[[], Any]) -> float:
    """The median ratio of their times, over two seconds of rounds. A shared machine
    changes speed from one second to the next, so the two take turns."""
    rounds: list[tuple[float, float]] = []
    while len(rounds) < 3 or sum(map(sum, rounds)) < 2:
        start = time.perf_counter()
        first()
        between = time.perf_counter()
        second()
        rounds.append((between - start, time.perf_counter() - between))
    return median(a / b for a, b in rounds)


def peak_bytes(call: Callable[..., Any], *args: Any) -> int:
    """The most extra memory held at once. It counts NumPy's and the engine's."""
    tracemalloc.start()
    call(*args)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def figure(value: float) -> str:
    """Three significant digits."""
    return f"{float(f'{value:.3g}'):,g}" if value < 1e5 else f"{value:,.0f}"


def ms(value: float | None) -> str:
    return "" if value is None else figure(1000 * value)


def ratio(value: float) -> str:
    if value < 1:
        return f"{value:.2f}×"
    return f"{value:.1f}×" if value < 10 else f"{value:,.0f}×"


def versus(job: str, ours: float, against: str, theirs: float | None) -> list[str]:
    """A row under the header AGAINST."""
    gain = "" if theirs is None else ratio(theirs / ours)
    return [job, ms(ours), against, ms(theirs), gain]


def as_rst(table: Table) -> str:
    """A reStructuredText table, which reads well in a terminal too."""
    widths = [max(map(len, column)) for column in zip(*table, strict=True)]
    rule = ["=" * width for width in widths]
    lines = [rule, table[0], rule, *table[1:], rule]
    return "".join("  ".join(map(str.ljust, s, widths)).rstrip() + "\n" for s in lines)
