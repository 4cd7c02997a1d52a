"""Smooth curves, against linprog and R's rqss; and alphas, against a grid search."""

from typing import Any

import numpy as np
from scipy import sparse
from scipy.optimize import linprog
from sklearn.metrics import make_scorer, mean_pinball_loss
from sklearn.model_selection import GridSearchCV, KFold
from sklearn.preprocessing import SplineTransformer

from benchmarks.measure import AGAINST, Table, ms, ratio, seconds, timed, versus
from benchmarks.quantreg import seconds_in_r
from benchmarks.tables.race import cpu_seconds
from sklearn_l1line import Differences, L1LineRegressor, L1LineRegressorCV

QUANTILE, SEEDS = 0.05, 3
#: Its penalty rows count half, so this is an alpha of 1 / n.
_RQSS = f"rqss(y ~ qss(x, lambda=2), tau={QUANTILE})"


def _steps(n: int) -> Any:
    return sparse.eye_array(n - 1, n, k=1) - sparse.eye_array(n - 1, n)


def _by_linprog(y: Any, D: Any) -> float:
    """The dual problem, by HiGHS's simplex: its interior point is the slower here."""
    n, k = len(y), D.shape[0]
    bounds = np.r_[np.tile([QUANTILE - 1, QUANTILE], (n, 1)), np.tile([-1, 1], (k, 1))]
    A = sparse.hstack([sparse.eye_array(n), D.T], "csc")
    found = linprog(-np.r_[y, np.zeros(k)], A_eq=A, b_eq=np.zeros(n), bounds=bounds)
    return -found.fun if found.success else np.nan


def _knot_at_every_x(n: int, seed: int) -> tuple[float, float, float | None]:
    rng = np.random.default_rng(seed)
    x = rng.random(n)
    y, x = np.log(x + rng.random(n))[x.argsort()], np.sort(x)
    X = sparse.eye_array(n, format="csr")
    D = _steps(n - 1) @ sparse.diags_array(1 / np.diff(x)) @ _steps(n)
    model = L1LineRegressor(quantile=QUANTILE, alpha=1 / n, penalty=D)
    ours = cpu_seconds(lambda: model.fit(X, y))[0]
    theirs, minimum = cpu_seconds(lambda: _by_linprog(y, D))
    r = y - model.predict(X)
    found = r @ (QUANTILE - (r < 0)) + np.abs(D @ model.coef_).sum()
    if not abs(found / minimum - 1) < 1e-6:
        print(f"({n} knots, seed {seed}: we found {found!r}, and HiGHS {minimum!r})")
    return ours, theirs, seconds_in_r(_RQSS, x=x, y=y)


def smoother() -> Table:
    rows = [["rows and knots", "ours", "against linprog", "its worst", "against rqss"]]
    for n in (1000, 10_000, 30_000):
        ours, theirs, in_r = zip(
            *(_knot_at_every_x(n, k) for k in range(SEEDS)), strict=True
        )
        gains = np.divide(theirs, ours)
        rqss = "" if None in in_r else ratio(np.median(np.divide(in_r, ours)))
        rows.append(
            [
                f"{n:,}",
                ms(np.median(ours)),
                ratio(np.median(gains)),
                ratio(gains.min()),
                rqss,
            ]
        )
    return rows


def _search(name: str, X: Any, y: Any, **options: Any) -> list[str]:
    alphas = L1LineRegressorCV(**options).fit(X, y).alphas_
    loss = make_scorer(mean_pinball_loss, greater_is_better=False)
    cv = KFold(shuffle=True, random_state=0)
    search = GridSearchCV(
        L1LineRegressor(**options), {"alpha": alphas}, scoring=loss, cv=cv
    )
    ours, (model,) = timed(
        L1LineRegressorCV(alphas=alphas, cv=cv, **options).fit, [(X, y)]
    )
    theirs = seconds(search.fit, [(X, y)])
    if model.alpha_ != search.best_params_["alpha"]:
        raise SystemExit(f"{name}: the two searches chose different alphas.")
    return versus(name, ours, "GridSearchCV", theirs)


def searches() -> Table:
    """25 alphas and 5 folds."""
    rng = np.random.default_rng(0)
    X, x = rng.normal(size=(1000, 100)), rng.uniform(0, 2 * np.pi, (1500, 1))
    y = X[:, :5].sum(axis=1) + rng.standard_t(3, 1000)
    B = SplineTransformer(80).fit_transform(x)
    wave = np.sin(x[:, 0]) + 0.3 * rng.standard_t(3, 1500)
    return [
        AGAINST,
        _search("a lasso, 1,000 × 100", X, y),
        _search("1,500 × 82 splines, Differences(2)", B, wave, penalty=Differences(2)),
        _search("the same, Differences(3)", B, wave, penalty=Differences(3)),
    ]
