"""Helpers shared by the tests."""

import json
from pathlib import Path

import pytest

import fastppp

REPOSITORY = Path(__file__).parents[2]
PAPER_RADIO = fastppp.Radio.from_band(2, -10, carrier_hz=3.2e9, bandwidth_hz=200e6)
PAPER_NETWORK = fastppp.PoissonNetwork(5e-3, 10, PAPER_RADIO, radius=100)


def reference_values(name):
    """Expected values from tests/data/, computed in high precision."""
    return json.loads((REPOSITORY / "tests" / "data" / f"{name}.json").read_text())


def reference_network(case):
    return fastppp.PoissonNetwork(radio=fastppp.Radio(**case["radio"]), **case["network"])


def third_party_file(name):
    """A measured layout, trace or plant. These are not ours to ship, so a test skips where they are absent."""
    path = REPOSITORY.parent / "shared" / "data" / name
    if not path.exists():
        pytest.skip(f"third-party data not present: {name}")
    return path
