"""The engine for several features.

Row i has values a_i, a target y_i, and two costs for a unit of its residual: `above` if
that is positive, and `below` if negative. With A the matrix of the rows, the engine
solves the linear program

    minimise  above' p + below' q - linear' coef
    where     A coef + p - q = y,  p >= 0,  q >= 0,

and with it the dual one

    maximise  y' dual
    where     A' dual + linear = 0,  -below <= dual <= above.

A row of data costs twice its weight times the quantile above the fit, and times the
quantile's complement below it. Terms of the penalty and limits are extra rows. `linear`
is 0 unless screening has folded rows into it. A vertex is a fit through n rows, its
basis. Every other row's dual is the cost of its side, which leaves n equations for the
basic ones; the vertex is optimal if those lie within their ranges.

A whole fit is in fit.py. The rest of the package uses only the names below, and each
part imports only from those that are listed after it.

refit.py          For inference: a fit of a path, and refits near it.
path.py           The way in: makes a table smaller, and fits each quantile and alpha.
feasibility.py    Tells whether any coefficients meet the limits.
working_set.py    Fits many columns at rest by way of a few.
fit.py            A whole fit: puts the problem anew if an attempt shows the need.
attempts.py       Runs the next four stages, and again if the verdict calls for it.
certify/          Checks an answer against the caller's data, by the dual.
postsolve.py      Takes vertices back to the caller's units.
solve.py          Finds the optimal vertices, by screening or directly.
presolve.py       Makes the problem ready: its columns, its scaling, its extra rows.
computed_rows.py  Its first step: cleans penalties and limits of their rounding.
screening/        Solves many rows by way of a few.
direct.py         The plain route: solves all the rows given, by the next three.
ties/             Moves among tied optima to the canonical one, and lists others.
interior/         Finds a nearly optimal basis.
simplex/          Pivots to an optimal vertex (Barrodale and Roberts, 1973).
rank/             Finds the columns that depend on others, and those to solve for.
table/            Reads the caller's rows, and gives them the engine's units.
matrix/           Dense and sparse matrices behind one interface.
threads.py        Keeps BLAS to one thread.
routes.py         Says which method serves which table, and logs what was done.
"""

from .computed_rows import FLOAT32_ERROR, LimitRows, clean_limits, clean_penalty
from .feasibility import is_feasible
from .matrix import Cholesky, Matrix, Normal, SparseMatrix, analyse, no_rows
from .path import Path
from .refit import MEETING, QuantileFit
from .table import (
    Block,
    NoRows,
    Problem,
    Restrictions,
    Scaling,
    Source,
    Table,
    Totals,
    join,
)
from .threads import one_blas_thread
