"""What `read_matpower` makes of `.m` and `.mat` files. Expected values are MATLAB's, worked out by hand."""

import math
import operator
import struct
import zlib
from contextlib import suppress
from io import BytesIO

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from pypower import idx_brch, idx_bus, idx_cost, idx_gen
from scipy.io import savemat

from moed.core.errors import InputError
from moed.io.networks.matlab import budget, mat_files
from moed.io.networks.matlab.columns import INDEX_FUNCTIONS
from moed.io.networks.matpower import read_matpower
from moed.io.reading import recording

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

# Statements that follow it start on line 5.
HEAD = "function mpc = small\nmpc.version = '2';\nmpc.baseMVA = 100;\nmpc.bus = [1 2 3; 4 5 6];\n"
BUS = [[1, 2, 3], [4, 5, 6]]
FEEDER = """function mpc = feeder
%FEEDER  Two buses, in ohms and kVA. It's 100% made up.
mpc.version = '2';
mpc.baseMVA = 10;
mpc.bus = [ %% in kVA
    1  3  0     0  0  0  1  1  0  20  1  1    1;
    2  1  1000  0  0  0  1  1  0  20  1  1.1  0.9;
];
mpc.gen = [1 0 0 50/2 -50/2 1 100 1 Inf 0];
mpc.branch = [1 2 2 4 0 0 0 0 0 0 1 -360 360];
mpc.gencost = [2 0 0 3 0 20 0];
mpc.bus_name = {'North'; 'South'};
[PQ, PV, REF, NONE, BUS_I, BUS_TYPE, PD, QD, GS, BS, BUS_AREA, VM, ...
    VA, BASE_KV] = idx_bus;
[F_BUS, T_BUS, BR_R, BR_X] = idx_brch;
volts = mpc.bus(1, BASE_KV) * 1e3;
mpc.branch(:, [BR_R BR_X]) = mpc.branch(:, [BR_R BR_X]) / (volts^2 / (mpc.baseMVA * 1e6));
pf = 0.8;
mpc.bus(:, QD) = mpc.bus(:, PD) * sin(acos(pf));
mpc.bus(:, PD) = mpc.bus(:, PD) * pf;
mpc.bus(1:end, [PD, QD]) = mpc.bus(:, [PD, QD]) / 1e3;
"""


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    """Reads text as a `.m` file, and bytes as a `.mat` file."""
    folder = tmp_path_factory.mktemp("matpower")

    def read(content):
        is_text = isinstance(content, str)
        path = folder / ("case.m" if is_text else "case.mat")
        path.write_bytes(content.encode() if is_text else content)
        return read_matpower(path)

    return read


def mat_file(variables, **options):
    file = BytesIO()
    savemat(file, variables, **options)
    return file.getvalue()


def counting_row(columns):
    return np.arange(1.0, columns + 1).reshape(1, columns)


def test_a_feeder_in_ohms_and_kva_is_converted(read):
    case = read(FEEDER)
    assert case.base_mva == 10
    assert_allclose(case.matrices["branch"][0, :4], [1, 2, 0.05, 0.1])
    assert_allclose(case.matrices["bus"][:, 2:4], [[0, 0], [0.8, 0.6]])
    assert case.matrices["gen"].tolist() == [[1, 0, 0, 25, -25, 1, 100, 1, math.inf, 0]]
    assert case.other_fields == ()


@pytest.mark.parametrize(
    ("expression", "expected"),
    [
        ("[1+2*3, (1+2)*3, 8/4/2, 1-2-3]", [[7, 9, 1, -4]]),
        ("[-2^2, 2^3^2, 2^-1, 2*-3, 1--1, 2^-1*4]", [[-4, 64, 0.5, -6, 2, 2]]),
        ("[1 -2]", [[1, -2]]),
        ("[1 - 2]", [[-1]]),
        ("[1-2]", [[-1]]),
        ("[1- 2]", [[-1]]),
        ("[1, - 2]", [[1, -2]]),
        ("[a -a + 1 +a]", [[2, -1, 2]]),
        ("[a (1) (1 -2) abs(1 -3)]", [[2, 1, -1, 2]]),
        ("[a *3 a / 4 a ^ 2]", [[6, 0.5, 4]]),
        ("[12/sqrt(4) pi (2)]", [[6, math.pi, 2]]),
        ("[1 ... and so on; 'it goes\n -2 -...\n 3]", [[1, -5]]),
        ("[1, 2, % 3; 4]\n\n % 7 8\n 5 6;;\n]", [[1, 2], [5, 6]]),
        ("[1 2\n 3 2*2\n 5 6]", [[1, 2], [3, 4], [5, 6]]),
        ("[1. .5 1e3 1.E-1 2d2 +3]", [[1, 0.5, 1000, 0.1, 200, 3]]),
        ("[Inf -inf NaN; 1/0 NaN+1 -Inf*2]", [[math.inf, -math.inf, math.nan], [math.inf, math.nan, -math.inf]]),
        ("[1./[2 4], 2.^[1 2], 2.*[1 2]]", [[0.5, 0.25, 2, 4, 2, 4]]),
        ("[[1 2]' [3 4].']", [[1, 3], [2, 4]]),
        ("[1 2] + [10; 20]", [[11, 12], [21, 22]]),
        ("m * [1; 0; 2]", [[7], [16]]),
        ("[1:3, 5:-2:1, 3:2, [], 1:1+1]", [[1, 2, 3, 5, 3, 1, 1, 2]]),
        ("[m; zeros(1, 2) ones(1, 1); []]", [*BUS, [0, 0, 1]]),
        ("[exp(0) log(1) cos(0) 4*atan(1) 2*asin(1) tan(0) fix(-1.5)]", [[1, 0, 1, math.pi, math.pi, 0, -1]]),
        ("m(end, [end 1])", [[6, 4]]),
        ("m(:, 2:end)", [[2, 3], [5, 6]]),
        ("[m(end) m(2) m(end -1) m(1, m(end, 1) - 2) size(m, 2)]", [[6, 4, 3, 2, 3]]),
        ("m(:)", [[1], [4], [2], [5], [3], [6]]),
        ("m([1 2; 3 4])", [[1, 4], [2, 5]]),
        ("row([3; 1])", [[9, 7]]),
    ],
)
def test_an_expression_has_its_value_in_matlab(read, expression, expected):
    case = read(f"{HEAD}a = 2; m = mpc.bus, row = 7:9\nmpc.gen = {expression};")
    assert_array_equal(case.matrices["gen"], np.array(expected, dtype=float), strict=True)


@pytest.mark.parametrize(
    ("statements", "expected"),
    [
        ("mpc.bus(:, 2) = 0;", [[1, 0, 3], [4, 0, 6]]),
        ("mpc.bus(:, end) = [7 8];", [[1, 2, 7], [4, 5, 8]]),
        ("mpc.bus(:, [1 2]) = mpc.bus(:, [2 1]);", [[2, 1, 3], [5, 4, 6]]),
        ("mpc.bus(2:3) = [7; 8];", [[1, 8, 3], [7, 5, 6]]),
        ("mpc.bus(:) = 1:6;", [[1, 3, 5], [2, 4, 6]]),
        ("mpc.bus(1, [1 1]) = [7 8];", [[8, 2, 3], [4, 5, 6]]),
        ("mpc.limits.v.most = 9; mpc.bus(1) = mpc.limits.v.most;", [[9, 2, 3], [4, 5, 6]]),
        ("pi = 3; mpc.bus(1) = pi;", [[3, 2, 3], [4, 5, 6]]),
        ("other = mpc; other.bus(1) = 0; mpc = other;", [[0, 2, 3], [4, 5, 6]]),
        ("function helper\n if x(end), s.end = 1; end\n end\n mpc.bus = 7;\n end", [[7]]),
    ],
)
def test_an_assignment_changes_the_case(read, statements, expected):
    assert read(HEAD + statements).matrices["bus"].tolist() == expected


@pytest.mark.parametrize(
    "text",
    [
        "old.bus = [9 9];",
        "bus = mpc.bus; bus(1) = 0;",
        "turned = mpc.bus'; turned(1) = 0;",
        "old = mpc; old.bus(1) = 0; old.baseMVA = 1;",
        "return\nmpc.bus = 0; if ' [ @",
        "end\nmpc.bus = 0; if ' [ @",
        "endfunction\nmpc.bus = 0;",
        "function mpc = other\nfor k = 1:2\n disp('end')\nend\nmpc.bus = 0;\nfunction last\n ' [ @",
        "function mpc = other(k)\narguments\n k\nend\nmpc.bus = 0;",
        "%{\n %{\n if\n %}\nmpc.bus = 0;\n%}\n",
        "# mpc.bus = 0;",
    ],
)
def test_other_variables_and_dead_text_leave_the_case_alone(read, text):
    case = read(HEAD + text)
    assert case.base_mva == 100
    assert case.matrices["bus"].tolist() == BUS


def test_a_block_comment_needs_its_marks_alone_on_their_lines(read):
    assert read(HEAD + "%{ a remark\nmpc.baseMVA = 5;\n%}").base_mva == 5


def test_a_block_comment_left_open_runs_to_the_end_with_a_warning(read):
    with recording() as reading:
        assert read(HEAD + "%{\nmpc.baseMVA = 5;").base_mva == 100
    assert "line 5 is never closed" in reading.notes[0]


@pytest.mark.parametrize(
    "text",
    [
        "function grid = f\ngrid.baseMVA = 5; grid.bus = 1; mpc.baseMVA = 6; mpc.bus = 2;",
        "function [grid, extra] = f(), grid = struct(); grid.baseMVA = 5;",
        "function mpc = 30-bus.m\nmpc.baseMVA =\n[5];",
        "mpc.baseMVA = 5; mpc.bus = 1; old.baseMVA = 6; old.bus = 2;",
        "grid.baseMVA = 5; grid.bus = 1; options.baseMVA = 6;\nend",
    ],
)
def test_the_returned_struct_is_the_case(read, text):
    assert read(text).base_mva == 5


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("a.bus = 1; b.bus = 2;", r"several cases \(a, b\)"),
        ("function mpc = f\nother.baseMVA = 1; other.bus = 1;", "returns mpc, which it never sets"),
        ("x = 1;", "baseMVA is missing"),
        ("mpc.baseMVA = [1 2];", "baseMVA is not one number"),
        (HEAD + "mpc.gen = [1 'a'];", "mpc.gen is not a plain matrix"),
    ],
)
def test_a_file_without_one_clear_case_is_refused(read, text, message):
    with pytest.raises(InputError, match=message):
        read(text)


def test_index_names_go_by_position(read):
    branch = "[~, ~, ~, ~, ~, ~, ~, ~, ~, ~, a, b, ~, ~, ~, ~, ~, c] = idx_brch;\n"
    gen = "[~, ~, ~, ~, ~, ~, ~, ~, ~, d, e, ~, ~, ~, f] = idx_gen();\n"
    others = "[PV PQ] = idx_bus; [~, ~, g, ~, ~, h] = idx_cost;\n"
    case = read(HEAD + branch + gen + others + "mpc.gen = [a b c d e f PV PQ g h];")
    assert case.matrices["gen"].tolist() == [[11, 14, 12, 10, 22, 11, 1, 2, 1, 4]]


@pytest.mark.parametrize("module", [idx_bus, idx_brch, idx_gen, idx_cost])
def test_define_constants_agrees_with_pypower(read, module):
    names = list(INDEX_FUNCTIONS[module.__name__.rpartition(".")[2]])
    codes = ("PQ", "PV", "REF", "NONE", "PW_LINEAR", "POLYNOMIAL")
    # PYPOWER counts columns from 0.
    expected = [getattr(module, name) + (name not in codes) for name in names]
    case = read(f"{HEAD}define_constants;\nmpc.gen = [{' '.join(names)}];")
    assert case.matrices["gen"].tolist() == [expected]


def test_labels_are_passed_over_and_other_fields_are_listed(read):
    case = read(
        HEAD + "mpc.bus_name = {'50% }'; 'O''Hare'; {\"a]\"}}'; mpc.gentype = ['ST'; 'CT']; mpc.gencost = [];\n"
        "mpc.reserves.zones = [1 1; 1]; mpc.reserves.on = true; mpc.if.map = [1 2i]; mpc.A = sparse(1, 2, 3);"
    )
    assert list(case.matrices) == ["bus"]
    assert case.other_fields == ("reserves", "if", "A")


@pytest.mark.parametrize("name", ["gencost", "dclinecost"])
def test_rows_of_costs_are_padded(read, name):
    assert read(f"{HEAD}mpc.{name} = [1 2; 3 4 10/2; 6];").matrices[name].tolist() == [[1, 2, 0], [3, 4, 5], [6, 0, 0]]


@pytest.mark.parametrize(
    ("states", "is_on"), [([], True), (["on"], True), (["off"], False), (["off", "on"], True), (["on", "off"], False)]
)
def test_dc_lines_count_unless_they_are_switched_off(read, states, is_on):
    toggles = "".join(f"mpc = toggle_dcline(mpc, '{state}');\n" for state in states)
    case = read(f"{HEAD}mpc.dcline = [1 2]; mpc.dclinecost = [2 0];\n{toggles}")
    assert list(case.matrices) == (["bus", "dcline", "dclinecost"] if is_on else ["bus"])
    assert case.other_fields == (() if is_on else ("dcline", "dclinecost"))


@pytest.mark.parametrize(
    ("outputs", "has_costs"), [("", False), (", zones", False), (", costs", True), (", zones, costs", True)]
)
def test_a_function_in_format_1_returns_its_matrices_by_position(read, outputs, has_costs):
    body = "base = 50; nodes = 1:13; units = 1:14; lines = 1:17; zones = [1 1]; costs = [2 0 0 1 5]; bus = 0;"
    case = read(f"function [base, nodes, units, lines{outputs}] = old\n{body}")
    expected = {"bus": counting_row(13), "gen": counting_row(10), "branch": counting_row(11)}
    if has_costs:
        expected["gencost"] = [[2, 0, 0, 1, 5]]
    assert case.base_mva == 50
    assert case.other_fields == ()
    np.testing.assert_equal(case.matrices, expected)


@pytest.mark.parametrize("form", ["script", "struct", "compressed struct", "variables", "version 4"])
@pytest.mark.parametrize(
    ("version", "widths", "widths_read"),
    [
        ("1", (14, 17), (10, 11)),
        ("1", (10, 13), (10, 11)),
        ("2", (14, 17), (14, 17)),
        (2, (10, 17), (10, 17)),
        (None, (14, 15), (10, 11)),
        (None, (14, 13), (10, 13)),
        (None, (21, 17), (21, 17)),
    ],
)
def test_results_in_format_1_are_not_taken_for_limits(read, form, version, widths, widths_read):
    fields = {
        "baseMVA": 100,
        "bus": counting_row(13),
        "gen": counting_row(widths[0]),
        "branch": counting_row(widths[1]),
    }
    text = f"mpc.baseMVA = 100; mpc.bus = 1:13; mpc.gen = 1:{widths[0]}; mpc.branch = 1:{widths[1]};"
    if version:
        fields["version"] = version
        text += f"mpc.version = {version!r};"
    files = {
        "script": text,
        "struct": mat_file({"mpc": fields}),
        "compressed struct": mat_file({"mpc": fields}, do_compression=True),
        "variables": mat_file(fields),
        "version 4": mat_file(fields, format="4"),
    }
    with recording() as reading:
        case = read(files[form])
    assert_array_equal(case.matrices["gen"], counting_row(widths_read[0]), strict=True)
    assert_array_equal(case.matrices["branch"], counting_row(widths_read[1]), strict=True)
    assert any("format 1" in note for note in reading.notes) == (widths != widths_read)


@pytest.mark.parametrize(
    ("statement", "message"),
    [
        ("if 1, mpc.baseMVA = 1; end", "'if' makes this file a program.*savecase"),
        ("for k = 1:2\nend", "'for' makes"),
        ("while (1)\nend", "'while' makes"),
        ("mpc = loadcase('case9');", "'loadcase' is not a number.*savecase"),
        ("system('ls');", "'system' does not start an assignment"),
        ("mpc.gen = [1 two];", "mpc.gen: 'two' is not a number"),
        ("mpc.note = input('?');", "'input' is not a number"),
        ("mpc.k = two; x = mpc.k + 1;", "cannot calculate with"),
        ("x = mpc.gen;", "no field 'gen'"),
        ("x = 'a' + 1;", "cannot calculate with"),
        ("x = mpc.bus(3, 1);", "index 3 is not a whole number from 1 to 2"),
        ("x = mpc.bus(1, 1.5);", "index 1.5"),
        ("x = mpc.bus(1, 1, 1);", r"',' stands where '\)'"),
        ("mpc.bus(0, 1) = 1;", "index 0"),
        ("mpc.bus(end + 1, :) = 1;", "index 3"),
        ("mpc.bus(1, :) = [];", "deletes"),
        ("mpc.bus(:, :) = mpc.bus';", "3x2 values do not fit 2x3 places"),
        ("mpc.bus(:, :) = [1 2 3];", "1x3 values do not fit 2x3 places"),
        ("mpc.bus.x = 1;", "'bus' is not a struct"),
        ("x = [1 2] + [1 2 3];", "1x2 and 1x3 do not fit"),
        ("x = [1 2] * [1 2];", "1x2 and 1x2 do not fit"),
        ("x = [mpc.bus 1];", "side by side"),
        ("x = 1 / [1 2];", "solves equations"),
        ("x = [1 2; 3 4]^2;", "matrix power"),
        ("x = 2^-1^2;", "add parentheses"),
        ("x = 0:0.1:1;", "not one whole number"),
        ("x = sqrt(-1);", "complex or undefined"),
        ("x = acos(2);", "complex or undefined"),
        ("x = (-8)^(1/3);", "complex or undefined"),
        ("x = 0/0;", "complex or undefined"),
        ("x = [1 2i];", "'i' stands where"),
        ("x = [1.2.3];", "'.3' stands where"),
        ("x = 1 > 2;", "'>' stands where"),
        ("Inf = 1;", "meaning of its own"),
        ("[a b c d e f g h] = idx_cost;", "gives 7 values, not 8"),
        ("[a, b] = deal(1, 2);", "'deal' stands where"),
        ("mpc = toggle_dcline(mpc, 'status');", "arguments"),
        ("mpc.dcline = [1 2; 3\n4 5];", "1 values where the first row has 2"),
        ("mpc.gen = [1 2\n3 4\n", "never closed"),
        ("mpc.bus_name = {'a'\n'b'\n", "never closed"),
        ("mpc.areas = [1 1; mpc.gen = [1 2];", "no field 'gen'"),
        ("x = 1:1e12;", "larger than the limit"),
        ("x = zeros(1e15, 0);", "larger than the limit"),
        ("x = 1:1e5; y = x + x';", "larger than the limit"),
        ("x = ones(1, 1e5); y = x(x, x);", "larger than the limit"),
        ("mpc.gencost = [1:1e5; ones(1e5, 1)];", "larger than the limit"),
        ("x = ones(2000, 2000); y = x * x;", "more work"),
        pytest.param("x = " + "[(" * 5000, "nested more than", id="deep brackets"),
        pytest.param("x = " + "mpc.bus(" * 100 + ")" * 100, "nested more than", id="deep subscripts"),
        pytest.param("mpc.inner = mpc; " * 10 + "a.b = 1; " + "a.b = a; " * 50, "nested more than", id="deep structs"),
    ],
)
def test_anything_else_is_refused_by_line(read, statement, message):
    with pytest.raises(InputError, match=f"^line 5[:,].*{message}"):
        read(HEAD + statement)


def test_lines_are_counted_through_comments_continuations_and_plain_rows(read):
    with pytest.raises(InputError, match=r"^line 12, mpc\.gen: 1 values"):
        read(HEAD + "%{\n\n%}\nmpc.gen = [1 ...\n2\n3 4; % fine\n\n5\n6 7];")


def test_work_is_limited_but_a_plain_row_counts_once(read, monkeypatch):
    monkeypatch.setattr(budget, "STEPS", 3000)
    assert read(HEAD + "mpc.gen = [\n" + "1 -2 3e1 Inf 5;\n" * 1000 + "];").matrices["gen"].shape == (1000, 5)
    with pytest.raises(InputError, match="more work"):
        read(HEAD + "x = 1" + "+1" * 1000)


MAT_CASE = {
    "baseMVA": 100,
    "version": "2",
    "bus": np.array(BUS, dtype=np.int16),
    "gen": np.array([[1, np.nan, np.inf]]),
    "branch": np.array([[1 + 0j, 2]]),
    "gencost": np.empty((0, 7)),
    "dcline": np.array([[1.0], [2.0]]),
    "bus_name": np.array(["North", "South"], dtype=object),
    "reserves": {"zones": [1, 1]},
}


def test_a_mat_file_keeps_shapes_and_values(read):
    case = read(mat_file({"older": {"baseMVA": 1, "bus": 1}, "mpc": MAT_CASE}))
    assert case.base_mva == 100
    assert case.other_fields == ("reserves",)
    assert list(case.matrices) == ["bus", "gen", "branch", "dcline"]
    for name, matrix in case.matrices.items():
        assert_array_equal(matrix, MAT_CASE[name].real.astype(float), strict=True)


def test_the_first_of_several_cases_in_a_mat_file_is_read_with_a_warning(read):
    with recording() as reading:
        case = read(mat_file({"a": {"baseMVA": 1, "bus": 1}, "b": MAT_CASE}))
    assert case.base_mva == 1
    assert "several cases (a, b)" in reading.notes[0]


def test_a_mat_file_may_not_unpack_hugely(read, monkeypatch):
    monkeypatch.setattr(mat_files, "UNPACKED_BYTES", 2**20)
    halves = {"a": np.zeros(2**16), "b": np.zeros(2**16)}
    with pytest.raises(InputError, match=r"unpacked.*limit of 1 MiB"):
        read(mat_file({"mpc": MAT_CASE, **halves}, do_compression=True))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"MATLAB 7.3 MAT-file".ljust(124) + b"\x00\x02IM" + bytes(400), r"7\.3 \(HDF5\).*save -v7"),
        (b"# Created by Octave\n", "save -v7"),
        (mat_file({"mpc": MAT_CASE})[:-20], "cut short"),
        (mat_file({"mpc": MAT_CASE}, do_compression=True)[:-4] + bytes(4), "compressed data is damaged"),
        (mat_file({"bus": BUS}).replace(struct.pack("ii", 2, 3), struct.pack("ii", 10**9, 3)), "larger than the limit"),
        (mat_file({"baseMVA": 1, "bus": "text"}), "mpc.bus is not a plain matrix"),
    ],
    ids=["7.3", "text", "cut", "checksum", "huge shape", "text for numbers"],
)
def test_a_bad_mat_file_is_refused(read, content, message):
    with pytest.raises(InputError, match=message):
        read(content)


# An expression is drawn as a tree, and held as its text, its value and how tightly its outermost operator binds.
SUM, PRODUCT, SIGN, POWER, ATOM = range(5)
OPERATORS = {
    "+": (operator.add, SUM),
    "-": (operator.sub, SUM),
    "*": (operator.mul, PRODUCT),
    ".*": (operator.mul, PRODUCT),
    "/": (operator.truediv, PRODUCT),
    "./": (operator.truediv, PRODUCT),
    "^": (math.pow, POWER),
    ".^": (math.pow, POWER),
}
FUNCTIONS = {"abs": abs, "sqrt": math.sqrt, "atan": math.atan}


@st.composite
def expressions(draw, depth=4):
    """Parentheses are written only where MATLAB's precedence needs them."""

    def operand(least_binding):
        text, value, binding = draw(expressions(depth - 1))
        return (text if binding >= least_binding else f"({text})"), value

    form = draw(st.sampled_from([*OPERATORS, *FUNCTIONS, "sign", "number"])) if depth else "number"
    if form == "number":
        number = draw(st.sampled_from([2, 3, 1, 0.5, 1.25, 7]))
        return str(number), number, ATOM
    if form == "sign":
        text, value = operand(SIGN)
        return f"-{text}", -value, SIGN
    if form in FUNCTIONS:
        text, value = operand(SUM)
        assume(form != "sqrt" or value >= 0)
        return f"{form}({text})", FUNCTIONS[form](value), ATOM
    calculate, binding = OPERATORS[form]
    left_text, left = operand(binding)
    right_text, right = operand(binding + 1)
    try:
        value = calculate(left, right)
    except (ArithmeticError, ValueError):
        value = math.inf
    assume(abs(value) < 1e6)
    space = draw(st.sampled_from(["", " "]))
    return f"{left_text}{space}{form}{space}{right_text}", value, binding


@pytest.mark.slow
@settings(max_examples=200)
@given(expressions())
def test_random_arithmetic_has_the_value_of_its_tree(read, expression):
    text, value, _ = expression
    case = read(f"{HEAD}alone = {text};\nmpc.gen = [alone {text} {text}];")
    assert_allclose(case.matrices["gen"], [[value] * 3], rtol=1e-9, atol=1e-9)


WORDS = [
    *"()[]{},;:=+-*/^'\".~%#\n \t\\@",
    *["...", ".*", ".^", "\n%{\n", "\n%}\n", "[]", "0", "1", "2", "-1", "1e308", "1e999", "1e6", "NaN", "\u0663"],
    *["end", "function ", "return", "mpc", "mpc.bus", "mpc.bus(", "pf", "x = ", "sqrt(", "zeros(", "size(", "idx_bus"],
]
SCRAPS = st.lists(st.sampled_from(WORDS), max_size=6).map("".join)
FORMS = [
    *["[{} {}]", "[{}; {}]", "m({})", "m({}, {})", "({})'", "({}:{})"],
    *["zeros({}, {})", "size({}, {})", "log({})", "{}*{}", "{}./{}", "{}.^{}"],
]
MATRICES = st.recursive(
    st.sampled_from(["0", "1", "2", "-1", "1e300", "Inf", "NaN", "[]", "2:1", "1:2", "end", ":", "m", "mpc", "'a'"]),
    lambda inner: st.builds(str.format, st.sampled_from(FORMS), inner, inner),
    max_leaves=6,
)


@st.composite
def mutated(draw, original, scraps):
    for _ in range(draw(st.integers(1, 3))):
        start = draw(st.integers(0, len(original)))
        scrap = draw(scraps)
        # Keeping the length lets damage reach past the tags of a .mat file.
        removed = draw(st.sampled_from([len(scrap), len(scrap), 0, 8, len(original)]))
        original = original[:start] + scrap + original[start + removed :]
    return original


def compressed(content):
    packed = zlib.compress(content[128:])
    return content[:128] + struct.pack("II", 15, len(packed)) + packed


def without_date(content):
    """The header tells when the file was written, and the examples should be the same on every run."""
    return b"MATLAB 5.0".ljust(116) + content[116:]


BYTES = st.binary(min_size=1, max_size=4)
DAMAGED_STRUCTS = mutated(without_date(mat_file({"mpc": MAT_CASE})), BYTES)
ANY_FILE = st.one_of(
    mutated(FEEDER, SCRAPS),
    st.lists(SCRAPS, max_size=6).map(lambda scraps: HEAD + "".join(scraps)),
    st.builds((HEAD + "m = mpc.bus; m = {}; m({}) = {}; mpc.gen = m;").format, MATRICES, MATRICES, MATRICES),
    MATRICES.map((HEAD + "m = mpc.bus; mpc.gen = {};").format),
    st.text(),
    st.binary(),
    DAMAGED_STRUCTS,
    DAMAGED_STRUCTS.map(compressed),
    mutated(mat_file({"baseMVA": 100, "version": "1", "bus": BUS}, format="4"), BYTES),
)


@pytest.mark.parametrize("examples", [500, pytest.param(20_000, marks=pytest.mark.sweep)])
def test_any_file_gives_a_case_or_an_input_error(read, examples):
    @settings(max_examples=examples)
    @given(ANY_FILE)
    def check(content):
        with suppress(InputError):
            for matrix in read(content).matrices.values():
                assert matrix.ndim == 2
                assert matrix.dtype == float
                assert matrix.size > 0

    check()
