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
model = L1LineRegressor(quantile=[0.25, 0.5, 0.75]).fit(X, y)
table = coef_table(model, X, y)
print(table)

display = LineDisplay.from_estimator(model, X, y, confidence_level=0.95)
display.ax_.set(xlabel="Income (francs)", ylabel="Spending on food (francs)")

# %%
# Of each further franc, 47 centimes go on food at the lower quartile, and 64 at the
# upper. Could chance alone make the slopes differ so much? Hardly:

test = table.wald_test("income", across_quantiles=True)
print(
    f"F = {test.statistic:.1f} on {test.df} degrees of freedom, p = {test.p_value:.1g}"
)

# %%
# The slope rises steadily with the quantile. Further out than this, too few of the rich
# households lie beyond the line to give it an interval, and ``coef_table`` warns.

model = L1LineRegressor(quantile=np.arange(4, 17) / 20).fit(X, y)
coef_table(model, X, y).plot(terms="income")
plt.show()
