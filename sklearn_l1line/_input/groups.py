"""Labels that put rows into groups."""

from hashlib import blake2b
from numbers import Real
from typing import Any

import numpy as np

from .._solver.common.aliases import Array, Floats, Indices
from .aliases import Data
from .containers import (
    columns_of,
    in_memory,
    is_a,
    is_arrow_column,
    is_frame,
    is_series,
)
from .conversion import as_floats, is_missing, unwrap
from .validation import check_length

#: The inputs of the functions for many series that hold labels, each with an example.
LABELS = {
    "seasons": "time.dt.month or np.arange(len(time)) % 12",
    "groups": "time.dt.year",
}


def as_labels(data: Data, name: str) -> Array:
    """Convert labels to an array. They never pass through float64, which would merge
    long ids."""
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


def check_groups(groups: Data, m: int, used: Indices) -> Indices:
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


def _key(label: Any) -> float:
    """Return a float that stands for a label: the label itself if it is a float, and
    otherwise a hash."""
    if is_missing(label := label.item() if isinstance(label, np.generic) else label):
        return np.nan
    if isinstance(label, Real) and float(label) == label:
        return float(label)
    digest = blake2b(str(label).encode(errors="surrogatepass"), digest_size=8).digest()
    return int.from_bytes(digest) / 2**64


def as_numbers(data: Data, name: str) -> Floats:
    """Convert an input of the functions for many series to floats. If it holds labels,
    each one's number depends on nothing else, so chunks that are read apart agree on
    it. A missing label gets NaN."""
    if name not in LABELS:
        return as_floats(data, name)
    labels = as_labels(data, name)
    kind = labels.dtype.kind
    if kind in "bf" or (kind in "iu" and np.abs(labels).max(initial=0) < 2**53):
        return np.asarray(labels, float)
    values = labels.ravel().tolist()
    keys = {label: _key(label) for label in set(values)}
    return np.array([keys[label] for label in values]).reshape(labels.shape)
