"""The law of a Poisson link's success probability by slow routes that share nothing with the library's inversion."""

import math

import numpy as np
from scipy import integrate

from fastppp._network.poisson import Reduced


class JumpLaw:
    """-log P - ν is a sum of jumps, of which a Poisson number with mean `above(s)` exceed s."""

    def __init__(self, network, q, protocol):
        reduced = Reduced.of(network)
        self.delta, self.nu, self.t_max = reduced.delta, reduced.nu, reduced.t_max
        self.k, self.w = (reduced.kappa * q, 1.0) if protocol == "block" else (reduced.kappa, q)
        self.count = self.k * self.t_max**self.delta
        self.smallest = self.jump(self.t_max)
        self.largest = math.inf if self.w == 1 else -math.log1p(-self.w)

    def jump(self, t):
        return math.log1p(self.w / (1 - self.w + t + 1e-300))

    def t_of(self, s):
        with np.errstate(divide="ignore", over="ignore"):
            t = 1 / np.expm1(s) if self.w == 1 else (1 - self.w) * np.expm1(self.largest - s) / -np.expm1(-s)
        return np.where(s > 0, np.clip(t, 0, self.t_max), self.t_max)

    def above(self, s):
        return self.k * self.t_of(s) ** self.delta

    def _integral_of_above(self, low, high):
        flat, low, high = max(0, min(high, self.smallest) - low), max(low, self.smallest), min(high, self.largest)
        total = flat * self.count if flat else 0.0
        if low == 0:
            low = high * 1e-13
            total += low * self.above(low) / (1 - self.delta)
        if low < high:
            span = math.log(low), math.log(high)
            total += integrate.quad(lambda v: math.exp(v) * self.above(math.exp(v)), *span, full_output=True)[0]
        return total

    def lattice_cdf(self, z, cells):
        """Each jump is shared between the two lattice points beside it, so that its mean is kept."""
        step = z / (cells - 0.5)
        nodes, weights = np.polynomial.legendre.leggauss(3)
        means = self.above(step * (np.arange(cells)[:, None] + (1 + nodes) / 2)) @ weights / 2
        corners = [int(corner / step) for corner in (self.smallest, self.largest) if corner < z + step]
        for cell in {*range(12), *(corner + side for corner in corners for side in range(-2, 3))}:
            if 0 <= cell < cells:
                means[cell] = self._integral_of_above(cell * step, (cell + 1) * step) / step
        damping = np.exp(-6 * np.arange(cells) / cells)
        rates = np.append(-means[0], -np.diff(means))
        masses = np.fft.irfft(np.exp(np.fft.rfft(rates * damping, 4 * cells)))[:cells]
        return (masses / damping).sum()

    def sparse_cdf(self, z):
        """From up to two interferers, by quadrature: right to count³/6, however near z is to a kink."""

        def second_fits(share):
            return self.count - self.above(z - self.jump(self.t_max * share ** (1 / self.delta)))

        turns = [self.above(z - corner) / self.count for corner in (self.smallest, self.largest) if corner < z]
        two = integrate.quad(second_fits, 0, 1, points=[*turns, 1e-3, 0.1], limit=200, full_output=True)[0]
        return math.exp(-self.count) * (1 + self.count - self.above(z) + self.count * two / 2)
