"""
Smooth bands from your own splines
==================================

Engel's 235 households again. Straight lines say that each further franc of income adds
the same to spending on food. Here the quantiles may bend: they need only rise, and
never grow steeper. There are far more knots than the data could bear, and
cross-validation chooses how much to smooth.
"""

import matplotlib.pyplot as plt
import numpy as np
from sklearn.model_selection import KFold
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import SplineTransformer
from statsmodels.datasets import engel

from sklearn_l1line import Differences, L1LineRegressorCV

data = engel.load_pandas().data
income, food = data[["income"]].to_numpy(), data["foodexp"]

rising, concave = Differences(1), Differences(2, sign=-1)
bands = L1LineRegressorCV(
    quantile=[0.1, 0.25, 0.5, 0.75, 0.9],
    penalty=Differences(3),
    constraints=[rising, concave],
    cv=KFold(10, shuffle=True, random_state=0),
)
model = make_pipeline(SplineTransformer(n_knots=40), bands).fit(income, food)

grid = np.linspace(income.min(), 2900, 300)
curves = model.predict(grid[:, np.newaxis]).T
figure, (left, right) = plt.subplots(1, 2, figsize=(9, 3.6), layout="constrained")
left.fill_between(grid, curves[0], curves[4], color="C0", alpha=0.2, label="10% to 90%")
left.fill_between(
    grid, curves[1], curves[3], color="C0", alpha=0.35, label="25% to 75%"
)
left.plot(grid, curves[2], color="C0", label="median")
left.plot(income, food, ".", color="0.25", markersize=3)
left.set(xlabel="Income (francs)", ylabel="Spending on food (francs)", xlim=(300, 2900))
left.legend()

right.semilogx(bands.alphas_, bands.loss_path_.mean(axis=1), marker=".")
right.axvline(bands.alpha_, color="0.5", linestyle="--", label="chosen")
right.set(xlabel="alpha", ylabel="Pinball loss on held-out rows")
right.legend()
plt.show()

# %%
# The curves flatten as income grows, which is Engel's law. At the largest alpha each
# curve is a parabola, and at the smallest only its shape holds it. One household, with
# an income of nearly 5,000 francs, lies beyond the edge of the picture.
