"""Every kind of table, against a general LP solver and against normal columns.

    python -m benchmarks.tables.race [kinds or sizes ...]

prints each problem's times. The manual has the summaries.
"""

import sys
import time
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.optimize import Bounds, linprog

from benchmarks.measure import Table, ms, ratio
from benchmarks.problems import KINDS, constrained
from sklearn_l1line import L1LineRegressor

SIZES = 100, 1000, 10_000
#: For the constrained kinds, in which the data leave coefficients open.
OPEN_SIZES = 200, 900, 3000
LARGER = {
    "bigrams_lasso": 1500,
    "match_margins": 20_000,
    "group_date_trends": 65_000,
    "ratings": 100_000,
}
#: The kinds whose columns do not grow in number with the rows.
TALL = [
    *["plain_lasso", "plain_positive", "likert", "claims", "wide_weights", "prophet"],
    *["sticky_price_lags", "additive_splines", "forecast_combination"],
    *["monotone_spline", "marketing_mix", "spectral_unmixing", "decay_rates"],
    *["calibration_powers", "wide_bumps_counts", "wide_bumps_bounded", "daily_rain"],
    *["convex_dose", "random_fourier", "nystroem", "binned_scorecard", "hourly_load"],
    *[
        "positive_skewed_splines",
        "extreme_quantile",
        "decaying_weights",
        "mostly_zeros",
    ],
]
#: Seconds that we may take beyond twice the LP solver's, and that it may take at all.
GRACE, PATIENCE = 0.02, 30
#: Limits beyond this were typed for none.
FAR = 1e12


class Result(NamedTuple):
    name: str
    size: int
    shape: tuple[int, int]
    ours: float
    theirs: float


def cpu_seconds(call: Callable[[], Any], enough: float = 0.3) -> tuple[float, Any]:
    """The least of up to five runs, until they have taken `enough`; and the result."""
    times: list[float] = []
    while len(times) < 5 and sum(times) < enough:
        start = time.process_time()
        result = call()
        times.append(time.process_time() - start)
    return min(times), result


def _limits(model: L1LineRegressor, n: int) -> tuple[Any, Any]:
    """C and b, for ``C @ coef <= b``."""
    given = model.constraints or []
    given = [*given] if isinstance(given, list) else [given]
    rows, ends = [sparse.csr_array((0, n))], [np.empty(0)]
    for limit in given + [Bounds(0, np.inf)] * model.positive:
        A = sparse.csr_array(
            sparse.eye_array(n) if isinstance(limit, Bounds) else limit.A
        )
        for sign, end in ((-1, limit.lb), (1, limit.ub)):
            end = sign * np.broadcast_to(end, A.shape[0])
            rows.append(sign * A[np.flatnonzero(end < FAR)])
            ends.append(end[end < FAR])
    return sparse.vstack(rows), np.concatenate(ends)


def dual_problem(model: L1LineRegressor, X: Any, y: Any, w: Any) -> dict[str, Any]:
    """linprog's arguments: a variable for each row, penalty and constraint."""
    n, q = X.shape[1], model.quantile
    C, b = _limits(model, n)
    penalties = sparse.eye_array(n, format="csr")[: n * (model.alpha > 0)]
    A = sparse.vstack([sparse.csr_array(X), penalties, C])
    if model.fit_intercept:
        A = sparse.hstack([(np.arange(A.shape[0]) < len(y))[:, None] * 1.0, A])
    bounds = [
        np.outer(w, [q - 1, q]),
        np.outer(np.full(penalties.shape[0], model.alpha * w.sum()), [-1, 1]),
        np.tile([-np.inf, 0], (len(b), 1)),
    ]
    return {
        "c": -np.r_[y, np.zeros(penalties.shape[0]), b],
        "A_eq": A.T.tocsc(),
        "b_eq": np.zeros(A.shape[1]),
        "bounds": np.vstack(bounds),
    }


def _value(model: L1LineRegressor, X: Any, y: Any, w: Any, terms: Any) -> float:
    """The pinball loss and the penalty of [intercept, *coef]."""
    r = y - (X @ terms[1:] + terms[0])
    penalty = model.alpha * w.sum() * np.abs(terms[1:]).sum()
    return float(w @ (r * (model.quantile - (r < 0))) + penalty)


def highs(model: L1LineRegressor, X: Any, y: Any, w: Any) -> tuple[float, float]:
    """The seconds of the faster of HiGHS's two methods, and its minimum."""
    problem, best, minimum = dual_problem(model, X, y, w), PATIENCE, np.nan
    for method in ("highs-ipm", "highs-ds"):
        options = {"method": method, "options": {"time_limit": 1.2 * best + 0.1}}
        seconds, found = cpu_seconds(lambda o=options: linprog(**problem, **o))
        if found.success and seconds < best:
            best, minimum = seconds, -found.fun
    return best, minimum


def run(name: str, size: int) -> Result:
    X, y, params, weights = KINDS[name](size)
    model, w = (
        L1LineRegressor(**params),
        np.ones(len(y)) if weights is None else weights,
    )
    ours = cpu_seconds(lambda: model.fit(X, y, weights))[0]
    theirs, minimum = highs(model, X, y, w)
    found = _value(model, X, y, w, np.r_[model.intercept_, model.coef_])
    if abs(found - minimum) > 1e-6 * minimum + 1e-9 * (w @ np.abs(y)):
        print(f"({name}, {size}: we found {found!r}, and HiGHS {minimum!r})")
    if ours > 2 * theirs + GRACE:
        print(f"({name}, {size}: we took {ms(ours)} ms, and HiGHS {ms(theirs)})")
    return Result(name, size, X.shape, ours, theirs)


def problems() -> Iterator[tuple[str, int]]:
    for name, build in KINDS.items():
        is_open = build.__module__ == constrained.__name__
        yield from ((name, size) for size in (OPEN_SIZES if is_open else SIZES))
    yield from LARGER.items()


def race() -> Table:
    groups: dict[str, list[Result]] = {}
    for name, size in problems():
        label = (
            "open" if size in OPEN_SIZES else f"{size:,}" if size in SIZES else "larger"
        )
        groups.setdefault(label, []).append(run(name, size))
    rows = [["size", "problems", "we lead", "median", "within bound", "our worst", ""]]
    for label in [*(f"{size:,}" for size in SIZES), "larger", "open"]:
        own = groups[label]
        gains = [r.theirs / r.ours for r in own]
        worst = own[int(np.argmin(gains))]
        rows.append(
            [
                label,
                str(len(own)),
                str(sum(gain > 1 for gain in gains)),
                ratio(float(np.median(gains))),
                str(sum(r.ours <= 2 * r.theirs + GRACE for r in own)),
                ratio(min(gains)),
                f"{worst.name}: {ms(worst.ours)} against {ms(worst.theirs)}",
            ]
        )
    return rows


def tall_row(name: str, m: int = 200_000) -> tuple[str, float, float, float]:
    """Our seconds; and those over the seconds for normal columns, and for m / 10."""
    X, y, params, w = KINDS[name](m)
    fit, rng = L1LineRegressor(**params).fit, np.random.default_rng(0)
    ours = cpu_seconds(lambda: fit(X, y, w))[0]
    Z = rng.normal(size=X.shape)
    z = Z @ rng.normal(size=X.shape[1]) + rng.standard_t(3, m)
    normal = cpu_seconds(lambda: L1LineRegressor().fit(Z, z))[0]
    X, y, params, w = KINDS[name](m // 10)
    fewer = cpu_seconds(lambda: L1LineRegressor(**params).fit(X, y, w))[0]
    return f"{name}, {X.shape[1]} columns", ours, ours / normal, ours / fewer


def tall() -> Table:
    rows = sorted(map(tall_row, TALL), key=lambda row: row[2])
    return [
        ["table", "ours", "÷ normal columns", "÷ 20,000 rows"],
        *([name, ms(ours), ratio(a), ratio(b)] for name, ours, a, b in rows),
    ]


if __name__ == "__main__":
    names = [word for word in sys.argv[1:] if word in KINDS]
    sizes = [int(word) for word in sys.argv[1:] if word not in KINDS]
    for name, size in problems():
        if name in (names or KINDS) and size in (sizes or [size]):
            r = run(name, size)
            print(
                f"{name} {r.shape}: {ms(r.ours)} ms, HiGHS {ms(r.theirs)}", flush=True
            )
