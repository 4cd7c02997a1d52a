"""The parts of the docstrings that the two estimators share."""

from textwrap import dedent, indent
from typing import TypeVar

T = TypeVar("T")

_PARTS = {
    "path_parameters": """
    pivot_rule : {"brsl", "br", "wm", "restart"}, default="brsl"
        How each pivot is chosen. "br" is the Barrodale-Roberts rule, and "wm" the
        weighted-median rule. "brsl" takes weighted medians while they reach new lows,
        and BR pivots otherwise. "restart" starts again from each vertex. "wm" and
        "restart" finish with BR pivots if they cycle or stall. With several features
        and start="auto", this option decides only the last few pivots.
    start : {"auto", "cold", "l2"} or array-like, default="auto"
        "auto" is the fastest route, screening included. The others run the simplex on
        all rows: from zero, from the least-squares fit, or from a trial solution
        ``(intercept, *coef)``. Dask collections always take "auto".
    sample_weight : array-like of shape (n_samples,) or callable, default=None
        Weights that multiply those passed to :meth:`fit`. A callable, such as
        :class:`RecencyWeights`, is given X (a data frame as it is, anything else as a
        float array), and so works in cross-validation.
    scale : bool or {"intercept_first", "slope_first"}, default=False
        Which column enters the basis first: the one with the largest marginal cost,
        as given (False) or with the columns balanced (True), or the one named.
        Accuracy never depends on it.
    """,
    "model_parameters": """
    quantile : float or sequence of float, default=0.5
        The quantile to fit, strictly between 0 and 1. The median is the L1 fit. With a
        sequence of k, each attribute below but `rank_` has k entries: along a first
        axis, or for `support_` and `alternate_solutions_` in a list. Each is what a
        single fit gives, except `n_iter_`: a fit starts from that of the quantile
        before it, and so takes fewer pivots.
    fit_intercept : bool, default=True
        If False, the fit passes through the origin.
    """,
    "restrictions": """
    positive : bool, default=False
        If True, no coefficient is below 0.
    constraints : Bounds, LinearConstraint, Differences or list of them, default=None
        Limits on `coef_`. The first two are those of ``scipy.optimize``. Bounds hold
        exactly, and other constraints to rounding. The intercept is never limited or
        penalised.
    penalty : "l1", array-like, sparse matrix or Differences, default="l1"
        The matrix D of the penalty, with a column for each feature. "l1" or None is the
        identity, which gives the lasso. A vector is its diagonal, so a 0 leaves that
        feature free. :class:`Differences` smooths a curve. A Series or a data frame is
        matched to the columns of X by name.
    """,
    "attributes": """
    coef_ : ndarray of shape (n_features,)
        The coefficients; for a column of dates or durations, per day.
    intercept_ : float
        The fit where every feature is zero.
    objective_ : float
        The weighted sum of absolute residuals; for any quantile, twice the
        pinball loss. It leaves out the penalty.
    is_unique_ : bool
        Whether no other coefficients are optimal. If some are, a line is the flattest
        optimal vertex (smallest absolute slope, then the positive slope, then the
        smallest intercept). With several features it is the one with the smallest
        first coefficient, then second, and so on, then the smallest intercept.
    alternate_solutions_ : ndarray of shape (k, 1 + n_features)
        Other optimal vertices as rows ``[intercept, *coef]``. For a line, all of them.
        With several features, at least one and at most 8: for each of the first 8
        independent features, a vertex at which its coefficient is largest.
    support_ : ndarray of int
        The indices of training rows that the fit passes through and that pin it. If
        many rows would do, the choice among them is not part of the result.
    rank_ : int
        The rank of the design, intercept included. A column that depends on earlier
        ones gets coefficient 0 and makes `is_unique_` False, with no alternates listed
        for that; unless a penalty or a constraint tells it from the others. For a very
        large, wide table with a penalty or bounds, this may be only an upper bound:
        when rows x columns x the lesser of the two exceeds 1e10.
    n_iter_ : int
        The simplex pivots taken to reach the optimum, over all stages.
    n_features_in_ : int
        The number of features seen in :meth:`fit`.
    feature_names_in_ : ndarray of shape (n_features,)
        Their names, if X had names that were all strings.
    """,
    "data": """
    X : {array-like, sparse matrix} of shape (n_samples, n_features)
        Numbers, dates or durations. A Series is one feature. See :ref:`containers`
        for sparse input, and :ref:`dask` for data larger than memory.
    y : array-like of shape (n_samples,)
        The target.
    sample_weight : array-like of shape (n_samples,), default=None
        Weights of zero or more. A weight of k acts as k copies of the row.
    """,
}


def with_shared_parts(documented: T) -> T:
    """Put each part in place of the line that has its name in braces."""
    lines = []
    for line in (documented.__doc__ or "").splitlines():
        if (name := line.strip(" {}")) in _PARTS and "{" in line:
            line = indent(dedent(_PARTS[name]).strip(), line[: line.index("{")])
        lines.append(line)
    documented.__doc__ = "\n".join(lines)
    return documented
