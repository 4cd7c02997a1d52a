"""The optima that a search has met."""

import numpy as np

from ..simplex import Simplex, Vertex

#: The most alternate solutions that are listed for several features.
MAX_ALTERNATES = 8


class Found:
    """The distinct optimal vertices that a walk has met. `is_endless` tells that the
    optima are unbounded, as they can be when a limit bounds a dependent column on one
    side only."""

    def __init__(self, simplex: Simplex) -> None:
        self.simplex, self.vertices = simplex, list[Vertex]()
        self.is_endless, self.n_pivots = False, 0
        self._noted = set[int]()

    def note_vertex(self) -> None:
        """Add the simplex's present vertex, unless it is listed already."""
        vertex = self.simplex.vertex()
        if (key := hash(vertex.on_fit.tobytes())) in self._noted:
            return
        self._noted.add(key)
        # Rounding may have changed which other rows count as on it.
        for other in self.vertices[-MAX_ALTERNATES - 1 :]:
            nearest = other.on_fit.searchsorted(vertex.basis)
            if np.array_equal(other.on_fit.take(nearest, mode="clip"), vertex.basis):
                return
        self.vertices.append(vertex)

    def note_ray(self, first_moved_row: int) -> None:
        """Record an edge that no row stops. It is a ray of optima if it moves no row of
        data, and otherwise this raises Stop."""
        simplex = self.simplex
        if simplex.options.slack is None or first_moved_row < simplex.program.n_data:
            raise simplex.stuck()
        self.is_endless = True
