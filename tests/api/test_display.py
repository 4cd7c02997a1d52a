import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import polars as pl
import pytest
from oracles import assert_close
from sklearn.exceptions import NotFittedError
from sklearn.linear_model import LinearRegression

from sklearn_l1line import L1LineRegressor, LineDisplay

X, Y = [[1], [2], [3], [4]], [0, 1, 1, 0]


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")


def test_region_of_optimal_lines():
    _, ax = plt.subplots()
    model = L1LineRegressor().fit(X, Y)
    display = LineDisplay.from_estimator(model, X, Y, ax=ax, line_kwargs={"c": "red"})
    assert display.ax_ is ax and display.line_.get_color() == "red"
    assert_close(display.line_.get_ydata(), [0, 0, 0, 0])
    assert_close(display.support_.get_offsets(), [[1, 0], [4, 0]])
    corners = set(map(tuple, display.region_.get_paths()[0].vertices))
    assert corners == {
        (1, 0),
        (2, 0),
        (3, 0),
        (4, 0),
        (1, 1.5),
        (2, 1),
        (3, 1),
        (4, 1.5),
    }


def test_other_data_have_no_supporting_points():
    display = LineDisplay.from_estimator(L1LineRegressor().fit(X, Y), X[:2], [5, 6])
    assert len(display.support_.get_offsets()) == 0


@pytest.mark.parametrize("frame", [pd.DataFrame, pl.DataFrame])
def test_dates_are_shown_as_dates(frame):
    days = np.array(["2020-01-01", "2021-01-01", "2024-01-01"], dtype="M8[ms]")
    data = frame({"day": days, "flow": [1, 9, 4]})
    model = L1LineRegressor().fit(data[["day"]], data["flow"])
    display = LineDisplay.from_estimator(model, data[["day"]], data["flow"])
    display.figure_.canvas.draw()
    assert "2022" in [label.get_text() for label in display.ax_.get_xticklabels()]
    assert (display.ax_.get_xlabel(), display.ax_.get_ylabel()) == ("day", "flow")
    assert display.region_ is None


def test_slips():
    with pytest.raises(NotFittedError):
        LineDisplay.from_estimator(L1LineRegressor(), X, Y)
    with pytest.raises(TypeError, match="needs an L1LineRegressor"):
        LineDisplay.from_estimator(LinearRegression().fit(X, Y), X, Y)
    with pytest.raises(ValueError, match="draws one feature"):
        LineDisplay.from_estimator(L1LineRegressor().fit(np.eye(4), Y), np.eye(4), Y)
