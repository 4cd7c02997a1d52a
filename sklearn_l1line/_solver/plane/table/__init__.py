"""In: the caller's rows and restrictions. Out: the same in the engine's units.

problem.py holds what is asked, and source.py reads its rows in blocks, in memory or in
chunks. reading.py chooses how to hold them. repeats.py and empty.py make a table
smaller. scaling.py centres and scales the columns (columns.pyx), which gives the design
of design.py. extra.py turns a penalty and limits into extra rows. fills.py tells fill
values, and shifted.py takes huge terms off y.
"""

from .columns import uncentre
from .design import Rounding, ScaledDesign, merge
from .empty import used_columns
from .extra import (
    CEILING,
    FAR,
    FLOOR,
    LIMIT_ERROR,
    PENALTY,
    ExtraRows,
    ScaledRows,
    extra_rows,
    own_row_ids,
)
from .fills import FILL_GAP, FillValues, UnseenFillValues
from .ids import positions
from .problem import TOLERANCE, Problem, Restrictions
from .reading import Reading, read
from .repeats import merge_repeats
from .scaling import (
    EPSILON,
    OUTLIER,
    NullSpace,
    Scaling,
    scaling_for,
    share_of_nonzeros,
)
from .shifted import HUGE, huge_terms, less_terms, shifted
from .source import Block, NoRows, Source, Table, Totals, join
