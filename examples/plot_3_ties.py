"""
When many lines are best
========================

The sum of absolute residuals can have a flat bottom. The fit is then the flattest
optimal vertex, and it lists the others.
"""

# %%
# The region of optimal lines
# ---------------------------
# Every weighted average of the optimal vertices is optimal too. Together those lines
# sweep the shaded region. On the right are four years of Canada's Consumer Price
# Index, the report's data set L4S14.

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.colors import ListedColormap
from matplotlib.patches import Patch

from sklearn_l1line import L1LineRegressor, LineDisplay, fit_line
from sklearn_l1line.datasets import load_cpi

t, cpi = load_cpi(return_X_y=True)
sets = {
    "Five points": (t[:5], [1, 1, 2, 3, 2]),
    "CPI, 2008 to 2011": (t[13:17], cpi[13:17]),
}
_, axes = plt.subplots(1, 2, figsize=(9, 3.6), layout="constrained")
for ax, (title, (X, y)) in zip(axes, sets.items(), strict=True):
    model = L1LineRegressor().fit(X, y)
    LineDisplay.from_estimator(model, X, y, ax=ax)
    ax.set(title=title, xlabel="t", xticks=X.ravel())
    print(f"{title}: y = {model.intercept_:.4g} + {model.coef_[0]:.4g} t, or")
    for intercept, slope in model.alternate_solutions_:
        print(f"    y = {intercept:.4g} + {slope:.4g} t")

# %%
# How often it happens
# --------------------
# Section 2.4 of the report fits every run of four or more consecutive years. With
# evenly spaced x, ties are common, but never at lengths 6, 10, 14 and 18.

vertices = np.full((18, 18), np.nan)
for length in range(4, 22):
    for first in range(22 - length):
        rows = slice(first, first + length)
        fit = fit_line(t[rows], cpi[rows])
        vertices[length - 4, first] = 1 + len(fit.alternate_solutions)
print(
    f"{(vertices > 1).sum()} of {(vertices > 0).sum()} windows have several solutions"
)

colors = {"Unique": "0.88", "Not unique, with the number of vertices": "C1"}
_, ax = plt.subplots(figsize=(6.4, 5.4), layout="constrained")
starts, lengths = np.arange(1, 19), np.arange(4, 22)
palette = ListedColormap(list(colors.values()))
ax.pcolormesh(starts, lengths, vertices.clip(max=2), cmap=palette, edgecolors="white")
for i, j in np.argwhere(vertices > 1):
    ax.text(starts[j], lengths[i], f"{vertices[i, j]:.0f}", ha="center", va="center")
ax.set(xticks=starts, yticks=lengths, xlabel="First year, t", ylabel="Length in years")
ax.legend(handles=[Patch(color=color, label=text) for text, color in colors.items()])
plt.show()
