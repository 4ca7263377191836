"""The exceptions and warnings that fastppp raises on purpose."""


class InputError(ValueError):
    """An argument, key or file that cannot be used. The message names it and says what is allowed."""


class MissingExtraError(ImportError):
    """An optional dependency is needed and is not installed."""


class InputNotice(UserWarning):
    """Input was usable, but not quite as given: a node left unpaired, say, or degrees projected to metres."""


class AccuracyWarning(UserWarning):
    """A numerical method could not reach its stated tolerance."""
