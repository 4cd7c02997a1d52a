"""Threads, Ctrl-C, memory that runs out, and arithmetic that gives out."""

import subprocess
import sys
import textwrap
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from oracles import RULES, vertices
from shapes import SHAPES
from sklearn.exceptions import ConvergenceWarning

from sklearn_l1line import L1LineRegressor, fit_line
from sklearn_l1line._solver.plane.simplex import Simplex

linux_only = pytest.mark.skipif(
    sys.platform != "linux", reason="uses Linux's limits and timers"
)


def run(code):
    prelude = "import numpy as np, resource, signal\nfrom sklearn_l1line import *\n"
    command = [sys.executable, "-c", prelude + textwrap.dedent(code)]
    return subprocess.check_output(command, text=True, timeout=300).strip()


def test_threads_agree_with_serial_fits():
    rng = np.random.default_rng(0)
    jobs = [(*shape(rng, 5000), rule) for shape in SHAPES.values() for rule in RULES]

    def work(job):
        x, y, rule = job
        model = L1LineRegressor(pivot_rule=rule).fit(np.c_[x, np.arange(len(x)) % 3], y)
        return fit_line(x, y, pivot_rule=rule), vertices(model).tolist()

    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(work, jobs)) == list(map(work, jobs))


@linux_only
def test_ctrl_c_stops_work_that_would_take_hours():
    code = """
        x, y = np.random.default_rng(0).random((2, 4 * 10**6))
        many = x[:10**5], np.broadcast_to(y[:10**5], (10**7, 10**5))
        signal.signal(signal.SIGALRM, signal.default_int_handler)
        for call in [
            lambda: rolling_lines(x, y, 10**6),
            lambda: fit_lines(*many),
            lambda: fit_lines(*many, n_jobs=2),
            lambda: trend_test(*many),
            lambda: L1LineRegressor(quantile=x[:9999]).fit(x.reshape(4000, -1),
            y[:4000]),
        ]:
            signal.setitimer(signal.ITIMER_REAL, 0.4)
            try:
                call()
            except KeyboardInterrupt:
                print("stopped")
    """
    assert run(code).split() == ["stopped"] * 5


@linux_only
def test_ctrl_c_is_heard_between_the_pivots_of_one_fit():
    code = """
        import traceback
        x, y = np.random.default_rng(0).random((2, 4 * 10**6))
        signal.signal(signal.SIGVTALRM, signal.default_int_handler)
        signal.setitimer(signal.ITIMER_VIRTUAL, 0.02)
        try:
            fit_line(x, y, start="cold")
        except KeyboardInterrupt:
            print("simplex.pyx" in traceback.format_exc())
    """
    assert run(code) == "True"


@linux_only
def test_ctrl_c_is_heard_among_many_short_pivots():
    code = """
        import traceback
        from scipy import sparse
        from sklearn_l1line import Differences
        from sklearn_l1line._solver.plane.simplex import rules
        y = np.random.default_rng(0).exponential(size=10_000).cumsum() % 7
        rules._LEG = 10**9

        class Timed(rules.Sprint):
            def run(self, *limits):
                signal.setitimer(signal.ITIMER_VIRTUAL, 0.01)
                try:
                    return super().run(*limits)
                except KeyboardInterrupt:
                    print("sprint.pyx" in traceback.format_exc())
                    raise SystemExit

        rules.Sprint = Timed
        signal.signal(signal.SIGVTALRM, signal.default_int_handler)
        model = L1LineRegressor(alpha=100, penalty=Differences(3), fit_intercept=False)
        model.fit(sparse.eye_array(10_000), y)
    """
    assert run(code) == "True"


@linux_only
def test_failed_allocation_raises_memory_error():
    code = """
        x, y = np.random.default_rng(0).random((2, 10**7))
        used = int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize()
        resource.setrlimit(resource.RLIMIT_AS, (used + 10**8, -1))
        try:
            fit_line(x, y, start="cold")
        except MemoryError as error:
            print(error, fit_line(x, y).is_unique)
    """
    assert run(code).endswith("fewer rows at once. True")


def test_line_that_float64_cannot_prove_comes_with_a_warning():
    x, y = [1, 2e150, 0, 1e150], [-3e-300, 2e-300, -1e150, 0]
    with pytest.warns(ConvergenceWarning, match="best fit"):
        fit = fit_line(x, y)
    assert fit.objective == pytest.approx(1e150) and not fit.is_unique


def test_slope_that_overflows_is_refused():
    x, y = [0, 1e-300, 1e-300, 1e-300, 1], [0, 1e50, 2e50, 3e50, 0]
    with pytest.raises(ValueError, match="range of float64"):
        fit_line(x, y, sample_weight=[1, 1, 1, 1, 1e-305])


def test_plane_that_is_not_reached_is_refused(monkeypatch):
    """Pivots that get nowhere, as rounding could make them, end in an error."""
    real = Simplex.pivot
    monkeypatch.setattr(
        Simplex, "pivot", lambda self, *step: self.n_pivots >= 4 or real(self, *step)
    )
    monkeypatch.setattr(Simplex, "sprint", lambda self, _: self._fill_slots() or True)
    rng = np.random.default_rng(5)
    X, y = rng.normal(size=(200, 3)), rng.normal(size=200)
    with pytest.raises(ValueError, match="kept the simplex from reaching"):
        L1LineRegressor(start="cold").fit(X, y)
