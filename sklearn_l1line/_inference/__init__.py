"""How sure a fit is: the methods behind `coef_table`, and its result.

sample.py holds the training data. evidence.py counts the rows and groups behind each
term, and density.py estimates how dense y is at the fit. sandwich.py, rank.py (with
ties.py) and bootstrap.py turn these into `Estimates` for one quantile, with refits on
the workers of workers.py. auto.py is the default, which chooses among them. methods.py
runs the one that is asked for, and doubts.py words what it cannot vouch for.

assembly.py builds the result, table.py. That has its values from figures.py, and its
methods from text.py, plots.py and wald.py. pipeline.py replays a pipeline's steps.
"""
