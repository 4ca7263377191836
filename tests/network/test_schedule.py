"""Schedules, periods and lists of loops, against enumeration and against fades that are drawn here."""

import itertools
import pickle

import numpy as np
import pytest

import fastppp
from fastppp import Access, Feedback, GainNetwork, InputError, Loop, Plant, Schedule, SharedChannel

ANY_PACKET = Loop("rested", 1, 1)
NODES = [("g", "a"), ("g", "b"), ("c", "d"), ("b", "e")]
CELLS = [(0, 0, 0), (2, 0, 0), (3, 0, 1), (1, 1, 2), (2, 1, 2), (0, 2, 1), (3, 2, 1), (2, 3, 0), (1, 3, 1), (0, 5, 0)]
PERIOD = [2, 6, 1, 3]
POWER_DB = np.array([0, -3, 2, -6.0])


def site(nakagami_m=1):
    rng = np.random.default_rng(3)
    levels = rng.uniform(-82, -70, (3, 4, 4)) + 14 * np.eye(4)
    delivery = rng.uniform(0.7, 1, (3, 4))
    return GainNetwork(levels, 3, noise_dbm=-75, nakagami_m=nakagami_m, nodes=NODES, delivery=delivery)


def drawn_slots(network, schedule, frames, rng):
    """[link, frame, slot], from the definition of the SINR."""
    acks = np.zeros((len(network), frames, schedule.slots), bool)
    mean = 10 ** ((network.received_dbm + schedule.power_db) / 10)
    m = network.nakagami_m
    offsets = rng.integers(network.channels if schedule.hopping else 1, size=(schedule.slots, frames))
    for link, slot, channel in schedule.cells:
        used = (channel + offsets[slot]) % network.channels
        unwanted = 10 ** (network.noise_dbm / 10)
        for other, *place in schedule.cells:
            if other != link and place == [slot, channel]:
                unwanted = unwanted + mean[used, link, other] * rng.gamma(m, 1 / m, frames)
        decoded = mean[used, link, link] * rng.gamma(m, 1 / m, frames) > 10 ** (network.threshold_db / 10) * unwanted
        acks[link, :, slot] = decoded & (rng.random(frames) < network.delivery[used, link])
    return acks


def is_controllable(loop, acks):
    if loop.system == "rested":
        return acks.sum(axis=-1) >= loop.horizon
    return np.lib.stride_tricks.sliding_window_view(acks, loop.horizon, axis=-1).all(axis=-1).any(axis=-1)


def assert_within_chance(found, expected, trials):
    assert (np.abs(found - expected) <= 4.5 * np.sqrt(expected * (1 - expected) / trials) + 1e-12).all()


@pytest.mark.parametrize(("nakagami_m", "hopping"), [(1, False), (1, True), (3, False), (3, True)])
def test_a_schedule_agrees_with_drawn_fades_and_so_do_both_simulators(nakagami_m, hopping):
    network = site(nakagami_m)
    schedule = Schedule(6, CELLS, period=PERIOD, power_db=POWER_DB, hopping=hopping)
    loops = [Loop("restless", 4, 2), Loop("rested", 2, 2), Loop("restless", 4, 2), Loop("rested", 3, 2)]
    exact = fastppp.controllability(network, loops, schedule)
    np.testing.assert_allclose(exact + fastppp.outage(network, loops, schedule), 1)

    slots = drawn_slots(network, schedule, 60_000, np.random.default_rng(0))
    for link, loop in enumerate(loops):
        blocks = slots[link].reshape(-1, loop.block_length, PERIOD[link]).any(axis=-1)
        assert_within_chance(is_controllable(loop, blocks).mean(), exact[link], len(blocks))

    for fading in ("averaged", "explicit"):
        result = fastppp.simulate(network, loops, schedule, blocks=40_000, fading=fading, rng=1)
        assert_within_chance(result.controllability, exact, 40_000)
        assert (result.success_count_histogram.sum(axis=0) == 40_000).all()

    channel = fastppp.Channel(network, rng=2)
    stepped = np.stack([channel.block(schedule) for _ in range(700)], axis=1)
    assert_within_chance(stepped.mean(axis=1), slots.mean(axis=1), 690)


def test_alternate_slots_never_make_a_run():
    schedule = Schedule(2, [(0, 0, 0), (1, 1, 0)], period=1)
    assert fastppp.controllability(SharedChannel(2), Loop("restless", 20, 4), schedule).tolist() == [0, 0]
    assert fastppp.success_count_pmf(SharedChannel(2), schedule, 20)[10].tolist() == [1, 1]
    with pytest.raises(InputError, match="those of this Schedule differ"):
        fastppp.optimal_feedback(SharedChannel(2), Plant(1.1, 1), schedule)
    with pytest.raises(InputError, match="under a Schedule"):
        fastppp.meta_distribution(SharedChannel(2), ANY_PACKET, schedule, 0.5, protocol="classical")


def test_rare_losses_keep_their_digits():
    network = GainNetwork([[-10.0]], 0, noise_dbm=-110)
    lost = fastppp.outage(network, ANY_PACKET, Schedule(3, [(0, slot, 0) for slot in range(3)]))
    np.testing.assert_allclose(lost, 1e-30, rtol=1e-9)
    lost = fastppp.outage(network, ANY_PACKET, Access(1, period=3), protocol="classical")
    np.testing.assert_allclose(lost, 1e-30, rtol=1e-9)


def test_growth_and_cost_follow_the_steps_of_a_frame():
    """A scalar loop multiplies its second moment by a², or by (a - k)² if the packet arrives."""
    network = SharedChannel(2, delivery=[0.9, 0.6])
    schedule = Schedule(6, [(0, 0, 0), (0, 1, 0), (0, 4, 0), (1, 2, 0), (1, 3, 0), (1, 5, 0)], period=[2, 3])
    plants = [Plant(1.2, 1), Plant(1.3, 1)]
    loops = [Feedback(1.0, 4, sensing="slot"), Feedback(1.1)]
    growth = fastppp.mean_square_growth(network, loops, plants, schedule)
    cost = fastppp.control_cost(network, loops, plants, schedule, process_noise=[1.0, 2.0], R=[0.5, 3.0])
    cases = [(1.2, 1.0, [0.99, 0, 0.9], 4, 1, 0.5), (1.3, 1.1, [0.6, 0.84], 1, 4, 3)]
    for link, (a, gain, steps, block_length, variance, weight) in enumerate(cases):
        factors = [p * (a - gain) ** 2 + (1 - p) * a**2 for p in steps]
        assert growth[link] == pytest.approx(np.prod(factors) ** (block_length / len(steps)))
        moment = 0
        costs = []
        for p, factor in list(zip(steps, factors, strict=True)) * 100:
            costs.append(moment * (1 + weight * p * gain**2))
            moment = factor * moment + variance
        assert cost[link] == pytest.approx(np.mean(costs[-len(steps) :]))
    assert fastppp.stable_fraction(network, loops, [Plant(1.2, 1), Plant(5, 1)], schedule) == 0.5


def test_a_run_of_the_plant_keeps_its_place_in_the_frame():
    schedule = Schedule(6, [(1, 2, 0), (0, 0, 0)], period=[6, 2])
    loops = [Feedback(1.0), Feedback(1.0, 4)]
    run = fastppp.simulate_plant(
        SharedChannel(2), loops, Plant(1.0, 1), schedule, blocks=90_000, state=1, target=0, link=1, rng=0
    )
    assert (run.acks.reshape(-1, 3) == [False, True, False]).all()


def test_readings_come_back_in_the_same_cells():
    network = SharedChannel(2, delivery=0.8)
    loop = fastppp.OutputFeedback(([], [], [], 1.0), on_loss="zero", on_missing="skip")
    schedule = Schedule(3, [(0, 0, 0), (1, 1, 0), (1, 2, 0)])
    growth = fastppp.mean_square_growth(
        network, [loop, loop], [Plant(1.2, 1), Plant(1.3, 1)], schedule, sensor="reverse"
    )
    both = np.array([0.8, 0.96]) ** 2
    np.testing.assert_allclose(growth, both * [0.04, 0.09] + (1 - both) * [1.44, 1.69])


@pytest.mark.parametrize("protocol", ["block", "classical"])
def test_aloha_with_periods_agrees_with_enumeration_and_simulation(protocol):
    network = GainNetwork([[-60, -66], [-63, -61]], 2, noise_dbm=-64)
    q = np.array([0.6, 0.8])
    loops = [Loop("restless", 3, 2), Loop("restless", 2, 2)]
    access = Access(q, period=[2, 3])
    slot_counts = fastppp.success_count_pmf(network, Access(q), 6, protocol=protocol)
    patterns = np.array(list(itertools.product([False, True], repeat=6)))
    counts = patterns.sum(axis=1)
    chances = slot_counts[counts] / np.bincount(counts)[counts, None]
    expected = [
        chances[:, link] @ is_controllable(loop, patterns.reshape(64, loop.block_length, -1).any(axis=-1))
        for link, loop in enumerate(loops)
    ]
    exact = fastppp.controllability(network, loops, access, protocol=protocol)
    np.testing.assert_allclose(exact, expected, rtol=1e-12)
    simulated = fastppp.simulate(network, loops, access, protocol=protocol, blocks=50_000, rng=0)
    assert_within_chance(simulated.controllability, exact, 50_000)
    run = fastppp.simulate_plant(
        network, loops, Plant(0.5, 1), access, protocol=protocol, blocks=20_000, state=1, target=0, link=1, rng=0
    )
    assert_within_chance(run.acks.reshape(-1, 2).all(axis=1).mean(), exact[1], 20_000)


def test_block_aloha_refuses_blocks_of_different_durations():
    network = SharedChannel(2)
    for loop, access in [(Loop("rested", 2, 1), Access(0.5, period=[1, 2])), ([ANY_PACKET, Loop("rested", 2, 1)], 0.5)]:
        with pytest.raises(InputError, match=r"equally long.*protocol='classical'"):
            fastppp.controllability(network, loop, access, protocol="block")
        with pytest.raises(InputError, match="equally long"):
            fastppp.simulate(network, loop, access, protocol="block", blocks=1)


def test_a_list_gives_each_link_what_its_own_loop_and_plant_would():
    network = site()
    loops = [Feedback(1.1, 3), Loop("restless", 5, 2), Feedback(1.1, 3), Feedback(1.1, 3)]
    plants = [Plant(1.05, 1), Plant([[1, 0.1], [0, 1]], [[0], [0.1]]), Plant(1.05, 1), Plant(0.9, 1)]
    q = [0.3, 0.5]
    cost = fastppp.control_cost(network, loops, plants, q, protocol="classical", process_noise=0.1, Q=[1, [2, 3], 4, 1])
    for link, Q in enumerate([1, [2, 3], 4, 1]):
        alone = fastppp.control_cost(
            network, loops[link], plants[link], q, protocol="classical", process_noise=0.1, Q=Q
        )
        np.testing.assert_allclose(cost[:, link], alone[:, link], rtol=1e-9)
    assert np.isfinite(cost).sum() >= 6


def test_bad_lists_are_refused():
    two = Plant(np.eye(2) / 2, np.eye(2))
    loop = Feedback(np.eye(2))
    arguments = {"q": 0.5, "protocol": "classical"}
    with pytest.raises(InputError, match="a list of 2, one a link, not of 3"):
        fastppp.mean_square_growth(SharedChannel(2), loop, [two] * 3, **arguments)
    with pytest.raises(InputError, match=r"^link 1: "):
        fastppp.mean_square_growth(SharedChannel(2), loop, [two, Plant(1, 1)], **arguments)
    with pytest.raises(InputError, match="only on a fixed network"):
        fastppp.mean_square_growth(fastppp.LossyLink(0.5), loop, [two])
    with pytest.raises(InputError, match="one for all links or one for each"):
        fastppp.control_cost(SharedChannel(2), loop, [two, two], process_noise=[1, 2], **arguments)
    with pytest.raises(InputError, match=r"loop\[1\] must be a Loop"):
        fastppp.controllability(SharedChannel(2), [ANY_PACKET, loop], **arguments)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Schedule(2, [(0, 0, 0), (1, 0, 1)]), r"\(0, 0, 0\) and \(1, 0, 1\) both need node 'g' in slot 0"),
        (lambda: Schedule(2, [(1, 1, 0), (3, 1, 1)]), "both need node 'b' in slot 1"),
        (
            lambda: Schedule(2, [(2, 1, 0), (0, 0, 0), (2, 1, 1)]),
            r"cells\[0\] and cells\[2\] both put link 2 in slot 1",
        ),
        (lambda: Schedule(2, [(0, 2, 0)]), r"cells\[0\] is in slot 2"),
        (lambda: Schedule(2, [(4, 0, 0)]), "links are 0 to 3"),
        (lambda: Schedule(2, [(0, 0, 3)]), "has 3 channels"),
        (lambda: Schedule(2, [(0, 0.5, 0)]), "whole number"),
        (lambda: Schedule(2, [0, 0, 0]), r"rows of \(link, slot, channel\)"),
        (lambda: Schedule(6, [], period=[2, 3, 4, 6]), "no multiple of 4; the shortest frame that fits has 12"),
        (lambda: Schedule(6, [], period=[2, 3]), "2 values of period"),
        (lambda: Access(1, period=0), "period must be a whole number"),
    ],
)
def test_a_setting_that_cannot_run_is_refused(make, message):
    with pytest.raises(InputError, match=message):
        fastppp.controllability(site(), ANY_PACKET, make(), protocol="classical")


def test_settings_are_values():
    schedule = Schedule(6, CELLS, period=PERIOD)
    assert pickle.loads(pickle.dumps(schedule)) == Schedule(6, CELLS[::-1], period=PERIOD) != Schedule(6, CELLS)
    assert fastppp.controllability(site(), ANY_PACKET, Schedule(3, [])).tolist() == [0] * 4
    released = Access.__new__(Access)
    released.__setstate__({"q": np.array(0.5), "power_db": np.array(0.0), "channel": None})
    assert released == Access(0.5) != Access(0.5, period=2)


def test_a_channel_without_a_protocol_steps_only_a_schedule_and_resumes():
    schedule = Schedule(6, CELLS, hopping=True)
    channel = fastppp.Channel(site(), rng=0)
    channel.step(schedule)
    assert channel.transmitted.tolist() == [True, False, True, True]
    resumed = pickle.loads(pickle.dumps(channel))
    assert all((resumed.step(schedule) == channel.step(schedule)).all() for _ in range(50))
    with pytest.raises(InputError, match="only step a Schedule"):
        channel.step(0.5)


@pytest.mark.parametrize("channels", [1, 3])
def test_a_shared_channel_is_slotted_aloha(channels):
    network = SharedChannel(5, delivery=0.9, channels=channels)
    through = 0.9 * (1 - 0.3 / channels) ** 4
    loop = Loop("rested", 3, 3)
    expected = {"classical": (0.3 * through) ** 3, "block": 0.3 * 0.81 * through}
    for protocol, chance in expected.items():
        np.testing.assert_allclose(fastppp.controllability(network, loop, 0.3, protocol=protocol), chance, rtol=1e-12)
        for fading in ("averaged", "explicit"):
            result = fastppp.simulate(network, loop, 0.3, protocol=protocol, blocks=20_000, fading=fading, rng=0)
            assert_within_chance(result.controllability, chance, 20_000)
    assert pickle.loads(pickle.dumps(network)) == network
