"""Kinds from medicine and biology."""

import numpy as np
from scipy.optimize import LinearConstraint
from sklearn.preprocessing import (
    scale,
)

from benchmarks.problems.building import (
    basket_counts,
    bell_curves,
    beside,
    difference_matrix,
    dummies_of,
    kind,
    linear_target,
    splines_of,
)


@kind
def growth_curves(rng, m):
    child = np.arange(m) // 12
    age, D = (rng.uniform(2, 16, m)[child] + rng.uniform(0, 2, m)), dummies_of(child)
    X = beside(D, D * age[:, None], D * age[:, None] ** 2)
    return X, (80 + 6 * age + rng.standard_t(3, m)).round(1), {}


@kind
def convex_dose(rng, m):
    dose = rng.choice(np.linspace(0, 1, 40), m)
    X = splines_of(dose, 15)
    convex = LinearConstraint(difference_matrix(X.shape[1], 2), 0)
    return X, rng.poisson(2 + 8 * dose**2), {"constraints": convex, "quantile": 0.8}


@kind
def microbiome_contrasts(rng, m):
    m, n = m // 10 + 30, min(m // 2, 400)
    X = np.log(0.5 + rng.poisson(rng.lognormal(0, 2, n) * rng.lognormal(size=(m, n))))
    zero_sum = LinearConstraint(np.ones(n), 0, 0)
    return X, linear_target(rng, X, 6), {"alpha": 0.05, "constraints": zero_sum}


@kind
def diagnosis_codes(rng, m):
    X = basket_counts(rng, m, m // 3, 5).sign()
    stay = rng.poisson(
        np.exp(1 + scale(linear_target(rng, X, 30, 0.1)) / 2).clip(0, 100)
    )
    return X, stay, {"alpha": 2 / m, "quantile": 0.8}


@kind
def near_infrared(rng, m):
    m, n = m // 20 + 40, min(m, 700)
    peaks = bell_curves(np.arange(float(n)), 25, 1)
    amounts = rng.lognormal(size=(m, 25))
    X = amounts @ peaks.T + 1e-4 * rng.normal(size=(m, n))
    return X, linear_target(rng, amounts, 3, 0.1), {"alpha": 1e-3}
