import gc

import pytest
from hypothesis import HealthCheck, settings

settings.register_profile(
    "seeded", derandomize=True, database=None, deadline=None, max_examples=60, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")


@pytest.fixture
def no_collector():
    """For tests that send a signal: Hypothesis hooks the garbage collector, and an interrupt raised there is lost."""
    gc.disable()
    yield
    gc.enable()
