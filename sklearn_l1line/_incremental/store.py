"""The rows of an IncrementalLine, under ids that are never reused."""

import numpy as np

from .._input.aliases import Data
from .._solver.common.aliases import Floats, Indices


class RowStore:
    """Rows in the order of their ids. A removed row keeps its slot, with weight zero,
    until `compacted` drops it. Only `live` tells it from a row added with no weight.
    """

    def __init__(self, columns: Floats, ids: Indices, next_id: int) -> None:
        self.columns = columns  # x, y and weights; the slots from `size` on are spare
        self.ids, self.next_id = ids, next_id
        self.live = np.ones(len(ids), dtype=bool)
        self.size = self.count = len(ids)

    def held(self) -> tuple[Floats, Indices]:
        """The columns and the ids of the slots in use."""
        return self.columns[:, : self.size], self.ids[: self.size]

    def append(self, new: Floats) -> Indices:
        """Add rows, and return their ids."""
        n = new.shape[1]
        end = self.size + n
        if end > len(self.ids):
            spare = max(end - len(self.ids), self.size // 2)
            self.columns, self.ids, self.live = (
                np.pad(self.columns, [(0, 0), (0, spare)]),
                np.pad(self.ids, (0, spare)),
                np.pad(self.live, (0, spare), constant_values=True),
            )
        ids = np.arange(self.next_id, self.next_id + n)
        self.columns[:, self.size : end], self.ids[self.size : end] = new, ids
        self.size, self.count, self.next_id = end, self.count + n, self.next_id + n
        return ids

    def find(self, ids: Data) -> Indices:
        """The slots of rows that are held, each named once."""
        wanted = np.ravel(list(ids) if isinstance(ids, set | frozenset) else ids)
        if wanted.size and wanted.dtype.kind not in "iu":
            raise TypeError(
                f"ids must be integers that add returned; got {wanted[0]!r}."
            )
        slots = self.ids[: self.size].searchsorted(wanted)
        known = slots < self.size
        known[known] = self.live[slots[known]] & (
            self.ids[slots[known]] == wanted[known]
        )
        if not known.all():
            raise UnknownIdError(
                f"No row has the id {wanted[~known][0]}: it was removed or never added."
            )
        if len(slots) > 1 and len(np.unique(slots)) < len(slots):
            raise ValueError("ids names a row more than once. Give each id once.")
        return slots

    def discard(self, slots: Indices) -> None:
        """Remove the rows in these slots."""
        self.columns[2, slots], self.live[slots] = 0, False
        self.count -= len(slots)

    def compacted(self) -> "RowStore":
        """Return a store of the rows that are held, with no empty slots."""
        slots = np.flatnonzero(self.live[: self.size])
        return RowStore(self.columns.take(slots, axis=1), self.ids[slots], self.next_id)


class UnknownIdError(KeyError, ValueError):
    """An id that no row has. It can be caught as either of the errors that a caller
    would guess."""

    __str__ = ValueError.__str__
