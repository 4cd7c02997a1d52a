"""Whether an answer is proven optimal; and if not, which part of the proof failed."""

import math
from functools import partial
from typing import NamedTuple

import numpy as np

from ...common.aliases import Floats
from ...common.enums import Status
from ...common.options import Costs, Reason
from ..direct import Optima
from ..matrix import peak
from ..postsolve import Answer
from ..presolve import Presolved
from ..screening import Marks
from ..table import EPSILON, Block, Scaling, positions
from . import certificate
from .certificate import Tally
from .objective import as_predicted, vertex_loss
from .tally import EXACT, TOLERANCE, extra_residuals, is_balanced, term_sizes

#: Rounding below this share of the loss leaves it eleven digits, and needs no closer
#: look.
_SHARP = 1e-11
#: The most by which a loss may exceed the optimum through the rounding of large terms,
#: before it counts as blunted; and before the proof fails, however large they are.
_BLUNT, _WORST = 1e-5, 1e-3
#: A change of the predictions by this share of y's spread is of no practical account.
_UNSEEN = 1e-8
#: Columns far from zero were rounded as they were stored. The allowance for that counts
#: each term as varying by at most this many times the spread of y, so that huge
#: coefficients cannot excuse themselves.
_LARGEST_TERM = 1e3
#: The share of the loss by which it may seem to fall along a long move. The rounding of
#: the duals comes to this on columns that are nearly dependent.
_LEVEL = 1e-7
#: Two sums of one loss, in different orders, may differ by this share.
_SUM_ERROR = 1e-14
#: A loss beyond this many times a plain one is mostly that of outliers. Their share
#: must not widen the allowances, or one fill value would let any fit pass.
_OUTLYING = 1e3
#: A fit that fails its proof is still about right if the duals balance to this share,
#: and its loss is within `_WORST` of their bound.
_NEARLY = 1e-6


class Verdict(NamedTuple):
    """What the certificate says of an answer."""

    reason: Reason
    #: The loss of the predictions.
    objective: float
    #: The objective plus the penalty; infinite if a limit is broken.
    total: float
    #: Whether the answer is proven optimal, or nearly enough to be handed out.
    is_right: bool = False


class _Proof(NamedTuple):
    """The sums over all rows, and the allowances for their rounding."""

    tally: Tally
    loss: float  # of the data alone
    of_y: float
    of_input: float  # of y and of X's offsets
    of_terms: float  # of the predictions, if their terms are large


def _tally_block(
    block: Block, marks: Marks | None, solution: Floats, costs: Costs, scaling: Scaling
) -> Tally:
    """Compute the proof's sums for a block, whose duals come from its marks."""
    with np.errstate(all="ignore"):
        if marks is None or marks.dual is None:  # nothing was fitted
            dual = np.where(block.y > 0, np.inf, -np.inf)
        else:
            dual = marks.duals(block._replace(w=scaling.weights(block)), costs)
        return certificate.tally(block, dual, solution, costs, scaling)


def _tally_data(
    presolved: Presolved, optima: Optima, solution: Floats, costs: Costs
) -> Tally:
    """Compute the proof's sums over all rows of data, however they are held."""
    scaling, source = presolved.scaling, presolved.problem.source
    if not isinstance(optima.duals, np.ndarray):
        task = partial(_tally_block, solution=solution, costs=costs, scaling=scaling)
        return certificate.add(source.sweep(task, optima.duals))
    dual = optima.duals
    if presolved.is_streamed:
        return certificate.tally(source.whole(), dual, solution, costs, scaling)
    block, columns = presolved.block, presolved.design.A
    return certificate.tally(block, dual, solution, costs, scaling, columns)


def _proof(
    presolved: Presolved, optima: Optima, solution: Floats, costs: Costs
) -> _Proof:
    """Compute the proof's sums over the data and the extra rows, with their allowances
    for rounding."""
    scaling, weight = presolved.scaling, presolved.totals.weight
    total = data = _tally_data(presolved, optima, solution, costs)
    if (extra := presolved.extra) is not None:
        dual = optima.extra_duals * presolved.dual_units
        more = certificate.tally_extra(extra, dual, solution, scaling)
        total = certificate.add([data, more])
    at_centre, further = term_sizes(solution, scaling, _LARGEST_TERM)
    of_y = of_input = 4 * EPSILON * data.y_size
    if scaling.transform is None:
        of_input += 4 * EPSILON * weight * at_centre
    plain = min(data.loss, _OUTLYING * presolved.spread)
    has_large_terms = EPSILON * weight * further > _SHARP * plain + of_y
    least = min(total.loss, _OUTLYING * presolved.spread)
    if total.gap <= TOLERANCE * least + of_input and not has_large_terms:
        return _Proof(total, data.loss, of_y, of_input, 0)
    # Huge terms may have cancelled by luck in the tally, and not in `predict`.
    loss, of_terms = as_predicted(presolved, solution, costs)
    excess = max(loss - (1 + _SUM_ERROR) * data.loss, 0)
    total = total._replace(loss=total.loss + excess, gap=total.gap + excess)
    if (null := scaling.null_space) is not None:
        # The caller's columns lie so far from those that were fitted.
        sizes = np.abs(solution[scaling.terms[null.columns]])
        of_terms += 2 * weight * float(sizes @ null.change)
    return _Proof(total, loss, of_y, of_input, of_terms)


def _broken_limit(presolved: Presolved, solution: Floats) -> Reason | None:
    """Return the kind of limit that the solution breaks, or None if it meets them
    all."""
    if (extra := presolved.all_extra) is None or peak(extra.below) < np.inf:
        return None
    residual = extra_residuals(extra, solution, presolved.scaling)
    broken = extra.ids[extra.is_limit() & (residual < 0)]
    if len(broken) == 0:
        return None
    is_solved_for = presolved.extra and len(positions(presolved.extra.ids, broken))
    return Reason.BROKEN_LIMIT if is_solved_for else Reason.FAR_LIMIT


def _is_balanced(presolved: Presolved, total: Tally, share: float) -> bool:
    return is_balanced(total.balance, presolved.scaling, presolved.problem, share)


def _gap(presolved: Presolved, proof: _Proof) -> tuple[float, float]:
    """Return how far the duality gap exceeds its allowance, and the loss to compare
    that with."""
    loss = min(proof.tally.loss, _OUTLYING * presolved.spread)
    allowed = TOLERANCE * loss + EXACT * presolved.spread + proof.of_input
    return proof.tally.gap - allowed, loss


def _reason(presolved: Presolved, optima: Optima, proof: _Proof) -> Reason:
    """Return the first part of the proof that fails, or PROVEN."""
    total, (gap, loss) = proof.tally, _gap(presolved, proof)
    if optima.status != Status.OPTIMAL:
        return Reason.STALLED
    if not _is_balanced(presolved, total, TOLERANCE):
        return Reason.UNBALANCED
    if not gap <= proof.of_terms:
        return Reason.GAP
    if gap > _WORST * loss + _BLUNT * presolved.spread:
        return Reason.CANCELLATION
    if gap > _BLUNT * loss:
        return Reason.BLUNTED
    # On ill-conditioned columns, an edge that seems to cost nothing might descend for a
    # very long way. So the duals must balance along such moves as well.
    if presolved.long_moves is not None:
        slopes = presolved.long_moves.quick_sums(total.balance[0])
        if np.abs(slopes).max() > _LEVEL * total.balance[1, 0]:
            return Reason.ILL_CONDITIONED
    return Reason.PROVEN


def _is_nearly_proven(presolved: Presolved, proof: _Proof) -> bool:
    """Whether a fit that failed its proof is still shown to be within `_WORST` of the
    optimum."""
    gap, loss = _gap(presolved, proof)
    return gap <= _WORST * loss and _is_balanced(presolved, proof.tally, _NEARLY)


def _is_coarse(
    presolved: Presolved, optima: Optima, answer: Answer, loss: float
) -> bool:
    """Whether rows were tied by an allowance large enough to change this loss."""
    rounding, vertex = presolved.options.rounding, answer.vertex
    has_ties = max(len(vertex.on_fit), len(optima.tied.y)) > len(vertex.coef)
    allowance = rounding.y_error + rounding.x_error @ np.abs(vertex.coef)
    is_large = 0 < _BLUNT * loss < allowance * presolved.spread
    return bool(has_ties and is_large and not rounding.is_literal)


def certify(
    presolved: Presolved, optima: Optima, answer: Answer, costs: Costs
) -> Verdict:
    """Check an answer against the caller's data, and find the loss to report."""
    if not math.isfinite(answer.solutions.sum()):
        return Verdict(Reason.OVERFLOW, np.nan, np.inf)
    solution = answer.solutions[0]
    proof = _proof(presolved, optima, solution, costs)
    if broken := _broken_limit(presolved, solution):
        return Verdict(broken, proof.loss, np.inf)
    reason, objective = _reason(presolved, optima, proof), proof.loss
    total = proof.tally.loss if proof.tally.loss < np.inf else np.inf  # not NaN
    is_blurred = proof.of_input > _SHARP * proof.loss or proof.tally.gap > total / 2
    if reason.is_proven and is_blurred and len(answer.vertex.coef):
        exact = vertex_loss(presolved, answer.vertex, costs)
        if reason == Reason.PROVEN and _is_coarse(presolved, optima, answer, exact):
            reason = Reason.COARSE
        # It stands for the loss of the predictions only if nobody could tell them
        # apart.
        unseen = 2 * proof.of_y + min(2 * proof.of_input, _UNSEEN * presolved.spread)
        if abs(exact - objective) <= unseen:
            objective = exact
        else:
            objective = as_predicted(presolved, solution, costs)[0]
    is_right = reason.is_proven or _is_nearly_proven(presolved, proof)
    return Verdict(reason, float(objective), total, is_right)
