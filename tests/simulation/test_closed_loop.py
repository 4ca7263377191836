import numpy as np
import pytest

import fastppp
from fastppp import Deployment, InputError, Loop, Plant, Radio, controllability, replay, simulate_plant
from fastppp._plots.canvas import new_figure
from support import PAPER_NETWORK
from support.control import FULLY_ACTUATED, REACTOR

RESTLESS = Loop("restless", 20, 4)
ALONE = Deployment([[0, 0]], [[1, 0]], Radio(4, 0))


def run(network=PAPER_NETWORK, loop=RESTLESS, plant=REACTOR, q=0.6, **options):
    defaults = {"protocol": "block", "blocks": 10, "state": np.ones(len(plant.A)), "target": 0, "rng": 1}
    return simulate_plant(network, loop, plant, q, **defaults | options)


@pytest.mark.parametrize("protocol", ["block", "classical"])
@pytest.mark.parametrize("system", ["restless", "rested", "buffered"])
def test_the_share_of_blocks_reached_is_the_controllability(system, protocol):
    loop, blocks = Loop(system, 6, 2), 2000
    exact = controllability(PAPER_NETWORK, loop, 0.6, protocol=protocol)
    result = run(loop=loop, plant=FULLY_ACTUATED, protocol=protocol, blocks=blocks, process_noise=0.1)
    assert abs(result.reached.mean() - exact) < 4 * np.sqrt(exact * (1 - exact) / blocks)


def test_without_noise_it_is_a_replay_and_noise_leaves_the_acks_alone():
    done = []
    quiet, noisy = run(progress=done.append), run(process_noise=0.1)
    assert np.array_equal(quiet.states, replay(REACTOR, RESTLESS, quiet.acks, np.ones(4), 0).states)
    assert np.array_equal(quiet.acks, noisy.acks)
    assert np.array_equal(noisy.states, run(process_noise=0.1).states)
    assert sum(done) == 10


@pytest.mark.parametrize(
    ("noise", "covariance"),
    [(2, 4 * np.eye(2)), ([1, 3], np.diag([1, 9])), *((c, c) for c in ([[4, -3], [-3, 9]], [[1, 2], [2, 4]]))],
)
def test_the_noise_has_the_stated_covariance(noise, covariance):
    result = run(plant=FULLY_ACTUATED, blocks=400, process_noise=noise, q=1, protocol="classical")
    drawn = result.states[1:] - result.states[:-1] @ FULLY_ACTUATED.A.T - result.inputs @ FULLY_ACTUATED.B.T
    deviations = np.sqrt(np.diag(covariance))
    assert (np.abs(np.cov(drawn.T) - covariance) < 0.07 * np.outer(deviations, deviations)).all()


def test_the_mean_square_error_of_a_perfect_link():
    # The reading cancels all earlier noise, so j slots on the error is the sum of j draws, each grown by A.
    result = run(ALONE, Loop("restless", 3, 1), Plant(1.5, 1), 1, blocks=4000, state=2, target=2, process_noise=0.1)
    expected = 0.01 * np.cumsum(1.5 ** (2 * np.arange(3))).mean()
    assert result.mean_square_error == pytest.approx(expected, rel=0.07)
    assert not result.diverged


def test_link_picks_the_link():
    network = Deployment([[0, 0], [1e3, 0]], [[0, 0.001], [1e3, 1e4]], Radio(4, 0, noise_dbm=-50))
    assert run(network, q=1, link=0).reached.all()
    assert not run(network, q=1, link=1).acks.any()


def test_an_unstable_plant_diverges_without_nan():
    result = run(q=0, blocks=400, process_noise=0.01)
    assert result.diverged
    assert result.mean_square_error == np.inf
    assert not np.isnan(result.states).any()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"process_noise": -1}, "standard deviation >= 0"),
        ({"process_noise": [1, 2]}, r"4 of them or a \(4, 4\)"),
        ({"process_noise": np.triu(np.ones((4, 4)))}, "symmetric"),
        ({"process_noise": -np.eye(4)}, "positive semidefinite"),
        ({"process_noise": 1 - np.eye(4)}, "positive semidefinite"),
        ({"blocks": 10**6}, "over the limit"),
        ({"link": 1}, "link must be"),
    ],
)
def test_bad_arguments_are_named(options, message):
    with pytest.raises(InputError, match=message):
        run(**options)


def test_a_short_plot_shows_each_state_and_each_loss():
    pytest.importorskip("matplotlib")
    result = run(blocks=4, protocol="classical")
    ax = result.plot(new_figure()[1][0])
    assert np.array_equal(ax.lines[0].get_ydata(), result.states[:, 0])
    shaded = [
        range(*np.rint(np.unique(p.vertices[:, 0]) / REACTOR.dt).astype(int)) for p in ax.collections[0].get_paths()
    ]
    assert [slot for span in shaded for slot in span] == np.flatnonzero(~result.acks).tolist()


@pytest.mark.parametrize(("q", "ending"), [(0.6, "reached the target"), (0, "past 1e100 in slot 2,307")])
def test_a_long_plot_shows_the_distance(q, ending, tmp_path):
    pytest.importorskip("matplotlib")
    figure, (ax,) = new_figure()
    run(q=q, blocks=200).plot(ax)
    figure.savefig(tmp_path / "trajectory.png")
    assert ax.get_yscale() == "log"
    assert ax.get_title().endswith(ending)


def test_a_whole_figure_has_seconds_the_inputs_and_the_reached_blocks():
    pytest.importorskip("matplotlib")
    result = run(blocks=6)
    states, distance, inputs = result.plot().figure.axes
    assert (inputs.get_xlabel(), inputs.get_xlim(), distance.get_yscale()) == ("time (s)", (0, 6), "log")
    assert np.array_equal(inputs.patches[1].get_data().values, result.inputs[:, 1])
    marked = [int(path.vertices[0, 0]) for path in states.collections[-1].get_paths()]  # a block lasts a second
    assert marked == np.flatnonzero(result.reached).tolist()


def test_the_ends_and_the_result_say_where_they_are():
    controller = fastppp.Controller(REACTOR, RESTLESS, 0)
    assert repr(fastppp.Actuator(REACTOR, RESTLESS, 0)) == "<Actuator: restless, between blocks>"
    controller.start_block(np.ones(4))
    for _ in range(4):
        controller.acknowledge(True)
    assert repr(controller) == "<Controller: restless, at slot 4 of 20, reached>"
    assert repr(run(q=0, blocks=200)) == "<Replay: restless, 4,000 slots, 0 of 200 blocks reached, diverged>"
