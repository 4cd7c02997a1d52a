"""Tied optima: the canonical vertex, and a few others.

The optimal fits form a convex face, and an edge that costs nothing stays on it. The
canonical vertex has the smallest first coefficient, then second, and so on: following
any free edge that lowers the first coefficient it changes must end there.
"""

from contextlib import suppress

import numpy as np

from ...common.enums import Status
from ...common.options import Floats, Indices
from .. import routes
from ..matrix import SparseMatrix
from ..simplex import Simplex, Stop, Vertex
from .edges import DenseEdges, SparseEdges, own_entries
from .face import Face

#: The most alternate solutions that are listed.
MAX_ALTERNATES = 8
#: A change of a coefficient below this share of its terms is rounding.
_NEGLIGIBLE = 1e-11
#: After this many pivots for each edge, the edges are worked out anew, lest errors grow
#: in them.
_WORN = 5
#: Errors in sparse edges can grow tenfold in twenty pivots, and in dense ones only add
#: up. After more pivots than this, one may hide an edge that leads further, so the end
#: of a walk is always confirmed.
_TRUSTED = {SparseEdges: 30, DenseEdges: 300}
#: With y scaled to about 1, the most by which rounding puts rows on the wrong side.
_CROSSING = 1e-10


class Ties:
    """Moves among the optima of a simplex that has reached one.

    `is_endless` tells that they go on without end, as they can when a constraint bounds
    a dependent column on one side only.
    """

    def __init__(self, simplex: Simplex, n_data: int) -> None:
        self.simplex, self.basis, self.options = simplex, simplex.basis, simplex.options
        self.A, self.n_data, self.is_endless = simplex.program.A, n_data, False
        self._noted: set[int] = set()
        self.n_pivots = 0
        self.ray = np.empty((2, 0), dtype=np.intp)  # the last that was met

    def _ranking(self) -> SparseMatrix | None:
        """What an edge is multiplied by: it keeps its own entries, and gains the change
        of the constraints' slack, and then that of the caller's coefficients if those
        are not the design's."""
        n, slack, T = self.simplex.n, self.options.slack, self.options.transform
        if slack is None and T is None:
            return None
        slack = np.zeros(n) if slack is None else slack
        more = [SparseMatrix.of(slack[np.newaxis])] + [T] * (T is not None)
        return SparseMatrix.units(np.arange(n), np.ones(n), n).above(*more).transposed()

    def _fix_face(self) -> None:
        """The optimal vertex's duals say once and for all which slots are free, and on
        which side each row must stay. To price each vertex anew would let rounding
        change the face on the way, and the walk could cycle."""
        basis = self.basis
        self.slots, turns = basis.prices.free_slots()
        self.side = np.copysign(1, basis.cost)
        self.side[basis.rows] = 0
        self.side[basis.rows[self.slots]] = -turns
        self.ranking, self.stride = self._ranking(), _WORN * len(self.slots) + 100
        self._renew()

    def _holder(self, edges: SparseMatrix) -> type:
        """Only sparse edges drop what cancels, as a transform's huge entries need."""
        if self.options.transform is not None or not routes.may_be_dense_edges(edges.m):
            return SparseEdges
        n_own = int(np.count_nonzero(own_entries(edges, self.simplex.n) >= 0))
        n_shared = int(np.count_nonzero(edges.column_counts())) - n_own
        is_dense = routes.are_dense_edges(edges.m, n_shared, edges.n_entries - n_own)
        return DenseEdges if is_dense else SparseEdges

    def _renew(self) -> None:
        """Work out the edges from the simplex's vertex."""
        basis, released = self.basis, self.basis.rows[self.slots]
        edges = basis.edges(self.slots).scaled_rows(-self.side[released])
        if self.ranking is not None:
            edges = edges.product(self.ranking, _NEGLIGIBLE)
        basis.perturb()
        state = basis.residual.copy(), basis.nudged.copy(), self.side
        held = self._holder(edges)(edges, self.simplex.n)
        self.trusted = _TRUSTED[type(held)]
        self.face = Face(self.A, held, released, state, self.options.rounding.x_error)

    def _jump(self) -> bool:
        """Bring the simplex to the walk's basis, unless that is no vertex of the
        face."""
        basis, program = self.basis, self.simplex.program
        before, rows = basis.rows.copy(), basis.rows.copy()
        rows[self.slots], self.face.has_moved = self.face.rows, False
        with suppress(np.linalg.LinAlgError):
            basis.start(rows)
            crossed = np.minimum(self.side * basis.residual, 0)
            if (
                -crossed @ (program.above + program.below)
                <= _CROSSING * program.usual_span
            ):
                return True
        basis.start(before)
        return False

    def _walk(
        self, place: Indices, signs: Floats, confirm: bool
    ) -> tuple[int | None, bool]:
        """Go on by quick pivots, and have the simplex check where they lead. Return the
        first row moved by an edge without end, if one is met; and whether this is the
        goal. To `confirm` it is to see that no edge, worked out anew, leads further."""
        if self.face.is_spent:
            if (self.basis.rows[self.slots] != self.face.rows).any():
                self._jump()
            self._renew()
        face, before = self.face, self.face.n_pivots
        edge = face.walk(place, signs, budget := self.stride)
        self.n_pivots += face.n_pivots - before
        if edge is not None and (
            before == face.n_pivots == 0 or face.first_moved_row(edge) >= self.n_data
        ):
            self.ray = face.entries(edge)
            return face.first_moved_row(edge), False
        is_there = edge is None and face.n_pivots < budget
        is_trusted = face.n_pivots <= self.trusted
        if is_there and is_trusted and not face.has_moved:
            return None, True
        if not self._jump():
            self.stride //= 8  # rounding has misled the walk
        elif is_there and is_trusted and not confirm:
            return None, True
        self._renew()
        return None, False

    def _step(self, place: Indices, signs: Floats) -> tuple[int | None, bool]:
        """The same by one careful pivot, for when even short walks go wrong."""
        self.face.walk(place, signs, 0)
        if (edge := self.face.best_edge()) is None:
            return None, True
        basis, slot = self.basis, self.slots[edge]
        if not self.simplex.pivot(slot, -self.side[basis.rows[slot]], 0):
            return basis.moved_rows(slot).min(initial=basis.rows[slot]), False
        self._renew()
        return None, False

    def _check_ray(self, first_moved_row: int) -> None:
        """An edge that no row stops is a ray of optima if it moves no row of data."""
        if self.options.slack is None or first_moved_row < self.n_data:
            raise self.simplex.stuck()
        self.is_endless = True

    def _go_to(self, order: Indices, sign: int, confirm: bool) -> None:
        """Pivot to the first optimum in an order. If there is none, go to the first of
        those at which the constraints have the least slack in all."""
        n = self.simplex.n
        place = np.full(n if self.ranking is None else self.ranking.n, -1)
        place[order + (self.options.transform is not None) * (n + 1)] = np.arange(
            1, n + 1
        )
        signs = np.full(len(place), float(sign))
        signs[n : n + 1], seen = 1, set()
        ranked = np.flatnonzero(place[self.ray[0]] > 0)
        if len(ranked) and self.ray[1, ranked[place[self.ray[0, ranked]].argmin()]] == (
            sign < 0
        ):
            place[n] = 0  # it shows already that there is no first optimum
        for _ in range(routes.most_pivots(n)):
            ray, is_there = (
                self._walk(place, signs, confirm)
                if self.stride
                else self._step(place, signs)
            )
            if is_there:
                return
            if ray is None:
                # To come back shows that only rounding orders the vertices on the way.
                if (
                    key := (
                        self.stride,
                        place[n:].tobytes(),
                        np.sort(self.basis.rows).tobytes(),
                    )
                ) in seen:
                    return
                seen.add(key)
            else:
                self._check_ray(ray)
                if place[n] == 0:
                    break
                place[n] = 0
        raise Stop(Status.UNPROVEN)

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
        order, found = (np.arange(n) + last) % n, list[Vertex]()
        self._fix_face()
        self._go_to(order, 1, confirm=True)
        self._note(found)
        for j in range(min(max(n - last, 1), MAX_ALTERNATES)):
            order[: j + 1] = order[j], *sorted(order[:j])
            self._go_to(order, -1, confirm=False)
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
            for slot in basis.prices.free_slots()[0].tolist():
                basis.start(rows)
                if not basis.pivot(slot, basis.prices.release(slot)[0], 0):
                    self._check_ray(basis.moved_rows(slot).min(initial=rows[slot]))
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
