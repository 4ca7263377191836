import numpy as np
import pytest

import fastppp
from fastppp._studies.paper_charts import CHARTS
from support.command import rows, run


def test_figures(tmp_path):
    assert run("figures", "--out", tmp_path, "--runs", 2).status == 0
    tables = {name: rows(tmp_path / f"{name}.csv") for name in ("controllability", "restless", "rested", "regret")}
    assert all((tmp_path / f"{name}.png").stat().st_size > 10_000 for name in tables)

    def peak(table, panel, series):
        points = [row for row in tables[table] if panel in row["panel"] and row["series"] == series]
        return float(max(points, key=lambda row: float(row["value"]))["q"])

    assert peak("controllability", "R = 100", "rested, classical ALOHA") == 0.65
    assert peak("restless", "Algorithm 3", "λ = 0.0005") == 1
    assert peak("restless", "scripts' reward", "λ = 0.0005") == 0.3
    assert peak("rested", "Meta", "v = 4") == 0.76

    values = {(row["panel"], row["series"], row["q"]): float(row["value"]) for row in tables["controllability"]}
    simulated = {key: value for key, value in values.items() if key[1].endswith("simulated")}
    assert len(simulated) == 80
    exact = np.array([values[panel, series.removesuffix(", simulated"), q] for panel, series, q in simulated])
    errors = (list(simulated.values()) - exact) / np.sqrt(exact * (1 - exact) / 10_000)
    assert abs(errors).max() < 4.5


def test_simulated_points_do_not_stray_together():
    errors = []
    for seed in range(4):
        for panel in CHARTS["controllability"](2, np.random.default_rng(seed), 1).panels:
            for line, points in zip(panel.series[::2], panel.series[1::2], strict=True):
                exact = np.interp(points.x, line.x, line.y)
                errors.append((points.y - exact) / np.sqrt(exact * (1 - exact)))
    errors = np.array(errors)
    assert np.corrcoef(errors[:, 1:].ravel(), errors[:, :-1].ravel())[0, 1] == pytest.approx(0, abs=0.2)


def test_a_step_whose_reading_was_lost_is_shaded_too():
    plant = fastppp.Plant([[1.1]], [[1]])
    loop = fastppp.OutputFeedback(([[0.0]], [[0.0]], [[0.0]], [[1.0]]), on_loss="hold", on_missing="skip")
    readings = [True, True, False, True]
    played = fastppp.replay(plant, loop, [True] * 4, [1], [0], readings=readings)
    (shading,) = [each for each in played.plot().collections if each.get_label() == "lost or idle slot"]
    assert tuple(shading.get_paths()[0].get_extents().intervalx) == (2, 3)
