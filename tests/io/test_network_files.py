"""pandapower's files give the tables that pandapower's own readers give, and never run anything."""

import json
import sys

import geojson.factory
import openpyxl
import pandapower as pp
import pandapower.io_utils
import pandapower.networks as pn
import pandas as pd
import pytest

import moed
from moed.io.networks.files import read_network

MARKER = "moed_test_marker"
PLANTED = {
    "class": {"_module": MARKER, "_class": "Thing", "_object": "{}"},
    "function": {"_module": MARKER, "_class": "function", "_object": "touch"},
    # pandas' JSON parser drops the half of a surrogate pair, and so reads this key as _module.
    "disguised key": {"_module\ud800": MARKER, "_class": "function", "_object": "touch"},
    "inside a tuple": {
        "_module": "builtins",
        "_class": "tuple",
        "_object": [{"_module": MARKER, "_class": "Thing", "_object": "{}"}],
    },
    "as a type": {
        "_module": "pandas",
        "_class": "DataFrame",
        "_object": '{"columns": ["a"], "index": [0], "data": [[1]]}',
        "orient": "split",
        "engine": MARKER,
        "dtype": {"a": f"{MARKER}.Thing"},
    },
    "as a shape": {"type": "touch", "coordinates": [1, 2]},
}


@pytest.fixture
def calls(tmp_path, monkeypatch):
    """Plants a harmless module, and yields the list of the decoders and shapes that get called."""
    (tmp_path / f"{MARKER}.py").write_text("class Thing: pass\ndef touch(): pass\n")
    monkeypatch.syspath_prepend(tmp_path)
    called = []
    monkeypatch.setattr(geojson.factory, "touch", lambda **_: called.append("shape"), raising=False)
    yield called
    sys.modules.pop(MARKER, None)


def with_cell(document, table, column, value):
    frame = json.loads(document["_object"][table]["_object"])
    frame["data"][0][frame["columns"].index(column)] = value
    document["_object"][table]["_object"] = json.dumps(frame)


def controlled_case9():
    net = pn.case9()
    pp.control.ConstControl(net, "load", "p_mw", 0)
    return net


def planted_json(tmp_path, planted, version):
    document = json.loads(pp.to_json(controlled_case9()))
    document["_object"] |= {"version": version, "format_version": version, "extra": planted}
    document["_object"]["user_pf_options"] = {"extra": planted}
    document["_object"]["std_types"]["line"]["extra"] = planted
    with_cell(document, "bus", "name", planted)
    with_cell(document, "bus", "geo", json.dumps(planted))
    with_cell(document, "controller", "object", planted)
    (tmp_path / "grid.json").write_text(json.dumps(document))
    return tmp_path / "grid.json"


def planted_workbook(tmp_path, planted, version):
    net = controlled_case9()
    net.version = net.format_version = version
    pp.to_excel(net, str(tmp_path / "grid.xlsx"), include_results=False)
    book = openpyxl.load_workbook(tmp_path / "grid.xlsx")
    for name, column in (("bus", "geo"), ("bus", "name"), ("controller", "object"), ("controller", "recycle")):
        book[name].cell(2, [cell.value for cell in book[name][1]].index(column) + 1, json.dumps(planted))
    book.save(tmp_path / "grid.xlsx")
    return tmp_path / "grid.xlsx"


def test_the_marker_shows_what_pandapower_itself_would_import(tmp_path, calls):
    pp.from_json(planted_json(tmp_path, PLANTED["function"], pp.__format_version__), skip_checks=False)
    assert MARKER in sys.modules


@pytest.mark.slow
@pytest.mark.parametrize("plant", [planted_json, planted_workbook])
@pytest.mark.parametrize("kind", PLANTED)
def test_no_file_makes_moed_import_or_call_anything(tmp_path, monkeypatch, calls, plant, kind):
    # A file of this version passes through most of pandapower's conversions.
    path = plant(tmp_path, PLANTED[kind], "3.0.0")
    monkeypatch.setattr(pandapower.io_utils, "pp_hook", lambda *_, **__: calls.append("object decoder"))
    monkeypatch.setattr(pd, "read_json", lambda *_, **__: calls.append("pandas' parser"))
    moed.load(path).save(tmp_path / "again.toml")
    assert len(moed.load(tmp_path / "again.toml").units) == 3
    assert (calls, MARKER in sys.modules) == ([], False)


def test_a_table_that_names_another_file_is_not_followed(tmp_path):
    document = json.loads(pp.to_json(pn.case9()))
    (tmp_path / "other.json").write_text(document["_object"]["load"]["_object"])
    document["_object"]["load"]["_object"] = str(tmp_path / "other.json")
    (tmp_path / "grid.json").write_text(json.dumps(document))
    with pytest.raises(moed.InputError, match=r"grid.json: load: not a network that pandapower can read"):
        moed.load(tmp_path / "grid.json")


def test_an_object_in_place_of_a_table_is_refused(tmp_path):
    document = json.loads(pp.to_json(pn.case9()))
    document["_object"]["load"] = PLANTED["class"]
    (tmp_path / "grid.json").write_text(json.dumps(document))
    with pytest.raises(moed.InputError, match="load is not a table"):
        moed.load(tmp_path / "grid.json")


def test_nothing_is_unpickled(tmp_path):
    pp.to_pickle(pn.case9(), str(tmp_path / "grid.p"))
    with pytest.raises(moed.InputError, match="never unpickles"):
        moed.load(tmp_path / "grid.p")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("write", "read", "name"), [(pp.to_json, pp.from_json, "a.json"), (pp.to_excel, pp.from_excel, "a.xlsx")]
)
def test_the_tables_are_those_that_pandapower_reads(tmp_path, write, read, name):
    net = pn.example_multivoltage()
    pp.create_pwl_cost(net, 0, "gen", [[0, 100, 10], [100, 300, 30]])
    write(net, str(tmp_path / name))
    ours, theirs = read_network(tmp_path / name), read(str(tmp_path / name))
    tables = [key for key, table in theirs.items() if isinstance(table, pd.DataFrame) and len(table)]
    assert {"bus", "trafo3w", "switch", "xward"} <= set(tables)
    for key in tables:
        unlike = {"columns": ["geo", "points"], "errors": "ignore"}
        pd.testing.assert_frame_equal(ours[key].drop(**unlike), theirs[key].drop(**unlike), check_names=False)
    assert ours.pwl_cost.points[0] == [[0, 100, 10], [100, 300, 30]]


@pytest.mark.slow
@pytest.mark.parametrize("version", ["2.4.0", "2.14.0", "3.0.0", pp.__format_version__])
@pytest.mark.parametrize(("write", "name"), [(pp.to_json, "grid.json"), (pp.to_excel, "grid.xlsx")])
def test_a_file_of_any_release_opens_with_its_controllers_noted(tmp_path, write, name, version):
    net = controlled_case9()
    net.name = "pv module"
    net.version = net.format_version = version
    write(net, str(tmp_path / name))
    case = moed.load(tmp_path / name)
    assert moed.solve(case).objectives["cost"] == pytest.approx(moed.solve(pn.case9()).objectives["cost"])
    assert any("ConstControl" in note for note in case.notes)


def test_a_name_that_pandapower_takes_for_an_object_can_be_saved(tmp_path):
    net = pn.case9()
    net.name = "pv_module"
    moed.load(net).save(tmp_path / "case.toml")
    assert moed.load(tmp_path / "case.toml").units == moed.load(net).units
