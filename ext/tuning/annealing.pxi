# Simulated annealing of each link's channel, power and q.
#
# A link's loss is its odds of failing. The search lowers the sum of a high power of the losses, which the worst links
# dominate. A move is judged against the channels that it touches, so each settles however bad the others are.

cdef double LEAST_LOSS = 1e-12, LEAST_CHANCE = 1e-100, LEAST_Q = 1e-9
cdef double MOST_ODDS = 1e6, MOST_NOISE = 50, LEAST_DELIVERY = 1e-20  # keep running products invertible


cdef struct Setting:
    int64_t link, channel
    double q, power


cdef inline double clip(double x, double low, double high) noexcept nogil:
    return min(max(x, low), high)


cdef inline double loss(double score) noexcept nogil:
    return (max(1 - score, 0.0) + LEAST_LOSS) / (score + LEAST_CHANCE)


@cython.final
cdef class HalfDuplex:
    """Keeps the chance that each node is `silent`, as `q` changes. The links from and to a node are linked lists."""

    cdef const int64_t[::1] senders, receivers
    cdef const double[::1] q
    cdef int64_t[::1] first_from, next_from, first_to, next_to
    cdef double[::1] silent

    def __init__(self, senders, receivers, q):
        cdef int64_t link, links = len(q)
        if min(senders.min(), receivers.min()) < 0 or max(senders.max(), receivers.max()) >= 2 * links:
            raise ValueError("nodes must be numbered below twice the number of links")
        self.senders = senders
        self.receivers = receivers
        self.q = q
        self.first_from, self.next_from, self.first_to, self.next_to = np.full((4, 2 * links), -1, np.int64)
        self.silent = np.ones(2 * links)
        for link in range(links):
            self.next_from[link] = self.first_from[self.senders[link]]
            self.first_from[self.senders[link]] = link
            self.next_to[link] = self.first_to[self.receivers[link]]
            self.first_to[self.receivers[link]] = link
            self.silent[self.senders[link]] *= 1 - self.q[link]

    cdef inline int64_t first_deafened(self, int64_t link) noexcept nogil:
        """The first of the links that end at this one's sender, or -1."""
        return self.first_to[self.senders[link]]

    cdef void update(self, int64_t link) noexcept nogil:
        cdef int64_t node = self.senders[link]
        self.silent[node] = 1
        link = self.first_from[node]
        while link >= 0:
            self.silent[node] *= 1 - self.q[link]
            link = self.next_from[link]


@cython.final
cdef class Annealer(SiteSearch):
    """Changes `channel`, `q` and `power` in place.

    `nodes` is None, or numbers each link's sender and receiver, below 2 · links. A node receives nothing while it
    sends, so the odds should be 0 from the links on which a receiver sends.

    Where `margin` is a product over senders, a move takes linear time. Links on channel -1 wait for `place`. With
    `weights`, each link's loss is multiplied by its own.
    """

    cdef const double[::1] weights
    cdef int64_t[::1] channel, touched
    cdef HalfDuplex half_duplex  # or None
    cdef int64_t[:, ::1] members  # of each channel, in no order
    cdef int64_t[::1] sizes  # how many of those there are
    cdef double[::1] q, scores, saved
    cdef double least_power
    cdef bint running_products, is_weighted
    cdef int squarings

    def __init__(
        self, odds, noise, delivery, nodes, int64_t channels, double least_power, Margin margin, channel, q, power,
        weights=None
    ):
        self.set_site(odds, noise, delivery, channels, margin, power)
        self.weights = weights
        self.is_weighted = weights is not None
        self.half_duplex = None if nodes is None else HalfDuplex(*nodes, q)
        self.least_power = least_power
        self.running_products = margin.is_product
        self.channel = channel
        self.q = q
        self.touched = np.empty(channels, np.int64)
        self.sizes = np.zeros(channels, np.int64)
        self.members = np.empty((channels, self.links), np.int64)
        self.scores = np.empty(self.links)
        self.saved = np.empty(self.links)
        for link in np.flatnonzero(channel >= 0):
            self.join(self.setting(link), self.running_products)
        for each in range(channels):
            self.rate(each)

    def place(self, const int64_t[::1] links):
        """Put each of `links` in turn on the channel where it adds least to the squared losses."""
        cdef int64_t link, channel, best
        cdef double added, least
        self.squarings = 1
        for link in links:
            best = 0
            least = INFINITY
            for channel in range(self.channels):
                self.save(channel)
                added = -self.penalty(channel, 1)
                self.join(Setting(link, channel, self.q[link], self.power[link]), self.running_products)
                self.rate(channel)
                added += self.penalty(channel, 1)
                self.leave(link, False)
                self.restore(channel)
                if added < least:
                    best = channel
                    least = added
            self.join(Setting(link, best, self.q[link], self.power[link]), self.running_products)
            self.rate(best)

    def run(self, int64_t moves, int squarings, double heat, double last_heat, state):
        """Try `moves` moves, cooling geometrically. A link's term is its loss, squared `squarings` times.

        At heat 1 a move may add about one link's term.
        """
        cdef double cooling = exp(log(last_heat / heat) / max(moves, 1))
        self.stream = as_stream(state)
        self.squarings = squarings
        with nogil:
            for _ in range(moves):
                self.try_move(heat)
                heat *= cooling

    cdef int try_move(self, double heat) except -1 nogil:
        cdef Setting[2] new, old
        cdef int moved = self.propose(new), side

        # The first `changed` of the touched channels need rating again. The others only feel half duplex.
        cdef const int64_t *touched = &self.touched[0]
        cdef int changed = self.touch(self.channel[new[0].link], self.touch(new[0].channel, 0))
        cdef int sides = self.touch_receivers(new, moved, changed)
        cdef int64_t links = 0
        cdef double least = 1, before = 0, after = 0
        for side in range(moved):
            old[side] = self.setting(new[side].link)
        for side in range(sides):
            links += self.sizes[touched[side]]
            least = min(least, self.save(touched[side]))

        # Draw how much worse the move may be, so that the rating can stop as soon as it is.
        cdef double scale = 1 / loss(least)
        for side in range(sides):
            before += self.penalty(touched[side], scale)
        cdef double allowed = before * (1 + heat * exponential(self.stream) / links)
        self.change(new, moved, self.running_products)
        for side in range(sides):
            if after <= allowed:
                if side < changed:
                    self.rate(touched[side])
                after += self.penalty(touched[side], scale)
        if not after <= allowed:
            self.change(old, moved, False)
            for side in range(sides):
                self.restore(touched[side])
        return 0

    cdef inline int touch(self, int64_t channel, int count) noexcept nogil:
        """Add a channel to the first `count` of `touched`, unless it is there, and return how many there are."""
        cdef int side
        for side in range(count):
            if self.touched[side] == channel:
                return count
        self.touched[count] = channel
        return count + 1

    cdef inline int touch_receivers(self, const Setting *new, int moved, int count) noexcept nogil:
        """A change of q also tells on the links, on any channel, that end at the node which sends."""
        cdef int64_t link
        cdef int i
        if self.half_duplex is None:
            return count
        for i in range(moved):
            link = self.half_duplex.first_deafened(new[i].link) if new[i].q != self.q[new[i].link] else -1
            while link >= 0:
                count = self.touch(self.channel[link], count)
                link = self.half_duplex.next_to[link]
        return count

    cdef inline double score(self, int64_t link) noexcept nogil:
        """The score that has the link's weighted loss."""
        cdef double score = self.unweighted_score(link)
        if self.is_weighted:
            return score / (score + self.weights[link] * max(1 - score, 0.0))
        return score

    cdef inline double unweighted_score(self, int64_t link) noexcept nogil:
        """`scores` leaves out half duplex, so that it depends on one channel alone."""
        if self.half_duplex is None:
            return self.scores[link]
        return self.scores[link] * self.half_duplex.silent[self.half_duplex.receivers[link]]

    cdef inline double reach_of_q(self, int64_t link) noexcept nogil:
        """A link that seldom fails takes small steps in log q, unless its q is all that another has to lose by."""
        if self.half_duplex is not None and self.half_duplex.first_deafened(link) >= 0:
            return 1
        return min(loss(self.unweighted_score(link)), 1.0)

    cdef int propose(self, Setting *new) noexcept nogil:
        """Write the new settings of one link or of two, and return how many."""
        cdef int64_t link = self.pick_link()
        # Kinds 0 to 2 change a power or a q, 3 to 5 a channel too, and 6 and 7 swap two links' channels.
        cdef int64_t kind = self.below(8)
        new[0] = self.setting(link)
        if self.least_power < 1 and (kind < 2 or kind > 3 and self.below(2)):
            new.power = clip(new.power * exp(self.step()), self.least_power, 1)
        elif kind < 3:
            new.q = clip(new.q * exp(self.step() * self.reach_of_q(link)), LEAST_Q, 1)
        if kind < 3:
            return 1
        if self.below(4) == 0:
            new.q = 1 if self.below(2) else clip(new.q * exp(self.step()), LEAST_Q, 1)
        new.channel = (new.channel + 1 + self.below(self.channels - 1)) % self.channels
        if kind < 6 or self.sizes[new.channel] == 0:
            return 1
        cdef const int64_t *others = &self.members[new.channel, 0]
        new[1] = self.setting(self.pick_rival(self.gains_of(new.channel), link, others, self.sizes[new.channel]))
        new[1].channel = self.channel[link]
        return 2

    cdef int64_t pick_link(self) noexcept nogil:
        """Any link, a weak one, or a strong interferer of a weak one: the extremes of a few drawn at random."""
        cdef int64_t link = self.below(self.links), kind = self.below(3), other, sender
        if kind == 0:
            return link
        for _ in range(self.below(2 + self.links // 16)):
            other = self.below(self.links)
            link = other if self.score(other) < self.score(link) else link
        if kind == 1:
            return link
        cdef int64_t channel = self.channel[link]
        cdef const double *odds = &self.odds[self.gains_of(channel), link, 0]
        sender = link
        for _ in range(1 + self.sizes[channel] // 2):
            other = self.members[channel, self.below(self.sizes[channel])]
            sender = other if odds[other] * self.power[other] > odds[sender] * self.power[sender] else sender
        return sender

    cdef inline double step(self) noexcept nogil:
        """Of either sign, and mostly small."""
        cdef double x = 2 * uniform(self.stream) - 1
        return 2 * x * x * x

    cdef inline Setting setting(self, int64_t link) noexcept nogil:
        return Setting(link, self.channel[link], self.q[link], self.power[link])

    cdef inline double spared(self, int64_t gains, int64_t link, int64_t sender) noexcept nogil:
        cdef double heard = min(self.odds[gains, link, sender], MOST_ODDS) * self.power[sender]
        return (self.power[link] + heard * (1 - self.q[sender])) / (self.power[link] + heard)

    cdef void change(self, const Setting *settings, int count, bint update) noexcept nogil:
        cdef int i
        for i in range(count):
            self.leave(settings[i].link, update)
        for i in range(count):
            self.join(settings[i], update)

    cdef void join(self, Setting new, bint update) noexcept nogil:
        cdef int64_t link = new.link, gains = self.gains_of(new.channel), size = self.sizes[new.channel], other, i
        cdef double score
        self.channel[link], self.q[link], self.power[link] = new.channel, new.q, new.power
        if self.half_duplex is not None:
            self.half_duplex.update(link)
        if update:
            score = new.q * exp(-min(self.noise[gains, link] / new.power, MOST_NOISE))
            score *= max(self.delivery[gains, link], LEAST_DELIVERY)
            for i in range(size):
                other = self.members[new.channel, i]
                score *= self.spared(gains, link, other)
                self.scores[other] *= self.spared(gains, other, link)
            self.scores[link] = score
        self.members[new.channel, size] = link
        self.sizes[new.channel] += 1

    cdef void leave(self, int64_t link, bint update) noexcept nogil:
        cdef int64_t channel = self.channel[link], gains = self.gains_of(channel), place = 0, i
        cdef int64_t *members = &self.members[channel, 0]
        while members[place] != link:
            place += 1
        self.sizes[channel] -= 1
        members[place] = members[self.sizes[channel]]
        if not update:
            return
        for i in range(self.sizes[channel]):
            self.scores[members[i]] /= self.spared(gains, members[i], link)

    cdef int rate(self, int64_t channel) except -1 nogil:
        cdef int64_t size = self.sizes[channel], link, i
        if self.running_products:
            return count_work(&self.interrupts, 100 + 10 * size)
        self.rate_senders(self.gains_of(channel), &self.q[0], &self.members[channel, 0], size, LEAST_LOSS)
        for i in range(size):
            link = self.members[channel, i]
            self.scores[link] = self.q[link] * self.rated[i]
        return count_work(&self.interrupts, 100 + 4 * size * size * self.margin.top)

    cdef double penalty(self, int64_t channel, double scale) noexcept nogil:
        cdef double total = 0, term
        cdef int64_t i
        for i in range(self.sizes[channel]):
            term = loss(self.score(self.members[channel, i])) * scale
            for _ in range(self.squarings):
                term *= term
            total += term
        return total

    cdef double save(self, int64_t channel) noexcept nogil:
        """Keep the scores of a channel for `restore`, and return the least."""
        cdef double least = 1
        cdef int64_t link, i
        for i in range(self.sizes[channel]):
            link = self.members[channel, i]
            self.saved[link] = self.scores[link]
            least = min(least, self.score(link))
        return least

    cdef void restore(self, int64_t channel) noexcept nogil:
        cdef int64_t i
        for i in range(self.sizes[channel]):
            self.scores[self.members[channel, i]] = self.saved[self.members[channel, i]]
