"""Every public way to fit a line, as (x, y, w) -> (intercept, slope, objective)."""

from functools import partial

import numpy as np
from oracles import RULES

from sklearn_l1line import (
    IncrementalLine,
    L1LineRegressor,
    fit_line,
    fit_lines,
    rolling_lines,
    trace_line,
)


def _numbers(fit):
    return fit.intercept, fit.slope, fit.objective


def by_function(x, y, w=None, **options):
    return _numbers(fit_line(x, y, sample_weight=w, **options))


def by_estimator(x, y, w=None, **options):
    if isinstance(x, np.ndarray):
        x = x[:, None]
    elif isinstance(x, list | tuple):
        x = [[value] for value in x]
    model = L1LineRegressor(**options).fit(x, y, w)
    return model.intercept_, model.coef_[0], model.objective_


def by_batch(x, y, w=None, **options):
    return tuple(map(float, _numbers(fit_lines(x, y, sample_weight=w, **options))))


def by_window(x, y, w=None, **options):
    fits = rolling_lines(x, y, 10**6, min_periods=2, sample_weight=w, **options)
    return tuple(values[-1] for values in _numbers(fits))


def by_update(x, y, w=None, **options):
    line = IncrementalLine(**options)
    old = line.add([0, 1, 2], [5, 3, 4])
    assert line.result.slope != 0
    line.add(x, y, w)
    line.remove(old)
    return _numbers(line.result)


def by_trace(x, y, w=None, **options):
    """The last step is optimal, but among ties it need not be the flattest."""
    step, fit = (
        trace_line(x, y, sample_weight=w, **options)[-1],
        fit_line(x, y, sample_weight=w),
    )
    return _numbers(step) if fit.is_unique else (*_numbers(fit)[:2], step.objective)


ENTRY_POINTS = {
    **{
        f"fit_line {r}": partial(by_function, pivot_rule=r, start="cold") for r in RULES
    },
    **{f"estimator {r}": partial(by_estimator, pivot_rule=r) for r in RULES},
    "fit_lines": by_batch,
    "rolling_lines": by_window,
    "IncrementalLine": by_update,
    "trace_line": by_trace,
}
