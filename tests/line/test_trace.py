import numpy as np
import pytest
from oracles import OPTIONS, assert_close, loss, window

from sklearn_l1line import fit_line, trace_line


def assert_tableau(tableau, columns, rows, costs):
    """Compare by label, since the report moves its rows about."""
    order = [tableau.column_labels.index(label) for label in columns]
    assert set(tableau.row_labels) == set(rows)
    for label, expected in rows.items():
        i = tableau.row_labels.index(label)
        assert_close([*tableau.values[i, order], tableau.rhs[i]], expected, atol=1e-3)
    assert_close([*tableau.marginal_costs[order], tableau.objective], costs, atol=1e-4)


def test_tableaux_of_section_2_1():
    x, y = [1, 2, 3, 4, 5], [1, 1, 2, 3, 2]
    trace = trace_line(x, y, pivot_rule="br")
    first = {f"u{t}": [1, t, d] for t, d in zip(x, y, strict=True)}
    assert_tableau(trace.start.tableau(), ["b1", "b2"], first, [5, 15, 9])
    thirds = {
        "u1": [2, -1, 1],
        "v2": [-1, 2, 1],
        "b2": [1, 1, 2],
        "u4": [-1, -4, 1],
        "v5": [2, 5, 4],
    }
    second = {label: np.divide(row, 3) for label, row in thirds.items()}
    assert_tableau(trace[0].tableau(), ["b1", "u3"], second, [2 / 3, -1 / 3, 7 / 3])
    halves = {
        "b1": [3, -1, 1],
        "v2": [1, 1, 1],
        "b2": [-1, 1, 1],
        "u4": [1, -3, 1],
        "v5": [-2, 4, 2],
    }
    third = {label: np.divide(row, 2) for label, row in halves.items()}
    assert_tableau(trace[1].tableau(), ["u1", "u3"], third, [-1, 0, 2])


def test_tableaux_of_section_2_8():
    """The report prints the u columns. Where v has the larger marginal cost we show
    that: the entries change sign, and the two costs add up to -2 w."""
    x, y = window("L5S3")
    plain = trace_line(x, y, pivot_rule="br")
    assert_close(plain.start.tableau().marginal_costs, [5, 25])
    rows = {
        "b2": [0.5, -0.5, 2.05],
        "b1": [-3, 2, 83.1],
        "v3": [-0.5, -0.5, 0.45],
        "u1": [1.5, -0.5, 1.15],
        "u5": [-0.5, 1.5, 0.35],
    }
    assert_tableau(plain[-1].tableau(), ["v2", "v4"], rows, [-0.5, -0.5, 1.95])

    weighted = trace_line(x, y, sample_weight=[1, 1, 1, 1, 2], pivot_rule="br")
    start = weighted.start.tableau()
    assert_close([*start.marginal_costs, start.objective], [6, 32, 565.6])
    rows = {
        "b2": [1 / 3, 1 / 3, 2.1667],
        "b1": [-7 / 3, -4 / 3, 82.633],
        "v3": [-2 / 3, 1 / 3, 0.5667],
        "u1": [4 / 3, 1 / 3, 1.2667],
        "v4": [-1 / 3, 2 / 3, 0.2333],
    }
    assert_tableau(weighted[-1].tableau(), ["v2", "u5"], rows, [-2 / 3, -2 / 3, 2.0667])


@pytest.mark.parametrize("options", OPTIONS)
def test_trace_is_the_path_of_the_fit(options):
    rng = np.random.default_rng(0)
    x, y, w = rng.normal(size=30), rng.normal(size=30), rng.random(30)
    trace = trace_line(x, y, sample_weight=w, **options)
    fit = fit_line(x, y, sample_weight=w, **options)
    assert len(trace) == fit.n_iter and list(trace[-1].support) == list(fit.support)
    for step in [trace.start, *trace]:
        residuals = y - step.intercept - step.slope * x
        assert step.objective == pytest.approx(loss(residuals, w))
        assert step.tableau().objective == pytest.approx(step.objective)
        assert_close(residuals[list(step.support)], [0] * len(step.support))
    assert (trace[-1].tableau().marginal_costs < 0).all()
    assert len(str(trace).splitlines()) == 1 + len(trace)


def test_steps_do_not_follow_later_changes_to_the_input():
    x, y = window("L9S4")
    step = trace_line(x, y)[-1]
    y[:] = 0
    assert step.tableau().objective == pytest.approx(1.5)


def test_trace_with_no_slope_to_find():
    (step,) = trace_line([2, 2, 2], [5, 1, 3])
    assert (step.intercept, step.slope, step.support) == (3, 0, (2,))
    assert step.tableau().objective == 4
