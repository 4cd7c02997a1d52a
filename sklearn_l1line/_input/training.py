"""The estimator's X, y and weights, as a source of rows for the solver."""

from collections.abc import Hashable
from typing import NamedTuple

import numpy as np
import sklearn
from narwhals.utils import parse_version
from sklearn.base import BaseEstimator
from sklearn.utils.validation import column_or_1d, validate_data

from .._solver.common.aliases import DenseOrSparse, Floats
from .._solver.plane import Source, Table
from .aliases import Data, Frame
from .containers import column_names, in_memory, is_data_array, is_frame, is_plain
from .conversion import as_floats, as_table, precision_of
from .labels import check_same_order
from .validation import (
    DROP,
    Weights,
    check_length,
    check_shape,
    check_table,
    check_values,
    check_weights,
)

#: From version 1.9, scikit-learn reads a frame's names through narwhals.
_BEFORE_NARWHALS = parse_version(sklearn.__version__) < (1, 9)
_CANNOT_SLICE = (
    "Cross-validation cannot slice an array given to the constructor: pass it to fit, "
    "or use a callable such as RecencyWeights."
)


class Training(NamedTuple):
    """The checked training data of an estimator."""

    source: Source
    #: The machine epsilon of each term as it was stored, the intercept first.
    precision: Floats
    #: What scikit-learn reads the number of features and their names from.
    header: Data

    def check_values(self) -> None:
        """Name the first bad value. Chunks are checked as they are read."""
        if isinstance(table := self.source, Table):
            check_values(DROP, column_names(self.header), X=table.X)
            check_values(DROP, y=table.y, sample_weight=table.w)


def header_of(X: Data, table: DenseOrSparse) -> Data:
    """Return what scikit-learn should read the features' names from: X if it is a
    frame, a named series as a frame, and otherwise the table."""
    if X is table or is_frame(X):
        return X
    names = column_names(X)
    return X.to_frame() if names and isinstance(names[0], str) else table


class _Interchange:
    """Offers a frame's names by the protocol that scikit-learn read before narwhals.
    Newer polars no longer offers that."""

    def __init__(self, frame: Frame) -> None:
        self.shape, self.names = frame.shape, column_names(frame)

    def __dataframe__(self) -> "_Interchange":
        return self

    def column_names(self) -> list[Hashable] | None:
        return self.names


def _validate(model: BaseEstimator, header: Data, reset: bool) -> None:
    """Have scikit-learn record the number of features and their names, or check
    them."""
    if _BEFORE_NARWHALS and is_frame(header) and not hasattr(header, "__dataframe__"):
        header = _Interchange(header)
    validate_data(model, header, reset=reset, skip_check_array=True)


def check_columns(model: BaseEstimator, X: Data, table: DenseOrSparse) -> None:
    """Refuse features other than those that the model was fitted on."""
    has_no_names = is_plain(X) and not hasattr(model, "feature_names_in_")
    if not (has_no_names and table.shape[1] == model.n_features_in_):
        _validate(model, header_of(X, table), reset=False)


def note_columns(model: BaseEstimator, header: Data) -> None:
    """Record the number of features, and their names. scikit-learn's search for names
    takes longer than a small fit, so a plain array skips it."""
    if is_plain(header) and not hasattr(model, "feature_names_in_"):
        model.n_features_in_ = header.shape[1]
    else:
        _validate(model, header, reset=True)


def read_features(model: BaseEstimator, X: Data) -> DenseOrSparse:
    """Convert X to a table in memory, and check it against a fitted model."""
    X = in_memory(X, "X")
    table = check_shape(as_table(X))
    check_columns(model, X, table)
    check_values(DROP, column_names(X) if is_frame(X) else None, X=table)
    return table


def check_has_target(y: Data) -> None:
    if y is None:
        raise ValueError(
            "The estimator requires y to be passed, but the target y is None."
        )


def check_target(target: Data) -> Data:
    """Return y as a vector. A single column is accepted with scikit-learn's warning."""
    if target.ndim == 2 and target.shape[1] == 1:
        column_or_1d(np.zeros((1, 1)), warn=True)  # for scikit-learn's own warning
        return target[:, 0]
    if target.ndim != 1:
        raise ValueError(
            f"y should be a 1d array; got shape {target.shape}. For several targets "
            "use MultiOutputRegressor, or fit_lines."
        )
    return target


def _weights(
    passed: Weights, own: Weights, table: DenseOrSparse, X: Data
) -> Floats | None:
    """Multiply the weights that were `passed` to fit by the constructor's `own`."""
    weights = None if passed is None else check_weights(passed, table, X)
    if own is None:
        return weights
    factor = check_weights(own, table, X, _CANNOT_SLICE)
    if weights is None:
        return factor
    for values in (factor, weights):  # two negative weights must not cancel
        check_values(DROP, sample_weight=values)
    with np.errstate(under="ignore"):
        return factor * weights


def read_training(X: Data, y: Data, passed: Weights, own: Weights) -> Training:
    """Convert and check the training data. `passed` are the weights given to `fit`, and
    `own` those of the constructor."""
    if is_data_array(X):
        check_same_order({"X": X, "y": y, "sample_weight": passed}, 0)
    X = in_memory(X, "X")
    table = check_table(as_table(X))
    target = np.ascontiguousarray(check_target(as_floats(y, "y")))
    check_length(target, "y", table.shape[0], "X")
    source = Table(table, target, _weights(passed, own, table, X))
    return Training(source, precision_of(X, table.shape[1]), header_of(X, table))
