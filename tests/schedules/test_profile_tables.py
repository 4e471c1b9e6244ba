"""The units and the layout of a profile, the option --column, and the tables that `check` reads."""

import openpyxl
import pandas as pd
import pytest

import moed

DEMAND = {"columns": {"2": "demand_mw"}}


@pytest.mark.parametrize(
    ("top", "values", "options"),
    [
        ("time,Demand (GW)", "0.5 0.62", {}),
        ("time,load_kw", "500000 620000", {}),
        ("time,LoadkW", "500000 620000", {}),
        ("time,Demand in kWh", "250000 310000", {}),
        ("time,Load/MWh", "250 310", {}),
        ("time,Load (MWh/h)", "500 620", {}),
        ("time,Load (GWh per day)", "12 14.88", {}),
        ("time,Load (W)", "5e8 6.2e8", {}),
        ("time,Load (GW x10^-3)", "500 620", {}),
        ("time,Load (% of 2 GW)", "25 31", {}),
        ("Per unit on 100 MVA\ntime,Load (p.u.)", "5 6.2", {}),
        ("Demand of 4 May 2026 in GW\ntime,load", "0.5 0.62", {}),
        ("# unit: GW\ntime,load", "0.5 0.62", {}),
        ("# all values in kW\ntime,Load (MW)", "500 620", {}),
        ("# MW for prices, GW for demand\ntime,load", "0.5 0.62", {"columns": {}}),
        ("A town with 30 kW chargers and 5% losses\ntime,load", "500 620", {}),
        ("% scale = 0.1 of 10-03-2026\ntime,load", "500 620", {}),
        ("time,load\nhh:mm,GWh", "0.25 0.31", {}),
        ("time,demand_mw\n,[GW]", "0.5 0.62", {}),
        ("time,load\n-,-", "500 620", {}),
        ("time,load", "0.5GW 0.62GW", {}),
        ("time,load,unit", "0.5,GW 0.62,GW", {}),
        ("time,Verbrauch [kWh] Summe", "250000 310000", DEMAND),
        ("time,Verbrauch\n,GW", "0.5 0.62", DEMAND),
        ("Verbrauch in GW\ntime,Verbrauch", "0.5 0.62", DEMAND),
        ("time,Town (2026)", "500 620", DEMAND),
        ("time,Town (600 MW)", "500 620", DEMAND),
        ("time,Town", "0.5 0.62", {"columns": {"town": "demand (GW)"}}),
        ("time,Load (%)", "50 62", {"columns": {"load": "demand (% of 1000 MW)"}}),
        ("time,North [GW],South [MW]", "0.2,300 0.3,320", {"columns": {"north": "demand_mw", "3": "demand_mw"}}),
    ],
)
def test_a_unit_applies_wherever_it_is_stated(read, top, values, options):
    first, second = values.split()
    case = read(f"{top}\n08:00,{first}\n08:30,{second}\n", **options).definition
    assert case.demand_mw == pytest.approx((500, 620))


@pytest.mark.parametrize(
    ("top", "key", "value"),
    [
        ("hour,Wind max_p (kW)", "Wind max_p_mw", 0.004),
        ("hour,wind p_min [GW]", "wind min_p_mw", 4000),
        ("hour,available Wind (kWh)", "Wind available_mw", 0.004),
        ("hour,Coal price (ct/kWh)", "Coal price", 40),
        ("hour,Coal ($/kWh)", "Coal price", 4000),
        ("hour,coal_price_usd_per_mwh", "coal price", 4),
        ("Demand in kW and prices in cents per kWh\nhour,Coal price", "Coal price", 40),
    ],
)
def test_limits_and_prices_have_units_too(read, top, key, value):
    assert read(f"{top}\n1,4\n", demand=9000).definition.profile == {key: (pytest.approx(value),)}


def test_a_caption_gives_each_column_its_own_unit(read):
    case = read("Load in GW, wind in kW\nhour,load,Wind\n1,0.5,4000\n").definition
    assert (case.demand_mw, case.profile) == ((500,), {"Wind": (4,)})
    notes = " ".join(read("Wind farm data (kW)\nhour,load,Wind\n1,500,4000\n").notes)
    assert "Warning: day.csv: row 1 speaks of kW, but not for the column 'load'" in notes


@pytest.mark.parametrize(
    ("top", "options", "message"),
    [
        ("hour,Load (%)", {}, r"'Load \(%\)' is in %, and nothing says of how many MW"),
        ("hour,Town [% of peak]", DEMAND, "nothing says of how many MW"),
        ("Load in percent of the peak\nhour,load", {}, "nothing says of how many MW"),
        ("hour,load\n,p.u.", {}, "nothing says of how many MW"),
        ("hour,Town (MVA)", DEMAND, "is in MVA, a unit that moed does not convert"),
        ("hour,Town (kW/m2)", DEMAND, "a unit that moed does not convert"),
        ("hour,Town ($/MWh)", DEMAND, "a unit that moed does not convert"),
        ("hour,Load (1000 kW)", {}, "a scale that moed cannot apply"),
        ("hour,Load (MW x10^3)", {}, "may mean that the numbers are to be multiplied"),
        ("hour,Feeder 2 kW", DEMAND, "may be the column's unit or part of its name"),
        ("in kW\nin GW\nhour,load", {}, "whether 'load' is in kW or GW"),
        ("hour,Spot (EUR/MWh)", {"demand": 5, "columns": {"spot": "Coal price"}}, "is in EUR, and the case's costs"),
        ("hour,Town", {"columns": {"Twon": "demand_mw"}}, "no column is headed 'Twon'.*'hour', 'Town'"),
        ("hour,Town", {"columns": {"Town": "Wnid"}}, "column 'Wnid' names nothing"),
    ],
)
def test_a_unit_or_an_option_that_leaves_doubt_is_refused(read, top, options, message):
    with pytest.raises(moed.InputError, match=message):
        read(f"{top}\n1,64\n2,83\n", **options)


@pytest.mark.parametrize(
    "text",
    [
        "Hour,1,2,3,4\nLoad,500,510,520,530\n",
        "Table 2, 2026\nHour,,1,2,3,4,Total\nLoad,GW,0.5,0.51,0.52,0.53,2.06\nSource: a paper, 2019\n",
        ",00:00,01:00,02:00,03:00\ndemand_mw,500,510,520,530\n",
        "GW,H1,H2,H3,H4\ndemand,0.5,0.51,0.52,0.53\n",
        "Load,500,510,520,530\n",
        "Hour,1,2\nLoad,500,510\nHour,3,4\nLoad,520,530\n",
        "Hour,Load,Hour,Load\n1,500,4,530\n2,510\n3,520\n",
        "Date,00:00,01:00,02:00,03:00\n2026-05-04,500,510,520,530\n",
        "Region,7\nYear,2026\nhour,load\n1,500\n2,510\n3,520\n4,530\nPeak,530\nRows,4\n",
        "2026\nhour,load\n1,500\n2,510\nhour,load\n3,520\n4,530\n",
        "area,hour,load,checked\nNorth,1,500,TRUE\nNorth,2,510,TRUE\nNorth,3,520,\nNorth,4,530,FALSE\n",
        "hour;load\n1;500;7\n2;510;8;see below\n3;520;9\n4;530;1\n",
        ",,\n,hour,load\n,1,500\n,2,510\n,3,520\n,4,530\n",
        "hour,load,Temperature (°C)\n1,500,3\n2,510,4\n3,520,n/a\n4,530,5\n",
        "# Source: a meter\nload\n500\n510\n520\n530\n",
        "Year,Month,Day,Period,Load\n2026,5,4,1,500\n2026,5,4,2,510\n2026,5,4,3,520\n2026,5,4,4,530\n",
        "hour,load,min\n1,500,4\n2,510,5\n3,520,6\n4,530,7\n",
        "# hour,load\n1,500\n2,510\n3,520\n4,530\n",
        "Load (GW)\n0,5\n0,51\n0,52\n0,53\n",
        "time load\n2026-05-04 00:00 500\n2026-05-04 01:00 510\n2026-05-04 02:00 520\n2026-05-04 03:00 530\n",
        "time,load\nnight,500\nmorning,510\nnoon,520\npeak,530\n",
    ],
)
def test_the_layout_makes_no_difference(read, text):
    case = read(text)
    assert (case.definition.demand_mw, case.schedule.period_hours) == ((500, 510, 520, 530), 1)


@pytest.mark.parametrize(("headings", "month"), [("Date", "2026-05-0"), ("Year,Month,Day", "2026,5,")])
def test_a_table_with_a_row_for_each_day(read, headings, month):
    hours = range(1, 25)
    days = [f"{month}{day}," + ",".join(str(100 * day + hour) for hour in hours) + ",9999" for day in (4, 5)]
    case = read("\n".join([f"{headings},{','.join(map(str, hours))},Total", *days])).definition
    assert case.demand_mw == (*range(401, 425), *range(501, 525))


@pytest.mark.parametrize(
    "text",
    [
        "hour,load\n1,5OO\n2,510\n3,520\n",
        "hour,load\nl,500\n2,510\n3,520\n",
        "area,load\nNorth,n/a\nSouth,510\n",
        "area,load\nNorth,high\nNorth,510\n",
        "area,load\nNorth,500\nNorth,510\nNorth,high\n",
        "load\n5OO\n510\n",
        "load\n500\n51O\n",
    ],
)
def test_a_faulty_first_or_last_period_is_not_taken_for_a_title(read, text):
    with pytest.raises(moed.InputError, match="is not a finite number"):
        read(text, columns={str(text.partition("\n")[0].count(",") + 1): "demand_mw"})


def test_columns_that_name_nothing_are_refused_together_or_noted_together(read):
    text = "hour,Town,Forecast,Wnid,area\n1,500,-,3,N\n2,510,505,4,N\n"
    with pytest.raises(moed.InputError, match="columns 'Town', 'Forecast', 'Wnid' name nothing"):
        read(text)
    notes = read(text, columns={"TOWN": "demand_mw"}).notes
    assert "day.csv: these columns are not read: 'Forecast', 'Wnid', 'area'." in notes
    assert [note for note in notes if note.startswith("Warning") and "'Wnid' (like Wind)" in note]
    with pytest.raises(moed.InputError, match="column 'Turbine available_mw' names nothing"):
        read(text.replace("Wnid", "Turbine available_mw"), columns={"Town": "demand_mw"})


def test_a_named_column_overrules_one_that_is_headed_load(read):
    assert read("hour,Load,Actual\n1,490,500\n", columns={"Actual": "demand_mw"}).definition.demand_mw == (500,)


def test_a_table_without_headings_is_read_by_the_numbers_of_its_columns(read):
    case = read("08:00,7,500\n08:30,8,510\n", columns={"3": "demand_mw"}).definition
    assert (case.demand_mw, case.period_hours) == ((500, 510), 0.5)


def test_each_option_finds_its_table(tmp_path):
    (tmp_path / "units.csv").write_text("name,p_min,p_max,slope,built\nA,0,99,3,1974\n")
    (tmp_path / "day.csv").write_text("hour,Town,Extra\n1,50,7\n")
    columns = {"4": "c1", "5": "ignore", "2": "demand_mw", "extra": "ignore"}
    case = moed.load(tmp_path / "units.csv", profile=tmp_path / "day.csv", columns=columns)
    assert moed.solve(case).objectives["cost"] == pytest.approx(150)
    (tmp_path / "case.toml").write_text('profile = "day.csv"\nunits = [{ p_min = 0, p_max = 99 }]')
    assert moed.load(tmp_path / "case.toml", columns={"town": "demand_mw", "3": "ignore"}).demand_mw == 50


def test_a_series_is_converted_as_a_profile_and_taken_in_mw_as_a_demand():
    in_gw = pd.Series([0.5, 0.6], name="load_gw")
    assert moed.load("wood3", profile=in_gw).demand_mw == 600
    by_hand = moed.load("wood3", demand=1000 * in_gw)
    assert by_hand.demand_mw == 600
    assert "Warning: demand: it is taken in MW, though its name speaks of gw" in " ".join(by_hand.notes)


def test_headings_may_fill_several_rows(read):
    case = read("time,demand,Coal,Wind\n,,price,available\n,GW,ct/kWh,kW\n08:00,0.5,2,4000\n").definition
    assert (case.demand_mw, case.profile) == ((500,), {"Coal price": (20,), "Wind available_mw": (4,)})


def test_a_unit_may_be_called_like_a_column_of_times():
    profile = {"demand_mw": [3, 7], "end": [1, 3], "DAY (kW)": [2000, 4000]}
    solved = moed.solve(moed.load(units_called(["End", "Day", "Spare"]), profile=profile))
    assert solved.periods[1].p_mw == pytest.approx([3, 4, 0], abs=1e-6)


def test_a_name_that_holds_a_unit_is_only_a_name():
    case = moed.load(units_called(["PV 500 kW"]), profile={"demand_mw": [1], "PV 500 kW price": [7]})
    assert moed.solve(case).objectives["cost"] == pytest.approx(7)


ALIKE = [
    ["G1.1", "G11", "G 1-1"],
    ["gas", "Gas", "GAS"],
    ["+", "-", "="],
    ["P2", "P1", "period"],
    ["PV (kW)", "PV", "PV MW"],
    ["Hour", "Total", "name"],
]


def units_called(names):
    return [moed.Unit(name, 0, 40 + 10 * place, cost={"c1": 10 + place}) for place, name in enumerate(names)]


@pytest.mark.parametrize("demand", [120, [60, 120]], ids=["dispatch", "schedule"])
@pytest.mark.parametrize("names", ALIKE, ids="|".join)
def test_check_accepts_the_table_that_moed_wrote(tmp_path, names, demand):
    case = moed.load(units_called(names), demand=demand)
    solved = moed.solve(case)
    solved.save(tmp_path / "out")
    checked = moed.check(case, tmp_path / "out" / ("schedule.csv" if case.periods else "dispatch.csv"))
    assert checked.feasible
    assert checked.objectives["cost"] == pytest.approx(solved.objectives["cost"])


@pytest.mark.parametrize("names", ALIKE[:5], ids="|".join)
def test_a_profile_tells_names_apart_that_differ_only_slightly(tmp_path, names):
    (tmp_path / "day.csv").write_text(f"hour,{','.join(reversed(names))}\n1,3,2,1\n")
    solved = moed.solve(moed.load(units_called(names), demand=6, profile=tmp_path / "day.csv"))
    assert solved.periods[0].p_mw == pytest.approx([1, 2, 3], abs=1e-6)


def test_a_schedule_to_check_may_have_units_and_run_across(tmp_path):
    (tmp_path / "paper.csv").write_text("Outputs in kW\nHour,1,2\nA,40000,30000\nB (GW),0.02,0.05\n")
    checked = moed.check(moed.load(units_called("AB"), demand=[60, 80]), tmp_path / "paper.csv")
    assert [list(period.p_mw) for period in checked.periods] == [[40, 20], [30, 50]]


def test_check_accepts_a_schedule_whose_times_are_labels(tmp_path):
    (tmp_path / "case.toml").write_text(
        'demand_mw = [40, 50, 60]\ntimes = ["06:00", "12:00", "20:00"]\nperiod_hours = 8\n'
        "units = [{ p_min = 0, p_max = 99, cost = { c1 = 1 } }]"
    )
    moed.solve(tmp_path / "case.toml").save(tmp_path / "out")
    checked = moed.check(tmp_path / "case.toml", tmp_path / "out" / "schedule.csv")
    assert checked.objectives["cost"] == pytest.approx(8 * 150)


def percent_sheet(path, heading, number_format="0%"):
    book = openpyxl.Workbook()
    for row in (["hour", heading], [1, 0.64], [2, 0.8]):
        book.active.append(row)
    for cell in ("B2", "B3"):
        book.active[cell].number_format = number_format
    book.save(path)
    return path


def demands_in(profile, columns=None):
    case = moed.load([moed.Unit("A", 0, 999, cost={"c1": 1})], profile=profile, columns=columns)
    return [period.demand_mw for period in moed.solve(case).periods]


@pytest.mark.parametrize("number_format", ["0%", "0.0 %"])
@pytest.mark.parametrize(
    ("heading", "columns"),
    [("Load (% of 500 MW)", None), ("Load (p.u. of 500 MW)", None), ("Load", {"Load": "demand (% of 500 MW)"})],
)
def test_cells_that_a_spreadsheet_shows_as_percentages(tmp_path, heading, columns, number_format):
    assert demands_in(percent_sheet(tmp_path / "a.xlsx", heading, number_format), columns) == pytest.approx([320, 400])


@pytest.mark.parametrize(
    ("heading", "columns", "message"),
    [
        ("Load", None, "nothing says of how many MW"),
        ("Load (MW)", None, "two units of measure"),
        ("Load", {"Load": "demand (p.u. of 500 MW)"}, "write % in --column too"),
    ],
)
def test_such_cells_are_never_taken_for_mw(tmp_path, heading, columns, message):
    with pytest.raises(moed.InputError, match=message):
        demands_in(percent_sheet(tmp_path / "a.xlsx", heading), columns)


def test_a_percent_sign_in_the_heading_and_in_each_cell(tmp_path):
    (tmp_path / "a.csv").write_text("hour,Load (% of 500 MW)\n1,64%\n2,80%\n")
    assert demands_in(tmp_path / "a.csv") == pytest.approx([320, 400])


def test_the_bar_in_a_bidding_zone_separates_no_cells(tmp_path):
    (tmp_path / "a.csv").write_text("time,Area,Load\n08:00,BZN|AT,320\n09:00,BZN|AT,400\n")
    assert demands_in(tmp_path / "a.csv") == [320, 400]


def test_a_studys_columns_reach_the_profile_that_a_case_file_names(tmp_path):
    (tmp_path / "a.csv").write_text("hour,Town\n1,320\n2,400\n")
    (tmp_path / "case.toml").write_text('profile = "a.csv"\nunits = [{ p_min = 0, p_max = 999, cost = { c1 = 1 } }]')
    study = 'cases = ["case.toml"]\nsolvers = ["auto"]\nruns = 1\ncolumns = { Town = "demand_mw" }'
    (tmp_path / "study.toml").write_text(study)
    (experiment,) = moed.run_study(tmp_path / "study.toml", out=tmp_path / "out").experiments
    assert experiment.solvers["auto"].best == pytest.approx(720)
