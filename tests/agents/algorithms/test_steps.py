import pytest

from allocsim.agents._algorithms.steps import StepFormula


@pytest.mark.parametrize(
    ("text", "at_two"),
    [("10^-(k+1)", 1e-3), ("10(k+1)", 30), ("1/(k+1)", 1 / 3), ("2e-3", 2e-3), ("3k + 1", 7)],
)
def test_sequences(text, at_two):
    assert StepFormula(text)(2) == pytest.approx(at_two)


def test_sequences_are_capped():
    assert (StepFormula("10^k")(5000), StepFormula("10^-k")(5000)) == (1e150, 1e-150)


@pytest.mark.parametrize(
    "text", ["__import__('os')", "k.real", "1/k", "-1", "0", "k(", "()", "e", "..."]
)
def test_anything_but_positive_arithmetic_is_refused(text):
    with pytest.raises(ValueError, match=r"cannot read|not a positive"):
        StepFormula(text)
