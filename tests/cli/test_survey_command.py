import textwrap

import pytest

from fastppp import read_scenario, read_survey
from support.command import report, run
from support.files import saved
from support.surveys import fading_survey


def test_the_report_and_its_files(tmp_path):
    path = fading_survey(tmp_path, 6, -88, nodes=12)
    found, survey = report("survey", path, "--out", tmp_path / "out"), read_survey(path)
    assert (found["fit"]["nakagami_m"], found["problem"]) == (survey.fit().nakagami_m, None)
    assert found["fit"]["mean_error"] < found["rayleigh"]["mean_error"] / 2
    network = survey.network(4)
    assert [(link["controller"], link["actuator"]) for link in found["links"]] == list(network.labels)
    assert [link["mean_dbm"] for link in found["links"]] == network.received_dbm.diagonal().tolist()
    assert (tmp_path / "out" / "survey.png").stat().st_size > 10_000
    again = read_survey(tmp_path / "out" / "levels.csv")
    assert again.network(4, nakagami_m=network.nakagami_m, noise_dbm=network.noise_dbm) == network


@pytest.mark.filterwarnings("ignore:.*cannot show the fading")
def test_the_scenario_that_it_prints_reads_the_file_alike(tmp_path):
    path = saved(tmp_path, "A;B;P\nx;y;1e-6\nu;v;1e-7\nx;v;1e-9\n")
    flags = "--columns", "sender=A", "receiver=2", "rssi=P", "--unit", "mW", "--reciprocal"
    outcome = run("survey", path, *flags)
    assert "cannot show the fading or the sensitivity: it has no delivery ratios" in outcome.prose
    scenario = saved(tmp_path, textwrap.dedent(outcome.out.partition("to start from:\n")[2]), "site.toml")
    assert read_scenario(scenario).network.received_dbm.diagonal().tolist() == [-70, -60]


@pytest.mark.parametrize("name", ["Total", "#7", "=x", "-1", "'+a", "'b"])
def test_the_levels_that_it_writes_keep_any_name(tmp_path, name):
    path = saved(tmp_path, f"rssi,src,dst\n-61,{name},1\n-60,1,{name}\n")
    nodes = report("survey", path, "--out", tmp_path / "out")["nodes"]
    again = read_survey(tmp_path / "out" / "levels.csv")
    assert (list(again.nodes), again._findings()["paths_heard"]) == (nodes, 2)
