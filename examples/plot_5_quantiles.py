"""
Quantile lines, and how sure they are
=====================================

Engel's 235 Belgian households, as Koenker and Bassett published them. Spending on
food rises with income, and so does its spread: each quantile has its own slope.
"""

import matplotlib.pyplot as plt
import numpy as np
from statsmodels.datasets import engel

from sklearn_l1line import L1LineRegressor, LineDisplay, coef_table

data = engel.load_pandas().data
X, y = data[["income"]], data["foodexp"]
model = L1LineRegressor(quantile=[0.1, 0.5, 0.9]).fit(X, y)
print(coef_table(model, X, y))

display = LineDisplay.from_estimator(model, X, y, confidence_level=0.95)
display.ax_.set(xlabel="Income (francs)", ylabel="Spending on food (francs)")

# %%
# The spread is uneven, which the default sandwich method allows for. Of each further
# franc, the households that spend most on food spend about 69 centimes, and those that
# spend least about 40.

model = L1LineRegressor(quantile=np.arange(2, 19) / 20).fit(X, y)
coef_table(model, X, y).plot()
plt.show()
