"""Powers for links that share a channel, found together with their q."""

import numpy as np
import scipy

from fastppp._analysis.tuning.groups import Group
from fastppp._core.types import Floats

_SHARPNESS = (10, 30, 100, 100, 300, 300)
_LEAST_LOG_Q = -40


def fairest_powers(group: Group, q: Floats, power: Floats, least_power: float, evaluations: int) -> Floats:
    """A local optimum for the worst link, from this start, by the exponential method of multipliers.

    Each round minimises a weighted soft maximum of the links' shortfalls, and passes its weights on to the next.
    """
    count = len(group)
    unit = min(max(-group.log_figures(q, power).min(), 1e-12), 1)  # of shortfalls, and so of useful changes in log q

    def setting(variables: Floats) -> tuple[Floats, Floats]:
        return np.exp(variables[:count] * unit), np.exp(variables[count:])

    def soft_maximum(variables: Floats, log_weights: Floats, sharpness: float) -> tuple[float, Floats]:
        chances, by_q, by_power = group.slopes(*setting(variables))
        terms = log_weights - sharpness * (variables[:count] + chances / unit)
        shares = np.exp(terms - terms.max())
        total = shares.sum()
        gradient = np.concatenate([shares + shares @ by_q, shares @ by_power / unit])
        return (terms.max() + np.log(total)) / sharpness, gradient / -total

    variables, log_weights = np.concatenate([np.log(q) / unit, np.log(power)]), np.zeros(count)
    bounds = scipy.optimize.Bounds(np.repeat([_LEAST_LOG_Q / unit, np.log(least_power)], count), 0)
    options = {"maxfun": evaluations // len(_SHARPNESS), "ftol": 1e-10, "gtol": 1e-7}
    for sharpness in _SHARPNESS:
        variables = scipy.optimize.minimize(  # type: ignore[call-overload]
            soft_maximum, variables, (log_weights, sharpness), "L-BFGS-B", jac=True, bounds=bounds, options=options
        ).x
        terms = log_weights - sharpness * group.log_figures(*setting(variables)) / unit
        log_weights = np.maximum(scipy.special.log_softmax(terms), -np.log(1e3 * count))  # forget no link
    return np.exp(variables[count:] - variables[count:].max())  # raising all alike only helps against noise
