"""Find the columns of a table that depend on others, and choose those to solve for.

Let A be the design: the caller's columns a_1, ..., a_n, centred, scaled and weighted.
Columns that were meant to be dependent, such as splines that sum to one, are so only up
to rounding. So each column j gets a *tolerance* t_j, the length of the error that its
values may hold. It follows from the column's precision, its spread and its distance
from zero.

The columns are taken in order. The *match* of a_j is its least-squares fit on the
columns that have been kept so far, with *shares* s_k. The *miss* is the length of what
that fit leaves. Column j is dependent, and is dropped, if

    miss = || a_j - sum_k s_k a_k ||  <=  t_j + sum_k |s_k| t_k,

since errors of the allowed sizes could then account for the miss. The vector v with
v_j = 1 and v_k = -s_k is its *null vector*: A v is zero but for rounding. A decision is
*clear* if the two sides differ by a wide factor. A sample of the rows may settle the
rank only if all its decisions are clear, so that the order of the rows cannot matter.

A kept column may still be nearly matched by the others. Its *condition* is its length
over its miss. If that is large, the solve gets the columns A T in place of A, where the
triangular *transform* T makes such columns orthogonal to earlier ones.

Under a penalty or limits, let E be their extra rows. A column can then be dropped only
if it is dependent in A and E stacked together. If a dependent column of A has to stay,
its null vector is made exact, so that no fit can lean on its rounding.

choice.py       The way in: picks among the methods below.
search.py       Finds the rank, from a sample if it can.
measure.py      The tolerances (tolerances.pyx), and the outcome.
dense.py        Applies the rule to dense columns, by QR (in_order.pyx).
sparse.py       Applies it to sparse columns, by Cholesky's method.
stacked.py      The rank of A and E together.
null_space.py   Makes null vectors exact.
alone.py        Only counts the rank, for a fit in which every column stays.
doubtful.py     Asks a finished fit whether a dropped column was real after all.
"""

from .alone import count_rank
from .choice import Kept, choose
from .dense import spanning_rows
from .doubtful import Doubtful
