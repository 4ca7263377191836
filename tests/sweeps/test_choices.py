"""Which setting a study chooses, and the error that it states."""

import numpy as np
import pytest

import fastppp
from fastppp import Feedback, Loop, Plant, PoissonNetwork, Radio, Scenario
from support import PAPER_NETWORK


def test_a_sweep_chooses_q_for_the_reliability_where_there_is_one():
    loop = Loop("rested", 20, 4)
    reliable = fastppp.optimal_access(PAPER_NETWORK, loop, reliability=0.99)
    assert abs(reliable.q - fastppp.optimal_access(PAPER_NETWORK, loop).q) > 0.02
    row = fastppp.sweep(Scenario(PAPER_NETWORK, loop, reliability=0.99), {"horizon": 4})
    assert (row["protocol"][0], row["q"][0]) == (reliable.protocol, reliable.q)
    assert row["reliable_fraction"][0] == pytest.approx(reliable.value)


@pytest.mark.parametrize(
    ("method", "keys", "column"),
    [
        ("learn", {"runs": 16, "blocks": 50, "policy": "acks"}, "regret"),
        ("simulate", {"blocks": 400}, "controllability"),
    ],
)
def test_a_sweep_s_standard_error_is_the_scatter_of_its_repeats(method, keys, column):
    scenario = Scenario(PAPER_NETWORK, Loop("restless", 6, 2))
    table = fastppp.sweep(scenario, {"horizon": [2] * 40, "protocol": "block"} | keys, method=method, rng=0)
    assert table["stderr"].mean() == pytest.approx(np.std(table[column], ddof=1), rel=0.3)


def test_block_lengths_are_compared_by_their_growth_in_a_slot():
    # Sensing once a block wastes little here, so a longer block has the less growth in a block and the more in a slot.
    network = PoissonNetwork(1e-3, 10, Radio(4, 0), radius=50)
    scenario = Scenario(network, Feedback(0.5, 8), Plant(0.95, 1))
    table = fastppp.sweep(scenario, {"block_length": [2, 4, 16]})
    in_a_slot = table["growth"] ** (1 / table["block_length"])
    assert in_a_slot.argmin() != table["growth"].argmin()
    changes = {change["key"]: change["value"] for change in fastppp.design(scenario).to_dict()["alternatives"]}
    assert changes["block_length"] == table["block_length"][in_a_slot.argmin()]
