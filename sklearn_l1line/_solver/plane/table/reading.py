"""A problem's rows, read and scaled: dense or sparse, and held or streamed."""

from dataclasses import dataclass, replace

from .. import routes
from .design import ScaledDesign
from .problem import Problem
from .scaling import Scaling, scaling_for, share_of_nonzeros
from .source import Block, NoRows, Table, Totals, join


@dataclass(frozen=True)
class Reading:
    """A problem's rows as given, in `block`, and as scaled, in `design`, before any
    column is dropped. If they are streamed, these hold only a sample."""

    problem: Problem
    totals: Totals
    is_streamed: bool
    block: Block
    scaling: Scaling
    design: ScaledDesign
    #: Whether the latest of dependent columns must go, as it must in a free fit.
    is_ordered: bool = True

    def again(
        self, block: Block, robust: bool = True, whole: bool = False
    ) -> "Reading":
        """Return the reading of this block as a dense table, scaled anew: by the
        `whole` block, or else by a probe of it. `robust` is as for `scaling_for`."""
        probed = {"n_probed": len(block.y)} if whole else {}
        problem, totals = self.problem, self.totals
        scaling, design = scaling_for(block, totals, problem, False, robust, **probed)
        return replace(self, block=block, scaling=scaling, design=design)


def read(problem: Problem, may_stream: bool, n_short: int = 0) -> Reading:
    """Read and scale a problem's rows. `n_short` is the number of short extra rows that
    the table will get, which make it sparser."""
    source, intercept, (m, n) = problem.source, problem.intercept, problem.source.shape

    def suits_sparse(X: object) -> bool:
        return routes.may_be_sparse(m, n) and routes.is_sparse_enough(
            share_of_nonzeros(X, intercept) * m / (m + n_short)
        )

    is_table = isinstance(source, Table)
    is_sparse = isinstance(source, Table) and suits_sparse(source.X)
    size = routes.stream_sample_size(m, n + 1, is_table)
    is_streamed = bool(size) and may_stream and not is_sparse
    block, totals = source.survey(size / m if is_streamed else 1)
    if totals.count == 0:
        raise NoRows
    if not (is_table or is_streamed):  # chunks, now that they are loaded
        is_sparse = suits_sparse(block.X)
    scaling, design = scaling_for(block, totals, problem, is_sparse, robust=True)
    filled, rows = scaling.fill_values(source, block, design.A, problem.filled)
    if rows:
        problem = problem._replace(filled=filled)
        block = join([block, *rows]) if is_streamed else block
        scaling, design = scaling_for(block, totals, problem, is_sparse, robust=True)
    return Reading(problem, totals, is_streamed, block, scaling, design)
