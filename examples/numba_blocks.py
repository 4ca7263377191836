"""The kernels inside a cached Numba function: simulate the blocks of a few links and compare with the exact chance."""

import numba
import numpy as np

from fastppp.numba import has_run, link_success, run_probability


@numba.njit(cache=True, nogil=True)
def controllability(controllers, actuators, blocks, rng):
    success = link_success(controllers, actuators, 4.0, 1.0)
    measured = np.empty(len(success))
    for link, p in enumerate(success):
        measured[link] = has_run(rng.random((blocks, 20)) < p, 4).mean()
    return measured, run_probability(success, 20, 4)


controllers = np.array([[0.0, 0.0], [21.0, 0.0], [0.0, 16.0]])
actuators = controllers + np.array([10.0, 0.0])
results = controllability(controllers, actuators, 100_000, np.random.default_rng(1))
for link, (measured, predicted) in enumerate(zip(*results, strict=True)):
    print(f"link {link}: measured {measured:.4f}, predicted {predicted:.4f}")
print("loaded from the cache" if controllability.stats.cache_hits else "compiled")
