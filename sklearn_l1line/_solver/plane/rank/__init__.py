"""In: a table. Out: its scaling, and which columns depend on earlier ones.

search.py finds both, from a sample if it can. measure.py has the tolerances and
in_order.pyx the rule, which dense.py and sparse.py apply. short_side.py counts the rank
of a wide table. relations.py decides which dependent columns a restricted fit must
keep, and makes their dependence exact.
"""

from .dense import spanning_rows
from .measure import Rank
from .relations import columns_to_keep, exact_relations, mending_for
from .search import RankSearch

__all__ = [
    "Rank",
    "RankSearch",
    "columns_to_keep",
    "exact_relations",
    "mending_for",
    "spanning_rows",
]
