"""Random cases, written in random mixes of the forms that papers, spreadsheets and scripts use."""

import csv
import io
import random
from dataclasses import dataclass, field
from decimal import Decimal

from openpyxl import Workbook

import moed

SPELLINGS = {
    "name": ["Unit", "name", "Generator", "Unit No.", "Gen"],
    "p_min": ["Pmin", "p_min", "Pi,min", "P_i^min", "PGmin", "Min P", "P(min)"],
    "p_max": ["Pmax", "p_max", "Pi,max", "P_i^max", "PGmax", "Max P", "P(max)"],
    "zones": ["POZ", "zones", "Prohibited zones"],
}
GREEK = dict(zip(["emission_c0", "emission_c1", "emission_c2"], "\u03b1\u03b2\u03b3", strict=True))
MW_POWER = {"p_min": 1, "p_max": 1, "zones": 1, "c0": 0, "c1": -1, "c2": -2, "e": 0, "f": -1}
MW_POWER |= {f"emission_c{power}": -power for power in range(3)}
SCALES = ["x10^{}", "x 10^{}", "\u00d710^({})", "*1e{}", "\u00d710{raised}"]
RAISED = str.maketrans("-0123456789", "\u207b\u2070\u00b9\u00b2\u00b3\u2074\u2075\u2076\u2077\u2078\u2079")
CONTAINERS = [",", ",", ";", "\t", "spaces", "markdown", "xlsx", "xlsx"]
WORDS = ["Coal", "Oil", "Gas", "Hydro", "Peaker", "S\u00fcd", "North", "Lignite"]


def decimal(rng, low, high, places):
    return Decimal(rng.randint(round(low * 10**places), round(high * 10**places))).scaleb(-places)


def shown(value):
    return format(value.normalize(), "f")


def scale_text(rng, exponent):
    return rng.choice(SCALES).format(exponent, raised=str(exponent).translate(RAISED))


@dataclass
class Printed:
    """A table's cells and the prose around them, and the options that reading it needs."""

    rows: list
    titles: list = field(default_factory=list)
    footnotes: list = field(default_factory=list)
    merged: list = field(default_factory=list)
    options: dict = field(default_factory=dict)


def random_units(rng, count):
    """Each unit's name and its numbers by key, exact in decimal."""
    style = rng.choice(["G{}", "{}", "words", "#{}", "Unit-{}", "hash"])
    names = rng.sample(WORDS, count) if style in ("words", "hash") else [style.format(k + 1) for k in range(count)]
    if style == "hash":
        names[rng.randrange(count)] = "#2 Oil"
    extras = {part for part in ("valve", "emission", "zones") if rng.random() < 0.4}
    units = []
    for name in names:
        own = {"name": name, "p_min": decimal(rng, 10, 100, 0), "p_max": decimal(rng, 200, 900, 1)}
        own |= {"c0": decimal(rng, 50, 900, 1), "c1": decimal(rng, 5, 12, 2), "c2": decimal(rng, 0.0005, 0.01, 6)}
        if "valve" in extras:
            own |= {"e": decimal(rng, 50, 300, 0), "f": decimal(rng, 0.03, 0.09, 4)}
        if "emission" in extras:
            own |= {"emission_c0": decimal(rng, 10, 90, 2), "emission_c1": decimal(rng, -0.9, -0.1, 4)}
            own |= {"emission_c2": decimal(rng, 0.001, 0.009, 5)}
        if "zones" in extras:
            own["zones"] = [(decimal(rng, 110, 120, 0), decimal(rng, 130, 140, 0)), (Decimal(160), Decimal(175))]
        units.append(own)
    return units


def as_moed(units):
    def floats(own, *keys):
        return tuple(float(own[key]) for key in keys) if keys[0] in own else None

    return tuple(
        moed.Unit(
            own["name"],
            *floats(own, "p_min", "p_max"),
            cost=floats(own, "c0", "c1", "c2"),
            valve=floats(own, "e", "f"),
            emission=floats(own, *GREEK),
            zones=[(float(low), float(high)) for low, high in own.get("zones", ())],
        )
        for own in units
    )


def measure_of(key, currency, mass, rng):
    if MW_POWER[key] == 1 or key == "f":
        return "rad/MW" if key == "f" else "MW"
    per = ["h", "MWh", rng.choice(["MW2h", "MW^2h", "MW\u00b2h", "(MW)^2h"])][-MW_POWER[key]]
    return f"{mass if key in GREEK else currency}/{per}"


def headings_of(rng, keys, printed):
    headings = {key: rng.choice(SPELLINGS.get(key, [key])) for key in keys}
    if quadratic := rng.choice([None, "a", "c"]):
        subscript = rng.choice(["", "i", "_i"])
        letters = [letter + subscript for letter in ("cba" if quadratic == "a" else "abc")]
        headings |= dict(zip(["c0", "c1", "c2"], letters, strict=True))
        printed.options["quadratic"] = quadratic
    if "emission_c0" in keys and rng.random() < 0.5:
        headings |= GREEK
        printed.options["columns"] = {letter: key for key, letter in GREEK.items()}
    return headings


def cell_of(rng, key, value, factor, zone_form):
    if key == "name":
        return value
    if key == "zones":
        return " ".join(zone_form.format(shown(low * factor), shown(high * factor)) for low, high in value)
    return shown(value * factor) + ("*" if rng.random() < 0.01 else "")


def add_groups(rng, keys, printed):
    """A row of wider headings over the limits and the costs, merged or left blank as in an export."""
    top = [""] * len(keys)
    for text, first, last in (("Generation limits", "p_min", "p_max"), ("Cost coefficients", "c0", "c2")):
        left, right = sorted((keys.index(first), keys.index(last)))
        top[left] = text
        printed.merged.append((0, left, 0, right))
    if rng.random() < 0.5:
        top[0], printed.rows[0][0] = printed.rows[0][0], ""
        printed.merged.append((0, 0, 1, 0))
    printed.rows.insert(0, top)


def unit_table(rng, units):
    """The printed table, and the units of cost and emission that it states."""
    printed = Printed([])
    keys = list(units[0])
    if rng.random() < 0.5:
        keys[3:6] = keys[5:2:-1]
    headings = headings_of(rng, keys, printed)
    factors = dict.fromkeys(keys, Decimal(1))
    qualifiers = {key: [] for key in keys}
    currency, mass = "$", "t"
    if (style := rng.choice(["bare", "units", "units", "per unit"])) == "units":
        currency, mass = rng.choice(["$", "Rs", "\u20ac"]), rng.choice(["t", "kg", "lb"])
        qualifiers |= {key: [measure_of(key, currency, mass, rng)] for key in keys[1:]}
    elif style == "per unit":
        base = rng.choice([100, 1000])
        factors |= {key: Decimal(base) ** -MW_POWER[key] for key in keys[1:]}
        printed.titles.append(rng.choice(["All data in per unit on {} MVA", "Units (p.u., {} MVA base)"]).format(base))
    for key in rng.sample(["c1", "c2"], rng.choice([0, 0, 1, 2])):
        exponent = rng.randint(-5, -2)
        factors[key] *= Decimal(10) ** -exponent
        scale = scale_text(rng, exponent)
        place = rng.choice([qualifiers[key], qualifiers[key], printed.titles, printed.footnotes])
        prose = (
            f"Table 2. Unit data ({headings[key]} {scale})"
            if place is printed.titles
            else f"Note: {headings[key]} {scale}"
        )
        place.insert(0, scale if place is qualifiers[key] else prose)
    stated = [f"({' '.join(qualifiers[key])})" if qualifiers[key] else "" for key in keys]
    if any(stated) and rng.random() < 0.3:
        printed.rows += [[headings[key] for key in keys], stated]
    else:
        printed.rows.append([f"{headings[key]} {own}".strip() for key, own in zip(keys, stated, strict=True)])
    if rng.random() < 0.25:
        add_groups(rng, keys, printed)
    heading_count = len(printed.rows)
    zone_form = rng.choice(["{}-{}", "[{} {}]", "[{}, {}]"])
    printed.rows += [[cell_of(rng, key, own[key], factors[key], zone_form) for key in keys] for own in units]
    add_clutter(rng, printed, heading_count, [own["p_max"] * factors["p_max"] for own in units])
    return printed, f"{currency}/h", f"{mass}/h"


def add_clutter(rng, printed, heading_count, p_max):
    """Whatever else stands in and around a printed table."""
    rows = printed.rows
    if rng.random() < 0.05:
        rows.append([rng.choice(["Total", "Total capacity", "Sum", ""]), "", shown(sum(p_max))])
        rows[-1] += [""] * (len(rows[0]) - 3)
    if rng.random() < 0.2:
        for position, row in enumerate(rows):
            row.append("ACME" if position >= heading_count else "Owner" * (position == 0))
    if heading_count == 1 and rng.random() < 0.15:
        for position, row in enumerate(rows):
            row.insert(0, str(position - 1) if position else "")
    if rng.random() < 0.25:
        printed.rows = [list(column) for column in zip(*rows, strict=True)]
        printed.merged = [(left, top, right, bottom) for top, left, bottom, right in printed.merged]
    if rng.random() < 0.3:
        printed.titles.insert(
            0, rng.choice(["Table 3: data of the 6-unit system, 1993", "# typed in May", "Test case"])
        )
    if rng.random() < 0.3:
        printed.footnotes.append(rng.choice(["Source: Wood and Wollenberg, 1996", "* estimated", "Adapted from [12]"]))


def random_losses(rng, count):
    b = [[decimal(rng, -1e-5, 3e-5, 7) for _ in range(count)] for _ in range(count)]
    b = [[b[min(i, j)][max(i, j)] for j in range(count)] for i in range(count)]
    b0 = [decimal(rng, -1e-3, 1e-3, 7) for _ in range(count)] if rng.random() < 0.5 else None
    return b, b0, decimal(rng, 0.1, 0.9, 2) if b0 else Decimal(0)


def loss_table(rng, names, b, b0, b00):
    printed = Printed([])
    base = Decimal(rng.choice([1, 1, 100]))
    if base > 1:
        rng.choice([printed.titles, printed.footnotes]).append(
            rng.choice(["B in p.u. on 100 MVA base", "Loss coefficients, per unit on 100 MVA", "base_mva = 100"])
        )
    exponent, b0_exponent = rng.choice([0, 0, -4, -5]), rng.choice([0, -3])
    if exponent:
        printed.titles.append(
            rng.choice(["B ({})", "B matrix {}", "Loss coefficients {}"]).format(scale_text(rng, exponent))
        )
    sides = rng.choice(["", "rows", "columns", "rows columns", "rows columns"])
    labels = rng.choice([names, names, [str(k) for k in range(len(names))]])
    order = rng.sample(range(len(names)), len(names)) if sides else list(range(len(names)))
    row_order = rng.sample(order, len(order)) if sides == "rows columns" else order
    if "columns" in sides:
        printed.rows.append([""] * ("rows" in sides) + [labels[j] for j in order])
    for i in row_order:
        printed.rows.append(
            [labels[i]] * ("rows" in sides) + [shown((b[i][j] * base).scaleb(-exponent)) for j in order]
        )
    if b0:
        label = f"B0 ({scale_text(rng, b0_exponent)})" if b0_exponent else "B0"
        printed.rows += [[label, *(shown(b0[j].scaleb(-b0_exponent)) for j in order)], ["B00", shown(b00 / base)]]
    return printed


def loss_script(rng, b, b0, b00):
    """The coefficients as a MATLAB or Python script holds them."""
    exponent = rng.choice([0, -4])
    rows = [[shown(value.scaleb(-exponent)) for value in row] for row in b]
    if rng.random() < 0.5:
        matrix = "[" + rng.choice(["; ", "\n  ", "; ...\n"]).join(" ".join(row) for row in rows) + "]"
    else:
        matrix = "[" + rng.choice([", ", ",\n "]).join(f"[{', '.join(row)}]" for row in rows) + "]"
    scaled = rng.choice(["1e-4 * {}", "{} * 10^-4", "{}/10000", "10^(-4)*{}"]) if exponent else "{}"
    text = rng.choice(["", "% losses of 1993\n"]) + f"B = {scaled.format(matrix)};\n"
    return text + (f"B0 = [{' '.join(map(shown, b0))}];\nB00 = {b00}; % constant\n" if b0 else "")


def is_number(cell):
    return cell.lstrip("-").replace(".", "", 1).isdecimal()


def fill_sheet(sheet, printed):
    for title in printed.titles:
        sheet.append([title])
    for row in printed.rows:
        sheet.append([float(cell) if is_number(cell) else cell or None for cell in row])
    for top, left, bottom, right in printed.merged:
        down = len(printed.titles) + 1
        sheet.merge_cells(start_row=top + down, start_column=left + 1, end_row=bottom + down, end_column=right + 1)
    for footnote in printed.footnotes:
        sheet.append([footnote])


def text_of(rng, printed, container):
    rows = printed.rows
    if container == "markdown":
        lines = [f"| {' | '.join(row)} |" for row in rows]
        lines.insert(1, "|" + " --- |" * len(rows[0]))
    elif container == "spaces":
        quoted = [[f'"{cell}"' if " " in cell or not cell else cell for cell in row] for row in rows]
        lines = ["  ".join(row) for row in quoted]
    else:
        if container == ";" and rng.random() < 0.5:
            rows = [[cell.replace(".", ",") if is_number(cell.rstrip("*")) else cell for cell in row] for row in rows]
        text = io.StringIO()
        csv.writer(text, delimiter=container, lineterminator="\n").writerows(rows)
        lines = text.getvalue().splitlines()
    return "\n".join([*printed.titles, *lines, *printed.footnotes]) + "\n"


def write_tables(rng, folder, units, losses):
    """Write a unit table and a loss table or script. Returns their paths, which are one if they share a workbook."""
    book = Workbook()
    book.remove(book.active)
    paths = []
    for title, printed in (("Units", units), ("B matrix", losses)):
        container = "script" if isinstance(printed, str) else rng.choice(CONTAINERS)
        paths.append(folder / ("case.xlsx" if container == "xlsx" else f"{title}.txt"))
        if container == "xlsx":
            fill_sheet(book.create_sheet(title), printed)
            book.save(paths[-1])
        else:
            text = printed if container == "script" else text_of(rng, printed, container)
            paths[-1].write_text(text, encoding=rng.choice(["utf-8", "utf-8-sig", "utf-16"]))
    return paths


@dataclass
class Written:
    """The arguments of `moed.load`, and what they must give."""

    path: object
    options: dict
    units: tuple
    losses: tuple
    cost_unit: str
    emission_unit: str


def written_case(seed, folder):
    rng = random.Random(seed)
    units = random_units(rng, rng.randint(2, 7))
    table, cost_unit, emission_unit = unit_table(rng, units)
    losses = random_losses(rng, len(units))
    names = [own["name"] for own in units]
    loss_form = loss_script(rng, *losses) if rng.random() < 0.25 else loss_table(rng, names, *losses)
    path, loss_path = write_tables(rng, folder, table, loss_form)
    return Written(path, table.options | {"losses": loss_path}, as_moed(units), losses, cost_unit, emission_unit)
