"""In: many rows. Out: their optima, found on the few that lie near the fit.

driver.py runs the method, on rows that are held or streamed (rows.py). pilot.py finds a
near fit, or smoothing.py if that fails, and band.py keeps the rows near it
(passes.pyx). ledger.py counts its work, and resampling.py does the same for many sets
of weights.
"""

from .band import Marks, first_candidates
from .driver import is_worth_screening, may_screen, screen, suits_near_band
from .pilot import FINEST_TIE, Pilot, pilot_from, residuals, trial_of
from .resampling import Resampler
from .rows import Drawn, Held, RowSet, Streamed
