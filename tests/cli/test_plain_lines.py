"""The short cut reads a command line just as Typer does."""

import importlib

import pytest
import typer
from hypothesis import given, settings
from hypothesis import strategies as st
from typer.core import TyperCommand

from fracdsl.cli import app
from fracdsl.cli.plain_lines import QuickCommand

VALUES = ["sir", "a=1", "8", "007", "-", "o.png", "β = 1", ".", "1.5"]
ODD_WORDS = ["", "-1", "--", "--seed=1", "-n8", "--nothing", "٣", " 8", "9" * 30, "\udcff"]


def declared(name, kind):
    application = typer.Typer(add_completion=False)
    function = getattr(importlib.import_module(f"fracdsl.cli.{name}"), name)
    application.command(name, cls=kind)(function)
    return typer.main.get_command(application)


def reading(command, line):
    try:
        values = command.make_context("fracdsl", list(line)).params
    except Exception as error:
        return type(error), str(error)
    return {name: list(one) if isinstance(one, tuple) else one for name, one in values.items()}


@pytest.mark.parametrize("name", app._COMMANDS)
def test_a_line_means_what_it_means_to_typer(name):
    quick = declared(name, QuickCommand)
    usual = declared(name, TyperCommand)
    value = st.sampled_from(VALUES)
    phrases = [st.tuples(st.sampled_from(VALUES + ODD_WORDS))]
    arguments = []
    for parameter in usual.params:
        spelling = st.sampled_from([*parameter.opts, *parameter.secondary_opts])
        if parameter.param_type_name == "argument":
            arguments.append(("sir",))
        else:
            phrases.append(st.tuples(spelling) if parameter.is_flag else st.tuples(spelling, value))

    @settings(max_examples=200)
    @given(st.lists(st.one_of(phrases), max_size=5), st.booleans(), st.randoms())
    def compare(chosen, has_arguments, random):
        chosen = chosen + arguments if has_arguments else chosen
        random.shuffle(chosen)
        line = [word for phrase in chosen for word in phrase]
        assert reading(quick, line) == reading(usual, line)

    compare()


@pytest.mark.parametrize("name", app._COMMANDS)
def test_no_option_has_a_rule_that_the_short_cut_would_skip(name):
    for parameter in declared(name, QuickCommand).params:
        assert parameter.callback is None
        assert parameter.envvar is None


def test_a_required_option_is_still_required(cli):
    result = cli("report", "sir")
    assert result.code == 2
    assert "Missing option" in result.err
