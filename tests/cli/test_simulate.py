import numpy as np
import pytest

from support.command import example_file, report, run


@pytest.mark.parametrize("fading", ["averaged", "explicit"])
@pytest.mark.parametrize("name", ["rested", "workshop"])
def test_simulation_confirms_the_design(tmp_path, name, fading):
    path = example_file(tmp_path, name)
    answer = report("simulate", path, "--blocks", "2e4", "--fading", fading)
    assert answer["exact"] == pytest.approx(report("design", path)["best"]["controllability"])
    assert abs(answer["simulated"] - answer["exact"]) < 4 * answer["stderr"] < 0.02


def test_q_alone_takes_the_better_protocol_there(tmp_path):
    path = example_file(tmp_path, "rested")
    assert [report("simulate", path, "--q", q, "--blocks", 10)["protocol"] for q in (0.05, 0.5)] == [
        "block",
        "classical",
    ]


def test_the_plant_runs_and_its_trajectory_is_written(tmp_path):
    answer = report("simulate", example_file(tmp_path, "reactor"), "--blocks", 1000, "--out", tmp_path)
    acks = np.genfromtxt(tmp_path / "trajectory.csv", delimiter=",", names=True)["ack"].astype(int).reshape(10, 20)
    assert answer["plant"]["reached"] == sum("1111" in "".join(map(str, block)) for block in acks)
    assert (tmp_path / "trajectory.png").exists()
    counts = np.genfromtxt(tmp_path / "success_counts.csv", delimiter=",", names=True)
    np.testing.assert_allclose(counts["simulated"], counts["exact"], atol=0.06)


def test_a_diverging_plant_is_reported_as_that(tmp_path):
    arguments = "simulate", example_file(tmp_path, "reactor"), "--q", 0, "--plant-blocks", 500, "--blocks", 100
    outcome = run(*arguments, "--out", tmp_path)
    assert "It diverged" in outcome.out
    assert "nan" not in outcome.out
    plant = report(*arguments)["plant"]
    assert (plant["reached"], plant["mean_square_error"], plant["diverged"]) == (0, None, True)


@pytest.mark.parametrize(("slots", "unbounded"), [(20, True), (4, False)])
def test_a_mean_square_error_that_cannot_settle_is_pointed_out(tmp_path, slots, unbounded):
    # The reactor's square grows by exp(2 · 1.99 · 0.05) a slot: 53-fold in 20 and 2.2-fold in 4. A third are silent.
    path = example_file(tmp_path, "reactor", ("block_length = 20", f"block_length = {slots}"))
    assert (
        "will not settle" in run("simulate", path, "--q", 0.7, "--protocol", "block", "--blocks", 10).prose
    ) == unbounded


def test_it_says_that_a_reliability_does_not_choose_its_q(tmp_path):
    path = example_file(tmp_path, "rested")
    assert "reliability" not in run("simulate", path, "--blocks", 10).err
    path.write_text(path.read_text() + "\n[design]\nreliability = 0.9\n")
    assert "not for the scenario's reliability" in run("simulate", path, "--blocks", 10).err
    assert "reliability" not in run("simulate", path, "--blocks", 10, "--q", 0.5).err
