"""In: a simplex at an optimum. Out: the canonical vertex, and a few others.

walks.py says where to go and has each vertex checked, face.pyx makes the pivots, and
edges.pyx holds what they change.
"""

from .walks import MAX_ALTERNATES, Ties

__all__ = ["MAX_ALTERNATES", "Ties"]
