"""Small files that once took minutes or gigabytes. The benchmarks time them; here they must end as they should."""

import zipfile

import pytest
from openpyxl import Workbook
from openpyxl.styles import Font

import moed
from moed.io.workbook import read_workbook

TABLE = "name,p_min,p_max,c1\nA,10,200,2\nB,10,200,3\n"


def test_empty_styled_cells_are_never_held(tmp_path):
    book = Workbook()
    for line in TABLE.split():
        book.active.append(line.split(","))
    for row in (*range(1, 2000), 1_048_576):
        book.active.cell(row, 16_384).font = Font(bold=True)
    book.save(tmp_path / "units.xlsx")
    (sheet,) = read_workbook(tmp_path / "units.xlsx")
    assert sum(map(len, sheet.rows.values())) == 12
    assert len(moed.load(tmp_path / "units.xlsx", demand=100).units) == 2


def test_a_workbook_that_packs_too_well(tmp_path):
    with zipfile.ZipFile(tmp_path / "units.xlsx", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/worksheets/sheet1.xml", "<c/>" * 2_000_000)
    with pytest.raises(moed.InputError, match="unpacks to over 4 MiB"):
        moed.load(tmp_path / "units.xlsx")


@pytest.mark.parametrize("form", ["a{} = 1", "[a{}]", "x = {{ a{} = 1 }}"])
@pytest.mark.parametrize("part", [".a", ' . "a"'])
def test_a_long_dotted_key(write, form, part):
    with pytest.raises(moed.InputError, match="line 2: a key has over 16 dotted parts"):
        moed.load(write("format = 1\n" + form.format(part * 20_000), "case.toml"))


@pytest.mark.parametrize("quote", ['"', "'", '"""', "'''"])
def test_dots_in_text_are_no_key(write, quote):
    dotted = "a" + ".a" * 50
    text = f"# {dotted}\ntitle = {quote}{dotted}{quote}\ndemand_mw = 5\nunits = [{{ p_min = 1, p_max = 9 }}]\n"
    assert moed.load(write(text, "case.toml")).demand_mw == 5


def test_a_row_of_nothing_but_separators_is_empty(write):
    assert len(moed.load(write(TABLE + "," * 5_000_000), demand=100).units) == 2


@pytest.mark.parametrize(
    ("tail", "message"),
    [
        ("C" + "," * 5_000_000 + "1", "row 4 is over 1,000,000 characters"),
        ("\n" * 2_000_000, "over 1,100,000 lines"),
        (("C" + "," * 900_000 + "1\n") * 5, "over 4,100,000 cells"),
    ],
    ids=["row", "lines", "cells"],
)
def test_an_oversized_table(write, tail, message):
    with pytest.raises(moed.InputError, match=message):
        moed.load(write(TABLE + tail), demand=100)


@pytest.mark.parametrize("name", ["case.toml", "result.json"])
def test_a_number_of_thousands_of_digits(write, name):
    path = write(("format = " if name == "case.toml" else "") + "9" * 5000, name)
    with pytest.raises(moed.InputError, match="not valid"):
        (moed.load if name == "case.toml" else moed.read_result)(path)
