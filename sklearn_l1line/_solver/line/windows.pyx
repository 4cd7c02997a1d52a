"""The line engine over moving windows. It fills `out` as batches.pyx does."""

from libc.math cimport fabs, sqrt
from libc.string cimport memset

from ..common.enums cimport BR, EMPTY, OPTIMAL, TRIAL, WARM
from ..common.runtime cimport allow_interrupt
from .batches cimport has_line, store
from .direct cimport solve_checked, solve_directly
from .problem cimport (
    Band,
    Line,
    Options,
    Problem,
    Result,
    is_ordinary,
    weight_of,
)
from .rescaling cimport solve_any_size
from .screening.band cimport (
    Subset,
    choose_band,
    fold_rows,
    holds,
    release,
    reserve,
    subsample,
)
from .solution cimport Solution, problem_of


cdef enum:
    LONG_WINDOW = 400  # on fewer rows, a band saves less than it takes to lay

# A run's band reaches this many standard deviations of the line's drift to either side,
# so that few runs fail.
cdef double DRIFT = 3


cdef bint all_ordinary(const Problem* p) noexcept nogil:
    """Whether no subset of the rows can need rescaling."""
    cdef Py_ssize_t i
    for i in range(p.m):
        if not (
            is_ordinary(fabs(p.x[i]))
            and is_ordinary(fabs(p.y[i]))
            and is_ordinary(weight_of(p, i))
        ):
            return False
    return True


cdef inline Problem rows_between(
    const Problem* whole, Py_ssize_t start, Py_ssize_t end
) noexcept nogil:
    cdef Problem p = whole[0]
    p.x, p.y, p.m = whole.x + start, whole.y + start, end - start
    p.w = whole.w + start if whole.w else NULL
    return p


cdef class Run:
    """A run of consecutive long windows, which share most of their rows. The shared
    rows are folded once, around the last window's line (see screening/band.pyx).

    `kept` holds the rows that will leave, the shared ones in the band, and those that
    will come, so that each window is one stretch of it. The run is of the windows from
    `first` to `last`, and the shared rows are from `start` to `end`.
    """

    cdef Subset kept, sample, shared
    cdef Band band
    cdef Py_ssize_t first, last, start, end, origin

    def __dealloc__(self):
        release(&self.kept)
        release(&self.sample)
        release(&self.shared)

    cdef int begin(
        self, const Problem* whole, const Py_ssize_t[::1] starts,
        const Py_ssize_t[::1] ends, Py_ssize_t k, const Line* line,
    ) except -1 nogil:
        """Start a run at window k. It is left empty if the band would save too
        little."""
        cdef Py_ssize_t i, j = 0, size = ends[k] - starts[k]
        cdef Py_ssize_t length = <Py_ssize_t>(2 * sqrt(size))
        cdef Py_ssize_t last = min(k + length, starts.shape[0] - 1)
        self.first, self.last, self.origin = last + 1, last, starts[k]
        self.start, self.end = starts[last], ends[k]
        cdef Py_ssize_t n_leaving = self.start - self.origin
        cdef Py_ssize_t n_coming = ends[last] - self.end
        if min(n_leaving, n_coming) < 0 or 4 * (n_leaving + n_coming) > size:
            return 0
        cdef Problem core = rows_between(whole, self.start, self.end)
        # Each row that comes or goes moves the line by about one row, at random.
        cdef double share = DRIFT * sqrt(n_leaving + n_coming + 16.0) / size
        subsample(&core, core.m // 4, &self.sample)
        if choose_band(&self.sample.problem, line, share, &self.band) > 0.5:
            return 0
        if not self.band.reach > 0:
            return 0
        fold_rows(&core, &self.band, &self.shared)
        reserve(whole, &self.kept, n_leaving + self.shared.problem.m + n_coming)
        for i in range(n_leaving + self.shared.problem.m + n_coming):
            if i < n_leaving:
                j = self.origin + i
            elif i < n_leaving + self.shared.problem.m:
                j = self.start + self.shared.rows[i - n_leaving]
            else:
                j = self.end + i - n_leaving - self.shared.problem.m
            self.kept.rows[i] = j
            self.kept.x[i], self.kept.y[i] = whole.x[j], whole.y[j]
            if whole.w:
                self.kept.w[i] = whole.w[j]
        self.kept.problem.fold, self.kept.problem.m = self.shared.problem.fold, i + 1
        self.first = k
        return 0

    cdef bint solves(
        self, Py_ssize_t start, Py_ssize_t end, Options* o, Result* out
    ) except -1 nogil:
        """Solve the window from `start` to `end` within the band, and return whether
        that proves its line. The start is the line through the rows that `o` names.
        Rows are numbered as in the whole series."""
        cdef Py_ssize_t k, first = start - self.origin
        cdef Py_ssize_t stop = (
            self.start - self.origin + self.shared.problem.m + end - self.end
        )
        if not (0 <= first and start <= self.start and self.end <= end):
            return False
        if stop > self.kept.problem.m:
            return False
        cdef Problem p = rows_between(&self.kept.problem, first, stop)
        cdef const Py_ssize_t* rows = self.kept.rows + first
        cdef Options options = o[0]
        options.line.a, options.line.b = -1, -1
        for k in range(p.m):
            options.line.a = k if rows[k] == o.line.a else options.line.a
            options.line.b = k if rows[k] == o.line.b else options.line.b
        if min(options.line.a, options.line.b) < 0:
            options.start = TRIAL
        solve_directly(&p, &options, out)
        if not (out.status == OPTIMAL and out.rank == 2 and holds(&self.band, out)):
            return False
        out.lines[0].a, out.lines[0].b = rows[out.lines[0].a], rows[out.lines[0].b]
        return True


def solve_windows(
    x, y, w, tuple costs, const Py_ssize_t[::1] starts, const Py_ssize_t[::1] ends,
    Py_ssize_t min_rows, double[:, :] out,
):
    """Fit rows `starts[k]:ends[k]` for each k, continuing from the last window's basis.

    The rows must be finite, with positive weights. Unless they are all of ordinary
    size, every window starts afresh so that it can be rescaled.
    """
    cdef Problem whole = problem_of(x, y, w, costs), p
    cdef Solution solution = Solution()
    cdef Run run = Run()
    cdef Result* result = &solution.result
    cdef Options fresh, warm
    cdef Line last
    cdef bint ordinary = all_ordinary(&whole), is_warm = False, is_solved
    cdef Py_ssize_t k, start
    memset(&fresh, 0, sizeof(fresh))
    fresh.list_ties = True
    warm = fresh
    warm.start, warm.rule, run.last = WARM, BR, -1
    with nogil:
        for k in range(starts.shape[0]):
            start, p = starts[k], rows_between(&whole, starts[k], ends[k])
            allow_interrupt(p.m)
            result.status, is_solved = EMPTY, False
            if is_warm and p.m >= max(min_rows, <Py_ssize_t>LONG_WINDOW):
                if k > run.last:
                    run.begin(&whole, starts, ends, k, &last)
                warm.line = last
                if k >= run.first:
                    if not (is_solved := run.solves(start, ends[k], &warm, result)):
                        # A run that fails at once will hardly do better if begun again.
                        run.last = k if k > run.first + 4 else run.last
                        run.first, result.status = run.last + 1, EMPTY
            if p.m >= min_rows and not is_solved:
                if is_warm and start <= last.a < ends[k] and start <= last.b < ends[k]:
                    warm.line.a, warm.line.b = last.a - start, last.b - start
                    solve_checked(&p, &warm, result)
                if result.status != OPTIMAL:
                    solve_any_size(&p, &fresh, result)
            if is_warm := ordinary and has_line(result):
                last = result.lines[0]
                if not is_solved:
                    last.a, last.b = last.a + start, last.b + start
            store(result, p.m, out, k)
