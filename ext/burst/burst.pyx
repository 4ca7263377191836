"""The chance of `length` successes in a row among independent trials, and of no such run.

De Moivre's alternating sum serves where few runs are expected. Elsewhere a run is likely, so the small chance of none
is found first: from the dominant root of its recurrence if the other roots' terms are negligible, or else as a sum of
non-negative terms over the number of losses. Where only one minus that chance is wanted, absolute accuracy is enough,
and burst.c finds the root in vectors. For short runs in few trials it is quicker still to expand de Moivre's sum about
another point, where nothing cancels. No route's cost grows with `trials` or `length` beyond a fixed bound.
"""

cimport numpy as cnp
from cpython.exc cimport PyErr_CheckSignals
from libc.math cimport M_PI, exp, expm1, fabs, log, log1p, pow, sin
from libc.stdint cimport INT64_MAX, int64_t
from libc.string cimport memcpy, memset

from fastppp._ext.cpu cimport adopt_vector_path

import numpy as np


cdef extern from "burst/burst.h" nogil:
    enum:
        MOST_TERMS "FP_MOST_RUN_TERMS"
    const double MOST_EXPECTED_RUNS "FP_MOST_EXPECTED_RUNS"
    const double UNRESOLVED "FP_UNRESOLVED"
    ctypedef enum Fallback "fp_fallback":
        FP_STILL_THE_SUM
        FP_DOMINANT_ROOT
        FP_THE_CALLER
    ctypedef struct Series "fp_series":
        int64_t trials, length
        bint complement
        Fallback fallback
        int terms
        double centre
        double lead[MOST_TERMS]
        double tail[MOST_TERMS]
    bint are_probabilities "FP_CHOOSE(fp_are_probabilities)"(const double *, int64_t)
    # AVX2 and AVX-512 give the same bits, and the wider vectors pay only on many values.
    bint de_moivre_few "FP_CHOOSE(fp_de_moivre)"(const Series *, const double *, int64_t, double *)
    bint de_moivre_many "FP_CHOOSE_WIDEST(fp_de_moivre)"(const Series *, const double *, int64_t, double *)
    void sum_over_losses_few "FP_CHOOSE(fp_sum_over_losses)"(const double *, int, double *, int64_t)
    void sum_over_losses_many "FP_CHOOSE_WIDEST(fp_sum_over_losses)"(const double *, int, double *, int64_t)


cnp.import_array()
adopt_vector_path()

cdef enum:
    MOST_TABULATED = 128  # trials for which a table of arrangements, or a centred sum, is quicker than the root
    MOST_SPANS = 256  # of trials // length; past it, the other roots matter only where the result underflows
    # Up to so many trials for each of (length + 1/2), the terms of de Moivre's sum add up to less than 100 in size,
    # whatever p is. With more, the dominant root alone is within rounding of 1.
    MOST_SPANS_SUMMED = 16
    CENTRED_ROWS = 2 * MOST_TABULATED // MOST_SPANS_SUMMED  # more than length + 1, for any run that needs a centre
    MOST_SQUARED_TRIALS = 4096  # a power found by squaring loses up to a rounding for each trial
    MANY_VALUES = 64
    BLOCK = 512
    VALUES_BETWEEN_SIGNALS = 1 << 14
    SLOW_VALUES_BETWEEN_SIGNALS = 1 << 10  # where a value may need a sum over its losses
    LOG_OF_UNDERFLOW = -760
    MOST_UNCHECKED_SIZE = 1 << 22  # a larger result is left to Python, which checks that it will fit

cdef struct Root:
    double log_value
    double log_weight  # the chance of no run tends to weight * value^(trials + 1)

cdef object float64 = np.float64
cdef tuple INTEGERS = (int, np.int64, np.int32)


cdef inline bint cancels_little(int64_t trials, int64_t length) noexcept nogil:
    return trials <= MOST_SPANS_SUMMED * (length + 0.5)


cdef Fallback fallback_for(int64_t trials, int64_t length, bint complement) noexcept nogil:
    if complement:
        return FP_THE_CALLER
    if cancels_little(trials, length) or trials <= MOST_TABULATED:
        return FP_STILL_THE_SUM
    return FP_DOMINANT_ROOT if trials <= MOST_SQUARED_TRIALS else FP_THE_CALLER


cdef void prepare_series(Series *series, int64_t trials, int64_t length, bint complement) noexcept nogil:
    series.trials = trials
    series.length = length
    series.complement = complement
    series.fallback = fallback_for(trials, length, complement)
    if series.fallback == FP_STILL_THE_SUM and not cancels_little(trials, length):
        centred_coefficients(series, trials, length)
    else:
        de_moivre_coefficients(series, trials, length)


cdef void centred_coefficients(Series *series, int trials, int length) noexcept nogil:
    """De Moivre's sum about the greatest value that c = q p^length can take. There all its terms have one sign.

    The chance of a run is p^length (β[trials - length] + q Σ β[t]), over t < trials - length. Each β is a polynomial in
    c, with β[t] = 1 up to t = length, and then β[t] = β[t - 1] - c β[t - length - 1].
    """
    cdef double recent[CENTRED_ROWS][MOST_TERMS]  # β[t] is in row t % CENTRED_ROWS
    cdef int span = length + 1, last = trials - length, t, term, degree = 0
    cdef double greatest = pow(<double> length / span, length) / span, per_trial = 1.0 / trials
    cdef double *row = recent[length]
    cdef const double *previous
    cdef const double *earlier
    series.centre = trials * greatest
    series.terms = last // span + 1
    for t in range(CENTRED_ROWS):
        memset(recent[t], 0, series.terms * sizeof(double))
        recent[t][0] = 1
    memset(series.tail, 0, series.terms * sizeof(double))
    series.tail[0] = length * per_trial
    for t in range(span, last + 1):
        if t == (degree + 1) * span:
            degree += 1
        previous = row
        earlier = recent[(t - span) % CENTRED_ROWS]
        row = recent[t % CENTRED_ROWS]
        series.tail[0] += previous[0] * per_trial
        row[0] = previous[0] - greatest * earlier[0]
        for term in range(1, degree + 1):
            series.tail[term] += previous[term] * per_trial
            row[term] = previous[term] - greatest * earlier[term] - per_trial * earlier[term - 1]
    memcpy(series.lead, row, series.terms * sizeof(double))


cdef void de_moivre_coefficients(Series *series, int64_t trials, int64_t length) noexcept nogil:
    """±C(trials - (l + 1) length, l or l + 1), over that power of `trials`."""
    cdef int64_t free = trials - length
    cdef double per_trial = 1.0 / trials, per_factorial = 1, greatest_power = 1, lead
    cdef int term = 0, factor
    series.centre = 0
    while term < MOST_TERMS and free >= term:
        lead = per_factorial
        for factor in range(term):
            lead *= (free - factor) * per_trial
        if series.fallback != FP_STILL_THE_SUM and fabs(lead) * greatest_power < 1e-18:
            break  # the remaining terms are lost in rounding wherever the sum is used
        series.lead[term] = lead
        series.tail[term] = lead * ((free - term) * per_trial) / (term + 1)
        term += 1
        per_factorial /= -term
        greatest_power *= MOST_EXPECTED_RUNS
        free -= length
    series.terms = term


cdef void add_loss(
    double *ways, int losses, int64_t trials, int64_t length, double same_weight, double shorter_weight
) noexcept nogil:
    """Step `ways[j]`, the run-free sequences of `trials % length + j * length` trials, from `losses - 1` to `losses`.

    These counts are a discrete B-spline, and this is its recurrence, all of whose terms are non-negative:
    f W(f, t) = (t - f + 1) W(f - 1, t) + ((f + 1) length - t + f - 1) W(f - 1, t - length).
    """
    cdef int64_t rest = trials % length
    cdef double span = length, same = rest - losses + 1, shorter = <double> (length - rest) + (losses - 1)
    cdef int j
    same_weight /= losses
    shorter_weight /= losses
    for j in range(<int> min(trials // length, losses), 0, -1):
        ways[j] = (
            (same + j * span) * same_weight * ways[j] + (shorter + (losses - j) * span) * shorter_weight * ways[j - 1]
        )
    ways[0] *= same * same_weight


cdef void start_ways(double *ways, int spans, double lossless) noexcept nogil:
    cdef int j
    ways[0] = lossless
    for j in range(1, spans + 1):
        ways[j] = 0


cdef void tabulate(int trials, int length, double *table) noexcept nogil:
    """`table[f]` is the number of sequences with f losses and no run."""
    cdef double ways[MOST_TABULATED + 1]
    cdef int spans = trials // length, losses
    start_ways(ways, spans, 1)
    table[0] = 0
    for losses in range(1, trials + 1):
        add_loss(ways, losses, trials, length, 1, 1)
        table[losses] = ways[spans]


cdef double no_run_by_losses(double p, int64_t trials, int64_t length) noexcept nogil:
    cdef double ways[MOST_SPANS + 1]
    cdef int spans = trials // length, losses = 0
    cdef double q = 1 - p, one_short_of_run = pow(p, length - 1), total = 0
    cdef double headroom = 1e250  # keeps the early terms of a tiny result from underflowing
    start_ways(ways, spans, headroom * pow(p, trials % length))
    while losses <= spans or ways[spans] > 1e-17 * total:
        losses += 1
        add_loss(ways, losses, trials, length, q / p, q * one_short_of_run)
        total += ways[spans]
    return total / headroom


cdef Root root_near_one(double p, double length) noexcept nogil:
    """Newton's method on gap (1 - gap)^length = q p^length, for the root 1 - gap, where that is well above p."""
    cdef double q = 1 - p, target = q * pow(p, length), gap = target, step
    for _ in range(50):
        step = (target * exp(-length * log1p(-gap)) - gap) * (1 - gap) / (1 - (length + 1) * gap)
        gap += step
        if fabs(step) <= 1e-9 * gap:
            break
    return Root(log1p(-gap), log((1 - gap / q) / (1 - (length + 1) * gap)))


cdef double tilted_mean(double z, double expm1_z) noexcept nogil:
    """The mean of the density proportional to exp(z x) on [0, 1]."""
    cdef double square = z * z
    if fabs(z) < 0.1:
        return 0.5 + z * (1.0 / 12 - square * (1.0 / 720 - square * (1.0 / 30240 - square / 1209600)))
    return 1 + 1 / expm1_z - 1 / z


cdef Root root_near_p(double p, double length) noexcept nogil:
    """Newton's method on log(q / p Σ exp(j y)) = 0, over j = 1 … length, for the root p exp(-y).

    This form has the spurious root p divided out, so it stays well conditioned where the two meet.
    """
    cdef double q = 1 - p, y = -log(q / p * length) / (0.5 * (length + 1)), expm1_y, expm1_total, mean = 1, step = 1
    cdef bint converged
    for _ in range(50):
        converged = fabs(step) * length <= 1e-13 * (1 + fabs(y) * length)
        expm1_y, expm1_total = expm1(y), expm1(length * y)
        mean = length * tilted_mean(length * y, expm1_total) + 1 - tilted_mean(y, expm1_y)
        step = log(q / p * (1 + expm1_y) * (expm1_total / expm1_y if expm1_y else length)) / mean
        y -= step
        if converged:
            break
    return Root(log(p) - y, -log(q * mean))


cdef double log_other_roots(Root root, double trials, double length) noexcept nogil:
    """About the log of the next root's share of the result. That root lies at an angle of over 2π / length."""
    cdef double gap = -expm1(root.log_value), chord = 2 * sin(M_PI / length) / gap
    return -0.5 * trials / length * log1p((1 - gap) * chord * chord)


cdef double chance_if_likely(double p, int64_t trials, int64_t length, bint complement) noexcept nogil:
    cdef double none, log_none, log_scale
    cdef Root root
    if p == 1 or length == 1:
        none = exp(trials * log1p(-p))
    elif (trials // length) * log1p(-pow(p, length)) < LOG_OF_UNDERFLOW:
        none = 0  # it needs a loss in every span, and that alone is too unlikely for a float
    else:
        root = root_near_one(p, length) if (length + 1.0) * (1 - p) > 2 else root_near_p(p, length)
        log_none = root.log_weight + (trials + 1.0) * root.log_value
        log_scale = 0 if complement else log_none  # one minus it needs only absolute accuracy
        if trials // length > MOST_SPANS or log_scale + log_other_roots(root, trials, length) < -40:
            none = exp(log_none)
        else:
            none = no_run_by_losses(p, trials, length)
    return none if complement else 1 - none


cdef void no_runs_from_table(const double *table, int trials, const double *p, int count, double *out) noexcept nogil:
    """Fill in the unresolved values of `out`."""
    cdef double values[BLOCK]
    cdef int places[BLOCK]
    cdef int found = 0, i
    for i in range(count):
        values[found] = p[i]
        places[found] = i
        found += out[i] == UNRESOLVED
    if found < MANY_VALUES:
        sum_over_losses_few(table, trials, values, found)
    else:
        sum_over_losses_many(table, trials, values, found)
    for i in range(found):
        out[places[i]] = values[i]


cdef void run_chances(
    const double *p, int64_t count, int64_t trials, int64_t length, bint complement, double *out
) noexcept nogil:
    cdef Series series
    cdef double table[MOST_TABULATED + 1]
    cdef bint tabulated = False, unresolved
    cdef int64_t block, first, size, i
    if length > trials:
        for i in range(count):
            out[i] = complement
        return
    prepare_series(&series, trials, length, complement)
    for block in range((count + BLOCK - 1) // BLOCK):
        first = block * BLOCK
        size = min(<int64_t> BLOCK, count - first)
        if size < MANY_VALUES:
            unresolved = de_moivre_few(&series, p + first, size, out + first)
        else:
            unresolved = de_moivre_many(&series, p + first, size, out + first)
        if not unresolved:
            continue
        if trials <= MOST_TABULATED:  # so few trials leave only the complement unresolved
            if not tabulated:
                tabulate(trials, length, table)
                tabulated = True
            no_runs_from_table(table, trials, p + first, size, out + first)
        else:
            for i in range(first, first + size):
                if out[i] == UNRESOLVED:
                    out[i] = chance_if_likely(p[i], trials, length, complement)


cdef double run_chance(double p, int64_t trials, int64_t length, bint complement) noexcept nogil:
    cdef double chance
    run_chances(&p, 1, trials, length, complement, &chance)
    return chance


cdef inline int64_t values_between_signals(bint complement, int64_t trials) noexcept nogil:
    return SLOW_VALUES_BETWEEN_SIGNALS if complement and trials > MOST_TABULATED else VALUES_BETWEEN_SIGNALS


cdef bint is_plain_array(value) noexcept:
    """Whether the loops can read it in place."""
    return (
        cnp.PyArray_CheckExact(value)
        and cnp.PyArray_NDIM(value) > 0
        and cnp.PyArray_TYPE(value) == cnp.NPY_FLOAT64
        and cnp.PyArray_ISCARRAY_RO(value)
    )


cdef bint is_plain_result(out, cnp.ndarray p) noexcept:
    """Whether the loops can write the chances for `p` straight into it."""
    if not (is_plain_array(out) and cnp.PyArray_ISWRITEABLE(out) and cnp.PyArray_SAMESHAPE(out, p)):
        return False
    cdef size_t source = <size_t> p.data, target = <size_t> cnp.PyArray_DATA(out), size = cnp.PyArray_NBYTES(p)
    return source + size <= target or target + size <= source


cdef object plain_array_chances(cnp.ndarray p, int64_t trials, int64_t length, bint complement, cnp.ndarray out):
    cdef const double *values = <const double *> p.data
    cdef double *chances = <double *> out.data
    cdef int64_t left = cnp.PyArray_SIZE(p), count
    if not are_probabilities(values, left):
        return None
    while left:
        count = min(left, values_between_signals(complement, trials))
        with nogil:
            run_chances(values, count, trials, length, complement, chances)
        PyErr_CheckSignals()
        values += count
        chances += count
        left -= count
    return out


def plain_chances(p, trials, length, bint complement, out):
    """The result of a call whose arguments are valid and need no converting, or else None."""
    cdef int64_t count, run
    cdef cnp.ndarray values
    if type(trials) not in INTEGERS or type(length) not in INTEGERS:
        return None
    try:
        count, run = trials, length
    except OverflowError:
        return None
    if count < 0 or run < 1:
        return None
    if out is None and isinstance(p, float) and 0 <= <double> p <= 1:
        return float64(run_chance(p, count, run, complement))
    if not is_plain_array(p):
        return None
    values = p
    if out is None and cnp.PyArray_SIZE(values) <= MOST_UNCHECKED_SIZE:
        out = cnp.PyArray_EMPTY(values.ndim, values.shape, cnp.NPY_FLOAT64, 0)
    if not is_plain_result(out, values):
        return None
    return plain_array_chances(values, count, run, complement, out)


def fill_chances(cnp.ndarray p, cnp.ndarray trials, cnp.ndarray length, bint complement, cnp.ndarray out):
    """Fill `out`. All are C-contiguous, and each value of `trials` and `length` serves one stretch of `p`."""
    cdef int64_t total = cnp.PyArray_SIZE(p), done = 0, next_check, row, count
    cdef int64_t width = total // max(1, cnp.PyArray_SIZE(trials))
    while done < total:
        next_check = min(total, done + values_between_signals(complement, INT64_MAX))
        with nogil:
            while done < next_check:
                row = done // width
                count = min(next_check, (row + 1) * width) - done
                run_chances(
                    <const double *> p.data + done,
                    count,
                    (<const int64_t *> trials.data)[row],
                    (<const int64_t *> length.data)[row],
                    complement,
                    <double *> out.data + done,
                )
                done += count
        PyErr_CheckSignals()
