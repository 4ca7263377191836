"""Where compilers find fastppp's declarations."""

from pathlib import Path


def get_include() -> str:
    """The folder to put on the include path: of a C or C++ compiler for fastppp.h, and of Cython for `fastppp.capi`.

    Returns
    -------
    str

    Examples
    --------
    >>> import fastppp, pathlib
    >>> pathlib.Path(fastppp.get_include(), "fastppp.h").exists()
    True
    """
    return str(Path(__file__).parents[1] / "include")
