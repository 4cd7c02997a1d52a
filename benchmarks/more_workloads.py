"""More kinds for workloads.py, as people in other fields build them."""

import numpy as np
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint
from sklearn.ensemble import RandomTreesEmbedding
from sklearn.kernel_approximation import Nystroem, RBFSampler
from sklearn.preprocessing import (
    KBinsDiscretizer,
    PolynomialFeatures,
    SplineTransformer,
    scale,
)
from workloads import (
    KINDS,
    _beside,
    _differences,
    _dummies,
    _lags,
    _linear,
    _mixed,
    _simplex,
    _skewed,
    _splines,
    _stars,
    _words,
    kind,
)

__all__ = ["KINDS"]


def _bumps(x, n, width):
    centres = np.linspace(x.min(), x.max(), n)
    return np.exp(-0.5 * ((x[:, None] - centres) / (width * np.diff(centres)[0])) ** 2)


def _baskets(rng, m, n, size):
    """How many of each of n things are in each row, some of them far more common."""
    rows = np.repeat(np.arange(m), 1 + rng.poisson(size, m))
    return sparse.csr_array((np.ones(len(rows)), (rows, _skewed(rng, n, len(rows)))))


# Economics and finance


@kind
def workers_and_firms(rng, m):
    worker = np.arange(m) // 6
    stint = 2 * worker + (rng.random(m) < 0.25)
    firm = _skewed(rng, m // 40 + 2, 2 * (m // 6 + 1))[stint]
    X = _beside(rng.normal(size=(m, 2)), _dummies(worker), _dummies(firm))
    return X, _linear(rng, X), {}


@kind
def trade_gravity(rng, m):
    k = int(np.sqrt(m / 5)) + 2
    origin, target, year = rng.integers([k, k, 5], size=(m, 3)).T
    factors = map(_dummies, (5 * origin + year, 5 * target + year))
    X = _beside(rng.normal(size=(k, k, 2))[origin, target], *factors)
    return X, _linear(rng, X), {"quantile": 0.75}


@kind
def repeat_sales(rng, m):
    k = min(m // 8, 240)
    bought = rng.integers(k - 1, size=m)
    sold, months = rng.integers(bought + 1, k), sparse.eye_array(k, format="csr")
    X = months[sold] - months[bought]
    return X, _linear(rng, X), {"fit_intercept": False}, 1 / np.sqrt(sold - bought)


@kind
def event_study(rng, m):
    unit, time = np.divmod(np.arange(m), 20)
    since = (time - rng.integers(5, 40, m)[unit]).clip(-6, 6)
    X = _beside(_dummies(since), _dummies(unit), _dummies(time))
    return X, _linear(rng, X).round(1), {}


@kind
def index_tracking(rng, m):
    m, n = min(m, 1000), min(m // 4, 500)
    X = rng.normal(size=(m, 3)) @ rng.normal(1, 0.3, (3, n)) + rng.normal(size=(m, n))
    params = _simplex(n)
    params["constraints"] = [params["constraints"], Bounds(0, 8 / n)]
    return (
        X / 100,
        X @ rng.dirichlet(np.full(n, 0.3)) / 100 + rng.normal(0, 1e-3, m),
        params,
    )


@kind
def marketing_mix(rng, m):
    spend = rng.lognormal(8, 1, (m, 12)) * (rng.random((m, 12)) < 0.4)
    X = np.c_[np.sqrt(spend), np.arange(m), _dummies(np.arange(m) % 7).toarray()]
    signs = Bounds(np.r_[np.zeros(12), np.full(8, -np.inf)], np.inf)
    return X, 1000 + 50 * _linear(rng, scale(X)), {"constraints": signs}


@kind
def basket_prices(rng, m):
    X = _baskets(rng, m, m // 10 + 5, 4)
    total = X @ rng.lognormal(1, 1, X.shape[1]).round(2)
    total *= np.where(rng.random(m) < 0.3, rng.uniform(0.7, 1, m), 1)
    return X, total.round(2), {"positive": True, "fit_intercept": False}


@kind
def age_period_cohort(rng, m):
    age, year = rng.integers(20, 70, m), rng.integers(1990, 2020, m)
    X = _beside(*map(_dummies, (age, year, year - age)))
    return X, _stars(_linear(rng, X)), {}, rng.lognormal(0, 0.5, m)


# Science and engineering


@kind
def spectral_unmixing(rng, m):
    X = _bumps(np.linspace(400, 2500, m), 60, 2.5)
    y = X @ (rng.exponential(size=60) * (rng.random(60) < 0.2))
    return X, y + 0.02 * rng.standard_t(3, m), {"positive": True}


@kind
def decay_rates(rng, m):
    X = np.exp(-np.linspace(0, 10, m)[:, None] * np.logspace(-2, 1.5, 40))
    y = rng.poisson(1000 * (X[:, 12] + X[:, 30]))
    return X, y, {"positive": True, "fit_intercept": False}


@kind
def calibration_powers(rng, m):
    x = rng.uniform(0, 1, m)
    X = PolynomialFeatures(12, include_bias=False).fit_transform(x[:, None])
    return X, np.sin(6 * x) + 0.1 * rng.standard_t(3, m), {"alpha": 1e-5}


@kind
def wide_bumps_counts(rng, m):
    x = rng.uniform(0, 10, m)
    return _bumps(x, 30, 3), rng.poisson(2 + np.sin(x)), {}


@kind
def wide_bumps_bounded(rng, m):
    x = rng.uniform(0, 10, m)
    y = np.maximum(np.sin(x) + rng.normal(size=m), 0)
    return _bumps(x, 40, 3), y, {"constraints": Bounds(-100, 100)}


@kind
def road_travel_times(rng, m):
    n = m // 8 + 10
    start, length = rng.integers(n, size=m), 2 + rng.poisson(5, m)
    rows = np.repeat(np.arange(m), length)
    steps = rng.choice([1, int(np.sqrt(n))], len(rows)).cumsum()
    links = (start[rows] + steps - steps[length.cumsum() - 1][rows]) % n
    X = sparse.csr_array((np.ones(len(rows)), (rows, links)))
    y = X @ rng.uniform(20, 90, X.shape[1]) * rng.lognormal(0, 0.2, m)
    return X, y.round(), {"positive": True, "fit_intercept": False}


@kind
def levelling_network(rng, m):
    side = int(np.sqrt(m / 3)) + 2
    here = rng.integers(side * (side - 1), size=m)
    points = sparse.eye_array(side * side, format="csr")
    X = points[here + rng.choice([1, side], m)] - points[here]
    return X, _linear(rng, X).round(3), {"fit_intercept": False}


@kind
def surface_splines(rng, m):
    Z, knots = rng.random((m, 2)), int(m**0.25) + 2
    east, north = (_splines(z, knots) for z in Z.T)
    X = sparse.csr_array((east[:, :, None] * north[:, None]).reshape(m, -1))
    return X, np.sin(5 * Z).prod(axis=1) + 0.2 * rng.standard_t(3, m), {}


@kind
def hourly_load(rng, m):
    hour, heat = np.arange(m) % 24, 285 + 10 * rng.normal(size=m)
    D = _dummies(hour)
    X = _beside(D, *(D * (heat**k)[:, None] for k in (1, 2, 3)))
    y = 500 + 5 * hour + (heat - 290) ** 2 + 20 * rng.standard_t(3, m)
    return X, y, {"quantile": 0.95}


@kind
def daily_rain(rng, m):
    rain = (rng.random(m + 10) < 0.3) * rng.gamma(0.7, 8, m + 10).round(1)
    X, y = _lags(rain, 10)
    season = SplineTransformer(8, extrapolation="periodic")
    return (
        np.c_[X, season.fit_transform(np.arange(m)[:, None] % 365)],
        y,
        {"quantile": 0.75},
    )


# Medicine and biology


@kind
def growth_curves(rng, m):
    child = np.arange(m) // 12
    age, D = (rng.uniform(2, 16, m)[child] + rng.uniform(0, 2, m)), _dummies(child)
    X = _beside(D, D * age[:, None], D * age[:, None] ** 2)
    return X, (80 + 6 * age + rng.standard_t(3, m)).round(1), {}


@kind
def convex_dose(rng, m):
    dose = rng.choice(np.linspace(0, 1, 40), m)
    X = _splines(dose, 15)
    convex = LinearConstraint(_differences(X.shape[1], 2), 0)
    return X, rng.poisson(2 + 8 * dose**2), {"constraints": convex, "quantile": 0.8}


@kind
def microbiome_contrasts(rng, m):
    m, n = m // 10 + 30, min(m // 2, 400)
    X = np.log(0.5 + rng.poisson(rng.lognormal(0, 2, n) * rng.lognormal(size=(m, n))))
    zero_sum = LinearConstraint(np.ones(n), 0, 0)
    return X, _linear(rng, X, 6), {"alpha": 0.05, "constraints": zero_sum}


@kind
def diagnosis_codes(rng, m):
    X = _baskets(rng, m, m // 3, 5).sign()
    stay = rng.poisson(np.exp(1 + scale(_linear(rng, X, 30, 0.1)) / 2).clip(0, 100))
    return X, stay, {"alpha": 2 / m, "quantile": 0.8}


@kind
def near_infrared(rng, m):
    m, n = m // 20 + 40, min(m, 700)
    peaks = _bumps(np.arange(float(n)), 25, 1)
    amounts = rng.lognormal(size=(m, 25))
    X = amounts @ peaks.T + 1e-4 * rng.normal(size=(m, n))
    return X, _linear(rng, amounts, 3, 0.1), {"alpha": 1e-3}


# Machine learning


@kind
def forest_embedding(rng, m):
    Z = rng.normal(size=(m, 4))
    X = RandomTreesEmbedding(10, max_depth=4, random_state=0).fit_transform(Z)
    return X, _linear(rng, np.sin(Z), noise=0.3), {}


@kind
def nystroem(rng, m):
    Z = rng.normal(size=(m, 3))
    X = Nystroem(n_components=min(m // 3, 100), random_state=0).fit_transform(Z)
    return X, _linear(rng, np.sin(Z), noise=0.3), {"alpha": 1e-4}


@kind
def random_fourier(rng, m):
    Z = rng.normal(size=(m, 2))
    mapper = RBFSampler(gamma=0.2, n_components=min(m // 2, 80), random_state=0)
    return mapper.fit_transform(Z), _stars(_linear(rng, np.sin(Z))), {}


@kind
def binned_scorecard(rng, m):
    Z = rng.normal(size=(m, 6))
    X = KBinsDiscretizer(8, strategy="uniform").fit_transform(Z)
    rising = LinearConstraint(sparse.block_diag([_differences(8)] * 6), 0)
    return (
        X,
        (600 + 20 * Z.sum(axis=1) + 20 * rng.normal(size=m)).round(-1),
        {"constraints": rising},
    )


@kind
def interactions_lasso(rng, m):
    Z = _mixed(rng, m)
    X = scale(PolynomialFeatures(2, include_bias=False).fit_transform(Z))
    return X, _linear(rng, X, 8), {"alpha": 0.01}


@kind
def word_counts_positive(rng, m):
    X, y = _words(rng, m // 4 + 20)
    return X, np.abs(y).round(), {"alpha": 4 / m, "positive": True}


@kind
def more_columns_than_rows(rng, m):
    X = rng.normal(size=(m // 50 + 20, m // 10 + 40))
    return X, _linear(rng, X, 5), {}


@kind
def extreme_quantile(rng, m):
    """The largest losses, whose spread grows with two of the features."""
    X = rng.lognormal(0, 0.7, (m, 12))
    y = _linear(rng, X, noise=1 + X[:, 0] * X[:, 1])
    return X, y, {"quantile": 0.999}


@kind
def decaying_weights(rng, m):
    """The coefficients drift, and a row's weight halves in every 0.2% of the record."""
    X, age = rng.normal(size=(m, 15)), np.arange(m)[::-1] / m
    y = _linear(rng, X) + 5 * age * X[:, 0]
    return X, y, {}, 0.5 ** (500 * age)


@kind
def mostly_zeros(rng, m):
    X = rng.normal(size=(m, 5))
    return X, np.abs(_linear(rng, X)) * (rng.random(m) < 0.3), {}
