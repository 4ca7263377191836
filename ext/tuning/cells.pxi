# Simulated annealing of a schedule's cells.
#
# A link is rated by its age: the mean number of steps since its last packet arrived. Where all its steps are alike that
# is their odds of failing, and otherwise it also favours cells that are evenly spread. A move is a few edits, each of
# which adds a cell or takes one away. It is judged on the links that it touches, and undone if it fails.

cdef double LEAST_AGE = 1e-12, MOST_AGE = 1e12
cdef double AGE_OF_A_CELL = 1e-14  # so that a link gives up a cell that it does not need
cdef double CERTAIN_SPOILING = 1e15  # odds; they are capped to keep running products invertible
cdef double CREDIT_FOR_A_GAP = 0.01  # in a run of packets, so that a run can grow one cell at a time
cdef double TIE_BREAK = 1e-6


cdef struct Edit:
    int64_t link, slot, channel
    bint joins


cdef struct Penalty:
    double total
    int64_t over_limit


@cython.final
cdef class CellAnnealer(SiteSearch):
    """Changes `channel`, which is [slot, link] and -1 where a link has no cell, and `power` in place.

    `nodes` numbers each link's sender and receiver, below 2 · links. A link takes a step every `period` slots, and
    needs a `run` of packets in a row; with a run of 0 only their share counts. Its power is one of `powers`.

    A place is a slot and a channel, and has the number slot · channels + channel.
    """

    cdef const int64_t[::1] senders, receivers, period, run
    cdef const double[::1] powers, unit, limit
    cdef int64_t slots
    cdef bint hopping, running_products

    cdef int64_t[:, ::1] channel, user  # [slot, link]; [slot, node], the link that has its radio or -1
    cdef int64_t[:, ::1] members, slots_of  # of each place, and of each link, in no order
    cdef int64_t[::1] sizes, cells  # how many of those there are
    cdef double[:, ::1] chance  # [slot, link], that the packet of a cell arrives
    cdef double[::1] age, always, step_loss

    # What the present move has done, and what was there before.
    cdef int64_t move, edits, touched_places, touched_links
    cdef int64_t[:, ::1] edit_log
    cdef int64_t[::1] place_list, link_list, place_move, link_move
    cdef double[:, ::1] saved_chance
    cdef double[::1] saved_age

    cdef int squarings
    cdef double softness, work

    def __init__(
        self, odds, noise, delivery, nodes, period, run, powers, Margin margin, channels, hopping, channel, power
    ):
        self.set_site(odds, noise, delivery, channels, margin, power)
        self.senders, self.receivers = nodes
        self.period = period
        self.run = run
        self.powers = powers
        self.channel = channel
        self.slots = self.channel.shape[0]
        if np.min(nodes) < 0 or np.max(nodes) >= 2 * self.links or np.any(self.slots % period):
            raise ValueError("nodes must be numbered below twice the number of links, and periods divide the frame")
        self.hopping = hopping and len(odds) > 1
        self.running_products = margin.is_product and not self.hopping

        places = self.slots * channels
        self.user = np.empty((self.slots, 2 * self.links), np.int64)
        self.members = np.empty((places, self.links), np.int64)
        self.slots_of = np.empty((self.links, self.slots), np.int64)
        self.sizes, self.place_list, self.place_move = np.zeros((3, places), np.int64)
        self.cells, self.link_list, self.link_move = np.zeros((3, self.links), np.int64)
        self.chance, self.saved_chance = np.zeros((2, self.slots, self.links))
        self.age, self.saved_age, self.always = np.ones((3, self.links))
        self.step_loss = np.empty(2 * self.slots)
        self.edit_log = np.empty((2 * self.slots + 10, 4), np.int64)

    def ages(self):
        """Of the links, found afresh from `channel` and `power` as they now are."""
        cdef int64_t slot, link, place
        memset(&self.user[0, 0], -1, self.slots * 2 * self.links * sizeof(int64_t))
        memset(&self.sizes[0], 0, self.slots * self.channels * sizeof(int64_t))
        memset(&self.cells[0], 0, self.links * sizeof(int64_t))
        for slot in range(self.slots):
            for link in range(self.links):
                if self.channel[slot, link] >= self.channels:
                    raise ValueError("there is no such channel")
                if self.channel[slot, link] >= 0:
                    self.join(Edit(link, slot, self.channel[slot, link], True), self.running_products)
        if not self.running_products:
            for place in range(self.slots * self.channels):
                self.rate(place)
        for link in range(self.links):
            self.age[link] = self.age_of(link)
        return np.array(self.age)

    def balance(self, unit, limit, int squarings, effort, heats, state):
        """Never let more links pass their `limit`. For the others, lower the sum of age / `unit`, squared repeatedly.

        `effort` is the most moves and the most nanoseconds, roughly. The heat falls between its two values; at 1, a
        move may add about one link's term. A link whose limit is 0 is given no cell. It returns the nanoseconds.
        """
        self.squarings = squarings
        self.softness = 0
        return self.anneal(unit, limit, effort, heats, state)

    def admit(self, limit, double softness, effort, heats, state):
        """Lower the number of links beyond their `limit`. One that is near it counts for up to `softness` less."""
        self.softness = softness
        return self.anneal(limit, limit, effort, heats, state)

    cdef double anneal(self, unit, limit, effort, heats, state) except -1:
        cdef double moves = effort[0], work = effort[1], heat = heats[0], last_heat = heats[1]
        cdef double tried = 0, progress = 0, cooling = log(last_heat / heat)
        self.unit = unit
        self.limit = limit
        self.stream = as_stream(state)
        self.ages()
        self.work = 0
        with nogil:
            while progress < 1:
                self.try_move(heat * exp(cooling * progress))
                tried += 1
                progress = max(tried / moves, self.work / work)
        return self.work

    cdef int try_move(self, double heat) except -1 nogil:
        cdef int64_t link = self.pick_link(), i, other
        cdef double old_power = self.power[link], work_before = self.work
        self.move += 1
        self.edits = self.touched_places = self.touched_links = 0
        self.work += 350
        if self.limit[link] > 0:
            self.propose(link)
        if not self.running_products:
            for i in range(self.touched_places):
                self.rate(self.place_list[i])
        for i in range(self.touched_links):
            other = self.link_list[i]
            self.age[other] = self.age_of(other)
        if self.edits and not self.is_accepted(heat):
            self.power[link] = old_power
            self.undo()
        return count_work(&self.interrupts, <int64_t>(self.work - work_before))

    # Judging a move

    cdef bint is_accepted(self, double heat) noexcept nogil:
        cdef double largest = 0, slack = heat * exponential(self.stream)
        cdef int64_t i, link
        for i in range(self.edits):
            if self.edit_log[i, 3] and not self.chance[self.edit_log[i, 1], self.edit_log[i, 0]] > LEAST_AGE:
                return False  # a new cell in which nothing arrives
        if self.softness:
            return self.soft_count(&self.age[0]) <= self.soft_count(&self.saved_age[0]) + slack

        # Terms are scaled by the largest, which keeps high powers in range.
        for i in range(self.touched_links):
            link = self.link_list[i]
            if self.saved_age[link] <= self.limit[link]:
                largest = max(largest, self.saved_age[link] / self.unit[link])
        cdef double scale = 1 / largest if largest else 1
        cdef Penalty before = self.penalty(&self.saved_age[0], scale), after = self.penalty(&self.age[0], scale)
        if before.over_limit != after.over_limit:
            return after.over_limit < before.over_limit
        return after.total <= before.total * exp(slack / self.touched_links)

    cdef Penalty penalty(self, const double *age, double scale) noexcept nogil:
        cdef Penalty found = Penalty(0, 0)
        cdef double term
        cdef int64_t i, link
        for i in range(self.touched_links):
            link = self.link_list[i]
            if age[link] > self.limit[link]:
                found.over_limit += 1
                continue
            term = age[link] * scale / self.unit[link]
            for _ in range(self.squarings):
                term = term * term if term > 1e-100 else 0
            found.total += term
        return found

    cdef double soft_count(self, const double *age) noexcept nogil:
        """Beyond the limit the credit is convex, so that cells go to the links that they can save."""
        cdef double total = 0, room
        cdef int64_t i, link
        for i in range(self.touched_links):
            link = self.link_list[i]
            room = self.limit[link] / age[link]
            total += 1 - self.softness * room * room if room < 1 else 0.5 * self.softness / room
        return total

    # Proposing a move

    cdef void propose(self, int64_t link) noexcept nogil:
        """Change a link's power; or drop a cell, add one, or both, and find room for the links that were in the way."""
        cdef int64_t kind = self.below(16), slot = self.below(self.slots), channel = self.below(self.channels), i
        cdef Edit vacated = Edit(link, -1, -1, False)
        cdef int64_t[3] displaced

        # Kinds 0 to 2 drop a cell, 3 to 10 move one, and the rest add one. Kind 0 changes the power if it can.
        if kind == 0 and self.powers.shape[0] > 1 and self.cells[link]:
            self.change_power(link)
            return
        if kind < 11 and self.cells[link]:
            vacated.slot = self.slots_of[link, self.below(self.cells[link])]
            vacated.channel = self.channel[vacated.slot, link]
            self.apply(vacated)
            if kind < 3:
                return
            if kind < 6:  # within the same step
                slot = vacated.slot - vacated.slot % self.period[link] + self.below(self.period[link])
        channel = self.better_channel(link, channel)

        # Free the radios of both its nodes, and half of the time remove a rival from the cell too.
        displaced[0] = self.evict(self.user[slot, self.senders[link]], slot)
        displaced[1] = self.evict(self.user[slot, self.receivers[link]], slot)
        displaced[2] = self.evict(self.rival_in(link, slot, channel), slot) if self.below(2) else -1
        self.apply(Edit(link, slot, channel, True))
        for i in range(3):
            if displaced[i] >= 0 and displaced[i] != link:
                self.rehouse(displaced[i], vacated)

    cdef int64_t evict(self, int64_t link, int64_t slot) noexcept nogil:
        if link >= 0:
            self.apply(Edit(link, slot, self.channel[slot, link], False))
        return link

    cdef void rehouse(self, int64_t link, Edit vacated) noexcept nogil:
        """In the place that was vacated, or in any, or in none."""
        cdef int64_t kind = self.below(6), slot = vacated.slot, channel = vacated.channel
        if kind == 0 or (slot < 0 and kind < 4):
            return
        if slot < 0 or kind == 1:
            slot = self.below(self.slots)
        if channel < 0 or kind < 3:
            channel = self.better_channel(link, self.below(self.channels))
        if self.user[slot, self.senders[link]] < 0 and self.user[slot, self.receivers[link]] < 0:
            self.apply(Edit(link, slot, channel, True))

    cdef void change_power(self, int64_t link) noexcept nogil:
        cdef int64_t i, slot, cells = self.cells[link]
        for i in range(cells):
            slot = self.slots_of[link, 0]
            self.apply(Edit(link, slot, self.channel[slot, link], False))
        self.power[link] = self.powers[self.below(self.powers.shape[0])]
        for i in range(cells):
            self.apply(Edit(link, self.edit_log[i, 1], self.edit_log[i, 2], True))

    cdef int64_t pick_link(self) noexcept nogil:
        """Any link, an urgent one, or one that disturbs an urgent one: the extremes of a few drawn at random."""
        cdef int64_t link = self.below(self.links), kind = self.below(3), other, slot
        if kind == 0:
            return link
        for _ in range(self.below(2 + min(self.links // 8, <int64_t>40))):
            other = self.below(self.links)
            link = other if self.urgency(other) > self.urgency(link) else link
        if kind == 1 or not self.cells[link]:
            return link
        slot = self.slots_of[link, self.below(self.cells[link])]
        return self.rival_in(link, slot, self.channel[slot, link])

    cdef inline double urgency(self, int64_t link) noexcept nogil:
        if self.age[link] > self.limit[link]:
            return self.limit[link] / self.age[link] if self.softness else 0
        return 0 if self.softness else self.age[link] / self.unit[link]

    cdef inline int64_t rival_in(self, int64_t link, int64_t slot, int64_t channel) noexcept nogil:
        cdef int64_t place = slot * self.channels + channel
        return self.pick_rival(self.gains_of(channel), link, &self.members[place, 0], self.sizes[place])

    cdef inline int64_t better_channel(self, int64_t link, int64_t channel) noexcept nogil:
        """Half of the time, the one of this channel and another on which the link loses less when it is alone."""
        if self.hopping or self.odds.shape[0] == 1 or self.below(2):
            return channel
        cdef int64_t other = self.below(self.channels)
        cdef double here = self.delivery[channel, link] / (1 + self.noise[channel, link])
        return other if self.delivery[other, link] / (1 + self.noise[other, link]) > here else channel

    # Making edits, and undoing them

    cdef void apply(self, Edit edit) noexcept nogil:
        cdef int64_t place = edit.slot * self.channels + edit.channel, i, link
        if self.place_move[place] != self.move:
            self.place_move[place] = self.move
            self.place_list[self.touched_places] = place
            self.touched_places += 1
            for i in range(self.sizes[place]):
                link = self.members[place, i]
                self.saved_chance[edit.slot, link] = self.chance[edit.slot, link]
                self.touch(link)
        self.touch(edit.link)
        self.edit_log[self.edits, 0] = edit.link
        self.edit_log[self.edits, 1] = edit.slot
        self.edit_log[self.edits, 2] = edit.channel
        self.edit_log[self.edits, 3] = edit.joins
        self.edits += 1
        self.work += 40 + 12 * self.sizes[place]
        if edit.joins:
            self.join(edit, self.running_products)
        else:
            self.leave(edit, self.running_products)

    cdef inline void touch(self, int64_t link) noexcept nogil:
        if self.link_move[link] != self.move:
            self.link_move[link] = self.move
            self.link_list[self.touched_links] = link
            self.touched_links += 1
            self.saved_age[link] = self.age[link]

    cdef void undo(self) noexcept nogil:
        cdef int64_t i, j, place, slot, link
        cdef Edit edit
        for i in range(self.edits - 1, -1, -1):
            edit = Edit(self.edit_log[i, 0], self.edit_log[i, 1], self.edit_log[i, 2], self.edit_log[i, 3])
            if edit.joins:
                self.leave(edit, False)
            else:
                self.join(edit, False)
        for i in range(self.touched_places):
            place = self.place_list[i]
            slot = place // self.channels
            for j in range(self.sizes[place]):
                link = self.members[place, j]
                self.chance[slot, link] = self.saved_chance[slot, link]
        for i in range(self.touched_links):
            self.age[self.link_list[i]] = self.saved_age[self.link_list[i]]

    cdef void join(self, Edit cell, bint update) noexcept nogil:
        cdef int64_t link = cell.link, place = cell.slot * self.channels + cell.channel, i, other
        cdef int64_t gains = self.gains_of(cell.channel)
        cdef double chance
        if update:
            chance = self.delivery[gains, link] * exp(-self.noise[gains, link] / self.power[link])
            for i in range(self.sizes[place]):
                other = self.members[place, i]
                chance /= self.spoiling(gains, link, other)
                self.chance[cell.slot, other] /= self.spoiling(gains, other, link)
            self.chance[cell.slot, link] = chance
        self.channel[cell.slot, link] = cell.channel
        self.user[cell.slot, self.senders[link]] = self.user[cell.slot, self.receivers[link]] = link
        self.members[place, self.sizes[place]] = link
        self.sizes[place] += 1
        self.slots_of[link, self.cells[link]] = cell.slot
        self.cells[link] += 1

    cdef void leave(self, Edit cell, bint update) noexcept nogil:
        cdef int64_t link = cell.link, place = cell.slot * self.channels + cell.channel, i, other
        self.channel[cell.slot, link] = -1
        self.user[cell.slot, self.senders[link]] = self.user[cell.slot, self.receivers[link]] = -1
        take_out(link, &self.members[place, 0], &self.sizes[place])
        take_out(cell.slot, &self.slots_of[link, 0], &self.cells[link])
        if not update:
            return
        for i in range(self.sizes[place]):
            other = self.members[place, i]
            self.chance[cell.slot, other] *= self.spoiling(self.gains_of(cell.channel), other, link)

    # Rating cells and links

    cdef inline double spoiling(self, int64_t gains, int64_t link, int64_t sender) noexcept nogil:
        """What a sender divides a link's chance by, under Rayleigh fading."""
        return 1 + min(self.odds[gains, link, sender], CERTAIN_SPOILING) * self.power[sender] / self.power[link]

    cdef void rate(self, int64_t place) noexcept nogil:
        """The chances of a place's cells, by the margin. With hopping they are the mean over all channels."""
        cdef int64_t size = self.sizes[place], slot = place // self.channels, gains, i
        cdef int64_t first = 0 if self.hopping else self.gains_of(place % self.channels)
        cdef int64_t layers = self.channels if self.hopping else 1
        cdef const int64_t *members = &self.members[place, 0]
        if size == 0:
            return
        for i in range(size):
            self.chance[slot, members[i]] = 0
        for gains in range(first, first + layers):
            self.rate_senders(gains, &self.always[0], members, size, AGE_OF_A_CELL)
            for i in range(size):
                self.chance[slot, members[i]] += self.rated[i] / layers
            self.work += (size + 3) // 4 * (120 + (size + 1) * self.margin.top * (14 + self.margin.top // 4))

    cdef double age_of(self, int64_t link) noexcept nogil:
        cdef int64_t steps = self.slots // self.period[link], step, i, slot
        cdef double *loss = &self.step_loss[0]
        cdef double age
        for step in range(steps):
            loss[step] = 1
        for i in range(self.cells[link]):
            slot = self.slots_of[link, i]
            loss[slot // self.period[link] if steps > 1 else 0] *= max(1 - self.chance[slot, link], 0.0)
        self.work += 15 + 3 * self.cells[link] + 5 * steps * (1 + self.run[link])
        if steps == 1:
            age = loss[0] / (1 - loss[0] + LEAST_AGE)
        elif self.run[link] == 0:
            age = age_for_share(loss, steps)
        elif self.run[link] == 1:
            age = mean_age(loss, steps)
        else:
            age = age_for_runs(loss, steps, self.run[link])
        return min(age, MOST_AGE) + LEAST_AGE + AGE_OF_A_CELL * self.cells[link]


cdef inline void take_out(int64_t item, int64_t *items, int64_t *count) noexcept nogil:
    cdef int64_t at = 0
    while items[at] != item:
        at += 1
    count[0] -= 1
    items[at] = items[count[0]]


cdef double mean_age(const double *loss, int64_t steps) noexcept nogil:
    """Over a cycle of steps. One round from an age of 0 gives the age that the cycle returns to."""
    cdef double age = 0, all_lost = 1, total = 0
    cdef int64_t step
    for step in range(steps):
        age = loss[step] * (1 + age)
        all_lost *= loss[step]
    age /= 1 - all_lost + LEAST_AGE
    for step in range(steps):
        age = loss[step] * (1 + age)
        total += age
    return total / steps


cdef double age_for_share(const double *loss, int64_t steps) noexcept nogil:
    """The age of a link whose steps are all alike, and that loses as many. The true age only breaks ties."""
    cdef double lost = 0
    cdef int64_t step
    for step in range(steps):
        lost += loss[step] / steps
    return lost / (max(1 - lost, 0.0) + LEAST_AGE) + TIE_BREAK * mean_age(loss, steps)


cdef double age_for_runs(double *loss, int64_t steps, int64_t run) noexcept nogil:
    """The age of a link whose steps are all alike, and that ends a run as often. `loss` has room for two cycles."""
    cdef double ends
    cdef int64_t step, back
    for step in range(steps):
        ends = 1 - loss[step]
        for back in range(1, run):
            ends *= 1 - (1 - CREDIT_FOR_A_GAP) * loss[(step + back * (steps - 1)) % steps]
        loss[steps + step] = 1 - ends
    cdef double age = mean_age(loss + steps, steps)
    return MOST_AGE if age >= MOST_AGE else expm1(log1p(age) / run)
