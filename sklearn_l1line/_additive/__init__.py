"""The additive model: a curve or a set of levels for each column, at any quantile.

A cheap pilot on a smooth loss chooses how much to smooth each term. The last fit is
exact: the pinball loss, plus a lasso on the departure from the pilot. Each module
imports only from those that are listed after it.

estimator.py   The scikit-learn estimator.
options.py     Checks the estimator's parameters against the columns.
model.py       Fits the model; and holds it, for predictions and bands.
pairs.py       Searches for interactions.
exact.py       The last fit, by the engine for several features.
shapes.py      Monotone and convex curves, as linear constraints.
guesses.py     Guesses each quantile from a centre, a spread and a departure from them.
pilot.py       Fits a smooth loss, and chooses the prior variances.
scores.py      The derivatives of the smooth losses.
posterior.py   The linear algebra of a Gaussian posterior.
design.py      Stacks the terms into one sparse matrix and one prior.
terms.py       Decides which bases make up each term.
bases.py       Splines, cycles, levels and the like, each for one column.
columns.py     Reads the caller's columns as numbers.
"""
