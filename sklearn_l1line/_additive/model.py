"""The whole fit, from columns of floats to a model that predicts."""

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse, special
from sklearn.utils import gen_batches

from .._solver.common.aliases import Floats
from .columns import Column
from .design import Design, Layout
from .exact import fit_exactly
from .guesses import fit_centre, fit_spread, guess_quantile, level_in_sample
from .pilot import Smoother
from .posterior import Covariance
from .scores import Response
from .shapes import constraints_of
from .terms import Values, Wishes

#: Rows are predicted in batches of about this many values, to bound the memory.
_BATCH_CELLS = 2**22


class Model(NamedTuple):
    """A fitted model. Its arrays have the quantiles last. The coefficients are in the
    units of y, and all variances in those of `unit`, so that they cannot overflow."""

    columns: list[Column]
    layout: Layout
    coefs: Floats
    unit: float
    #: The mean of each function over the training rows.
    means: Floats
    #: For each term: its degrees of freedom, and its variance over the training rows.
    freedom: Floats
    variances: Floats
    #: The map from effects to coefficients, and each guess's covariances and doubt.
    to_coefs: sparse.csr_array
    covariances: list[list[tuple[float, Covariance]]]
    doubts: Floats
    #: The number of independent rows or groups.
    n_independent: int

    @property
    def intercept(self) -> Floats:
        return self.means @ self.coefs

    def _is_novel(self, values: Values) -> np.ndarray:
        """For each row and term, whether training had no such level or gap."""
        flags = [c.is_novel(x) for c, x in zip(self.columns, values, strict=True)]
        return np.column_stack(
            [np.any([flags[j] for j in t.columns], axis=0) for t in self.layout.terms]
        )

    def _batches(self, values: Values, width: int) -> Iterator[Values]:
        for rows in gen_batches(len(values[0]), max(_BATCH_CELLS // width, 1)):
            yield [x[rows] for x in values]

    def _terms(self, values: Values) -> Floats:
        """Return the centred value of each term, for each row and quantile."""
        shape = len(values[0]), len(self.layout.terms), self.coefs.shape[1]
        terms = np.zeros(shape)
        for t, part, span in self.layout.places():
            (places, entries), coefs = part.entries(values), self.coefs[span]
            terms[:, t] += np.einsum("ij,ijk->ik", entries, coefs[places])
            terms[:, t] -= self.means[span] @ coefs
        terms[self._is_novel(values)] = 0
        return terms

    def terms(self, values: Values) -> Iterator[Floats]:
        """For each batch of rows, the value of each term at each quantile."""
        most_entries = max((part.width for _, part in self.layout.parts), default=0)
        width = (len(self.layout.terms) + most_entries) * self.coefs.shape[1]
        return map(self._terms, self._batches(values, width))

    def predict(self, values: Values) -> Floats:
        """Return the fit at each row and quantile, before the quantiles are
        rearranged."""
        sums = [terms.sum(axis=1) for terms in self.terms(values)]
        return self.intercept + np.concatenate(sums)

    def _variances(self, values: Values, term: int | None) -> Floats:
        """Return the variance of the prediction, or of one term, at each row and
        quantile."""
        rows, centre = self.layout.matrix(values), np.zeros(self.layout.size)
        if term is None:  # a new level may lie anywhere among the old ones
            unknown = self._is_novel(values) @ self.variances
        else:
            is_own, unknown = self.layout.term_of_coefs() == term, 0
            rows, centre = rows @ sparse.diags_array(1.0 * is_own), self.means * is_own
        rows, centre = rows @ self.to_coefs, centre @ self.to_coefs
        variances = (rows @ self.doubts - centre @ self.doubts) ** 2
        known: dict[int, Floats] = {}  # the quantiles share those of centre and spread
        for k, parts in enumerate(self.covariances):
            for factor, covariance in parts:
                if (key := id(covariance)) not in known:
                    pull = covariance.times(centre)
                    known[key] = (
                        covariance.of_rows(rows) - 2 * (rows @ pull) + centre @ pull
                    )
                variances[:, k] += factor * known[key]
        return variances.clip(0) + unknown

    def margins(self, values: Values, level: float, term: int | None = None) -> Floats:
        """Half the width of the confidence band of the prediction, or of one term."""
        batches = self._batches(values, self.layout.size - self.layout.n_levels)
        variances = np.concatenate([self._variances(rows, term) for rows in batches])
        critical = special.stdtrit(self.n_independent - 1, (1 + level) / 2)
        return critical * self.unit * np.sqrt(variances)


def _smooth_as_asked(
    smoother: Smoother, quantiles: Sequence[float], smoothing: Floats
) -> None:
    """Run every pilot once, and have the smoother repeat each with the prior that it
    chose, divided by `smoothing`. Left to choose, each would undo the change in the
    last."""
    centre = fit_centre(smoother)
    spread = fit_spread(smoother, centre)
    for q in quantiles:
        guess_quantile(smoother, centre, spread, level_in_sample(centre, q))
    smoother.given = iter([prior / smoothing for prior in smoother.chosen])


def fit_model(
    columns: list[Column],
    layout: Layout,
    values: Values,
    response: Response,
    units: tuple[float, float],
    quantiles: Sequence[float],
    wishes: Wishes,
    smoothing: Floats,
    report: Callable[[str], None],
) -> Model:
    """Fit the centre, the spread and each quantile. `units` are the median and the
    spread that were taken out of y, and `smoothing` has a factor for each term."""
    design, n_terms = Design(layout, values), len(layout.terms)
    smoother, distinct = Smoother(design, response), sorted(set(quantiles))
    report(f"Smoothing {n_terms} terms, with {layout.size:,} coefficients")
    smoothing = np.where(design.is_smoothed, smoothing[design.term], 1)
    if (smoothing != 1).any():
        _smooth_as_asked(smoother, distinct, smoothing)
    centre = fit_centre(smoother)
    spread = fit_spread(smoother, centre)
    constraints = constraints_of(layout, wishes.shapes)
    (median, unit), fits, guesses = units, {}, []
    for k, q in enumerate(distinct, 1):
        report(f"Smoothing quantile {q:g} ({k} of {len(distinct)})")
        level = level_in_sample(centre, q)
        guesses.append((level, guess_quantile(smoother, centre, spread, level)))
    exact = fit_exactly(smoother, centre.scaled, guesses, constraints, smoothing)
    for k, (q, (_, guess)) in enumerate(zip(distinct, guesses, strict=True), 1):
        report(f"Fitting quantile {q:g} ({k} of {len(distinct)})")
        fits[q] = (
            next(exact),
            np.bincount(design.term[1:], guess.freedom[1:], n_terms),
            guess.covariances,
            guess.doubt,
        )
    each, freedom, covariances, doubts = zip(*(fits[q] for q in quantiles), strict=True)
    coefs, m = unit * np.column_stack(each), len(response.y)
    coefs[0] += median
    means, variances = response.w @ design.rows / m, []
    for is_own in layout.term_of_coefs() == np.arange(n_terms)[:, np.newaxis]:
        own = coefs / unit * is_own[:, np.newaxis]
        variances.append(response.w @ (design.rows @ own - means @ own) ** 2 / m)
    return Model(
        columns,
        layout,
        coefs,
        unit,
        means,
        np.column_stack(freedom).astype(float),
        np.array(variances),
        design.to_coefs,
        list(covariances),
        np.column_stack(doubts),
        max(m, 2) if response.groups is None else int(response.groups.max()) + 1,
    )
