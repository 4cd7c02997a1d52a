"""Solve a tall table by way of the few rows near its fit (Portnoy and Koenker, 1997).

Row i has the values a_i, the target y_i, and at the coefficients b the residual
r_i = y_i - a_i' b. Its loss is u_i r_i, where its dual value u_i is `above` if r_i is
positive, and minus `below` if it is negative. Of m rows, most lie so far from the
optimum that any rough fit tells the sign of r_i. The method has four steps.

1. Find a *pilot*, a fit near the optimum. Its *error* is the share of the rows that
   probably lie between the two.
2. Keep the rows in a *band* around the pilot, a few times as wide as that error. *Fold*
   each other row: fix its u_i by its side of the pilot. The folded rows' loss is then
   a constant minus g' b, where the *linear term* g is the sum of their u_i a_i.
3. Minimise the kept rows' loss minus g' b exactly. That problem may be screened in its
   turn.
4. Check the folded rows. A fixed u_i never gives a row more than its true loss. So if
   each is still on its side, b is optimal for the whole table. Otherwise *put back* the
   rows on the wrong side, and solve again.

A poor pilot therefore costs time, and never changes the result. Pilots are tried from
the cheapest up: the fit of a similar problem, a fit of an even sample of the rows, and
Newton's method on a smoothed loss. If the fit passes through many rows, no narrow band
holds them all. The pilot then fits y plus a tiny *perturbation*, which gives them
sides.

driver.py       Runs those steps, for one pilot after another.
pilot.py        The pilot from a sample.
smoothing.py    The pilot from a smoothed loss.
band.py         Lays a band, folds rows and puts them back (passes.pyx).
rows.py         The rows, held in memory or streamed in blocks.
ledger.py       Counts the work, so that a failing shortcut is given up in time.
resampling.py   The same steps for many sets of weights.
"""

from .band import Marks, first_candidates
from .driver import is_worth_screening, may_screen, screen, suits_near_band
from .pilot import FINEST_TIE, Pilot, pilot_from, residuals, trial_of
from .resampling import Resampler
from .rows import Drawn, Held, RowSet, Streamed
