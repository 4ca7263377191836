import json
from fractions import Fraction

import numpy as np
import pytest
from scipy.linalg import block_diag

from fastppp import Plant, read_plant
from support import third_party_file
from support.control import DOUBLE_INTEGRATOR, FULLY_ACTUATED, REACTOR, exact_structure, structure


def rotation(rng, n):
    return np.linalg.qr(rng.normal(size=(n, n)))[0]


@pytest.mark.parametrize(
    ("plant", "expected"),
    [
        (Plant(np.diag(np.arange(1, 21)), np.ones(20)), (20, 20, 20)),
        (Plant(np.diag(0.5 ** np.arange(30)), np.ones(30)), (30, 30, 30)),
        (Plant(np.diag([1, 1 + 1e-10]), [1, 1]), (2, 2, 2)),
        (Plant(np.diag([1e-6, 1, 1e6]), [1e-6, 1, 1e6]), (3, 3, 3)),
        (Plant(np.zeros((3, 3)), np.zeros(3)), (0, None, 1)),
        (Plant(np.zeros((3, 3)), np.eye(3)), (3, 1, 1)),
        (Plant(np.eye(3), np.ones(3)), (1, None, 1)),
        (Plant([[1e-17, 1, 0], [0, 2e-17, 1], [0, 0, 1]], [0, 0, 1]), (3, 3, 3)),
        (Plant([[1, 0.1], [0, 1 + 2**-52]], [0, 1]), (2, 2, 2)),
        (Plant.from_continuous(np.eye(12, k=1), np.eye(12)[-1], 1e-4), (12, 12, 12)),
        (Plant.from_continuous([[0, 1], [-1, 0]], [0, 1], np.pi), (1, None, 1)),  # sampled once in each half turn
        (REACTOR, (4, 2, 4)),
    ],
)
def test_known_structure(plant, expected):
    assert structure(plant) == expected
    assert plant.is_controllable == (expected[1] is not None)


@pytest.mark.parametrize("disguise", ["none", "rotated", "skewed", "units", "rotated units", "fast", "tiny"])
def test_jordan_forms_in_disguise_match_exact_arithmetic(disguise):
    rng = np.random.default_rng(5)
    for _ in range(25):
        sizes = rng.integers(1, 5, rng.integers(1, 7))
        J = block_diag(*(rng.integers(-2, 4) * np.eye(k, dtype=int) + np.eye(k, k=1, dtype=int) for k in sizes))
        n = len(J)
        B = rng.integers(-2, 3, (n, rng.integers(1, 4)))
        change = {
            "none": np.eye(n),
            "skewed": rng.normal(size=(n, n)),
            "units": np.diag(10 ** rng.uniform(-3, 3, n)),
            "rotated units": 10 ** rng.uniform(-6, 6, (n, 1)) * rotation(rng, n),
        }.get(disguise, rotation(rng, n))
        A = change @ J @ np.linalg.inv(change)
        A = {"fast": np.eye(n) + 1e-5 * A, "tiny": 1e-30 * A}.get(disguise, A)
        plant = Plant(A, change @ B * 10 ** rng.uniform(-8, 8, B.shape[1]))
        assert structure(plant) == exact_structure(J.tolist(), B.tolist())


def test_rounding_does_not_make_a_large_plant_controllable():
    turn = rotation(np.random.default_rng(0), 60)
    plant = Plant(turn @ np.diag(np.arange(1, 61)) @ turn.T, turn @ (np.arange(60) % 4 > 0))
    assert structure(plant) == (45, None, 60)


def test_a_long_jordan_chain():
    turn = rotation(np.random.default_rng(0), 60)
    assert structure(Plant(turn @ np.eye(60, k=1) @ turn.T, turn[:, -1])) == (60, 60, 60)


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("batch_reactor", (4, 2, 4)),
        ("quadruple_tank_minphase", (4, 2, 4)),
        ("j100_jet_engine", (30, 10, 27)),
        ("b767_airplane", (48, None, 51)),
    ],
)
def test_published_plants_keep_their_exact_structure_when_sampled(name, expected):
    path = third_party_file(f"plants/{name}.json")
    model = json.loads(path.read_text(), parse_float=Fraction)
    assert exact_structure(model["A"], model["B"]) == expected
    assert structure(Plant(model["A"], model["B"])) == expected
    for dt in (1e-6, 1e-3, 0.01, 0.05, 0.1):
        plant = read_plant(path, dt)
        assert structure(plant) == expected
        assert not plant.can_rest


@pytest.mark.parametrize("period", [30, 35])
def test_the_balancing_robot(period):
    plant = read_plant(third_party_file("plants/ncsbench_robot.mat"), variables=(f"Ad_{period}", f"Bd_{period}"))
    assert structure(plant) == (7, 5, 6)


@pytest.mark.parametrize(
    ("plant", "expected"),
    [
        (FULLY_ACTUATED, True),
        (Plant(np.eye(2), [0, 0]), True),
        (Plant(np.diag([1, 0.5]), [0, 1]), True),
        (Plant(np.zeros((2, 2)), np.diag([1e-12, 1e12])), True),
        (Plant.from_continuous([[-1, -2], [-3, -6]], [1, 3], 1e-7), True),
        (Plant(np.zeros((2, 2)), [[1, 2], [3, 6]]), False),
        (Plant.from_continuous([[0, 1], [0, 0]], [0, 1], 1e-9), False),
        (Plant(0, 1e-320), False),
        (DOUBLE_INTEGRATOR, False),
        (REACTOR, False),
    ],
)
def test_can_rest(plant, expected):
    assert plant.can_rest is expected
