"""
A forecast with a cycle and a surface
=====================================

CO₂ at Mauna Loa (Keeling and Whorf) has a trend and a yearly cycle, and the cycle has
grown over the decades. That is a curve, a cycle, and a surface of the two. The model is
fitted up to 1998 and forecasts three years, beside gradient boosting on the same
columns.
"""

import matplotlib.pyplot as plt
import pandas as pd
from sklearn.ensemble import HistGradientBoostingRegressor
from sklearn.metrics import mean_absolute_error
from statsmodels.datasets import co2

from sklearn_l1line import L1AdditiveRegressor, TermDisplay

y = co2.load_pandas().data["co2"].dropna()
days = y.index.day_of_year
X = pd.DataFrame({"year": y.index.year + days / 366, "day": days}, index=y.index)
past, future = X["year"] < 1999, X["year"] >= 1999

# The trend goes on at its last slope, so for a forecast it is made stiff. Otherwise it
# would follow the El Niño of 1998, and carry that on for years.
model = L1AdditiveRegressor(
    quantile=[0.05, 0.5, 0.95],
    periods={"day": 366},
    interactions=[("year", "day")],
    smoothing={"year": 10_000},
).fit(X[past], y[past])
boosting = HistGradientBoostingRegressor(loss="quantile", quantile=0.5)
boosting.fit(X[past], y[past])

shown = X[X["year"] >= 1995]
low, middle, high = model.predict(shown).T
own = mean_absolute_error(y[future], model.predict(X[future])[:, 1])
theirs = mean_absolute_error(y[future], boosting.predict(X[future]))

figure, ax = plt.subplots(figsize=(9, 3.8), layout="constrained")
ax.plot(shown["year"], y[shown.index], ".", color="0.4", markersize=3)
ax.fill_between(shown["year"], low, high, alpha=0.25, label="5% to 95%")
ax.plot(shown["year"], middle, label=f"additive: off by {own:.1f} ppm")
ax.plot(shown["year"], boosting.predict(shown), label=f"boosting: off by {theirs:.1f}")
ax.axvline(1999, color="0.5", linestyle="--")
ax.set(xlabel="Year", ylabel="CO₂ (ppm)")
ax.legend()
plt.show()

# %%
# Trees cannot go beyond the data, so boosting repeats its last year. The additive trend
# goes on as a line. Its quantiles are those of the weeks about the trend, and do not
# allow for the trend itself turning. The map shows the cycle growing: in recent years
# the spring is higher, and the autumn lower.

TermDisplay.from_estimator(model)
plt.show()
