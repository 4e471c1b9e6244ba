"""MATPOWER's `gen_name` names the units, and G1, G2 and so on still name the rows."""

import numpy as np
import pytest
from scipy.io import savemat

import moed

# Row 2 is out of service, and rows 3 and 4 share a bus.
MATRICES = {
    "bus": [[1, 3, 0, 0, 0, 0, 1, 1, 0, 110, 1, 1.1, 0.9], [2, 2, 90, 0, 0, 0, 1, 1, 0, 110, 1, 1.1, 0.9]],
    "gen": [
        [bus, 0, 0, 80, -80, 1, 100, status, most, 0]
        for bus, status, most in [(1, 1, 150), (1, 0, 99), (2, 1, 40), (2, 1, 30)]
    ],
    "branch": [[1, 2, 0, 0.04, 0, 0, 0, 0, 0, 0, 1, -360, 360]],
    "gencost": [[2, 0, 0, 2, price, 0] for price in (40, 1, 10, 20)],
}
NAMES = "{'Quay'; 'Old'; 'Moor'; 'Fen'}"


def write_network(folder, gen_name):
    lines = ["mpc.version = '2';", "mpc.baseMVA = 100;", f"mpc.gen_name = {gen_name};"]
    for name, rows in MATRICES.items():
        lines.append(f"mpc.{name} = [{'; '.join(' '.join(map(str, row)) for row in rows)}];")
    (folder / "grid.m").write_text("\n".join(lines))
    return folder / "grid.m"


def names_in(case):
    return [unit.name for unit in case.units]


@pytest.mark.parametrize(
    ("gen_name", "expected", "noted"),
    [
        (NAMES, ["Quay", "Moor", "Fen"], ""),
        ("{'Quay', 'Old', 'O''Hare', \"Fen\"}'", ["Quay", "O'Hare", "Fen"], ""),
        ("{\n'Quay' 'ST'; % steam\n'Old' 'ST'\n'Moor' 'CT'\n'Fen' 'PV'\n}", ["Quay", "Moor", "Fen"], ""),
        ("['Quay'; 'Old '; 'Moor'; 'Fen ']", ["Quay", "Moor", "Fen"], ""),
        ("{''; 'Old'; []; 'Fen'}", ["G1", "G3", "Fen"], ""),
        ("{'Quay'; 'Old'; 'Fen'; 'Fen'}", ["Quay", "Fen (G3)", "Fen (G4)"], "repeats"),
        ("{'Quay'; 'Moor'; 'Fen'}", ["G1", "G3", "G4"], "3 names for the 4 rows"),
        ("{'G1'; 'Old'; 'G4'; 'G3'}", ["G1", "G3", "G4"], "moed's name for another row"),
        ("{1; 2; 3; 4}", ["G1", "G3", "G4"], "not used: gen_name"),
    ],
)
def test_names_in_a_text_file(tmp_path, gen_name, expected, noted):
    case = moed.load(write_network(tmp_path, gen_name))
    assert names_in(case) == expected
    assert noted in " ".join(case.notes)


@pytest.mark.parametrize("kind", [object, str])
def test_names_in_a_binary_file(tmp_path, kind):
    gen_name = np.array(["Quay", "", "M\u00f6\u00f6r", "Fen"], dtype=kind)
    savemat(tmp_path / "grid.mat", {"mpc": {"version": "2", "baseMVA": 100.0, "gen_name": gen_name, **MATRICES}})
    assert names_in(moed.load(tmp_path / "grid.mat")) == ["Quay", "M\u00f6\u00f6r", "Fen"]


@pytest.mark.parametrize(
    ("keys", "cost"),
    [
        ("", 40 * 10 + 30 * 20 + 20 * 40),
        ("units = [{ name = 'Fen', p_max = 10 }]", 40 * 10 + 10 * 20 + 40 * 40),
        ("units = [{ name = 'G4', p_max = 10 }]", 40 * 10 + 10 * 20 + 40 * 40),
        ("units = [{ name = 'G4', bus = 2, p_max = 10 }]", 40 * 10 + 10 * 20 + 40 * 40),
        ("units = [{ bus = 2, p_max = 10 }]", 10 * 10 + 30 * 20 + 50 * 40),
        ("profile = { G3 = [10, 10], Fen = [0, 0] }", 2 * (10 * 10 + 80 * 40)),
        ("outages = ['G3']", 40 * 10 + 30 * 20 + 20 * 40),
    ],
)
def test_a_case_file_may_call_a_unit_by_name_row_or_bus(tmp_path, keys, cost):
    write_network(tmp_path, NAMES)
    (tmp_path / "case.toml").write_text(f"format = 1\nnetwork = 'grid.m'\n{keys}\n")
    assert moed.solve(tmp_path / "case.toml", solver="ipopt").objectives["cost"] == pytest.approx(cost, abs=0.01)


def test_a_name_that_holds_a_number_is_not_taken_for_a_row(tmp_path):
    network = write_network(tmp_path, "{'Quay'; 'Old'; 'Moor G1'; 'Fen'}")
    (tmp_path / "units.csv").write_text("name,p_max\nMoor G1,5\nG4,6\n")
    case = moed.load(network, units=tmp_path / "units.csv")
    assert {unit.name: unit.p_max for unit in case.units} == {"Quay": 150, "Moor G1": 5, "G4": 6}


def test_a_point_may_still_label_the_units_by_row(tmp_path):
    (tmp_path / "point.csv").write_text("name,p_mw\nG1,20\nG3,40\nG4,30\n")
    assert moed.check(write_network(tmp_path, NAMES), tmp_path / "point.csv").p_mw == pytest.approx([20, 40, 30])
