"""Tied optima: the canonical vertex, and a few others.

The optimal fits form a convex face, and an edge that costs nothing stays on it. The
canonical vertex has the smallest first coefficient, then second, and so on: following
any free edge that lowers the first coefficient it changes must end there.
"""

from contextlib import suppress

import numpy as np

from ...common.aliases import Floats, Indices
from ...common.enums import Status
from .. import routes
from ..matrix import SparseMatrix
from ..simplex import Simplex, Stop
from .edges import DenseEdges, SparseEdges, hold_edges
from .face import Face
from .found import Found

#: A change of a coefficient below this share of its terms is rounding.
_NEGLIGIBLE = 1e-11
#: After this many pivots for each edge, the edges are worked out anew, lest errors grow
#: in them.
_WORN = 5
#: Errors in sparse edges can grow tenfold in twenty pivots, and in dense ones only add
#: up. After more pivots than this, one may hide an edge that leads further, so the end
#: of a walk is always confirmed.
_TRUSTED = {SparseEdges: 30, DenseEdges: 300}
#: With y scaled to about 1, rounding puts rows on the wrong side of a vertex by at most
#: this much in all.
_CROSSING = 1e-10


class _Walk:
    """Moves among the tied optima, from a simplex that has reached one of them.

    That vertex's duals say once and for all which slots are free, and on which side
    each row must stay. To price each vertex anew would let rounding change the face on
    the way, and the walk could cycle.
    """

    def __init__(self, simplex: Simplex) -> None:
        self.simplex, self.options = simplex, simplex.options
        self.found = Found(simplex)
        self.basis = basis = simplex.basis
        self.slots, turns = basis.pricing.free_slots()
        self.side = np.copysign(1, basis.dual)
        self.side[basis.rows] = 0
        self.side[basis.rows[self.slots]] = -turns
        self.ranking, self.stride = self._ranking(), _WORN * len(self.slots) + 100
        self.ray: dict[int, float] = {}  # the signs of the last that was met
        # Where the caller's coefficients begin among an edge's entries.
        self.first = 0 if self.options.transform is None else simplex.n + 1
        edges = self._edges()
        self.is_open = edges.column_counts()[self.first :] > 0
        self.face, self.trusted = self._face_of(edges)

    def _ranking(self) -> SparseMatrix | None:
        """Return the matrix that extends an edge by the entries that rank it, or None
        if it needs none. They are the change of the limits' slack, and that of the
        caller's coefficients if those are not the design's."""
        n, slack, T = self.simplex.n, self.options.slack, self.options.transform
        if slack is None and T is None:
            return None
        slack = np.zeros(n) if slack is None else slack
        more = [SparseMatrix.of(slack[np.newaxis]), *([] if T is None else [T])]
        return SparseMatrix.units(np.arange(n), np.ones(n), n).above(*more).transposed()

    def _edges(self) -> SparseMatrix:
        """Return the edges that cost nothing at the simplex's vertex, one in each
        row."""
        turns = -self.side[self.basis.rows[self.slots]]
        edges = self.basis.edges(self.slots).scaled_rows(turns)
        if self.ranking is None:
            return edges
        return edges.product(self.ranking, _NEGLIGIBLE)

    def _face_of(self, edges: SparseMatrix) -> tuple[Face, int]:
        """Return the face with these edges, and how many pivots may be made on it
        before it is checked again."""
        basis, released = self.basis, self.basis.rows[self.slots]
        basis.perturb()
        state = basis.residual.copy(), basis.perturbed.copy(), self.side
        # Only sparse edges drop what cancels, as a transform's huge entries need.
        held = hold_edges(edges, self.simplex.n, self.options.transform is None)
        A, x_error = self.simplex.program.A, self.options.rounding.x_error
        return Face(A, held, released, state, x_error), _TRUSTED[type(held)]

    def _renew(self) -> None:
        """Recompute the face's edges at the simplex's vertex, which clears their
        errors."""
        self.face, self.trusted = self._face_of(self._edges())

    def _jump(self) -> bool:
        """Bring the simplex to the basis that the walk has reached. Return False, with
        nothing changed, if that is no optimal vertex."""
        basis, program = self.basis, self.simplex.program
        before, rows = basis.rows.copy(), basis.rows.copy()
        rows[self.slots], self.face.has_moved = self.face.rows, False
        with suppress(np.linalg.LinAlgError):
            basis.start(rows)
            crossed = np.minimum(self.side * basis.residual, 0)
            loss = -crossed @ (program.above + program.below)
            if loss <= _CROSSING * program.usual_span:
                return True
        basis.start(before)
        return False

    def _walk(
        self, order: Indices, signs: Floats, confirm: bool
    ) -> tuple[int | None, bool]:
        """Walk toward the first optimum in this order by quick pivots, and have the
        simplex check where they lead.

        Return the first row that an unbounded edge moves, if one is met; and whether
        the goal is reached. With `confirm`, the goal counts as reached only if no
        recomputed edge leads further.
        """
        if self.face.is_spent:
            if (self.basis.rows[self.slots] != self.face.rows).any():
                self._jump()
            self._renew()
        face, before = self.face, self.face.n_pivots
        n_data = self.simplex.program.n_data
        edge = face.walk(order, signs, budget := self.stride)
        self.found.n_pivots += face.n_pivots - before
        if edge is not None and (
            before == face.n_pivots == 0 or face.first_moved_row(edge) >= n_data
        ):
            self.ray = face.signs(edge)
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

    def _step(self, order: Indices, signs: Floats) -> tuple[int | None, bool]:
        """Like `_walk`, by one careful pivot. It serves when even short walks go
        wrong."""
        self.face.walk(order, signs, 0)
        if (edge := self.face.next_edge) is None:
            return None, True
        basis, slot = self.basis, self.slots[edge]
        if not self.simplex.pivot(slot, -self.side[basis.rows[slot]], 0):
            return int(basis.moved_rows(slot).min(initial=basis.rows[slot])), False
        self.found.n_pivots += 1
        self._renew()
        return None, False

    def go_to(self, order: Indices, sign: int, confirm: bool) -> None:
        """Pivot to the optimum with the least `sign` times the coefficients, taken in
        this `order`. If they are unbounded, first make the limits' total slack
        least."""
        n, seen = self.simplex.n, set()
        entries = np.concatenate([[n], self.first + order])  # entry n is the slack
        signs = np.concatenate([[1.0], np.full(n, sign)])
        # The last ray may show already that there is no first optimum.
        along = (self.ray[j] for j in entries[1:] if j in self.ray)
        start = 0 if self.ray and sign * next(along, 0) < 0 else 1
        for _ in range(routes.most_pivots(n)):
            if self.stride:
                ray, is_there = self._walk(entries[start:], signs[start:], confirm)
            else:
                ray, is_there = self._step(entries[start:], signs[start:])
            if is_there:
                return
            if ray is None:
                # To come back shows that only rounding orders the vertices on the way.
                rows = np.sort(self.basis.rows)
                key = self.stride, start, rows.tobytes()
                if key in seen:
                    return
                seen.add(key)
            else:
                self.found.note_ray(ray)
                if start == 0:
                    break
                start = 0
        raise Stop(Status.UNPROVEN)


def walk_plane(simplex: Simplex, n_alternates: int) -> Found:
    """List the canonical vertex. Then, for each of the first `n_alternates`
    coefficients, list the vertex at which that is largest."""
    walk, last = _Walk(simplex), int(simplex.options.intercept)
    order, found = (np.arange(simplex.n) + last) % simplex.n, walk.found
    walk.go_to(order, 1, confirm=True)
    found.note_vertex()
    for j in range(min(max(simplex.n - last, 1), n_alternates)):
        order[: j + 1] = order[j], *sorted(order[:j])
        if j and not walk.is_open[order[0]]:
            continue  # it is the same at every optimum, and so changes no order
        n_before = found.n_pivots
        walk.go_to(order, -1, confirm=False)
        if found.n_pivots > n_before:
            found.note_vertex()
        if len(found.vertices) == 1 and not found.is_endless:
            break  # first in an order and in its reverse: the only one
    return found
