"""How likely wireless control loops are to succeed when they share a channel by ALOHA.

The public names are listed in __init__.pyi. Each loads on first use, so that importing the kernels costs neither SciPy
nor Matplotlib.
"""

from lazy_loader import attach_stub as _attach_stub

from fastppp._core import old_pickles as _old_pickles

__getattr__, _, _names = _attach_stub(__name__, __file__)
# `from fastppp import *` and dir() must work without Numba.
__all__ = sorted(set(_names) - {"__version__", "capi", "kernels", "numba", "reference"})


def __dir__() -> list[str]:
    return [*__all__, "__version__", "kernels", "reference"]


_old_pickles.register()
