"""The exceptions and warnings that fastppp raises on purpose."""


class InputError(ValueError):
    """An argument, key or file that cannot be used. The message names it and says what is allowed."""


class NoExactLaw(InputError):
    """The model can be simulated but has no exact route. Studies catch this and simulate instead."""

    def __init__(self, case: str, exact_case: str = "") -> None:
        super().__init__(case, exact_case)

    def __str__(self) -> str:
        case, exact_case = self.args
        return f"there is no exact result for {case}: use simulate" + f", or {exact_case}" * bool(exact_case)


class MissingExtraError(ImportError):
    """An optional dependency is needed and is not installed."""


class InputNotice(UserWarning):
    """Input was usable, but not quite as given: a node left unpaired, say, or degrees projected to metres."""


class AccuracyWarning(UserWarning):
    """A numerical method could not reach its stated tolerance."""
