"""What a release stored must open in every later one. Never rewrite these files."""

import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from oracles import assert_close, vertices
from sklearn.base import clone

from sklearn_l1line import TermDisplay, coef_table

X, Y = [1, 2, 3, 4, 5], [1, 1, 2, 3, 2]  # section 2.1 of the report
OPTIMA = [[0.75, 0.25], [0.5, 0.5]]


def load(version):
    path = Path(__file__).parents[1] / "data" / f"{version}.pickle"
    return pickle.loads(path.read_bytes())


def test_objects_stored_by_0_1():
    stored = load("0.1")
    model, line = stored["L1LineRegressor"], stored["IncrementalLine"]
    for fit in (model, stored["LineFit"], line.result):
        assert_close(vertices(fit), OPTIMA)
    assert_close(model.predict([[9]]), [3])
    assert_close(vertices(model.fit([[x] for x in X], Y)), OPTIMA)
    assert_close(stored["RecencyWeights"]([[1], [3]]), [0.5, 1])
    assert_close(stored["LineFits"].slope, [0.25])
    assert_close(stored["trace"][-1].tableau().rhs, stored["Tableau"].rhs)
    assert line.add(6, 3).tolist() == [6] and len(line) == 6


def test_estimator_from_before_the_penalty_prints_clones_and_scores():
    model = load("0.1")["L1LineRegressor"]
    assert repr(model) == repr(clone(model)) and "alpha" not in repr(model)
    assert model.get_params()["constraints"] is None
    column = [[x] for x in X]
    assert coef_table(model, column, Y, method="rank").coef.tolist() == OPTIMA[0]
    assert model.set_params(alpha=9).fit(column, Y).coef_ == 0


def test_objects_stored_by_0_2():
    stored = load("0.2")
    model, table = stored["L1LineRegressor"], stored["CoefTable"]
    assert_close(model.predict([[9]]), [[0.8 + 9 * 0.2, 1.4 + 9 * 0.2]])
    assert_close(clone(model).fit([[x] for x in X], Y).coef_, model.coef_)
    assert_close(table.std_error, [19.25066025, 0.02827720968], 1e-6)  # Engel's data
    assert_close(table.band([[0]]), [table.low[:1], table.high[:1]])
    assert "intercept" in repr(table)
    assert_close(stored["TrendTest"].high, 0.6148282146)
    assert np.isnan(stored["TrendTest"].statistic) and "slope" in repr(
        stored["TrendTest"]
    )
    test = table.wald_test()
    assert test.df == (1, 233) and test.p_value == pytest.approx(
        table.p_value[1], 1e-9, 0
    )
    assert table.to_frame().shape == (2, 6) and "<table>" in table._repr_html_()
    assert len(table.plot(Figure().subplots()).get_yticks()) == 2


def test_tables_of_groups_and_quantiles_stored_by_0_2():
    """Of Engel's data at the quartiles. Row k was in group k % 25."""
    tables = load("0.2-tables")
    assert_close(
        tables["plain"].wald_test(across_quantiles=True).statistic, 15.5567008, 1e-6
    )
    for name, df in [("plain", 233), ("groups", 24), ("bootstrap", 233)]:
        table = tables[name]
        assert table.wald_test().df == (1, df)
        assert_close(table.wald_test().p_value / table.p_value[:, 1], [1] * 3)
        assert_close(table.band([[0]]), [table.low[:, :1].T, table.high[:, :1].T])
        if name != "plain":
            with pytest.raises(ValueError, match="Call coef_table again"):
                table.wald_test(across_quantiles=True)
    assert "in 25 groups" in repr(tables["groups"]) and "(rank)" in repr(tables["rank"])


def test_objects_stored_by_0_3():
    stored = load("0.3")
    model, table = stored["L1LineRegressor"], stored["CoefTable"]
    for fit in (model, stored["LineFit"], stored["IncrementalLine"].result):
        assert_close(vertices(fit), OPTIMA)
    assert model.positive and "! Unreliable" in repr(table)
    for test in (stored["WaldTest"], table.wald_test(across_quantiles=True)):
        assert_close(test.statistic, 15.5567008, 1e-6)  # R's, for Engel's quartiles
        assert test.df == (2, 703)
    with pytest.warns(UserWarning, match="'intercept'"):
        table.wald_test("intercept")
    assert stored["TrendTest"].slope == 0.5 and stored["TrendTest"].statistic > 2
    assert table.is_reliable.tolist() == [[True, True], [True, True], [False, True]]
    assert model.penalty is None and repr(model) == repr(clone(model))


def test_objects_stored_by_0_4():
    stored = load("0.4")
    smoother, table = stored["L1LineRegressor"], stored["CoefTable"]
    again = clone(smoother).fit(np.eye(4), [1, 3, 2, 4], [1, 2, 1, 1])
    for model in (smoother, again):
        assert_close(model.coef_, [1, 3, 3, 4])
    chosen = stored["L1LineRegressorCV"]
    assert (chosen.alpha_, chosen.loss_path_.shape) == (0, (2, 3))
    assert_close(chosen.coef_, [0.56018055], 1e-7)  # Engel's slope
    assert table.names == ["income"] and table.is_reliable.all()
    for test in (stored["WaldTest"], table.wald_test(across_quantiles=True)):
        assert_close(test.statistic, 15.5567008, 1e-6)
    for fit in (stored["LineFit"], stored["IncrementalLine"].result):
        assert_close(vertices(fit), OPTIMA)
    assert stored["TrendTest"].low <= 0.5 <= stored["TrendTest"].high


def test_objects_stored_by_0_5():
    stored = load("0.5")
    for name in ("L1LineRegressor", "LineFit"):
        assert_close(vertices(stored[name]), OPTIMA)
    assert_close(vertices(stored["IncrementalLine"].result), OPTIMA)
    assert_close(stored["LineFits"].slope, [0.25])
    assert stored["trace"][-1].tableau().objective == pytest.approx(2)
    assert_close(stored["L1LineRegressorCV"].coef_, [0.56018055], 1e-7)
    table = stored["CoefTable"]
    for test in (stored["WaldTest"], table.wald_test(across_quantiles=True)):
        assert_close(test.statistic, 15.5567008, 1e-6)
    assert stored["TrendTest"].slope == 1 and stored["Differences"].order == 2
    assert_close(stored["RecencyWeights"]([[1], [3]]), [0.5, 1])


def test_additive_model_stored_by_0_5():
    """Its y was x + sin(pi hour / 12) + 2 for kind "b", with noise of 0.1."""
    model = load("0.5")["L1AdditiveRegressor"]
    rows = pd.DataFrame({"x": [1, 3], "hour": [6, 18], "kind": ["a", "b"]})
    truth = np.add.outer([2, 4], [-0.128, 0, 0.128])
    assert np.abs(model.predict(rows) - truth).max() < 0.1
    low, high = model.confidence_band(rows)
    assert ((low < model.predict(rows)) & (high - low < 0.5)).all()
    assert model.terms_ == ["x", "hour", "kind", ("x", "kind")]
    axes = Figure().subplots(1, 4)
    assert all(ax.lines for ax in TermDisplay.from_estimator(model, ax=axes).axes_)
