"""Labels that put rows into groups."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._solver.common.options import Indices
from .containers import (
    columns_of,
    in_memory,
    is_a,
    is_arrow_column,
    is_frame,
    is_series,
)
from .conversion import is_missing, unwrap
from .validation import check_length


def as_labels(data: Any, name: str) -> NDArray[Any]:
    """The labels as an array. None passes through float64, which would merge long
    ids."""
    data = in_memory(data, name)
    if is_frame(data) and data.shape[1] == 1:
        data = columns_of(data)[0][1]
    if isinstance(data, np.ma.MaskedArray):
        return np.where(np.ma.getmaskarray(data), None, data.data.astype(object))  # type: ignore[call-overload]
    if isinstance(data, list | tuple) and {int, float} & set(map(type, data)):
        values = data
    elif isinstance(getattr(data, "dtype", None), np.dtype):
        return unwrap(data, name)
    elif is_arrow_column(data):
        values = data.to_pylist()
    elif is_series(data) or is_a(data, "pandas.api.extensions", "ExtensionArray"):
        values = list(data)
    else:
        return unwrap(data, name)
    return np.fromiter(values, object, len(values))


def check_groups(groups: Any, m: int, used: Indices) -> Indices:
    """The group of each of the `used` rows, numbered from 0 as they first appear."""
    labels = as_labels(groups, "groups")
    labels = labels[:, 0] if labels.shape[1:] == (1,) else labels
    if labels.ndim != 1:
        raise ValueError(f"groups must hold one label a row; got shape {labels.shape}.")
    check_length(labels, "groups", m, "X")
    numbers: dict[Any, int] = {}
    codes = [numbers.setdefault(label, len(numbers)) for label in labels[used].tolist()]
    if any(map(is_missing, numbers)):
        raise ValueError("groups has a missing label. Give every row a group.")
    return np.array(codes, dtype=np.intp)
