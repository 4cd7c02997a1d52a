"""
Prediction intervals from splines
=================================

The progress of diabetes over a year against body mass index, for the 442 patients of
Efron, Hastie, Johnstone and Tibshirani. The quantiles 0.1 and 0.9 should enclose 80% of
new patients. One fit gives both and the median, and they never cross.
"""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from sklearn.datasets import load_diabetes
from sklearn.model_selection import GridSearchCV, train_test_split
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import SplineTransformer

from sklearn_l1line import L1LineRegressor

X, y = load_diabetes(return_X_y=True, as_frame=True, scaled=False)
X_train, X_test, y_train, y_test = train_test_split(
    X[["bmi"]], y, test_size=0.4, random_state=0
)
pipeline = make_pipeline(
    SplineTransformer(degree=2, knots="quantile", include_bias=False),
    L1LineRegressor(quantile=[0.1, 0.5, 0.9]),
)

# %%
# For a sequence of quantiles, ``score`` is based on the pinball loss, so a search needs
# no scorer of its own.

search = GridSearchCV(pipeline, {"splinetransformer__n_knots": [2, 3, 4, 6]})
low, _, high = search.fit(X_train, y_train).predict(X_test).T
inside = (low <= y_test) & (y_test <= high)
print(search.best_params_)
print(f"{inside.mean():.1%} of {len(y_test)} held-out patients are in the 80% interval")

grid = pd.DataFrame({"bmi": np.linspace(X["bmi"].min(), X["bmi"].max(), 200)})
low, median, high = search.predict(grid).T
_, ax = plt.subplots(layout="constrained")
ax.fill_between(grid["bmi"], low, high, alpha=0.2, label="80% interval")
ax.plot(grid["bmi"], median, label="Median")
ax.scatter(X_test[inside], y_test[inside], s=12, color="0.5", label="Held out, inside")
ax.scatter(
    X_test[~inside], y_test[~inside], s=12, color="C3", label="Held out, outside"
)
ax.set(xlabel="Body mass index", ylabel="Progress of the disease")
ax.legend()
plt.show()
