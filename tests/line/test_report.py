"""The worked examples of Barrodale's report, with its errata."""

import numpy as np
import pytest
from oracles import OPTIONS, REPORT, assert_close, vertices, window

from sklearn_l1line import L1LineRegressor, fit_line, trace_line
from sklearn_l1line.datasets import load_cpi


def assert_solves(x, y, w, expected):
    for options in OPTIONS:
        fit = fit_line(x, y, sample_weight=w, **options)
        assert fit.objective == pytest.approx(expected["sar"], rel=1e-11)
        assert fit.is_unique == (len(expected["solutions"]) == 1)
        assert_close(vertices(fit), expected["solutions"])
        assert_close(fit.predict(np.take(x, fit.support)), np.take(y, fit.support))


@pytest.mark.parametrize("name", REPORT["windows"])
def test_cpi_window(name):
    assert_solves(*window(name), None, REPORT["windows"][name])


@pytest.mark.parametrize("name", REPORT["examples"])
def test_example(name):
    example = REPORT["examples"][name]
    assert_solves(example["x"], example["y"], example["w"], example)


@pytest.mark.parametrize("path", REPORT["paths"])
def test_path(path):
    x, y = window(path["data"])
    options = {name: path[name] for name in ("pivot_rule", "start", "scale")}
    assert L1LineRegressor(**options).fit(x[:, None], y).n_iter_ == len(path["sar"])
    assert_close(
        [s.objective for s in trace_line(x, y, **options)], path["sar"], atol=1e-5
    )


@pytest.mark.parametrize(
    ("name", "rule", "scale", "sar", "last_rule"),
    [
        ("L20S2", "wm", False, [626.59, 13.34, 12.40, 11.82, 12.40, 11.80], "br"),
        # The report's third pivot here leaves the line where it is, and is skipped.
        ("L11S3", "wm", "intercept_first", [67.3, 3.5, 3.35, 3.283, 3.35, 3.267], "br"),
        (
            "L11S3",
            "restart",
            "intercept_first",
            [67.3, 3.5, 3.4, 3.283, 3.283, 3.267],
            "wm",
        ),
        ("L9S4", "restart", False, [190.867, 3.5, 1.7, 1.62, 1.62, 1.5], "br"),
        ("L6S7", "br", False, [74.03, 0.7], "br"),
    ],
)
def test_cycles_and_stalls_are_rescued(name, rule, scale, sar, last_rule):
    trace = trace_line(*window(name), pivot_rule=rule, scale=scale)
    assert_close([step.objective for step in trace], sar, atol=5e-3)
    assert trace[-1].rule == last_rule


@pytest.mark.parametrize(("rule", "most"), [("br", 5), ("brsl", 7)])
def test_iterations_on_the_longest_windows(rule, most):
    windows = [xy for xy in map(window, REPORT["windows"]) if len(xy[0]) >= 15]
    counts = [fit_line(*xy, pivot_rule=rule, start="cold").n_iter for xy in windows]
    assert (len(counts), min(counts), max(counts)) == (28, 2, most)


def test_weighted_forecast_of_section_2_8():
    x, y = window("L5S3")
    plain = L1LineRegressor().fit(x[:, None], y)
    weighted = L1LineRegressor(sample_weight=[1, 1, 1, 1, 2]).fit(x[:, None], y)
    assert plain.predict([[8]]) == pytest.approx(99.50)
    assert weighted.predict([[8]]) == pytest.approx(99.97, abs=5e-3)


def test_scale_chooses_the_first_column():
    def first_is_level(x, scale):
        return trace_line(x, [3, 5, 4, 9], scale=scale)[0].slope == 0

    x = np.array([1.0, 2, 3, 4])
    assert not first_is_level(x, False) and first_is_level(x / 100, False)
    assert first_is_level(x, True) and first_is_level(x, "intercept_first")
    assert not first_is_level(x / 100, "slope_first")


def test_load_cpi():
    X, y = load_cpi(return_X_y=True)
    assert X.tolist() == [[t] for t in range(1, 22)] and y.tolist() == REPORT["cpi"]
    y[0] = 0
    assert load_cpi().target.tolist() == REPORT["cpi"]
