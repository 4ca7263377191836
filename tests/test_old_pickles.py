"""Objects pickled by earlier releases still load, and work."""

import copy
import dataclasses
import pickle

import pytest

import fastppp
from support import REPOSITORY

RADIO = fastppp.Radio(3, 0, noise_dbm=-30)
NETWORK, LOOP = fastppp.PoissonNetwork(1e-3, 10, RADIO, radius=100), fastppp.Loop("restless", 8, 2)


@pytest.fixture(scope="module")
def stored():
    return {
        type(each).__name__: each
        for each in pickle.loads((REPOSITORY / "tests" / "data" / "objects_v1.pickle").read_bytes())
    }


def test_each_is_of_the_public_class_and_whole(stored):
    assert len(stored) == 21
    for name, each in stored.items():
        assert type(each) is getattr(fastppp, name)
        assert repr(copy.deepcopy(each))
        if dataclasses.is_dataclass(each):
            assert all(hasattr(each, field.name) for field in dataclasses.fields(each))


def test_values_equal_new_ones(stored):
    assert (stored["Radio"], stored["PoissonNetwork"], stored["Loop"]) == (RADIO, NETWORK, LOOP)
    assert hash(stored["PoissonNetwork"]) == hash(NETWORK)
    assert stored["Plant"] == fastppp.Plant([[1.1]], [[1.0]], dt=0.1)
    with pytest.warns(fastppp.InputNotice):
        assert stored["Deployment"] == fastppp.Deployment.from_nodes([[0, 0], [1, 0], [3, 3], [4, 5], [9, 9]], RADIO)


def test_they_can_be_used(stored):
    assert len(fastppp.sweep(stored["Scenario"], {"density": [1e-3, 2e-3]})) == 2
    assert fastppp.design(stored["Scenario"]).best.value > 0
    fresh = fastppp.Channel(stored["Deployment"], protocol="block", block_length=4, rng=0)
    expected = [fresh.step(0.7).tolist() for _ in range(40)][1:]
    assert [stored["Channel"].step(0.7).tolist() for _ in range(39)] == expected
    fresh = fastppp.ThompsonSampler(rng=0)
    assert [stored["ThompsonSampler"].select() for _ in range(9)] == [fresh.select() for _ in range(9)]


@pytest.fixture(scope="module")
def second():
    """One of each kind of object, by a name for it, as the second release pickled them."""
    return pickle.loads((REPOSITORY / "tests" / "data" / "objects_v2.pickle").read_bytes())


def test_the_second_release_s_values_equal_new_ones(second):
    gains = fastppp.GainNetwork([[-60, -70], [-66, -65]], 3, channels=2, noise_dbm=-90)
    plant = fastppp.Plant.from_continuous([[0, 1], [1, 0]], [0, 1], 0.1)
    assert (second["gains"], second["poisson"], second["plant"]) == (gains, NETWORK, plant)
    assert second["feedback"] == fastppp.Feedback([[3, 2]], 4, on_loss="hold")
    assert second["access"] == second["scenario"].access == fastppp.Access([0.5, 0.9], channel=[0, 1])
    for each in second.values():
        assert repr(pickle.loads(pickle.dumps(each)))


def test_the_second_release_s_objects_can_be_used(second):
    loop, plant, feedback = second["loop"], second["plant"], second["feedback"]
    for name in "gains", "layout", "hall":
        assert fastppp.controllability(second[name], loop, 0.5, protocol="classical").max() > 0
    for name in "lqr", "optimal", "scenario":
        assert fastppp.sweep(second[name], {"threshold_db": [0, 1]})["growth"].min() > 0
    assert second["design"].recommended == pytest.approx(second["recommended"])
    assert second["design"].to_dict()["verdict"]["stable"] is True
    assert second["survey"].network(4).received_dbm.tolist() == second["surveyed"].received_dbm.tolist()
    assert second["link_learning"].controllability.shape == second["channel"].step(second["access"]).shape == (2,)
    assert second["replay"].mean_square_error == pytest.approx(
        fastppp.replay(plant, feedback, [1, 0, 1, 1], [1, 1], 0).mean_square_error
    )
