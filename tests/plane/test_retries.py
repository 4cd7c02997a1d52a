"""Each strategy of a later try has a problem that comes out worse without it."""

import design_campaign
import numpy as np
import pytest
from scipy.optimize import Bounds, LinearConstraint
from sklearn.exceptions import ConvergenceWarning
from sklearn.preprocessing import SplineTransformer

from sklearn_l1line import L1LineRegressor
from sklearn_l1line._solver.plane import attempts


def campaign_design(number):
    _, X, y, _, options, _ = design_campaign.problem(number)
    return X, y, options


def rising_waves(seed):
    """Fourier terms on part of their cycle, which are nearly dependent."""
    r = np.random.default_rng(seed)
    rates, top = np.arange(1, r.choice([6, 12, 24]) + 1), r.uniform(2, 6)
    t = np.r_[r.uniform(0, top, 200), np.linspace(0, top, 200)]
    X, grid = np.split(np.c_[np.sin(np.outer(t, rates)), np.cos(np.outer(t, rates))], 2)
    y = np.sqrt(t[:200]) + 0.3 * r.standard_t(3, 200)
    return X, y, {"constraints": LinearConstraint(np.diff(grid, axis=0), 0)}


def positive_splines(seed):
    r = np.random.default_rng(seed)
    Z = r.lognormal(0, 0.5, (100, 1)) * r.lognormal(0, 0.05, (100, 6))
    X = SplineTransformer(n_knots=5).fit_transform(Z)
    return X, Z[:, 0] ** 1.5 * r.lognormal(0, 0.3, 100), {"positive": True}


def bounded_splines(seed):
    return *positive_splines(seed)[:2], {"constraints": Bounds(0, 1e9)}


def positive_on_a_grid(seed):
    r = np.random.default_rng(seed)
    x = r.lognormal(size=(150, 1))
    y = np.maximum(np.sin(x[:, 0]) + 0.3 * r.standard_t(3, 150), 0)
    splines = SplineTransformer(25).fit(x)
    limits = LinearConstraint(splines.transform(np.linspace([0], [x.max()], 500)), 0)
    return splines.transform(x), y, {"fit_intercept": False, "constraints": limits}


def proven_loss(X, y, options):
    try:
        return L1LineRegressor(**options).fit(X, y).objective_
    except (ValueError, ConvergenceWarning):
        return np.inf


#: Which try a problem needs turns on rounding, so each has several seeds to try.
CASES = {
    ("FREE_RETRIES", "orthogonal columns"): (campaign_design, [44, 184, 209, 324, 352]),
    ("RESTRICTED_RETRIES", "with all limits"): (bounded_splines, [111, 4, 0]),
    ("RESTRICTED_RETRIES", "floats as exact"): (rising_waves, [0, 3, 20, 26, 29]),
    ("RESTRICTED_RETRIES", "orthogonal columns"): (rising_waves, [17, 22, 31, 32, 44]),
    ("RESTRICTED_RETRIES", "lightly damped"): (positive_splines, [111, 4, 0]),
    ("RESTRICTED_RETRIES", "damped"): (rising_waves, [2, 10, 25, 46, 56]),
    ("RESTRICTED_RETRIES", "any optimum"): (positive_on_a_grid, [22, 62, 0]),
}


@pytest.mark.parametrize(
    ("kind", "name"),
    [
        (kind, strategy.name)
        for kind in ("FREE_RETRIES", "RESTRICTED_RETRIES")
        for strategy, _ in getattr(attempts, kind)
    ],
)
def test_strategy_is_needed(monkeypatch, kind, name):
    others = [retry for retry in getattr(attempts, kind) if retry[0].name != name]

    def is_needed(problem):
        with monkeypatch.context() as patch:
            patch.setattr(attempts, kind, others)
            without = proven_loss(*problem)
        return proven_loss(*problem) < (1 - 1e-7) * without

    build, seeds = CASES[kind, name]
    assert any(is_needed(build(seed)) for seed in seeds)
