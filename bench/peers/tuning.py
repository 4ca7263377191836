"""The fairest q for each link under classical ALOHA, as a SciPy user would find it."""

import numpy as np
from scipy import optimize, spatial

from fastppp import Deployment


def fairest_rate(deployment: Deployment) -> float:
    """The worst link's share of successful slots. In the logarithms of q the problem is convex."""
    radio, count = deployment.radio, len(deployment)
    distances = spatial.distance.cdist(deployment.actuators, deployment.controllers)
    odds = radio.threshold * (distances.diagonal()[:, None] / distances) ** radio.path_loss_exponent
    spoils = odds / (1 + odds)
    np.fill_diagonal(spoils, 0)

    def log_rates(log_q: np.ndarray) -> np.ndarray:
        return log_q + np.log1p(-spoils * np.exp(log_q)).sum(axis=1)

    def jacobian(x: np.ndarray) -> np.ndarray:
        spoiled = spoils * np.exp(x[:-1])
        return np.column_stack([np.eye(count) - spoiled / (1 - spoiled), -np.ones(count)])

    start, gradient = np.full(count, -np.log(spoils.sum(axis=1).max() + 1)), -np.eye(count + 1)[-1]
    found = optimize.minimize(
        lambda x: -x[-1],
        np.append(start, log_rates(start).min()),
        jac=lambda x: gradient,
        method="SLSQP",
        bounds=[(None, 0)] * (count + 1),
        constraints={"type": "ineq", "fun": lambda x: log_rates(x[:-1]) - x[-1], "jac": jacobian},
        options={"ftol": 1e-9, "maxiter": 500},
    )
    return float(np.exp(log_rates(found.x[:-1]).min()))
