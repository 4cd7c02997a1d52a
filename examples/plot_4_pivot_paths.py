"""
Pivot paths, a cycle and its rescue
===================================

The report's data set L20S2 is the Consumer Price Index from 1996 to 2015. On it the
weighted-median (WM) rule overshoots, and goes back and forth between two lines. A
Barrodale-Roberts (BR) pivot never raises the objective, and breaks the cycle.
"""

import matplotlib.pyplot as plt

from sklearn_l1line import trace_line
from sklearn_l1line.datasets import load_cpi

t, cpi = load_cpi(return_X_y=True)
titles = {
    "br": "BR pivots only",
    "wm": "WM until a line comes back",
    "restart": "Fresh starts from each line",
}
traces = {rule: trace_line(t[1:], cpi[1:], pivot_rule=rule) for rule in titles}
print(traces["wm"])

# %%
# The first pivot only brings the line near the data, so the plot starts at the second.
# The default rule, "brsl", turns to BR after any pivot that reaches no new low. Here
# that gives it the same path as "wm".

_, axes = plt.subplots(
    1, 3, figsize=(9, 3.4), sharex=True, sharey=True, layout="constrained"
)
for ax, (rule, trace) in zip(axes, traces.items(), strict=True):
    steps = dict(enumerate(trace[1:], start=2))
    ax.axhline(trace[-1].objective, color="0.6", linestyle=":", label="Optimum")
    ax.plot(list(steps), [step.objective for step in steps.values()], color="0.6")
    for kind, marker in (("wm", "C1o"), ("br", "C0s")):
        chosen = [k for k in steps if steps[k].rule == kind]
        objectives = [steps[k].objective for k in chosen]
        ax.plot(chosen, objectives, marker, label=f"{kind.upper()} pivot")
    ax.set(title=f'"{rule}"\n{titles[rule]}', xlabel="Pivot")
axes[0].set_ylabel("Sum of absolute residuals")
axes[0].set_xticks(range(2, 1 + max(map(len, traces.values()))))
axes[-1].legend()
plt.show()

# %%
# Any step gives its tableau, in the report's notation. No marginal cost (MC) is
# positive at the last one.

print(traces["wm"][-1].tableau())
