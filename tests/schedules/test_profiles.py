"""Profiles and schedules as files: their spellings, their faults, and the commands that take them."""

import datetime
import json

import pytest
from openpyxl import Workbook

import moed


@pytest.fixture
def profile(tmp_path):
    def loaded(text, **options):
        (tmp_path / "day.csv").write_text(text, encoding="utf-8")
        return moed.load("wood3", profile=tmp_path / "day.csv", **options)._source.spec

    return loaded


def with_times(stamps, heading="time"):
    return f"{heading};demand_mw\n" + "".join(f"{stamp};{500 + row}\n" for row, stamp in enumerate(stamps))


@pytest.mark.parametrize(
    ("stamps", "hours"),
    [
        (["2026-03-01 23:45", "2026-03-02 00:00", "2026-03-02 00:15"], 0.25),
        (["2026-03-01T00:00:00Z", "2026-03-01T02:00:00Z"], 2),
        (["2026-03-29 01:00+01:00", "2026-03-29 03:00+02:00", "2026-03-29 04:00+02:00"], 1),
        (["2026/03/01 23:00", "2026/03/01 24:00", "2026/03/02 01:00"], 1),
        (["01.03.2026 00:00", "01.03.2026 00:30"], 0.5),
        (["01.03.2026 00:00 - 01.03.2026 00:15", "01.03.2026 00:15 - 01.03.2026 00:30"], 0.25),
        (["13/03/2026 00:00", "13/03/2026 01:00"], 1),
        (["3/13/26 11:00 AM", "3/13/26 12:00 PM", "3/13/26 1:00 PM"], 1),
        (["03/04/2026 22:00", "03/04/2026 23:00", "03/05/2026 00:00"], 1),
        (["1 Mar 2026 00:00", "1 Mar 2026 06:00"], 6),
        (["2026-03-01", "2026-03-02"], 24),
        (["23:00", "24:00", "1:00"], 1),
        (["11:30 PM", "12:00 AM"], 0.5),
        (["00:00-00:20", "00:20-00:40"], 1 / 3),
        (["1", "2", "3"], 1),
        (["0", "0,5", "1"], 0.5),
    ],
)
def test_time_stamps_set_the_length_of_a_period(profile, stamps, hours):
    spec = profile(with_times(stamps))
    assert (spec.period_hours, spec.demand_mw[-1]) == (pytest.approx(hours), 499 + len(stamps))


@pytest.mark.parametrize(
    ("stamps", "message"),
    [
        (["00:00", "01:00", "03:00", "04:00"], "row 4, column 1: there is a gap between '01:00' and '03:00'"),
        (["2026-10-18 01:00", "2026-10-18 02:00", "2026-10-18 02:00"], "row 4.*repeats the row before.*clocks changed"),
        (["2026-03-02", "2026-03-03", "2026-03-01"], "row 4.*is earlier than"),
        (["00:00", "01:00", "02:00", "02:30"], "row 5.*sooner than other rows"),
        (["1", "2", "4", "5"], "row 4.*gap"),
        (["46186.5", "46186.75"], "row 2.*no unit of time"),
        (["0", "900", "1800"], "row 2.*no unit of time"),
        (["0", "0.0208333"], "row 2.*no unit of time"),
        (["03/04/2026", "03/05/2026"], "row 2.*may have the day or the month first"),
        (["13/01/2026", "01/14/2026"], "row 3.*is not a time"),
        (["2026-02-28", "2026-02-30"], "row 3.*'2026-02-30' is not a time"),
        (["00:00", "", "02:00"], "row 3.*the time is missing"),
        (["2026-03-01 00:00Z", "2026-03-01 01:00"], "row 3.*only some of the times have an offset"),
    ],
)
def test_faulty_times_are_refused_with_their_row(profile, stamps, message):
    with pytest.raises(moed.InputError, match=rf"day\.csv: {message}"):
        profile(with_times(stamps))


@pytest.mark.parametrize(
    ("text", "hours"),
    [
        ("demand_mw\n500\n620.5\n", None),
        ("Hour,Load (MW)\n1,500\n2,620.5\nTotal,1120.5\n", 1),
        ("Table 3. Hourly demand\n\nminute;Demand [kW]\n0;500000\n15;620500,0\nSource: a paper\n", 0.25),
        ("| t | PD |\n|---|---|\n| 0 | 500 |\n| 2 | 620.5 |\n", 2),
        (",demand_mw\n0,500\n1,620.5\n", None),
        ("date,time,demand\n2026-03-01,23:30,500\n2026-03-02,00:00,620.5\n", 0.5),
        ("t,demand,Remarks\nmin,GW\n0,0.5,checked\n30,0.6205\n", 0.5),
        ("Demand MW\n\n500\n\n620.5\n", None),
        ("demand_mw\n500\n# the peak\n620.5\n", None),
        ("time demand_mw\n00:00 500\n01:00 620.5\n", 1),
    ],
)
def test_the_usual_shapes_of_a_table(profile, text, hours):
    spec = profile(text)
    assert (spec.demand_mw, spec.period_hours, spec.profile) == ((500, 620.5), hours, {})


def test_a_workbook_with_real_dates(tmp_path):
    book = Workbook()
    book.active.append(["Time", "Demand (GW)"])
    for minute, demand in ((0, 0.5), (30, 0.6)):
        book.active.append([datetime.datetime(2026, 3, 1, 0, minute), demand])
    book.save(tmp_path / "day.xlsx")
    spec = moed.load("wood3", profile=tmp_path / "day.xlsx")._source.spec
    assert (spec.demand_mw, spec.period_hours, spec.times[1]) == ((500, 600), 0.5, "2026-03-01 00:30:00")


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("500\n600\n", {}, "starts with numbers; put a row of headings"),
        ("time,demand_mw\n00:00,500\n01:00,\n02:00,5\n", {}, r"row 3, column 2 \(demand_mw\): the cell is empty"),
        ("time,demand_mw\n00:00,500\n01:00,n/a\n", {}, "row 3, column 2.*'n/a' is not a finite number"),
        ("time,demand_mw\n00:00,500\n01:00\n", {}, "row 3, column 2.*the cell is empty"),
        ("time,demand_mw\n00:00,n/a\n01:00,500\n", {}, "row 2, column 2.*'n/a' is not a finite number"),
        ("demand_mw\n500\nn/a\n", {}, "row 3, column 1.*'n/a' is not a finite number"),
        ("demand_mw\n500\n\n600\n", {}, "row 3.*empty"),
        ("hour,demand_mw\n1,1,500\n2,600\n", {}, "row 2, column 3: this cell has no heading"),
        ("hour;demand_mw\n1;1.500\n2;600\n", {}, "may be 1500 or 1.500"),
        ("demand_mw,load\n500,500\n", {}, "an earlier column is 'demand_mw' too"),
        ("demand_mw\n500\n-3\n", {}, "the demand of period 1 is -3"),
        ("demand_mw,temperature\n500,12\n", {}, "column 'temperature' names nothing.*--column"),
        ("demand_mw,G1 price (EUR/MWh)\n500,12\n", {}, r"is in EUR, and the case's costs in \$/h"),
        ("demand_mw,G1 price ($/MMBtu)\n500,12\n", {}, "a unit that moed does not convert"),
        ("demand_mw\n500\n", {"demand": 400}, "a column for the demand, which is given apart too"),
        ("G1 price\n5\n6\n", {"demand": [1, 2, 3]}, "demand_mw has 3 periods and the profile's 'G1 price' has 2"),
        ("hour,demand_mw\n1,500\n2,500\n", {"period_hours": 0.5}, "1 h apart, and period_hours is 0.5"),
        ("hour,demand_mw\n1,high\n2,low\n", {}, "row 2, column 2.*'high' is not a finite number"),
        ("time,demand_mw\n", {}, "no row holds a number"),
        ("G1 Available MW\n1\n", {}, "1 MW in period 0 is below the p_min of G1"),
        ("hour\n1\n2\n", {}, "it has only times"),
    ],
)
def test_a_faulty_table_gets_one_message(profile, text, options, message):
    with pytest.raises(moed.InputError, match=message):
        profile(text, **options)


def test_columns_are_named_or_ignored_and_the_command_repeats(cli, tmp_path):
    (tmp_path / "day.csv").write_text("when,last,spot,wetter\n00:00,500,3,sonnig\n00:30,600,30,kalt\n")
    columns = [
        word
        for each in ("when=time", "last=demand_mw", "spot=G1 price", "wetter=ignore")
        for word in ("--column", each)
    ]
    done = cli("solve", "wood3", "--profile", "day.csv", *columns, "--json")
    result = json.loads(done.stdout)
    assert [period["p_mw"][0] for period in result["periods"]] == pytest.approx([350, 150])
    assert "--profile day.csv" in result["command"]
    assert "day.csv: the column 'wetter' is not read, as asked." in result["case"]["notes"]


def test_a_case_file_names_its_profile_and_is_saved_with_it(tmp_path):
    (tmp_path / "day.csv").write_text("time,demand_mw,A ($/MWh)\n00:00,50,3\n02:00,60,4\n")
    (tmp_path / "case.toml").write_text('profile = "day.csv"\nunits = [{ name = "A", p_min = 0, p_max = 99 }]')
    case = moed.load(tmp_path / "case.toml")
    case.save(tmp_path / "copy.toml")
    (tmp_path / "day.csv").unlink()
    assert moed.solve(tmp_path / "copy.toml").objectives["cost"] == pytest.approx(2 * (150 + 240))
    assert (case.periods, case.demand_mw, moed.load("wood3").periods) == (2, 60, None)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('demand_mw = [50, "60"]', 'demand_mw entry 2: found "60"; expected number'),
        ('demand_mw = "50"', 'demand_mw: found "50"; expected number'),
        ("demand_mw = []", "has 0 periods"),
        ("demand_mw = 50\nperiod_hours = 2", "period_hours applies only to a schedule"),
        (
            'demand_mw = 5\nstorage = [{ name = "b", p_max = 1, energy_mwh = 2, initial_mwh = 1 }]',
            "storage applies only to a schedule",
        ),
        (
            'demand_mw = [5]\nstorage = [{ name = "b", p_max = 1, energy_mwh = 2, initial_mwh = 3 }]',
            r"storage entry 1 \(b\): its initial energy is 3",
        ),
        (
            "demand_mw = [5]\n"
            'storage = [{ name = "b", p_max = 1, energy_mwh = 2, initial_mwh = 1, charge_efficiency = 95 }]',
            "such as 0.95",
        ),
        (
            'demand_mw = [5]\nstorage = [{ name = "b", p_max = 1, energy_mwh = 2, initial_mwh = 1, bus = 2 }]',
            "apply only to a network",
        ),
        ("demand_mw = [5]\nprofile = { A = [nan] }", "give a finite number"),
        ('profile = "missing.csv"', "missing.csv"),
    ],
)
def test_faults_in_a_case_file(tmp_path, text, message):
    (tmp_path / "case.toml").write_text(text + '\nunits = [{ name = "A", p_min = 0, p_max = 99 }]')
    with pytest.raises(moed.InputError, match=message):
        moed.load(tmp_path / "case.toml")


def test_a_unit_table_may_have_ramps_without_previous(tmp_path):
    (tmp_path / "units.csv").write_text("name,p_min,p_max,c1,ramp_up,ramp_down\nA,0,99,1,10,20\nB,0,99,2,99,99\n")
    assert "ramp without previous limits only a schedule" in " ".join(
        moed.load(tmp_path / "units.csv", demand=50).notes
    )
    assert moed.solve(tmp_path / "units.csv", demand=[20, 50]).periods[1].p_mw == pytest.approx([30, 20], abs=1e-5)


def test_a_papers_schedule_is_checked_from_its_table(cli, tmp_path):
    (tmp_path / "case.toml").write_text(
        "demand_mw = [50, 70]\n"
        "units = [{ p_min = 0, p_max = 99, cost = { c1 = 2 }, ramp = { up = 10, down = 10 } },"
        "{ p_min = 0, p_max = 99 }]"
    )
    (tmp_path / "paper.csv").write_text("Hour,P1 (MW),P2 (MW),Cost\n1,30,20,60\n2,45,25,90\n")
    done = cli("check", "case.toml", "paper.csv", "--out", "checked")
    assert (done.exit_code, "Infeasible: 1 limit is broken" in done.stdout) == (1, True)
    verdict = moed.read_result("checked")
    assert (str(verdict.violations[0]), verdict.objectives["cost"]) == (
        "change of output of G1 is 5 MW above 10 in period 1",
        150,
    )
    (tmp_path / "paper.csv").write_text("Hour,P1\n1,30\n2,45\n")
    assert "no column gives p_mw of G2" in cli("check", "case.toml", "paper.csv").stderr
    assert "does not divide into 2 periods" in cli("check", "case.toml", "--p-mw", "1,2,3").stderr
