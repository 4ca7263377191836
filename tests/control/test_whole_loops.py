"""Any controller, a delay, a wireless sensor and bursts: against references, the endpoints and simulation."""

import itertools
import json
import pickle
from pathlib import Path

import numpy as np
import pytest
import scipy.linalg
import scipy.signal

import fastppp
from fastppp import (
    Actuator,
    Controller,
    Feedback,
    InputError,
    Loop,
    LossyLink,
    OutputFeedback,
    Plant,
    control_cost,
    least_delivery,
    mean_square_growth,
    replay,
    simulate_plant,
)
from fastppp._analysis.stability import failing_burst, needed_delivery
from fastppp._control import moment_maps, playback
from fastppp._control.gains import OptimalGains, lqr_gain, observer_gain
from fastppp._control.problem import ControlProblem
from fastppp._network import AccessRule
from fastppp._network.laws import Chain
from support.control import REACTOR_A, REACTOR_B, equilibrium

DATA = Path(__file__).parents[1] / "data"
WHOLE_LOOPS, JITTERBUG, BURSTS = (
    json.loads((DATA / f"{name}.json").read_text()) for name in ("whole_loops", "jitterbug", "bursts")
)
CLASSICAL = AccessRule.named("classical")


def link_of(keys):
    return LossyLink.markov(**keys) if "transitions" in keys else LossyLink(**keys)


@pytest.mark.parametrize("case", WHOLE_LOOPS + JITTERBUG)
def test_the_reference_loops(case):
    plant = Plant.from_continuous(case["A"], case["B"], case["dt"], C=case.get("C"), delay=case.get("delay", 0))
    keys = dict(case["controller"])
    loop = OutputFeedback([keys.pop(name) for name in "ABCD"], **keys) if "D" in keys else Feedback(**keys)
    link, sensor = link_of(case["link"]), link_of(case["sensor"]) if "sensor" in case else None
    noises = {"process_noise": case["process_noise"], "sensor_noise": case.get("sensor_noise", 0)}
    assert control_cost(link, loop, plant, sensor=sensor, **noises) == pytest.approx(case["cost"] or np.inf, rel=1e-9)
    if "growth" in case:
        assert mean_square_growth(link, loop, plant, sensor=sensor) == pytest.approx(case["growth"], rel=1e-8)


@pytest.mark.parametrize("case", BURSTS)
def test_the_reference_plans_under_bursts(case):
    link, loop = link_of(case["link"]), Loop(**case["loop"])
    assert fastppp.controllability(link, loop) == pytest.approx(case["controllability"], rel=1e-12)
    assert mean_square_growth(link, loop, Plant(case["A"], case["B"])) == pytest.approx(case["growth"], rel=1e-9)


def small_plant(delay=0):
    return Plant.from_continuous([[-0.3, 1], [-0.5, -0.2]], [[1, 0.3], [-0.2, 1]], 0.4, C=[[1, 0.5]], delay=delay)


GAIN = np.array([[0.5, 0.1], [0, 0.4]])
LEAD = [[0.4]], [[0.3]], [[0.2], [0.1]], [[0.3], [0.1]]
LOOPS = {
    "restless": Loop("restless", 5, 4),
    "buffered": Loop("buffered", 5, 3),
    "rested": Loop("rested", 3, 2),
    "by block": Feedback(GAIN, 3, on_loss="hold"),
    "by slot": Feedback(GAIN, 2, sensing="slot"),
    "table": Feedback(GAIN * np.array([[1, 0], [0.6, 1.2]])[..., None, None], 2),
    "observer": Feedback(GAIN, observer=[0.5, 0.1], on_loss="hold"),
    "holding": OutputFeedback(LEAD),
    "skipping": OutputFeedback(LEAD, on_loss="zero", on_missing="skip", block_length=2),
}
each_loop = pytest.mark.parametrize("loop", LOOPS.values(), ids=LOOPS)


def by_hand(plant, loop, acks, readings, state, target, limit):
    """The endpoints, around a plant that is delayed by its definition."""
    whole, fraction = divmod(plant.delay, 1)
    newer = Plant.from_continuous(*plant._continuous, plant.dt * (1 - fraction)).B
    reads_outputs = isinstance(loop, OutputFeedback) or getattr(loop, "observer", None) is not None
    controller, actuator = (end(plant, loop, target, input_limit=limit) for end in (Controller, Actuator))
    states, inputs = [state], [np.zeros(2)] * 5
    for slot, (delivered, heard) in enumerate(zip(acks, readings, strict=True)):
        reading = (plant.C @ state if reads_outputs else state) if heard else None
        if slot % loop.block_length == 0:
            controller.start_block(reading)
            actuator.start_block()
        controller, actuator = (
            pickle.loads(pickle.dumps((controller, actuator))) if slot == 7 else (controller, actuator)
        )
        packet = controller.packet(reading, missing=not heard)
        inputs.append(actuator.step(packet if delivered else None, state))
        controller.acknowledge(delivered)
        state = plant.A @ state + newer @ inputs[-1 - int(whole)] + (plant.B - newer) @ inputs[-2 - int(whole)]
        states.append(state)
    return states, inputs[5:]


@each_loop
@pytest.mark.parametrize(
    ("delay", "limit", "heard"), [(0, None, 0.6), (1.3, None, 1), (2, 0.5, 0.6), (0.4, [0.35, 0.7], 1)]
)
def test_replay_is_the_endpoints_stepped_by_hand(loop, delay, limit, heard):
    rng, plant = np.random.default_rng(0), small_plant(delay)
    acks, readings = rng.random(43) < 0.8, rng.random(43) < heard
    readings[0] = heard == 1
    state, target = np.array([3.0, -2]), equilibrium(plant, [0.2, -0.1])
    played = replay(plant, loop, acks, state, target, readings=None if heard == 1 else readings, input_limit=limit)
    states, inputs = by_hand(plant, loop, acks, readings, state, target, limit)
    np.testing.assert_allclose(played.states, states, atol=1e-10)
    np.testing.assert_allclose(played.inputs, inputs, atol=1e-10)
    if limit is not None:
        assert (np.abs(played.inputs) / limit).max() == 1


@each_loop
def test_noisy_runs_agree_by_matrices_and_by_endpoints(loop, monkeypatch):
    def run():
        options = {"process_noise": 0.3, "sensor": LossyLink(0.7), "sensor_noise": 0.2, "rng": 1}
        return simulate_plant(LossyLink(0.8), loop, small_plant(1.3), blocks=20, state=[1, 2], target=0, **options)

    expected = run()
    monkeypatch.setattr(playback, "_MOST_MATRIX_ENTRIES", 0)
    np.testing.assert_allclose(run().states, expected.states, atol=1e-10)


BURSTY = LossyLink.markov([[0.9, 0.1], [0.3, 0.7]], [0.98, 0.3])


@each_loop
@pytest.mark.parametrize(("delay", "sensor", "q"), [(0, LossyLink(0.8, mean_burst=2), 1), (1.3, None, 0.9)])
def test_the_cost_and_the_inputs_are_those_of_simulation(loop, delay, sensor, q):
    plant = small_plant(delay)
    if loop is LOOPS["rested"] and delay:  # by the state that the inputs in flight lead to
        assert plant.can_rest
    options = {"process_noise": 0.3, "sensor": sensor, "sensor_noise": 0.2, "target": equilibrium(plant, [0.2, -0.1])}
    problem = ControlProblem(plant, loop, **options)
    laws = problem.laws_on(BURSTY, AccessRule.named("block"))(np.array([q], float))[0]
    blocks = 300_000 // loop.block_length
    run = simulate_plant(BURSTY, loop, plant, q, protocol="block", blocks=blocks, state=0, rng=2, **options)
    simulated = run.mean_square_error + np.square(run.inputs - plant.holding_input(run.target)).sum(axis=1).mean()
    assert problem.assess(laws).cost == pytest.approx(simulated, rel=0.025)
    np.testing.assert_allclose(problem.input_rms(laws), np.sqrt(np.square(run.inputs).mean(axis=0)), rtol=0.015)


@pytest.mark.parametrize("name", ["restless", "observer", "skipping"])
def test_a_map_that_is_only_applied_gives_the_same(name, monkeypatch):
    def figures():
        problem = ControlProblem(small_plant(0.5), LOOPS[name], 0.3, sensor=LossyLink(0.9), sensor_noise=0.1)
        return problem.growth_and_cost(problem.laws_on(BURSTY, CLASSICAL)(np.array([0.8, 1])))

    expected = figures()
    monkeypatch.setattr("fastppp._control.mean_square._latest", lambda prepared: prepared)
    monkeypatch.setattr(moment_maps, "MOST_FORMED", 0)
    np.testing.assert_allclose(figures(), expected, rtol=1e-8)


@pytest.mark.parametrize("system", ["restless", "buffered"])
def test_for_a_plan_a_delay_is_a_larger_plant(system):
    delayed, larger = Plant(1.1, 1, delay=2), Plant([[1.1, 0, 1], [0, 0, 0], [0, 1, 0]], [0, 1, 0])
    assert (delayed.controllability_index, delayed.minimal_polynomial_degree) == (3, 3)
    np.testing.assert_allclose(delayed.plan([1], 0, 3).ravel(), [-(1.1**3), 0, 0], atol=1e-14)
    loop = Loop(system, 6, 3)
    assert mean_square_growth(BURSTY, loop, delayed) == pytest.approx(mean_square_growth(BURSTY, loop, larger))
    with pytest.raises(InputError, match="needs 3 slots"):
        mean_square_growth(BURSTY, Loop(system, 6, 1), delayed)


def test_steps_whose_chances_repeat_in_a_cycle():
    # A delivery multiplies the square by 1/4 and a loss by 9/4, whatever came before.
    chances = np.array([[0.9, 0.2, 0.7], [1, 0, 1]])
    factors = 0.25 * chances + 2.25 * (1 - chances)
    found = ControlProblem(Plant(1.5, 1), Feedback(1, 2, sensing="slot"), 1).assess(
        Chain.of_cycle(chances, 1 - chances)
    )
    np.testing.assert_allclose(found.growth, factors.prod(axis=1) ** (2 / 3))
    moment, costs = 0, []
    for step in range(600):
        costs.append(moment * (1 + chances[:, step % 3]))
        moment = factors[:, step % 3] * moment + 1
    np.testing.assert_allclose(found.cost, np.mean(costs[-3:], axis=0))


@pytest.mark.parametrize("protocol", ["block", "classical"])
@pytest.mark.parametrize("slots", [1, 4])
def test_readings_that_travel_back(protocol, slots):
    levels = np.array([[-50, -58, -70], [-66, -52, -60], [-55, -75, -51]])
    network, access = fastppp.GainNetwork(levels, 3), fastppp.Access([0.9, 0.7, 0.8], power_db=[0, 2, -1])
    loop, plant = Feedback(GAIN, slots, observer=[0.5, 0.1]), small_plant()
    options = {"protocol": protocol, "process_noise": 1, "sensor_noise": 0.5}
    exact = control_cost(network, loop, plant, access, sensor="reverse", **options)
    run = simulate_plant(
        network,
        loop,
        plant,
        access,
        sensor="reverse",
        blocks=200_000 // slots,
        state=0,
        target=0,
        link=2,
        rng=0,
        **options,
    )
    back = fastppp.success_count_pmf(fastppp.GainNetwork(levels.T, 3), access, 1, protocol=protocol)[1, 2]
    assert run.readings.mean() == pytest.approx(back, abs=0.007)
    assert abs(run.acks.mean() - back) > 0.1
    assert exact[2] == pytest.approx(run.mean_square_error + np.square(run.inputs).sum(axis=1).mean(), rel=0.025)
    if protocol == "classical":
        same = control_cost(network, loop, plant, access, sensor=LossyLink(back), **options)
        assert same[2] == pytest.approx(exact[2], rel=1e-10)


def test_the_way_back_of_a_deployment_exchanges_its_ends():
    ends, radio = np.random.default_rng(0).uniform(0, 30, (2, 4, 2)), fastppp.Radio(3, -3)
    network, loop = fastppp.Deployment(*ends, radio), LOOPS["holding"]
    back = fastppp.success_count_pmf(fastppp.Deployment(*ends[::-1], radio), 0.8, 1, protocol="classical")[1, 1]
    both = [
        mean_square_growth(network, loop, small_plant(), 0.8, protocol="classical", sensor=each)[1]
        for each in ("reverse", LossyLink(back))
    ]
    assert both[0] == pytest.approx(both[1], rel=1e-10)


SERVO = Plant.from_system(scipy.signal.lti([1000], [1, 1, 0]), 0.01)
PD = 3.4998775e-5, -5.2496325, 1, 6.7498163
UNSTABLE = [[5, 5.5], [0, -5]], [0, 1], 0.1
K = [10.1818, 5]


def test_the_least_deliveries_of_the_published_examples():
    assert least_delivery(OutputFeedback(PD, on_missing="skip"), SERVO, both_links=True) == pytest.approx(
        0.83316, abs=1e-5
    )
    plant = Plant.from_continuous(*UNSTABLE)
    assert least_delivery(Feedback(K), plant) == pytest.approx(0.86775, abs=1e-5)
    assert least_delivery(Feedback(K, on_loss="hold"), plant) == pytest.approx(0.67605, abs=1e-5)
    assert mean_square_growth(LossyLink(0.95, mean_burst=4), Feedback(K, on_loss="hold"), plant) == pytest.approx(
        2.039, abs=1e-3
    )
    assert mean_square_growth(LossyLink(1), Feedback(K), Plant.from_continuous(*UNSTABLE, delay=1)) == pytest.approx(
        0.98335, abs=1e-5
    )


def test_the_margins_at_their_ends():
    deadbeat, plant = Feedback(2), Plant(2, 1)
    assert np.isnan(least_delivery(Feedback(0.5), plant))
    assert least_delivery(Feedback(0.1), Plant(0.5, 1)) == 0
    assert least_delivery(Feedback(0.1), Plant(0.5, 1), mean_burst=3) == 0.25
    assert least_delivery(deadbeat, plant, mean_burst=2) == 1
    # The state survives only within a burst, so the growth is 4·(1 - 1/burst).
    np.testing.assert_allclose(
        failing_burst(ControlProblem(plant, deadbeat), [0.9, 0.7, 1]), [4 / 3, np.nan, 4 / 3], rtol=1e-6
    )
    assert failing_burst(ControlProblem(Plant(0.5, 1), Feedback(0.1)), 0.5) == np.inf


@pytest.mark.parametrize("sensor", [None, "reverse", LossyLink(0.97)])
def test_the_loop_turns_unstable_at_its_margins(sensor):
    loop = OutputFeedback(PD)
    problem = ControlProblem(SERVO, loop, sensor=sensor)

    def growth(delivery, burst):
        link = LossyLink(delivery, mean_burst=burst)
        return mean_square_growth(link, loop, SERVO, sensor=link if sensor == "reverse" else sensor)

    least, burst = needed_delivery(problem, 2), failing_burst(problem, 0.97)
    assert growth(least + 1e-6, 2) < 1 < growth(least - 1e-6, 2)
    assert growth(0.97, burst * 0.9999) < 1 < growth(0.97, burst * 1.0001)


def test_a_library_s_controller_is_taken_as_it_is():
    control = pytest.importorskip("control")
    servo, lead = control.tf([1000], [1, 1, 0]), control.tf([0.02, 0.2], [0.01, 1])
    sampled, plant = control.c2d(lead, 0.01, "tustin"), Plant.from_system(servo, 0.01)
    expected = np.abs(control.feedback(control.c2d(servo, 0.01), sampled).poles()).max() ** 2
    same = scipy.signal.dlti(sampled.num[0][0], sampled.den[0][0], dt=0.01)
    for controller in sampled, control.ss(sampled), same, same.to_zpk():
        assert mean_square_growth(LossyLink(1), OutputFeedback(controller), plant) == pytest.approx(expected, rel=1e-9)
    for controller in lead, scipy.signal.lti([0.02, 0.2], [0.01, 1]):
        with pytest.warns(fastppp.InputNotice, match="Tustin"):
            assert mean_square_growth(LossyLink(1), OutputFeedback(controller), plant) == pytest.approx(expected)
    for gain in control.tf(1.5, 1), scipy.signal.lti([1.5], [1]), ([], [], [], 1.5):
        assert mean_square_growth(LossyLink(1), OutputFeedback(gain), Plant(2, 1)) == pytest.approx(0.25)


def test_designed_gains_allow_for_the_delay_and_the_observer_is_kalman_s():
    C = np.array([[1.0, 0, 1, -1], [0, 1, 0, 0]])
    plant = Plant.from_continuous(REACTOR_A, REACTOR_B, 0.05, C=C, delay=4.5)
    error = scipy.linalg.solve_discrete_are(plant.A.T, C.T, np.eye(4), 0.01 * np.eye(2))
    kalman = plant.A @ error @ C.T @ np.linalg.inv(C @ error @ C.T + 0.01 * np.eye(2))
    np.testing.assert_allclose(observer_gain(plant, 1, 0.1), kalman, rtol=1e-8)

    def cost(gain, observer=kalman):
        loop = Feedback(gain, observer=observer)
        return control_cost(LossyLink(0.8), loop, plant, process_noise=1, sensor=LossyLink(0.6), sensor_noise=0.1)

    undelayed = lqr_gain(Plant(plant.A, plant.B), None, None)
    best = fastppp.optimal_feedback(LossyLink(0.8), plant).K
    assert (
        cost(best, observer_gain(plant, 1, 0.1, 0.6)) < cost(best) < cost(lqr_gain(plant, None, None)) < cost(undelayed)
    )
    assert cost(best, observer_gain(plant, 0, 0)) < np.inf


def test_under_bursts_the_optimal_rule_never_claims_that_no_controller_is_stable():
    # Half of the packets are lost, which is too many if they are independent, but never two in a row.
    problem = ControlProblem(Plant(1.5, 1), OptimalGains(1), 1)
    links = LossyLink(0.5), LossyLink(0.5, mean_burst=1)
    found = [problem.assess(problem.laws_on(link, CLASSICAL)(np.ones(1))) for link in links]
    assert [each.stable.item() for each in found] == [False, True]
    with pytest.raises(InputError, match=r"in bursts.*use LossyLink\(0.5\)"):
        fastppp.optimal_feedback(links[1], Plant(1.5, 1))


def test_an_input_near_its_limit_is_noted():
    problem = ControlProblem(small_plant(), Feedback(GAIN), input_limit=[10, 1])
    assert problem.saturation_note(np.array([[3, 0.3], [np.inf, np.inf]])) is None
    assert "input 1 has an RMS of 0.4 and a limit of 1" in problem.saturation_note(np.array([3, 0.4]))


def test_state_feedback_and_plans_do_not_read_the_outputs():
    plant = small_plant()
    for loop in LOOPS["restless"], LOOPS["by block"]:
        assert mean_square_growth(BURSTY, loop, plant) == mean_square_growth(BURSTY, loop, Plant(plant.A, plant.B))


def test_the_new_objects_are_values():
    values = [
        *LOOPS.values(),
        small_plant(),
        small_plant(0.5),
        small_plant(1),
        Plant(small_plant().A, small_plant().B, dt=0.4),
    ]
    assert pickle.loads(pickle.dumps(values)) == values
    assert all(first != second for first, second in itertools.combinations(values, 2))
    assert len(set(values)) == len(values)


PROPER = Plant.from_system(scipy.signal.lti([1, 2], [1, 1]), 0.1)
POISSON = fastppp.PoissonNetwork(1e-4, 10, fastppp.Radio(4, 0))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: Plant(1, 1, delay=0.5), "from_continuous"),
        (lambda: Plant(1, 1, delay=-1), "delay must be"),
        (lambda: Plant(1, 1, delay=101), "over the limit of 100"),
        (lambda: Plant(np.eye(20), np.eye(20), delay=60), "each input in flight"),
        (lambda: Plant(np.eye(2), [1, 1], C=[1, 0, 0]), r"C must have shape \(p, 2\)"),
        (lambda: OutputFeedback(([1], [1, 2])), "scipy.signal.dlti"),
        (lambda: OutputFeedback((np.eye(2), [1, 1], [1, 1, 1], 0)), "must have shapes"),
        (lambda: OutputFeedback(scipy.signal.lti([1, 1], [1])), "Improper"),
        (lambda: OutputFeedback(PD, on_missing="zero"), "on_missing must be"),
        (lambda: least_delivery(OutputFeedback(PD), Plant(np.eye(2), [1, 1])), "give the plant the C"),
        (lambda: least_delivery(OutputFeedback(PD), PROPER), "its D is not zero"),
        (lambda: least_delivery(OutputFeedback(scipy.signal.dlti(1, [1, 2], dt=1)), SERVO), "period of 1 s"),
        (lambda: least_delivery(OutputFeedback(scipy.signal.lti(1, [1, 2])), Plant(1, 1)), "no dt"),
        (
            lambda: least_delivery(Feedback(GAIN, observer=np.eye(2)), small_plant()),
            r"observer must have shape \(2, 1\)",
        ),
        (lambda: least_delivery(Feedback(2), Plant(2, 1), mean_burst=0.5), "mean_burst must be"),
        (lambda: mean_square_growth(BURSTY, Feedback(2), Plant(2, 1), sensor="reverse"), "no way back"),
        (
            lambda: mean_square_growth(POISSON, Feedback(2), Plant(2, 1), 1, protocol="block", sensor="reverse"),
            "no way back",
        ),
        (lambda: mean_square_growth(BURSTY, Feedback(2), Plant(2, 1), sensor=0.9), "sensor must be a LossyLink"),
        (lambda: mean_square_growth(POISSON, Feedback(2), Plant(2, 1), protocol="block"), "q must be given"),
        (lambda: mean_square_growth(POISSON, Feedback(2), Plant(2, 1), 0.5), "protocol must be"),
        (lambda: ControlProblem(Plant(2, 1), Feedback(2), sensor="reverse").assess(np.ones(2) / 2), "only the way out"),
        (lambda: control_cost(BURSTY, OutputFeedback(PD), SERVO, process_noise=0, sensor_noise=[1, 1]), "sensor_noise"),
        (lambda: replay(Plant(2, 1), Feedback(2), [1], 1, 0, input_limit=0), "input_limit must be a size"),
        (lambda: replay(Plant(2, 1), Feedback(2), [1], 1, 0, readings=[1, 1]), "one value for each"),
        (
            lambda: Controller(SERVO, OutputFeedback(PD), 0).start_block([1, 2]),
            r"shape \(1,\), one value for each output",
        ),
        (lambda: Controller(SERVO, OutputFeedback(PD), 0).estimate, "keeps no estimate"),
        (lambda: fastppp.controllability(BURSTY, OutputFeedback(PD)), "loop must be a Loop"),
    ],
)
def test_mistakes_and_mixes_with_no_exact_result_are_named(call, message):
    with pytest.raises(InputError, match=message):
        call()
