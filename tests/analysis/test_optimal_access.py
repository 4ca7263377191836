import numpy as np
import pytest

import fastppp
from fastppp import Deployment, InputError, Loop, PoissonNetwork, Radio, optimal_access
from fastppp._analysis import optimal_access as access
from support import PAPER_NETWORK


@pytest.mark.parametrize(
    ("system", "protocol", "q", "value"), [("restless", "block", 0.56, 0.335), ("rested", "classical", 0.65, 0.858)]
)
def test_paper_scenario(system, protocol, q, value):
    best = optimal_access(PAPER_NETWORK, Loop(system, 20, 4))
    assert (best.protocol, round(best.q, 2), round(best.value, 3)) == (protocol, q, value)


def test_an_optimum_on_the_boundary_is_exactly_one():
    assert optimal_access(PAPER_NETWORK, Loop("rested", 20, 4), protocol="block").q == 1


@pytest.mark.parametrize("protocol", ["block", "classical"])
@pytest.mark.parametrize("density", [3e-3, 1, 1e4])
def test_one_slot_has_the_textbook_optimum_however_small(density, protocol):
    q = 1 / (density * 100 * np.pi**2 / 2)
    best = optimal_access(PoissonNetwork(density, 10, Radio(4, 0)), Loop("rested", 1, 1), protocol=protocol)
    assert best.q == pytest.approx(q, rel=1e-6, abs=0)
    assert best.value == pytest.approx(q / np.e, rel=1e-11, abs=0)


def test_outages_decide_where_controllability_rounds_to_one():
    network, loop = PoissonNetwork(1e-12, 10, Radio(4, 0)), Loop("rested", 200, 2)
    best, grid = optimal_access(network, loop), np.linspace(0.01, 1, 200)
    assert best.protocol == "classical"
    least = fastppp.outage(network, loop, grid, protocol="classical").min()
    assert fastppp.outage(network, loop, best.q, protocol="classical") <= least < 1e-20


@pytest.mark.parametrize("protocol", ["block", "classical"])
@pytest.mark.parametrize(("objective", "summary"), [("mean", np.mean), ("worst", np.min)])
@pytest.mark.parametrize("lonely", [1, 4])
def test_the_higher_of_two_peaks_wins(lonely, objective, summary, protocol):
    # A crowd that wants a small q, and links far from it that want q = 1.
    rng = np.random.default_rng(1)
    controllers = np.concatenate([rng.random((30, 2)), 1e3 * np.arange(1, lonely + 1)[:, None] * [1, 0]])
    site, loop = Deployment(controllers, np.add(controllers, [0, 3]), Radio(4, 6)), Loop("rested", 20, 1)
    best = optimal_access(site, loop, protocol=protocol, objective=objective)
    curve = summary(fastppp.controllability(site, loop, np.geomspace(1e-3, 1, 1500), protocol=protocol), axis=-1)
    assert curve.max() <= best.value * (1 + 1e-12) <= curve.max() * (1 + 1e-4)
    assert best.value == pytest.approx(summary(fastppp.controllability(site, loop, best.q, protocol=protocol)))


def test_the_worst_link_and_a_reliability_exclude_each_other():
    with pytest.raises(InputError, match="one or the other"):
        optimal_access(PAPER_NETWORK, Loop("rested", 20, 4), reliability=0.9, objective="worst")


@pytest.mark.parametrize("protocol", ["block", "classical"])
@pytest.mark.parametrize("loop", [Loop("restless", 60, 12), Loop("rested", 60, 20), Loop("buffered", 60, 5)])
@pytest.mark.parametrize(
    "network",
    [
        PAPER_NETWORK,
        PoissonNetwork(3, 10, Radio(4, 0)),
        PoissonNetwork(0.01, 10, Radio(3, 5), radius=12),
        PoissonNetwork(0.01, 10, Radio(3, 5), radius=20).sample(rng=1),
    ],
)
def test_the_coarse_grid_of_long_blocks_finds_the_same_q(network, loop, protocol, monkeypatch):
    full = access.best_controllability(network, loop, protocol, "mean")
    monkeypatch.setattr(access, "_SLOTS_FOR_A_FULL_GRID", 1)
    coarse = access.best_controllability(network, loop, protocol, "mean")
    assert coarse.without_curve() == full.without_curve()
    if protocol == "block" or isinstance(network, PoissonNetwork):
        assert len(coarse.grid) < len(full.grid) / 2.5


@pytest.mark.parametrize("reliability", [None, 0.5])
@pytest.mark.parametrize("workers", [1, 2])
@pytest.mark.parametrize("network", [PAPER_NETWORK, PoissonNetwork(0.01, 10, Radio(3, 5), radius=15).sample(rng=1)])
def test_progress_can_stop_the_search(network, workers, reliability):
    calls = []

    def progress(amount):
        calls.append(amount)
        if len(calls) == 3:
            raise KeyboardInterrupt

    loop = Loop("rested", 300, 40)
    with pytest.raises(KeyboardInterrupt):
        optimal_access(network, loop, protocol="block", reliability=reliability, workers=workers, progress=progress)
    fastppp.controllability(network, loop, 0.5, protocol="block")
    assert calls == [1, 1, 1]


@pytest.mark.parametrize("second", [Loop("rested", 10, 2), Loop("rested", 6, 2)], ids=["equal blocks", "unequal"])
def test_each_link_may_have_its_own_loop(second):
    network = fastppp.GainNetwork([[-60, -61], [-62, -60]], 3)
    loops = [Loop("restless", 10, 2), second]
    best = optimal_access(network, loops, objective="worst")
    grid = np.linspace(0.001, 1, 1000)
    protocols = ["block", "classical"] if second.block_length == 10 else ["classical"]
    by_grid = max(fastppp.controllability(network, loops, grid, protocol=p).min(axis=1).max() for p in protocols)
    assert by_grid - 1e-12 <= best.value <= by_grid + 1e-3
    with pytest.raises(InputError, match="loop must be a Loop"):
        optimal_access(network, loops, reliability=0.5)
