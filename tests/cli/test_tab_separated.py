"""A table whose name ends in .tsv has tabs, whatever writes it."""

from pathlib import Path

import pandas as pd
import pytest

import fracdsl

DECAY = "index i = a, b\nx[i]' = -k[i]*x[i]\nk[i] = 1, x[i](0) = 1\ntime 0 to 1"


@pytest.mark.parametrize("name", ["out.tsv", "OUT.TSV", "out.tab"])
@pytest.mark.parametrize(
    "command",
    [
        "run decay.frac --points 3",
        "run decay.frac --points 3 --vary k=1,2",
        "sweep decay.frac --vary k=1,2",
        "models synthetic_outbreak.csv",
        "models tb_age_contacts.csv",
    ],
)
def test_it_has_the_cells_of_the_csv(command, name, cli):
    Path("decay.frac").write_text(DECAY)
    assert cli(*command.split(), "-o", "out.csv").code == 0
    assert cli(*command.split(), "-o", name).code == 0
    with_commas = pd.read_csv("out.csv", comment="#")
    assert with_commas.shape[1] > 1
    pd.testing.assert_frame_equal(pd.read_csv(name, sep="\t", comment="#"), with_commas)


def test_a_sweep_in_python_goes_by_the_name_of_a_path_or_an_open_file(tmp_path):
    model = fracdsl.parse(DECAY)
    fracdsl.sweep(model, vary={"k": [1, 2]}, output=tmp_path / "path.tsv")
    with open(tmp_path / "open.tsv", "w") as file:
        fracdsl.sweep(model, vary={"k": [1, 2]}, output=file)
    for name in ("path.tsv", "open.tsv"):
        assert list(pd.read_csv(tmp_path / name, sep="\t")["k"]) == [1, 2]


@pytest.mark.parametrize(
    "command",
    [
        "analyze sir",
        "compile sir",
        "convert sir",
        "models sir",
        "report sir",
        "fit sir synthetic_outbreak.csv --free beta --observe I=ill",
    ],
)
def test_a_command_that_writes_no_table_refuses_the_name(command, cli):
    assert cli(*command.split(), "-o", "out.tsv").code == 2
    assert not Path("out.tsv").exists()
