"""Models and tables that were saved in a local code page."""

from pathlib import Path

import pytest

import fracdsl
from fracdsl.errors import FracWarning, ModelError
from fracdsl.files import decode_quietly

TEXTS = {
    ("cp1251", "Windows-1251"): "Число заражённых|больные|Дата|ВИЧ|Кількість хворих|в|Модель SIR",
    ("gbk", "GBK"): "感染者|日期|结核病模型|β|γ 恢复率（每天）|人|新增确诊病例数",
    ("cp932", "Shift-JIS"): "感染者の数を表す|回復率|日付|β|人|ワクチン接種率（％）|表",
    ("cp1252", ""): "Café|infecção|Größe|µ|l’épidémie à Paris|¿Cuántos?|“ill” – 5 °C|päivä|x²",
}


@pytest.mark.parametrize(("codec", "name"), TEXTS)
def test_a_word_is_enough_to_read_a_code_page(codec, name):
    for words in TEXTS[codec, name].split("|"):
        text = f'I\' = -I  "{words}"\n'
        reading = decode_quietly(text.encode(codec))
        assert reading.text == text
        assert reading.doubt.endswith(name) and bool(reading.doubt) == bool(name)


@pytest.mark.parametrize(
    ("words", "codec"),
    [("감염자", "cp949"), ("感染者", "big5"), ("больные", "koi8_r"), ("zakażonych", "cp1250")],
)
def test_another_code_page_gets_a_warning(words, codec):
    assert "UTF-8" in decode_quietly(f"I' = -I  # {words}\n".encode(codec)).doubt


@pytest.mark.parametrize("codec", ["gbk", "cp932"])
def test_greek_letters_keep_their_meaning(codec, tmp_path):
    path = tmp_path / "model.frac"
    path.write_bytes("S' = -β*S\nbeta = 1, S(0) = 1".encode(codec))
    with pytest.warns(FracWarning, match="W010.*\n.*UTF-8"):
        assert fracdsl.load(path).parameters == ("beta",)


def test_a_faulty_model_says_how_it_was_read(tmp_path):
    path = tmp_path / "model.frac"
    path.write_bytes("S' = 2S  # больные".encode("cp1251"))
    with pytest.raises(ModelError, match="Windows-1251"):
        fracdsl.load(path)


def test_the_warning_goes_once_the_file_is_saved_as_utf_8(cli):
    for codec in ("cp1251", "cp1251", "utf-8"):  # the second comes from the cache
        Path("m.frac").write_bytes("S' = -S; S(0) = 1  # больные".encode(codec))
        assert ("W010" in cli("compile", "m.frac").err) == (codec == "cp1251")


def test_a_tables_labels_are_read(tmp_path):
    (tmp_path / "k.csv").write_bytes("группа,k\nвзрослые,2\nдети,3\n".encode("cp1251"))
    path = tmp_path / "model.frac"
    text = 'index i = дети, взрослые\nS[i]\' = k[i]\nS[i](0) = 0\nk[i] = table("k.csv")'
    path.write_text(text, encoding="utf-8")
    with pytest.warns(FracWarning, match="k.csv is not UTF-8"):
        assert fracdsl.load(path).variables["k"].values == (3, 2)
