"""The estimator with `alpha` chosen by cross-validation.

estimator.py is its scikit-learn face. path.py fits at many alphas and finds their
range, and folds.py scores them. losses.py compares fits in a way that no outlier blurs.
"""

from .estimator import L1LineRegressorCV

__all__ = ["L1LineRegressorCV"]
