"""The additive model's error and time, beside gradient boosting, gamrs and R's qgam."""

import shutil
import subprocess
import tempfile
import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import gamrs
import numpy as np
import pandas as pd
from scipy import stats
from sklearn.ensemble import HistGradientBoostingRegressor
from sklearn.metrics import mean_pinball_loss
from sklearn.model_selection import train_test_split

from benchmarks.measure import AGAINST, Table, seconds, versus
from benchmarks.problems.additive import KINDS, hourly_load, real_data, three_curves
from sklearn_l1line import L1AdditiveRegressor

QUANTILES, SEEDS = [0.1, 0.5, 0.95], range(2)
#: The peers' splines in each curve, which is about as many as ours.
_SPLINES = 30


def ours(X: Any, y: Any, new: Any, quantiles: list[float], **options: Any) -> Any:
    return L1AdditiveRegressor(quantile=quantiles, **options).fit(X, y).predict(new)


def _coded(X: pd.DataFrame, like: pd.DataFrame) -> pd.DataFrame:
    text = like.select_dtypes(exclude=["number", "bool"])
    return X.assign(
        **{c: pd.Categorical(X[c], sorted(set(like[c]))).codes for c in text}
    )


def boosting(X: Any, y: Any, new: Any, quantiles: list[float], **_: Any) -> Any:
    text = list(X.select_dtypes(exclude=["number", "bool"])) or None
    model = partial(
        HistGradientBoostingRegressor,
        loss="quantile",
        categorical_features=text,
        random_state=0,
    )
    fits = (model(quantile=q).fit(_coded(X, X), y) for q in quantiles)
    return np.column_stack([fit.predict(_coded(new, X)) for fit in fits])


def by_gamrs(X: Any, y: Any, new: Any, quantiles: list[float], **_: Any) -> Any:
    """Its quickest preset, which does without cross-validation."""
    terms = [
        gamrs.CrTerm(j, k=min(_SPLINES, X[c].nunique()))
        if X[c].dtype.kind in "if"
        else gamrs.ReTerm(j)
        for j, c in enumerate(X)
    ]
    table, rows = (_coded(frame, X).to_numpy(float) for frame in (X, new))
    with warnings.catch_warnings(action="ignore"):
        fit = partial(gamrs.fit_quantile, table, y, terms=terms, preset="fast_oos")
        return np.column_stack([fit(q).predict(rows) for q in quantiles])


def by_qgam(X: Any, y: Any, new: Any, quantiles: list[float], **options: Any) -> Any:
    """NaN if R or qgam is not installed, or if it fails."""
    periods, missing = options.get("periods", {}), np.full((len(new), 1), np.nan)
    if shutil.which("Rscript") is None:
        return missing + quantiles
    terms = [
        f"s({c}, k={min(_SPLINES, X[c].nunique())}, bs='c{'rc'[c in periods]}')"
        if X[c].dtype.kind in "if"
        else c
        for c in X
    ]
    knots = ", ".join(f"{c}=c(0, {period})" for c, period in periods.items())
    script = f"""library(qgam)
        d <- read.csv("train", stringsAsFactors=TRUE)
        fit <- function(q) qgam(y ~ {" + ".join(terms)}, d, q,
                                argGam=list(knots=list({knots})))
        each <- function(q) predict(fit(q), read.csv("new"))
        write.csv(sapply(c({str(quantiles)[1:-1]}), each), "fitted", row.names=FALSE)"""
    with tempfile.TemporaryDirectory() as folder:
        X.assign(y=y).to_csv(Path(folder, "train"))
        new.to_csv(Path(folder, "new"))
        done = subprocess.run(
            ["Rscript", "-"], input=script, capture_output=True, text=True, cwd=folder
        )
        if done.returncode:
            return missing + quantiles
        return pd.read_csv(Path(folder, "fitted")).to_numpy()


PEERS: dict[str, Callable[..., Any]] = {
    "qgam": by_qgam,
    "gamrs": by_gamrs,
    "boosting": boosting,
}


def _shares(values: Any) -> list[str]:
    return ["" if np.isnan(value) else f"{value:.2f}" for value in values]


def additive_errors() -> Table:
    """Our distance from the true quantiles, as a share of each peer's."""
    names, figures = [kind.__name__ for kind in KINDS], []
    for kind in KINDS:
        errors, held = [], []
        for X, y, truth, options in (kind(np.random.default_rng(s)) for s in SEEDS):
            true = np.column_stack([truth(q) for q in QUANTILES])
            fits = (f(X, y, X, QUANTILES, **options) for f in (ours, *PEERS.values()))
            errors.append([np.sqrt(np.mean((f - true) ** 2, axis=0)) for f in fits])
            model = L1AdditiveRegressor(quantile=QUANTILES, **options).fit(X, y)
            low, high = model.confidence_band(X)
            held.append(np.mean((low <= true) & (true <= high)))
        own, *theirs = np.mean(errors, axis=0)
        figures.append([*stats.gmean(own / theirs, axis=1), np.mean(held)])
    rows = [[name, *_shares(row)] for name, row in zip(names, figures, strict=True)]
    overall = ["geometric mean", *_shares(stats.gmean(figures))]
    return [["problem", *PEERS, "band holds"], *rows, overall]


def _held_out_shares(X: Any, y: Any, options: dict, peers: list[Any]) -> list[str]:
    X, new, y, true = train_test_split(X, y, test_size=0.4, random_state=0)

    def losses(fit: Callable[..., Any]) -> Any:
        fitted = fit(X, y, new, QUANTILES, **options)
        if np.isnan(fitted).any():
            return np.full(len(QUANTILES), np.nan)
        pairs = zip(fitted.T, QUANTILES, strict=True)
        return np.array([mean_pinball_loss(true, f, alpha=q) for f, q in pairs])

    own = losses(ours)
    return _shares([stats.gmean(own / losses(peer)) for peer in peers])


def additive_losses() -> Table:
    """Our pinball loss on held-out rows, as a share of each peer's."""
    peers = list(PEERS.values())
    rows = [[name, *_held_out_shares(*data, peers)] for name, *data in real_data()]
    X, y, _, options = hourly_load(np.random.default_rng(0))
    shares = _held_out_shares(X, y, options | {"interactions": "auto"}, [boosting])
    return [["data", *PEERS], *rows, ["hourly load, pairs found", "", "", *shares]]


def additive_times() -> Table:
    table = [AGAINST]
    for m in 200, 1000, 20_000, 500_000:
        X, y, *_ = three_curves(np.random.default_rng(0), m)
        case = [(X, y, X[:10], [0.9])]
        own = seconds(ours, case)
        for name, most_rows in ("boosting", m), ("gamrs", 20_000), ("qgam", 1000):
            if m <= most_rows and not np.isnan(PEERS[name](*case[0])).any():
                theirs = seconds(PEERS[name], case)
                table.append(versus(f"three curves, {m:,} rows", own, name, theirs))
    return table
