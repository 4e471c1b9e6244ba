"""One profile, written in each spelling and given in each form, has one cost."""

import datetime
import random

import pandas as pd
import pytest
import tomli_w
from openpyxl import Workbook

import moed

UNITS = [
    {"name": "Coal", "p_min": 0, "p_max": 900, "cost": {"c1": 20}},
    {"name": "Wind", "p_min": 0, "p_max": 300, "cost": {"c1": 1}},
]


def stamped(pattern):
    return lambda start, end: {"time": start.strftime(pattern)}


# From the start and the end of a period to its cells of time.
TIMES = [
    stamped("%Y-%m-%dT%H:%M:%SZ"),
    stamped("%Y-%m-%d %H:%M UTC+1"),
    stamped("%d.%m.%Y %H.%M"),
    stamped("%d-%b-%y %H:%M"),
    stamped("%m/%d/%Y %I:%M %p"),
    stamped("%H:%M"),
    stamped("%H%M"),
    lambda start, end: {"Time (CET/CEST)": f"{start:%d.%m.%Y %H:%M} - {end:%d.%m.%Y %H:%M}"},
    lambda start, end: {"date": f"{start:%Y-%m-%d}", "time": f"{start:%H:%M}-{end:%H:%M}"},
    lambda start, end: {"start": f"{start:%Y-%m-%d %H:%M}", "end": f"{end:%Y-%m-%d %H:%M}"},
    lambda start, end: {"Date": f"{start:%d/%m/%Y}", "Hour": start.hour, "Minute": start.minute},
    lambda start, end: {
        "Year": start.year,
        "Month": start.month,
        "Day": start.day,
        "Period": 1 + (start - start.replace(hour=0, minute=0)) // (end - start),
    },
]
# From the length of a period in hours to the number that stands for 1 MW.
MEASURES = {"MW": lambda _: 1, "kW": lambda _: 1000, "GW": lambda _: 0.001, "MWh": lambda hours: hours}
MEASURES["kWh"] = lambda hours: 1000 * hours
HEADINGS = ["{} ({})", "{} [{}]", "{}_{}", "{} in {}"]


def case_with(**options):
    return moed.load([moed.Unit(**unit) for unit in UNITS], **options)


def as_text(frame, folder):
    frame.to_csv(folder / "day.csv", index=False)
    return case_with(profile=folder / "day.csv")


def as_german_text(frame, folder):
    frame.to_csv(folder / "day.csv", index=False, sep=";", decimal=",", float_format="%.6f", encoding="utf-8-sig")
    return case_with(profile=folder / "day.csv")


def as_text_across(frame, folder):
    frame.T.to_csv(folder / "day.csv", header=False)
    return case_with(profile=folder / "day.csv")


def as_workbook(frame, folder):
    book = Workbook()
    for row in [["Week 19", 2026], list(frame), *frame.itertuples(index=False)]:
        book.active.append(list(row))
    book.save(folder / "day.xlsx")
    return case_with(profile=folder / "day.xlsx")


def as_case_file(frame, folder):
    (folder / "case.toml").write_text(tomli_w.dumps({"units": UNITS, "profile": frame.to_dict("list")}))
    return moed.load(folder / "case.toml")


def as_saved_case(frame, folder):
    case_with(profile=frame).save(folder / "saved.toml")
    return moed.load(folder / "saved.toml")


def as_dict(frame, _):
    return case_with(profile=frame.to_dict("list"))


def as_indexed_frame(frame, _):
    return case_with(profile=frame.set_index(list(frame.columns[:-2])))


def as_series(frame, _):
    indexed = frame.set_index(list(frame.columns[:-2]))
    demand = pd.Series(frame.attrs["demand_mw"], index=indexed.index)
    return case_with(demand=demand, profile=indexed.iloc[:, -1])


FORMS = [
    as_text,
    as_german_text,
    as_text_across,
    as_workbook,
    as_case_file,
    as_saved_case,
    as_dict,
    as_indexed_frame,
    as_series,
]


@pytest.mark.parametrize("spelling", range(len(TIMES)))
def test_every_spelling_and_every_form_gives_one_cost(tmp_path, spelling):
    draw = random.Random(spelling)
    for form in FORMS:
        step = datetime.timedelta(minutes=draw.choice([15, 30, 60]))
        hours = step / datetime.timedelta(hours=1)
        midnight = datetime.datetime(2026, draw.randint(4, 9), draw.randint(1, 28))
        starts = [midnight + period * step for period in range(-2, 2)]
        powers_mw = {"Load": [draw.randint(300, 900) for _ in starts], "Wind": [draw.randint(0, 300) for _ in starts]}
        frame = pd.DataFrame([TIMES[spelling](start, start + step) for start in starts])
        frame.attrs["demand_mw"] = powers_mw["Load"]
        for name, values in powers_mw.items():
            measure = draw.choice(list(MEASURES))
            frame[draw.choice(HEADINGS).format(name, measure)] = [MEASURES[measure](hours) * each for each in values]
        cost = hours * (20 * sum(powers_mw["Load"]) - 19 * sum(powers_mw["Wind"]))
        assert moed.solve(form(frame, tmp_path)).objectives["cost"] == pytest.approx(cost), (form.__name__, frame)
