"""The engine for several features: the Barrodale-Roberts simplex, and what makes it
fast and checks it. The manual's glossary defines the terms. A fit passes through, in
order:

Once for a table (setting.py)
    table.py         reads the caller's rows in blocks, in memory or in chunks.
    repeats.py       merges repeated rows, if they are most of the table.
    frame.py         centres and scales the columns, giving the `Design` of design.py.
    rank.py          drops dependent columns (sparse_rank.py if they are sparse), and
                     orthogonalises ill-conditioned ones.
    view.py          finds the frame and the rank together, from a sample if it can.
    restrictions.py  turns a penalty and constraints into extra rows.

For each quantile (quantiles.py, repair.py)
    screening.py     on many rows (rows.py), finds a near fit (pilot.py, or rescue.py),
                     keeps the rows near it (band.py), and hands those on.
    direct.py        solves the rows that it is given, by the next three.
    interior.py      on many columns, finds a nearly optimal basis (normal.py,
                     steps.pyx, echelon.pyx).
    simplex.py       pivots to the optimum. basis.pyx holds a vertex, and leaves linear
                     systems to factor.pyx, rounding to tolerances.pyx, marginal costs
                     to pricing.pyx and the step length to ratio.pyx.
    ties.py          moves among tied optima to the canonical one (face.pyx if sparse,
                     leap.py if they are very many).
    answer.py        returns to the caller's units, and has certificate.py check the fit
                     there. If that fails, repair.py tries other ways.

working_set.py fits a wide lasso a few columns at a time, and resampling.py refits under
random weights. algebra.py, matrix.pyx and vectors.pyx serve them all.
"""
