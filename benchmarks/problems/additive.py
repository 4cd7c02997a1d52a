"""Additive problems whose true quantiles are known, and real data sets."""

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import special, stats
from sklearn.datasets import load_diabetes
from statsmodels import datasets


class Problem(NamedTuple):
    X: pd.DataFrame
    y: np.ndarray
    #: The true quantile of each row, at a level or at a level for each.
    truth: Callable[[Any], np.ndarray]
    options: dict[str, Any]


def _drawn(rng: Any, columns: dict, truth: Callable, **options: Any) -> Problem:
    X = pd.DataFrame(columns)
    return Problem(X, truth(rng.random(len(X))), truth, options)


def three_curves(rng: Any, m: int = 1000) -> Problem:
    """The additive example of Fasiolo, Wood, Zaffran, Nedellec and Goude (2021)."""
    x, z, v = rng.uniform(-1, 1, (3, m)) * [[4], [8], [4]]
    middle = x + x**2 - z + 2 * np.sin(z) + v**3 / 10 + 3 * np.cos(v)
    return _drawn(rng, dict(x=x, z=z, v=v), lambda q: middle + stats.gamma.ppf(q, 3))


def dose(rng: Any, m: int = 600) -> Problem:
    """A response that saturates, at doses that are spread over decades."""
    amount = rng.lognormal(0, 1, m)
    middle = 10 * amount / (1 + amount)
    return _drawn(rng, dict(dose=amount), lambda q: middle + stats.logistic.ppf(q) / 2)


def chirp(rng: Any, m: int = 1500) -> Problem:
    x = rng.random(m)
    return _drawn(rng, dict(x=x), lambda q: np.sin(16 * x**2) + special.ndtri(q) / 2)


def wages(rng: Any, m: int = 2000) -> Problem:
    """Skewed noise whose size grows with the middle."""
    age, years = rng.uniform(18, 65, m), rng.integers(8, 21, m)
    middle = 30 - ((age - 48) / 9) ** 2 + 1.5 * np.maximum(years - 12, 0)
    columns = dict(age=age, years=years)
    return _drawn(rng, columns, lambda q: middle * np.exp(0.4 * special.ndtri(q)))


def mostly_idle(rng: Any, m: int = 800) -> Problem:
    """One curve and one line, among four columns that do nothing."""
    Z = rng.normal(size=(6, m))
    middle = 2 * np.tanh(2 * Z[0]) + Z[1]
    columns = dict(zip("abcdef", Z, strict=True))
    return _drawn(rng, columns, lambda q: middle + stats.t.ppf(q, 5))


def shops(rng: Any, m: int = 1500) -> Problem:
    """Thirty levels of very different sizes."""
    shop, price = (30 * rng.random(m) ** 2).astype(int), rng.uniform(1, 5, m)
    middle = rng.normal(size=30)[shop] + 6 / price
    columns = dict(shop=[f"shop {k}" for k in shop], price=price)
    return _drawn(rng, columns, lambda q: middle + stats.gumbel_r.ppf(q))


def delays(rng: Any, m: int = 2000) -> Problem:
    """A hard floor, and a tail that is longest at one time of day."""
    hour = rng.uniform(0, 24, m)
    tail = 3 + 2 * np.cos(np.pi * (hour - 17) / 12)
    return _drawn(
        rng, dict(hour=hour), lambda q: 5 - tail * np.log1p(-q), periods={"hour": 24}
    )


def wild(rng: Any, m: int = 1000) -> Problem:
    a, b = rng.uniform(-2, 2, (2, m))
    middle = np.exp(a) + np.sin(3 * b)
    return _drawn(rng, dict(a=a, b=b), lambda q: middle + stats.t.ppf(q, 1.5) / 3)


def few_rows(rng: Any, m: int = 120) -> Problem:
    x = rng.uniform(0, 5, m)
    return _drawn(rng, dict(x=x), lambda q: 3 * x * np.exp(-x) + special.ndtri(q) / 4)


def one_sided(rng: Any, m: int = 1500) -> Problem:
    """Only the lower half of y feels the second column."""
    a, b = rng.random((2, m))

    def truth(q: Any) -> np.ndarray:
        z = special.ndtri(q)
        return 4 * np.sqrt(a) + z + 3 * np.sin(np.pi * b) ** 2 * np.minimum(z, 0)

    return _drawn(rng, dict(a=a, b=b), truth)


KINDS = (
    *(three_curves, dose, chirp, wages, mostly_idle),
    *(shops, delays, wild, few_rows, one_sided),
)


def hourly_load(rng: Any, m: int = 8000) -> Problem:
    """The day's shape depends on whether it is a workday, and cooling on the hour."""
    t = np.arange(m)
    hour, workday = t % 24, t // 24 % 7 < 5
    season = 14 - 10 * np.cos(2 * np.pi * t / 8766)
    temperature = season - 4 * np.cos(np.pi * (hour - 3) / 12) + rng.normal(0, 3, m)
    office = np.exp(-(((hour - 13) / 4) ** 2))
    middle = 50 + 8 * np.exp(-(((hour - 19) / 2.5) ** 2)) + 14 * office * workday
    middle += 0.06 * (temperature - 16) ** 2 * (0.4 + office)
    columns = dict(hour=hour, workday=workday, temperature=temperature)
    return _drawn(
        rng, columns, lambda q: middle + 2 * stats.t.ppf(q, 5), periods={"hour": 24}
    )


def real_data() -> Iterator[tuple[str, pd.DataFrame, np.ndarray, dict[str, Any]]]:
    """The name, X, y and options of data that statsmodels and scikit-learn ship."""
    engel = datasets.engel.load_pandas().data
    yield "engel", engel[["income"]], engel["foodexp"].to_numpy(), {}
    co2 = datasets.co2.load_pandas().data.dropna()
    days = (co2.index - co2.index[0]).days
    X = pd.DataFrame({"days": days, "season": days % 365.25})
    yield "co2", X, co2["co2"].to_numpy(), {"periods": {"season": 365.25}}
    X, y = load_diabetes(return_X_y=True, as_frame=True)
    yield "diabetes", X[["age", "bmi", "bp", "s3", "s5"]], y.to_numpy(), {}
    visits = datasets.randhie.load_pandas().data[::5]
    yield "randhie", visits[["disea", "lpi", "fmde"]], visits["mdvis"].to_numpy(), {}
