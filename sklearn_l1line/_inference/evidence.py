"""How many rows, and how many groups, each coefficient rests on.

Let a be a term's row of the design's pseudo-inverse, scaled to length 1. If it is even
on k rows and 0 on the rest, then 1 / sum(a^4) is k. That count serves for any a, and
for the groups' shares of a^2 in the same way.
"""

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from .._solver.common.aliases import Flags, Floats, Indices
from .._solver.common.sampling import nudges
from .sample import NEGLIGIBLE, Fit, Sample

#: With fewer rows on the thinner side of the fit, or fewer groups, a term's interval
#: can miss in over a tenth of samples, however its error is estimated.
_FEWEST_IN_TAIL, _FEWEST_GROUPS = 3, 4.5
#: With fewer rows than this on the thinner side, the default withholds a term's
#: figures. Even the sign test, at the median, can reach the 5% level only from five
#: rows on.
_FEWEST_FOR_ANY = 2.25
#: A term that rests on under this share of the rows may have a spread of its own, which
#: the other rows cannot tell. A normal column rests on a third of them.
_OWN_SHARE = 0.2
#: From this many groups behind a term, Student's t is within 3% of its limit.
_MANY_GROUPS = 40
#: The correlation within groups that is assumed, to judge how uneven their shares are.
_WITHIN = 0.1
#: A residual of least squares on values near 1 that is only rounding.
_EXACT_FIT = 1e-10


class Evidence(NamedTuple):
    """How much of the data each wanted term rests on."""

    #: The effective number of rows behind the term.
    rows: Floats
    #: The number of rows that would hold the term in place. It exceeds `rows` if many
    #: rows of little leverage would still do so without the few of much, as with a
    #: skewed x.
    holding: Floats
    groups: Floats  # infinite if there are none
    #: Whether one row alone decides it, as for a level seen once.
    is_lone: Flags
    #: Degrees of freedom: the usual ones, and those that its own groups justify.
    df: int
    own_df: Indices

    def is_too_thin(self, fit: Fit) -> Flags:
        """Whether so few rows lie beyond the fit that no method can judge the term."""
        m = len(fit.residuals)
        rows = np.where(self.holding < _OWN_SHARE * m, self.holding, m)
        return self.is_lone | (fit.tail * rows < _FEWEST_FOR_ANY)

    def doubts(self, fit: Fit) -> dict[str, Any]:
        """Tell which terms rest on too few rows, and which on too few groups. Every
        method that estimates a covariance has these doubts."""
        m, n = fit.optimum.design.A.shape
        is_thin = fit.tail * m < max(5, n)  # under one row in the tail for each term
        is_rare = self.is_lone | (fit.tail * self.holding < _FEWEST_IN_TAIL)
        return {"rows": is_thin | is_rare, "own groups": self.groups < _FEWEST_GROUPS}


def _shares(sample: Sample, groups: Indices, factors: Floats) -> Floats:
    """Return, for each group and term, the sum over the group's rows of a^2 times their
    factors."""
    shares = np.zeros((int(groups.max()) + 1, len(sample.terms)))
    for rows, a in sample.products(sample.directions):
        own, which = np.unique(groups[rows], return_inverse=True)
        members = factors[rows], (which, np.arange(len(a)))
        shares[own] += sparse.csr_array(members) @ (a * a)
    return shares


def _effective_count(shares: Floats) -> Floats:
    """Return, for each column, the number of equal shares that would be as concentrated
    as these."""
    return np.asarray(shares.sum(axis=0) ** 2 / (shares * shares).sum(axis=0))


def groups_behind(sample: Sample, groups: Indices, factors: Floats) -> Floats:
    """Return the effective number of groups behind each term, with each row counted by
    its factor."""
    return _effective_count(_shares(sample, groups, factors))


def evidence_of(sample: Sample, groups: Indices | None) -> Evidence:
    """Count the rows and the groups behind each wanted term."""
    n, count = len(sample.terms), 0 if groups is None else int(groups.max()) + 1
    fourths, sizes, of_lone = np.zeros((3, n))
    # Least squares fits any values exactly at a row that alone decides some
    # coefficient.
    values = nudges(np.arange(sample.m))
    is_lone_row = np.abs(values - sample.times(sample.sums(values))) < _EXACT_FIT
    for rows, a in sample.products(sample.directions):
        sizes += np.abs(a).sum(axis=0)
        a *= a
        fourths += np.einsum("ij,ij->j", a, a)
        of_lone += a[is_lone_row[rows]].sum(axis=0)
    is_lone = of_lone > NEGLIGIBLE
    # For a rare dummy, the other rows add as much to `sizes` as its own do, or a
    # little more.
    found = 1 / fourths, np.maximum(1 / fourths, (sizes / 2.25) ** 2)
    if groups is None:
        df = sample.m - sample.n
        return Evidence(*found, np.full(n, np.inf), is_lone, df, np.full(n, df))
    totals = sample.group_sums(sample.directions, np.ones(sample.m), groups).T
    plain = _effective_count(shares := _shares(sample, groups, np.ones(sample.m)))
    correlated = _effective_count((1 - _WITHIN) * shares + _WITHIN * totals**2)
    least = np.minimum(plain, correlated)
    own_df = np.where(least < _MANY_GROUPS, least.round().clip(2), count) - 1
    return Evidence(*found, plain, is_lone, count - 1, own_df.astype(np.intp))
