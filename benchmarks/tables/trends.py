"""How often `trend_test` finds a trend, where there is one and where there is none."""

import numpy as np
from scipy import stats

from benchmarks.measure import Table
from benchmarks.problems.series import RECORDS
from sklearn_l1line import trend_test


def _shares(record, trend) -> list[str]:
    x, y, options = record(np.random.default_rng(trend), trend)
    ours, plain = (
        trend_test(x, y, serial_correlation=is_serial, **options).p_value
        for is_serial in (True, False)
    )
    kendall = np.array([stats.kendalltau(x, series).pvalue for series in y])
    return [f"{(p < 0.05).mean():.1%}" for p in (ours, plain, kendall)]


def trends() -> Table:
    header = ["record", "found", "plain", "M-K", "false alarms", "plain", "M-K"]
    rows = ([name, *_shares(r, 1), *_shares(r, 0)] for name, r in RECORDS.items())
    return [header, *rows]
