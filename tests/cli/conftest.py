"""Ways to leave out the slow parts of a command that a test is not about."""

import pytest

from fastppp._evaluation import laws


@pytest.fixture
def blank_pictures(monkeypatch):
    """Figures are still built and saved, but not laid out or painted."""
    monkeypatch.setattr("matplotlib.figure.Figure.draw", lambda figure, renderer: None)


@pytest.fixture
def no_alternatives(monkeypatch):
    """A design tries no other loops and no other dt."""
    monkeypatch.setattr("fastppp._studies.design_search.loop_changes", lambda evaluator: [])
    monkeypatch.setattr("fastppp._studies.design_search.sampling_entry", lambda evaluator, slot_duration: None)


@pytest.fixture
def short_simulations(monkeypatch):
    """Where the fading has no exact law."""
    monkeypatch.setattr(laws, "_NANOSECONDS_A_NODE", 1e6)
    monkeypatch.setattr(laws, "_NANOSECONDS", 2e6)
