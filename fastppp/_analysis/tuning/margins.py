"""What the searches rate a link by, for each access rule and fading."""

import numpy as np
import scipy

from fastppp._blocks import binomial_pmf
from fastppp._core.types import Floats
from fastppp._ext.margins import Margin

LARGEST_SEARCHED_M = 100  # the work grows as its square
_LARGEST_FITTED_M = 1e4
_EDGES = np.sin(np.linspace(0, np.pi / 2, 400)) ** 2


def searched_m(nakagami_m: float) -> int:
    return max(1, round(min(nakagami_m, LARGEST_SEARCHED_M)))


def slot_margin(nakagami_m: float) -> Margin:
    """The chance that one packet arrives."""
    return Margin(np.arange(searched_m(nakagami_m) + 1) > 0, live_slots=False)


def block_margin(worth: Floats, nakagami_m: float) -> Margin:
    """The mean `worth` of the success count, where the same links send throughout a block.

    That is exact under Rayleigh fading. Otherwise the block is taken as one packet, with the fading and the threshold
    that match how its worth falls with the logarithm of one interferer's odds, and of the noise.
    """
    if nakagami_m == 1:
        return Margin(worth, live_slots=True)
    special, m = scipy.special, min(nakagami_m, _LARGEST_FITTED_M)
    weights, chances = np.diff(binomial_pmf(len(worth) - 1, _EDGES, 1 - _EDGES) @ worth), (_EDGES[1:] + _EDGES[:-1]) / 2
    log_odds = -special.logit(special.betaincinv(m, m, chances))
    log_noise = np.log(special.gammainccinv(m, chances) / m)
    mean = weights @ log_odds
    like_m = searched_m(2 / (weights @ (log_odds - mean) ** 2) + 0.5)  # the variance is 2ψ'(m), about 2 / (m - 1/2)
    noise_scale = np.exp(special.digamma(like_m) - weights @ log_noise) / like_m
    return _BlockAsPacket(worth, like_m, np.exp(-mean), noise_scale)


class _BlockAsPacket(Margin):
    def __init__(self, worth: Floats, like_m: int, odds_scale: float, noise_scale: float) -> None:
        super().__init__(slot_margin(like_m).worth, live_slots=False, odds_scale=odds_scale, noise_scale=noise_scale)
        self._worth_of_counts = worth

    def delivery_for(self, delivery: Floats) -> Floats:
        """The block survives with the mean worth that the measured losses alone would leave it."""
        survival = np.ones(delivery.shape)
        lossy = delivery[delivery < 1]
        survival[delivery < 1] = binomial_pmf(len(self._worth_of_counts) - 1, lossy, 1 - lossy) @ self._worth_of_counts
        return survival
