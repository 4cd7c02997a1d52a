"""In: a table. Out: its scaling, and which columns depend on earlier ones.

search.py finds both, from a sample if it can. in_order.py has the rule, and applies it
to dense columns; sparse.py to sparse ones. relations.py decides which dependent columns
a restricted fit must keep, and makes their dependence exact.
"""

from .in_order import Rank, spanning_rows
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
