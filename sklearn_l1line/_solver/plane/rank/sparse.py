"""The rank of a sparse design, by the rule of in_order.py but without a dense copy.

A Cholesky factor, in the order that keeps it sparse, points to the suspect columns. It
has only half the digits, so each suspect's relation to the others is then checked on
the rows. Last, the relations are rewritten so that each names the latest column it can.
"""

from typing import Any

import numpy as np
from scipy import sparse

from ...common.options import Floats, Indices
from ..matrix.algebra import triangle
from ..matrix.normal import SparseNormal
from ..matrix.storage import (
    check_size,
)
from ..table import (
    ScaledDesign,
)
from .in_order import ILL_CONDITIONED, Measure, Rank, in_order

#: The ridge that lets Cholesky pass a dependent column: well above its rounding.
_RIDGE = 1e-11
#: A pivot below this is suspect. A dependent column's is the ridge, times the number of
#: columns in its relation or so.
_SUSPECT = 1e-5
#: A share of a relation below this, for columns of unit length, is rounding.
_NEGLIGIBLE = 1e-9
#: Suspects that are solved for at once.
_STEP = 64


def _cleaned(N: Floats, lengths: Floats) -> Any:
    size = np.abs(N) * lengths[:, np.newaxis]
    return sparse.csc_array(np.where(size > _NEGLIGIBLE * size.max(axis=0), N, 0))


def _is_well_conditioned(normal: SparseNormal, lengths: Floats) -> bool:
    """By two steps of inverse iteration, for columns of unit length."""
    v = np.random.default_rng(0).normal(size=len(lengths))
    for _ in range(2):
        v = lengths * normal.solve(lengths * v / np.sqrt((v * v).sum()))
    return bool(np.sqrt((v * v).sum()) < ILL_CONDITIONED**2)


def _best_matches(
    A: Any, normal: SparseNormal, sound: Indices, suspects: Indices, lengths: Floats
) -> Any:
    """A column for each suspect: 1 for itself, less its least-squares fit on the sound
    columns, whose normal equations are given."""
    K, by_column = A[:, sound], A[:, suspects].tocsc()
    parts, entries = [], 0
    step = max(min(_STEP, 2**22 // A.shape[0]), 1)
    for start in range(0, len(suspects), step):
        own = suspects[start : start + step]
        targets = by_column[:, start : start + step].toarray()
        mix = normal.solve(K.T @ targets)
        for _ in range(2):
            mix += normal.solve(K.T @ (targets - K @ mix))
        N = np.zeros((A.shape[1], len(own)))
        N[sound], N[own, np.arange(len(own))] = -mix, 1
        parts.append(_cleaned(N, lengths))
        entries += parts[-1].nnz * (len(suspects) if start == 0 else 0) / len(own)
        check_size(entries, "the relations among its columns")
    return sparse.hstack(parts, format="csc")


def _true_relations(A: Any, N: Any, tolerance: Floats, lengths: Floats) -> Any:
    """The matches that hold to within the tolerance, alone or in combination."""
    misses = (A @ N).tocsc()
    allowed = abs(N).T @ tolerance
    holds = np.sqrt(misses.power(2).sum(axis=0)) <= allowed
    near = np.flatnonzero(~holds)
    if len(near) < 2:
        return N[:, holds]
    check_size(A.shape[0] * len(near), "its nearly dependent columns")
    rank = in_order(triangle(misses[:, near].toarray()), allowed[near])[0]
    combined = N[:, near[rank.dropped]] - N[:, near[rank.kept]] @ rank.mix
    return sparse.hstack([N[:, holds], _cleaned(combined, lengths)], format="csc")


def _by_last_column(N: Any, lengths: Floats) -> dict[int, Any]:
    """The relations, combined until each ends in a column of its own, with share 1."""
    found: dict[int, Any] = {}
    for k in range(N.shape[1]):
        span = slice(N.indptr[k], N.indptr[k + 1])
        relation = np.zeros(N.shape[0])
        relation[N.indices[span]] = N.data[span]
        while relation.any():  # with ill-conditioned columns, it may be no new one
            size = np.abs(relation) * lengths
            used = np.flatnonzero(size > _NEGLIGIBLE * size.max())
            last = int(used[-1])
            if last not in found:
                found[last] = used, relation[used] / relation[last]
                break
            columns, shares = found[last]
            relation[columns] -= relation[last] * shares
            relation[last:] = 0
    return found


def sparse_rank(design: ScaledDesign, measure: Measure) -> tuple[Rank, bool]:
    """The rank, and whether the kept columns are well clear of dependence."""
    factors = measure._replace(balance=False).row_factors(design)
    A = (design.A if design.w is None else design.A.scaled_rows(factors)).values
    n = A.shape[1]
    lengths = np.sqrt(np.bincount(A.indices, A.data**2, n))
    offset = measure.of_offset * np.abs(measure.centre) * np.sqrt((factors**2).sum())
    used = np.flatnonzero(lengths > offset)  # the others are constant but for rounding
    A, lengths = A if len(used) == n else A[:, used], lengths[used]
    found: dict[int, Any] = {}
    is_clear = True
    if len(used):
        normal = SparseNormal(A)
        normal.factorise(np.ones(len(factors)), _RIDGE)
        suspects = normal.rest[normal.pivots() < _SUSPECT]
        sound = np.delete(np.arange(len(used)), suspects)
        if len(suspects):
            normal = SparseNormal(A[:, sound])
            normal.factorise(np.ones(len(factors)), _RIDGE / 100)
            N = _best_matches(A, normal, sound, suspects, lengths)
            tolerance = measure.relative[used] * lengths + offset[used]
            found = _by_last_column(_true_relations(A, N, tolerance, lengths), lengths)
        is_clear = _is_well_conditioned(normal, lengths[sound])
        is_clear &= len(found) == len(suspects)
    kept = np.delete(used, list(found))
    dropped = np.delete(np.arange(n), kept)
    return Rank(kept, dropped, _mix(found, used, kept, dropped)), is_clear


def _mix(found: dict[int, Any], used: Indices, kept: Indices, dropped: Indices) -> Any:
    """Each dropped column in terms of the kept ones alone."""
    n = len(kept) + len(dropped)
    if not found:
        return sparse.csc_array((len(kept), len(dropped)))
    rows = used[np.concatenate([columns for columns, _ in found.values()])]
    owners = used[list(found)].repeat([len(columns) for columns, _ in found.values()])
    shares = np.concatenate([shares for _, shares in found.values()])
    other = rows != owners
    step = sparse.csr_array((-shares[other], (rows[other], owners[other])), (n, n))
    mix, within = step[kept][:, dropped], step[dropped][:, dropped]
    term = mix
    while (term := term @ within).nnz:  # relations may name earlier dropped columns
        mix = mix + term
    return mix
