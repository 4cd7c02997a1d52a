"""No confident wrong number: the default's widening, and every method's warnings."""

import warnings

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse, stats
from sklearn.compose import make_column_transformer
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import OneHotEncoder
from statsmodels.datasets import engel, stackloss

from sklearn_l1line import L1LineRegressor, coef_table, trend_test

METHODS = ["auto", "sandwich", "kernel", "bootstrap"]


def table_of(X, y, quantile=0.5, groups=None, w=None, **options):
    """The table, and the text of its warnings."""
    model = L1LineRegressor(quantile=quantile).fit(X, y, w)
    options = {"groups": groups, "n_resamples": 60, "random_state": 0} | options
    with warnings.catch_warnings(record=True, action="always") as caught:
        table = coef_table(model, X, y, sample_weight=w, **options)
    assert all(warning.filename == __file__ for warning in caught)
    return table, " ".join(str(warning.message) for warning in caught)


def dummy(rng, rows, m, quantile=0.5, spread=1):
    X = np.c_[np.arange(m) < rows, rng.normal(size=m)]
    noise = (rng.normal(size=m) - stats.norm.ppf(quantile)) * np.where(
        X[:, 0], spread, 1
    )
    return X, X[:, 1] + noise, quantile


def levels(rng, count, rows, slopes=0):
    unit, x = np.arange(count).repeat(rows), rng.normal(size=count * rows)
    y = slopes * rng.normal(size=count)[unit] * x + rng.normal(size=len(x))
    X = sparse.csr_array(np.c_[x, np.eye(count)[unit, 1:]])
    return X, y, 0.5, unit if slopes else None


def clusters(rng, sizes, treated=0):
    groups = np.arange(len(sizes)).repeat(sizes)
    x, y = rng.normal(size=(2, len(sizes)))[:, groups] + rng.normal(
        size=(2, len(groups))
    )
    return 1.0 * (groups < treated if treated else x)[:, None], y, 0.5, groups


def funnel(rng):
    x = rng.normal(size=1000)
    return x[:, None], (0.2 + abs(x)) * rng.normal(size=1000)


@pytest.mark.parametrize(
    "design",
    [
        lambda rng: dummy(rng, 20, 1000),
        lambda rng: dummy(rng, 20, 1000, spread=5),
        lambda rng: levels(rng, 60, 5),
        lambda rng: levels(rng, 30, 12, slopes=1),
        lambda rng: clusters(rng, 1 + 200 // np.arange(1, 201)),
        lambda rng: (rng.normal(size=(500, 20)), rng.normal(size=500), 0.9),
        funnel,
    ],
)
def test_default_covers_with_no_warning_and_no_waste(design):
    found = [table_of(*design(np.random.default_rng(seed))) for seed in range(120)]
    coef, low, high = np.array([[t.coef[1], t.low[1], t.high[1]] for t, _ in found]).T
    assert not any("'x0'" in text for _, text in found)
    assert ((low > 0) | (high < 0)).mean() <= 0.1
    assert np.median(high - low) <= 1.5 * 2 * 1.96 * np.sqrt(np.mean(coef**2))


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    ("design", "cause"),
    [
        (lambda rng: dummy(rng, 5, 2000), "too few rows"),
        (lambda rng: dummy(rng, 30, 5000, 0.95), "too few rows"),
        (lambda rng: clusters(rng, [20] * 50, treated=1), "too few groups"),
    ],
)
def test_warning_names_the_term_and_the_table_marks_it(design, cause, method):
    table, text = table_of(*design(np.random.default_rng(0)), method=method)
    assert "of 'x0' are unreliable" in text and cause in text
    _, _, *rows, note = repr(table).splitlines()
    assert [row.endswith("!") for row in rows] == [name == "x0" for name in table.names]
    assert note.startswith("! ") and cause in note and cause in table._repr_html_()
    with pytest.warns(UserWarning, match=f"'x0'.*{cause}"):
        table.wald_test()


@pytest.mark.parametrize("method", [*METHODS, "rank"])
def test_nothing_changes_and_nothing_warns_where_the_data_suffice(method):
    rng = np.random.default_rng(0)
    X, y = rng.normal(size=(3000, 3)), rng.lognormal(size=3000)
    table, text = table_of(X, y, method=method)
    assert text == "" and "!" not in repr(table)
    if method == "auto":
        assert table.method == "sandwich"
        assert_array_equal(
            table.covariance, table_of(X, y, method="sandwich")[0].covariance
        )


def test_only_the_term_in_need_is_widened_and_the_band_stays_sound():
    X, y, _ = dummy(np.random.default_rng(2), 20, 3000)
    X[:, 1] += 2000  # as a year would be, so that the intercept nearly cancels it
    (auto, _), (plain, text) = table_of(X, y), table_of(X, y, method="sandwich")
    assert "of 'x0' are" in text and "method='auto'" in text and auto.method == "auto"
    assert_allclose(auto.std_error[[0, 2]], plain.std_error[[0, 2]], 1e-12)
    assert auto.std_error[1] > 1.5 * plain.std_error[1]
    assert_allclose(auto.covariance.diagonal(), auto.std_error**2)
    assert_allclose(auto.band(X[20:]), plain.band(X[20:]))


def test_pipeline_with_a_rare_level_is_named_as_the_user_knows_it():
    rng = np.random.default_rng(0)
    town = np.r_[["Alby"] * 600, ["Brough"] * 596, ["Cley"] * 3, ["Diss"]]
    frame = pd.DataFrame({"town": town, "age": rng.normal(40, 9, 1200)})
    encoder = (OneHotEncoder(drop="first"), ["town"])
    columns = make_column_transformer(encoder, remainder="passthrough")
    y = frame["age"] + rng.normal(size=1200)
    model = make_pipeline(columns, L1LineRegressor()).fit(frame, y)
    with pytest.warns(UserWarning, match="of '[a-z_]*Cley', '[a-z_]*Diss' are"):
        table = coef_table(model, frame, y)
    assert np.isnan(table.std_error).tolist() == [False, False, True, True, False]


def test_rank_method_warns_only_where_it_must():
    rng = np.random.default_rng(0)
    table, text = table_of(*dummy(rng, 5, 2000), method="rank")
    assert text == "" and table.p_value[1] > 0.02
    for design, message in [
        (dummy(rng, 4, 500), "'x0' are unreliable: too few rows"),
        (dummy(rng, 100, 1000, spread=0.1), "too uneven"),
        (levels(rng, 40, 2), "too few rows for each term"),
    ]:
        assert message in table_of(*design, method="rank")[1]


def test_rank_method_on_several_workers(capsys):
    data = levels(np.random.default_rng(0), 40, 12)
    table = table_of(*data, method="rank", n_jobs=2, verbose=True)[0]
    assert "Done  40 " in capsys.readouterr().err
    assert table.to_frame().equals(table_of(*data, method="rank")[0].to_frame())


@pytest.mark.parametrize(
    "design",
    [
        lambda rng, x, b: (
            np.c_[x, x[::-1]],
            rng.poisson(np.exp(1 + b * x + x[::-1] / 3)),
        ),
        lambda rng, x, b: (
            x[:, None],
            (x * 2 * b + rng.normal(size=300) - 0.5).clip(0),
        ),
        # Half of the rows are always 0, and x varies in the others.
        lambda rng, x, b: (
            np.c_[x * (g := np.arange(300) % 2), g],
            g * (3 * b * x + rng.normal(size=300)),
        ),
    ],
)
def test_rank_p_values_allow_for_ties(design):
    def share(effect, draws):
        rngs = map(np.random.default_rng, range(draws))
        data = (design(rng, rng.normal(size=300), effect) for rng in rngs)
        return np.mean([table_of(*d, method="rank")[0].p_value[1] < 0.05 for d in data])

    assert 0.015 <= share(0, 200) <= 0.09 and share(0.15, 40) > 0.7


def test_tied_line_has_the_p_value_of_trend_test_and_its_intercept_stays_zero():
    rng = np.random.default_rng(0)
    x = np.arange(600.0)
    y = (rng.random(600) < 0.25 + x / 3000) * rng.exponential(size=600)
    table = table_of(x[:, None], y, method="rank")[0]
    test = trend_test(x, y, serial_correlation=False)
    assert table.coef.tolist() == [0, 0] and table.p_value[0] == 1
    assert (
        table.p_value[1] == pytest.approx(test.p_value, rel=1e-6)
        and test.p_value < 0.01
    )


@pytest.mark.parametrize(
    ("data", "quantile", "expected"),
    [
        (engel, 0.25, [24.1639194919, 0.0295488223199]),
        (engel, 0.5, [30.2153158528, 0.0373170354527]),
        (engel, 0.9, [22.5691951036, 0.0279602328287]),
        (
            stackloss,
            0.5,
            [14.0597364302, 0.243502747606, 0.578943305021, 0.181421698395],
        ),
    ],
)
def test_kernel_has_the_figures_of_quantreg(data, quantile, expected):
    """From summary(rq(...), se="ker") in R's quantreg 5.94, by Roger Koenker."""
    frame = data.load_pandas().data
    y = frame["foodexp" if data is engel else "STACKLOSS"]
    table = table_of(frame.drop(columns=y.name), y, quantile, method="kernel")[0]
    assert_allclose(table.std_error, expected, 1e-8)


def test_kernel_with_groups_and_weights_from_its_definition():
    rng = np.random.default_rng(0)
    X, y, q, groups = clusters(rng, [10] * 60)
    w = rng.uniform(1, 2, 600)
    table = table_of(X, y, q, groups, w, method="kernel")[0]
    A = np.c_[np.ones(600), X] * w[:, None]
    u = (y * w - A @ table.coef).round(11)
    h = (1.5 / (2 * np.pi) * stats.norm.ppf(0.975) ** 2 / 600) ** (1 / 3)
    width = 2 * stats.norm.ppf(0.5 + h) * min(u.std(ddof=1), stats.iqr(u) / 1.34)
    bread = np.linalg.inv(A.T * stats.norm.pdf(u, scale=width) @ A)
    sums = (A * np.sign(u)[:, None] / 2).reshape(60, 10, 2).sum(axis=1)
    assert_allclose(
        table.covariance, bread @ np.cov(sums.T) @ bread * 60 * 600 / 598, 1e-7
    )


def test_for_a_paper():
    X, y, _, groups = clusters(np.random.default_rng(0), [20] * 50)
    table = table_of(np.c_[1e4 * X, X**2], 300 + y + X[:, 0], [0.25, 0.5], groups)[0]
    title, _, *rows = repr(table).splitlines()
    points = {tuple(k for k, c in enumerate(row) if c == ".") for row in rows[:6]}
    assert "1,000 rows in 50 groups" in title and len(points) == 1
    assert [ax.get_title() for ax in table.plot(terms=table.names[1:])] == ["x0", "x1"]
    single = table_of(X, y)[0]
    assert [t.get_text() for t in single.plot(terms="x0").get_yticklabels()] == ["x0"]
    with pytest.raises(ValueError, match="No term is called 'x9'"):
        single.plot(terms=["x9"])
