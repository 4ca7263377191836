"""The store of a sweep, on a file system that has no locks."""

import errno
import os

import pytest

from fastppp import InputNotice, Loop, PoissonNetwork, Radio, Scenario, Sweep, sweep


@pytest.mark.parametrize("code", [errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP])
def test_a_sweep_is_saved_and_resumed_with_no_lock(tmp_path, monkeypatch, code):
    def refuse(*_):
        raise OSError(code, os.strerror(code))

    monkeypatch.setattr(pytest.importorskip("fcntl"), "flock", refuse)
    scenario = Scenario(PoissonNetwork(1e-3, 10, Radio(4, 0)), Loop("restless", 10, 2))
    store, done = tmp_path / "sweep.jsonl", []
    for _ in range(2):
        with pytest.warns(InputNotice, match="cannot be locked"):
            table = sweep(scenario, {"q": [0.5, 1], "protocol": "block"}, store=store, progress=done.append)
    assert done == [0, 1, 1, 2]
    assert Sweep.load(store)["outage"].tolist() == table["outage"].tolist()
