"""How numbers are written, in text and in figures alike."""

import math

_NEARLY_CERTAIN = 0.999999999  # the digits of a sum that is nearer to 1 are mostly rounding


def probability(value: float) -> str:
    """Three significant digits, and more near 1, so that 0.99996 does not read as certainty."""
    if _NEARLY_CERTAIN < value < 1:
        return f">{_NEARLY_CERTAIN}"
    if 0.99 < value < 1:
        return f"{value:.{1 - math.floor(math.log10(1 - value))}f}"
    return f"{value:.3g}" if value in (0, 1) else f"{value:#.3g}"


def interval_words(low: float, high: float) -> str:
    """With two digits of the width."""
    digits = min(1 - math.floor(math.log10(high - low)), 12) if high > low else 3
    return f"{low:.{digits}f} to {high:.{digits}f}"


def percentage(fraction: float) -> str:
    digits = probability(fraction)
    return f"{'>' * digits.startswith('>')}{100 * float(digits.lstrip('>')):.14g}%"


def q_words(q: float) -> str:
    """Enough digits to use: rounding must not take q to 1."""
    return f"{q:.{3 if q < 0.99 or q == 1 else 2 - math.floor(math.log10(1 - q))}g}"


def amount(value: float) -> str:
    """Three significant digits, as 1,230 and not 1.23e+03."""
    return f"{float(f'{value:.3g}'):,g}"


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def density_words(density: float, dimension: int) -> str:
    return f"{density:.3g} controllers per {('metre', 'square metre', 'cubic metre')[dimension - 1]}"
