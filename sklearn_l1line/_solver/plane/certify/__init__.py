"""In: an answer, its duals and the caller's data. Out: a verdict, with its reason.

verdict.py decides, from the sums of certificate.py (tally.pyx). objective.py finds the
loss that is reported.
"""

from .certificate import is_optimal
from .objective import as_predicted, is_held
from .verdict import Verdict, certify
