"""The change of units between the caller's columns and the engine's."""

import math
from typing import Any, NamedTuple

import numpy as np
from scipy.linalg import blas

from ...common.aliases import Array, DenseOrSparse, Flags, Floats, Indices
from ...common.options import Costs
from ...common.sampling import sample_rows
from ..matrix import DenseMatrix, Matrix, SparseMatrix, peak, solve
from ..matrix.storage import as_dense, take_rows
from .columns import (
    copy_columns,
    copy_sparse_columns,
    describe,
    in_callers_units,
    in_own_scales,
    split_columns,
)
from .design import Rounding, ScaledDesign
from .fills import FILL_GAP, LARGE_SPREAD, find_fill_values, without_fill_values
from .problem import Problem
from .source import Block, Source, Totals

EPSILON = float(np.finfo(float).eps)
#: A column's centre and scale are taken from this many rows, since they need only be
#: roughly right. All rows are read if that proves too few.
PROBE = 128
#: A scaled value beyond this is an outlier, or shows that the probe has missed the
#: large values.
OUTLIER = 1e3
#: An orthogonalised column's allowance for rounding is only a worst case. Above this
#: share of its spread it would blur real differences, so the column is taken as exact.
_COARSEST_ORTHOGONAL = 1e-11


def power_of_two(sizes: Array) -> Any:
    """Return the next power of two above each size, and 1 for 0. Dividing by it changes
    no digit."""
    powers = np.maximum(np.frexp(sizes)[1], -999)  # NumPy's clip is slow on integers
    return np.ldexp(1.0, np.minimum(powers, 999))


class NullSpace(NamedTuple):
    """Columns of the design that stand for moves along null vectors, and so are 0.
    Positions are among the scaling's terms."""

    columns: Indices
    #: For each, the most by which a unit of the caller's term does change a prediction.
    change: Floats


class Scaling(NamedTuple):
    """How the caller's columns become the design's. Term 0 is the intercept, and term j
    is feature j - 1. The design's columns are the `terms` that are kept, centred and
    scaled, and then multiplied by `transform`."""

    centre: Floats
    scale: Floats
    noise: Floats  # scaled: how far apart values lie that were meant to be equal
    error: Floats  # scaled: the rounding that centring has made large
    whole: Floats  # 1 for a column of whole numbers
    y_centre: float
    y_scale: float
    y_error: float
    w_scale: float
    terms: Indices
    is_sparse: bool
    transform: Matrix | None = None
    #: For each of the transform's columns, whether it differs from the identity's.
    is_mixed: Flags = np.zeros(0, dtype=bool)
    null_space: NullSpace | None = None

    def columns(self, X: DenseOrSparse) -> Matrix:
        """Return the design's matrix for these rows. Raise FloatingPointError if a
        value is not finite."""
        units = self.terms, self.centre, self.scale
        null = self.null_space
        if self.is_sparse:
            A = copy_sparse_columns(SparseMatrix.of(X), *units)
            if self.transform is None:
                return A
            is_seen = np.bincount(self.seen(), minlength=A.n).astype(float)
            return A.product(self.transform.scaled_columns(is_seen), is_exact=True)
        values = copy_columns(X := as_dense(X), *units)
        if self.transform is not None and self.is_mixed.any():
            self._transform_in_place(values, X)
        if null is not None:
            values[:, null.columns] = 0
        return DenseMatrix(values)

    def seen(self) -> Indices:
        """The positions among the terms that are not in the null space."""
        places = np.arange(len(self.terms))
        return (
            places
            if self.null_space is None
            else np.delete(places, self.null_space.columns)
        )

    def _transform_in_place(self, A: Floats, X: Floats) -> None:
        """Multiply the scaled columns A of X by the transform, about a million times
        more accurately than a plain product.

        Both factors are split. Their leading bits are so few that their product has no
        rounding at all (Ozaki, Ogita, Oishi and Rump, 2012), and what remains is small.
        """
        assert self.transform is not None
        T = np.asfortranarray(self.transform.values[:, self.is_mixed])
        bits = (52 - len(T).bit_length()) // 2
        shift = np.abs(T).max(axis=0) * 2.0 ** (54 - bits)
        T_high = (T + shift) - shift
        T_low = T - T_high
        step = max(2**15 // len(T), 256)  # rows that stay in the cache
        for start in range(0, len(A), step):
            rows = slice(start, start + step)
            high, low = split_columns(
                A[rows], X[rows], self.terms, self.centre, self.scale, bits
            )
            rest = blas.dgemm(
                1.0, high, T_low, 1.0, blas.dgemm(1.0, low, T), overwrite_c=True
            )
            A[rows, self.is_mixed] = blas.dgemm(1.0, high, T_high) + rest

    def weights(self, block: Block) -> Floats | None:
        """Return the block's scaled weights. None is flushed to zero, since any
        positive weight can decide a fit."""
        return None if block.w is None else np.maximum(block.w / self.w_scale, 1e-300)

    def targets(self, block: Block) -> Floats:
        """Return the block's y, centred and scaled."""
        y = block.y - self.y_centre
        y *= 1 / self.y_scale
        if not np.isfinite(y).all():
            raise FloatingPointError
        return y

    def load(self, block: Block, costs: Costs = (1.0, 1.0)) -> ScaledDesign:
        """Return a copy of the block in the engine's units."""
        y, w = self.targets(block), self.weights(block)
        linear = np.zeros((2, len(self.terms)))
        return ScaledDesign(self.columns(block.X), y, w, costs, block.ids, linear)

    def fill_values(
        self,
        source: Source,
        block: Block,
        A: Matrix,
        known: frozenset[int] = frozenset(),
    ) -> tuple[frozenset[int], list[Block]]:
        """Call `find_fill_values` for the features that look as if they have some, or
        are `known` to. A holds some rows in this scaling, and `block` some in the
        caller's units."""
        if A.peak() < FILL_GAP and peak(self.scale) < LARGE_SPREAD and not known:
            return known, []
        is_far = np.zeros(len(self.scale), dtype=bool)
        is_far[self.terms] = A.column_peaks() >= FILL_GAP
        is_far[1:][list(known)] = True
        return find_fill_values(
            source, block, is_far[1:], self.scale[1:] >= LARGE_SPREAD
        )

    def with_scale(self, scale: Floats) -> "Scaling":
        """Return this scaling with other scales for the columns."""
        ratio = self.scale / scale
        return self._replace(
            scale=scale, noise=ratio * self.noise, error=ratio * self.error
        )

    def rounding(self, totals: Totals, is_literal: bool) -> Rounding:
        """Return how far the design's values may be from what was meant."""
        noise, error = self.noise[self.terms], self.error[self.terms]
        if self.transform is not None:
            worst = self.transform.sums(noise + error + EPSILON)[1]
            mixed = self.is_mixed
            product = 2.0**-20 * EPSILON * self.transform.sums(np.ones(len(worst)))[1]
            worst = np.where(worst < _COARSEST_ORTHOGONAL, worst, product)
            noise, error = np.where(mixed, worst, noise), np.where(mixed, 0, error)
        if self.null_space is not None:
            noise[self.null_space.columns] = error[self.null_space.columns] = 0
        # Equal values round alike, so their errors can add up. Noise is independent.
        weight = totals.weight / self.w_scale
        in_sums = 2 * weight * error + 4 * math.sqrt(weight) * noise
        return Rounding(
            noise + error, in_sums * (not is_literal), self.y_error, is_literal
        )

    def to_design(self, solution: Floats) -> Floats:
        """Convert a trial solution [intercept, *coef] to the design's coefficients."""
        coef = solution * self.scale / self.y_scale
        coef[0] += (solution @ self.centre - self.y_centre) / self.y_scale
        coef = np.nan_to_num(coef[self.terms]).clip(-1e30, 1e30)
        if self.transform is None:
            return coef
        return solve(self.transform, coef)

    def gradients(self, places: Indices) -> Floats:
        """How the caller's terms at these places among the kept ones change with the
        design's coefficients."""
        units = self.y_scale / self.scale[self.terms]
        rows = np.zeros((len(places), len(units)))
        rows[np.arange(len(places)), places] = units[places]
        if self.terms[0] == 0:
            rows[places == 0] -= self.centre[self.terms] * units
        return rows if self.transform is None else rows @ self.transform.values

    def from_design(self, coefs: list[Floats]) -> Floats:
        """Convert coefficients of the design to rows [level, *coef] in the caller's
        units. The level is the fit at the centre minus `y_centre`, and `uncentre` makes
        it the intercept."""
        if self.transform is not None:  # its terms cancel, so the sum needs more digits
            T, columns = (
                self.transform.to_sparse(),
                SparseMatrix.of(np.transpose(coefs)),
            )
            coefs = list(T.product(columns, is_exact=True).to_array().T)
        return in_callers_units(coefs, self)


def _described(y: Floats, X: DenseOrSparse, centred: bool, error: Floats) -> Floats:
    """Return the facts of `describe` for y and these columns, leaving out any fill
    values."""
    values = np.empty((1 + X.shape[1], len(y)))
    values[0], values[1:] = y, as_dense(X).T
    values.sort(axis=1)
    facts = describe(values, centred, error)
    if peak(facts[5]) >= LARGE_SPREAD:
        for j in np.flatnonzero(facts[5] >= LARGE_SPREAD):
            values[j] = np.sort(without_fill_values(values[j], is_y=j == 0))
        facts = describe(values, centred, error)
    return facts


def _describe_sparse(
    X: SparseMatrix, y: Floats, rows: Indices, centred: bool, error: Floats
) -> Floats:
    """Return the facts of `describe` for y and a sparse matrix, from these rows. Only
    the columns that are mostly filled are centred, so the rest stay sparse."""
    facts = np.zeros((6, 1 + X.n))
    facts[1, 1:] = power_of_two(X.column_peaks())
    filled = np.flatnonzero(2 * X.column_counts() > X.m)
    values, terms = X.take(rows).columns(filled).to_array(), np.append(0, 1 + filled)
    facts[:, terms] = _described(y[rows], values, centred, error[terms])
    return facts


def share_of_nonzeros(X: DenseOrSparse, centred: bool) -> float:
    """Estimate the share of the design's entries that are not 0. If it is `centred`, a
    column's usual value has become 0."""
    m, n = X.shape
    if not isinstance(X, np.ndarray) and 2 * X.nnz < m * n:
        return float(X.nnz / (m * n))
    probe = as_dense(take_rows(X, sample_rows(m, 31)))
    usual = np.sort(probe, axis=0)[len(probe) // 2] if centred else 0
    return np.count_nonzero(probe != usual) / probe.size


def _scaling_from(
    facts: Floats, totals: Totals, weighted: bool, intercept: bool, is_sparse: bool
) -> Scaling:
    """Build a scaling that keeps every term from the facts of `describe`."""
    own = in_own_scales(facts)
    centre, scale, noise, error, whole = own[0], own[1], own[2], own[3], own[4]
    y_facts = float(centre[0]), float(scale[0]), float(error[0])
    centre[0], scale[0], noise[0], error[0] = 0, 1, 0, 0
    power = min(math.frexp(totals.max_weight)[1], 1000) if weighted else 0
    terms = np.arange(0 if intercept else 1, len(centre))
    return Scaling(
        centre, scale, noise, error, whole, *y_facts, 2.0**power, terms, is_sparse
    )


def scaling_for(
    block: Block,
    totals: Totals,
    problem: Problem,
    is_sparse: bool,
    robust: bool,
    n_probed: int = PROBE,
) -> tuple[Scaling, ScaledDesign]:
    """Return a scaling that suits these rows and keeps every term, and the rows in that
    scaling. Unless it is `robust`, outliers count toward a column's scale."""
    rows, X = sample_rows(len(block.y), n_probed), block.X
    intercept, error = problem.intercept, problem.offset_error()
    if is_sparse:
        block = block._replace(X=SparseMatrix.of(X))
        facts = _describe_sparse(block.X, block.y, rows, intercept, error)
    else:
        block = block._replace(X=(X := as_dense(X)))
        facts = _described(block.y[rows], take_rows(X, rows), intercept, error)
    if problem.y_units is not None:
        facts[:2, 0] = problem.y_units
    settings = totals, block.w is not None, intercept, is_sparse
    scaling = _scaling_from(facts, *settings)
    design = scaling.load(block)
    if robust and len(block.y) <= n_probed and not problem.filled:
        return scaling, design
    peaks = zip(scaling.terms.tolist(), design.A.column_peaks().tolist(), strict=True)
    missed = [j for j, size in peaks if size > OUTLIER or 0 < size < 1 / OUTLIER]
    if not missed:
        return scaling, design
    for j in missed:
        column = as_dense(X[:, [j - 1]])
        facts[:, j] = _described(block.y, column, intercept, error[[0, j]])[:, 1]
        if j - 1 in problem.filled or not robust:
            farthest = np.abs(column - facts[0, j]).max()
            facts[1, j] = max(facts[1, j], power_of_two(farthest))
    scaling = _scaling_from(facts, *settings)
    del design
    return scaling, scaling.load(block)
