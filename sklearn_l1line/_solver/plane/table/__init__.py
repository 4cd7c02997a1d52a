"""In: the caller's rows and restrictions. Out: the same in the engine's units.

problem.py holds what is asked, and source.py reads its rows in blocks, in memory or in
chunks. repeats.py and empty.py make a table smaller. scaling.py centres and scales the
columns (columns.pyx), which gives the design of design.py. extra.py turns a penalty and
limits into extra rows.
"""

from .columns import COMPUTED_ERROR
from .design import Rounding, ScaledDesign, merge, positions
from .empty import used_columns
from .extra import (
    CEILING,
    FAR,
    FLOOR,
    PENALTY,
    ExtraRows,
    ScaledRows,
    extra_rows,
    own_row_ids,
)
from .problem import Problem, Restrictions
from .repeats import merge_repeats
from .scaling import (
    EPSILON,
    OUTLIER,
    NullSpace,
    Scaling,
    scaling_for,
    share_of_nonzeros,
)
from .source import Block, NoRows, Source, Table, Totals, join
