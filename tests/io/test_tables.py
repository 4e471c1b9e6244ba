import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from openpyxl import Workbook
from reference import DATA

import moed
from moed.core import sizes
from moed.io.studies import read_study

ROWS = [
    ["name", "p_min", "p_max", "c0", "c1", "c2", "e", "f"],
    ["Süd", "100", "600", "561", "7.92", "0.001562", "300", "0.0315"],
    ["G2", "100", "400", "-310", "7.85", "0.00194", "", ""],
    ["G3", "50", "1200", "78", "7.975", "0.00482", "150", "0.063"],
]
UNITS = (
    moed.Unit("Süd", 100, 600, (561, 7.92, 0.001562), (300, 0.0315)),
    moed.Unit("G2", 100, 400, (-310, 7.85, 0.00194)),
    moed.Unit("G3", 50, 1200, (78, 7.975, 0.00482), (150, 0.063)),
)


def joined(separator, rows=ROWS):
    return "".join(separator.join(row) + "\n" for row in rows)


CLEAN = joined(",")
COMMAS = [[cell.replace(".", ",") for cell in row] for row in ROWS]
FORMS = {
    "clean": CLEAN,
    **{encoding: CLEAN.encode(encoding) for encoding in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252")},
    "semicolons": joined(";"),
    "tabs": joined("\t"),
    "spaces": joined("   ", [[cell or "-" for cell in row] for row in ROWS]),
    "spaces and decimal commas": joined("  ", [[cell or "-" for cell in row] for row in COMMAS]),
    "decimal commas": joined(";", COMMAS),
    "quoted decimal commas": joined(",", [[f'"{cell}"' for cell in row] for row in COMMAS]),
    "grouped thousands": joined(";", COMMAS).replace("1200", "1.200"),
    "stated separator": "sep=;\n" + joined(";"),
    "headings": CLEAN.replace(
        "name,p_min,p_max,c0,c1,c2", " Unit , Pmin (MW),PMAX [MW] ,C0 ($/h),c1 ($/MWh),c2 ($/MW²h)"
    ),
    "a, b, c with units": CLEAN.replace("c0,c1,c2", "a ($/h),b ($/MWh),c ($/MW^2 h)"),
    "title, gaps and comments": 'Table 3: units, 1993\n\n# a "note, here\n'
    + CLEAN.replace("G2", ",,,\n# more\n\nG2")
    + "\n\n",
    "units on their own row": CLEAN.replace("Süd", ",(MW),(MW),$/h,$/MWh,$/MW2h\nSüd"),
    "remarks": joined(",", [[*ROWS[0], "Remarks"], [*ROWS[1], "new in 2020"], *ROWS[2:]]),
    "unicode minus": CLEAN.replace("-", "\u2212"),
    "windows line ends": CLEAN.replace("\n", "\r\n"),
    "old mac line ends": CLEAN.replace("\n", "\r"),
    "exponents": CLEAN.replace("0.00194", "1.94E-03").replace("0.00482", "4.82\u00d710^-3"),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_reads_as_the_clean_file(write, form):
    assert moed.load(write(FORMS[form]), demand=850).units == UNITS


def test_a_clean_file_needs_no_note(write):
    assert moed.load(write(CLEAN), demand=850).notes == ()


@pytest.mark.parametrize(
    ("name", "page"), [("Северная ГРЭС", "cp1251"), ("Électricité", "cp1252"), ("三峡水电站", "gbk")]
)
def test_code_pages(write, name, page):
    case = moed.load(write(CLEAN.replace("Süd", name).encode(page)), demand=850)
    assert case.units[0].name == name
    assert f"code page was guessed: {page}" in case.notes[0]


def test_a_workbook(tmp_path):
    book = Workbook()
    book.active.append(["My units"])
    book.active.append([None, *ROWS[0]])
    for name, *values in ROWS[1:]:
        book.active.append([None, name, *(float(value) if value else None for value in values)])
    book.create_sheet("notes").append(["checked in May"])
    book.save(tmp_path / "units.xlsx")
    assert moed.load(tmp_path / "units.xlsx", demand=850).units == UNITS
    book.active["H3"] = "=1+1"
    book.save(tmp_path / "units.xlsx")
    with pytest.raises(moed.InputError, match=r"row 3, column 8 \(e\): '=1\+1'"):
        moed.load(tmp_path / "units.xlsx", demand=850)


def test_ramps_zones_emissions_and_fuels(write):
    text = "name,p_min,p_max,up_to,c1,emission_c2,ramp_previous,ramp_up,ramp_down,zones\n"
    text += 'A,10,90,40,2,0.1,50,30,35,20-25 60.5-70\nA,,,90,3\nB,0,50,,4,,,,,"[10, 20] [30 40]"\n'
    assert moed.load(write(text), demand=60).units == (
        moed.Unit(
            "A",
            10,
            90,
            fuels=[(40, (0, 2)), (90, (0, 3))],
            emission={"c2": 0.1},
            ramp=(50, 30, 35),
            zones=[(20, 25), (60.5, 70)],
        ),
        moed.Unit("B", 0, 50, (0, 4), zones=[(10, 20), (30, 40)]),
    )


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (CLEAN.replace("c0,c1,c2", "a,b,c"), "row 1, column 4: .*--quadratic c looks likely"),
        ("name;p_min;p_max;c1\nA;10;1,234;2\n", r"row 2, column 3 \(p_max\): '1,234' may be 1234 or 1.234"),
        ("name;p_min;p_max;c1\nA;10;1.234;2\n", "row 2, column 3 .*may be 1234"),
        (joined(";").replace("7.85", "7,85"), "row 3, column 5: .*different decimal marks"),
        (CLEAN.replace("7.92", "7,92"), "row 2, column 9: .*decimal comma"),
        (CLEAN.replace("p_max", "p_mxa"), "row 1, column 3: unknown column 'p_mxa'. Did you mean 'p_max'"),
        (CLEAN.replace("G3", "G2"), r"row 4, column 1 \(name\): unit G2 is already on row 3"),
        (CLEAN.replace("p_min", "p_min (kW)"), "row 1, column 2: .*does not convert"),
        (CLEAN.replace("c0", "c0 ($/MW2h)"), "row 1, column 4: .*multiplies P\\^0"),
        (CLEAN.replace("600", ""), "row 2, column 3: p_max is missing"),
        (CLEAN.replace("7.85", ""), r"row 3, column 5 \(c1\): the cell is empty"),
        (CLEAN.replace("561", "nan"), "row 2, column 4 .*not a finite number"),
        (CLEAN.replace(",0.063", ","), "row 4: f is missing"),
        (CLEAN.replace("G2,100", "G2,500"), "row 3: unit G2: p_min 500 is above"),
        (joined(" "), "row 3, column 6: 6 cells under 8 headings"),
        (joined(",", ROWS[1:]), "no row of headings"),
        (CLEAN + "Total,250,2200,329,23.7,0.008,450,0.09\n", "row 5, column 1: 'Total' looks like a total"),
        (CLEAN.encode().replace(b"G2", b"G\xff"), "line 3 has a byte that is not valid"),
        ("", "empty"),
        (b"\x89PNG\r\n\x1a\n\x00\x00\x01\x02\x03", "not a text file"),
    ],
)
def test_what_could_change_the_answer_is_named(write, text, message):
    with pytest.raises(moed.InputError, match=f"units.csv: .*{message}"):
        moed.load(write(text), demand=850)


def test_quadratic_settles_a_b_c(write):
    assert moed.load(write(CLEAN.replace("c0,c1,c2", "c,b,a")), demand=850, quadratic="a").units == UNITS


@pytest.mark.parametrize(
    "text",
    [
        "3e-5,0,0\n0,9e-5,0\n0,0,1.2e-4\n0.01,0,0\n0.5\n",
        "B matrix\n;G1;G2;G3\nG1;0,00003;0;0\nG2;0;0,00009;0\nG3;0;0;0,00012\nB00;0,5\nB0;0,01;0;0\n",
        "0.003 0 0\n0 0.009 0\n0 0 0.012\nB0 0.01 0 0\nB00 0.005\nbase_mva 100\n",
    ],
)
def test_loss_tables(write, text):
    assert moed.check(moed.load("wood3", losses=write(text, "b.csv")), p_mw=[400, 300, 100]).loss_mw == pytest.approx(
        18.6
    )


def test_a_bad_first_cell_of_a_loss_table_is_not_taken_for_a_label(write):
    with pytest.raises(moed.InputError, match="row 1, column 1: '#DIV/0!' is not a finite number"):
        moed.load("wood3", losses=write("#DIV/0!,0,0\n0,9e-5,0\n0,0,1.2e-4\n", "b.csv"))


def test_a_loss_table_that_looks_per_unit(write):
    path = write("0.003,0,0\n0,0.009,0\n0,0,0.012\n", "b.csv")
    with pytest.raises(moed.InputError, match=r"b.csv: .*row 2, column 2.*--base-mva"):
        moed.load("wood3", losses=path)
    assert moed.solve(moed.load("wood3", losses=path, base_mva=100)).objectives["cost"] == pytest.approx(8344.5927)


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("row.csv", "400.5,300,149.5"),
        ("row.txt", "400,5 300 149,5"),
        ("column.csv", "400.5\n300\n149.5\n"),
        ("commas.csv", "P (MW)\n400,5\n300\n149,5\n"),
        ("named.csv", "My point\nunit;P (MW)\nG3;149,5\nG1;400,5\nG2;300\n"),
        ("labelled.csv", "G2,300\nG1,400.5\nG3,149.5\n"),
        ("across.csv", "P1,P2,P3\n400.5,300,149.5\n"),
        ("keyed.tsv", "name\tG1\tG2\tG3\np_mw\t400.5\t300\t149.5\n"),
        ("point.toml", "p_mw = [400.5, 300, 149.5]"),
        ("point.json", '{"p_mw": [400.5, 300, 149.5]}'),
    ],
)
def test_points(write, name, text):
    assert moed.check("wood3", write(text.encode("utf-16"), name)).p_mw == (400.5, 300, 149.5)


def test_a_network_point_with_lists_of_different_lengths(write, ieee30):
    found = moed.check(
        ieee30, write("p_mw,vm_pu,taps\n" + "".join(f"25,1.05,{tap}\n" for tap in (1, 1.01, 1.02, 1.03, "", "")))
    )
    assert (found.taps, found.vm_pu) == ((1, 1.01, 1.02, 1.03), (1.05,) * 6)


def test_limits_are_refused_before_reading(write):
    path = write(CLEAN)
    with path.open("ab") as file:
        file.truncate(sizes.FILE_BYTES + 1)
    with pytest.raises(moed.InputError, match="larger than the limit of 64 MiB"):
        moed.load(path)
    with pytest.raises(moed.InputError, match="5,000"):
        moed.load(write("p_min,p_max\n" + "1,2\n" * 5001), demand=6000)


def garbled(original):
    pieces = st.binary(max_size=4) | st.sampled_from(
        [mark.encode() for mark in (*'",;\n\t#[]{}=-. ', "nan", "1e999", "0")]
    )
    edits = st.lists(st.tuples(st.integers(0, len(original)), st.integers(0, 12), pieces), min_size=1, max_size=4)

    def apply(changes):
        content = original
        for place, length, piece in changes:
            content = content[:place] + piece + content[place + length :]
        return content

    return edits.map(apply)


def sample(name):
    return (DATA / "format-1" / name).read_bytes()


def readers():
    return {
        "units.csv": (CLEAN.encode(), lambda path: moed.load(path, demand=850)),
        "b.csv": (b"3e-5,0,0\n0,9e-5,0\n0,0,1.2e-4\nB0,0.01,0,0\n", lambda path: moed.load("wood3", losses=path)),
        "point.csv": (b"name,p_mw\nG1,400.5\nG2,300\nG3,149.5\n", lambda path: moed.check("wood3", path)),
        "case.toml": (sample("dispatch.toml"), moed.load),
        "study.toml": (
            b'cases = ["wood3"]\nruns = 2\nsolvers = ["pso", { name = "tvac", c1 = 2 }]\n',
            lambda path: read_study(str(path)),
        ),
        "grid.m": (sample("grid.m"), moed.load),
        "result.json": (sample("solution/result.json"), moed.read_result),
    }


@pytest.mark.slow
@pytest.mark.parametrize("name", readers())
def test_garbled_input_is_read_or_refused_but_never_crashes(tmp_path, name):
    (original, read), path, refusals = readers()[name], tmp_path / name, []

    @settings(max_examples=25 if name == "grid.m" else 150)
    @given(garbled(original))
    def attempt(content):
        path.write_bytes(content)
        try:
            read(path)
        except moed.InputError as error:
            refusals.append(str(error))

    attempt()
    assert refusals
    assert all(name in message or "wood3" in message for message in refusals)
