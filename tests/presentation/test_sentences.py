import pytest

from fracdsl.presentation.wording.sentences import sentence


@pytest.mark.parametrize("phrase", ["a has no value", "a starts below 0", "a = 2", "beta is 0"])
def test_a_name_keeps_its_case(phrase):
    assert sentence(phrase) == f"{phrase}."


@pytest.mark.parametrize("phrase", ["a total is conserved", "a loss of S", "the rates cancel"])
def test_an_article_gets_a_capital(phrase):
    assert sentence(phrase) == f"{phrase[0].upper()}{phrase[1:]}."
