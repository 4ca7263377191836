"""The meta distribution as one would write it with SciPy: Gil-Pelaez inversion of the imaginary moments by `quad`."""

import numpy as np
from scipy import integrate, optimize, special

from fastppp._loop import Requirement

NODES, WEIGHTS = special.roots_legendre(400)


def log_moment_function(network, q, protocol):
    """b -> log E[P^b], by one Gauss rule in log t, with the mean alone of the farthest interferers."""
    reduced = network._reduced
    delta, nu, log_kappa, log_t_max = reduced.delta, reduced.nu, reduced.log_kappa, reduced.log_t_max
    k, w = (np.exp(log_kappa) * q, 1.0) if protocol == "block" else (np.exp(log_kappa), q)
    low, high = min(log_t_max, 0) - 18 / delta, min(log_t_max, 20)
    t = np.exp(low + (high - low) * (1 + NODES) / 2)
    jumps, rates = np.log1p(w / (1 - w + t)), k * delta * t**delta * WEIGHTS * (high - low) / 2
    far = integrate.quad(lambda v: k * w * delta * np.exp((delta - 1) * v), high, log_t_max)[0]
    return lambda b: rates @ np.expm1(-b * jumps) - b * (nu + far)


def success_ccdf_quad(network, q, xs, protocol):
    """The atom at "no interferer" is taken out first, or the integrand would never decay."""
    log_moment, reduced = log_moment_function(network, q, protocol), network._reduced
    atom = np.exp(-reduced.kappa * np.exp(reduced.delta * reduced.log_t_max) * (q if protocol == "block" else 1))

    def integrand(u, x):
        moment = np.exp(log_moment(1j * u)) - atom * np.exp(-1j * u * reduced.nu)
        return (moment * np.exp(-1j * u * np.log(x))).imag / u

    integrals = [integrate.quad(integrand, 0, np.inf, args=(x,), limit=200, full_output=True)[0] for x in xs]
    return (1 + atom) / 2 + np.array(integrals) / np.pi


def meta_distribution_quad(network, loop, q, reliabilities, protocol):
    slots, successes, consecutive = Requirement.of(loop)

    def controllable(p):
        if not consecutive:
            return special.bdtrc(successes - 1, slots, p)
        chances = [0.0] * successes + [p**successes]
        for _ in range(slots - successes):
            chances.append(chances[-1] + p**successes * (1 - p) * (1 - chances[-successes - 1]))
        return chances[-1]

    def fraction(reliability):
        def surplus(x):
            return (q * controllable(x) if protocol == "block" else controllable(q * x)) - reliability

        return success_ccdf_quad(network, q, [optimize.brentq(surplus, 0, 1)], protocol)[0] if surplus(1) > 0 else 0.0

    return np.array([fraction(reliability) for reliability in reliabilities])
