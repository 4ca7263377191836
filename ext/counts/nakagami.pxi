# The chance that a packet arrives under Nakagami fading of whole order m.
#
# It arrives if a count stays below m. Noise adds Poisson(m·ν) to the count, and each active interferer with odds s adds
# NegativeBinomial(m, s / (1 + s)). The law of the count below m and the mass that has passed m are both sums of
# non-negative terms.

import numpy as np

from cpython.ref cimport PyObject
from libc.math cimport exp, isinf, log, log1p

from fastppp._ext.interrupts cimport InterruptCheck, count_work
from fastppp._ext.scratch cimport new_doubles

cdef double NEGLIGIBLE = 1e-20  # of the chance of failure; a term that is left out changes either tail by no more
cdef double TINY = 1e-290


cdef struct Count:
    # The chances of 0 ... top, and of m or more. Those in between are negligible.
    double *chances
    int top
    double passed


cdef void fill_law(Count *count, int m, int peak, double log_peak, double rate, double p, double cutoff) noexcept nogil:
    """A law in which the chance of k + 1 is (rate + p·k) / (k + 1) times that of k. `peak` is likeliest below m."""
    cdef double *chances = count.chances
    cdef double term = exp(log_peak), least = max(cutoff * term, TINY), total = term
    cdef int k
    chances[peak] = term
    for k in range(peak, 0, -1):
        chances[k - 1] = chances[k] * k / (rate + p * (k - 1)) if chances[k] > TINY else 0
        total += chances[k - 1]
    k = peak
    while k < m - 1 and term > least:
        term *= (rate + p * k) / (k + 1)
        k += 1
        chances[k] = term
        total = total + term
    count.top = k
    count.passed = 1 - total if total < 0.5 else 0
    while total >= 0.5 and k >= m - 1 and term > max(1e-17 * count.passed, TINY):
        term *= (rate + p * k) / (k + 1)
        k += 1
        count.passed += term


cdef void fill_passed(Count *count) noexcept nogil:
    count.chances[0] = 0
    count.top = 0
    count.passed = 1


cdef void fill_noise(Count *count, int m, double nu, const double *log_factorials) noexcept nogil:
    cdef double mean = m * nu
    if isinf(mean):
        fill_passed(count)
        return
    cdef int peak = <int>min(mean, m - 1.0)
    fill_law(count, m, peak, (peak * log(mean) - log_factorials[peak] if peak else 0) - mean, mean, 0, 0)


cdef void fill_interferer(Count *count, int m, double odds, const double *log_ways, double cutoff) noexcept nogil:
    if isinf(odds):
        fill_passed(count)
        return
    cdef int peak = <int>((m - 1) * min(odds, 1.0))
    cdef double p = odds / (1 + odds), log_ratio = log_ways[peak] - peak * log1p(1 / odds) if peak else 0
    fill_law(count, m, peak, log_ratio - m * log1p(odds), m * p, p, cutoff)


cdef void add_laws(
    Count *count, const Count *other, double chance, int m, double cutoff, double **spare
) noexcept nogil:
    """With probability `chance`, add `other` to `count`, whose storage is swapped with `spare`."""
    cdef double *old = count.chances
    cdef double *new = spare[0]
    cdef int top = min(count.top + other.top, m - 1), j, k
    cdef double at_least = other.passed, passing = 0, weight, largest = 0
    for k in range(count.top + 1):
        if m - k <= other.top:
            at_least += other.chances[m - k]
        passing += old[k] * at_least
        new[k] = (1 - chance) * old[k]
    for k in range(count.top + 1, top + 1):
        new[k] = 0
    for j in range(other.top + 1):
        weight = chance * other.chances[j]
        for k in range(min(count.top, top - j) + 1):
            new[j + k] += weight * old[k]
    for k in range(top + 1):
        new[k] = new[k] if new[k] > TINY else 0
        largest = max(largest, new[k])
    while top and new[top] <= cutoff * largest:
        top -= 1
    count.chances = new
    count.top = top
    count.passed = count.passed + chance * passing
    spare[0] = old


def success_and_failure(
    const double[:, ::1] odds, const double[::1] noise, const double[::1] chances, int m, const double[::1] idle, stop
):
    """Both, as a (2, links) array, for links that send. Sender j is active with probability chances[j].

    A link's failure is to be added to `idle`, so it needs no accuracy far below that.
    """
    counts = np.arange(1.0, m)
    cdef const double[::1] log_factorials = np.append(0, np.log(counts).cumsum())
    cdef const double[::1] log_ways = np.append(0, np.log1p((m - 1) / counts).cumsum())
    cdef const Py_ssize_t[::1] strongest = np.argmax(odds, axis=1)
    cdef double[:, ::1] out = np.zeros((2, odds.shape[0]))
    memory = []
    cdef Count count = Count(new_doubles(memory, m), 0, 0)
    cdef Count other = Count(new_doubles(memory, m), 0, 0)
    cdef double *spare = new_doubles(memory, m)
    cdef double cutoff
    cdef Py_ssize_t link, turn, sender, senders = odds.shape[1]
    cdef int k
    cdef InterruptCheck interrupts = InterruptCheck(<PyObject *>stop, 0)
    with nogil:
        for link in range(odds.shape[0]):
            fill_noise(&count, m, noise[link], &log_factorials[0])
            # The strongest comes first, since the failure that it causes lets the others be cut shorter.
            for turn in range(senders):
                sender = (strongest[link] + turn) % senders
                if odds[link, sender] > 0 and chances[sender] > 0:
                    cutoff = NEGLIGIBLE * max(idle[link], count.passed)
                    fill_interferer(&other, m, odds[link, sender], &log_ways[0], cutoff)
                    add_laws(&count, &other, chances[sender], m, cutoff, &spare)
                    count_work(&interrupts, 50 + count.top * other.top)
            for k in range(count.top + 1):
                out[0, link] += count.chances[k]
            out[1, link] = count.passed
    return np.minimum(out, 1)
