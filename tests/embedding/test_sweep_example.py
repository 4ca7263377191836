import subprocess
import sys

import numpy as np

from fastppp import Sweep
from support import REPOSITORY


def test_the_example(tmp_path):
    subprocess.run([sys.executable, REPOSITORY / "examples" / "sweep_on_dask.py"], cwd=tmp_path, check=True)
    table = Sweep.load(tmp_path / "points.jsonl")
    assert len(table) == 10
    np.testing.assert_allclose(table["controllability"], table["exact"], atol=0.015)
