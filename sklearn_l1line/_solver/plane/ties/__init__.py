"""In: a simplex at an optimum. Out: the canonical vertex, and a few others.

walks.py follows free edges. face.pyx makes most of its pivots if the rows are sparse,
and leap.py if they are very many.
"""

from .walks import MAX_ALTERNATES, Ties

__all__ = ["MAX_ALTERNATES", "Ties"]
