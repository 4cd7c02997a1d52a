"""The other L1 solvers, each on its fastest public route to the coefficients alone."""

import warnings
from collections.abc import Callable, Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np
import palb_py
import pyqreg
import statsmodels.api as sm
from pinball.linear.solvers import get_solver
from sklearn.linear_model import QuantileRegressor

from benchmarks.measure import timed


class Peer(NamedTuple):
    #: (A, y) to [intercept, *coef]. A has its column of ones, which is not timed.
    solve: Callable[[Any, Any], Any]
    #: The most rows that it is run on: beyond them it is slow, and far from the best.
    max_rows: int
    #: How far above the minimum its objective may be, relatively.
    slack: float = 1e-6


def _palb(A: Any, y: Any) -> Any:
    found = palb_py.l1line_xy(A[:, 1], y)
    return found.intercept, found.slope


def _pinball(method: str) -> Callable[[Any, Any], Any]:
    return lambda A, y: get_solver(method).solve(A, y, 0.5).coefficients


def _preprocessed(A: Any, y: Any) -> Any:
    return pyqreg.QuantReg(y, A).fit_preproc_ipm(0.5, np.random.default_rng(0))


def _linear_program(A: Any, y: Any) -> Any:
    return QuantileRegressor(alpha=0, fit_intercept=False).fit(A, y).coef_


PEERS = {
    "palb-py": Peer(_palb, 10**7),
    "pyqreg2": Peer(lambda A, y: pyqreg.QuantReg(y, A).fit_ipm(0.5), 10**6),
    "pyqreg2 preproc": Peer(_preprocessed, 10**7),
    "pinball-qr br": Peer(_pinball("br"), 10**5),
    "pinball-qr fn": Peer(_pinball("fn"), 10**6),
    "pinball-qr pfn": Peer(_pinball("pfn"), 10**7),
    "QuantReg": Peer(lambda A, y: sm.QuantReg(y, A).fit(0.5).params, 10**6, 1e-4),
    "QuantileRegressor": Peer(_linear_program, 10**4),
}


def check_objective(name: str, theirs: float, ours: float, slack: float) -> None:
    """Stop if a peer beats our minimum. Say so if it falls short of it."""
    if theirs < ours * (1 - 1e-10):
        raise SystemExit(f"{name} found {theirs!r}, below our {ours!r}.")
    if theirs > ours * (1 + slack) + 1e-6:
        print(f"({name} found {theirs!r}, above our {ours!r})")


def with_ones(cases: Sequence[tuple]) -> list[tuple]:
    return [(np.asfortranarray(np.c_[np.ones(len(y)), X]), y) for X, y in cases]


def race(
    cases: Sequence[tuple], minima: Sequence[float], names: Iterable[str] = PEERS
) -> dict[str, float]:
    """Each peer's seconds on the cases (X, y), its objectives checked against ours."""
    tables, times = with_ones(cases), {}
    for name in names:
        peer = PEERS[name]
        if len(cases[0][1]) <= peer.max_rows:
            with warnings.catch_warnings(action="ignore"):
                times[name], found = timed(peer.solve, tables)
            for (A, y), terms, ours in zip(tables, found, minima, strict=True):
                theirs = float(np.abs(y - A @ np.ravel(terms)).sum())
                check_objective(name, theirs, ours, peer.slack)
    return times
