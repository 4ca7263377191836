import json
from pathlib import Path

import numpy as np
import pytest
from scipy.linalg import solve_discrete_are, solve_discrete_lyapunov

import fastppp
from fastppp import (
    AccuracyWarning,
    Feedback,
    InputError,
    Loop,
    Plant,
    PoissonNetwork,
    Radio,
    control_cost,
    mean_square_growth,
    optimal_feedback,
    stable_fraction,
)
from support import PAPER_NETWORK, third_party_file
from support.control import FULLY_ACTUATED, REACTOR

REFERENCE = json.loads((Path(__file__).parents[1] / "data" / "stability.json").read_text())
ALONE = PoissonNetwork(0, 10, Radio(4, 0))  # every slot succeeds with chance q
SPARSE = PoissonNetwork(1e-3, 10, Radio(4, 0), radius=50)
LAYOUT = SPARSE.sample(rng=3)
RESTLESS = Loop("restless", 20, 4)


def lqr(plant):
    A, B, (n, m) = plant.A, plant.B, plant.B.shape
    value = solve_discrete_are(A, B, np.eye(n), np.eye(m))
    return np.linalg.solve(np.eye(m) + B.T @ value @ B, B.T @ value @ A), value


@pytest.mark.parametrize("case", REFERENCE)
def test_the_reference_values(case):
    network, plant = PoissonNetwork(radio=Radio(**case["radio"]), **case["network"]), Plant(case["A"], case["B"])
    loop = Loop(**case["loop"]) if "loop" in case else Feedback(**case["feedback"])
    q, weights = case["q"], {key: case[key] for key in ("protocol", "Q", "R")}

    def cost(loop):
        return control_cost(network, loop, plant, q, process_noise=case["process_noise"], **weights)

    growth = mean_square_growth(network, loop, plant, q, protocol=case["protocol"])
    assert (growth, cost(loop)) == pytest.approx((case["growth"], case["cost"] or np.inf), rel=1e-9)
    if case["least_cost"] is None:
        with pytest.raises(InputError, match="no controller is mean-square stable"):
            optimal_feedback(network, plant, q, loop.block_length, **weights)
    else:
        best = optimal_feedback(network, plant, q, loop.block_length, **weights)
        assert cost(best) == pytest.approx(case["least_cost"], rel=1e-9)


def test_with_no_loss_the_best_controller_is_dlqr():
    gain, value, _ = pytest.importorskip("control").dlqr(REACTOR.A, REACTOR.B, np.eye(4), np.eye(2))
    best = optimal_feedback(ALONE, REACTOR, 1, 5, protocol="block")
    np.testing.assert_allclose(best.K, np.broadcast_to(gain, (5, 5, 2, 4)), rtol=1e-9)
    cost = control_cost(ALONE, Feedback(gain, 5, sensing="slot"), REACTOR, 1, protocol="block", process_noise=2)
    assert cost == pytest.approx(4 * np.trace(value), rel=1e-11)


@pytest.mark.parametrize("slots", [1, 7])
@pytest.mark.parametrize("margin", [1e-2, 1e-7])
def test_the_scalar_threshold(slots, margin):
    plant, p = Plant(2, 1), 1 - 1 / 2**2 + margin
    growth = mean_square_growth(ALONE, Feedback(2, slots), plant, [p, p - 2 * margin], protocol="classical")
    np.testing.assert_allclose(growth, (1 + np.array([-4, 4]) * margin) ** slots, rtol=1e-12)
    value = np.roots([4 * margin, -4, -1]).max()  # of the modified Riccati equation
    best = optimal_feedback(ALONE, plant, p, slots, protocol="classical")
    np.testing.assert_allclose(best.K, 2 * value / (1 + value), rtol=1e-10)
    with pytest.raises(InputError, match="no controller"):
        optimal_feedback(ALONE, plant, p - 2 * margin, slots, protocol="classical")


def test_one_input_is_stable_exactly_down_to_the_product_of_the_unstable_modes():
    plant, edge = Plant(np.diag([1.3, -1.2, 0.5]), np.ones(3)), 1 - 1 / (1.3 * 1.2) ** 2
    best = optimal_feedback(ALONE, plant, edge + 1e-6, 4, protocol="classical")
    assert 0.9999 < mean_square_growth(ALONE, best, plant, edge + 1e-6, protocol="classical") < 1
    with pytest.raises(InputError, match="least growth that any reaches is 1 a block"):
        optimal_feedback(ALONE, plant, edge - 1e-6, 4, protocol="classical")


@pytest.mark.parametrize("a", [2, 1])
def test_a_mode_that_costs_nothing_is_still_stabilised(a):
    best = optimal_feedback(ALONE, Plant(a, 1), 0.9, 3, protocol="classical", Q=0)
    assert mean_square_growth(ALONE, best, Plant(a, 1), 0.9, protocol="classical") < 1


def test_the_airliner_with_nothing_lost():
    plant = fastppp.read_plant(third_party_file("plants/b767_airplane.json"), 0.2)
    gain = lqr(plant)[0]
    closed = plant.A - plant.B @ gain
    loop, moment = Feedback(gain, 8, sensing="slot"), solve_discrete_lyapunov(closed, np.eye(55))
    growth = mean_square_growth(ALONE, loop, plant, 1, protocol="block")
    assert growth == pytest.approx(np.abs(np.linalg.eigvals(closed)).max() ** 16, rel=1e-8)
    cost = control_cost(ALONE, loop, plant, 1, protocol="block", process_noise=1)
    assert cost == pytest.approx(np.trace(moment + gain.T @ gain @ moment), rel=1e-7)


@pytest.mark.parametrize("protocol", ["block", "classical"])
@pytest.mark.parametrize("loop", [Loop("buffered", 5, 2), Feedback(lqr(FULLY_ACTUATED)[0], 5, on_loss="hold")])
def test_each_link_of_a_layout_costs_what_it_does_in_simulation(loop, protocol):
    options, plant = {"protocol": protocol, "process_noise": 0.5}, Plant(0.7 * FULLY_ACTUATED.A, FULLY_ACTUATED.B)
    exact = control_cost(LAYOUT, loop, plant, [0.8, 0.9], **options)
    assert exact.shape == (2, len(LAYOUT))
    for link in (exact[1].argmin(), np.argsort(exact[1])[len(LAYOUT) // 2]):
        run = fastppp.simulate_plant(
            LAYOUT, loop, plant, 0.9, blocks=40_000, state=0, target=0, link=link, rng=1, **options
        )
        assert run.mean_square_error + np.square(run.inputs).sum(axis=1).mean() == pytest.approx(
            exact[1, link], rel=0.03
        )


def test_the_gains_are_for_the_link_that_is_named():
    def costs(link):
        best = optimal_feedback(LAYOUT, FULLY_ACTUATED, 0.6, 5, protocol="classical", link=link)
        return control_cost(LAYOUT, best, FULLY_ACTUATED, 0.6, protocol="classical", process_noise=1)[:2]

    assert np.argmin([costs(0), costs(1)], axis=0).tolist() == [0, 1]


def test_the_reactor_s_stable_fraction():
    fractions = stable_fraction(PAPER_NETWORK, RESTLESS, REACTOR, [0, 0.19, 0.5], protocol="classical")
    np.testing.assert_allclose(fractions, [0, 0, 0.930146], atol=2e-6)
    assert stable_fraction(PAPER_NETWORK, RESTLESS, REACTOR, 0.557, protocol="block") == 0


def test_too_many_deliveries_can_be_unstable():
    # A delivery multiplies the square by 4 and a loss by 1/4, so chances below 1/5 are stable.
    plant, loop = Plant(0.5, 1), Feedback(2.5, 3)
    expected = 1 - fastppp.success_ccdf(SPARSE, 0.4, 0.5, protocol="classical")
    assert stable_fraction(SPARSE, loop, plant, [0, 0.4], protocol="classical") == pytest.approx(
        [1, expected], abs=1e-6
    )


@pytest.mark.parametrize("protocol", ["block", "classical"])
def test_the_stable_fraction_is_that_of_sampled_layouts(protocol, recwarn):
    plant, loop, rng = Plant(1.3, 1), Loop("restless", 3, 1), np.random.default_rng(4)
    growths = [mean_square_growth(SPARSE.sample(rng=rng), loop, plant, 0.9, protocol=protocol) for _ in range(300)]
    share = np.mean([growth[0] < 1 for growth in growths])
    assert 0.2 < share < 0.8
    assert stable_fraction(SPARSE, loop, plant, 0.9, protocol=protocol, layouts=1000) == pytest.approx(share, abs=0.09)
    errors = [str(each.message) for each in recwarn if each.category is AccuracyWarning]
    assert ["standard error is 0.01" in error for error in errors] == [True] * (protocol == "block")


def test_a_layout_s_stable_links_are_counted():
    arguments = LAYOUT, Loop("restless", 3, 1), Plant(1.3, 1), [0.5, 0.9]
    expected = (mean_square_growth(*arguments, protocol="block") < 1).mean(axis=1)
    assert stable_fraction(*arguments, protocol="block").tolist() == expected.tolist()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"Q": np.eye(3)}, r"Q must have shape \(4, 4\)"),
        ({"Q": [1, 1, -1e-20, 1]}, "Q must be symmetric and positive semidefinite"),
        ({"Q": np.triu(np.ones((4, 4)))}, "Q must be symmetric"),
        ({"R": np.ones((2, 2))}, "R must be symmetric and positive definite"),
        ({"R": 0}, "R must be symmetric and positive definite"),
        ({"loop": Feedback(np.ones((4, 2)), 5)}, r"K must have shape \(2, 4\)"),
        ({"loop": "restless"}, "loop must be a Loop or a Feedback"),
        ({"loop": Loop("restless", 5, 1)}, "too short"),
        ({"q": 2}, "q must be"),
    ],
)
def test_bad_arguments_are_named(options, message):
    good = {"network": ALONE, "loop": RESTLESS, "plant": REACTOR, "q": 0.5, "protocol": "block", "process_noise": 1}
    with pytest.raises(InputError, match=message):
        control_cost(**good | options)


@pytest.mark.parametrize(
    "call",
    [
        lambda: Feedback(np.ones((3, 2, 4)), 3),
        lambda: Feedback([np.nan], 3),
        lambda: Feedback(1, 3, on_loss="keep"),
        lambda: optimal_feedback(ALONE, REACTOR, [0.9, 1], 5, protocol="block"),
        lambda: optimal_feedback(ALONE, REACTOR, 1, 5, protocol="block", link=1),
        lambda: fastppp.controllability(ALONE, Feedback(1, 3), 1, protocol="block"),
        lambda: fastppp.simulate(ALONE, Feedback(1, 3), 1, protocol="block", blocks=1),
        lambda: fastppp.learn(ALONE, Feedback(1, 3), protocol="block", blocks=1),
        lambda: fastppp.optimal_access(ALONE, Feedback(1, 3)),
    ],
)
def test_other_mistakes_are_refused(call):
    with pytest.raises(InputError, match="must"):
        call()


def test_a_problem_past_the_limit_is_refused_at_once():
    plant = Plant(np.eye(600), np.ones(600))
    with pytest.raises(InputError, match="over the limit"):
        mean_square_growth(ALONE, Feedback(np.ones(600), 20), plant, 0.5, protocol="block")
    with pytest.raises(InputError, match="over the limit"):
        optimal_feedback(ALONE, plant, 0.5, 20, protocol="block")


def test_many_laws_at_once_give_what_each_does_alone():
    q = np.linspace(0, 1, 21)
    for plant, loop in (REACTOR, RESTLESS), (Plant(np.eye(4)[[1, 2, 3, 0]], np.eye(4)), Feedback(np.eye(4) / 9, 1)):
        alone = [mean_square_growth(SPARSE, loop, plant, each, protocol="classical") for each in q]
        np.testing.assert_allclose(mean_square_growth(SPARSE, loop, plant, q, protocol="classical"), alone, rtol=1e-12)


@pytest.mark.parametrize(("protocol", "nakagami_m"), [("block", 1), ("classical", 3)])
def test_measured_gains_with_a_setting_for_each_link(protocol, nakagami_m):
    levels = [[-50, -58, -55], [-54, -52, -70], [-60, -53, -51]]
    network = fastppp.GainNetwork(levels, 3, noise_dbm=-62, nakagami_m=nakagami_m)
    access, plant = fastppp.Access([0.9, 0.7, 0.8], power_db=[0, 2, -1]), Plant(1.02, 1)
    loop = optimal_feedback(network, plant, access, 4, protocol=protocol, link=1)
    options = {"protocol": protocol, "process_noise": 1}
    run = fastppp.simulate_plant(
        network, loop, plant, access, blocks=50_000, state=0, target=0, link=1, rng=0, **options
    )
    simulated = run.mean_square_error + np.square(run.inputs).mean()
    assert control_cost(network, loop, plant, access, **options)[1] == pytest.approx(simulated, rel=0.04)
    assert stable_fraction(network, loop, plant, access, protocol=protocol) == 1


@pytest.mark.filterwarnings("ignore::fastppp.AccuracyWarning")
@pytest.mark.parametrize("protocol", ["block", "classical"])
def test_the_stable_fraction_with_channels(protocol):
    network = PoissonNetwork(3e-3, 10, Radio(4, 0, channels=3), radius=30)
    plant, loop, rng = Plant(1.3, 1), Loop("restless", 3, 1), np.random.default_rng(4)
    share = np.mean(
        [mean_square_growth(network.sample(rng=rng), loop, plant, 0.9, protocol=protocol)[0] < 1 for _ in range(300)]
    )
    assert stable_fraction(network, loop, plant, 0.9, protocol=protocol, layouts=1000) == pytest.approx(share, abs=0.09)
