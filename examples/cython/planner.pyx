"""The kernels from Cython, without the GIL and without copies."""

from libc.stdint cimport int64_t, uint8_t

from fastppp.capi cimport link_success, longest_run, no_run_probability


cdef int64_t shortest_block(double p, int64_t horizon, double outage) noexcept nogil:
    """The fewest slots that hold `horizon` successes in a row with chance 1 - `outage`, or -1 past 10,000."""
    cdef int64_t slots
    for slots in range(horizon, 10_001):
        if no_run_probability(p, slots, horizon) <= outage:
            return slots
    return -1


def main():
    cdef double[4] controllers = [0, 0, 25, 0], actuators = [10, 0, 35, 0]
    cdef double[2] success
    cdef uint8_t[6] acks = [1, 0, 1, 1, 1, 0]
    cdef int64_t slots, longest
    with nogil:
        if link_success(controllers, actuators, 2, 2, 4.0, 1.0, 1.0, 0.0, success) < 0:
            raise ValueError("link_success refused its arguments")
        slots = shortest_block(success[0], 4, 1e-9)
        longest = longest_run(acks, 6, 1)
    print(f"success {success[0]:.6f} needs blocks of {slots} slots")
    print("longest run", longest)
