import json
import re
from dataclasses import replace

import numpy as np
import pytest
from generated import random_case
from hypothesis import given
from hypothesis import strategies as st
from reference import DATA, broken_limits

import moed
from moed.io.results import document_text

FORMAT_1 = DATA / "format-1"


@given(st.integers(0, 10_000), st.text(min_size=1).filter(str.strip))
def test_cases_and_results_survive_a_round_trip(tmp_path_factory, seed, name):
    place, (made, losses) = tmp_path_factory.mktemp("trip"), random_case(seed, 4)
    case = moed.load([replace(made.units[0], name=name), *made.units[1:]], demand=made.demand_mw, losses=losses)
    case.save(place / "case.toml")
    found, again = (moed.solve(own, solver="pso", particles=5, iterations=2) for own in (case, place / "case.toml"))
    assert again.case.definition == found.case.definition
    assert again.objectives == found.objectives
    (place / "result.json").write_text(document_text(found))
    assert moed.read_result(place) == found


@pytest.mark.slow
def test_a_saved_compromise_opens_whole_and_gives_its_network(deal, tmp_path):
    deal.save(tmp_path)
    again = moed.read_result(tmp_path)
    assert again == deal
    net = again.payoff["cost"].to_pandapower()
    assert broken_limits(net) == []
    assert net.res_ext_grid.p_mw[0] == pytest.approx(deal.payoff["cost"].p_mw[0])
    assert moed.check("ieee30", tmp_path).objectives["cost"] == pytest.approx(deal.solution.objectives["cost"])


def test_a_saved_network_case_loads_again(tmp_path):
    case = moed.load(FORMAT_1 / "network.toml", demand=150)
    case.save(tmp_path / "mine.toml")
    assert moed.solve(tmp_path / "mine.toml").p_mw == pytest.approx(moed.solve(case).p_mw, abs=1e-4)


@pytest.mark.parametrize("kind", ["solution", "compromise", "pareto", "comparison", "study"])
def test_results_of_format_1_open_whole(kind, tmp_path):
    result = moed.read_result(FORMAT_1 / kind)
    assert result.to_dict() == json.loads((FORMAT_1 / kind / "result.json").read_text())
    result.save(tmp_path)
    assert re.search(r'class="verdict good">(Feasible|Optimal)\b', (tmp_path / "report.html").read_text())


@pytest.mark.slow
def test_cases_and_studies_of_format_1_give_their_saved_results():
    assert moed.solve(FORMAT_1 / "dispatch.toml").objectives == pytest.approx(
        moed.read_result(FORMAT_1 / "solution").objectives
    )
    saved = moed.read_result(FORMAT_1 / "compromise")
    assert moed.compromise(FORMAT_1 / "network.toml").satisfaction == pytest.approx(saved.satisfaction, abs=1e-4)
    assert saved.to_pandapower().res_bus.vm_pu.tolist() == pytest.approx(saved.solution.bus_vm_pu)
    now, then = moed.run_study(FORMAT_1 / "study.toml"), moed.read_result(FORMAT_1 / "study")
    assert [own.optimum_value for own in now.experiments] == pytest.approx(
        [own.optimum_value for own in then.experiments]
    )


@pytest.mark.parametrize("name", ["day", "secure", "sum-rule"])
def test_results_with_the_keys_of_the_second_release_open_whole(name):
    folder = FORMAT_1 / "0.2.0" / name
    assert moed.read_result(folder).to_dict() == json.loads((folder / "result.json").read_text())


@pytest.mark.parametrize("name", ["day", "secure"])
def test_cases_with_the_keys_of_the_second_release_give_their_saved_results(name):
    saved = moed.read_result(FORMAT_1 / "0.2.0" / name)
    found = moed.solve(FORMAT_1 / "0.2.0" / f"{name}.toml", saved.objective)
    assert found.case.definition == saved.case.definition
    assert found.objectives[saved.objective] == pytest.approx(saved.objectives[saved.objective])


@pytest.mark.slow
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize("name", ["dispatch.toml", "grid.m", "compromise/result-network.json"])
def test_every_text_format_takes_any_encoding_and_line_end(tmp_path, name, encoding):
    copy = tmp_path / (FORMAT_1 / name).name
    copy.write_bytes((FORMAT_1 / name).read_text(encoding="utf-8").replace("\n", "\r").encode(encoding))
    assert moed.load(copy).units == moed.load(FORMAT_1 / name).units


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("p_max = 200", "p_mx = 200", r"units entry 1 \(Süd\): unknown key 'p_mx'. Did you mean 'p_max'"),
        ("c1 = 8,", "c1 = nan,", r"units entry 1 \(Süd\), cost: c1 is nan"),
        ("c1 = 8,", 'c1 = "8",', 'cost, c1: found "8"; expected number'),
        ("c1 = 8,", "cl = 8,", "unknown key 'cl'.*c0, c1"),
        ("demand_mw", "demand", "Did you mean 'demand_mw'"),
        ("format = 1", "format = 2", "upgrade moed"),
        ("format = 1", "format = 1,5", r"not valid TOML: .*line 1"),
        ("format = 1", "tap_step = 0.01", "tap_step applies only to a network"),
        ("p_max = 200", "", "unit Süd: p_max is missing"),
    ],
)
def test_a_bad_case_file_is_named(tmp_path, old, new, message):
    (tmp_path / "bad.toml").write_text(
        (FORMAT_1 / "dispatch.toml").read_text(encoding="utf-8").replace(old, new, 1), encoding="utf-8"
    )
    with pytest.raises(moed.InputError, match=f"bad.toml: .*{message}"):
        moed.load(tmp_path / "bad.toml")


def test_numpy_numbers_are_saved_as_plain_ones(tmp_path):
    found = moed.solve(
        "wood3", demand=np.int64(800), seed=np.int64(2), particles=np.int32(9), limits={"loss": np.float32(1)}
    )
    found.save(tmp_path)
    assert moed.read_result(tmp_path) == found
