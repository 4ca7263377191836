"""The chance of `length` successes in a row among independent trials, and of no such run.

De Moivre's alternating sum serves where few runs are expected. Elsewhere a run is likely, so the small chance of none
is found first: from the dominant root of its recurrence if the other roots' terms are negligible, or else as a sum of
non-negative terms over the number of losses. No route's cost grows with `trials` or `length` beyond a fixed bound.
"""

cimport numpy as cnp
from cpython.exc cimport PyErr_CheckSignals
from libc.math cimport M_PI, exp, expm1, fabs, log, log1p, pow, sin
from libc.stdint cimport int64_t

from fastppp._ext.cpu cimport adopt_vector_path

import numpy as np


cdef extern from "burst/burst.h" nogil:
    enum:
        MOST_TERMS "FP_MOST_TERMS"
    const double UNRESOLVED "FP_UNRESOLVED"
    ctypedef struct Series "fp_series":
        int64_t trials, length
        int terms
        double lead[MOST_TERMS]
        double tail[MOST_TERMS]
    bint fp_de_moivre "FP_CHOOSE(fp_de_moivre)"(
        const Series *series, const double *p, int64_t count, bint complement, double *out
    )
    void fp_sum_over_losses "FP_CHOOSE(fp_sum_over_losses)"(const double *ways, int trials, double *p, int64_t count)


cnp.import_array()
adopt_vector_path()

cdef enum:
    MOST_TABULATED = 128  # trials for which a table of arrangements is quicker than the root
    MOST_SPANS = 256  # of trials // length; past it, the other roots matter only where the result underflows
    BLOCK = 512
    VALUES_BETWEEN_SIGNALS = 1 << 14

cdef struct Root:
    double log_value
    double log_weight  # the chance of no run tends to weight * value^(trials + 1)

cdef object float64 = np.float64
cdef tuple INTEGERS = (int, np.int64, np.int32)


cdef void de_moivre_series(Series *series, int64_t trials, int64_t length) noexcept nogil:
    """De Moivre's coefficients, ±C(trials - (l + 1) length, l or l + 1), over that power of `trials`."""
    cdef int64_t free = trials - length
    cdef double per_trial = 1.0 / trials, per_factorial = 1, lead
    cdef int term = 0, factor
    series.trials, series.length = trials, length
    while term < MOST_TERMS and free >= term:
        lead = per_factorial
        for factor in range(term):
            lead *= (free - factor) * per_trial
        series.lead[term] = lead
        series.tail[term] = lead * ((free - term) * per_trial) / (term + 1)
        term += 1
        per_factorial /= -term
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
    else:
        root = root_near_one(p, length) if (length + 1.0) * (1 - p) > 2 else root_near_p(p, length)
        log_none = root.log_weight + (trials + 1.0) * root.log_value
        log_scale = 0 if complement else log_none  # one minus it needs only absolute accuracy
        if trials // length > MOST_SPANS or log_scale + log_other_roots(root, trials, length) < -40:
            none = exp(log_none)
        else:
            none = no_run_by_losses(p, trials, length)
    return none if complement else 1 - none


cdef void resolve_from_table(
    const double *table, int trials, const double *p, int count, bint complement, double *out
) noexcept nogil:
    cdef double values[BLOCK]
    cdef int places[BLOCK]
    cdef int found = 0, i
    for i in range(count):
        values[found], places[found] = p[i], i
        found += out[i] == UNRESOLVED
    fp_sum_over_losses(table, trials, values, found)
    for i in range(found):
        out[places[i]] = values[i] if complement else 1 - values[i]


cdef void run_chances(
    const double *p, int64_t count, int64_t trials, int64_t length, bint complement, double *out
) noexcept nogil:
    cdef Series series
    cdef double table[MOST_TABULATED + 1]
    cdef bint tabulated = False
    cdef int64_t block, first, size, i
    if length > trials:
        for i in range(count):
            out[i] = complement
        return
    de_moivre_series(&series, trials, length)
    for block in range((count + BLOCK - 1) // BLOCK):
        first = block * BLOCK
        size = min(<int64_t> BLOCK, count - first)
        if not fp_de_moivre(&series, p + first, size, complement, out + first):
            continue
        if trials <= MOST_TABULATED:
            if not tabulated:
                tabulate(trials, length, table)
                tabulated = True
            resolve_from_table(table, trials, p + first, size, complement, out + first)
        else:
            for i in range(first, first + size):
                if out[i] == UNRESOLVED:
                    out[i] = chance_if_likely(p[i], trials, length, complement)


cdef double run_chance(double p, int64_t trials, int64_t length, bint complement) noexcept nogil:
    cdef double chance
    run_chances(&p, 1, trials, length, complement, &chance)
    return chance


cdef object small_array_chances(cnp.ndarray p, int64_t trials, int64_t length, bint complement):
    cdef int64_t count = cnp.PyArray_SIZE(p), i
    cdef const double *values = <const double *> p.data
    cdef cnp.ndarray out
    if not (p.ndim and count <= BLOCK and cnp.PyArray_TYPE(p) == cnp.NPY_FLOAT64 and cnp.PyArray_ISCARRAY_RO(p)):
        return None
    for i in range(count):
        if not 0 <= values[i] <= 1:
            return None
    out = cnp.PyArray_EMPTY(p.ndim, p.shape, cnp.NPY_FLOAT64, 0)
    with nogil:
        run_chances(values, count, trials, length, complement, <double *> out.data)
    return out


def small_chances(p, trials, length, bint complement):
    """The result of a small call whose arguments are valid and need no converting, or else None."""
    cdef int64_t count, run
    if type(trials) not in INTEGERS or type(length) not in INTEGERS:
        return None
    try:
        count, run = trials, length
    except OverflowError:
        return None
    if count < 0 or run < 1:
        return None
    if isinstance(p, float) and 0 <= <double> p <= 1:
        return float64(run_chance(p, count, run, complement))
    return small_array_chances(p, count, run, complement) if cnp.PyArray_CheckExact(p) else None


def fill_chances(cnp.ndarray p, cnp.ndarray trials, cnp.ndarray length, bint complement, cnp.ndarray out):
    """Fill `out`. All are C-contiguous, and each value of `trials` and `length` serves one stretch of `p`."""
    cdef int64_t total = cnp.PyArray_SIZE(p), done = 0, next_check, row, count
    cdef int64_t width = total // max(1, cnp.PyArray_SIZE(trials))
    while done < total:
        next_check = min(total, done + VALUES_BETWEEN_SIGNALS)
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
