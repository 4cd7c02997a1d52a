"""With one slope the optima form a polygon, and all its corners are listed."""

from ..simplex import Simplex, Vertex
from .found import Found


def _flatness(vertex: Vertex) -> tuple[float, float, float]:
    """Return the key that sorts vertices by absolute slope, then positive slope first,
    then intercept."""
    slope = vertex.coef[-1] * (abs(vertex.coef[-1]) > vertex.error[-1])
    slope = float(f"{slope:.12e}")  # slopes equal but for rounding are equal
    return abs(slope), -slope, vertex.coef[0]


def walk_line(simplex: Simplex) -> Found:
    """List every optimal vertex, flattest first, by following each free edge."""
    basis, found = simplex.basis, Found(simplex)
    waiting, seen = [basis.rows.copy()], {frozenset(basis.rows.tolist())}
    while waiting:
        basis.start(rows := waiting.pop())
        found.note_vertex()
        for slot in basis.pricing.free_slots()[0].tolist():
            basis.start(rows)
            if not basis.pivot(slot, basis.pricing.release(slot)[0], 0):
                found.note_ray(int(basis.moved_rows(slot).min(initial=rows[slot])))
            elif (key := frozenset(basis.rows.tolist())) not in seen:
                seen.add(key)
                waiting.append(basis.rows.copy())
    found.vertices.sort(key=_flatness)
    return found
