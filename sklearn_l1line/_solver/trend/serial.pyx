"""How much serial correlation adds to the variance of a rank score.

The residuals are taken to be a monotone function of a Gaussian AR(1) series, to which
readings that share a date add noise of their own. Its correlations follow from those of
the residuals' signs (Sheppard's formula), and give those of "above the fit" at any lag
and any quantile. Where the slowest waves of the signs are clearly stronger than that
allows, they decide instead (Lazarus, Lewis, Stock and Watson, 2018). So does the slower
half of those waves in its turn, and so on: wet and dry years show only in a few.

The rows must be in order of x. Lags are counted in steps of x, so a gap is a gap
whether its rows hold NaN or are absent. A date is a value of x.
"""

from libc.math cimport INFINITY, M_PI, asin, cbrt, cos, fabs, floor, log, sin, sqrt

from ..common.selection cimport weighted_select


cdef enum:
    PROBE = 1000  # rows enough to find a typical step, or the share of gaps
    MAX_LAG = 2000
    MAX_WAVES = 100  # Student's t is then all but normal
    FEWEST_WAVES = 5  # with fewer, Student's t would leave the test no power
    BINS_A_WAVE = 8  # of rows, within which a wave counts as level

# At the largest phi, correlations have died away by MAX_LAG; which is to say, to this.
cdef double MAX_PHI = 0.995, NEGLIGIBLE = 1e-4
# Negative correlation can shrink the variance, but an estimate is not trusted below
# this.
cdef double LEAST_INFLATION = 0.25
# The waves decide if they are stronger at the 10% level; this is its normal quantile.
cdef double CLEARLY = 1.2816


# The correlations of two signs on one date and on neighbouring ones; the number of
# dates; and that of the readings on a typical row's date.
cdef struct Likeness:
    double same, next, dates, readings


cdef inline Py_ssize_t probed(Py_ssize_t k, Py_ssize_t m) noexcept nogil:
    """Return the k-th row of a probe among m rows. Steps of the golden ratio keep clear
    of any season."""
    cdef double turns = k * 0.6180339887498949
    return k if m <= PROBE else <Py_ssize_t>((turns - floor(turns)) * m)


cdef inline Py_ssize_t next_date(
    const double* x, Py_ssize_t m, Py_ssize_t i
) noexcept nogil:
    """The first row after row i's date."""
    cdef Py_ssize_t step = 1
    while i + 1 < m and x[i + 1] == x[i]:
        step = step if i + step < m and x[i + step] == x[i] else 1
        i, step = i + step, 2 * step
    return i + 1


cdef double usual_step(const double* x, Py_ssize_t m) noexcept nogil:
    """The lower quartile of the steps of x, which holds even if half the rows are
    gone."""
    cdef double[PROBE] steps, ones
    cdef double[2 * PROBE] scratch
    cdef Py_ssize_t i, j, k, n = 0, n_least = 0
    cdef double least = INFINITY
    for k in range(min(m - 1, <Py_ssize_t>PROBE)):
        i = probed(k, m - 1)
        if (j := next_date(x, m, i)) < m:
            steps[n], ones[n], n = x[j] - x[i], 1, n + 1
            least = min(least, x[j] - x[i])
    for k in range(n):
        n_least += steps[k] == least
    if 4 * n_least >= n:  # as for most records, which spares the selection
        return least if n else x[m - 1] - x[0]
    return weighted_select(steps, ones, n, 0.25 * n, scratch)


cdef inline Py_ssize_t lag_of(double run, double step) noexcept nogil:
    """Months of 28 to 31 days are all one step."""
    return 1 if run < 1.5 * step else <Py_ssize_t>min(run / step + 0.5, 2.0 * MAX_LAG)


cdef Likeness likeness_of(
    const double* x, Py_ssize_t m, const float* signs, double step
) noexcept nogil:
    """Measure how alike the signs are on one date, and on neighbouring dates."""
    cdef double total = 0, squares = 0, own, last = 0, n, n_last = 0, dates = 0
    cdef double same = 0, counts = 0, weighted = 0, products = 0, pairs = 0, ends = 0
    cdef Py_ssize_t i = 0, first
    while i < m:
        first, own = i, 0
        while i < m and x[i] == x[first]:
            own, squares = own + signs[i], squares + <double>signs[i] * signs[i]
            i += 1
        n, total, dates = i - first, total + own, dates + 1
        same, counts, weighted = same + own * own, counts + n * n, weighted + n * own
        if first and x[first] - x[first - 1] < 1.5 * step:
            products, pairs = products + own * last, pairs + n * n_last
            ends += own * n_last + last * n
        last, n_last = own, n
    cdef double mean = total / m, variance = squares / m - mean * mean
    cdef Likeness found = Likeness(1, 0, dates, counts / m)
    # Signs that are all the same, but for rounding, show no correlation.
    if not variance > 1e-9 * squares / m:
        return found
    if counts > m:
        same = (same - squares - 2 * mean * (weighted - total)) / (counts - m)
        found.same = min(max((same + mean * mean) / variance, 0.0), 1.0)
    if pairs:
        found.next = ((products - mean * ends) / pairs + mean * mean) / variance
        # Taking off a fitted line lowers that of the dates' means by about 3 / dates.
        found.next += 3 / dates * (found.same + (1 - found.same) / found.readings)
    return found


cdef inline double of_signs(double rho, const double[::1] curve) noexcept nogil:
    """Convert the correlation rho of two normal values to that of their being above the
    fit."""
    cdef double place = (asin(rho) / M_PI + 0.5) * (curve.shape[0] - 1)
    cdef Py_ssize_t k = min(<Py_ssize_t>place, curve.shape[0] - 2)
    return curve[k] + (place - k) * (curve[k + 1] - curve[k])


cdef double of_normals(
    double r, bint is_median, const double[::1] curve
) noexcept nogil:
    """Convert the correlation r of two signs to that of the normal values behind them:
    the inverse of `of_signs`. In a tail, signs are hardly ever much less alike than by
    chance, so a negative r is converted as at the median."""
    cdef Py_ssize_t k = curve.shape[0] // 2
    if is_median or not 0 < r < 1:
        return sin(M_PI / 2 * min(max(r, -1.0), 1.0))
    while k < curve.shape[0] - 2 and curve[k + 1] < r:
        k += 1
    cdef double place = k + min((r - curve[k]) / (curve[k + 1] - curve[k]), 1.0)
    return sin(M_PI * (place / (curve.shape[0] - 1) - 0.5))


cdef void find_runs(
    const double* x, Py_ssize_t m, double step, double* places, double* ends
) noexcept nogil:
    """Put each row's place, in steps of x, in `places`. A run of rows shares a date, or
    has one row on each of some dates in a row; `ends` gets the last row of the run that
    starts at each."""
    cdef Py_ssize_t i
    cdef double lag, later = -1
    places[0], ends[m - 1] = 0, m - 1
    for i in range(1, m):
        places[i] = places[i - 1] + (x[i] > x[i - 1]) * lag_of(x[i] - x[i - 1], step)
    for i in range(m - 2, -1, -1):
        lag = places[i + 1] - places[i]
        ends[i] = i if lag > 1 else (ends[i + 1] if lag == later else i + 1)
        later = lag


cdef double inflation_of(
    const double* x, Py_ssize_t m, double step, double same, double rho, double phi,
    const double[::1] curve, double* space,
) noexcept nogil:
    """Return how many times serial correlation inflates the score's variance: 1 plus
    twice the mean sum of a row's correlations with later rows.

    The normal values have the correlation `same` at lag 0 and `rho` at lag 1, which
    then falls by the factor `phi` at each lag.
    """
    cdef double[MAX_LAG + 2] below  # the sum of the correlations at lesser lags
    cdef double* places = space
    cdef double* ends = space + m
    cdef double total = 0
    cdef Py_ssize_t i, j, k, lag, size, n = min(m, <Py_ssize_t>PROBE), reach = 0
    find_runs(x, m, step, places, ends)
    if fabs(phi) > NEGLIGIBLE:
        reach = min(<Py_ssize_t>(log(NEGLIGIBLE) / log(fabs(phi))), <Py_ssize_t>MAX_LAG)
    reach = min(reach, <Py_ssize_t>places[m - 1])
    below[0], below[1] = 0, of_signs(same, curve)
    for lag in range(1, reach + 1):
        below[lag + 1], rho = below[lag] + of_signs(rho, curve), rho * phi
    for k in range(n):
        i = probed(k, m)
        j = i + 1
        while j < m and (lag := <Py_ssize_t>(places[j] - places[i])) <= reach:
            size = <Py_ssize_t>ends[j] + 1 - j
            if places[j + size - 1] == places[j]:
                total += size * (below[lag + 1] - below[lag])
            else:
                total += below[min(lag + size, reach + 1)] - below[lag]
            j += size
    return max(1 + 2 * total / n, LEAST_INFLATION)


cdef void power_of_waves(
    const double* x, Py_ssize_t m, const float* signs, Py_ssize_t count, double* out
) noexcept nogil:
    """out[k] is the mean power of the k slowest cosines, over that of white noise. The
    first cosine is left out, since the fitted slope has taken it."""
    cdef double[MAX_WAVES + 2] sums
    cdef Py_ssize_t i = 0, j, k, first, bins = min(BINS_A_WAVE * (count + 1), m)
    cdef double total = 0, squares = 0, own, mean, turn, before, wave, power = 0
    for j in range(m):
        total, squares = total + signs[j], squares + <double>signs[j] * signs[j]
    mean = total / m
    for j in range(count + 2):
        sums[j] = 0
    for k in range(1, bins + 1):
        first, own = i, 0
        i = max(i, next_date(x, m, k * m // bins - 1))  # a date is never split
        for j in range(first, i):
            own += signs[j] - mean
        before, wave = 1, cos(M_PI * (first + i) / (2 * m))
        turn = 2 * wave
        for j in range(2, count + 2):
            before, wave = wave, turn * wave - before
            sums[j] += own * wave
    for k in range(1, count + 1):
        power += 2 * sums[k + 1] * sums[k + 1]
        out[k] = power / k / (squares - total * mean) if power > 1e-9 * squares else 0


cdef inline double clear_excess(Py_ssize_t count) noexcept nogil:
    """Return the 90% quantile of chi-squared over its `count` degrees of freedom
    (Wilson and Hilferty, 1931)."""
    cdef double spread = 2 / (9.0 * count)
    return (1 - spread + CLEARLY * sqrt(spread)) ** 3


cdef Memory memory_of(
    const double* x, Py_ssize_t m, const float* about_median, const float* about_fit,
    const double[::1] curve, double* space,
) noexcept nogil:
    """Estimate a series' lag-1 correlation, and how much it inflates the score's
    variance. This uses the signs of the residuals about the median's fit, which tell
    the most; or, if those are NULL, the signs about the fit itself.

    `curve` holds the correlation of "above the fit" for even steps of arcsin(rho), from
    -pi/2 to pi/2. `space` holds 2 m.
    """
    cdef double step = usual_step(x, m)
    cdef bint is_median = about_median != NULL
    cdef Likeness like = likeness_of(
        x, m, about_median if is_median else about_fit, step
    )
    cdef double same = of_normals(like.same, is_median, curve)
    cdef double of_mean = same + (1 - same) / like.readings  # the variance of a date's
    cdef double phi = of_normals(like.next, is_median, curve) / of_mean
    phi = min(max(phi, -MAX_PHI), MAX_PHI)
    cdef Memory found = Memory(
        phi, inflation_of(x, m, step, same, phi * of_mean, phi, curve, space), 0
    )
    cdef Py_ssize_t count = <Py_ssize_t>min(
        cbrt(like.dates) ** 2 / 4, <double>MAX_WAVES
    )
    if count < 2:
        return found
    cdef double[MAX_WAVES + 1] power
    power_of_waves(x, m, about_fit, count, power)
    while True:
        if power[count] > clear_excess(count) * found.inflation:
            found = Memory(phi, power[count], count)
        if count <= FEWEST_WAVES:
            return found
        count = max(count // 2, <Py_ssize_t>FEWEST_WAVES)
