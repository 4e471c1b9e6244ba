"""The times of a profile, in the spellings that people, spreadsheets and system operators use."""

import datetime
from zoneinfo import ZoneInfo

import pandas as pd
import pytest
from openpyxl import Workbook

import moed


def table(headings, rows):
    """A profile with these times, and a demand of 500, 501, ..."""
    return f"{headings};demand_mw\n" + "".join(f"{times};{500 + row}\n" for row, times in enumerate(rows))


@pytest.mark.parametrize(
    ("headings", "rows", "minutes"),
    [
        ("time", ["10 AM", "11 AM", "12 PM", "1 PM"], 60),
        ("time", ["0545", "0600", "0615"], 15),
        ("time", ["0600", "1200", "1800"], 360),
        ("Hour", ["2300", "2400", "100"], 60),
        ("Hour", ["100", "101", "102"], 60),
        ("Hour", ["23", "24", "1"], 60),
        ("Hour", ["0", "24", "48"], 1440),
        ("Hour", ["HE01", "HE02"], 60),
        ("Hour", ["00-01", "01-02"], 60),
        ("time", ["08.15", "08.30", "08.45", "09.00"], 15),
        ("time", ["8.15", "8.3"], 15),
        ("time", ["8.25", "8.50", "8.75"], 15),
        ("Heure", ["8h00", "8h30", "9h"], 30),
        ("Time (s)", ["0", "900", "1800"], 15),
        ("Time (hh:mm)", ["00:00", "12:00", "00:00"], 720),
        ("time", ["Sun 23:00", "Mon 00:00"], 60),
        ("time", ["08:00-08:29", "08:30-08:59"], 30),
        ("time", ["08:00-08:20"], 20),
        ("time", ["0 days 23:30:00", "1 days 00:00:00"], 30),
        ("time", ["2026-05-04 08:00-09:00", "2026-05-04 09:00-10:00"], 60),
        ("time", ["2026-05-04 04:00-05:00", "2026-05-04 05:00-05:00"], 60),
        ("time", ["2026-05-04 0545", "2026-05-04 0600"], 15),
        ("time", ["4.5.2026 8.45", "4.5.2026 9.00"], 15),
        ("time", ["20260504T234500Z", "20260505T000000Z"], 15),
        ("time", ["202605042330", "202605050000"], 30),
        ("timestamp", ["1777852800", "1777853700"], 15),
        ("time", ["Mon May 4 23:00:00 2026", "Tue May 5 00:00:00 2026"], 60),
        ("time", ["May 4, 2026 11 PM", "May 5, 2026 12 AM"], 60),
        ("time", ["28 Feb 23:00", "1 Mar 00:00"], 60),
        ("time", ["28 Feb 23:00", "29 Feb 00:00"], 60),
        ("time", ["04/05/2026 00:00", "04/05/2026 00:30"], 30),
        ("time", ["2026-05-04 23:00", "2026-05-04 00:00", "2026-05-05 01:00"], 60),
        ("date", ["30-Apr-26", "01-May-26"], 1440),
        ("date", ["26-05-04", "26-05-05", "26-05-06"], 1440),
        ("Datum", ["31. Okt 2026", "1. Nov 2026"], 1440),
        ("Date", ["46146,5", "46146,54167", "46146,58333"], 60),
        ("when", ["2026-05-04 00:00", "2026-05-04 00:10"], 10),
        ("time", ["2026-10-25 02:00 CEST", "2026-10-25 02:00 CET", "2026-10-25 03:00 CET"], 60),
        ("time", ["2026-10-25 02:00 UTC+2", "2026-10-25 02:00 UTC+1", "2026-10-25 03:00 GMT+01:00"], 60),
        ("time", ["2026-03-28 00:00+01:00", "2026-03-29 00:00+01:00", "2026-03-30 00:00+02:00"], 1440),
        ("date;time", ["2026-05-04;23:00-24:00", "2026-05-05;00:00-01:00"], 60),
        ("date;time", ["2026-05-04;23:00", ";23:30", "2026-05-05;00:00", ";00:30"], 30),
        ("date;time", ["2026-05-04;2330", "2026-05-05;0"], 30),
        ("date;hour", ["20260504;23", "20260505;0"], 60),
        ("date;hour", ["2026-01-01;24", "2026-01-02;25", "2026-01-02;26"], 60),
        ("date;hour", ["2026-10-25;24", "2026-10-25;25", "2026-10-26;1"], 60),
        ("date;hour", ["2026-03-29;22", "2026-03-29;23", "2026-03-30;1"], 60),
        ("date;hour;minute", ["2026-05-04;8;40", "2026-05-04;8;50", "2026-05-04;9;0"], 10),
        ("date;hour;interval", ["2026-05-04;8;3", "2026-05-04;8;4", "2026-05-04;9;1"], 15),
        ("Settlement Date;Settlement Period", ["04/05/2026;47", "04/05/2026;48", "05/05/2026;1"], 30),
        ("date;period", [f"2026-05-04;{period}" for period in range(1, 97)], 15),
        ("date;period", ["2026-05-04;1", "2026-05-05;2"], 1440),
        ("year;month;day;period", ["2026;12;31;288", "2027;1;1;1"], 5),
        ("Month;Day;Hour", ["Jan;31;24", "Feb;1;1"], 60),
        ("Day;Hour", ["1;24", "2;1"], 60),
        ("start;end", ["2026-05-04 08:00;2026-05-04 08:30"], 30),
        ("date;from;to", ["04.05.2026;23:45;00:00", "05.05.2026;00:00;00:15"], 15),
        ("local;utc", ["2026-10-25 02:00;2026-10-25 00:00", "2026-10-25 02:00;2026-10-25 01:00"], 60),
        ("published;hour", ["2026-05-04 09:12;1", "2026-05-04 09:13;2"], 60),
    ],
)
def test_times_give_the_length_of_a_period(read, headings, rows, minutes):
    case = read(table(headings, rows)).definition
    assert case.period_hours == pytest.approx(minutes / 60)
    assert case.demand_mw == tuple(range(500, 500 + len(rows)))


@pytest.mark.parametrize(
    ("headings", "rows", "message"),
    [
        ("time", ["08:00-09:00", "10:00-11:00"], "row 3.*gap"),
        ("time", ["2026-05-04 08:00-09:00", "2026-05-04 10:00-11:00"], "row 3.*gap"),
        ("start;end", ["08:00;09:00", "09:00;10:00", "10:00;14:00"], "row 4.*lasts 4 h, and others 1 h"),
        ("time", ["2026-03-22 00:00", "2026-03-22 01:00", "2026-03-22 03:00"], "row 4.*gap"),
        ("time", ["2026-03-29 06:00", "2026-03-29 07:00", "2026-03-29 09:00"], "row 4.*gap"),
        ("Time (UTC)", ["2026-03-29 00:00", "2026-03-29 01:00", "2026-03-29 03:00"], "row 4.*gap"),
        ("time", [f"2026-03-29 0{hour}:00" for hour in (0, 1, 3, 4, 6)], "row 6.*gap"),
        ("date;hour", ["2026-05-04;22", "2026-05-04;23", "2026-05-05;1"], "row 4.*gap"),
        ("date;period", ["2026-05-04;46", "2026-05-04;47", "2026-05-05;1"], "row 4.*gap"),
        ("date;period", ["2026-05-04;40", "2026-05-04;41"], "length is unknown; give it with period_hours"),
        ("year;month;day;hour", ["2026;2;28;24", "2026;2;29;1"], "row 3.*is not a time"),
        ("time", ["2026-05-04 00:00", "2026-05-04 01:00", "9999-12-31 24:00"], "row 4.*gap"),
        ("time", ["2026-01", "2026-02"], "row 2.*is not a time"),
        ("Month", ["1", "2", "3"], "months and years differ in length"),
        ("time", ["0O:00", "01:00", "02:00"], "row 2.*'0O:00' is not a time"),
        ("time", ["00:00", "01:00", "O2:00"], "row 4.*'O2:00' is not a time"),
        ("time", ["", "01:00", "02:00"], "row 2.*the time is missing"),
        ("time", ["2026-05-04 00:00", "01:00"], "row 3.*has no date"),
        ("time;area", ["00:00;North", "00:00;South", "01:00;North"], "row 3.*repeats.*of one area"),
    ],
)
def test_times_that_leave_doubt_are_refused(read, headings, rows, message):
    with pytest.raises(moed.InputError, match=message):
        read(table(headings, rows))


def local_year(zone):
    """The start of every hour of 2026, on the clocks of a zone."""
    first = datetime.datetime(2026, 1, 1, tzinfo=ZoneInfo(zone)).astimezone(datetime.UTC)
    return [(first + datetime.timedelta(hours=hour)).astimezone(ZoneInfo(zone)) for hour in range(8760)]


@pytest.mark.parametrize(
    ("zone", "headings", "spelt"),
    [
        ("Europe/Berlin", "time", lambda start: f"{start:%d.%m.%Y %H:%M}"),
        ("Europe/London", "date;time", lambda start: f"{start:%d/%m/%Y;%H:%M}"),
        ("America/New_York", "time", lambda start: f"{start:%m/%d/%Y %I:%M %p}"),
        ("America/Chicago", "Date;Hour Ending", lambda start: f"{start:%m/%d/%Y};{start.hour + 1}"),
    ],
)
def test_a_year_of_local_times_runs_through_both_changes_of_the_clocks(read, zone, headings, spelt):
    case = read(table(headings, map(spelt, local_year(zone))))
    assert (case.schedule.periods, case.schedule.period_hours) == (8760, 1)
    assert case.definition.demand_mw == tuple(range(500, 500 + 8760))
    assert "whose clocks change before" in " ".join(case.notes)


def test_a_year_that_lacks_the_repeated_hour_has_a_gap(read):
    hours = dict.fromkeys(f"{start:%Y-%m-%d %H:%M}" for start in local_year("Europe/Berlin"))
    with pytest.raises(moed.InputError, match="gap"):
        read(table("time", hours))


def test_the_latest_period_may_stand_first_unless_a_list_goes_with_the_rows(read):
    case = read(table("time", ["2026-05-04 02:00", "2026-05-04 01:00", "2026-05-04 00:00"]))
    assert case.definition.demand_mw == (502, 501, 500)
    with pytest.raises(moed.InputError, match="put the rows in order"):
        read("time,Wind\n2026-05-04 01:00,5\n2026-05-04 00:00,6\n", demand=[50, 60])


@pytest.mark.parametrize("number_format", ["h:mm", "[h]:mm"])
def test_a_workbook_may_end_its_day_at_24(read, tmp_path, number_format):
    book = Workbook()
    book.active.append(["Time", "Load"])
    for row, hour in enumerate((23, 23.5, 24), 2):
        book.active.append([hour / 24, 500])
        book.active.cell(row, 1).number_format = number_format
    book.save(tmp_path / "day.xlsx")
    case = read(tmp_path / "day.xlsx").definition
    assert (case.period_hours, case.times[-1]) == (0.5, "24:00:00")


QUARTERS = pd.date_range("2026-10-25 00:30", periods=4, freq="15min", tz="UTC").tz_convert("Europe/Berlin")


@pytest.mark.parametrize(
    "index",
    [
        QUARTERS,
        QUARTERS.tz_localize(None),
        QUARTERS.astype(str),
        QUARTERS.astype(object),
        QUARTERS - QUARTERS[0],
        pd.period_range("2026-05-04", periods=4, freq="15min"),
        pd.Index([datetime.time(8, minute) for minute in (0, 15, 30, 45)]),
        pd.Index([0, 15, 30, 45], name="minute"),
        pd.MultiIndex.from_product([[datetime.date(2026, 5, 4)], ["08:00", "08:15", "08:30", "08:45"]]),
    ],
)
def test_any_index_of_times_counts_for_a_profile_and_for_a_demand(index):
    demand = pd.Series([400.0, 500, 600, 700], index=index)
    for options in ({"profile": demand.to_frame("Load")}, {"profile": demand}, {"demand": demand}):
        assert moed.load("wood3", **options)._problem.summary.schedule.period_hours == 0.25


def test_an_index_that_only_counts_or_names_the_rows_gives_no_length(read):
    for index in (pd.RangeIndex(2, name="time"), pd.Index([3, 9]), pd.Index(["night", "peak"])):
        case = read(pd.DataFrame({"demand_mw": [50, 60]}, index=index), period_hours=0.25)
        assert case.schedule.period_hours == 0.25


def test_a_demand_and_a_profile_must_agree_on_the_length(read):
    demand = pd.Series([50, 60], index=pd.date_range("2026-05-04", periods=2, freq="15min"))
    assert read({"Wind": [5, 6]}, demand=demand).definition.times[1] == "2026-05-04 00:15:00"
    with pytest.raises(moed.InputError, match=r"1 h apart, and period_hours is 0\.25"):
        read("time,Wind\n00:00,5\n01:00,6\n", demand=demand)


@pytest.fixture
def case_file(tmp_path):
    def loaded(text, **options):
        units = '\nunits = [{ name = "Load", p_min = 0, p_max = 99 }]'
        (tmp_path / "case.toml").write_text(text + units)
        return moed.load(tmp_path / "case.toml", **options)

    return loaded


@pytest.mark.parametrize(
    ("text", "hours", "first"),
    [
        ('times = ["06:00", "06:20"]', 1 / 3, "06:00"),
        ("times = [2026-05-04T06:00:00, 2026-05-04T08:00:00]", 2, "2026-05-04 06:00:00"),
        ('profile = { time = ["06:00", "06:30"], Load = [70, 80] }', 0.5, "06:00"),
        ('times = ["night", "peak"]', 1, "night"),
        ('times = ["night", "18:00"]', 1, "night"),
        ('times = ["1-6", "7-12"]', 1, "1-6"),
        ('times = ["2026-01-15", "2026-07-15"]', 1, "2026-01-15"),
        ('times = ["2030", "2035"]', 1, "2030"),
        ('times = ["week 1", "week 2"]\nperiod_hours = 168', 168, "week 1"),
        ('times = ["1", "2"]\nperiod_hours = 0.25', 0.25, "1"),
    ],
)
def test_a_case_files_times_are_read_or_serve_as_labels(case_file, tmp_path, text, hours, first):
    case = case_file(f"demand_mw = [40, 60]\n{text}")
    case.save(tmp_path / "saved.toml")
    for each in (case, moed.load(tmp_path / "saved.toml")):
        summary = each._problem.summary
        assert (summary.schedule.period_hours, summary.definition.times[0]) == (pytest.approx(hours), first)
        assert summary.definition.demand_mw == (40, 60)


def test_a_gap_in_a_case_files_times_is_refused_unless_the_length_is_stated(case_file):
    text = 'demand_mw = [40, 50, 60]\ntimes = ["2026-01-15", "2026-01-16", "2026-07-15"]'
    with pytest.raises(moed.InputError, match=r"case\.toml: times: period 2.*gap"):
        case_file(text)
    notes = " ".join(case_file(text + "\nperiod_hours = 24").notes)
    assert "Warning: case.toml: the times serve only as labels, and each period lasts 24 h" in notes


def test_the_result_states_the_first_time_the_length_and_the_count(cli, tmp_path):
    (tmp_path / "day.csv").write_text(table("time", ["04.05.2026 08:00", "04.05.2026 08:15"]))
    shown = " ".join(cli("solve", "wood3", "--profile", "day.csv").stdout.split())
    assert "The schedule has 2 periods of 15 min; the first is 04.05.2026 08:00." in shown
