"""
Outliers: L1, Huber and least squares
=====================================

A wild y pulls a least-squares line in proportion to its distance. On an L1 line it
pulls no harder than any other point on the same side.
"""

# %%
# Two slips
# ---------
# Canada's Consumer Price Index, with the digits of two values swapped, as a hurried
# typist might: 119.9 becomes 191.9, and 125.2 becomes 152.2.

import matplotlib.pyplot as plt
import pandas as pd
from sklearn.linear_model import HuberRegressor, LinearRegression
from sklearn.model_selection import KFold, cross_validate
from statsmodels.datasets import randhie

from sklearn_l1line import L1LineRegressor
from sklearn_l1line.datasets import load_cpi

models = [L1LineRegressor(), HuberRegressor(max_iter=1000), LinearRegression()]
names = [type(model).__name__ for model in models]

t, cpi = load_cpi(return_X_y=True)
years, slips = 1994 + t, [16, 19]
cpi[slips] = 191.9, 152.2

_, ax = plt.subplots(figsize=(7, 3), layout="constrained")
ax.scatter(years, cpi, s=18, color="0.4", zorder=3)
for row in slips:
    ax.annotate("mistyped  ", (years[row, 0], cpi[row]), ha="right", va="center")
for name, model, style in zip(names, models, ["-", ":", "-"], strict=True):
    label = f"{name}: {model.fit(t, cpi).coef_[0]:.2f} a year"
    ax.plot(years, model.predict(t), style, linewidth=2, label=label)
ax.set(ylabel="Consumer Price Index", xticks=range(1995, 2016, 5))
ax.legend()

# %%
# A long tail
# -----------
# Doctor's visits of 20,190 people in the RAND Health Insurance Experiment, from nine
# features. Most made a few, and some made dozens. L1 minimises the absolute error, so
# it should also win on held-out rows.

visits = randhie.load_pandas()
folds = KFold(shuffle=True, random_state=0)
scores = pd.DataFrame(
    pd.DataFrame(
        cross_validate(
            model,
            visits.exog,
            visits.endog,
            cv=folds,
            scoring="neg_mean_absolute_error",
        )
    ).mean()
    for model in models
)
panels = {
    "Cross-validated absolute error (visits)": (-scores["test_score"], "%.3f"),
    "Fit time (ms)": (1000 * scores["fit_time"], "%.0f"),
}
_, axes = plt.subplots(1, 2, figsize=(9, 2.2), sharey=True, layout="constrained")
for ax, (title, (values, style)) in zip(axes, panels.items(), strict=True):
    ax.bar_label(ax.barh(names, values, color=["C0", "C1", "C2"]), fmt=style, padding=3)
    ax.set_title(title)
    ax.margins(x=0.15)
axes[0].invert_yaxis()
plt.show()
