"""
A map of trends
===============

Which pixels have changed? This simulates 80 years of an image: one patch rises and one
falls, under noise that has outliers, gaps, and a memory from year to year.
:func:`~sklearn_l1line.trend_test` tests every pixel in one call.
"""

import matplotlib.pyplot as plt
import numpy as np
import xarray as xr
from scipy.signal import lfilter
from scipy.stats import false_discovery_control

from sklearn_l1line import trend_test

rng = np.random.default_rng(0)
years, north, east = np.arange(1945, 2025), np.arange(40), np.arange(60)


def patch(y, x, radius):
    return np.maximum(1 - ((north[:, None] - y) ** 2 + (east - x) ** 2) / radius**2, 0)


truth = 0.08 * patch(25, 17, 12) - 0.06 * patch(13, 44, 10)
noise = lfilter([1], [1, -0.5], rng.normal(size=(80, 40, 60)), axis=0)
values = truth * (years - 1985)[:, None, None] + noise
values[rng.random(values.shape) < 0.03] += 30
values[rng.random(values.shape) < 0.1] = np.nan
cube = xr.DataArray(values, {"year": years, "north": north, "east": east})

# %%
# Noise with a memory wanders, and a test that ignores that takes the wandering for a
# trend. The default allows for it, and keeps the false alarms at about 5%.

for serial in (False, True):
    test = trend_test(
        cube.year, cube, dim="year", nan_policy="omit", serial_correlation=serial
    )
    alarms = (test.p_value.values[truth == 0] < 0.05).mean()
    print(f"serial_correlation={serial}: {alarms:.1%} of still pixels have p < 0.05")

# %%
# Even 5% of 2,400 pixels is many, so the dots mark those that remain significant at a
# false discovery rate of 5%.

adjusted = false_discovery_control(test.p_value, axis=None).reshape(truth.shape)
rows, columns = np.nonzero(adjusted < 0.05)
_, ax = plt.subplots(figsize=(7.5, 4.4), layout="constrained")
test.slope.plot(ax=ax, cbar_kwargs={"label": "Trend a year"})
ax.scatter(east[columns], north[rows], s=3, color="black")
ax.set(aspect="equal")
plt.show()
