"""
A first trend
=============

The exact L1 trend of the weekly CO₂ readings at Mauna Loa, by Keeling and Whorf. The
dates go in as they are, and the slope comes out per day.
"""

from timeit import repeat

import matplotlib.pyplot as plt
from statsmodels.datasets import co2

from sklearn_l1line import L1LineRegressor, LineDisplay

data = co2.load_pandas().data.dropna().reset_index(names="date")
X, y = data[["date"]], data["co2"]
model = L1LineRegressor().fit(X, y)
seconds = min(repeat(lambda: L1LineRegressor().fit(X, y), number=1))

first, last = data["date"].iloc[model.support_]
print(f"{len(y):,} weeks fitted in {1000 * seconds:.2f} ms")
print(f"trend: {365.25 * model.coef_[0]:.4f} ppm a year")
print(f"sum of absolute residuals: {model.objective_:.4f}")
print(f"unique: {model.is_unique_}")
print(f"the line passes through the readings of {first:%Y-%m-%d} and {last:%Y-%m-%d}")

display = LineDisplay.from_estimator(model, X, y)
display.ax_.set(ylabel="CO₂ (ppm)", title="Mauna Loa, weekly")
plt.show()
