import pytest
from reference import PUBLISHED, ROOT

import moed
from moed.io.studies import read_study

PAPERS = ["salhi", "thanushkodi", "verma", "coelho", "jalili"]


@pytest.mark.parametrize("paper", PAPERS)
def test_a_study_holds_its_papers_printed_points(paper):
    held = [list(own.point["p_mw"]) for plan in read_study(paper).experiments for own in plan.printed if own.point]
    assert sorted(held) == sorted(point["p_mw"] for point in PUBLISHED if point["source"].lower().startswith(paper))


@pytest.mark.slow
def test_a_study_sets_the_printed_figure_beside_the_truth(tmp_path):
    (tmp_path / "short.toml").write_text(
        (ROOT / "studies" / "jalili.toml").read_text().replace("runs = 30", "runs = 2")
    )
    first = moed.run_study(tmp_path / "short.toml", out=tmp_path).experiments[0]
    assert (first.replays[0].printed, first.replays[0].value, first.optimum_value) == pytest.approx(
        (15443, 15486.0542, 15449.8995)
    )
    assert (first.replays[0].point.feasible, first.optimum.status) == (False, "optimal")
    assert first.claims[0].verdict.startswith("does not hold")
    assert "15486.05" in (tmp_path / "01-paper.csv").read_text()


@pytest.mark.sweep
@pytest.mark.parametrize("paper", PAPERS)
def test_a_second_run_gives_the_same_tables(paper):
    first, second = (moed.run_study(paper, jobs=jobs).to_frame().drop(columns="seconds") for jobs in (1, 2))
    assert first.equals(second)
    assert (first.feasible_rate == 1).all()
