import pytest

from fastppp._core.digits import amount, percentage, probability, q_words


@pytest.mark.parametrize(
    ("words", "value", "text"),
    [
        (probability, 0.5, "0.500"),
        (probability, 0.999964, "0.999964"),
        (probability, 1 - 6e-16, ">0.999999999"),
        (probability, 1, "1"),
        (probability, 2.5e-13, "2.50e-13"),
        (percentage, 0.65512, "65.5%"),
        (percentage, 1 - 6e-16, ">99.9999999%"),
        (q_words, 0.99996, "0.99996"),
        (amount, 1104.0, "1,100"),
    ],
)
def test_rounding_hides_nothing_and_shows_no_noise(words, value, text):
    assert words(value) == text
