"""
Centile curves for each group
=============================

These are the centiles of blood pressure by age and sex, among 442 patients with
diabetes (Efron, Hastie, Johnstone and Tibshirani, 2004). Each sex may have its own
curve, and none may fall with age. Nothing else is set.
"""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from sklearn.datasets import load_diabetes

from sklearn_l1line import L1AdditiveRegressor, TermDisplay

patients = load_diabetes(as_frame=True, scaled=False).data.astype({"sex": int})
X, pressure = patients[["age", "sex"]].astype({"sex": "category"}), patients["bp"]

centiles = [0.03, 0.25, 0.5, 0.75, 0.97]
chart = L1AdditiveRegressor(
    quantile=centiles, shapes={"age": "increasing"}, interactions=[("age", "sex")]
).fit(X, pressure)
is_high = chart.quantile_ranks(X, pressure) > 0.98

ages = np.linspace(19, 79, 200)
figure, axes = plt.subplots(1, 2, figsize=(9, 3.8), sharey=True, layout="constrained")
for ax, sex in zip(axes, [1, 2], strict=True):
    own = X["sex"] == sex
    ax.plot(X["age"][own], pressure[own], ".", color="0.6", markersize=4)
    ax.plot(X["age"][own & is_high], pressure[own & is_high], "o", color="C3")
    curves = chart.predict(pd.DataFrame({"age": ages, "sex": sex}))
    for curve, centile in zip(curves.T, centiles, strict=True):
        ax.plot(ages, curve, color="C0", linewidth=2.5 if centile == 0.5 else 1)
        ax.text(80, curve[-1], f"{centile:.0%}", va="center", color="C0")
    ax.set(title=f"Sex {sex}", xlabel="Age (years)", xlim=(17, 86))
axes[0].set_ylabel("Mean blood pressure (mmHg)")
plt.show()

# %%
# The red points are above the 98th centile for their age and sex. The terms show what
# the chart is made of. The data give little reason for the sexes' curves to differ in
# shape, so the interaction has been shrunken to nearly nothing.

display = TermDisplay.from_estimator(chart, X)
for ax in display.axes_[1:]:
    ax.sharey(display.axes_[0])
plt.show()
