"""
Grid searches: pivots, then weights
===================================

Two searches on the weekly CO₂ readings at Mauna Loa: one that cannot move the score,
and one that does.
"""

# %%
# Pivot strategies
# ----------------
# Every ``pivot_rule`` and ``start`` reaches the same fit, so their scores tie. What a
# search can rank is the work: a scorer may read the number of pivots.

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from matplotlib.dates import YearLocator
from sklearn.model_selection import GridSearchCV, TimeSeriesSplit
from sklearn.pipeline import Pipeline
from sklearn.preprocessing import PolynomialFeatures, StandardScaler
from statsmodels.datasets import co2

from sklearn_l1line import L1LineRegressor, RecencyWeights

data = co2.load_pandas().data.dropna().reset_index(names="date")
X, y = data[["date"]], data["co2"]
days = (X - X.min()) / pd.Timedelta(days=1)  # scikit-learn's transformers need numbers
folds = TimeSeriesSplit(n_splits=8, test_size=156)  # each forecasts three years

quadratic = Pipeline(
    [
        ("scale", StandardScaler()),
        ("powers", PolynomialFeatures(2, include_bias=False)),
        ("l1", L1LineRegressor()),
    ]
)
search = GridSearchCV(
    quadratic,
    {
        "l1__pivot_rule": ["brsl", "br", "wm", "restart"],
        "l1__start": ["auto", "cold", "l2"],
    },
    scoring={
        "error": "neg_mean_absolute_error",
        "pivots": lambda pipeline, X, y: -pipeline[-1].n_iter_,
    },
    refit="pivots",
    cv=folds,
).fit(days, y)

results = search.cv_results_
ranking = pd.DataFrame(results["params"]).assign(
    error=-results["mean_test_error"],
    pivots=-results["mean_test_pivots"].round(1),
    fit_ms=(1000 * results["mean_fit_time"]).round(1),
)
print(ranking.sort_values(["pivots", "fit_ms"]).to_string(index=False))

# %%
# How much of the past to trust
# -----------------------------
# The rise is speeding up, so a straight line through all of the past forecasts too
# low. :class:`~sklearn_l1line.RecencyWeights` follows each training fold, and its
# half-life is a parameter like any other. If it is too short, the line chases the
# seasons.

years = np.geomspace(0.25, 64, 9)
search = GridSearchCV(
    L1LineRegressor(sample_weight=RecencyWeights(half_life=365.25)),
    {"sample_weight__half_life": 365.25 * years},
    scoring="neg_mean_absolute_error",
    cv=folds,
).fit(X, y)
print(f"best half-life: {years[search.best_index_]:g} years")

_, (left, right) = plt.subplots(1, 2, figsize=(9, 3.4), layout="constrained")
left.semilogx(years, -search.cv_results_["mean_test_score"], "o-")
left.set_xticks(years, [f"{value:g}" for value in years])
left.minorticks_off()
left.set(xlabel="Half-life (years)", ylabel="Absolute error of the forecasts (ppm)")
right.plot(X, y, color="0.7", linewidth=0.8)
right.plot(X, search.predict(X), label="Best half-life")
right.plot(X, L1LineRegressor().fit(X, y).predict(X), label="Equal weights")
right.set(xlabel="Year", ylabel="CO₂ (ppm)")
right.xaxis.set_major_locator(YearLocator(10))
right.legend()
plt.show()
