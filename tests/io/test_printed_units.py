"""Unit tables as papers and pandas print them. The three units are Wood and Wollenberg's."""

import datetime
import io
import json
import re
import shlex

import pandas as pd
import pytest
import xlsxwriter
from openpyxl import Workbook

import moed

HEAD = "Unit,Pmin,Pmax,c0,c1,c2\n"
BODY = "Coal,150,600,561,7.92,0.001562\nOil,100,400,310,7.85,0.00194\nGas,50,200,78,7.97,0.00482\n"
PLAIN = HEAD + BODY
THOUSANDFOLD = BODY.replace("0.001562", "1.562").replace("0.00194", "1.94").replace("0.00482", "4.82")
PER_UNIT = "Coal,1.5,6,561,792,15.62\nOil,1,4,310,785,19.4\nGas,0.5,2,78,797,48.2\n"
UNITS = (
    moed.Unit("Coal", 150, 600, (561, 7.92, 0.001562)),
    moed.Unit("Oil", 100, 400, (310, 7.85, 0.00194)),
    moed.Unit("Gas", 50, 200, (78, 7.97, 0.00482)),
)
FRAME = pd.read_csv(io.StringIO(PLAIN))


def with_columns(headings, values):
    return HEAD.replace("\n", f",{headings}\n") + BODY.replace("\n", f",{values}\n")


def renamed(*names):
    return HEAD + "".join(
        name + line[line.index(",") :] for name, line in zip(names, BODY.splitlines(True), strict=True)
    )


# Each form, and what the notes must say of it.
FORMS = {
    "scale in a heading": (HEAD.replace("c2", "c2 (x10^-3)") + THOUSANDFOLD, "'c2' are multiplied by 10^-3"),
    "raised scale": (HEAD.replace("c2", "c2\u00d710\u207b\u00b3") + THOUSANDFOLD, "10^-3"),
    "scale in a unit": (HEAD.replace("c2", "c2 (10^-3 $/MW2h)") + THOUSANDFOLD, "10^-3"),
    "scale in a title": ("Table 1. Unit data (c2 x 10^-3)\n" + HEAD + THOUSANDFOLD, "multiplied by 10^-3"),
    "scale in a comment": ("# values of c2 are multiplied by 0.001\n" + HEAD + THOUSANDFOLD, "10^-3"),
    "scale in a footnote": (HEAD.replace("c2", "c2*") + THOUSANDFOLD + "* x 10^-3\n", "multiplied by 10^-3"),
    "scale under a heading": (HEAD + ",,,,,x10^-3\n" + THOUSANDFOLD, "10^-3"),
    "scale over a heading": (",,,,,x10^-3\n" + HEAD + THOUSANDFOLD, "10^-3"),
    "per unit": ("Data in per unit on 100 MVA\n" + HEAD + PER_UNIT, "converted from per unit on 100 MVA"),
    "per unit, cut by a comma": ("Units (p.u., 100 MVA base)\n" + HEAD + PER_UNIT, "converted from per unit"),
    "a title that only sounds per unit": ("One row per unit; base 100 MVA\n" + PLAIN, "row 1 ('One row"),
    "a title with a size": ("Table 10-3: 6 x 100 MW units, optimum 8194 $/h\n" + PLAIN, "row 1"),
    "footnotes": (PLAIN.replace("600", "600*") + "* estimated\nSource: Wood, 1996\n", "row 6 ('Source: Wood, 1996')"),
    "a subtitle": (HEAD + "Thermal units\n" + BODY, "row 2 ('Thermal units')"),
    "a unit in a comment": (PLAIN + "# Peak,10,20,1,2,0.3\n", "row 5 ('# Peak"),
    "repeated headings": (PLAIN.replace("Gas", HEAD + "Gas"), "row 4 repeats the headings"),
    "a column of text": (with_columns("Owner", "ACME"), "not read: 'Owner'"),
    "a column of remarks": (with_columns("Remarks", "built 1993"), "not read: 'Remarks'"),
    "kinds of unit": (with_columns("Prime mover,Plant kind", "CT,DEG"), "not read: 'Prime mover', 'Plant kind'"),
    "one code among others": (with_columns("Set", "ST").replace("ST", "CT", 1), "not read: 'Set'"),
    "a code in the remarks": (with_columns("Notes", "CT"), "not read: 'Notes'"),
    "a code in a title": ("Steam and combustion turbines (CT)\n" + PLAIN, "row 1"),
    "a comment on B": ("# B is in p.u. on 100 MVA\n" + PLAIN, "something other than this table"),
    "a comment on a tolerance": ("# tolerance = 0.001\n" + PLAIN, "row 1"),
    "a citation as a title": ("[3, 4] Wood\n" + PLAIN, "row 1"),
    "a unit switched off": (PLAIN + "#Peak,10,20,1,2,0.3\n", "Warning: units.csv: row 5 starts with #"),
    "two words for the names": (PLAIN.replace("Unit", "Unit/Plant"), None),
    "words for units": (PLAIN.replace("Pmin,Pmax,c0", "Pmin (megawatts),Pmax (summer),c0 (per hour)"), None),
    "semicolons at the ends of rows": (PLAIN.replace(",", " ").replace("\n", ";\n"), None),
    "spellings": (PLAIN.replace("Pmin,Pmax", '"Pi,min",P_i^max'), None),
    "more spellings": (PLAIN.replace("Unit,Pmin,Pmax", "Plant,min_p_mw,Max. output / MW"), None),
    "two rows of headings": ("Unit,Limits (MW),,Cost coefficients,,\n,min,max,c0,c1,c2\n" + BODY, None),
    "a wider heading beside plain ones": ("Unit,Pmin,Pmax,Cost,,\n,,,c0,c1,c2\n" + BODY, None),
    "markdown": (
        "| Unit | $P_{min}$ | P<sub>max</sub> | **c0** | c1 | c2 |\n|:--|--:|--|--|--|--|\n"
        + "".join(f"| {line.replace(',', ' | ')} |\n" for line in BODY.split()),
        None,
    ),
    "latex": (FRAME.to_latex(index=False), None),
    "pandas' csv": (FRAME.to_csv(), "column 1 only numbers the rows"),
    "pandas' print": (FRAME.to_string(), "column 1 only numbers the rows"),
    "pandas' print by name": (FRAME.set_index("Unit").to_string(), None),
    "transposed": (FRAME.set_index("Unit").T.to_csv(), "transposed"),
    "transposed under a title": ("Units (made up, 1993)\n" + FRAME.T.to_csv(), "row 1 ('Units (made up"),
    "numbered and named": (
        "No.," + HEAD + "".join(f"{k},{line}\n" for k, line in enumerate(BODY.split(), 1)),
        "numbers",
    ),
    "headings in a comment": ("# " + PLAIN.replace(",", " "), None),
}


@pytest.mark.parametrize("form", FORMS)
def test_a_printed_form_gives_the_true_units(write, form):
    text, noted = FORMS[form]
    case = moed.load(write(text), demand=850)
    assert case.units == UNITS
    assert case.notes == () if noted is None else noted in " ".join(case.notes)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("All values x 10^-3\n" + PLAIN, r"row 1: .*scale of 10\^-3, but does not plainly say"),
        ("x10^-3 for c2\n" + PLAIN, "row 1: .*does not plainly say"),
        (",,,x10^-3\n" + PLAIN, "row 1, column 4: .*does not plainly say"),
        (PLAIN.replace("Gas", "c2 x10^-3 from here on\nGas"), "row 4: .*does not plainly say"),
        ("c2 x10^-4\n" + PLAIN.replace("c2", "c2 (x10^-3)"), "another scale"),
        (PLAIN.replace("c2", "c2 x 10^3"), "row 1, column 6: .*or that they already were"),
        (PLAIN + "c2 must be divided by 1000\n", "row 5: .*or that they already were"),
        ("Costs in thousands\n" + PLAIN, "a scale that moed cannot apply"),
        ("Data in p.u.\n" + HEAD + PER_UNIT, "gives no base; pass --base-mva"),
        ("Limits in p.u. on 100 MVA\n" + HEAD + PER_UNIT, "nothing says so or otherwise of c1, c2"),
        ("Limits in kW\n" + PLAIN, "row 1: .*speaks of kW"),
        (PLAIN.replace("c1", "c1 (cents/MWh)"), "row 1, column 5: .*cents/MWh', which moed does not convert"),
        (PLAIN.replace("c0", "c0 (MBtu/h)"), "does not convert"),
        (PLAIN.replace("c0", "c0 (lakh)"), "does not convert"),
        (PLAIN.replace("Pmax", "Pmax (%)"), "does not convert"),
        (PLAIN.replace("c0,c1", "c0 ($/h),c1 (Rs/MWh)"), r"column 5: Rs/h disagrees with \$/h in row 1, column 4"),
        ("Costs in Rs/h\n" + PLAIN.replace("c0", "c0 ($/h)"), r"row 1: Rs/h disagrees with \$/h"),
        (with_columns("emission_c0 (kg/h),emission_c1 (lb/MWh)", "1,2"), "lb/h disagrees with kg/h"),
        (PLAIN.replace("c0", "c0 (kg/h)"), "is read as c0, whose unit is a currency"),
        (with_columns("Scale", "x10^-3"), "row 2, column 7: .*looks like a scale"),
        (with_columns("Forbidden", "[210 240]"), "unknown column 'Forbidden'"),
        (renamed("1", "#2", "3"), "'#2' may be a name"),
        (PLAIN + "Total capacity,300,1200,949,23.74,0.008322\n", "'Total capacity' looks like a total"),
        (PLAIN + "Everything,300,1200,949,23.74,0.008322\n", "'Everything' looks like a total"),
        (PLAIN + ",300,1200,1,1,1\n", "row 5, column 1: this row looks like a total"),
        (PLAIN.replace("Gas", "Subtotal,1,2,3,4,5\nGas"), "'Subtotal' looks like a total"),
        (with_columns("Rated in", "kW"), "row 2, column 7: 'kW' looks like a scale or a unit"),
        (with_columns("Currency", "EUR"), "row 2, column 7: 'EUR' looks like a scale or a unit"),
        (renamed("Coal", "Oil", "Base 100 MVA"), "states a scale or a base"),
        (renamed("1", "02-Mar", "4"), "turns a range such as 2-3 into a date"),
        (PLAIN + "Hydro\n", "row 5, column 2: p_min is missing"),
    ],
)
def test_what_can_be_read_in_two_ways_is_refused(write, text, message):
    with pytest.raises(moed.InputError, match=f"units.csv: .*{message}"):
        moed.load(write(text), demand=850)


@pytest.mark.parametrize(
    ("names", "expected"),
    [
        (("Coal", "#2 Oil", "Gas"), ["Coal", "#2 Oil", "Gas"]),
        (("#1", "#2", "#3"), ["#1", "#2", "#3"]),
        (("1-1", "1-2", "2-1"), ["1-1", "1-2", "2-1"]),
        (("Coal", "TotalEnergies", "Gas"), ["Coal", "TotalEnergies", "Gas"]),
        (("1", '"2, 3"', "4 to 6"), ["1", "2", "3", "4", "5", "6"]),
    ],
)
def test_names(write, names, expected):
    assert [unit.name for unit in moed.load(write(renamed(*names)), demand=850).units] == expected


@pytest.mark.parametrize(
    ("names", "noted"),
    [
        (("Quay 2+1", "Oil", "Gas"), "units.csv: each of these names is read as one unit, not as a range: 'Quay 2+1'"),
        (("Quay 2+1", "GT 3", "ST 4"), "not as a range: 'Quay 2+1'"),
        (("Moor 1 & 2", "Moor 3", "Moor 4"), "not as a range: 'Moor 1 & 2'"),
        (("Coal", "Oil", "Gas 1-3"), "Warning: units.csv: each of these names is read as one unit"),
        (("1", "2-3", "7-9"), "Warning: units.csv: each of these names is read as one unit"),
        (("Coal", "CC 2x1", "Gas (x3)"), "not as a range: 'CC 2x1', 'Gas (x3)'"),
        (("All Saints", "Oil", "Gas"), "'All Saints' in row 2 is read as a unit"),
        (("Base 1", "Base 2", "MAR-01"), ""),
    ],
)
def test_a_name_that_only_looks_like_something_else_is_one_unit(write, names, noted):
    case = moed.load(write(renamed(*names)), demand=850)
    assert [(unit.name, unit.p_max) for unit in case.units] == list(zip(names, (600, 400, 200), strict=True))
    assert noted in " ".join(case.notes)


def test_a_unit_as_large_as_the_others_together_is_no_total(write):
    case = moed.load(write(HEAD + "A,20,90,50,8,0.01\nB,20,90,50,9,0.01\nC,40,180,100,7,0.004\n"), demand=200)
    assert [unit.p_max for unit in case.units] == [90, 90, 180]
    assert "'C' is read as a unit" in case.notes[0]


@pytest.mark.parametrize("currency", ["UAH", "kr", "\u20b1"])
def test_any_currency_in_a_heading_is_the_unit_of_cost(write, currency):
    case = moed.load(write(PLAIN.replace("c0,c1", f"c0 ({currency}/h),c1 ({currency}/MWh)")), demand=850)
    assert moed.solve(case).case.objective_units["cost"] == f"{currency}/h"


@pytest.mark.parametrize(
    "text",
    [
        BODY,
        "Unit data\n" + BODY.replace(",", " "),
        "% unit costs\n" + BODY,
        "0,1,2,3,4,5\n" + BODY,
        "Centrale,Minimo,Massimo,Fisso,Lineare,Quadratico\n" + BODY,
    ],
)
def test_columns_without_known_headings_are_named_by_number(write, text):
    columns = dict(zip("123456", ("name", "p_min", "p_max", "c0", "c1", "c2"), strict=True))
    assert moed.load(write(text), demand=850, columns=columns).units == UNITS


def test_a_table_without_headings_says_how_to_name_its_columns(write):
    with pytest.raises(moed.InputError, match="--column 1=p_min"):
        moed.load(write(BODY), demand=850)
    with pytest.raises(moed.InputError, match=r"row 1, column 6: unknown column '6'(?s:.*)--column 6="):
        moed.load(write(BODY), demand=850, columns={2: "p_min", 3: "p_max", 4: "c0", 5: "c1"})


@pytest.mark.parametrize(
    ("labels", "loss_mw"),
    [("Oil plant,Coal plant,Gas plant", 0.9 + 3.2 + 0.3), ("Bus 2,Bus 5,Bus 11", 1.6 + 1.8 + 0.3)],
)
def test_labels_of_b_that_are_not_quite_names(write, labels, loss_mw):
    case = moed.load(write(PLAIN), demand=850, losses=write(f"{labels}\n1e-5,0,0\n0,2e-5,0\n0,0,3e-5\n", "b.csv"))
    assert moed.check(case, p_mw=[400, 300, 100]).loss_mw == pytest.approx(loss_mw)


def test_a_range_is_that_many_equal_units(write):
    case = moed.load(write(renamed("G1", "G2\u2013G4", "G5")), demand=850)
    assert [(unit.name, unit.p_max) for unit in case.units] == [
        ("G1", 600),
        ("G2", 400),
        ("G3", 400),
        ("G4", 400),
        ("G5", 200),
    ]
    assert "as 3" in case.notes[0]


@pytest.mark.parametrize(
    "text",
    [
        "% Unit Pmin Pmax c0 c1 c2\ndata = [1 150 600 561 7.92 0.001562; ...\n 2 100 400 310 7.85 0.00194];\n",
        "data = [\n %Pmin Pmax c0 c1 c2\n 150 600 561 7.92 0.001562;\n 100 400 310 7.85 0.00194;];\n",
        "Pmin = [150 100]; Pmax = [600; 400];\nc0 = [561 310];\nc1 = [7.92, 7.85]\nc2 = 1e-3*[1.562 1.94]';\n",
    ],
)
def test_matlab_matrices(write, text):
    units = moed.load(write(text, "units.txt"), demand=850).units
    assert [(unit.p_min, unit.p_max, unit.cost) for unit in units] == [(u.p_min, u.p_max, u.cost) for u in UNITS[:2]]


def test_zones_between_spaces(write):
    text = "Unit Pmin Pmax c1 POZ\nA 10 600 7 [160 170] [180, 190]\nB 10 400 8 20-30 40-50\nC 10 400 8 -\n"
    zones = [unit.zones for unit in moed.load(write(text), demand=850).units]
    assert zones == [((160, 170), (180, 190)), ((20, 30), (40, 50)), ()]


def test_a_wider_heading_says_what_its_columns_are(write):
    text = "Unit,P,,Q (Mvar),,Cost,,Emission (kg/h),\n,min,max,min,max,c0,c1,c0,c1\nA,1,600,-5,6,1,2,3,4\n"
    case = moed.load(write(text), demand=300)
    assert case.units == (moed.Unit("A", 1, 600, (1, 2), emission=(3, 4), q_min=-5, q_max=6),)
    assert moed.solve(case).case.objective_units["emission"] == "kg/h"


def test_a_per_unit_table_takes_its_base_from_the_option(write):
    assert moed.load(write("Data in p.u.\n" + HEAD + PER_UNIT), demand=850, base_mva=100).units == UNITS


def test_currency_and_emission_unit_reach_every_result(write, cli, tmp_path):
    text = with_columns("emission_c0 (lb/h),emission_c2 (lb/MW2h)", "13,0.004").replace("c0,c1", "c0 (Rs/h),c1", 1)
    write(text)
    solved = cli("solve", "units.csv", "--demand", 850, "--certify", "--out", "out").stdout
    assert "cost 8194.3561 Rs/h" in solved
    assert "Rs/MWh" in solved
    for command in ("compromise", "pareto --points 5 --evaluations 400", "compare --runs 2 --evaluations 400"):
        shown = cli(*command.split(), "units.csv", "--demand", 850).stdout
        assert "Rs/h" in shown
        assert "$" not in shown
    assert moed.read_result(tmp_path / "out").case.objective_units == {"cost": "Rs/h", "emission": "lb/h", "loss": "MW"}
    moed.load(tmp_path / "units.csv", demand=850).save(tmp_path / "case.toml")
    assert moed.solve(tmp_path / "case.toml").case.objective_units["cost"] == "Rs/h"


@pytest.mark.parametrize(("case", "count"), [("wood3", 3), ("ieee30", 6)])
def test_a_new_currency_must_replace_every_cost(write, case, count):
    rows = [f"{unit.name},{k + 1}\n" for k, unit in enumerate(moed.load(case).units)]
    whole = moed.load(case, units=write("name,c1 (\u20ac/MWh)\n" + "".join(rows)))
    assert moed.solve(whole).case.objective_units["cost"] == "\u20ac/h"
    with pytest.raises(moed.InputError, match=r"its cost is in \u20ac/h, but units that it leaves alone .* \$/h"):
        moed.load(case, units=write("name,c1 (\u20ac/MWh)\n" + "".join(rows[: count - 1])))
    assert moed.load(case, units=write("name,c1 (USD/MWh)\n" + rows[0])).units[0].cost.c1 == 1


@pytest.mark.parametrize(
    ("headings", "values", "part", "expected"),
    [
        ("d,e", "300,0.0315", "valve", moed.Valve(300, 0.0315)),
        ("d,e,f", "0.004,0.5,60", "emission", moed.Emission(60, 0.5, 0.004)),
        ("c0,c1,c2", "60,0.5,0.004", "emission", moed.Emission(60, 0.5, 0.004)),
        (
            "\u03b1,\u03b2,\u03b3,\u03b7,\u03b4",
            "4.1,-0.05,0.0006,0.0002,0.028",
            "emission",
            moed.Emission(4.1, -0.05, 0.0006, exp_scale=0.0002, exp_rate=0.028),
        ),
        ("Year built", "1993", "emission", None),
    ],
)
def test_the_options_that_a_refusal_shows_work(write, cli, headings, values, part, expected):
    write(with_columns(headings, values))
    refused = cli("solve", "units.csv", "--demand", 850)
    assert refused.exit_code == 2
    options = shlex.split(re.search(r"^  (--column.*)$", refused.stderr, re.MULTILINE)[1])
    document = json.loads(cli("solve", "units.csv", "--demand", 850, "--json", *options).stdout)
    unit = moed.Unit(**document["case"]["units"][0])
    assert (unit.cost, getattr(unit, part)) == (UNITS[0].cost, expected)
    assert cli(*shlex.split(document["command"])[1:]).exit_code == 0


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ({"x": "ignore", "y": "ignore"}, "--column y=ignore: no table that was read has that heading"),
        ({"x": "emision_c0"}, "Did you mean 'emission_c0'"),
        ({"x": "c1"}, "'x' repeats the column c1"),
        (["x"], "columns must map headings to keys"),
    ],
)
def test_a_wrong_column_option(write, columns, message):
    with pytest.raises(moed.InputError, match=message):
        moed.load(write(with_columns("x", "1")), demand=850, columns=columns)


def test_a_study_can_say_what_columns_are(write):
    write(with_columns("x", "5").replace("c0,c1,c2", "a,b,c"))
    keys = 'cases = ["units.csv"]\ndemands = [850]\nsolvers = ["auto"]\nruns = 1\nquadratic = "c"\n'
    study = moed.run_study(write(keys + 'columns = { x = "ignore" }', "study.toml"))
    assert study.experiments[0].solvers["auto"].best == pytest.approx(8194.3561)
    assert study.experiments[0].case.notes == ("units.csv: this column is not read: 'x'.",)


@pytest.mark.parametrize(
    ("body", "right"),
    [(BODY, "c"), ("A,50,200,0,2,0.00375\nB,20,800,0,1.75,0.0175\n", "c"), ("A,5,900,0.002,8,0\n", "a")],
)
def test_an_implausible_quadratic_is_warned_of_beside_the_verdict(write, cli, body, right):
    write("Unit,Pmin,Pmax,a,b,c\n" + body)
    command = ("solve", "units.csv", "--demand", 850)
    assert f"--quadratic {right} looks likely" in cli(*command).stderr
    assert "Warning" not in cli(*command, "--quadratic", right).stdout
    wrong = "a" if right == "c" else "c"
    assert (
        cli(*command, "--quadratic", wrong)
        .stdout.splitlines()[2]
        .startswith(f"Warning: units.csv: --quadratic {wrong}")
    )


def workbook(**sheets):
    book = Workbook()
    book.remove(book.active)
    for name, text in sheets.items():
        sheet = book.create_sheet(name)
        for line in text.splitlines():
            sheet.append(
                [float(cell) if re.fullmatch(r"[\d.e-]+\d|\d", cell) else cell or None for cell in line.split(",")]
            )
    return book


def test_merged_headings_and_their_scale(tmp_path):
    body = "Coal,150,600,561,7920,1.562\nOil,100,400,310,7850,1.94\nGas,50,200,78,7970,4.82\n"
    book = workbook(Units="Data\nUnit,Limits (MW),,c0,Cost (x10^-3)\n,min,max,,c1,c2\n" + body)
    for block in ("A1:F1", "A2:A3", "B2:C2", "D2:D3", "E2:F2"):
        book["Units"].merge_cells(block)
    book.save(tmp_path / "units.xlsx")
    assert moed.load(tmp_path / "units.xlsx", demand=850).units == UNITS


def test_every_sheet_is_used_or_noted(tmp_path):
    book = workbook(Read="checked in May", Units=PLAIN, Kron="3e-5,0,0\n0,9e-5,0\n0,0,12e-5", Old=PLAIN)
    book["Old"].sheet_state = "hidden"
    book["Units"].row_dimensions[3].hidden = True
    book.save(path := tmp_path / "case.xlsx")

    def unread(case):
        return set(re.findall(r"the sheet '(\w+)' is not read", " ".join(case.notes)))

    alone, with_losses = moed.load(path, demand=850), moed.load(path, demand=850, losses=path)
    assert (unread(alone), unread(with_losses)) == ({"Read", "Kron", "Old"}, {"Read", "Old"})
    assert "hidden rows are read like any other: 3" in alone.notes[0]
    assert moed.solve(with_losses).objectives["cost"] == pytest.approx(8344.5927)


def test_a_network_typed_into_a_workbook_is_recognised(tmp_path):
    sheets = {"bus": "name,vn_kv\nMill,11\nFarm,11", "load": "name,bus,p_mw\nPump,1,2", "line": "from_bus,to_bus\n0,1"}
    workbook(**sheets).save(tmp_path / "grid.xlsx")
    with pytest.raises(moed.InputError, match="look like a network, but pandapower did not write them"):
        moed.load(tmp_path / "grid.xlsx")


def test_a_range_that_a_spreadsheet_made_a_date_is_refused(tmp_path):
    book = workbook(Units=PLAIN)
    book["Units"]["A3"] = datetime.datetime(2020, 2, 3)
    book.save(tmp_path / "units.xlsx")
    with pytest.raises(moed.InputError, match=r"row 3, column 1 .*into a date"):
        moed.load(tmp_path / "units.xlsx", demand=850)


def test_the_zero_that_a_library_stores_for_a_formula_is_no_number(tmp_path):
    with xlsxwriter.Workbook(tmp_path / "units.xlsx") as book:
        sheet = book.add_worksheet()
        sheet.write_row(0, 0, ["p_min", "p_max", "c1"])
        sheet.write_row(1, 0, [10, 900, "=4*2"])
    with pytest.raises(moed.InputError, match=r"row 2, column 3 \(c1\): '=4\*2'"):
        moed.load(tmp_path / "units.xlsx", demand=850)
