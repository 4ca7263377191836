"""Ways to make the tests of tuning and of schedules quick."""

import sys


def search_briefly(monkeypatch):
    """Every stage of a full search for a schedule, with a thirtieth of its work."""
    monkeypatch.setattr("fastppp._analysis.scheduling._NANOSECONDS", (3e7, 3e7))


def draw_nothing(monkeypatch):
    """--out writes the tables and the report, as it does without Matplotlib."""
    monkeypatch.setitem(sys.modules, "matplotlib.figure", None)
    monkeypatch.setitem(sys.modules, "matplotlib.cm", None)
