# The policies that pick an arm. The online samplers and the loop in play.pxi both run this code.
#
# A policy keeps what it has learnt in the arrays it was given, and changes them in place. Each new block multiplies
# the weight of all earlier evidence by `discount`.

import numpy as np

from libc.math cimport exp, log, pow, sqrt
from libc.stdint cimport int64_t

from fastppp._ext.simulation cimport Stream, as_stream, beta, gamma, uniform


cdef extern from "learning/policies.h" nogil:
    ctypedef struct Evidence "fp_evidence":
        const double *empty
        const double *nonempty
        const double *binned
        const double *in_bin
        double seen, seen_nonempty, seen_in_bin
    double update_weights "FP_CHOOSE(fp_update_weights)"(
        Evidence past, bint nonempty, double scale, double *weights, int64_t count
    )
    double total_weight "FP_CHOOSE(fp_total_weight)"(const double *weights, int64_t count)


# Most draws have half the posterior's variance: over thousands of blocks, that gives less regret than plain sampling.
cdef double VARIANCE_DIVISOR = 2


cdef class Policy:
    def __init__(self, int64_t arms, state, double discount):
        self.arms = arms
        self.discount = discount
        self.state = state
        self.stream = as_stream(state)

    cdef int64_t choose(self) noexcept nogil:
        return 0

    cdef void start_block(self) noexcept nogil:
        if self.discount < 1:
            self.forget()

    cdef void forget(self) noexcept nogil:
        """Discount the evidence at every arm, played or not."""

    cdef void observe(self, int64_t arm, double successes, double trials, double controllable) noexcept nogil:
        """Learn from one link in this block."""

    cdef void end_block(self, int64_t arm) noexcept nogil:
        """All the links of this block have been observed."""

    def select(self):
        return self.choose()

    def update(self, int64_t arm, double successes, double trials, double controllable):
        self.start_block()
        self.observe(arm, successes, trials, controllable)
        self.end_block(arm)

    def update_links(self, int64_t arm, successes, double trials, controllable):
        self.start_block()
        for link in range(len(successes)):
            self.observe(arm, successes[link], trials, controllable[link])
        self.end_block(arm)


cdef class AcksPolicy(Policy):
    """Thompson sampling with a reward each slot. A row of `posterior` is one arm's Beta parameters."""

    cdef double[:, ::1] posterior

    def __init__(self, double[:, ::1] posterior, state, double discount=1):
        Policy.__init__(self, posterior.shape[0], state, discount)
        self.posterior = posterior

    cdef void forget(self) noexcept nogil:
        cdef double *parameters = &self.posterior[0, 0]
        cdef int64_t i
        for i in range(2 * self.arms):
            parameters[i] = 1 + self.discount * (parameters[i] - 1)

    cdef int64_t choose(self) noexcept nogil:
        cdef int64_t arm, best = 0
        cdef double draw, highest = -1
        for arm in range(self.arms):
            draw = beta(self.stream, self.posterior[arm, 0], self.posterior[arm, 1])
            if draw > highest:
                best = arm
                highest = draw
        return best

    cdef void observe(self, int64_t arm, double successes, double trials, double controllable) noexcept nogil:
        self.posterior[arm, 0] += successes
        self.posterior[arm, 1] += trials - successes


cdef class ControllabilityPolicy(AcksPolicy):
    """The same, with one reward a block."""

    cdef void observe(self, int64_t arm, double successes, double trials, double controllable) noexcept nogil:
        AcksPolicy.observe(self, arm, controllable, 1, controllable)


cdef inline double gamma_of_any_shape(Stream *stream, double shape) noexcept nogil:
    if shape >= 1:
        return gamma(stream, shape)
    return gamma(stream, shape + 1) * pow(uniform(stream), 1 / shape)


cdef inline double beta_of_any_shape(Stream *stream, double a, double b) noexcept nogil:
    cdef double share = gamma_of_any_shape(stream, a), total = share + gamma_of_any_shape(stream, b)
    return share / total if total > 0 else a / (a + b)


cdef inline double dirichlet_mean(Stream *stream, double mass, double total, double squares) noexcept nogil:
    """The mean of values from 0 to 1 under Dirichlet weights, drawn from the Beta law with the same two moments."""
    cdef double mean = total / mass, variance = (squares / mass - mean * mean) / (mass + 1)
    if not (variance > 0 and 0 < mean < 1):
        return mean
    cdef double size = max(mean * (1 - mean) / variance - 1, mass)
    return beta_of_any_shape(stream, mean * size, (1 - mean) * size)


cdef void discount_all(double[:, ::1] counts, double discount) noexcept nogil:
    """Counts that have all but vanished become 0, since subnormal numbers are slow."""
    cdef double *values = &counts[0, 0]
    cdef int64_t i
    for i in range(counts.shape[0] * counts.shape[1]):
        values[i] *= discount if values[i] > 1e-100 else 0


# The tallies of an arm. EMPTY and NONEMPTY count blocks without and with a success. BINNED is the sum of the bins of
# non-empty blocks, which in a prior differs from NONEMPTY. REWARD and SQUARES sum their chance of being controllable.
cdef enum:
    EMPTY, NONEMPTY, BINNED, REWARD, SQUARES, TALLIES


cdef class ModelPolicy(Policy):
    """Thompson sampling over the hypotheses of a `fastppp._learning.prior.Prior`.

    `counts[arm, n]` is the number of observations of n successes, and `weights` is the posterior, up to a factor.
    A row of `scatter` holds an arm's number of blocks, and their sum of links × (mean reward of the links)².
    """

    cdef const int64_t[::1] bin_of, best
    cdef const double[::1] reward, send_chance, prior_weights
    cdef const double[:, :, ::1] prior_bins, prior_tallies
    cdef int64_t first_least_trusted
    cdef double blocks, observed, total, block_links, block_reward
    cdef double[:, ::1] counts, scatter, bins, tallies
    cdef double[::1] weights

    def __init__(
        self, prior, double[:, ::1] counts, double[:, ::1] scatter, double[::1] weights, state, double discount=1
    ):
        Policy.__init__(self, counts.shape[0], state, discount)
        self.bin_of = prior.bin_of
        self.best = prior.best
        self.reward = prior.reward
        self.send_chance = prior.send_chance
        self.prior_weights = prior.weights
        self.prior_bins = prior.bins
        self.prior_tallies = prior.tallies
        self.first_least_trusted = prior.first_least_trusted
        self.counts = counts
        self.scatter = scatter
        self.weights = weights
        self.bins = np.zeros((self.arms, self.prior_bins.shape[1]))
        self.tallies = np.zeros((self.arms, TALLIES))
        self.total = self.weight_from(0)
        cdef int64_t arm, count
        for arm in range(self.arms):
            self.blocks += scatter[arm, 0]
            for count in range(counts.shape[1]):
                self.tally(arm, count, counts[arm, count])

    cdef void tally(self, int64_t arm, int64_t count, double times) noexcept nogil:
        cdef double *tallies = &self.tallies[arm, 0]
        cdef double reward = self.reward[count]
        self.observed += times
        self.bins[arm, self.bin_of[count]] += times
        if count == 0:
            tallies[EMPTY] += times
        else:
            tallies[NONEMPTY] += times
            tallies[BINNED] += times
            tallies[REWARD] += times * reward
            tallies[SQUARES] += times * reward * reward

    cdef void forget(self) noexcept nogil:
        """The likelihood of the past, which is the posterior over the prior, is raised to the power `discount`."""
        cdef int64_t h
        for h in range(self.weights.shape[0]):
            self.weights[h] = self.prior_weights[h] * exp(self.discount * log(self.weights[h] / self.prior_weights[h]))
        self.total = self.weight_from(0)
        self.blocks *= self.discount
        self.observed *= self.discount
        discount_all(self.counts, self.discount)
        discount_all(self.scatter, self.discount)
        discount_all(self.bins, self.discount)
        discount_all(self.tallies, self.discount)

    cdef double weight_from(self, int64_t first) noexcept nogil:
        return total_weight(&self.weights[first], self.weights.shape[0] - first)

    cdef int64_t draw_hypothesis(self, int64_t first) noexcept nogil:
        cdef double left = (self.weight_from(first) if first else self.total) * uniform(self.stream)
        cdef const double *weights = &self.weights[0]
        cdef int64_t h, last = self.weights.shape[0] - 1
        cdef double four
        while first + 4 <= last:  # four at a time shortens the chain of dependent subtractions
            four = (weights[first] + weights[first + 1]) + (weights[first + 2] + weights[first + 3])
            if left < four:
                break
            left = left - four
            first = first + 4
        for h in range(first, last):
            left -= weights[h]
            if left < 0:
                return h
        return last

    cdef double evidence_factor(self, int64_t arm, double prior_mass) noexcept nogil:
        """The number of independent observations that one observation is worth: 1, if each block shows one link.

        Where links differ, a block's mean reward varies less than the variance of single rewards suggests.
        """
        cdef const double *tallies = &self.tallies[arm, 0]
        cdef double seen = tallies[EMPTY] + tallies[NONEMPTY], blocks = self.scatter[arm, 0]
        if not 1 < blocks < seen:
            return 1
        cdef double centre = tallies[REWARD] * tallies[REWARD] / seen
        cdef double variance = (tallies[SQUARES] - centre) / (seen - 1)
        if not variance * seen > 1e-9 * centre:  # the variance is rounding error
            return 1
        cdef double ratio = (max(self.scatter[arm, 1] - centre, 0.0) / variance + 3) / (blocks + 2)
        return (prior_mass + seen) / (prior_mass + seen * ratio)

    cdef int64_t draw_best_arm(self, int64_t h, double divisor, double prior_scale) noexcept nogil:
        """Draw each arm's controllability, P(non-empty)·P(controllable | non-empty), under one inexact hypothesis."""
        cdef int64_t arm, tally, best = 0
        cdef double value, scale, highest = -1
        cdef double[TALLIES] belief
        for arm in range(self.arms):
            scale = divisor * self.evidence_factor(arm, prior_scale * self.prior_tallies[arm, BINNED, h])
            for tally in range(TALLIES):
                belief[tally] = scale * (prior_scale * self.prior_tallies[arm, tally, h] + self.tallies[arm, tally])
            value = min(beta_of_any_shape(self.stream, belief[NONEMPTY], belief[EMPTY]), self.send_chance[arm])
            if value > highest:
                value *= dirichlet_mean(self.stream, belief[BINNED], belief[REWARD], belief[SQUARES])
                if value > highest:
                    best = arm
                    highest = value
        return best

    cdef int64_t choose(self) noexcept nogil:
        # A model can fit the arm being played and be wrong about the others, which only playing them can show.
        if uniform(self.stream) * sqrt(self.blocks + 100) < 1:
            return self.draw_best_arm(self.draw_hypothesis(self.first_least_trusted), 1, 1)
        # A hypothesis describes one link. For the average of several it is never exact, and it counts for less.
        cdef int64_t exact = self.best.shape[0]
        cdef int64_t h = self.draw_hypothesis(exact if self.observed > 1.5 * self.blocks else 0)
        if h < exact:
            return self.best[h]
        return self.draw_best_arm(h, VARIANCE_DIVISOR, (self.blocks + 1) / (self.observed + 1))

    cdef void observe(self, int64_t arm, double successes, double trials, double controllable) noexcept nogil:
        """Multiply each weight by the chance that its hypothesis, given the past, gave to this count."""
        cdef int64_t count = <int64_t>successes, group = self.bin_of[count]
        cdef Evidence past = Evidence(
            empty=&self.prior_tallies[arm, EMPTY, 0],
            nonempty=&self.prior_tallies[arm, NONEMPTY, 0],
            binned=&self.prior_tallies[arm, BINNED, 0],
            in_bin=&self.prior_bins[arm, group, 0],
            seen=self.tallies[arm, NONEMPTY] + self.tallies[arm, EMPTY],
            seen_nonempty=self.tallies[arm, NONEMPTY],
            seen_in_bin=self.bins[arm, group],
        )
        self.total = update_weights(past, count > 0, 1 / self.total, &self.weights[0], self.weights.shape[0])
        self.counts[arm, count] += 1
        self.tally(arm, count, 1)
        self.block_links += 1
        self.block_reward += self.reward[count]

    cdef void end_block(self, int64_t arm) noexcept nogil:
        if self.block_links > 0:
            self.blocks += 1
            self.scatter[arm, 0] += 1
            self.scatter[arm, 1] += self.block_reward * self.block_reward / self.block_links
        self.block_links = self.block_reward = 0
