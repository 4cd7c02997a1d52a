"""`penalty`, checked and in the engine's form."""

from collections.abc import Hashable

import numpy as np
from scipy import sparse

from .._differences import Differences
from .._solver.common.aliases import DenseOrSparse, Floats, Indices
from .._solver.plane import Source, SparseMatrix, no_rows
from .aliases import Data
from .containers import column_names, is_a, is_frame
from .conversion import as_floats
from .runs import differences_for
from .sparse import canonical_csr


def as_matrix(A: DenseOrSparse, name: str) -> SparseMatrix:
    """Convert a dense or a sparse matrix to the engine's sparse form, with no stored
    zeros."""
    if sparse.issparse(A):
        A = canonical_csr(A, name).copy()
        A.eliminate_zeros()
    return SparseMatrix.of(A)


def _order_of(penalty: Data, names: list[Hashable] | None) -> Indices | None:
    """Return where each feature is in a penalty that is labelled by name; or None if it
    needs no reordering."""
    if is_a(penalty, "pandas", "Series"):
        labels = list(penalty.index)
    else:
        labels = column_names(penalty) or [] if is_frame(penalty) else []
    if labels == names or not any(isinstance(label, str) for label in labels):
        return None
    if names is None:
        raise ValueError(
            "penalty is labelled by name, but X has no names to match it with. In a "
            "pipeline, keep them with set_output(transform='pandas'); or pass a plain "
            "array, in the order of the columns."
        )
    places = {label: j for j, label in enumerate(labels)}
    if places.keys() != set(names) or len(places) != len(labels):
        raise ValueError(
            f"penalty is labelled {labels}, but the columns of X are {names}. Give it "
            "each of those names once, or pass a plain array."
        )
    return np.array([places[name] for name in names])


def _as_array(
    penalty: Data, source: Source, names: list[Hashable] | None
) -> DenseOrSparse:
    """Convert a penalty to a vector or a matrix, with the features along its last
    axis."""
    n_features = source.shape[1]
    if isinstance(penalty, Differences):
        return differences_for(penalty, source, is_shape=False)
    if isinstance(penalty, str):
        raise TypeError(
            "penalty must be 'l1', a vector, a matrix or a Differences; got "
            f"{penalty!r}. For the lasso, leave it out and set alpha."
        )
    if not sparse.issparse(penalty):
        order, penalty = _order_of(penalty, names), as_floats(penalty, "penalty")
        penalty = penalty if order is None else penalty[..., order]
    elif penalty.dtype.kind == "c":
        raise ValueError("penalty has complex values. Pass real numbers.")
    elif penalty.ndim == 1:
        penalty = as_floats(penalty.toarray(), "penalty")
    if penalty.ndim not in (1, 2) or penalty.shape[-1] != n_features:
        raise ValueError(
            f"penalty has the shape {penalty.shape}, but X has {n_features} features. "
            "Give a factor for each feature, or a matrix with a column for each. The "
            "intercept is not penalised, and alpha sets the strength."
        )
    return penalty


def _check_finite(values: Floats) -> None:
    if np.isnan(values).any():
        raise ValueError("penalty has a NaN. To leave a feature free, give it 0.")
    if np.isinf(values).any():
        raise ValueError(
            "penalty has an infinite value. To hold a coefficient at 0, give it a "
            "large finite one, or bounds of 0 in constraints."
        )


def is_lasso(penalty: Data) -> bool:
    """Whether the penalty is the default one. scikit-learn's selectors know a lasso by
    the name "l1"."""
    return penalty is None or (isinstance(penalty, str) and penalty == "l1")


def check_penalty(
    penalty: Data, source: Source, names: list[Hashable] | None
) -> tuple[Floats, SparseMatrix]:
    """Check a penalty. Return each feature's own factor, and the rows that hold more
    than one feature."""
    n_features = source.shape[1]
    none = no_rows(n_features)
    if is_lasso(penalty):
        return np.ones(n_features), none
    if (array := _as_array(penalty, source, names)).ndim == 1:
        _check_finite(array)
        if (negative := np.flatnonzero(array < 0)).size:
            raise ValueError(
                f"penalty has a negative factor, {array[negative[0]]:g} for feature "
                f"{negative[0]}. Factors must be 0 or more."
            )
        return array, none
    D = as_matrix(array, "penalty")
    _check_finite(D.entries)
    alone = D.take(np.flatnonzero(D.row_counts() == 1))
    return alone.sums(np.ones(alone.m))[1], D.take(np.flatnonzero(D.row_counts() > 1))
