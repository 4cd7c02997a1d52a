"""How sure a fit is: the methods behind `coef_table`, and its result.

sample.py holds the training data. evidence.py counts the rows and
groups behind each term, and density.py estimates how dense y is at the fit.
sandwich.py, rank.py and bootstrap.py turn these into `Estimates` for one quantile.
auto.py chooses among them, and doubts.py words what they cannot vouch for. table.py is
the result. It has its values from figures.py, and its methods from text.py, plots.py
and wald.py.
"""
