"""The search for interactions.

Two columns are binned coarsely, and the residuals' scores are summed in each cell of
their table, after Lou, Caruana, Gehrke and Hooker (2013). The table that is least like
noise gives the next pair, and the model is fitted again.
"""

from collections.abc import Callable
from itertools import combinations

import numpy as np
from scipy import special

from .._solver.common.aliases import Floats, Indices
from .bases import ColumnBasis, Cycle, Levels
from .design import Design, Layout
from .guesses import fit_centre
from .pilot import Smoother
from .scores import Response
from .terms import Term, Values, main_basis

#: Few bins see a broad interaction best, and more see a local one.
_BINS = 3, 8
#: The chance of finding a pair where there is none.
_FALSE_ALARM = 0.01
#: Each pair costs a fit, and more than these are hard to read.
_MOST_PAIRS = 5
#: A factor with more levels has too few rows in each cell to show an interaction.
_MOST_LEVELS = 100


def _bins(basis: ColumnBasis, x: Floats, count: int) -> Indices:
    """Put a column's values into about `count` bins of equal size, and its gaps into
    one more."""
    if isinstance(basis, Levels):
        return x.astype(np.intp)
    x = x % basis.period if isinstance(basis, Cycle) else x
    known = np.sort(x[~np.isnan(x)])
    edges = np.unique(known[np.arange(1, count) * len(known) // count])
    # A value at an edge gets a bin of its own side, even if most rows have it.
    edges = edges[edges < known[-1]] if edges[0] < known[-1] else known[:1]
    return np.where(np.isnan(x), count, np.searchsorted(edges, x))


def _evidence(a: Indices, b: Indices, scores: Floats, groups: Indices | None) -> float:
    """The chi-squared of the table's cells, as a normal score (Wilson and Hilferty)."""
    cells = a * (b.max() + 1) + b
    if groups is not None:  # a group's rows in one cell count as one
        count = groups.max() + 1
        both, members = np.unique(cells * count + groups, return_inverse=True)
        cells, scores = both // count, np.bincount(members, scores).astype(float)
    totals, variances = np.bincount(cells, scores), np.bincount(cells, scores**2)
    if not (n := np.count_nonzero(is_filled := variances > 0)):
        return 0.0
    mean_square = np.mean(totals[is_filled] ** 2 / variances[is_filled])
    return float((np.cbrt(mean_square) - 1 + 2 / (9 * n)) / np.sqrt(2 / (9 * n)))


def with_pairs(
    terms: list[Term],
    values: Values,
    response: Response,
    term_of: Callable[[tuple[int, int]], Term],
    report: Callable[[str], None],
) -> list[Term]:
    """The terms, followed by the interactions that the residuals call for."""
    bins = {
        j: [_bins(basis, x, count) for count in _BINS]
        for j, x in enumerate(values)
        if (basis := main_basis(terms, j)) is not None
        and not (isinstance(basis, Levels) and basis.size > _MOST_LEVELS)
    }
    pairs = list(combinations(bins, 2))
    for _ in range(min(_MOST_PAIRS, len(pairs))):
        centre = fit_centre(Smoother(Design(Layout(terms), values), response))
        scores = response.w * response.huber(centre.residuals / centre.scaled.scale)[0]
        evidence = [
            max(
                _evidence(a, b, scores, response.groups)
                for a, b in zip(bins[i], bins[j], strict=True)
            )
            for i, j in pairs
        ]
        if max(evidence) < -special.ndtri(_FALSE_ALARM / len(pairs) / len(_BINS)):
            break
        term = term_of(pairs.pop(int(np.argmax(evidence))))
        if Layout([*terms, term]).fits_in_limits:
            terms = [*terms, term]
            report(f"Found the interaction {term.name!r}")
    return terms
