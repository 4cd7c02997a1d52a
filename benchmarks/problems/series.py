"""Time series with and without a trend.

Each record takes a seeded generator and a trend of 0 or 1, and returns x, the series,
and the options of the test.
"""

import numpy as np
from scipy import signal

SERIES = 3000


def _ramp(m):
    return np.linspace(-0.5, 0.5, m)


def _autoregressive(rng, rho, m):
    """With a variance of 1."""
    noise = rng.normal(size=(SERIES, 500 + m))
    return signal.lfilter([np.sqrt(1 - rho**2)], [1, -rho], noise)[:, 500:]


def normal(rng, trend, m=30, rise=1.8):
    return _ramp(m), trend * rise * _ramp(m) + rng.normal(size=(SERIES, m)), {}


def heavy(rng, trend, m=100):
    return _ramp(m), trend * 1.5 * _ramp(m) + rng.standard_cauchy((SERIES, m)), {}


def counts(rng, trend, m=200):
    return _ramp(m), rng.poisson(3 + trend * 1.1 * _ramp(m), (SERIES, m)), {}


def rounded(rng, trend):
    x, y, _ = normal(rng, trend, 1000, 0.5)
    return x, y.round(), {}


def wet_days(rng, trend, m=600):
    is_wet = rng.random((SERIES, m)) < 0.37 + trend * 0.2 * _ramp(m)
    return _ramp(m), is_wet * rng.gamma(0.8, size=(SERIES, m)), {}


def detection_limit(rng, trend):
    x, y, _ = normal(rng, trend, 120, 1.2)
    return x, np.maximum(y, np.quantile(y, 0.7)), {}


def seasonal(rng, trend, m=240, rise=1):
    x, y, _ = normal(rng, trend, m, rise)
    month = np.arange(m) % 12
    return x, y + 10 * np.sqrt(2) * np.sin(np.pi * month / 6), {"seasons": month}


def wandering(rng, trend, rho=0.6, m=200, white=0, rise=1.4):
    y = _autoregressive(rng, rho, m) + white * rng.normal(size=(SERIES, m))
    return _ramp(m), y + trend * rise * _ramp(m), {}


def readings(rng, trend):
    x, y, _ = wandering(rng, trend, m=150)
    return x.repeat(6), y.repeat(6, axis=1) + rng.normal(size=(SERIES, 900)), {}


def wandering_seasons(rng, trend):
    x, y, _ = wandering(rng, trend, m=240)
    month = np.arange(240) % 12
    return x, y + 5 * np.sin(np.pi * month / 6), {"seasons": month}


def downpours(rng, trend, m=3650):
    y = (rng.random((SERIES, m)) < 0.3) * rng.exponential(size=(SERIES, m))
    return _ramp(m), y * 2 ** (trend * _ramp(m)), {"quantile": 0.9}


def long_memory(rng, trend, m=500):
    """Fractionally integrated noise, with d = 0.4."""
    lags = np.arange(1, 10 * m)
    kernel = np.r_[1, np.cumprod((lags - 0.6) / lags)][None]
    y = signal.fftconvolve(rng.normal(size=(SERIES, 11 * m - 1)), kernel, "valid", 1)
    return _ramp(m), y + trend * 2 * _ramp(m), {}


def yearly_wave(rng, trend, m=1825):
    x, y, _ = normal(rng, trend, m, 3)
    return x, y + np.sin(2 * np.pi * (np.arange(m) / 365 + rng.random((SERIES, 1)))), {}


def curved(rng, trend, noise=0.3):
    u = np.linspace(0, 1, 100)
    return u, trend * 20 * u**2 + noise * rng.normal(size=(SERIES, 100)), {}


def wet_years(rng, trend, as_groups=False):
    """Each year has its own level."""
    year = np.arange(3650) // 365
    y = _autoregressive(rng, 0.7, 3650) + 0.4 * rng.normal(size=(SERIES, 10))[:, year]
    options = {"groups": year} if as_groups else {}
    return _ramp(3650), y + trend * 1.5 * _ramp(3650), options


def changes(rng, trend, m=400):
    """Differences of readings that were typed to one decimal."""
    before = (20 + 20 * _ramp(m) + rng.normal(size=(SERIES, m))).round(1)
    change = 0.2 + 0.1 * rng.normal(size=(SERIES, m)) + trend * 0.05 * _ramp(m)
    return _ramp(m), (before + change).round(1) - before, {}


RECORDS = {
    "30 normal values, rising by 1.8 sd": normal,
    "100 Cauchy values, rising by 1.5": heavy,
    "200 Poisson counts, from 2.45 to 3.55": counts,
    "1,000 rounded values, rising by 0.5 sd": rounded,
    "600 days, from 27% to 47% wet": wet_days,
    "120 values, 70% at a limit, rising by 1.2 sd": detection_limit,
    "400 differences of rounded readings, rising by 0.5 sd": changes,
    "240 months under a season of 10 sd, rising by 1 sd": seasonal,
    "200 rows of AR(0.6), rising by 1.4 sd": wandering,
    "the same on 240 months, with seasons": wandering_seasons,
    "the same on 150 dates, with 6 noisy readings each": readings,
    "500 rows of AR(0.9) and as much white noise, rising by 2": lambda rng, trend: (
        wandering(rng, trend, 0.9, 500, 1, 2)
    ),
    "3,650 days, 30% wet, amounts doubling; quantile 0.9": downpours,
    "five years of days under a wave of 1 sd, no seasons, rising by 3": yearly_wave,
    "100 points of 20 u², with noise of 3": lambda rng, trend: curved(rng, trend, 3),
    "the same with noise of 0.3": curved,
    "ten years of AR(0.7) days, each year with its level, rising by 1.5": wet_years,
    "the same with groups": lambda rng, trend: wet_years(rng, trend, True),
    "500 rows with long memory, rising by 2": long_memory,
}
