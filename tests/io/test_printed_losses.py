"""Loss tables and operating points as papers and scripts print them."""

import numpy as np
import pytest

import moed

UNITS = [moed.Unit(name, 50, 600, (0, 8, 0.002)) for name in ("Coal", "Oil", "Gas")]
B = np.array([[3, 1, 2], [1, 9, -1], [2, -1, 12]]) * 1e-5
B0, B00 = np.array([0.001, -0.002, 0.003]), 0.5
POINT = np.array([400, 300, 150])
WHOLE = "3,1,2\n1,9,-1\n2,-1,12\n"
TRUE = "3e-5,1e-5,2e-5\n1e-5,9e-5,-1e-5\n2e-5,-1e-5,12e-5\n"
PER_UNIT = TRUE.replace("e-5", "e-3")


def loaded(write, text, **options):
    return moed.load(UNITS, demand=850, losses=write(text, "b.txt"), **options)


@pytest.mark.parametrize(
    "text",
    [
        "x10^-5\n" + WHOLE,
        "B (1/MW) \u00d7 10\u207b\u2075\n" + WHOLE,
        WHOLE + "All values are to be multiplied by 1e-5\n",
        "B =\n\n  1.0e-05 *\n\n" + WHOLE.replace(",", " "),
        "B in p.u. on 100 MVA base\n" + PER_UNIT.replace(",", " "),
        "Loss coefficients, per unit on 100 MVA\nB (x10^-3)\n" + WHOLE,
        "base_mva = 100\n" + PER_UNIT,
        "B (1/MW), 100 MVA system base\n" + TRUE,
        "x10^-5,Gas,Coal,Oil\nGas,12,2,-1\nCoal,2,3,1\nOil,-1,1,9\n",
        "x10^-5,Gas,Coal,Oil\nOil,-1,1,9\ngas,12,2,-1\nCOAL,2,3,1\n",
        "B x10^-5\nGas,12,2,-1\nCoal,2,3,1\nOil,-1,1,9\n",
        "B x10^-5\nP3,P1,P2\n12,2,-1\n2,3,1\n-1,1,9\n",
        "0,1,2\n" + TRUE,
        ",0,1,2\n" + "".join(f"{k},{row}\n" for k, row in enumerate(TRUE.split())),
        "B = 1e-5 * [3 1 2; 1 9 -1; ... % a comment\n 2 -1 12];",
        "B = [3 1 2\n1 9 -1\n2 -1 12] / 100000;\n",
        "B = np.array([[3, 1, 2],\n  [1, 9, -1],\n  [2, -1, 12]]) * 10**-5\n",
        str(B),
    ],
)
def test_b(write, text):
    assert moed.check(loaded(write, text), p_mw=POINT).loss_mw == pytest.approx(POINT @ B @ POINT)


@pytest.mark.parametrize(
    "text",
    [
        TRUE + "B0 (x10^-3),1,-2,3\nB00 = 0.5\n",
        TRUE + "B0i\n0.001\n-0.002\n0.003\nBoo,0.5,MW\n",
        "B x10^-5; B0 x10^-3\n" + WHOLE + "B0,1,-2,3\nB00,0.5\n",
        "B x10^-5\n,Gas,Coal,Oil\nGas,12,2,-1\nCoal,2,3,1\nOil,-1,1,9\nB0,0.003,0.001,-0.002\nB00,0.5\n",
        "per unit on 100 MVA\n" + PER_UNIT + "B0,0.001,-0.002,0.003\nB00 (MW),0.5\n",
        "baseMVA = 100;\nB = 1e-3*[3 1 2; 1 9 -1; 2 -1 12]; B0 = 1e-3*[1; -2; 3];\nB00 = 5e-3;\n",
    ],
)
def test_b0_and_b00(write, text):
    loss_mw = POINT @ B @ POINT + B0 @ POINT + B00
    assert moed.check(loaded(write, text), p_mw=POINT).loss_mw == pytest.approx(loss_mw)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("B in p.u.\n" + PER_UNIT, "row 1: .*gives no base; pass --base-mva"),
        ("B x 10^5\n" + WHOLE, "or that they already were"),
        ("Loss coefficients x10^-5\n" + WHOLE + "B0,1,2,3\n", "whether its scale holds for B0"),
        ("B (1/kW)\n" + TRUE, "speaks of 1/kW"),
        (",Gas,Coal,Wind\n" + TRUE, "row 1, column 4: 'Wind' is repeated or is not a unit"),
        (",Gas,Coal,Gas\n" + TRUE, "'Gas' is repeated"),
        ("Coal (x10^-5),3,1,2\nOil,1,9,-1\nGas,2,-1,12\n", "has a scale or unit of its own"),
        (TRUE + "Linear,1,2,3\n", "'Linear' follows the 3 rows of B"),
        (TRUE + "K,0.5\n", "row 4: .*is no term of the loss formula"),
        (TRUE + "B00,0.5\nB00,0.6\n", "B00 is given twice"),
        ("B = [3 1 2; 1 9 -1; 2 -1 12];\nB = B*1e-5;\n", "row 2: moed does not work out"),
        ("B = 2*[3 1 2; 1 9 -1; 2 -1 12];", "no power of ten"),
        ("B = [3 1 2; 1 9 -1; 2 -1 12] + 1;", "what follows the bracket"),
        ("B = [3 1 2; 1 9 -1;", "never closed"),
        ("name,p_min,p_max,c1\nCoal,0,0.1,0\nOil,0,0.1,0\nGas,0,0.1,0\n", "this is a table of units"),
    ],
)
def test_a_doubtful_loss_table_is_refused(write, text, message):
    with pytest.raises(moed.InputError, match=f"b.txt: .*{message}"):
        loaded(write, text)


@pytest.mark.parametrize(
    ("text", "options", "warning"),
    [
        ("3e-5,1e-5,2e-5\n0,9e-5,-1e-5\n0,0,12e-5\n", {}, "B is not symmetric"),
        ("IEEE 30, 100 MVA base\n" + TRUE, {}, "very small for a per-unit matrix"),
        ("p.u. on 100 MVA\n" + PER_UNIT, {"base_mva": 200}, "states a base of 100 MVA, but --base-mva 200 is used"),
    ],
)
def test_a_suspicious_loss_table_is_warned_of(write, text, options, warning):
    warnings = [note for note in loaded(write, text, **options).notes if note.startswith("Warning: b.txt: ")]
    assert [warning in own for own in warnings] == [True]


def test_a_negative_loss_is_warned_of_in_every_kind_of_result(write, tmp_path):
    case = loaded(write, TRUE + "B0,-0.39,-0.13,0.1\n")
    case.save(tmp_path / "case.toml")
    study = write('cases = ["case.toml"]\nsolvers = ["auto"]\nruns = 1', "study.toml")
    results = [
        moed.solve(case),
        moed.check(case, p_mw=POINT),
        moed.compromise(case),
        moed.pareto(case, solvers=["auto"], points=3),
        moed.compare(case, runs=1, evaluations=400),
        moed.run_study(study).experiments[0],
    ]
    assert all(result.notes[0].startswith("Warning: the loss is negative") for result in results)
    results[0].save(tmp_path / "out")
    assert 'class="verdict warning">Warning: the loss is negative' in (tmp_path / "out" / "report.html").read_text()
    assert moed.solve(loaded(write, TRUE)).notes == ()


@pytest.mark.parametrize(
    ("text", "noted"),
    [
        ("[400, 300, 150]", ""),
        ("(400.0, 300.0, 150.0)\n", ""),
        ("P = [400; 300; 150];", ""),
        ("1,400\n2,300\n3,150\n", "taken to count the units"),
        ("3 150\n1 400\n2 300\n", "taken to count the units"),
        (",0\n0,400\n1,300\n2,150\n", "taken to count the units"),
        ("Unit,Output\n,MW\nGas,150\nCoal,400\nOil,300\n", ""),
        ("Unit\tP (MW)\n1\t400\n2\t300\n3\t150\nTotal power\t850\nCost ($/h)\t8234\n", "'Total power', 'Cost ($/h)'"),
        ("P2 (MW),P1 (MW),P3 (MW),Total\n300,400,150,850\n", "not read: 'Total'"),
        ("| Unit | Output | Bus |\n|--|--|--|\n| Gas | 150 | 1 |\n| Coal | 400 | 2 |\n| Oil | 300 | 3 |\n", "'Bus'"),
        ("Outputs in p.u. on 100 MVA\n4,3,1.5\n", "converted from per unit on 100 MVA"),
        ("400\n300\n150\nSource: Wood, 1996\n", "row 4 ('Source"),
    ],
)
def test_points(write, text, noted):
    checked = moed.check(UNITS, write(text, "point.txt"), demand=850)
    assert checked.p_mw == (400, 300, 150)
    assert noted in " ".join(checked.notes) if noted else checked.notes == ()


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("P (kW)\n400\n300\n150\n", "does not convert"),
        ("Unit,P (pu)\n1,4\n2,3\n3,1.5\n", "no base is given"),
        ("Best point x10^-1\n4000,3000,1500\n", "has a scale"),
        ("Coal,400\nOil,300\n", "no output for Gas"),
        ("Unit,PSO,GA\n1,400,1\n2,300,1\n3,150,1\n", "--column PSO=p_mw"),
    ],
)
def test_a_doubtful_point_is_refused(write, text, message):
    with pytest.raises(moed.InputError, match=f"point.txt: .*{message}"):
        moed.check(UNITS, write(text, "point.txt"), demand=850)


@pytest.mark.slow
def test_only_the_slack_may_be_left_out_of_a_named_point(write, ieee30, deal):
    rows = [f"{unit.name},{p_mw}\n" for unit, p_mw in zip(ieee30.units, deal.solution.p_mw, strict=True)]
    without_slack = moed.check(ieee30, write("".join(reversed(rows[1:])), "point.csv"))
    assert without_slack.p_mw[1:] == pytest.approx(deal.solution.p_mw[1:])
    with pytest.raises(moed.InputError, match=f"no output for {ieee30.units[-1].name}"):
        moed.check(ieee30, write("".join(rows[:-1]), "point.csv"))


def test_column_options_reach_the_table_that_has_the_heading(write, cli):
    write("name,p_min,p_max,c1,Year\nA,0,500,2,1990\nB,0,500,3,1991\n")
    write("Unit,PSO,GA\nA,400,1\nB,100,1\n", "point.csv")
    options = ("--column", "Year=ignore", "--column", "PSO=p_mw", "--column", "GA=ignore")
    assert "Feasible: cost 1100.0000" in cli("check", "units.csv", "point.csv", "--demand", 500, *options).stdout
