import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import polars as pl
import pytest
from oracles import assert_close
from sklearn.exceptions import NotFittedError
from sklearn.linear_model import LinearRegression
from statsmodels.datasets import engel

from sklearn_l1line import L1LineRegressor, LineDisplay, coef_table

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


def test_quantiles_and_their_bands():
    data = engel.load_pandas().data
    X, y = data[["income"]], data["foodexp"]
    model = L1LineRegressor(quantile=[0.25, 0.75]).fit(X, y)
    display = LineDisplay.from_estimator(model, X, y, confidence_level=0.9)
    assert [line.get_label() for line in display.line_] == [
        "Quantile 0.25",
        "Quantile 0.75",
    ]
    assert_close(
        display.line_[1].get_ydata(), model.predict(X.agg(["min", "max"]))[:, 1]
    )
    outline = display.band_[1].get_paths()[0].vertices
    ends = outline[outline[:, 0] == X.max().item(), 1]
    band = coef_table(model, X, y, confidence_level=0.9).band(X.agg(["max"]))
    assert_close([ends.min(), ends.max()], np.array(band)[:, 0, 1])


@pytest.mark.parametrize("freq", ["MS", "ME", "D", "YS", "h", "W"])
def test_on_axes_that_pandas_drew(freq):
    series = pd.Series(
        np.arange(30.0), pd.date_range("2015-01-01", periods=30, freq=freq)
    )
    ax = series.plot()
    ax.figure.canvas.draw()
    labels = [label.get_text() for label in ax.get_xticklabels()]
    X = series.index.to_frame()
    display = LineDisplay.from_estimator(
        L1LineRegressor().fit(X, series), X, series, ax=ax
    )
    ax.figure.canvas.draw()
    drawn = ax.lines[0].get_xydata()
    assert_close(display.scatter_.get_offsets(), drawn)
    assert set(filter(None, labels)) & {t.get_text() for t in ax.get_xticklabels()}


BERLIN = {"periods": 30, "tz": "Europe/Berlin"}
UNEVEN = pd.to_timedelta(np.arange(30) ** 2, "h")
INDEXES = {
    "months": pd.date_range("2015-01-01", freq="MS", **BERLIN),
    "years": pd.date_range("2015-01-01", freq="YS", **BERLIN),
    "days": pd.date_range("2015-03-15", freq="D", **BERLIN),
    "hours over a change of clocks": pd.date_range("2015-03-29", freq="h", **BERLIN),
    "month ends in the west": pd.date_range(
        "2015-01-31 22:00", periods=30, freq="ME", tz="America/Lima"
    ),
    "uneven dates": pd.Timestamp("2020", tz="Asia/Tokyo") + UNEVEN,
    "periods": pd.period_range("2015", periods=30, freq="Q"),
    "durations": pd.timedelta_range("0D", periods=30, freq="h"),
    "durations in seconds": pd.timedelta_range("2D", periods=30, freq="D", unit="s"),
    "uneven durations": UNEVEN,
}


@pytest.mark.parametrize("kind", INDEXES)
def test_zones_and_durations_lie_on_the_curve_that_pandas_drew(kind):
    index = INDEXES[kind]
    series = pd.Series(np.arange(30.0) ** (1 + ("uneven" in kind)), index)
    frames = [index.to_frame(name="t")]
    frames += [] if kind == "periods" else [pl.from_pandas(frames[0])]
    for X in frames:
        ax = series.plot(ax=plt.subplots()[1])
        model = L1LineRegressor().fit(X, series)
        display = LineDisplay.from_estimator(model, X, series, ax=ax)
        ax.figure.canvas.draw()
        curve = ax.lines[0].get_xydata()
        assert_close(display.scatter_.get_offsets(), curve)
        assert_close(display.line_.get_xydata()[[0, -1], 0], curve[[0, -1], 0])


def test_durations_on_both_axes_of_a_pandas_scatter():
    frame = pd.DataFrame({"t": UNEVEN, "wait": 2 * UNEVEN})
    ax = frame.plot.scatter("t", "wait")
    data = frame[["t"]], frame["wait"]
    display = LineDisplay.from_estimator(L1LineRegressor().fit(*data), *data, ax=ax)
    assert_close(display.scatter_.get_offsets(), ax.collections[0].get_offsets())


def test_names_are_plain_text():
    frame = pd.DataFrame({"US$ % of HK$": [1, 2, 3], "$a^{$": [1, 3, 2]})
    X, y = frame.iloc[:, :1], frame.iloc[:, 1]
    display = LineDisplay.from_estimator(L1LineRegressor().fit(X, y), X, y)
    display.figure_.canvas.draw()
    assert display.ax_.get_xlabel() == r"US\$ % of HK\$"


def test_band_honours_groups_and_gives_its_level():
    rng = np.random.default_rng(0)
    groups = np.arange(600) % 30
    x, y = rng.normal(size=(2, 30))[:, groups] + 0.3 * rng.normal(size=(2, 600))
    model, widths = L1LineRegressor().fit(X := x[:, None], y), []
    for labels in (None, groups):
        display = LineDisplay.from_estimator(
            model, X, y, confidence_level=0.9, groups=labels
        )
        widths.append(np.ptp(np.array(display.band)[1:, 50]))
    assert widths[1] > 3 * widths[0]
    assert display.band_.get_label() == "90% confidence band"
