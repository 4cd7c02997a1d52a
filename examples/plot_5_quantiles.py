"""
Quantile lines and a bootstrap interval
=======================================

Engel's 235 Belgian households, as Koenker and Bassett published them. Spending on
food rises with income, and so does its spread: each quantile has its own slope.
"""

import matplotlib.pyplot as plt
import numpy as np
from scipy.stats import bootstrap
from statsmodels.datasets import engel

from sklearn_l1line import fit_line, fit_lines

data = engel.load_pandas().data
income, food = data["income"], data["foodexp"]
quantiles = [0.1, 0.25, 0.5, 0.75, 0.9]
fits = [fit_line(income, food, quantile=quantile) for quantile in quantiles]

# %%
# :func:`~sklearn_l1line.fit_lines` fits all the resamples in one call, so it serves as
# the vectorised statistic of :func:`scipy.stats.bootstrap`.


def slope_interval(quantile):
    def slope(x, y, axis):
        return fit_lines(x, y, axis=axis, quantile=quantile).slope

    return bootstrap(
        (income, food), slope, paired=True, vectorized=True, method="percentile", rng=0
    ).confidence_interval


intervals = [slope_interval(quantile) for quantile in quantiles]
for quantile, fit, (low, high) in zip(quantiles, fits, intervals, strict=True):
    print(f"quantile {quantile:.2f}: slope {fit.slope:.3f} ({low:.3f} to {high:.3f})")

_, (left, right) = plt.subplots(1, 2, figsize=(9, 3.8), layout="constrained")
left.scatter(income, food, s=10, color="0.6")
ends = [income.min(), income.max()]
colors = plt.colormaps["viridis"](np.linspace(0, 0.85, len(quantiles)))
for quantile, fit, span, color in zip(quantiles, fits, intervals, colors, strict=True):
    left.plot(ends, fit.predict(ends), color=color, label=quantile)
    right.plot([quantile, quantile], span, color=color)
    right.plot(quantile, fit.slope, "o", color=color)
left.set(xlabel="Income (francs)", ylabel="Spending on food (francs)")
left.legend(title="Quantile", reverse=True)
right.set(xlabel="Quantile", ylabel="Slope, with its 95% interval", xticks=quantiles)
plt.show()
