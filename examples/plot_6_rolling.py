"""
A rolling trend through gaps
============================

How fast has CO₂ been rising at Mauna Loa? :func:`~sklearn_l1line.rolling_lines` fits
the ten years that end at each week. The window is a span of time, so the weeks with no
reading shorten it in rows, and not in years. The ripple is what is left of the
seasons.
"""

import matplotlib.pyplot as plt
from statsmodels.datasets import co2

from sklearn_l1line import rolling_lines

ppm = co2.load_pandas().data["co2"]
dates = ppm.index
fits = rolling_lines(dates, ppm, "3652D", min_periods=450, nan_policy="omit")
print(f"{ppm.isna().sum()} of {len(ppm):,} weeks have no reading")

_, (top, bottom) = plt.subplots(2, figsize=(8, 5), sharex=True, layout="constrained")
top.plot(dates, ppm, color="0.4", linewidth=0.8, label="Weekly reading")
gaps = dates[ppm.isna()]
top.plot(gaps, [308] * len(gaps), "C3|", label="No reading")
top.set_ylabel("CO₂ (ppm)")
top.legend()
bottom.plot(dates, 365.25 * fits.slope)
bottom.set(xlabel="End of the window", ylabel="Ten-year trend (ppm a year)")
plt.show()
