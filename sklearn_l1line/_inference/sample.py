"""The training data, in the coordinates in which inference is simple.

Let Q have orthonormal columns that span those of the design, with each row times its
weight. A move z of the fit then changes the weighted predictions by Q z, and the terms
that are wanted by their `units` times ``directions @ z``. Q is never formed: a sparse
factor stands for it, so one slope beside thousands of dummies costs little more than
their fit.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse, special

from .._solver.common.aliases import Flags, Floats, Indices
from .._solver.common.options import Method
from .._solver.plane import (
    Cholesky,
    Matrix,
    Normal,
    NoRows,
    Path,
    Problem,
    QuantileFit,
    analyse,
)

#: The most terms of a table. Their covariance is dense, and takes 200 MB at this size,
#: and its factors as much.
MAX_TERMS = 5000
#: A share of a unit length that is rounding. Columns can be ill-conditioned to 1e4, and
#: their squares to 1e8.
NEGLIGIBLE = 1e-7
#: The share of its usual size that each row keeps in a Gram matrix, so that a move
#: which no row holds is huge, and not infinite.
_FAINT = NEGLIGIBLE**1.5


class Estimates(NamedTuple):
    """What a method says of each wanted term at one quantile, in the caller's units.
    The covariance is ``root @ root.T``.

    The root's first `n_shared` columns stand for groups or resamples, which are the
    same at every quantile. The others are related across quantiles as the rows' scores
    are.
    """

    low: Floats
    high: Floats
    p_value: Floats
    root: Floats
    n_shared: int
    #: For each of the causes in doubts.py, which terms it puts in doubt.
    doubts: dict[str, Any]
    #: False if "auto" has changed the plain sandwich.
    is_plain: bool = True
    #: Whether "auto" found y rough, and took ranks. The root is then only a bound.
    is_rough: bool = False


class Fit(NamedTuple):
    """The optimum at one quantile, its residuals times the weights, and the model's own
    value of each wanted term."""

    #: The `Path`, which fits other quantiles too. It is None for workers, since a fit
    #: changes it.
    path: Any
    optimum: QuantileFit
    residuals: Floats
    terms: Floats

    @property
    def quantile(self) -> float:
        return self.optimum.quantile

    @property
    def tail(self) -> float:
        """The share of the rows on the fit's thinner side."""
        return min(self.quantile, 1 - self.quantile)


def lengths(rows: Floats) -> Floats:
    """Return the length of each row, without overflow or underflow."""
    size = np.abs(rows).max(axis=1, keepdims=True, initial=1e-300)
    return np.linalg.norm(rows / size, axis=1) * size[:, 0]


@dataclass(frozen=True)
class Sample:
    """The training data, of m rows and n kept terms. Residuals, predictions and moves
    are in units of about the spread of y, and moves are rows."""

    m: int
    n: int
    A: Matrix
    y: Floats
    #: The numbers of the rows of positive weight, and their weights, the largest near
    #: 1.
    rows: Indices
    weights: Floats
    is_weighted: bool
    #: The normal equations of A, and their factor under the squares of the weights.
    normal: Normal
    factor: Cholesky
    #: The wanted terms: 0 for the intercept, and j for the feature j - 1. For each, how
    #: it changes with the design's coefficients; and its value where those are 0.
    terms: Indices
    gradients: Floats
    offsets: Floats
    #: A move changes a term by its part along the term's direction, which has length 1,
    #: times its unit.
    units: Floats
    directions: Floats

    def times(self, move: Floats) -> Floats:
        """Return Q times a move: the change of the weighted predictions."""
        return self.weights * self.A.dot(self.factor.unwhiten(move[np.newaxis])[0])

    def sums(self, factors: Floats) -> Floats:
        """Return Q' times a factor for each row."""
        return self.factor.whiten(self.A.sums(factors * self.weights)[:1])[0]

    def products(self, moves: Floats) -> Iterator[tuple[slice, Floats]]:
        """Yield each block of rows, with its part of Q times each of the moves."""
        step, right = max(2**20 // len(moves), 1), self.factor.unwhiten(moves).T
        for start in range(0, self.m, step):
            rows = slice(start, start + step)
            block = self.A.block(start, start + step)
            yield rows, self.weights[rows, np.newaxis] * (block @ right)

    def group_sums(self, moves: Floats, factors: Floats, groups: Indices) -> Floats:
        """For each move and group, sum the changes of the group's weighted predictions
        times their factors."""
        members = sparse.csr_array(
            (factors * self.weights, (groups, np.arange(self.m)))
        )
        return np.asarray((members @ self.A.values) @ self.factor.unwhiten(moves).T).T

    def gram(self, moves: Floats, factors: Floats) -> Floats:
        """Return moves Q' diag(factors) Q moves'."""
        parts = (
            factors[rows] * block.T @ block for rows, block in self.products(moves)
        )
        return np.asarray(sum(parts))

    def move_of(self, changes: Floats) -> Floats:
        """Convert each row of changes of the design's coefficients to a move."""
        sums, step = np.zeros(changes.shape[::-1]), max(2**20 // len(changes), 1)
        for start in range(0, self.m, step):
            block, w = (
                self.A.block(start, start + step),
                self.weights[start : start + step],
            )
            sums += block.T @ ((w * w)[:, np.newaxis] * (block @ changes.T))
        return self.factor.whiten(sums.T)

    def responses(self, density: Floats) -> tuple[Floats, Flags]:
        """Return the terms' directions times the inverse of Q' diag(density) Q. Also
        tell which terms have a part that no row with a density holds."""
        squares = self.weights**2  # a light row has a huge density, but little say
        faint = _FAINT * (density @ squares / squares.sum() or 1)
        factor = self.normal.factorise((density + faint) * squares, 0)
        gradients = self.gradients / self.units[:, np.newaxis]
        moves = self.move_of(factor.unwhiten(factor.whiten(gradients)))
        return moves, faint * lengths(moves) > NEGLIGIBLE


def check_room(n_terms: int, n_quantiles: int, n_resamples: int) -> None:
    """Refuse a table whose covariances, or whose resamples, would not fit in memory."""
    if n_terms > MAX_TERMS:
        raise ValueError(
            f"coef_table handles fewer than {MAX_TERMS:,} features, since their "
            f"covariance is dense; got {n_terms:,} terms. Use fewer levels or columns."
        )
    if (size := n_quantiles * n_terms * max(n_terms, n_resamples)) > 2 * MAX_TERMS**2:
        raise ValueError(
            f"The covariances of {n_terms:,} terms at {n_quantiles} quantiles would "
            f"take {size:,} values, and the limit is {2 * MAX_TERMS**2:,}. Fit fewer "
            "quantiles at once, or draw fewer resamples."
        )


def path_of(problem: Problem) -> Path:
    """Return a path that keeps every row of the problem. Refuse too few rows for
    inference."""
    path = Path(problem, Method(), alternates=False, is_whole=True)
    try:
        m, n = path.presolved.design.A.shape
    except NoRows:
        m = n = 0
    if n == 0:
        raise ValueError("There is no row with weight, or no coefficient to test.")
    if m < n + 2:
        raise ValueError(
            f"There are too few rows: {m} for {n} coefficients. Inference needs at "
            "least two more rows than coefficients."
        )
    return path


def sample_of(path: Path, places: Indices) -> Sample:
    """Build the sample of a path. `places` are those of the wanted terms among the kept
    ones."""
    scaling, design = path.presolved.scaling, path.presolved.design
    weights = np.ones(design.A.m) if design.w is None else design.w
    normal, terms = analyse(design.A, long_rows=False), scaling.terms[places]
    try:
        factor = normal.factorise(weights**2, 0)
    except np.linalg.LinAlgError:
        raise ValueError(
            "The weighted columns are too nearly dependent for inference. Drop some, "
            "or use weights of more even size."
        ) from None
    units = lengths(loadings := factor.whiten(gradients := scaling.gradients(places)))
    return Sample(
        *design.A.shape,
        A=design.A,
        y=design.y,
        rows=design.ids,
        weights=weights,
        is_weighted=design.w is not None,
        normal=normal,
        factor=factor,
        terms=terms,
        gradients=gradients,
        offsets=scaling.y_centre * (terms == 0),
        units=units,
        directions=loadings / units[:, np.newaxis],
    )


def shortened(M: Floats) -> Floats:
    """Return a matrix with the same M' M, and at most as many rows as columns."""
    return np.asarray(np.linalg.qr(M, "r") if len(M) > M.shape[1] else M)


def from_root(
    fit: Fit, root: Floats, n_shared: int, level: float, df: Any
) -> Estimates:
    """Return Student's intervals and p-values from a root of the covariance. A standard
    error of 0 is no estimate, and becomes NaN."""
    root = np.where(root.any(axis=1, keepdims=True), root, np.nan)
    error = lengths(root)
    half = special.stdtrit(df, (1 + level) / 2) * error
    p_value = 2 * special.stdtr(df, -np.abs(fit.terms / error))
    return Estimates(fit.terms - half, fit.terms + half, p_value, root, n_shared, {})
