import runpy

import pytest

from support import REPOSITORY


def test_the_simpy_model_learns_q_and_steers_its_plant(capsys):
    pytest.importorskip("simpy")
    pytest.importorskip("control")
    runpy.run_path(str(REPOSITORY / "examples" / "simpy_loop.py"))
    lines = (line.split(": ") for line in capsys.readouterr().out.splitlines())
    printed = {name: float(value.split()[0]) for name, value in lines}
    assert printed["simulated time"] == 180
    assert 0.2 < printed["best q"] < 0.8
    assert printed["learnt q"] == pytest.approx(printed["best q"], abs=0.15)
    assert printed["controllable blocks"] > 0.1
    assert printed["position error after those"] < 0.01
