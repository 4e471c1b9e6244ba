"""Units and loss coefficients in a student's MATLAB script."""

import pytest

import moed

# Limits, then c0, c1 and c2.
EXPECTED = [(20, 180, 90, 6.5, 0.004), (15, 120, 70, 7.25, 0.006), (10, 90, 40, 8, 0.009)]
VECTORS = """\
a = [90 70 40];
b = [6.5; 7.25; 8];
c = 1e-3 * [4, 6, 9];
Pmin = [20 15 10]; Pmax = [180 120 90];
"""
MATRIX = "data = [90 6.5 0.004 20 180\n        70 7.25 0.006 15 120\n        40 8 0.009 10 90];\n"
SLICES = "a = data(:,1); b = data(:,2); c = data(:,3);\nPmin = data(:,4)'; Pmax = data(:, 5)';\n"
PROGRAM = """\
n = length(a); P = [50 50 50]; P0 = zeros(1, n);
c1 = 2; c2 = 2; e = 0.001;     % tolerance = 0.001
lambda = input('First guess: ');
while abs(Pd - sum(P)) >= e
    for i = 1:n
        P(i) = (lambda - b(i)) / (2 * c(i));   % divide by 2
        if P(i) > Pmax(i), P(i) = Pmax(end); end
    end
    lambda = lambda + 0.01;
end
f = @(x) sum(x.^2);
fprintf('Cost: %f\\n', sum(a + b' .* P))
"""
LOSSES = "B = [2 0 0; 0 3 0; 0 0 4] * 1e-4;\nB0 = [0.01 0 0];\nB00 = 0.5;\n"
PER_UNIT_LOSSES = "baseMVA = 100;\n% per unit\nB = [0.02 0 0\n0 0.03 0\n0 0 0.04];\nB0 = [0.01; 0; 0]; B00 = 0.005;\n"
LOSS_AT_50_MW_EACH = 2500 * 9e-4 + 0.5 + 0.5


def numbers_of(case):
    return [(unit.p_min, unit.p_max, unit.cost.c0, unit.cost.c1, unit.cost.c2) for unit in case.units]


def loss_at_50_mw_each(case):
    return moed.check(case, p_mw=[50, 50, 50]).loss_mw


@pytest.mark.parametrize("name", ["ed.m", "ed.txt"])
@pytest.mark.parametrize(
    "text",
    [
        VECTORS,
        "% Assignment 2\nclc; clear all\nPd = 200;\n" + VECTORS + PROGRAM,
        MATRIX + SLICES + PROGRAM,
        "Pd = 200;\n% a, b, c, Pmin, Pmax\n" + MATRIX,
        "Pd = 200;\n% a b c Pmin Pmax\n" + MATRIX + SLICES.replace("5)", "end)"),
        "%  a  b  c\ncost = [90 6.5 0.004; 70 7.25 0.006; 40 8 0.009];\nPmin = [20 15 10];\nPmax = [180 120 90];\n",
        "function g = units\n" + "".join(f"g.{line}\n" for line in VECTORS.replace("; P", "\nP").splitlines()) + "end",
        "% a = [0.001 0.002 0.003];\n" + VECTORS.replace("9];", "9]; % c x 10^-3") + "Pd = 1;",
        VECTORS + "f = zeros(1, 3);\nfor k = 1:3, f(k) = a(k); end",
        VECTORS.replace("1e-3 * [4, 6, 9];", "[4, 6, 9]; % x10^-3") + "Pd = 1;",
        VECTORS.replace("180", "999") + "Pmax(1) = 180;",
    ],
)
def test_the_units_of_a_script(write, text, name):
    assert numbers_of(moed.load(write(text, name), demand=200, quadratic="c")) == EXPECTED


def test_what_a_script_holds_besides_is_used_or_noted(write):
    case = moed.load(write("Pd = 200;\nnames = {'Quay', 'Moor', 'Fen'};\n" + VECTORS + PROGRAM, "ed.m"), quadratic="c")
    assert case.demand_mw == 200
    assert [unit.name for unit in case.units] == ["Quay", "Moor", "Fen"]
    notes = " ".join(case.notes)
    assert "not read as data of units: n, P, P0, c1, c2, e, lambda, i, f." in notes
    assert "passed over: line 9, 10" in notes


def test_a_comment_gives_a_vector_its_unit(write):
    text = VECTORS.replace("9];", "9];  % Rs/MW^2h")
    assert moed.solve(moed.load(write(text, "ed.m"), demand=200)).case.objective_units["cost"] == "Rs/h"


def test_a_title_over_printed_matrices_still_gives_their_scale(write):
    text = "Table 1. Fuel costs (g x 10^-3)\n" + VECTORS.replace("c = 1e-3 * ", "g = ")
    case = moed.load(write(text, "ed.txt"), demand=200, quadratic="c", columns={"g": "c"})
    assert numbers_of(case) == EXPECTED


def test_one_number_serves_as_every_units_limit(write):
    case = moed.load(write(VECTORS.replace("[20 15 10]", "5"), "ed.m"), demand=200, quadratic="c")
    assert [unit.p_min for unit in case.units] == [5, 5, 5]


@pytest.mark.parametrize("before", ["", "clear\nPd = 200;\n"])
def test_a_matrix_without_headings_needs_its_columns_named(write, before):
    script = write(before + MATRIX, "ed.m")
    with pytest.raises(moed.InputError, match="--column 1=p_min"):
        moed.load(script, demand=200)
    columns = {"1": "c0", "2": "c1", "3": "c2", "4": "p_min", "5": "p_max"}
    assert numbers_of(moed.load(script, demand=200, columns=columns)) == EXPECTED


@pytest.mark.parametrize("name", ["ed.m", "ed.txt"])
@pytest.mark.parametrize(
    "losses",
    [
        LOSSES,
        PER_UNIT_LOSSES,
        LOSSES.replace("B =", "Bloss ="),
        LOSSES.replace("[2 0 0; 0 3 0; 0 0 4]", "diag([2 3 4])"),
        PER_UNIT_LOSSES + "B = B / baseMVA;\nB00 = B00 * baseMVA;\n",
    ],
)
def test_b_beside_the_units_is_used(write, losses, name):
    script = write(VECTORS + losses + PROGRAM, name)
    for options in ({}, {"losses": script}):
        case = moed.load(script, demand=150, quadratic="c", **options)
        assert numbers_of(case) == EXPECTED
        assert loss_at_50_mw_each(case) == pytest.approx(LOSS_AT_50_MW_EACH)


def test_a_script_laid_over_a_case(write):
    script = write(VECTORS + LOSSES, "ed.m")
    case = moed.load("wood3", units=script, demand=150, quadratic="c")
    assert numbers_of(case) == EXPECTED
    assert "only if the script is given as --losses too: B, B0, B00" in " ".join(case.notes)
    assert loss_at_50_mw_each(moed.load(case, losses=script)) == pytest.approx(LOSS_AT_50_MW_EACH)
    with pytest.raises(moed.InputError, match="3 units without a name or a bus, and wood2 has 2"):
        moed.load("wood2", units=script, quadratic="c")


def test_a_script_laid_over_a_network(write):
    case = moed.load("ieee30", units=write("c1 = [1 2 3 4 5 6];\nc2 = zeros(1, 6);", "costs.m"))
    assert [unit.cost.c1 for unit in case.units] == [1, 2, 3, 4, 5, 6]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (VECTORS + "for k = 1:3\n Pmax(k) = 2 * Pmax(k);\nend", "line 6, Pmax: it is set inside a loop"),
        (VECTORS + "[~, Pmax] = limits();", "line 5, Pmax: moed cannot work it out"),
        (VECTORS.replace("[6.5; 7.25; 8]", "xlsread('b.xlsx')"), "line 2, b: moed cannot work it out .*xlsread"),
        (MATRIX + "if hot, data(1,5) = 150; end\n" + SLICES, "moed cannot work it out"),
        (VECTORS.replace("15 10", "15"), "line 4: Pmin has 2 values, but there are 3 units"),
        (VECTORS.replace("90];", "90]; % kW"), "kW"),
        (VECTORS.replace("70 40]", "70 40"), "line 1: .*never closed"),
        (VECTORS + "d = [100 90 80];\ne = [0.04 0.05 0.06];", "--column d=e --column e=f"),
        (VECTORS + "B = [1e-4 0; 0 1e-4];", "for 3 units it needs 3"),
        (VECTORS + LOSSES + "B = inv(B);", "line 8, B: moed cannot work it out"),
        ("x = [1 2 3];\ny = [4 5 6];", "sets no data of units"),
    ],
)
def test_data_that_only_matlab_could_settle_are_refused(write, text, message):
    with pytest.raises(moed.InputError, match=f"(?s)ed.m: .*{message}"):
        moed.load(write(text, "ed.m"), demand=200, quadratic="c")


@pytest.mark.parametrize(
    "text",
    [
        "function mpc = grid\nmpc.bus = [1 3 0 0];\nmpc.gen = [1 0 0];\n",
        "function net = grid\nnet.version = '2';\nnet.bus = [1 3 0 0];\n",
        "bus = [1 3 0 0];\ngen = [1 0 0];\nbranch = [1 2 0 0.1];\n",
        "% nothing but a comment\n",
    ],
)
def test_a_broken_matpower_case_is_not_taken_for_a_script(write, text):
    with pytest.raises(moed.InputError, match=r"mpc\.baseMVA is missing"):
        moed.load(write(text, "grid.m"))
