"""The Gaussian posterior of the effects, with one large factor eliminated.

Its precision is ``information * gram + diag(1 / prior)``. The factor's block of that is
diagonal, so only the other effects need a dense inverse: that of the Schur complement.
"""

from typing import NamedTuple

import numpy as np
from scipy import linalg, sparse
from scipy.linalg import lapack

from .._solver.common.aliases import Floats
from .design import Gram


class Covariance(NamedTuple):
    """The posterior covariance of the effects. `dense` is that of the effects outside
    the large factor. Given those, each of its levels is independent, has a variance in
    `levels`, and moves by minus their product with its `pull`."""

    dense: Floats
    pull: Floats
    levels: Floats

    def times(self, vector: Floats) -> Floats:
        """Multiply the covariance by a vector."""
        own, levels = vector[: len(self.dense)], vector[len(self.dense) :]
        top = self.dense @ (own - self.pull @ levels)
        return np.concatenate([top, self.levels * levels - top @ self.pull])

    def diagonal(self) -> Floats:
        through_dense = np.einsum("ij,ij->j", self.pull, self.dense @ self.pull)
        return np.concatenate([self.dense.diagonal(), self.levels + through_dense])

    def reduced(self, rows: sparse.csr_array) -> Floats:
        """Convert rows over all effects to rows over the dense ones, allowing for how
        the levels move with those."""
        k = len(self.dense)
        return rows[:, :k].toarray() - rows[:, k:] @ self.pull.T

    def of_rows(self, rows: sparse.csr_array) -> Floats:
        """The variance of each row's product with the effects."""
        reduced, levels = self.reduced(rows), rows[:, len(self.dense) :]
        through_dense = np.einsum("ij,ij->i", reduced @ self.dense, reduced)
        return through_dense + levels.power(2) @ self.levels

    def of_fit(self, gram: Gram) -> float:
        """The weighted sum of the variances of the fitted values."""
        cross = gram.coupling @ self.pull.T
        reduced = gram.dense - cross - cross.T + (self.pull * gram.levels) @ self.pull.T
        return float(np.sum(reduced * self.dense) + gram.levels @ self.levels)


def covariance_of(gram: Gram, information: float, prior: Floats) -> Covariance:
    """Invert the posterior's precision, ``information * gram + diag(1 / prior)``."""
    k = len(gram.dense)
    levels = 1 / (information * gram.levels + 1 / prior[k:])
    precision, pull = information * gram.dense, gram.coupling * (information * levels)
    if len(levels):
        precision -= information * (pull @ gram.coupling.T)
    precision.flat[:: k + 1] += 1 / prior[:k]
    root, failure = lapack.dpotrf(precision.T, overwrite_a=True)
    if failure:
        raise np.linalg.LinAlgError("The posterior's precision is not positive.")
    inverse = lapack.dtrtri(root, overwrite_c=True)[0]
    return Covariance(inverse @ inverse.T, pull, levels)


def for_groups(
    covariance: Covariance, prior: Floats, inflation: Floats, errors: Floats
) -> Covariance:
    """The covariance when rows of a group are correlated: a sandwich, in each direction
    in which that is wider. `errors` has each group's share of the dense effects' error.
    """
    dense, k, count = covariance.dense, len(covariance.dense), len(errors)
    bias = dense * np.sqrt(inflation[:k] / prior[:k])
    sandwich = errors.T @ errors * count / (count - 1) + bias @ bias.T
    # The ratios of the two variances, along the directions that both make independent.
    ratios, directions = linalg.eigh(sandwich, dense)
    axes = dense @ directions * np.sqrt(ratios.clip(1))
    return covariance._replace(dense=axes @ axes.T)
