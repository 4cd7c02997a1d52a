"""All that imports Dask. `load` does so only on Dask input, so Dask stays optional.

loading.py     computes any Dask collections among the inputs.
inputs.py      reads the caller's collections as one, so that their rows stay paired;
               pairing.py refuses rows that may have been parted, going by how they
               were made and by their index (labels.py).
chunks.py      makes passes over their chunks, and sees to it that each meets the same
               rows; stability.py tells whether they have changed.
line.py        fits a line in such passes, and table.py the estimator.
series.py      runs the loops over many series, lazily.
"""

from .loading import load

__all__ = ["load"]
