"""The training data in the engine's units, ready for the refits that inference
needs."""

import warnings
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from .._solver.common.options import Costs, Floats, Indices, Method, costs_of
from .._solver.plane.algebra import gram, inverse_root
from .._solver.plane.answer import Answer
from .._solver.plane.band import residuals
from .._solver.plane.design import Design
from .._solver.plane.pilot import Pilot, pilot_from
from .._solver.plane.repair import best_answer
from .._solver.plane.setting import Problem, Setting

#: The covariance is dense: 200 MB at this many coefficients, and its factors as much.
MAX_TERMS = 5000
#: A share of a unit length that is rounding. Columns can be ill-conditioned to 1e4, and
#: their squares to 1e8.
NEGLIGIBLE = 1e-7


class Estimates(NamedTuple):
    """For each kept term, in the caller's units. The covariance is ``root @
    root.T``."""

    low: Floats
    high: Floats
    p_value: Floats
    root: Floats


class Fit(NamedTuple):
    """The optimum at one quantile."""

    quantile: float
    design: Design
    coef: Floats  # the design's
    terms: Floats  # the model's own, for each kept term
    pilot: Pilot
    residuals: Floats  # exactly 0 for the rows on the fit
    loss: float


class Sample:
    """`whitener` makes the weighted columns orthonormal. `gradients` has a row for each
    kept term: how that coefficient of the caller's changes with the design's."""

    def __init__(self, problem: Problem) -> None:
        if (n := problem.source.shape[1]) >= MAX_TERMS:
            raise ValueError(
                f"coef_table handles fewer than {MAX_TERMS:,} features, since their "
                f"covariance is dense; got {n:,}. Use fewer levels or columns."
            )
        self.setting = setting = Setting(problem._replace(hold=True), auto=True)
        if setting.totals.count == 0 or len(setting.frame.terms) == 0:
            raise ValueError("There is no row with weight, or no coefficient to test.")
        self.frame, self.design = setting.frame, setting.design
        self.m, self.n = self.design.A.shape
        if self.m < self.n + 2:
            raise ValueError(
                f"There are too few rows: {self.m} for {self.n} coefficients. "
                "Inference needs at least two more rows than coefficients."
            )
        self.plan = setting.plan(Method())[0]
        self.w = np.ones(self.m) if self.design.w is None else self.design.w
        whitener = inverse_root(self.gram(np.ones(self.m)))
        if whitener is None:
            raise ValueError(
                "The weighted columns are too nearly dependent for inference. Drop "
                "some, or use weights of more even size."
            )
        self.whitener, frame = whitener, self.frame
        T = np.eye(self.n) if frame.transform is None else frame.transform
        self.gradients = T * (frame.y_scale / frame.scale[frame.terms, np.newaxis])
        if problem.intercept:
            self.gradients[0] -= frame.centre[frame.terms] @ self.gradients

    def gram(self, factors: Floats) -> Floats:
        """A' diag(factors) A, where each row of A is times its weight."""
        A: Any = self.design.A
        if isinstance(A, np.ndarray):
            G = gram(A, factors * self.w**2)
            return G + np.triu(G, 1).T
        return (A.T @ A.multiply((factors * self.w**2)[:, np.newaxis])).toarray()

    def _coef_of(self, answer: Answer) -> Floats:
        if answer.frame is self.frame:
            return answer.optima.vertices[0].coef
        return self.frame.to_design(answer.regression.solutions[0])

    def coef_at(self, quantile: float, near: Fit) -> Floats:
        costs: Costs = costs_of(quantile)
        return self._coef_of(best_answer(self.setting, costs, Method(), near.pilot))

    def fit(self, quantile: float, solution: Floats) -> Fit:
        """Fit again, to get back what the estimator does not keep."""
        design = self.design._replace(costs=costs_of(quantile))
        answer = best_answer(self.setting, design.costs, Method())
        coef, pilot = self._coef_of(answer), Pilot(self._coef_of(answer))
        vertex = answer.optima.vertices[0]._replace(coef=coef, error=1e-12 * abs(coef))
        if answer.frame is self.frame:
            vertex, pilot = answer.optima.vertices[0], pilot_from(answer.optima, design)
        r, limit = residuals(design, vertex, self.plan.rounding)
        r[np.abs(r) <= limit] = 0
        terms, loss = solution[self.frame.terms], answer.regression.objective
        return Fit(quantile, design, coef, terms, pilot, r, loss)

    def rest_on(self, directions: Floats) -> Any:
        """Which terms have a part along these orthonormal directions, whitened."""
        own = self.gradients @ self.whitener
        parts = np.linalg.norm(own @ directions, axis=1)
        return parts > NEGLIGIBLE * np.linalg.norm(own, axis=1)

    def lone_rows(self) -> Floats:
        """The directions, whitened, that one row alone decides: a level seen once."""
        found, step = [], max(2**20 // self.n, 1)
        for start in range(0, self.m, step):
            rows = slice(start, start + step)
            Q = self.w[rows, np.newaxis] * (self.design.A[rows] @ self.whitener)
            found.append(Q[np.einsum("ij,ij->i", Q, Q) > 1 - NEGLIGIBLE])
        return np.vstack(found).T


def warn(message: str) -> None:
    warnings.warn(message, UserWarning, stacklevel=4)


def is_discrete(fit: Fit, share: float) -> bool:
    """Whether the fit passes through this share of the rows, beyond the n that it
    must."""
    m, n = fit.design.A.shape
    return np.count_nonzero(fit.residuals == 0) - n >= max(share * m, 5)


def has_thin_tail(fit: Fit) -> bool:
    """Whether under five rows, or under one for each coefficient, lie beyond the
    fit."""
    m, n = fit.design.A.shape
    return min(fit.quantile, 1 - fit.quantile) * m < max(5, n)


def from_root(fit: Fit, root: Floats, level: float, df: int) -> Estimates:
    """Student's intervals and p-values. A standard error of 0 is no estimate."""
    root = np.where(root.any(axis=1, keepdims=True), root, np.nan)
    error = np.linalg.norm(root, axis=1)
    half = special.stdtrit(df, (1 + level) / 2) * error
    p_value = 2 * special.stdtr(df, -np.abs(fit.terms / error))
    return Estimates(fit.terms - half, fit.terms + half, p_value, root)


def degrees_of_freedom(sample: Sample, groups: Indices | None) -> int:
    return sample.m - sample.n if groups is None else int(groups.max())
