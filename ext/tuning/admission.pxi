# Which links can all have a given score, and on which channels, while the others stay silent.
#
# Whether a set of links can is known exactly: from below, giving each link the q that it needs rises to a setting that
# serves all, if there is one. A subset of a set that can also can.

cdef enum:
    SILENT = -1  # in place of a channel
    MOST_ADMISSION_STEPS = 200
    MOST_REMOVED = 3  # in one exchange
    MOST_TRIED = 8  # in the room that an exchange leaves
    # Backtracking also counts these against its allowance. Seeded results depend on them.
    WORK_A_RATING = 20_000
    WORK_FOR_SHARED_NODES = 200_000


@cython.final
cdef class Admission(SiteSearch):
    """Fills in `channel`, which is -1 for a silent link, and `q`. `nodes` are as for `Annealer`.

    A link is served once its q times its mean worth is what it `needs`. It is given the q for its `aim`, a little
    higher, so that the iteration ends. Links that hop over `hops` channels count as being on one channel.
    """

    cdef const double[::1] needs, aim
    cdef const int64_t[::1] senders, receivers
    cdef int64_t[::1] channel, members, starts, joined, kept_channel
    cdef double[::1] q, trial_q, q_on_a_channel, chances, listening, losses, ranks, kept_q
    cdef int64_t[::1] is_joined, sends, receives  # flags; a further type of view would lengthen the build
    cdef int64_t hops, admitted
    cdef bint shares_nodes
    cdef double spent, overhead  # roughly in nanoseconds

    def __init__(
        self, odds, noise, delivery, nodes, int64_t channels, int64_t hops, Margin margin, power, needs, aim, channel, q
    ):
        self.set_site(odds, noise, delivery, channels, margin, power)
        self.needs = needs
        self.aim = aim
        self.channel = channel
        self.q = q
        self.hops = hops
        self.shares_nodes = nodes is not None
        if self.shares_nodes:
            self.senders, self.receivers = nodes
        self.members, self.kept_channel = np.empty((2, self.links), np.int64)
        self.starts, self.joined = np.empty((2, channels + 1), np.int64)
        self.trial_q, self.q_on_a_channel, self.chances, self.ranks, self.kept_q = np.zeros((5, self.links))
        self.listening = np.empty(2 * self.links)
        self.losses = np.empty(channels)
        self.is_joined = np.empty(channels, np.int64)
        self.sends, self.receives = np.empty((2, 2 * self.links), np.int64)
        channel[:] = SILENT
        q[:] = 0

    def place(self, const int64_t[::1] order, double allowance):
        """Admit all the links in this order, by backtracking. False if they cannot be, and None if it gave up."""
        cdef double[:, ::1] earlier_q = np.empty((self.links, self.links))
        cdef bint placed
        with nogil:
            placed = self.place_from(0, &order[0], &earlier_q[0, 0], allowance)
        return None if not placed and self.spent + self.overhead >= allowance else placed

    def fill(self, const int64_t[::1] order, const int64_t[::1] first_choice):
        """Admit greedily, in this order: first the links that have a first choice of channel, and then the others."""
        cdef int64_t i
        with nogil:
            for i in range(self.links):
                if first_choice[order[i]] != SILENT:
                    self.add(order[i], first_choice[order[i]])
            for i in range(self.links):
                if self.channel[order[i]] == SILENT:
                    self.add_anywhere(order[i])

    def exchange(self, int64_t exchanges, double allowance, state):
        """Again and again, let a silent link in at the cost of a few others, unless that leaves fewer links."""
        self.stream = as_stream(state)
        self.spent = 0
        with nogil:
            for _ in range(exchanges):
                if self.admitted == self.links or self.spent > allowance:
                    break
                self.try_exchange()

    cdef int place_from(self, int64_t depth, const int64_t *order, double *earlier_q, double allowance) except -1 nogil:
        if depth == self.links:
            return True
        cdef int64_t link = order[depth], channel
        memcpy(earlier_q, &self.q[0], self.links * sizeof(double))
        for channel in range(self.channels):
            if self.spent + self.overhead < allowance and self.add(link, channel):
                if self.place_from(depth + 1, order, earlier_q + self.links, allowance):
                    return True
                self.remove(link)
                memcpy(&self.q[0], earlier_q, self.links * sizeof(double))
            if self.odds.shape[0] == 1 and self.gather(channel, 0) == 0:  # the other empty channels would do no better
                break
        return False

    cdef int try_exchange(self) except -1 nogil:
        cdef int64_t before = self.admitted
        self.spent += 30 * self.links  # its passes over all the links
        memcpy(&self.kept_channel[0], &self.channel[0], self.links * sizeof(int64_t))
        memcpy(&self.kept_q[0], &self.q[0], self.links * sizeof(double))
        if not self.force_one_in() or self.admitted < before:
            memcpy(&self.channel[0], &self.kept_channel[0], self.links * sizeof(int64_t))
            memcpy(&self.q[0], &self.kept_q[0], self.links * sizeof(double))
            self.admitted = before
        return 0

    cdef int force_one_in(self) except -1 nogil:
        cdef int64_t[MOST_REMOVED] removed
        cdef int64_t link = self.members[self.below(self.gather(SILENT, 0))]
        cdef int64_t channel = self.below(self.channels), count = 0, other

        # Make room, most often by removing the links that clash most with it. The rest may then need less.
        for other in range(self.links):
            self.ranks[other] = INFINITY
            if self.channel[other] == channel:
                self.ranks[other] = -self.clash(channel, link, other) * exponential(self.stream)
                self.q[other] = self.aim[other]
        for _ in range(1 + self.below(MOST_REMOVED)):
            other = self.take_first_ranked()
            if other >= 0:
                self.remove(other)
                removed[count] = other
                count += 1
        if not self.add(link, channel):
            return False

        # Fill what room is left with the links that were silent, and find the removed links a place anywhere.
        cdef int64_t size = self.gather(channel, 0), i
        cdef double clashes
        for other in range(self.links):
            self.ranks[other] = INFINITY
            if self.kept_channel[other] == SILENT and other != link:
                clashes = 0
                for i in range(size):
                    clashes += self.clash(channel, other, self.members[i])
                self.ranks[other] = clashes * exponential(self.stream)
        for _ in range(MOST_TRIED):
            other = self.take_first_ranked()
            if other >= 0:
                self.add(other, channel)
        for i in reversed(range(count)):
            self.add_anywhere(removed[i])
        return True

    cdef int64_t take_first_ranked(self) noexcept nogil:
        """The link of lowest finite rank, or -1."""
        cdef int64_t first = least_of(&self.ranks[0], self.links)
        if first >= 0:
            self.ranks[first] = INFINITY
        return first

    cdef int add_anywhere(self, int64_t link) except -1 nogil:
        """Try the channels, from the one on which it would lose least."""
        cdef int64_t channel, other
        for channel in range(self.channels):
            self.losses[channel] = 1 - self.delivery[self.gains_of(channel), link]
        for other in range(self.links):
            channel = self.channel[other]
            if channel != SILENT:
                self.losses[channel] += self.clash(channel, link, other)
        for _ in range(self.channels):
            channel = least_of(&self.losses[0], self.channels)
            self.spent += self.links + self.channels
            if self.add(link, channel):
                return True
            self.losses[channel] = INFINITY
        return False

    cdef int add(self, int64_t link, int64_t channel) except -1 nogil:
        """If all can still be served. Otherwise nothing changes."""
        cdef int64_t groups, count, each, i
        cdef bint served
        self.channel[link] = channel
        self.q[link] = self.aim[link]
        self.admitted += 1
        groups = self.gather_joined(channel)
        count = self.starts[groups]
        for i in range(count):
            self.trial_q[self.members[i]] = self.q[self.members[i]]

        # Give each the q that it needs against the others, until all are served or one cannot be.
        for _ in range(MOST_ADMISSION_STEPS):
            if not self.rate(groups):
                break
            served = True
            for i in range(count):
                each = self.members[i]
                served = served and self.trial_q[each] * self.chances[i] >= self.needs[each]
            for i in range(count):
                each = self.members[i]
                if served:
                    self.q[each] = self.trial_q[each]
                else:
                    self.trial_q[each] = min(self.aim[each] / self.chances[i], 1.0)
            if served:
                return True
        self.remove(link)
        return False

    cdef inline void remove(self, int64_t link) noexcept nogil:
        self.channel[link] = SILENT
        self.q[link] = 0
        self.admitted -= 1

    cdef int rate(self, int64_t groups) except -1 nogil:
        """Find the `chances` of the gathered members at `trial_q`. False if one falls short even with a q of 1."""
        cdef int64_t count = self.starts[groups], layers = self.odds.shape[0] if self.hops > 1 else 1
        cdef int64_t group, layer, gains, first, size, link, i
        for i in range(count):
            link = self.members[i]
            self.q_on_a_channel[link] = self.trial_q[link] / self.hops
            self.chances[i] = 0

        for group in range(groups):
            first = self.starts[group]
            size = self.starts[group + 1] - first
            for layer in range(layers):
                gains = layer + self.gains_of(self.joined[group])
                self.rate_senders(gains, &self.q_on_a_channel[0], &self.members[first], size, self.margin.rule.cutoff)
                for i in range(size):
                    self.chances[first + i] += (self.rated[i] - self.chances[first + i]) / (layer + 1)
                self.spent += 2 * size * size * self.margin.top
                self.overhead += WORK_A_RATING
                count_work(&self.interrupts, 100 + 4 * size * size * self.margin.top)

        if self.shares_nodes:
            self.allow_for_half_duplex(count)
        for i in range(count):
            if self.chances[i] < self.needs[self.members[i]]:
                return False
        return True

    cdef void allow_for_half_duplex(self, int64_t count) noexcept nogil:
        cdef int64_t i
        for i in range(count):
            self.listening[self.senders[self.members[i]]] = 1
            self.listening[self.receivers[self.members[i]]] = 1
        for i in range(count):
            self.listening[self.senders[self.members[i]]] *= 1 - self.trial_q[self.members[i]]
        for i in range(count):
            self.chances[i] *= self.listening[self.receivers[self.members[i]]]

    cdef int64_t gather(self, int64_t channel, int64_t count) noexcept nogil:
        """Put the links of a channel after the first `count` of `members`, and return how many there now are."""
        cdef int64_t link
        for link in range(self.links):
            if self.channel[link] == channel:
                self.members[count] = link
                count += 1
        return count

    cdef int64_t gather_joined(self, int64_t channel) noexcept nogil:
        """Gather this channel, and those that must be served with it as they share nodes. Return how many there are.

        They are `joined`, and the members of each begin at its entry in `starts`.
        """
        cdef int64_t groups = 1, group = 0, link, i
        self.joined[0] = channel
        self.starts[0] = 0
        if not self.shares_nodes or self.channels == 1:
            self.starts[1] = self.gather(channel, 0)
            return 1

        self.overhead += WORK_FOR_SHARED_NODES
        memset(&self.is_joined[0], 0, self.channels * sizeof(int64_t))
        memset(&self.sends[0], 0, 2 * self.links * sizeof(int64_t))
        memset(&self.receives[0], 0, 2 * self.links * sizeof(int64_t))
        self.is_joined[channel] = True
        while group < groups:
            self.starts[group + 1] = self.gather(self.joined[group], self.starts[group])
            for i in range(self.starts[group], self.starts[group + 1]):
                self.sends[self.senders[self.members[i]]] = True
                self.receives[self.receivers[self.members[i]]] = True
            for link in range(self.links):
                channel = self.channel[link]
                if channel == SILENT or self.is_joined[channel]:
                    continue
                if self.sends[self.receivers[link]] or self.receives[self.senders[link]]:
                    self.is_joined[channel] = True
                    self.joined[groups] = channel
                    groups += 1
            group += 1
        return groups

    cdef inline double clash(self, int64_t channel, int64_t link, int64_t other) noexcept nogil:
        """Roughly how much the two would spoil of each other's packets."""
        cdef int64_t gains = self.gains_of(channel)
        cdef double ratio = self.power[other] / self.power[link]
        self.spent += 10
        return 2 - 1 / (1 + self.odds[gains, link, other] * ratio) - 1 / (1 + self.odds[gains, other, link] / ratio)


cdef int64_t least_of(const double *values, int64_t count) noexcept nogil:
    """The index of the least value, or -1 if all are infinite."""
    cdef int64_t least = -1, i
    for i in range(count):
        if values[i] < (INFINITY if least < 0 else values[least]):
            least = i
    return least
