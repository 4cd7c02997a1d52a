"""Features as people build them: functions of (rng, m) that return a table."""

import warnings

import numpy as np
import pandas as pd
from numpy.polynomial import chebyshev, hermite_e, legendre
from scipy import sparse, special
from sklearn import cluster, decomposition, impute, kernel_approximation
from sklearn import preprocessing as pre
from sklearn.random_projection import GaussianRandomProjection
from statsmodels.tsa import deterministic


def fourier(t, period, order):
    angles = 2 * np.pi * np.outer(t, np.arange(1, order + 1)) / period
    return np.stack([np.sin(angles), np.cos(angles)], axis=2).reshape(len(t), -1)


def _seed(rng):
    return int(rng.integers(1000))


def _steps(rng, m):
    return np.arange(m) + rng.choice([0, 0, 1, 1000, 20_000])


def _raw(rng, m, n=None):
    """Measurements: spread out, skewed, rounded, counted or far from zero."""
    kinds = [
        lambda: rng.normal(size=m),
        lambda: rng.uniform(0, 10, m),
        lambda: rng.lognormal(0, rng.choice([0.5, 2]), m),
        lambda: np.round(rng.normal(20, 5, m), 1),
        lambda: rng.poisson(3, m),
        lambda: rng.integers(1990, 2025, m),
        lambda: rng.exponential(1000, m) * (rng.random(m) < 0.3),
        lambda: np.linspace(0, 1, m),
    ]
    picks = rng.integers(len(kinds), size=n or rng.integers(1, 4))
    return np.column_stack([kinds[k]() for k in picks]).astype(float)


def _levels(rng, m, most=30):
    k = rng.integers(2, most)
    if rng.random() < 0.3:
        return np.minimum(rng.zipf(1.5, m), k)
    return rng.integers(k, size=m) if rng.random() < 0.7 else np.arange(m) % k


def one_hot(rng, m, most=30):
    levels = np.column_stack([_levels(rng, m, most) for _ in range(rng.integers(1, 3))])
    return pre.OneHotEncoder(drop=rng.choice([None, "first"])).fit_transform(levels)


def nested(rng, m):
    level = _levels(rng, m, 100)
    return pd.get_dummies(pd.DataFrame({"a": level // 4, "b": level}, dtype="category"))


def slopes_by_level(rng, m):
    dummies = pd.get_dummies(_levels(rng, m, 40)).to_numpy(float)
    x = _raw(rng, m, 1)
    return np.c_[x, dummies, dummies * x]


def harmonics(rng, m):
    t = _steps(rng, m)
    periods = rng.choice([4, 7, 12, 24, 52.18, 168, 365.25], rng.integers(1, 3))
    return np.hstack([fourier(t, p, rng.integers(1, 8)) for p in periods])


def deterministic_terms(rng, m):
    period = int(rng.choice([4, 7, 12, 24]))
    terms = [
        deterministic.TimeTrend(rng.random() < 0.5, int(rng.integers(1, 5))),
        deterministic.Seasonality(period),
        deterministic.Fourier(period, int(rng.integers(1, period // 2 + 1))),
        deterministic.CalendarFourier("YE", int(rng.integers(1, 5))),
        deterministic.CalendarSeasonality("D", "W"),
    ]
    index = pd.date_range("2001-03-01", periods=m, freq="D")
    chosen = rng.choice(len(terms), rng.integers(1, 4), replace=False)
    return np.hstack([terms[k].in_sample(index) for k in chosen])


def calendar(rng, m):
    days = pd.DatetimeIndex(np.datetime64("2015-01-01") + rng.integers(0, 3650, m))
    year, month, angle = days.year, days.month, 2 * np.pi * days.dayofweek / 7
    parts = [year, month, year + (month - 1) / 12, days.quarter, days.dayofyear]
    parts += [np.sin(angle), np.cos(angle), days.dayofweek > 4, days.to_julian_date()]
    return np.column_stack([parts[k] for k in np.sort(rng.permutation(9)[:6])])


def powers(rng, m):
    x = _raw(rng, m, 1) if rng.random() < 0.6 else _steps(rng, m)[:, None] * 1.0
    return pre.PolynomialFeatures(rng.integers(2, 17)).fit_transform(x)


def interactions(rng, m):
    X = np.c_[_raw(rng, m), pd.get_dummies(_levels(rng, m, 4))].astype(float)
    return pre.PolynomialFeatures(2).fit_transform(X)


def orthogonal_polynomials(rng, m):
    x = pre.minmax_scale(_raw(rng, m, 1)[:, 0], (-1, 1))
    vander = rng.choice(
        [chebyshev.chebvander, legendre.legvander, hermite_e.hermevander]
    )
    return vander(x, rng.integers(2, 14))


def splines(rng, m):
    return pre.SplineTransformer(
        n_knots=rng.choice([5, 8, 20, 80]),
        degree=rng.integers(1, 4),
        knots=rng.choice(["uniform", "quantile"]),
        extrapolation=rng.choice(["constant", "periodic"]),
        include_bias=rng.random() < 0.7,
    ).fit_transform(_raw(rng, m, rng.integers(1, 3)))


def bumps(rng, m):
    x, centres = rng.uniform(0, 10, (m, 1)), np.linspace(0, 10, rng.integers(4, 50))
    width = centres[1] * rng.choice([0.3, 1, 1, 3])
    return np.exp(-0.5 * ((x - centres) / width) ** 2)


def ramps(rng, m):
    x = pre.scale(_raw(rng, m, 1)) - np.linspace(-2, 2, rng.integers(2, 12))
    shapes = [lambda u: np.maximum(u, 0), np.tanh, lambda u: special.expit(20 * u)]
    return rng.choice([*shapes, lambda u: np.maximum(u, 0) ** 3, np.abs])(x)


def bins(rng, m):
    strategy = rng.choice(["uniform", "kmeans"])
    encoder = pre.KBinsDiscretizer(
        rng.integers(2, 15), strategy=strategy, random_state=0
    )
    return encoder.fit_transform(_raw(rng, m))


def kernels(rng, m):
    n, gamma = int(rng.integers(3, 20)), rng.choice([0.05, 1, 10])
    kind = rng.choice([kernel_approximation.Nystroem, kernel_approximation.RBFSampler])
    mapper = kind(gamma=gamma, n_components=n, random_state=_seed(rng))
    return mapper.fit_transform(pre.scale(_raw(rng, m)))


def distances(rng, m):
    model = cluster.KMeans(rng.integers(2, 8), n_init=1, random_state=_seed(rng))
    return model.fit_transform(_raw(rng, m))


def shares(rng, m):
    X = rng.dirichlet(np.full(rng.integers(2, 7), rng.choice([0.1, 2])), m)
    return np.c_[X, X.sum(axis=1)] if rng.random() < 0.3 else X


def derived(rng, m):
    """Totals, changes of unit, and identities."""
    a, b = _raw(rng, m, 2).T
    u, v = np.abs(a) + 1, np.abs(b) + 1
    parts = [
        [a, b, a + b, a - b],
        [a, 1.8 * a + 32, b],
        [np.log(u), np.log(v), np.log(u / v)],
        [np.sin(a) ** 2, np.cos(a) ** 2, np.cos(2 * a)],
        [a, np.sin(b) ** 2 + np.cos(b) ** 2],
        [np.sqrt(u), np.log1p(u), 1 / u, u],
    ]
    return np.column_stack(parts[rng.integers(len(parts))])


def lags(rng, m):
    series = pd.Series(100 + rng.normal(size=m + 5).cumsum())
    columns = [series.shift(k) for k in range(3)]
    columns += [series.diff(), series.rolling(3).mean(), series.ewm(span=4).mean()]
    return np.column_stack(columns)[5:]


def imputed(rng, m):
    X = _raw(rng, m, 3)
    X[rng.random(m) < 0.2, :2] = np.nan
    fill = rng.choice([0, -999, 1e6])
    strategy = rng.choice(["mean", "constant"])
    imputer = impute.SimpleImputer(
        strategy=strategy, fill_value=fill, add_indicator=True
    )
    return imputer.fit_transform(X)


def far_row(rng, m):
    X = _raw(rng, m, 3)
    X[rng.integers(m), : rng.integers(1, 3)] = 10.0 ** rng.integers(4, 8)
    return X


BUILDERS = [
    _raw,
    one_hot,
    lambda rng, m: one_hot(rng, m, 150),
    nested,
    slopes_by_level,
    harmonics,
    harmonics,
    deterministic_terms,
    calendar,
    powers,
    interactions,
    orthogonal_polynomials,
    splines,
    bumps,
    ramps,
    bins,
    kernels,
    distances,
    shares,
    derived,
    lags,
    imputed,
    far_row,
]

FINISHES = [
    *[pre.FunctionTransformer] * 8,
    pre.StandardScaler,
    pre.StandardScaler,
    pre.MinMaxScaler,
    pre.RobustScaler,
    pre.MaxAbsScaler,
    pre.Normalizer,
    lambda: pre.QuantileTransformer(n_quantiles=20, random_state=0),
    lambda: decomposition.PCA(random_state=0),
    lambda: decomposition.PCA(0.999, whiten=True),
    lambda: decomposition.TruncatedSVD(2, random_state=0),
    lambda: GaussianRandomProjection(6, random_state=0),
]


def build(rng, m):
    """One to three kinds of feature side by side, and perhaps a last transformer."""
    while True:
        picks = rng.integers(len(BUILDERS), size=rng.choice([1, 1, 2, 2, 3]))
        dtype = np.float32 if rng.random() < 0.2 else np.float64
        with warnings.catch_warnings(action="ignore"):
            try:
                parts = [BUILDERS[k](rng, m) for k in picks]
                X = np.hstack([p.toarray() if sparse.issparse(p) else p for p in parts])
                finish = FINISHES[rng.integers(len(FINISHES))]()
                X = finish.fit_transform(X.astype(float).astype(dtype))
            except ValueError:  # a transformer refuses these data
                continue
        if X.shape[1] > 1 and X.size < 600_000 and np.isfinite(X).all():
            return X, f"{[BUILDERS[k].__name__ for k in picks]} {finish}"
