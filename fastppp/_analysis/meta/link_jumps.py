"""P on a deployment, where controller j adds a jump s = log(1 + 1/t) to -log P at link i whenever it is active."""

import math
from collections.abc import Iterator

import numpy as np

from fastppp._analysis.meta.jumps import Complexes
from fastppp._core.parallel import slices
from fastppp._core.types import Floats
from fastppp._ext.subset_sums import chances_within
from fastppp._kernels.interference import log_link_success
from fastppp._network import Deployment
from fastppp._network.pairing import rescaled
from fastppp._network.radio import noise_exponent

_PAIRS_AT_ONCE = 250_000
_MOST_PAIRS_KEPT = 30_000_000
_LINKS_BETWEEN_SIGNALS = 16
_TIE = 1e-14  # a sum of jumps that equals its limit must count, whatever order it was added in


def noise_exponents(deployment: Deployment) -> Floats:
    return noise_exponent(deployment.radio, deployment.link_distances)


def jumps_at(deployment: Deployment, rows: slice) -> Floats:
    """For a range of links, the jump from every controller: 0 from a link's own, inf from one at its actuator."""
    from scipy.spatial.distance import cdist

    radio = deployment.radio
    controllers, actuators = rescaled(np.stack([deployment.controllers, deployment.actuators]))
    distances = cdist(actuators[rows], controllers)
    with np.errstate(all="ignore"):
        ratios = distances[:, rows].diagonal()[:, None] / distances
        jumps = np.log1p(radio.threshold * ratios**radio.path_loss_exponent)
        if (overflowed := np.isinf(jumps)).any():
            jumps[overflowed] = math.log(radio.threshold) + radio.path_loss_exponent * np.log(ratios[overflowed])
    jumps[distances == 0] = math.inf
    np.fill_diagonal(jumps[:, rows], 0)
    return jumps


def jump_rows(deployment: Deployment) -> Iterator[tuple[slice, Floats]]:
    """`jumps_at` all links, a few at a time."""
    for rows in slices(len(deployment), 1 + _PAIRS_AT_ONCE // len(deployment)):
        yield rows, jumps_at(deployment, rows)


def log_successes(deployment: Deployment, q: Floats) -> Floats:
    """log P under classical ALOHA, with shape (len(q), links). It may be -inf where P is below 1e-308."""
    radio, ends = deployment.radio, (deployment.controllers, deployment.actuators)
    return log_link_success(
        *ends, radio.path_loss_exponent, radio.threshold, q=q[:, None], noise=radio.noise, rtol=deployment.rtol
    )


def ranked_rows(deployment: Deployment) -> Iterator[tuple[slice, Floats]]:
    """`jump_rows` with each row in falling order."""
    return ((rows, 0 - np.sort(-jumps)) for rows, jumps in jump_rows(deployment))


class RankedJumps:
    """`ranked_rows`, kept between passes if that takes little memory."""

    def __init__(self, deployment: Deployment) -> None:
        self._deployment = deployment
        self._kept = list(ranked_rows(deployment)) if len(deployment) ** 2 <= _MOST_PAIRS_KEPT else None

    def __iter__(self) -> Iterator[tuple[slice, Floats]]:
        return iter(self._kept or ranked_rows(self._deployment))


def log_block_factors(jumps: Floats, q: float, order: complex) -> Complexes:
    """Σ log(1 - q + q·exp(-order·jump)) along each row, for 0 < q <= 1 and a nonzero order. It is inf if one is."""
    blocked = np.isinf(jumps)
    exponents = -order * np.where(blocked, 0, jumps)
    with np.errstate(divide="ignore"):
        log_idle = np.log1p(-q)
        if q == 1:
            logs = exponents
        elif order.imag == 0:
            small = np.abs(exponents) < 0.5
            logs = np.log1p(q * np.expm1(np.where(small, exponents, 0)))
            logs[~small] = np.logaddexp(log_idle, math.log(q) + exponents[~small])
        else:
            scale = np.maximum(exponents.real, 0)
            logs = scale + np.log((1 - q) * np.exp(-scale) + q * np.exp(exponents - scale))
    logs[blocked] = log_idle if order.real >= 0 else math.inf
    return logs.sum(axis=1)


def block_chances(ranked: RankedJumps, q: Floats, limits: Floats, tolerance: float) -> tuple[Floats, float]:
    """For each q and its row of limits, the mean over links of P(the active jumps sum to at most the link's limit).

    Also an estimate of the largest error.
    """
    chances, errors = np.zeros((2, *limits.shape))
    padded = limits * (1 + _TIE)
    for rows, jumps in ranked:
        for part in slices(len(jumps), _LINKS_BETWEEN_SIGNALS):
            links = slice(rows.start + part.start, rows.start + part.stop)
            for case, p in enumerate(q.tolist()):
                chances_within(
                    jumps[part], p, padded[case, links], tolerance, chances[case, links], errors[case, links]
                )
    return chances.mean(axis=1), float(errors.mean(axis=1).max(initial=0))
