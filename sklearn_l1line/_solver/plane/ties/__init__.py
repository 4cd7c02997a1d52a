"""In: a simplex at an optimum. Out: the canonical vertex, and a few others.

walks.py says where to go and has each vertex checked, face.pyx makes the pivots, and
edges.pyx holds what they change. line.py serves one slope, and found.py keeps the
results of either.
"""

from .found import MAX_ALTERNATES
from .line import walk_line
from .walks import walk_plane
