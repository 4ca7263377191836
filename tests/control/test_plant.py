import copy
import dataclasses
import pickle

import mpmath
import numpy as np
import pytest
import scipy.signal
import scipy.sparse

from fastppp import InputError, InputNotice, Plant
from support.control import DOUBLE_INTEGRATOR, REACTOR, REACTOR_A, REACTOR_B

A, B = [[0, 1], [0, 0]], [[0], [1]]


def test_a_flat_b_is_one_input_and_numbers_are_a_scalar_plant():
    assert Plant(A, [0, 1]) == Plant(A, B) == Plant(scipy.sparse.csr_array(A), np.array(B, ">i2"))
    assert Plant(2, 3).B.shape == (1, 1)


def test_a_plant_is_a_frozen_value():
    matrix = np.eye(2)
    plant = Plant(matrix, B, dt=0.1)
    matrix[0, 0] = 5
    for same in (pickle.loads(pickle.dumps(plant)), copy.deepcopy(plant), Plant([[1, -0.0], [0, 1]], B, dt=0.1)):
        assert same == plant
        assert hash(same) == hash(plant)
        assert not same.A.flags.writeable
    assert dataclasses.replace(plant, dt=None) == Plant(np.eye(2), B) != plant
    with pytest.raises(dataclasses.FrozenInstanceError):
        plant.dt = 1


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"A": [[1, 2]]}, r"A must be a square matrix.*\(1, 2\)"),
        ({"A": np.empty((0, 0))}, "at least one row"),
        ({"A": [[1, 2], [3]]}, "A must be a rectangular"),
        ({"A": [[1, np.nan], [0, 1]]}, r"A\[0, 1\] must be finite"),
        ({"A": [[1j, 0], [0, 1]]}, "A must hold real"),
        ({"A": [[1e200, 0], [0, 1]]}, "at most 1e"),
        ({"A": np.broadcast_to(1, (10**6, 10**6))}, "over the limit"),
        ({"A": scipy.sparse.coo_array((10**6, 10**6))}, "over the limit"),
        ({"B": [[1, 2]]}, r"B must have shape \(2, m\)"),
        ({"B": np.empty((2, 0))}, "B must have shape"),
        ({"dt": 0}, "dt must be"),
    ],
)
def test_bad_arguments_are_named(arguments, message):
    with pytest.raises(InputError, match=message):
        Plant(**{"A": A, "B": B, **arguments})


@pytest.mark.parametrize("dt", [1e-9, 0.05, 3])
def test_sampling_matches_high_precision_in_any_units(dt):
    units = np.array([1e-6, 1, 1e6, 1e3])
    dynamics, inputs = np.array(REACTOR_A) * units[:, None] / units, np.array(REACTOR_B) * units[:, None] * 1e9
    with mpmath.workdps(60):
        joint = mpmath.matrix(np.block([[dynamics, inputs], [np.zeros((2, 6))]]).tolist())
        exact = np.array(mpmath.expm(joint * dt).tolist(), float)
    plant = Plant.from_continuous(dynamics, inputs, dt)
    np.testing.assert_allclose(np.hstack([plant.A, plant.B]), exact[:4], rtol=1e-11)


@pytest.mark.parametrize("dt", [200, 1e4, 1e300])
def test_sampling_that_overflows_is_refused(dt):
    with pytest.raises(InputError, match="too long"):
        Plant.from_continuous(REACTOR_A, REACTOR_B, dt)


@pytest.fixture(params=["scipy", "control"])
def state_space(request):
    def build(A, B, *dt):
        outputs = np.eye(len(A)), np.zeros(np.shape(B))
        if request.param == "control":
            return pytest.importorskip("control").ss(A, B, *outputs, *dt)
        return scipy.signal.StateSpace(A, B, *outputs, **{"dt": period for period in dt})  # noqa: B035

    return build


def test_a_continuous_system_needs_dt(state_space):
    system = state_space(REACTOR_A, REACTOR_B)
    assert Plant.from_system(system, 0.05) == REACTOR
    with pytest.raises(InputError, match="continuous time: give dt"):
        Plant.from_system(system)


def test_a_discrete_system_keeps_its_period(state_space):
    system = state_space(REACTOR.A, REACTOR.B, 0.05)
    assert Plant.from_system(system) == Plant.from_system(system, 0.05) == REACTOR
    with pytest.raises(InputError, match=r"already sampled every 0\.05 s"):
        Plant.from_system(system, 0.1)
    unknown = state_space(REACTOR.A, REACTOR.B, True)
    assert Plant.from_system(unknown).dt is None
    assert Plant.from_system(unknown, 0.05) == REACTOR


def test_a_transfer_function_is_realised():
    plant = Plant.from_system(scipy.signal.lti([1], [1, 0, 0]), 1)
    np.testing.assert_allclose(plant.A[::-1, ::-1], DOUBLE_INTEGRATOR.A)
    with pytest.raises(InputError, match="system must be"):
        Plant.from_system((A, B))
    with pytest.raises(InputError, match="state-space form: Improper"):
        Plant.from_system(scipy.signal.lti([1, 0, 0], [1, 1]), 1)


@pytest.mark.parametrize("model", [(0.5, 1, 1, 0), ([1], [1, -0.5]), ([], [0.5], 1)])
@pytest.mark.parametrize("period", [None, True, 0])
def test_a_dlti_is_discrete_even_with_no_period(model, period):
    assert Plant.from_system(scipy.signal.dlti(*model, dt=period), 0.1) == Plant(0.5, 1, dt=0.1)


def test_a_frequency_response_is_refused_and_no_time_base_is_noticed():
    import control

    with pytest.raises(InputError, match="state-space form"):
        Plant.from_system(control.frd([1, 2], [1, 2]), 0.1)
    with pytest.warns(InputNotice, match="taken to be continuous"):
        assert Plant.from_system(control.ss(0.5, 1, 1, 0, None), 0.1) == Plant.from_continuous(0.5, 1, 0.1)


def test_a_plant_is_never_sampled_again():
    assert Plant.from_system(Plant(A, B)) == Plant(A, B)
    assert Plant.from_system(Plant(A, B), 0.1) == Plant(A, B, dt=0.1)
    assert Plant.from_system(REACTOR) == REACTOR
