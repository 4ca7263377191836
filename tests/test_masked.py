"""A masked value is missing, and is never read as the number under the mask."""

import numpy as np
import pytest

from fastppp import Deployment, InputError, Loop, Plant, PoissonNetwork, Radio, controllability, longest_run
from support import PAPER_NETWORK, PAPER_RADIO

CALLS = {
    "a number": lambda value: Radio(4, value),
    "a density": lambda value: PoissonNetwork(value, 10, Radio(4, 0)),
    "a count": lambda value: Loop("rested", 5, value),
    "q": lambda value: controllability(PAPER_NETWORK, Loop("rested", 5, 2), value, protocol="block"),
    "q in a list": lambda value: controllability(PAPER_NETWORK, Loop("rested", 5, 2), [0.5, value], protocol="block"),
    "a position": lambda value: Deployment([[0, value]], [(3, 4)], PAPER_RADIO),
    "a matrix": lambda value: Plant([[1, value], [0, 1]], [0, 1]),
    "acks": lambda value: longest_run([1, value, 1]),
}


@pytest.mark.parametrize("value", [np.ma.masked, np.ma.array(1, mask=True)])
@pytest.mark.parametrize("name", CALLS)
def test_a_masked_value_is_refused(name, value):
    with pytest.raises(InputError, match="masked"):
        CALLS[name](value)


def test_masks_on_the_rows_of_a_list():
    assert Plant([np.ma.array([1, 2]), np.ma.array([0, 1], mask=False)], [0, 1]).A[0, 1] == 2
    with pytest.raises(InputError, match="masked"):
        Plant([np.ma.array([1, 2], mask=[0, 1]), [0, 1]], [0, 1])
