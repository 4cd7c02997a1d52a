"""In: a table. Out: its scaling, and which columns depend on earlier ones.

search.py finds both, from a sample if it can. measure.py has the tolerances and
in_order.pyx the rule, which dense.py and sparse.py apply. Under restrictions,
stacked.py tells which columns stay, and null_space.py makes their dependence exact.
alone.py only counts the rank.
"""

from .alone import count_by_rows, count_rank
from .dense import count_of, rank_rows, spanning_rows
from .measure import Rank
from .null_space import has_faint_shares, with_null_space
from .search import Ranked, Reading, find_rank, find_rank_thoroughly, read
from .stacked import rank_of, stacked_rank
