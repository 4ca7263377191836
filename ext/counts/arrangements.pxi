# How often a given number of successes, placed at random in a block, holds a run.

import numpy as np

from fastppp._ext.scratch cimport new_doubles


def run_given_count(Py_ssize_t slots, Py_ssize_t length):
    """(run, no run): for 0 ... slots successes, the shares of arrangements with and without `length` in a row.

    Failures are added one by one. With z failures and n successes, the k successes after the last failure leave an
    arrangement of z - 1 and n - k, and only k < length can avoid a run. That sum over a sliding window is put
    together from the head of one stretch of `length` counts and the tail of the one before, so nothing is subtracted.
    """
    shares = np.empty((2, slots + 1))
    cdef double[:, ::1] out = shares
    memory = []
    cdef double *run = new_doubles(memory, slots + 1)
    cdef double *no_run = new_doubles(memory, slots + 1)
    cdef double *ends_in_failure = new_doubles(memory, slots + 1)
    cdef double *ends_in_success = new_doubles(memory, slots + 1)
    cdef double *run_tail = new_doubles(memory, slots + 1)
    cdef double *no_run_tail = new_doubles(memory, slots + 1)
    cdef double run_head, no_run_head, all_successes, run_sum, no_run_sum
    cdef Py_ssize_t failures, counts, start, stop, n
    with nogil:
        for n in range(slots + 1):  # with no failures
            run[n] = n >= length
            no_run[n] = n < length
        out[0, slots] = run[slots]
        out[1, slots] = no_run[slots]
        for failures in range(1, slots + 1):
            counts = slots - failures + 1
            for n in range(counts):
                ends_in_failure[n] = failures / <double>(n + failures)
                ends_in_success[n] = n / <double>(n + failures)
            start = 0
            while start < counts:
                stop = min(start + length, counts)
                run_sum = 0
                no_run_sum = 0
                all_successes = 1
                for n in range(stop - 1, start - 1, -1):
                    run_sum += all_successes * ends_in_failure[n] * run[n]
                    no_run_sum += all_successes * ends_in_failure[n] * no_run[n]
                    all_successes *= ends_in_success[n]
                    run_tail[n] = run_sum + all_successes
                    no_run_tail[n] = no_run_sum
                run_head = 0
                no_run_head = 0
                all_successes = 1
                for n in range(start, stop):
                    run_head = ends_in_success[n] * run_head + ends_in_failure[n] * run[n]
                    no_run_head = ends_in_success[n] * no_run_head + ends_in_failure[n] * no_run[n]
                    all_successes *= ends_in_success[n]
                    if start == 0 or n - length + 1 == start:
                        run[n] = run_head + all_successes
                        no_run[n] = no_run_head
                    else:
                        run[n] = run_head + all_successes * run_tail[n - length + 1]
                        no_run[n] = no_run_head + all_successes * no_run_tail[n - length + 1]
                start = stop
            out[0, counts - 1] = run[counts - 1]
            out[1, counts - 1] = no_run[counts - 1]
    return shares[0], shares[1]
