"""Monotone and convex curves, as rows whose products with the coefficients are >= 0.

A spline rises if its coefficients do, and is convex if it is so at each knot. A column
in several interactions gives each an equal share of its main curve, and every share
plus its interaction keeps the shape. So their sum does, whatever the other columns are.
"""

from collections.abc import Iterator

import numpy as np
from scipy import linalg, optimize, sparse

from .._solver.common.aliases import Floats
from .bases import Spline, Tail
from .design import Layout
from .posterior import Covariance
from .terms import Part

_DIRECTIONS = {"increasing": 1, "decreasing": -1}
_BENDINGS = {"convex": [1], "concave": [-1], "linear": [1, -1]}


def _of_spline(spline: Spline, shapes: frozenset[str]) -> Floats:
    """Return the rows that give one spline these shapes."""
    steps, bends = np.diff(np.eye(spline.size), axis=0), spline.bends()
    bends = bends / np.abs(bends).max(axis=1, keepdims=True)
    rows = [_DIRECTIONS[shape] * steps for shape in sorted(shapes & set(_DIRECTIONS))]
    for shape in sorted(shapes & set(_BENDINGS)):
        rows += [sign * bends for sign in _BENDINGS[shape]]
    return np.vstack(rows)


def _at_level_ends(spline: Spline, shapes: frozenset[str]) -> Floats:
    """Return the rows that keep a curvature where an interaction's spline turns level.
    Its slope must end there in a bend of the right sign."""
    ends = np.diff(np.eye(spline.size), axis=0)[[0, -1]] * [[1], [-1]]
    ends = ends[~np.array(spline.is_open)]
    signs = [sign for shape in sorted(shapes) for sign in _BENDINGS.get(shape, [])]
    return np.vstack([ends[:0], *(sign * ends for sign in signs)])


def _placed(rows: Floats, span: slice, layout: Layout) -> sparse.csr_array:
    """Rows over one part's coefficients, as rows over all."""
    block = sparse.csr_array(rows)
    shifted = block.data, block.indices + span.start, block.indptr
    return sparse.csr_array(shifted, (block.shape[0], layout.size))


def _along(rows: Floats, part: Part, side: int) -> sparse.csr_array:
    """Rows over one basis of an interaction, for each function of the other in turn."""
    count = part.bases[1 - side].size
    repeated = sparse.kron(sparse.eye_array(count), sparse.csr_array(rows), "csr")
    if side == 1:
        return repeated
    return repeated[:, np.arange(part.size).reshape(count, -1).T.ravel()]


def _of_column(
    layout: Layout, j: int, shapes: frozenset[str]
) -> Iterator[sparse.csr_array]:
    """Yield the rows that give column j its shapes, in its main curve and in every
    interaction."""
    uses = [
        (part, side, span)
        for _, part, span in layout.places()
        for side, basis in enumerate(part.bases)
        if basis.column == j and isinstance(basis, Spline | Tail)
    ]
    n_pairs = sum(len(part.bases) == 2 for part, _, _ in uses)
    for part, side, span in uses:  # the main curve is first
        basis = part.bases[side]
        if isinstance(basis, Tail):
            outward = np.sign(basis.stops[1] - basis.stops[0]) * np.eye(basis.size)
            for shape in shapes & set(_DIRECTIONS):
                yield _placed(_DIRECTIONS[shape] * outward, span, layout)
        elif isinstance(basis, Spline) and len(part.bases) == 1:
            main, rows = basis, _of_spline(basis, shapes)
            yield (of_main := _placed(rows, span, layout))
        elif isinstance(basis, Spline):
            own = rows @ main.coefs_of(basis)
            own[np.abs(own) < 1e-12] = 0  # rounding, for exact zeros
            share = sparse.vstack([of_main / n_pairs] * part.bases[1 - side].size)
            yield share + _placed(_along(own, part, side), span, layout)
            ends = _at_level_ends(basis, shapes)
            yield _placed(_along(ends, part, side), span, layout)


def constraints_of(
    layout: Layout, shapes: dict[int, frozenset[str]]
) -> sparse.csr_array:
    """Return all the shapes as rows over the model's coefficients."""
    blocks = [rows for j in shapes for rows in _of_column(layout, j, shapes[j])]
    return sparse.vstack([sparse.csr_array((0, layout.size)), *blocks], "csr")


def nearest_with_shape(
    effects: Floats, rows: sparse.csr_array, covariance: Covariance
) -> Floats:
    """The likeliest effects under this covariance whose products with the rows are
    >= 0. The dual of that problem is one of non-negative least squares."""
    if (rows @ effects >= 0).all():
        return effects
    k, root = len(covariance.dense), linalg.cholesky(covariance.dense, lower=True)
    normals = (rows[:, :k] @ root).T
    normals /= np.linalg.norm(normals, axis=0).clip(1e-300)
    whitened = linalg.solve_triangular(root, effects[:k], lower=True)
    weights = optimize.nnls(normals, -whitened, maxiter=100 * normals.shape[1])[0]
    move = root @ (normals @ weights)
    return effects + np.concatenate([move, -move @ covariance.pull])
