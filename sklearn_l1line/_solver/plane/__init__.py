"""The engine for several features: the Barrodale-Roberts simplex, and what makes it
fast and checks it. The manual's glossary defines the terms.

The rest of the package uses only the names below. Each part imports only from those
that are listed after it.

fit.py          The way in: a problem and its costs in, checked fits out.
refit.py        The way in for inference: one table, refitted in several ways.
feasibility.py  Tells whether any coefficients meet the constraints.
working_set.py  Fits many columns at rest by way of a few.
check/          Checks a fit against the caller's data, and tries again if it fails.
prepared.py     Does once for a table what all its fits share: scaling and rank.
screening/      Solves many rows by way of a few.
direct.py       Solves all the rows that it is given, by the next three.
ties/           Moves among tied optima to the canonical one, and lists others.
interior/       Finds a nearly optimal basis.
simplex/        Pivots to an optimal vertex.
rank/           Finds the columns that depend on others.
table/          Reads the caller's rows, and gives them the engine's units.
matrix/         Dense and sparse matrices behind one interface.
routes.py       Says which method serves which table, and logs what was done.
"""

from .feasibility import is_feasible
from .fit import fit_plane
from .matrix import SparseMatrix
from .prepared import Problem
from .refit import Optimum, Refitter
from .table import Block, Restrictions, Source, Table, Totals, join

__all__ = [
    "Block",
    "Optimum",
    "Problem",
    "Refitter",
    "Restrictions",
    "Source",
    "SparseMatrix",
    "Table",
    "Totals",
    "fit_plane",
    "is_feasible",
    "join",
]
