"""The index of a pandas or Dask input, summed up so that two can be compared."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from .._input.aliases import Data


class IndexSummary(NamedTuple):
    """Sums of the hashes of some rows' labels, which add up over partitions."""

    length: int
    #: The sum of the hashes, which is the same for the same labels in any order.
    content: int
    #: Each hash times its position, which any change of the order alters.
    order: int
    #: The first and the last label, if each label is above the one before it.
    ends: tuple[Any, ...] | None

    def is_reordering_of(self, other: "IndexSummary") -> bool:
        is_same_content = (self.length, self.content) == (other.length, other.content)
        return is_same_content and self.order != other.order

    def has_rows_of(self, other: "IndexSummary") -> bool:
        """Whether the labels are distinct and rising, and the same as the other's."""
        return self.ends is not None and self[:3] == other[:3]


def summary_of(data: Data) -> IndexSummary:
    """Summarise the index of a pandas frame or series, or an index itself."""
    import pandas as pd

    index = data if isinstance(data, pd.Index) else data.index
    hashes = pd.util.hash_pandas_object(index).to_numpy()
    order = hashes @ np.arange(len(index), dtype=np.uint64)
    is_rising = index.is_monotonic_increasing and index.is_unique
    ends = (*index[:1], *index[-1:]) if is_rising else None
    return IndexSummary(len(index), int(hashes.sum()), int(order), ends)


def concatenated(parts: Sequence[IndexSummary]) -> IndexSummary:
    """The summary of all these partitions, one after another."""
    length, content, order = 0, 0, 0
    ends: tuple[Any, ...] | None = ()
    for part in parts:
        order += part.order + length * part.content
        length, content = length + part.length, content + part.content
        if ends is None or part.ends is None:
            ends = None
        elif part.ends:
            is_above = not ends or ends[-1] < part.ends[0]
            ends = ((ends or part.ends)[0], part.ends[-1]) if is_above else None
    return IndexSummary(length, content % 2**64, order % 2**64, ends)
