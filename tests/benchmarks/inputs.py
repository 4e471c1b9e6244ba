"""Time and memory to load each kind of input at the largest size that moed accepts."""

import csv
import json
from pathlib import Path

from measure import process, table
from openpyxl import Workbook
from processes import loss_table, unit_table

import moed
from moed.core import sizes


def as_workbook(csv_name):
    book = Workbook(write_only=True)
    sheet = book.create_sheet()
    with Path(csv_name).open(newline="") as file:
        for row in csv.reader(file):
            sheet.append([float(cell) for cell in row])
    name = csv_name.replace(".csv", ".xlsx")
    book.save(name)
    return name


def branching_network(bus_count):
    """A MATPOWER file in which one generator feeds a tree of small loads."""
    numbers = range(1, bus_count + 1)
    matrices = {
        "bus": [f"{bus} {3 if bus == 1 else 1} 0.001 0 0 0 1 1 0 100 1 1.1 0.9" for bus in numbers],
        "gen": ["1 0 0 100 -100 1 100 1 200 0"],
        "branch": [f"{bus // 2} {bus} 0.001 0.01 0 0 0 0 0 0 1 -360 360" for bus in numbers[1:]],
        "gencost": ["2 0 0 3 0.01 10 0"],
    }
    lines = ["function mpc = tree", "mpc.version = '2';", "mpc.baseMVA = 100;"]
    for name, rows in matrices.items():
        lines += [f"mpc.{name} = [", *rows, "];"]
    Path("tree.m").write_text("\n".join(lines))
    return "tree.m"


def long_result(most_bytes):
    """A solution whose history fills the file."""
    document = moed.solve("wood3").to_dict()
    step = [100_000, 8194.356121270199]
    room = most_bytes - len(json.dumps(document))
    document["history"] = [step] * (room // len(json.dumps(step) + ", "))
    Path("result.json").write_text(json.dumps(document))
    return "result.json"


def run():
    units = unit_table(sizes.LOSS_TABLE_UNITS)
    losses = loss_table(sizes.LOSS_TABLE_UNITS)
    calls = {
        f"{sizes.UNITS:,} units": f"load('{unit_table(sizes.UNITS)}', demand=9e4)",
        f"B for {sizes.LOSS_TABLE_UNITS:,} units, as CSV": f"load('{units}', demand=9e4, losses='{losses}')",
        "the same as xlsx": f"load('{units}', demand=9e4, losses='{as_workbook(losses)}')",
        f"a MATPOWER file of {sizes.BUSES:,} buses": f"load('{branching_network(sizes.BUSES)}')",
        "a saved result of 1 GiB": f"read_result('{long_result(sizes.RESULT_BYTES)}')",
    }
    measured = {name: process("-c", f"import moed; moed.{call}") for name, call in calls.items()}
    rows = [[name, f"{seconds:.0f}", f"{peak:,.0f}"] for name, (seconds, peak) in measured.items()]
    table("The largest inputs, each in a new process", ["input", "seconds", "peak MB"], rows)
