import runpy

import numpy as np
import pytest

from support import REPOSITORY


@pytest.mark.filterwarnings("ignore")  # the tracer's own
def test_direct_rays_follow_friis_and_the_machine_blocks_them():
    pytest.importorskip("differt")
    example = runpy.run_path(str(REPOSITORY / "examples" / "ray_traced_gains.py"))
    metres = np.linalg.norm(example["ACTUATORS"][:, None] - example["CONTROLLERS"], axis=-1)
    free_space = (299_792_458 / example["CARRIER_HZ"] / (4 * np.pi * metres)) ** 2
    same_side = np.kron(np.eye(2), np.ones((2, 2)))
    np.testing.assert_allclose(example["direct"], free_space * same_side, rtol=0.05)
    assert (example["network"].received_dbm.diagonal() > 10 * np.log10(free_space.diagonal())).all()
