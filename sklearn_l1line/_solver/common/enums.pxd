# Declared here once: Cython makes each of them a Python enumeration too.

cpdef enum Rule:
    BRSL
    BR
    WM
    RESTART

cpdef enum Start:
    AUTO
    L2
    TRIAL  # a cold start is the trial solution zero
    WARM  # from a given basis

cpdef enum Scale:
    AS_GIVEN
    BALANCED
    INTERCEPT_FIRST
    SLOPE_FIRST

cpdef enum Status:
    OPTIMAL
    UNPROVEN  # rounding prevented a proof; the fit is the best one reached
    INVALID  # a value is not finite, or a weight is negative
    EMPTY  # no row has weight
    OUTSIDE  # the objective falls without end along an edge: rows are missing
    EXTREME  # the values span more than float64 can work with
