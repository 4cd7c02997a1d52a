"""In: the caller's rows and restrictions. Out: the same in the engine's units.

source.py reads rows in blocks, in memory or in chunks, and repeats.py merges those that
repeat. scaling.py centres and scales the columns (columns.pyx), which gives the design
of design.py. restrictions.py turns a penalty and constraints into extra rows.
"""

from .columns import COMPUTED_ERROR
from .design import Rounding, ScaledDesign, merge, positions
from .empty import used_columns
from .repeats import merge_repeats
from .restrictions import ExtraRows, Restrictions, extra_rows
from .scaling import (
    EPSILON,
    OUTLIER,
    PROBE,
    Mending,
    Scaling,
    scaling_for,
    share_of_nonzeros,
)
from .source import Block, Source, Table, Totals, join

__all__ = [
    "COMPUTED_ERROR",
    "EPSILON",
    "OUTLIER",
    "PROBE",
    "Block",
    "ExtraRows",
    "Mending",
    "Restrictions",
    "Rounding",
    "ScaledDesign",
    "Scaling",
    "Source",
    "Table",
    "Totals",
    "extra_rows",
    "join",
    "merge",
    "merge_repeats",
    "positions",
    "scaling_for",
    "share_of_nonzeros",
    "used_columns",
]
