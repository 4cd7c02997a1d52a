"""Several features, against the fastest of pyqreg2's and pinball-qr's methods."""

from typing import Any

import numpy as np
from sklearn.linear_model import LinearRegression
from sklearn.preprocessing import OneHotEncoder, SplineTransformer, scale
from statsmodels.datasets import randhie

from benchmarks.measure import (
    Table,
    ms,
    peak_bytes,
    ratio,
    ratio_in_turn,
    seconds,
    timed,
)
from benchmarks.peers import PEERS, race, with_ones
from benchmarks.problems.synthetic import cases, table
from sklearn_l1line import L1LineRegressor

SIZES = [
    *[(10**3, 5), (10**4, 10), (10**4, 50), (20_000, 40), (10**5, 10)],
    *[(10**5, 50), (10**6, 5), (10**6, 20), (10**4, 300), (5000, 1000)],
]


def _fit(X: Any, y: Any) -> L1LineRegressor:
    return L1LineRegressor().fit(X, y)


def _mostly_zeros(rng: np.random.Generator, m: int) -> tuple:
    X, y = table(5)(rng, m)
    return X, np.abs(y) * (rng.random(m) > 0.7)


def _gain_in_turn(peer: str, data: list[tuple]) -> float:
    tables = with_ones(data)
    return ratio_in_turn(
        lambda: [PEERS[peer].solve(*case) for case in tables],
        lambda: [_fit(*case) for case in data],
    )


def _row(name: str, data: list[tuple]) -> list[str]:
    ours, models = timed(_fit, data)
    names = [peer for peer in PEERS if peer.startswith(("pyqreg2", "pinball-qr"))]
    (m, n), size = data[0][0].shape, data[0][0].size
    if m > 10**4:
        names.remove("pinball-qr br")  # quadratic in the rows
    if size > 10**6:  # the others are far behind, and take minutes
        names = ["pyqreg2"] if n > 50 else ["pyqreg2 preproc", "pinball-qr pfn"]
    times = race(data, [model.objective_ for model in models], names)
    gains = {
        peer: time / ours if time > 2 * ours else _gain_in_turn(peer, data)
        for peer, time in times.items()
    }
    best = min(gains, key=gains.__getitem__)
    memory = ratio(peak_bytes(_fit, *data[0]) / data[0][0].nbytes)
    squares = seconds(LinearRegression().fit, data)
    against = ratio(gains[best]), ratio(squares / ours)
    return [name, ms(ours), best, *against, memory]


def features() -> Table:
    visits = randhie.load_pandas()
    real = np.array(visits.exog, dtype=float), np.array(visits.endog, dtype=float)
    return [
        [
            "rows × features",
            "ours",
            "fastest peer",
            "against it",
            "against least squares",
            "memory ÷ X",
        ],
        *(
            _row(f"{m:,} × {n}", cases(table(n), m)[: 1 if m * n > 10**6 else None])
            for m, n in SIZES
        ),
        _row("randhie, 20,190 × 9", [real]),
        _row("1,000,000 × 5, 70% zeros", cases(_mostly_zeros, 10**6)[:1]),
    ]


def _corner(name: str, hard: tuple, easy: tuple, **options: Any) -> list[str]:
    fit = L1LineRegressor(**options).fit
    slow, fast = seconds(fit, [hard]), seconds(fit, [easy])
    return [name, ms(slow), ms(fast), ratio(slow / fast)]


def _tied_corners(rng: np.random.Generator, m: int = 50_000) -> Table:
    normal = scale(rng.normal(size=(m, 12)))
    dummies = OneHotEncoder().fit_transform(rng.integers(25, size=(m, 2))).toarray()
    rows = []
    for name, X in [
        ("50,000 × 54 scaled dummies", scale(np.c_[normal[:, :4], dummies])),
        ("50,000 × 30 splines", SplineTransformer(8).fit_transform(normal[:, :3])),
    ]:
        plane = scale(X @ rng.normal(size=X.shape[1]))
        counts, y = rng.poisson(np.exp(plane / 2)), plane + rng.normal(size=m)
        rows.append(_corner(f"{name}, counts", (X, counts), (X, y)))
    y = dummies @ rng.normal(size=50) + rng.normal(size=m)
    rows.append(
        _corner("50,000 × 50 dummies, y rounded", (dummies, y.round()), (dummies, y))
    )
    y = normal.sum(axis=1) + rng.normal(size=m)
    name = "50,000 × 12 centred, y + 100, no intercept"
    return [*rows, _corner(name, (normal, y + 100), (normal, y), fit_intercept=False)]


def corners() -> Table:
    """Hard tables, each against an easy one of the same size."""
    rng = np.random.default_rng(0)
    rows = [["table", "hard", "easy", "times as slow"]]
    t = np.linspace(-1, 1, 12_000)
    y = np.sin(3 * t) + rng.normal(size=len(t))
    for degree in (10, 12, 16):
        powers = np.arange(12_000.0)[:, None] ** np.arange(1, degree + 1)
        chebyshev = np.polynomial.chebyshev.chebvander(t, degree)[:, 1:]
        name = f"12,000 rows of powers 1 to {degree}"
        rows.append(_corner(name, (powers, y), (chebyshev, y)))
    dummies = np.eye(41)[rng.integers(41, size=10**4), 1:]
    normal = rng.normal(size=(10**6, 8))
    for name, X, share, quantiles in [
        ("10,000 × 40 dummies, 98% zeros", dummies, 0.98, [0.99]),
        ("1,000,000 × 8, 70% zeros", normal, 0.7, [0.69, 0.7, 0.71]),
    ]:
        y = rng.exponential(size=len(X))
        zeros = y * (rng.random(len(X)) > share)
        rows += [
            _corner(f"{name}, q = {q}", (X, zeros), (X, y), quantile=q)
            for q in quantiles
        ]
    return rows + _tied_corners(rng)
