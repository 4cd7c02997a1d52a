"""The line engine: Barrodale's BRSL algorithm for an intercept and one slope.

A solve passes through these files, in order:

solution.pyx   takes NumPy arrays, and wraps the result for Python.
rescaling.pyx  solves again on a rescaled copy if the values are very large or small.
screening/     on many rows, replaces those far from the line by a few sums (route.pyx,
               band.pyx), and hands the rest on.
direct.pyx     checks the rows that it is given, and runs the next three on them.
simplex.pyx    pivots from a start to an optimal vertex, by one of the report's rules.
repeats.pyx    removes rounding noise from x, if that could decide a tie.
ties.pyx       lists the other optimal vertices, and puts the flattest first.

simplex.pyx and ties.pyx ask vertex.pyx which rows lie on a line, and what each rotation
costs. Its passes over the rows are in line_kernels.h, and shared types in problem.pxd.

batches.pyx and windows.pyx call the engine in compiled loops. In screening/,
folding.pyx offers the steps of screening one by one, for rows that change
(updating.py), rows in chunks (chunks.py) and several quantiles (quantiles.py).
"""
