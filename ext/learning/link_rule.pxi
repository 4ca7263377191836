# The rule by which a link finds its own q. It sees nothing but its own number of successes in each block.
#
# The link wants a share `need` of a block's `trials` to succeed. That share is its q times a factor that the other
# links set, so it scales q by how far each block falls short, in steps that shrink with its age. Page's cumulative sums
# watch for a lasting shortfall or surplus, after which the steps are large again.

import numpy as np

cimport cython
from libc.math cimport log, log1p
from libc.stdint cimport int64_t, uint64_t

from fastppp._ext.bit_counts cimport count_ones
from fastppp._ext.scratch cimport new_bytes, new_doubles
from fastppp._ext.simulation cimport Medium


cdef double MARGIN = 1.0125  # on the odds of success, so that most links end above their need, not half of them
cdef double GAIN = 2  # the step is GAIN / age. A plain average, with 1, is slow to follow neighbours that also adapt.
cdef double FIRST_SUCCESSES = 10  # the evidence that a first guess is worth
# Steps stop shrinking once a link has both, so that it still follows changes too small to raise an alarm.
cdef double OLDEST_BLOCKS = 5000, OLDEST_SUCCESSES = 2000
cdef double SHIFT = 1.25  # the change in the odds that the sums look for
cdef double ALARM = 14  # the log likelihood ratio that counts as a change: chance alone takes over 1e7 successes
cdef double NEARLY_ALWAYS = 0.9
cdef double PAUSE_SUCCESSES = 300  # long enough for the neighbours to notice and slow down

cdef struct State:
    double q, age, shortfall, surplus, alarms_at_top, pause_left, pauses

cdef struct Constants:
    double aim, successes, youngest, oldest, shortfall_drift, surplus_drift

STATE = np.dtype([(name, float) for name in "q age shortfall surplus alarms_at_top pause_left pauses".split()])


@cython.final
cdef class LinkRules:
    """The rule of each of some links. `state` has the type STATE, starts as zeros, and is changed in place.

    `successes[n]` is how many of the `trials` succeed in a block with n acknowledgements.
    """

    cdef State[::1] state
    cdef list memory
    cdef Constants *constants
    cdef const double[::1] successes
    cdef double log_shift

    def __init__(self, State[::1] state, const double[::1] need, const double[::1] successes, double trials):
        self.state = state
        self.successes = successes
        self.log_shift = log(SHIFT)
        self.memory = []
        self.constants = <Constants *>new_bytes(self.memory, state.shape[0] * sizeof(Constants))
        cdef int64_t link
        cdef double aim, mean
        for link in range(state.shape[0]):
            aim = need[link] * MARGIN / (1 + need[link] * (MARGIN - 1))
            mean = trials * aim
            self.constants[link] = Constants(
                aim=aim,
                successes=mean,
                youngest=GAIN * (FIRST_SUCCESSES / mean + 1),
                oldest=max(OLDEST_BLOCKS, OLDEST_SUCCESSES / mean),
                shortfall_drift=-trials * log1p(aim * (1 / SHIFT - 1)),
                surplus_drift=-trials * log1p(aim * (SHIFT - 1)),
            )
            state[link].q = max(state[link].q, aim)

    cdef inline void learn(self, int64_t link, int64_t count) noexcept nogil:
        cdef State *now = &self.state[link]
        cdef const Constants *fixed = &self.constants[link]
        cdef double successes = self.successes[count], expected = fixed.successes * (fixed.youngest + now.age)
        if now.pause_left > 0:
            now.pause_left -= 1
            return
        now.q = min(max(now.q * expected / (expected + GAIN * (successes - fixed.successes)), fixed.aim), 1.0)
        now.age = min(now.age + 1, fixed.oldest)
        now.shortfall = max(now.shortfall + fixed.shortfall_drift - successes * self.log_shift, 0.0)
        now.surplus = max(now.surplus + fixed.surplus_drift + successes * self.log_shift, 0.0)
        if now.shortfall > ALARM or now.surplus > ALARM:
            restart(now, fixed)

    def observe(self, int64_t link, int64_t count):
        self.learn(link, count)

    def play(self, Medium medium not None, int64_t blocks, bint per_block):
        """Every link sends with its q and learns, block after block."""
        cdef int64_t links = self.state.shape[0], slots = self.successes.shape[0] - 1, link, word, count
        cdef int64_t words = (slots + 63) // 64
        memory = []
        cdef uint64_t *acks = <uint64_t *>new_bytes(memory, links * words * sizeof(uint64_t))
        cdef double *q = new_doubles(memory, links)
        with nogil:
            for _ in range(blocks):
                for link in range(links):
                    q[link] = self.state[link].q
                medium.draw_block(q, per_block, slots, acks)
                for link in range(links):
                    count = 0
                    for word in range(link * words, (link + 1) * words):
                        count += count_ones(acks[word]) if acks[word] else 0
                    self.learn(link, count)


cdef void restart(State *now, const Constants *fixed) noexcept nogil:
    """A link that keeps falling short though it nearly always sends pauses at its least q.

    Otherwise neighbours that have once driven each other to q = 1 would stay there, even after the cause has gone.
    """
    now.alarms_at_top = now.alarms_at_top + 1 if now.shortfall > ALARM and now.q > NEARLY_ALWAYS else 0
    now.age = now.shortfall = now.surplus = 0
    if now.alarms_at_top == 2:
        now.q = fixed.aim
        now.pause_left = PAUSE_SUCCESSES / fixed.successes
        now.alarms_at_top = 0
        now.pauses += 1
