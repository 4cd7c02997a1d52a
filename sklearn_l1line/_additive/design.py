"""All the terms, stacked into one sparse matrix and one prior."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from .._solver.common.aliases import Floats, Indices
from .._solver.plane import SparseMatrix
from .bases import Cycle, Levels, Spline
from .terms import Part, Term, Values

#: A factor of more levels than this is worth keeping out of the dense algebra.
_MANY_LEVELS = 200
#: The most coefficients beside that factor's. A fit inverts their matrix about a
#: hundred times, which takes a minute or so at this size.
MAX_DENSE = 2000
#: The most entries of the matrix that ties those to the factor's levels: 160 MB.
MAX_COUPLED = 2 * 10**7
#: The most values in the rows, of which a fit holds several copies: about 12 GB in all.
MAX_STORED = 2 * 10**8


class Layout:
    """Where each part's coefficients stand. The intercept is first. The largest factor,
    if it has many levels, is last: its Gram matrix is diagonal, so it costs little."""

    def __init__(self, terms: list[Term]) -> None:
        self.terms = terms
        #: Each part, after the number of its term.
        self.parts = [(t, part) for t, term in enumerate(terms) for part in term.parts]
        sizes = [
            part.size * all(isinstance(basis, Levels) for basis in part.bases)
            for _, part in self.parts
        ]
        self.n_levels = max(sizes) if max(sizes, default=0) > _MANY_LEVELS else 0
        if self.n_levels:
            self.parts.append(self.parts.pop(sizes.index(self.n_levels)))
        self.starts = np.cumsum([1] + [part.size for _, part in self.parts])
        self.size = int(self.starts[-1])
        self.width = 1 + sum(part.width for _, part in self.parts)

    @property
    def fits_in_limits(self) -> bool:
        n_dense = self.size - self.n_levels
        return n_dense <= MAX_DENSE and n_dense * self.n_levels <= MAX_COUPLED

    def check_size(self, n_rows: int) -> None:
        """Refuse a model that would be too large on this many rows."""
        if (n_stored := n_rows * self.width) > MAX_STORED:
            raise ValueError(
                f"The model is too large: its {n_rows:,} rows would hold {n_stored:,} "
                f"values, and the limit is {MAX_STORED:,}. Fit it on a sample, or use "
                "fewer columns and interactions."
            )
        if not self.fits_in_limits:
            largest = sorted(self.parts, key=lambda item: -item[1].size)[:3]
            sizes = ", ".join(
                f"{self.terms[t].name!r} ({p.size:,})" for t, p in largest
            )
            raise ValueError(
                f"The model is too large, with {self.size:,} coefficients. The largest "
                f"terms are {sizes}. Beside one factor, the rest may have "
                f"{MAX_DENSE:,} in all, and at most {MAX_COUPLED:,} divided by that "
                "factor's levels. Drop identifiers and free text, merge rare levels, "
                "or use fewer columns and interactions."
            )

    def places(self) -> list[tuple[int, Part, slice]]:
        """Each part, between the number of its term and its coefficients."""
        spans = map(slice, self.starts[:-1], self.starts[1:])
        return [(*item, span) for item, span in zip(self.parts, spans, strict=True)]

    def term_of_coefs(self) -> Indices:
        """The number of each coefficient's term, which is -1 for the intercept."""
        numbers = [-1] + [t for t, _ in self.parts]
        return np.repeat(numbers, np.diff(self.starts, prepend=0))

    def matrix(self, values: Values) -> sparse.csr_array:
        """The value of every function in each row."""
        m, used = len(values[0]), 1
        places, entries = np.zeros((m, self.width), np.int32), np.ones((m, self.width))
        for _, part, span in self.places():
            own = slice(used, used := used + part.width)
            places[:, own], entries[:, own] = part.entries(values)
            places[:, own] += span.start
        ends = np.arange(0, places.size + 1, places.shape[1], dtype=np.int32)
        rows = sparse.csr_array((entries.ravel(), places.ravel(), ends), (m, self.size))
        rows.eliminate_zeros()
        rows.sort_indices()  # a cycle's wrap round
        return rows


class Gram(NamedTuple):
    """The weighted products of the effects' columns: among the dense ones, of those
    with the large factor's levels, and of each level with itself."""

    dense: Floats
    coupling: Floats
    levels: Floats

    def diagonal(self) -> Floats:
        return np.concatenate([self.dense.diagonal(), self.levels]).clip(0)

    def times(self, effects: Floats) -> Floats:
        own, levels = effects[: len(self.dense)], effects[len(self.dense) :]
        top = self.dense @ own + self.coupling @ levels
        return np.concatenate([top, own @ self.coupling + self.levels * levels])


class Design:
    """The training rows of a layout, and the prior's coordinates. See bases.py for
    coefficients and effects."""

    def __init__(self, layout: Layout, values: Values) -> None:
        self.layout, self.rows = layout, layout.matrix(values)
        self._columns = self.rows.T
        each = [part.effects(values) for _, part in layout.parts]
        one = sparse.eye_array(1)
        self.to_coefs = sparse.block_diag([one, *(e.to_coefs for e in each)], "csr")
        self.from_coefs = sparse.block_diag([one, *(e.from_coefs for e in each)], "csr")
        self._to_effects = self.to_coefs.T
        self.is_free = np.concatenate([[False], *(e.is_free for e in each)])
        self.size = self.to_coefs.shape[1]
        self.n_dense = self.size - layout.n_levels

        #: For each effect: its term; its block, which shares a prior variance; and
        #: whether more smoothing shrinks it, which a curve's slope and tails escape.
        self.term, self.block = np.full(self.size, -1), np.zeros(self.size, int)
        self.is_smoothed = np.zeros(self.size, bool)
        #: The bends of each spline or cycle that is not in an interaction.
        self.curves: list[Indices] = []
        start = 1
        for (t, part), effects in zip(layout.parts, each, strict=True):
            own = start + np.arange(len(effects.kinds))
            kinds = np.unique(effects.kinds, return_inverse=True)[1]
            self.term[own], self.block[own] = t, self.block.max() + 1 + kinds
            is_shrunk = len(part.bases) > 1 or isinstance(part.bases[0], Levels)
            self.is_smoothed[own] = is_shrunk | (effects.kinds > 0)
            is_curve = not is_shrunk and isinstance(part.bases[0], Spline | Cycle)
            if is_curve and effects.kinds.any():
                self.curves.append(own[effects.kinds > 0])
            start += len(own)

    def fitted(self, effects: Floats) -> Floats:
        return self.rows @ (self.to_coefs @ effects)

    def products(self, values: Floats) -> Floats:
        """The product of each effect's column with these values of the rows."""
        return self._to_effects @ (self._columns @ values)

    def scaled_rows(self, factors: Floats) -> sparse.csr_array:
        rows = self.rows
        entries = rows.data * np.repeat(factors, np.diff(rows.indptr))
        return sparse.csr_array((entries, rows.indices, rows.indptr), rows.shape)

    def gram(self, weights: Floats) -> Gram:
        """Return the weighted Gram matrix of the effects' columns."""
        k, rows = self.layout.size - self.layout.n_levels, self.rows
        if self.layout.n_levels:
            rows, dummies = rows[:, :k], rows[:, k:]
            cross = (rows.T @ (dummies * weights[:, np.newaxis])).toarray()
        else:
            cross = np.zeros((k, 0))
        lower = np.tril(SparseMatrix.of(rows).gram(weights))
        to_effects = self._to_effects[: self.n_dense, :k]
        dense = to_effects @ (to_effects @ (lower + np.tril(lower, -1).T)).T
        # A dummy's product with itself is its product with the intercept.
        return Gram(dense, to_effects @ cross, cross[0])

    def by_block(self, values: Floats) -> Floats:
        """For each effect, the sum of the values in its block."""
        return np.bincount(self.block, values)[self.block]

    def constant(self, value: float) -> Floats:
        """The effects of a fit that has this value everywhere."""
        return np.r_[value, np.zeros(self.size - 1)]
