"""Regressions whose true coefficients are known, for checking intervals.

Each design takes a random generator. Its first column is the one under test, and has no
effect on the quantile.
"""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse, stats
from sklearn.preprocessing import SplineTransformer

NOISES = {
    "normal": stats.norm(),
    "heavy": stats.t(2),
    "skewed": stats.lognorm(1),
    "flat": stats.uniform(),
}


class Draw(NamedTuple):
    X: Any
    y: Any
    quantile: float = 0.5
    weights: Any = None
    groups: Any = None


def _noise(rng, m, q, noise="normal"):
    """Its quantile is 0, so that a change of spread changes no coefficient."""
    return NOISES[noise].rvs(m, random_state=rng) - NOISES[noise].ppf(q)


def _dummies(levels):
    return sparse.eye_array(levels.max() + 1, format="csr")[levels][:, 1:]


def plain(rng, m, q=0.5, n=1, noise="normal"):
    return Draw(rng.normal(size=(m, n)), _noise(rng, m, q, noise), q)


def uneven(rng, m, q=0.5, times=5):
    x = rng.random(m)
    return Draw(x[:, None], (1 + (times - 1) * x) * _noise(rng, m, q), q)


def funnel(rng, m, q=0.5, least=0.2):
    """The spread grows to both sides, so that no other quantile is linear."""
    x = rng.normal(size=m)
    return Draw(x[:, None], (least + abs(x)) * _noise(rng, m, q), q)


def counts(rng, m, q=0.5, mean=3):
    return Draw(rng.random((m, 1)), rng.poisson(mean, m), q)


def two_groups(rng, m, kind, q=0.5):
    """y takes few values, or lies in heaps about them."""
    y = {
        "rates": rng.poisson(2.67, m) / rng.uniform(0.95, 1.05, m),
        "counts": rng.poisson(2.67, m),
        "ratings": rng.choice(5, m, p=[0.1, 0.15, 0.25, 0.3, 0.2]),
        "yes or no": rng.random(m) < 0.5,
        "multiples of 5": 5 * (rng.lognormal(3.1, 0.4, m) / 5).round(),
        "mostly 0": rng.exponential(size=m) * (rng.random(m) < 0.5),
    }[kind]
    return Draw(np.c_[np.arange(m) % 2, rng.normal(size=m)][:, : 1 + (m > 400)], y, q)


def grouped_counts(rng, count, size=20):
    """Groups hold half the variance of x, and differ in their mean count."""
    draw = clusters(rng, count, size)
    means = rng.gamma(8, 0.35, count)[draw.groups]
    return draw._replace(y=rng.poisson(means))


def weighted_counts(rng, m, sigma):
    y = rng.poisson(2.67, m)
    return Draw(rng.normal(size=(m, 1)), y, 0.5, rng.lognormal(y / 8, sigma))


def fill_value(rng, m, value, q=0.5):
    """One value of the second column stands for a gap."""
    draw = plain(rng, m, q, 3)
    y = draw.y + draw.X[:, 1]
    draw.X[0, 1] = value
    return draw._replace(y=y)


def short_panel(rng, units, times, q, fan=1, noise="normal"):
    """Each unit has a dummy, and the spread grows with x."""
    unit = np.arange(units).repeat(times)
    x = rng.uniform(0, 2, len(unit))
    y = rng.normal(size=units)[unit] + (1 + fan * x) * _noise(rng, len(x), q, noise)
    return Draw(sparse.hstack([x[:, None], _dummies(unit)], "csr"), y, q, groups=unit)


def dummy(rng, rows, m, q=0.5, spread=1, noise="normal"):
    X = np.c_[np.arange(m) < rows, rng.normal(size=m)]
    return Draw(X, X[:, 1] + np.where(X[:, 0], spread, 1) * _noise(rng, m, q, noise), q)


def levels(rng, rows, count, q=0.5, noise="normal"):
    level = np.arange(rows * count) // rows
    X = sparse.hstack([rng.normal(size=(len(level), 1)), _dummies(level)], "csr")
    return Draw(X, rng.normal(size=count)[level] + _noise(rng, len(level), q, noise), q)


def interaction(rng, rows, m, q=0.5):
    x, is_in = rng.normal(size=m), np.arange(m) < rows
    return Draw(np.c_[x * is_in, is_in, x], x + _noise(rng, m, q), q)


def splines(rng, m, knots, q=0.5, x="normal"):
    values = NOISES[x].rvs((m, 1), random_state=rng)
    X = SplineTransformer(knots).fit_transform(values)
    return Draw(np.delete(X, 2, axis=1)[:, -2::-1], _noise(rng, m, q), q)


def skewed_x(rng, m, sigma, q=0.5, power=0):
    x = rng.lognormal(0, sigma, m)
    return Draw(x[:, None], x**power * _noise(rng, m, q), q)


def weighted(rng, m, sigma, q=0.5):
    return plain(rng, m, q)._replace(weights=rng.lognormal(0, sigma, m))


def stratified(rng, m, q=0.9, rate=0.2, cut=1):
    """Rows with y over the cut are kept at this rate, and weighted by its inverse."""
    y = rng.normal(size=int(m / min(rate, 1)) * 6)
    chance = np.where(y > cut, rate, 1)
    kept = np.flatnonzero(rng.random(len(y)) * chance.max() < chance)[:m]
    return Draw(rng.normal(size=(m, 1)), y[kept], q, 1 / chance[kept])


def informative(rng, m, q=0.9, correlation=0.6):
    x, z, noise = rng.normal(size=(3, m))
    y = correlation * z + np.sqrt(1 - correlation**2) * noise
    return Draw(x[:, None], y, q, np.exp(z))


def wages(rng, m, share=0.3):
    y = rng.lognormal(3, 0.5, m)
    return np.where(rng.random(m) < share, 5 * (y / 5).round(), y)


def heaped(rng, m, q=0.5, share=0.3):
    return Draw(rng.normal(size=(m, 1)), wages(rng, m, share), q)


def two_modes(rng, m, apart=4, is_dummy=True):
    x = rng.integers(2, size=m) if is_dummy else rng.normal(size=m)
    return Draw(1.0 * x[:, None], rng.normal(size=m) + apart * rng.integers(2, size=m))


def clusters(rng, count, size=20, q=0.5, treated=0, zipf=False):
    """They hold half the variance of the noise, and of x unless some are treated."""
    sizes = 1 + 10 * size // np.arange(1, count + 1) if zipf else size
    groups = np.arange(count).repeat(sizes)
    x, y = rng.normal(size=(2, count))[:, groups] + rng.normal(size=(2, len(groups)))
    x = groups < treated if treated else x
    return Draw(1.0 * x[:, None], y, q, groups=groups)


def panel(rng, units, times, slopes=0.5, own=False, trend=False):
    """With `own`, the column under test is a unit's dummy."""
    unit = np.arange(units).repeat(times)
    x = np.arange(len(unit)) % times if trend else rng.normal(size=len(unit))
    y = slopes * rng.normal(size=units)[unit] * x + rng.normal(size=len(unit))
    X = np.c_[x, _dummies(unit).toarray()]
    return Draw(X[:, ::-1] if own else X, y, groups=unit)


def _cases(make: Callable[..., Draw], label: str, *cases: Any) -> dict[str, Any]:
    """A case holds the arguments that the label shows, and perhaps a dict of others."""
    found = {}
    for case in cases:
        *shown, more = case if isinstance(case[-1], dict) else (*case, {})
        name = label.format(*shown) + "".join(f", {k} {v}" for k, v in more.items())
        found[name] = partial(_call, make, shown, more)
    return found


def _call(make, shown, more, rng):
    return make(rng, *shown, **more)


# fmt: off
KINDS = {
    "even spread": _cases(
        plain, "{} rows, q {}", (30, 0.5), (100, 0.5), (200, 0.9), (300, 0.5),
        (2000, 0.5), (2000, 0.9), (100, 0.5, {"noise": "skewed"}),
        (300, 0.9, {"noise": "heavy"}), (100, 0.5, {"noise": "flat"}),
    ),
    "uneven spread": _cases(
        uneven, "{} rows, q {}", (30, 0.5), (200, 0.5), (200, 0.9), (2000, 0.5),
        (2000, 0.9), (200, 0.5, {"times": 30}),
    ) | _cases(
        funnel, "funnel of {} rows, q {}", (200, 0.5), (2000, 0.5), (2000, 0.9),
        (1000, 0.5, {"least": 1}),
    ),
    "counts": _cases(
        counts, "{} rows, q {}", (30, 0.5), (200, 0.5), (200, 0.9), (2000, 0.5),
        (2000, 0.5, {"mean": 50}),
    ),
    "few values of y": _cases(
        two_groups, "{} rows of {}", (400, "rates"), (400, "counts"), (400, "ratings"),
        (400, "yes or no"), (400, "multiples of 5"), (400, "mostly 0"), (60, "rates"),
        (100, "counts"), (4000, "rates"), (1000, "counts"), (1000, "multiples of 5"),
        (400, "rates", {"q": 0.72}),
    ) | _cases(
        grouped_counts, "counts in {} groups", (20,), (100,),
    ) | _cases(
        weighted_counts, "{} counts, weights of sigma {}", (500, 0.5),
    ),
    "a fill value in X": _cases(
        fill_value, "{} rows, one is {}", (200, -9999), (200, -99), (2000, -9999),
        (500, 1e20, {"q": 0.8}),
    ),
    "short panel": _cases(
        short_panel, "{} units, {} times, q {}", (500, 7, 0.75), (500, 7, 0.5),
        (200, 4, 0.7), (200, 12, 0.9), (300, 5, 0.25), (200, 8, 0.75, {"fan": 0}),
        (600, 3, 0.5, {"noise": "skewed"}),
        (200, 8, 0.75, {"noise": "skewed"}), (300, 6, 0.5, {"noise": "skewed"}),
    ),
    "rare dummy": _cases(
        dummy, "{} of {} rows, q {}", (4, 500, 0.5), (5, 2000, 0.5), (10, 1000, 0.5),
        (20, 1000, 0.5), (30, 5000, 0.95), (100, 5000, 0.5), (120, 5000, 0.95),
        (12, 1000, 0.5, {"spread": 5}), (20, 1000, 0.5, {"spread": 3}),
        (20, 5000, 0.5, {"spread": 10}), (100, 2000, 0.9, {"spread": 5}),
        (20, 1000, 0.5, {"noise": "skewed"}), (20, 1000, 0.5, {"noise": "heavy"}),
        (3, 300, 0.5, {"spread": 5}), (10, 500, 0.9, {"spread": 5}),
        (100, 20_000, 0.5), (100, 1000, 0.5, {"spread": 0.1}),
    ),
    "many levels": _cases(
        levels, "{} rows in each of {}, q {}", (3, 100, 0.5), (4, 100, 0.5),
        (5, 40, 0.5), (5, 200, 0.5), (5, 300, 0.5), (10, 50, 0.5), (12, 50, 0.9),
        (30, 50, 0.5), (40, 30, 0.9), (5, 100, 0.5, {"noise": "heavy"}),
    ),
    "interaction": _cases(
        interaction, "{} of {} rows, q {}", (10, 1000, 0.5), (40, 1000, 0.5),
        (100, 2000, 0.5), (200, 2000, 0.9),
    ),
    "splines": _cases(
        splines, "{} rows, {} knots, q {}", (300, 5, 0.5), (2000, 8, 0.5),
        (2000, 5, 0.9), (1000, 10, 0.5, {"x": "flat"}), (2000, 5, 0.5, {"x": "skewed"}),
    ),
    "skewed x": _cases(
        skewed_x, "{} rows, sigma {}, q {}", (235, 0.5, 0.5), (500, 1, 0.5),
        (2000, 2, 0.5), (2000, 1, 0.9), (235, 0.5, 0.25, {"power": 1}),
        (235, 0.5, 0.9, {"power": 1}), (1000, 1, 0.5, {"power": 1}),
    ),
    "uneven weights": _cases(
        weighted, "{} rows, sigma {}, q {}", (500, 0.5, 0.5), (1000, 1, 0.5),
        (1000, 2, 0.5), (5000, 1, 0.9), (5000, 3, 0.5),
    ),
    "sampling weights": _cases(
        stratified, "strata, {} rows, q {}", (2000, 0.9), (2000, 0.5), (500, 0.9),
        (2000, 0.9, {"rate": 5}), (2000, 0.1, {"rate": 5, "cut": -1}),
    ) | _cases(
        informative, "exp(z), {} rows, q {}", (2000, 0.9), (500, 0.9), (2000, 0.5),
        (2000, 0.1),
    ),
    "heaps and troughs": _cases(
        heaped, "wages, {} rows, q {}", (500, 0.5), (2000, 0.25), (2000, 0.5),
        (2000, 0.75), (2000, 0.75, {"share": 0.6}),
    ) | _cases(
        two_modes, "{} rows, modes {} apart", (500, 4), (200, 4), (2000, 4), (500, 3),
        (500, 6), (500, 4, {"is_dummy": False}),
    ),
    "thin tail, many features": _cases(
        plain, "{} rows, q {}, {} features", (200, 0.5, 20), (300, 0.5, 60),
        (500, 0.9, 20), (1000, 0.95, 20), (2000, 0.99, 1), (2000, 0.99, 10),
        (5000, 0.99, 10), (3000, 0.95, 40), (2000, 0.5, 50),
        (2000, 0.99, 1, {"noise": "heavy"}),
    ),
    "clusters": _cases(
        clusters, "{} groups", (10,), (20,), (50,), (300, {"size": 5}),
        (50, {"zipf": True}), (200, {"zipf": True}), (50, {"treated": 1}),
        (50, {"treated": 3}), (50, {"treated": 6}), (50, {"treated": 12}),
        (50, {"q": 0.9}),
    ),
    "panel": _cases(
        panel, "{} units, {} times", (30, 12), (30, 5), (100, 6),
        (30, 12, {"slopes": 1.5}), (30, 12, {"slopes": 0}), (30, 12, {"slopes": 1}),
        (30, 12, {"slopes": 3}), (60, 20, {"slopes": 1}), (30, 12, {"trend": True}),
        (30, 12, {"trend": True, "slopes": 2}), (30, 12, {"own": True}),
    ),
}
# fmt: on
