"""The law of a Poisson link's success probability by slow routes that share nothing with the library's inversion."""

import math

import numpy as np
from scipy import integrate

MARGIN = 16  # cells beyond each end, as taking variance out moves mass both ways


class JumpLaw:
    """-log P - ν is a sum of jumps, of which a Poisson number with mean `above(s)` exceed s."""

    def __init__(self, network, q, protocol):
        reduced = network._reduced
        self.delta, self.nu, self.t_max = reduced.delta, reduced.nu, np.exp(reduced.log_t_max)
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

    def _cell_integral(self, cell, step, power):
        """∫ above(step·(cell + f))·f^power df over [0, 1], on a log scale and between the corners of `above`."""
        flat = min(1, max(0, self.smallest / step - cell))
        total = self.count * flat ** (power + 1) / (power + 1) if flat else 0.0
        low, high = cell + flat, min(cell + 1, self.largest / step)
        if low == 0:
            low = high * 1e-13
            total += low ** (power + 1) * self.above(low * step) / (power + 1 - self.delta)

        def integrand(v):
            return math.exp(v) * (math.exp(v) - cell) ** power * self.above(step * math.exp(v))

        if low < high:
            total += integrate.quad(integrand, math.log(low), math.log(high), full_output=True)[0]
        return total

    def lattice_cdf(self, z, cells):
        """Extrapolated from two lattices, whose error falls as the square of the step."""
        return (4 * self._on_lattice(z, cells) - self._on_lattice(z, cells // 2)) / 3

    def _on_lattice(self, z, cells):
        """Each jump is shared between the lattice points beside it, and the variance which that adds is taken out."""
        step = z / (cells - MARGIN - 0.5)
        nodes, weights = np.polynomial.legendre.leggauss(3)
        values = self.above(step * (np.arange(cells)[:, None] + (1 + nodes) / 2))
        means, tilts = values @ weights / 2, values @ (weights * (1 + nodes)) / 4
        corners = [int(corner / step) for corner in (self.smallest, self.largest) if corner < 2 * z]
        for cell in {*range(6), *(corner + side for corner in corners for side in range(-1, 2))}:
            if 0 <= cell < cells:
                means[cell], tilts[cell] = (self._cell_integral(cell, step, power) for power in (0, 1))
        rates = np.concatenate([[-means[0]], -np.diff(means), np.zeros(3 * cells)])
        rates[[-1, 0, 1]] -= (means - 2 * tilts).sum() * np.array([0.5, -1, 0.5])
        places = np.arange(-MARGIN, cells)
        damping = np.exp(-6 * places / cells)
        rates[places] *= damping
        return (np.fft.irfft(np.exp(np.fft.rfft(rates)))[places] / damping)[:-MARGIN].sum()

    def sparse_cdf(self, z):
        """From up to two interferers, by quadrature: right to count³/6, however near z is to a kink."""

        def second_fits(share):
            return self.count - self.above(z - self.jump(self.t_max * share ** (1 / self.delta)))

        turns = [self.above(z - corner) / self.count for corner in (self.smallest, self.largest) if corner < z]
        two = integrate.quad(second_fits, 0, 1, points=[*turns, 1e-3, 0.1], limit=200, full_output=True)[0]
        return math.exp(-self.count) * (1 + self.count - self.above(z) + self.count * two / 2)
