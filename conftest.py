"""Settings that must be in place before the tests import anything, and which tests run
by default."""

import os
import random
import re
from collections import defaultdict

import pytest
from hypothesis import HealthCheck, settings

os.environ["SCIPY_ARRAY_API"] = "1"  # or scikit-learn skips its array API check
os.environ["MPLBACKEND"] = "Agg"

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


def _values(item):
    """Its value of each `parametrize`."""
    marks = list(item.iter_markers("parametrize"))
    names = [re.findall(r"\w+", str(mark.args[0])) for mark in marks]
    return {
        (own[0], tuple(id(item.callspec.params[name]) for name in own)) for own in names
    }


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """Of a cross-product, enough cases run by default to meet every value of every
    parameter. The rest are marked as long."""
    tests = defaultdict(list)
    for item in items:
        is_crossed = len(list(item.iter_markers("parametrize"))) > 1
        if is_crossed and not item.get_closest_marker("long"):
            tests[item.nodeid.partition("[")[0]].append((item, _values(item)))
    for cases in tests.values():
        random.Random(0).shuffle(cases)
        unmet = set().union(*(values for _, values in cases))
        while unmet:
            best = max(cases, key=lambda case: len(case[1] & unmet))
            unmet -= best[1]
            cases.remove(best)
        for item, _ in cases:
            item.add_marker(pytest.mark.long)
