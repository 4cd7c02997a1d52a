"""Several features, against the fastest of pyqreg2's and pinball-qr's methods."""

from typing import Any

import numpy as np
from data import cases, table
from measure import Table, ms, peak_bytes, ratio, seconds, timed
from peers import PEERS, race
from sklearn.linear_model import LinearRegression
from statsmodels.datasets import randhie

from sklearn_l1line import L1LineRegressor

SIZES = [(10**3, 5), (10**4, 10), (10**5, 10), (10**6, 5), (10**4, 50)]


def _fit(X: Any, y: Any) -> L1LineRegressor:
    return L1LineRegressor().fit(X, y)


def _mostly_zeros(rng: np.random.Generator, m: int) -> tuple:
    X, y = table(5)(rng, m)
    return X, np.abs(y) * (rng.random(m) > 0.7)


def _row(name: str, data: list[tuple]) -> list[str]:
    ours, models = timed(_fit, data)
    names = [peer for peer in PEERS if peer.startswith(("pyqreg2", "pinball-qr"))]
    if len(data[0][1]) > 10**4:
        names.remove("pinball-qr br")  # quadratic in the rows
    times = race(data, [model.objective_ for model in models], names)
    best = min(times, key=times.__getitem__)
    memory = ratio(peak_bytes(_fit, *data[0]) / data[0][0].nbytes)
    squares = seconds(LinearRegression().fit, data)
    gains = ratio(times[best] / ours), ratio(squares / ours)
    return [name, ms(ours), best, *gains, memory]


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
        *(_row(f"{m:,} × {n}", cases(table(n), m)) for m, n in SIZES),
        _row("randhie, 20,190 × 9", [real]),
        _row("1,000,000 × 5, 70% zeros", cases(_mostly_zeros, 10**6)),
    ]
