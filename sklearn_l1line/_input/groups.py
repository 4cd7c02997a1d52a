"""Labels that put rows into groups."""

from typing import Any

import numpy as np

from .._solver.common.options import Indices
from .conversion import is_missing, unwrap
from .validation import check_length


def check_groups(groups: Any, m: int, used: Indices) -> Indices:
    """The group of each of the `used` rows, numbered from 0 as they first appear."""
    labels = unwrap(groups, "groups")
    labels = labels[:, 0] if labels.shape[1:] == (1,) else labels
    if labels.ndim != 1:
        raise ValueError(f"groups must hold one label a row; got shape {labels.shape}.")
    check_length(labels, "groups", m, "X")
    numbers: dict[Any, int] = {}
    codes = [numbers.setdefault(label, len(numbers)) for label in labels[used].tolist()]
    if any(map(is_missing, numbers)):
        raise ValueError("groups has a missing label. Give every row a group.")
    return np.array(codes, dtype=np.intp)
