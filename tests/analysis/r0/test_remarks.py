"""The notes on a disease-free state that the uninfected do not simply settle at."""

import pytest

from tests.analysis.r0.textbook import analysed

PREY = "S' = S*(1 - S/100) - b*S*I - {0}; I' = b*S*I - I; b = 0.005; S(0) = 50, I(0) = 10; "
LINEAR = PREY.format("0.1*S*P") + "P' = 0.05*S*P - 0.3*P; "
SATURATING = PREY.format("S*P/(10 + S)") + "P' = 0.5*S*P/(10 + S) - 0.2*P; "


@pytest.mark.parametrize(
    ("text", "stability", "words"),
    [
        (LINEAR + "P(0) = 5", "stable", "slow to settle"),
        (LINEAR + "P(0) = 0", "unstable", "has no P, which would grow"),
        (SATURATING + "P(0) = 4", "unstable", "S, P oscillate"),
    ],
)
def test_the_note_on_a_predator_agrees_with_the_stability(text, stability, words):
    analysis = analysed(text)
    assert analysis.r0.value < 1
    assert analysis.equilibria[0].stability == stability
    assert words in analysis.notes[-1]
