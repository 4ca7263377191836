"""The kernels inside a cached, parallel Numba function: simulate a few links, and compare with the exact chance."""

import numba
import numpy as np

from fastppp.numba import has_run, link_success, run_probability


@numba.njit(cache=True, nogil=True, parallel=True)
def controllability(controllers, actuators, draws):
    """Measured and predicted, for loops that need 4 packets in a row in each block."""
    links, blocks, slots = draws.shape
    success = link_success(controllers, actuators, 4.0, 1.0)
    measured = np.empty(links)
    predicted = np.empty(links)
    for link in numba.prange(links):
        controllable = 0
        for block in range(blocks):
            controllable += has_run(draws[link, block] < success[link], 4)
        measured[link] = controllable / blocks
        predicted[link] = run_probability(success[link], slots, 4)
    return measured, predicted


controllers = np.array([[0.0, 0.0], [21.0, 0.0], [0.0, 16.0]])
actuators = controllers + np.array([10.0, 0.0])
draws = np.random.default_rng(1).random((3, 100_000, 20))
for link, (measured, predicted) in enumerate(zip(*controllability(controllers, actuators, draws), strict=True)):
    print(f"link {link}: measured {measured:.4f}, predicted {predicted:.4f}")
print("loaded from the cache" if controllability.stats.cache_hits else "compiled")
