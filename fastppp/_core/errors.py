"""The exceptions and warnings that fastppp raises on purpose."""

from importlib import import_module
from types import ModuleType


class InputError(ValueError):
    """An argument, key or file that cannot be used. The message names it and says what is allowed.

    Examples
    --------
    >>> import fastppp
    >>> try:
    ...     fastppp.Radio(path_loss_exponent=0, threshold_db=3)
    ... except fastppp.InputError as error:
    ...     print(error)
    path_loss_exponent must be a finite number > 0, not 0
    """


class NoExactLaw(InputError):
    """The model can be simulated but has no exact route. Studies catch this and simulate instead."""

    def __init__(self, case: str, exact_case: str = "") -> None:
        self.case = case
        self.exact_case = exact_case
        message = f"there is no exact result for {case}: use simulate"
        super().__init__(message + ", or " + exact_case if exact_case else message)

    def __reduce__(self) -> tuple[type, tuple[str, str]]:
        return type(self), (self.case, self.exact_case)


class MissingExtraError(ImportError):
    """An optional dependency is needed and is not installed.

    Examples
    --------
    >>> import fastppp
    >>> issubclass(fastppp.MissingExtraError, ImportError)
    True
    """


class InputNotice(UserWarning):
    """Input was usable, but not quite as given: a node left unpaired, say, or degrees projected to metres.

    Examples
    --------
    >>> import fastppp, warnings
    >>> with warnings.catch_warnings(record=True, action="always") as notices:
    ...     pair = fastppp.Deployment.from_nodes([0, 1, 9], fastppp.Radio(4, 0))
    >>> print(notices[0].message)
    node '2' is left unpaired, as 3 is an odd number, and takes no part
    """


class AccuracyWarning(UserWarning):
    """A numerical method could not reach its stated tolerance.

    Examples
    --------
    To have it raised instead:

    >>> import fastppp, warnings
    >>> network = fastppp.PoissonNetwork(5e-4, 10, fastppp.Radio(4, 0))
    >>> with warnings.catch_warnings(action="error", category=fastppp.AccuracyWarning):
    ...     fraction = fastppp.success_ccdf(network, 0.5, 0.9, protocol="classical")
    """


def require(module: str, *, extra: str, purpose: str) -> ModuleType:
    """Import `module`, or say which extra provides it."""
    try:
        return import_module(module)
    except ImportError as error:
        raise MissingExtraError(
            f"{purpose} needs {module.partition('.')[0]}, from fastppp's '{extra}' extra: "
            f"run `pip install '.[{extra}]'` in the fastppp checkout"
        ) from error
