"""Tied optima: the canonical vertex, and a few others.

The optimal fits form a convex face, and an edge that costs nothing stays on it. The
canonical vertex has the smallest first coefficient, then second, and so on: following
any free edge that lowers the first coefficient it changes must end there.
"""

from typing import Any

import numpy as np
from scipy import sparse

from ...common.enums import Rule
from ...common.options import Floats, Indices
from .. import routes
from ..matrix import SparseMatrix
from ..simplex import (
    Simplex,
    Stop,
    Vertex,
)
from .face import Face
from .leap import leap

#: The most alternate solutions that are listed.
MAX_ALTERNATES = 8
#: An entry of an edge below this share of its largest is rounding.
_NEGLIGIBLE = 1e-11


class Ties:
    """Moves among the optima of a simplex that has reached one.

    `is_endless` tells that they go on without end, as they can when a constraint bounds
    a dependent column on one side only. `is_wide` tells that a walk among them took
    more than a pivot for each column, which is enough for the ties that dummies cause.
    """

    def __init__(self, simplex: Simplex, n_data: int) -> None:
        self.simplex, self.basis, self.options = simplex, simplex.basis, simplex.options
        self.A, self.n_data, self.is_endless = simplex.program.A, n_data, False
        self.is_sparse = self.A.is_sparse
        self._known: tuple[bytes, Indices, Any] | None = None
        self.is_wide = False
        self._noted: set[int] = set()
        self._by_column = self.A.transposed() if self.is_sparse else None

    def _dense_changes(self, slot: int) -> tuple[Floats, Floats]:
        """The change of the caller's coefficients along an edge, with exact zeros; and
        of the design's."""
        edge, T = self.basis.find_edge(slot), self.options.transform
        change, error = edge.values, edge.errors
        if T is not None:
            change, error = T @ change, np.abs(T) @ error
        turn = self.basis.prices.release(slot)[0]
        return turn * change * (np.abs(change) > error), turn * edge.values

    def _sparse_edges(self) -> tuple[Indices, Any]:
        """The free slots, and their edges as the rows of a CSR array."""
        basis, n = self.basis, self.simplex.n
        if self._known is not None and self._known[0] == basis.rows.tobytes():
            return self._known[1:]
        slots = np.array(basis.prices.free_slots(), dtype=np.intp)
        # If one basic row alone has some column, its edge changes only that
        # coefficient.
        B = basis.factor.B.tocsc()
        B.eliminate_zeros()
        lone = np.flatnonzero(np.diff(B.indptr) == 1)
        column, value = np.full(n, -1), np.ones(n)
        owners = B.indices[B.indptr[lone]]
        column[owners], value[owners] = lone, B.data[B.indptr[lone]]
        easy, hard = slots[column[slots] >= 0], slots[column[slots] < 0]
        starts = np.arange(len(easy) + 1)
        parts = [
            sparse.csr_array((1 / value[easy], column[easy], starts), (len(easy), n))
        ]
        for first in range(0, len(hard), 64):
            own = hard[first : first + 64]
            units = np.zeros((len(own), n))
            units[np.arange(len(own)), own] = 1
            edges = basis.factor.lu.solve(units.T).T
            size = np.abs(edges)
            edges[size < _NEGLIGIBLE * size.max(axis=1, keepdims=True)] = 0
            parts.append(sparse.csr_array(edges))
        slots, edges = np.r_[easy, hard], sparse.vstack(parts, format="csr")
        turns = np.array([basis.prices.release(slot)[0] for slot in slots.tolist()])
        edges.data *= turns.repeat(np.diff(edges.indptr))
        self._known = basis.rows.tobytes(), slots, edges
        return slots, edges

    def _ranked_edges(
        self, order: Indices, sign: int, slack: Floats | None
    ) -> tuple[Indices, Any, Indices]:
        """`_sparse_edges`, and each coefficient's place in the order. Any `slack` is
        one more coefficient, which comes first."""
        slots, edges = self._sparse_edges()
        if slack is not None:
            change = edges @ slack
            change[np.abs(change) <= _NEGLIGIBLE * (abs(edges) @ np.abs(slack))] = 0
            last = sparse.csr_array(sign * change[:, np.newaxis])
            edges = sparse.hstack([edges, last], format="csr")
        return slots, edges, np.r_[1 + np.argsort(order), 0]

    def _likeliest_first(self, order: Indices, sign: int) -> list[int]:
        """The free slots, led by those whose edges seem to lower the earliest
        coefficient. Work on a later one would be undone when that one moves."""
        prices, T = self.basis.prices, self.options.transform
        slots = prices.free_slots()
        if self.is_sparse or len(slots) < 3:
            return slots
        edges = self.basis.factor.inverse.values[:, slots]
        edges /= np.sqrt(np.einsum("ij,ij->j", edges, edges))  # for the steepest edge
        edges = (edges if T is None else T @ edges)[order]
        edges *= [sign * prices.release(slot)[0] for slot in slots]
        first = (np.abs(edges) > _NEGLIGIBLE * np.abs(edges).max(axis=0)).argmax(axis=0)
        fall = edges[first, np.arange(len(slots))]
        return [slots[k] for k in np.lexsort((fall, first, fall > 0))]

    def _free_edge(self, order: Indices, sign: int, slack: Floats | None) -> int | None:
        """A free slot whose edge lowers `sign` times the first coefficient in `order`
        that it changes; but before all, if given, one that lowers the `slack`."""
        if self.is_sparse:
            slots, edges, place = self._ranked_edges(order, sign, slack)
            if len(slots) == 0:
                return None
            code = 2 * place[edges.indices] + (sign * edges.data < 0)
            lowering = slots[np.minimum.reduceat(code, edges.indptr[:-1]) % 2 == 1]
            return int(lowering[0]) if len(lowering) else None
        for slot in self._likeliest_first(order, sign):
            change, edge = self._dense_changes(slot)
            change = sign * change[order]
            first = change[(change != 0).argmax()]
            if slack is not None and abs(slack @ edge) > np.abs(slack) @ (
                self.basis.edge.errors
            ):
                first = slack @ edge
            if first < 0:
                return slot
        return None

    def _walk(self, order: Indices, sign: int, slack: Floats | None = None) -> None:
        """On a sparse problem, make most of the pivots by the fast way."""
        if not self.is_sparse or self._free_edge(order, sign, slack) is None:
            return
        slots, edges, place = self._ranked_edges(order, sign, slack)
        basis = self.basis
        basis.perturb()
        side = np.copysign(1, basis.cost)
        rows = basis.rows.copy()
        side[rows[slots]] = [-basis.prices.release(slot)[0] for slot in slots.tolist()]
        state = basis.residual.copy(), basis.nudged.copy(), side
        face = Face(self.A, self._by_column, SparseMatrix(edges), rows[slots], state)
        face.walk(place, sign)
        rows[slots] = face.rows
        self.simplex.jump(rows)

    def _check_ray(self, stop: Stop) -> None:
        """An edge that no row stops is a ray of optima if it moves no row of data."""
        if self.options.slack is None or stop.slot is None:
            raise stop
        moved = np.r_[self.basis.moved_rows(stop.slot), self.basis.rows[stop.slot]]
        if (moved < self.n_data).any():
            raise stop
        self.is_endless = True

    def _follow(self, order: Indices, sign: int, patience: float = np.inf) -> bool:
        """Pivot along free edges. Return False if that was cut short by `patience`."""
        simplex, limit = self.simplex, self.simplex.n_pivots + patience

        def free_edge() -> int | None:
            is_spent = simplex.n_pivots >= limit
            return None if is_spent else self._free_edge(order, sign, None)

        simplex.descend(Rule.BR, free_edge)
        return simplex.n_pivots < limit

    def _go_to(self, order: Indices, sign: int) -> None:
        """Pivot to the first optimum in an order. If there is none, go to the first of
        those at which the constraints have the least slack in all."""
        simplex, n_data = self.simplex, self.n_data
        self._walk(order, sign)
        try:
            if self.is_wide or not self._follow(order, sign, simplex.n + 2):
                self.is_wide = True
                if not self.is_sparse and routes.suits_leap(*self.A.shape):
                    leap(simplex, n_data, lambda few: Ties(few, 0)._follow(order, sign))
                self._follow(order, sign)
        except Stop as stop:
            self._check_ray(stop)
            self._walk(order, sign, slack := self.options.slack)
            simplex.descend(Rule.BR, lambda: self._free_edge(order, sign, slack))

    def _note(self, found: list[Vertex]) -> None:
        """Add the present vertex, unless it is there already."""
        vertex = self.simplex.vertex()
        key = hash(vertex.on_fit.tobytes())
        if key in self._noted:
            return
        # Rounding may have changed which other rows count as on it.
        is_basic = np.zeros(self.A.shape[0], dtype=bool)
        is_basic[self.basis.rows] = True
        recent = found[-MAX_ALTERNATES - 1 :]
        if all(is_basic[other.on_fit].sum() < self.simplex.n for other in recent):
            found.append(vertex)
        self._noted.add(key)

    def _of_plane(self) -> list[Vertex]:
        """The canonical vertex; then, for each coefficient in turn, the one where it is
        largest."""
        n, last = self.simplex.n, int(self.options.intercept)
        order, found = np.roll(np.arange(n), -last), list[Vertex]()
        self._go_to(order, 1)
        self._note(found)
        for j in range(min(max(n - last, 1), MAX_ALTERNATES)):
            self._go_to(np.r_[order[j], np.delete(order, j)], -1)
            self._note(found)
            if len(found) == 1 and not self.is_endless:
                break  # first in an order and in its reverse: the only one
        return found

    def _of_line(self) -> list[Vertex]:
        """Every optimal vertex, flattest first, by following each free edge."""
        basis, found = self.basis, list[Vertex]()
        waiting, seen = [basis.rows.copy()], {frozenset(basis.rows.tolist())}
        while waiting:
            basis.start(rows := waiting.pop())
            self._note(found)
            for slot in basis.prices.free_slots():
                basis.start(rows)
                if not basis.pivot(slot, basis.prices.release(slot)[0], 0):
                    self._check_ray(self.simplex.stuck(slot))
                elif (key := frozenset(basis.rows.tolist())) not in seen:
                    seen.add(key)
                    waiting.append(basis.rows.copy())

        def flatness(vertex: Vertex) -> tuple[float, float, float]:
            slope = vertex.coef[-1] * (abs(vertex.coef[-1]) > vertex.error[-1])
            slope = float(f"{slope:.12e}")  # slopes equal but for rounding are equal
            return abs(slope), -slope, vertex.coef[0]

        return sorted(found, key=flatness)

    def vertices(self) -> list[Vertex]:
        return self._of_line() if self.options.is_line else self._of_plane()
