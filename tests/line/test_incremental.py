import pickle
import tracemalloc

import numpy as np
import pytest
from hypothesis import settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, initialize, precondition, rule
from oracles import assert_same_fit
from shapes import SHAPES

from sklearn_l1line import IncrementalLine, fit_line
from sklearn_l1line._solver.line.screening.updating import Neighbourhood

tenths = st.integers(-4, 9).map(lambda k: k / 10)


class AgainstFreshFits(RuleBasedStateMachine):
    @initialize(quantile=st.sampled_from([0.5, 0.2]))
    def start(self, quantile):
        self.line, self.rows = IncrementalLine(quantile=quantile), {}

    @rule(
        rows=st.lists(
            st.tuples(tenths, tenths, st.integers(1, 3)), min_size=1, max_size=4
        )
    )
    def add(self, rows):
        ids = self.line.add(*np.array(rows).T)
        assert not self.rows.keys() & set(ids)
        self.rows |= zip(ids, rows, strict=True)

    @rule(
        shape=st.sampled_from(["uniform", "small integers", "integer y"]),
        seed=st.integers(0, 99),
    )
    def add_many(self, shape, seed):
        x, y = SHAPES[shape](np.random.default_rng(seed), 400)
        self.add(list(zip(x, y, np.ones(400), strict=True)))

    def pick(self, random, count):
        return random.sample(list(self.rows), min(count, len(self.rows)))

    @rule(random=st.randoms(use_true_random=True), count=st.sampled_from([1, 2, 300]))
    def remove(self, random, count):
        ids = self.pick(random, count)
        self.line.remove(ids)
        for key in ids:
            del self.rows[key]

    @rule(
        random=st.randoms(use_true_random=True),
        count=st.sampled_from([1, 3]),
        y=tenths | st.just(1e15),
    )
    def replace(self, random, count, y):
        ids = self.pick(random, count)
        self.line.replace(ids, y)
        self.rows |= {key: (self.rows[key][0], y, self.rows[key][2]) for key in ids}
        if self.rows:
            self.compare()

    @rule()
    def store_and_load(self):
        self.line = pickle.loads(pickle.dumps(self.line))

    @precondition(lambda self: self.rows)
    @rule()
    def compare(self):
        x, y, w = np.array(list(self.rows.values())).T
        fresh = fit_line(x, y, sample_weight=w, quantile=self.line.quantile)
        assert_same_fit(self.line.result, fresh)
        assert self.line.result.support.tolist() == [
            list(self.rows)[i] for i in fresh.support
        ]
        assert len(self.line) == len(self.rows)


TestAgainstFreshFits = AgainstFreshFits.TestCase
TestAgainstFreshFits.settings = settings(max_examples=150, stateful_step_count=30)


@pytest.mark.parametrize(
    "shape", ["uniform", "sorted", "seasonal", "parabola", "integer y"]
)
def test_sliding_window(shape):
    x, y = SHAPES[shape](np.random.default_rng(0), 2500)
    line = IncrementalLine()
    line.add(x[:1000], y[:1000])
    for k in range(1500):
        line.add(x[1000 + k], y[1000 + k])
        line.remove(k)
        assert_same_fit(line.result, fit_line(x[k + 1 : k + 1001], y[k + 1 : k + 1001]))


def test_moving_a_point_on_its_own_side_takes_no_solve(monkeypatch):
    x, y = SHAPES["uniform"](np.random.default_rng(0), 5000)
    line = IncrementalLine()
    line.add(x, y)
    residuals = y - line.result.predict(x)
    monkeypatch.delattr(IncrementalLine, "_solve")
    for row in np.argsort(np.abs(residuals))[[2, 3, 100, 4999]]:
        y[row] += 7 * residuals[row]
        line.replace(row, y[row])
        assert line.result.n_iter == 0
        assert_same_fit(line.result, fit_line(x, y))


def test_balanced_additions_take_no_pivot_and_no_pass(monkeypatch):
    x, y = SHAPES["uniform"](np.random.default_rng(0), 5000)
    line = IncrementalLine()
    line.add(x, y)
    slope = line.result.slope
    monkeypatch.delattr(Neighbourhood, "__init__")
    ids = line.add([0.3, 0.3], [50, -50])
    assert (line.result.n_iter, line.result.slope) == (0, slope)
    line.remove(ids)
    assert (line.result.n_iter, line.result.slope) == (0, slope)


def test_memory_follows_the_rows_held():
    rng, line = np.random.default_rng(0), IncrementalLine()
    tracemalloc.start()
    line.remove(line.add(*rng.random((2, 200_000)))[100:])
    for _ in range(300):
        line.remove(line.add(*rng.random((2, 1000))))
        assert line.result.is_unique
    held = tracemalloc.get_traced_memory()[0]
    tracemalloc.stop()
    assert held < 300_000


def test_refused_calls_change_nothing():
    line = IncrementalLine()
    line.remove(line.add([0, 1, 2, 3], [1, 5, 2, 8])[3])
    result, before = line.result, pickle.dumps(line)
    for call, error, message in [
        (lambda: line.add([4, 5], [1, np.nan]), ValueError, "y contains NaN"),
        (lambda: line.add(4, 1, -1), ValueError, "negative"),
        (lambda: line.remove([0, 3]), KeyError, "No row has the id 3"),
        (lambda: line.remove([0, -1]), ValueError, "No row has the id -1"),
        (lambda: line.remove([0, 0]), ValueError, "more than once"),
        (lambda: line.remove([0.5]), TypeError, "must be integers"),
        (lambda: line.replace([0, 9], [1, 2]), KeyError, "No row has the id 9"),
        (lambda: line.replace([0, 1], [1, 2, 3]), ValueError, "same length"),
        (lambda: line.replace([0, 1], [1, np.inf]), ValueError, "infinity"),
    ]:
        with pytest.raises(error, match=message):
            call()
        assert line.result is result and pickle.dumps(line) == before
