"""The search for a schedule, against proved optima, and the one evaluation of many loops."""

import math
import sys

import numpy as np
import pytest

import fastppp
from fastppp import Access, Feedback, GainNetwork, InputError, Loop, Plant, Schedule, SharedChannel, schedule_links
from fastppp._control.gains import OptimalGains, lqr_gain
from fastppp._control.problem import ControlProblem, LinkLoops
from fastppp._evaluation import Evaluator
from fastppp._evaluation.scheduling import best_schedule, remedies
from support import REPOSITORY, third_party_file
from support.control import REACTOR, REACTOR_A, REACTOR_B
from support.plans import search_briefly

sys.path.append(str(REPOSITORY))
from bench import schedule_gap

REGULATOR = Feedback(lqr_gain(REACTOR, None, None), 10)
DOUBLING = ControlProblem(Plant(2, 1), Feedback(2.0), 1.0)  # stable above a delivery of 3/4


@pytest.fixture
def small_budget(monkeypatch):
    search_briefly(monkeypatch)


def test_the_worst_delivery_is_the_proved_optimum():
    assert max(schedule_gap.delivery_gaps(5, 3, 2, sites=2)) < 1e-6


@pytest.mark.filterwarnings("ignore:the schedule has no cell")
def test_the_stable_loops_and_their_worst_cost_are_the_proved_optimum():
    assert max(schedule_gap.cost_gaps(2, 1, [2] * 5, sites=4)) < 1e-6
    assert max(schedule_gap.cost_gaps(4, 1, [2, 4, 1], sites=2)) < 0.01


def test_a_real_layout_is_served_far_better_than_by_aloha():
    network = fastppp.read_layout(third_party_file("layouts/intel_lab_mote_locs.txt"), fastppp.Radio(3, 6))
    assert best_schedule(Evaluator(network, Loop("rested", 1, 1)), 8, rng=0, effort=0.2).delivery.min() > 0.88


def test_twelve_reactors_take_turns_and_a_thirteenth_is_named(small_budget):
    found = schedule_links(SharedChannel(12), 12, loop=REGULATOR, plant=REACTOR, rng=0)
    assert found.stable.all()
    assert sorted(found.schedule.cells[:, 1]) == list(range(12))
    with pytest.warns(fastppp.InputNotice, match="no cell for link '"):
        assert schedule_links(SharedChannel(13), 12, loop=REGULATOR, plant=REACTOR, rng=0).stable.sum() == 12


def test_twelve_reactors_take_turns_with_a_step_in_every_slot(small_budget):
    plant = Plant.from_continuous(REACTOR_A, REACTOR_B, 0.02)
    problem = ControlProblem(plant, Feedback(lqr_gain(plant, None, None), 10, on_loss="hold"), 1.0)
    evaluator = Evaluator(SharedChannel(12), LinkLoops.of([problem], np.zeros(12, int), period=1))
    found = best_schedule(evaluator, 12, rng=0)
    assert found.stable.all()


def test_a_frame_of_many_steps_does_as_well_as_a_short_one(small_budget):
    rng = np.random.default_rng(0)
    senders = rng.uniform(0, 35, (25, 2))
    network = fastppp.Deployment(senders, senders + rng.normal(0, 2, senders.shape), fastppp.Radio(3, 6))
    loops = LinkLoops.of([ControlProblem(REACTOR, REGULATOR, 1.0)], np.zeros(len(network), int), period=1)
    short, multiple, prime = (best_schedule(Evaluator(network, loops), n, rng=0) for n in (3, 9, 13))
    ranks = [(-found.stable.sum(), found.cost[found.stable].max()) for found in (short, multiple)]
    assert ranks[1] <= (ranks[0][0], ranks[0][1] * (1 + 1e-6))
    assert prime.stable.sum() >= short.stable.sum() - 1 > 5


def test_a_frame_is_no_worse_for_delivery_than_one_that_divides_it(small_budget):
    network = schedule_gap.random_site(12, 2, 1)
    evaluator = Evaluator(network, LinkLoops.same(12, Loop("rested", 1, 1), period=2))
    options = {"power_steps_db": [0, -6], "rng": 0}
    short, long = (best_schedule(evaluator, slots, **options).delivery.min() for slots in (4, 40))
    assert long >= short * (1 - 1e-5) > 0


def test_a_calm_loop_yields_and_a_plan_gets_its_packets_in_a_row(small_budget):
    plants = [Plant(1.02, 1), Plant(2, 1)]
    found = schedule_links(SharedChannel(2, delivery=0.6), 4, loop=[Feedback(1.0), Feedback(2.0)], plant=plants, rng=0)
    np.testing.assert_allclose(found.delivery, [0.6, 1 - 0.4**3])
    double_integrator = Plant([[1, 0.1], [0, 1]], [0.005, 0.1])
    loop = Loop("restless", 6, 2)
    found = schedule_links(SharedChannel(3), 6, loop=loop, plant=double_integrator, period=1, rng=0)
    assert fastppp.controllability(SharedChannel(3), loop, found.schedule).tolist() == [1, 1, 1]


def test_a_loop_that_is_stable_by_itself_gets_a_cell_that_the_worst_loop_hardly_needs(small_budget):
    """The doubling plant's cost is (1 + 4·delivery) / (1 - 4·loss). The calm plants cost less even with no packets."""
    calm = {"loop": [DOUBLING.loop, *[Feedback(0.5)] * 2], "plant": [DOUBLING.plant, *[Plant(0.5, 1)] * 2], "rng": 0}
    found = schedule_links(SharedChannel(3, delivery=0.9), 6, **calm)  # its fifth and sixth cells gain 0.03%
    np.testing.assert_allclose(found.delivery, [1 - 1e-4, 0.9, 0.9])
    with pytest.warns(fastppp.InputNotice, match="no cell for link '"):
        found = schedule_links(SharedChannel(3, delivery=0.9), 5, **calm)  # its fourth gains 0.3%
    np.testing.assert_allclose(np.sort(found.delivery), [0, 0.9, 1 - 1e-4])


@pytest.mark.parametrize(
    "nodes",
    [[("gateway", "a"), ("gateway", "b")], [("a", "gateway"), ("b", "gateway")], [("a", "relay"), ("relay", "b")]],
)
def test_links_that_share_a_node_take_turns_even_on_channels_of_their_own(nodes, small_budget):
    network = GainNetwork(np.where(np.eye(2), -60, -np.inf), 3, channels=2, delivery=0.5, nodes=nodes)
    found = schedule_links(network, 4, rng=0)
    assert sorted(found.schedule.cells[:, 1]) == [0, 1, 2, 3]
    np.testing.assert_allclose(found.delivery, 0.75)


def test_a_schedule_that_hops_serves_the_mean_over_channels(small_budget):
    """On its best channel the first link needs one cell. Averaged over both it is the weaker, and needs two."""
    nodes = [("gateway", "a"), ("gateway", "b")]
    network = GainNetwork(np.full((2, 2, 2), -60), 3, delivery=[[0.99, 0.8], [0.21, 0.8]], nodes=nodes)
    np.testing.assert_allclose(schedule_links(network, 3, rng=0).delivery, [0.99, 1 - 0.2**2])
    np.testing.assert_allclose(schedule_links(network, 3, hopping=True, rng=0).delivery, [1 - 0.4**2, 0.8])


def test_powers_keep_to_their_steps_and_a_seed_fixes_the_result(small_budget):
    network = GainNetwork([[-50, -85], [-72, -75]], 3, noise_dbm=-110)
    found = schedule_links(network, 1, power_steps_db=[0, -7, -20], rng=0)
    assert found.schedule.power_db.tolist() == [-20, 0]
    site = schedule_gap.random_site(6, 2, 1)
    first, second = (schedule_links(site, 3, hopping=True, rng=5) for _ in range(2))
    assert first.schedule == second.schedule
    assert first.schedule.hopping
    np.testing.assert_allclose(first.delivery, fastppp.controllability(site, Loop("rested", 1, 1), first.schedule))


@pytest.mark.parametrize(("m", "method"), [(2.5, "simulated over"), (12.4, "rounded from"), (math.inf, "frames")])
def test_fading_with_no_exact_law_is_judged_cautiously(m, method, small_budget):
    network = GainNetwork([[-70, -76], [-77, -70]], 3, noise_dbm=-80, nakagami_m=m)
    found = schedule_links(network, 2, loop=DOUBLING.loop, plant=DOUBLING.plant, rng=0)
    assert method in found.method
    assert found.stable.all()
    simulated = fastppp.simulate(network, Loop("rested", 1, 1), found.schedule, blocks=200_000, rng=1)
    np.testing.assert_allclose(found.delivery, simulated.controllability, atol=1e-3)
    assert (found.growth >= 4 * (1 - found.delivery) * (1 - 1e-6)).all()


def test_the_remedies_name_each_cause():
    nodes = [("gateway", "a"), ("gateway", "b"), ("gateway", "c"), ("far", "d"), ("e", "f")]
    levels = np.where(np.eye(5), -60, -np.inf)
    network = GainNetwork(levels, 3, nodes=nodes, delivery=[1, 1, 1, 0.4, 1])
    loops = LinkLoops.of([DOUBLING, ControlProblem(Plant(2, 1), Feedback(0.5), 1.0)], [0, 0, 0, 0, 1])
    found = best_schedule(Evaluator(network, loops), 2, rng=0)
    assert found.verdict == (2, 3, 5)
    advice = remedies(found, rng=0)
    assert (advice.never_stable.tolist(), advice.too_weak.tolist(), len(advice.crowded_out)) == ([4], [3], 1)
    assert (advice.busiest_node, advice.slots, advice.channels) == ("gateway", 4, None)

    crowded = best_schedule(Evaluator(SharedChannel(5), DOUBLING.loop, DOUBLING), 2, rng=0)
    assert remedies(crowded, rng=0)[3:] == (None, 6, 3)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"plant": REACTOR}, "needs a controller"),
        ({"period": 3}, "no multiple of 3"),
        ({"period": [1, 2, 4]}, "one for each of 2 links"),
        ({"Q": 2}, "give plant"),
    ],
)
def test_bad_arguments_are_refused(arguments, message):
    with pytest.raises(InputError, match=message):
        schedule_links(SharedChannel(2), 4, **arguments)


def mixed(period):
    kinds = [
        ControlProblem(Plant(1.1, 1), Loop("restless", 4, 1), 1.0),
        ControlProblem(Plant(1.2, 1), Feedback(1, 2), 2),
    ]
    return LinkLoops.of(kinds, [0, 1, 0], period)


def three_links(m=1):
    return GainNetwork([[-60, -66, -70], [-65, -60, -69], [-71, -64, -60]], 3, noise_dbm=-75, nakagami_m=m)


@pytest.mark.parametrize("protocol", ["block", "classical"])
def test_an_evaluation_of_many_loops_is_what_the_public_functions_give(protocol):
    loops = mixed([1, 2, 1])
    kinds = [loops.problems[number] for number in loops.kind_of_link]
    arguments = three_links(), [kind.loop for kind in kinds], [kind.plant for kind in kinds]

    def cost(q):
        access = Access(q, period=[1, 2, 1])
        return fastppp.control_cost(*arguments, access, protocol=protocol, process_noise=[1, 2, 1])

    evaluator = Evaluator(three_links(), loops, objective="worst")
    best = evaluator.most_stable(protocol)
    np.testing.assert_allclose(best.cost, cost(best.q))
    assert best.q_or_access == Access(best.q, period=[1, 2, 1])
    assert best.cost.max() <= min(cost(q).max() for q in np.linspace(0.3, 1, 15)) * (1 + 1e-9) < math.inf
    np.testing.assert_allclose(best.stability_of(slice(1, 3)).cost, best.cost[1:])
    assert [len(margins.delivery) for margins in best.kind_margins] == [2, 1]

    # Fading this near to Rayleigh's has no exact law, and much the same figures.
    simulated = Evaluator(three_links(1.001), loops).at(protocol, best.q)
    assert simulated.is_simulated
    np.testing.assert_allclose(simulated.controllability, best.controllability, atol=0.01)
    np.testing.assert_allclose(simulated.growth, best.growth, atol=0.03)


def test_an_evaluator_keeps_to_its_loops():
    evaluator = Evaluator(three_links(), mixed([1, 3, 1]))
    assert evaluator.protocols() == ["classical"] == [evaluator.chosen("stability").protocol]
    with pytest.raises(InputError, match="link 1 a period of 1, but its plant takes a step every 3 slots"):
        evaluator.scheduled(Schedule(3, [], period=1))
    with pytest.raises(InputError, match="there are 2 kinds"):
        _ = evaluator.loops.one_kind

    planned = Evaluator(three_links(), LinkLoops.of([Loop("rested", 2, 2), Loop("rested", 3, 1)], [0, 1, 0], 2))
    best = planned.chosen("controllability")
    assert best.controllability.mean() >= max(planned.at("classical", q / 10).controllability.mean() for q in range(11))


def test_optimal_gains_are_designed_for_each_link_of_a_schedule(small_budget):
    problem = ControlProblem(Plant(1.5, 1), OptimalGains(1), 1.0)
    network = SharedChannel(2, delivery=[0.7, 0.95])
    found = best_schedule(Evaluator(network, problem.loop, problem), 3, rng=0)
    np.testing.assert_allclose(found.delivery, [0.91, 0.95])
    assert found.loop_of(1) == fastppp.optimal_feedback(network, problem.plant, found.schedule, link=1)
