"""In: a table. Out: which columns depend on earlier ones.

search.py finds them, from a sample if it can. measure.py has the tolerances and
in_order.pyx the rule, which dense.py and sparse.py apply. Under restrictions,
stacked.py tells which columns stay, and null_space.py makes their dependence exact.
choice.py picks among those ways, and alone.py only counts the rank. doubtful.py asks a
fit whether a dependent column was real after all.
"""

from .alone import count_rank
from .choice import Kept, choose
from .dense import spanning_rows
from .doubtful import Doubtful
