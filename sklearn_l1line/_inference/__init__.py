"""How sure a fit is: the methods behind `coef_table`, and its result.

sample.py holds the training data in the engine's units, and refits them. sandwich.py,
rank.py and bootstrap.py each turn that into `Estimates` for one quantile, and table.py
shows them.
"""
