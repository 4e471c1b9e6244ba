"""Tables that describe operating points."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from moed.case.devices import DEVICE_KINDS, DeviceKind
from moed.case.unit import UNLIMITED
from moed.limits.limit import Limit
from moed.report.outages import outages_table
from moed.report.prices import criterion_unit, price_unit
from moed.report.table import FIGURE, MOST_ROWS_SHOWN, SETTING, Column, Table, Value
from moed.results.solution import CaseSummary, Layout, Solution


class SetPoint(NamedTuple):
    """One setting of a point, with the column that it goes in."""

    column: Column
    value: float | None


def objective_column(case: CaseSummary, name: str) -> Column:
    """The column for an objective's values."""
    unit = case.unit_of(name)
    return Column(name, f"{name} ({unit})" if unit else name, FIGURE)


def listed(
    key: str, label: str, unit: str, owners: Sequence[str], values: Sequence[float] | None, style: str = ".4f"
) -> list[SetPoint]:
    """One quantity of each unit or device. A point that was not solved has no values."""
    suffix = f" ({unit})" if unit else ""
    return [
        SetPoint(Column(f"{key} {owner}", f"{label} {owner}{suffix}".strip(), style), values[index] if values else None)
        for index, owner in enumerate(owners)
    ]


def set_points_of(point: Solution) -> list[SetPoint]:
    """Every set-point of a point. A schedule has too many, and gives each unit's energy instead."""
    units = [unit.name for unit in point.case.units]
    if point.periods and point.case.schedule:
        outputs = zip(*(period.p_mw for period in point.periods), strict=False)
        energies = [point.case.schedule.period_hours * sum(p_mw) for p_mw in outputs]
        return listed("energy_mwh", "energy", "MWh", units, energies)
    set_points = listed("p_mw", "P", "MW", units, point.p_mw)
    if layout := point.case.network:
        set_points += listed("vm_pu", "V", "pu", units, point.vm_pu)
        set_points += listed("q_mvar", "Q", "Mvar", units, point.q_mvar)
        for kind in DEVICE_KINDS:
            devices = kind.labels_in(layout)
            for each in kind.settings:
                set_points += listed(
                    each.column_key, each.measure.symbol, each.measure.unit, devices, each.values_in(point)
                )
    return set_points


def objectives_table(point: Solution) -> Table:
    """A point's objectives, and its bound if it has one."""
    unit_of = point.case.unit_of
    rows: list[list[Value]] = [[name, value, unit_of(name)] for name, value in point.objectives.items()]
    unit = unit_of(point.objective or "")
    per_mwh = unit.replace("/h", "/MWh") if "/h" in unit else f"{unit or 1}/MW"
    extras = [
        ("imbalance", None if point.solver else point.imbalance_mw, "MW"),
        ("lower bound", point.lower_bound, unit),
        ("gap", point.gap, "relative"),
        ("marginal price", point.marginal_price, per_mwh),
    ]
    rows += [[name, value, measure] for name, value, measure in extras if value is not None]
    columns = [Column("quantity", "quantity"), Column("value", "value", FIGURE), Column("unit", "unit")]
    return Table("objectives", "Objectives", columns, rows)


def if_limited(limit_mw: float) -> float | None:
    """A limit, or None if it stands for none."""
    return limit_mw if abs(limit_mw) < UNLIMITED else None


def dispatch_table(point: Solution) -> Table:
    """Each unit's output against its limits."""
    units = point.case.units
    columns = [
        Column("name", "unit"),
        Column("p_mw", "P (MW)", ".4f"),
        Column("p_min", "min (MW)", ".1f"),
        Column("p_max", "max (MW)", ".1f"),
    ]
    rows: list[list[Value]] = [
        [unit.name, p_mw, if_limited(unit.p_min), if_limited(unit.p_max)]
        for unit, p_mw in zip(units, point.p_mw, strict=False)
    ]
    if point.q_mvar and point.vm_pu:
        columns += [Column("q_mvar", "Q (Mvar)", ".3f"), Column("vm_pu", "V (pu)", ".4f"), Column("bus", "bus", "d")]
        for row, unit, q_mvar, vm_pu in zip(rows, units, point.q_mvar, point.vm_pu, strict=True):
            row += [q_mvar, vm_pu, unit.bus]
    return Table("dispatch", "Dispatch", columns, rows, detail=len(rows) > MOST_ROWS_SHOWN)


def renewables_table(point: Solution) -> Table:
    """Each wind or solar plant."""
    cost_unit = point.case.definition.cost_unit
    # Each key is a field of `PlantSchedule`.
    columns = [
        Column("name", "plant"),
        Column("kind", "kind"),
        Column("scheduled_mw", "schedule (MW)", ".3f"),
        Column("expected_mw", "expected (MW)", ".3f"),
        Column("shortfall_chance", "chance short", ".1%"),
        *(Column(f"{part}_cost", f"{part} ({cost_unit})", ".3f") for part in ("direct", "reserve", "penalty")),
    ]
    rows = [[getattr(plant, column.key) for column in columns] for plant in point.renewables or ()]
    return Table("renewables", "Wind and solar", columns, rows, detail=len(rows) > MOST_ROWS_SHOWN)


# Each key is a field of `Limit`.
_BROKEN_COLUMNS = (
    Column("what", "limit"),
    Column("where", "where"),
    Column("side", "side"),
    Column("value", "value", ".4f"),
    Column("limit", "at", ".6g"),
    Column("by", "by", ".4g"),
    Column("unit", "unit"),
)
_BINDING_COLUMNS = tuple(column for column in _BROKEN_COLUMNS if column.key not in ("value", "by"))


def _outage_columns(point: Solution) -> list[Column]:
    return [Column("outage", "without")] if point.case.security else []


def _limit_rows(limits: Sequence[Limit], columns: Sequence[Column]) -> list[list[Value]]:
    return [[getattr(limit, column.key) for column in columns] for limit in limits if limit.side]


def violations_table(point: Solution) -> Table:
    """The limits that a point breaks."""
    columns = [*_outage_columns(point), *_BROKEN_COLUMNS]
    rows = _limit_rows(point.violations, columns)
    is_long = bool(point.outages) and len(rows) > MOST_ROWS_SHOWN
    return Table("violations", "Broken limits", columns, rows, detail=is_long)


def binding_table(point: Solution) -> Table:
    """The limits that it touches, with any prices."""
    columns = [*_outage_columns(point), *_BINDING_COLUMNS]
    if point.bus_price or any(limit.price is not None for limit in point.binding):
        columns.append(Column("price", f"gain for one more ({criterion_unit(point)})", ".5g"))
    rows = _limit_rows(point.binding, columns)
    return Table("binding", "Binding limits", columns, rows, detail=len(rows) > MOST_ROWS_SHOWN)


def _devices_table(kind: DeviceKind, layout: Layout, point: Solution) -> Table:
    columns = [
        Column(setting.measure.quantity, setting.measure.heading, f".{setting.measure.decimals}f")
        for setting in kind.settings
    ]
    rows = zip(kind.labels_in(layout), *(setting.values_in(point) for setting in kind.settings), strict=True)
    return Table(kind.plural, kind.title, [Column(kind.name, kind.name), *columns], list(rows))


def _buses_table(layout: Layout, point: Solution) -> Table:
    columns = [
        Column("bus", "bus", "d"),
        Column("vm_pu", "V (pu)", ".4f"),
        Column("va_degree", "angle (deg)", ".3f"),
        Column("vm_min_pu", "min (pu)", ".3f"),
        Column("vm_max_pu", "max (pu)", ".3f"),
    ]
    magnitudes = point.bus_vm_pu or ()
    angles = point.bus_va_degree or ()
    lists = [layout.buses, magnitudes, angles, layout.vm_min_pu, layout.vm_max_pu]
    if point.bus_price:
        columns.append(Column("price", f"price ({price_unit(point, 'MW')})", ".6g"))
        lists.append(point.bus_price)
    title = "Bus voltages and prices" if point.bus_price else "Bus voltages"
    return Table("buses", title, columns, list(zip(*lists, strict=False)), detail=True)


def _branches_table(layout: Layout, point: Solution) -> Table:
    columns = [Column("branch", "branch"), Column("loading_percent", "loading (%)", ".2f")]
    rows = zip(layout.branches, point.branch_loading_percent or (), strict=True)
    return Table("branches", "Branch loading", columns, list(rows), detail=True)


def solution_tables(point: Solution) -> list[Table]:
    """Everything about one point, most important first."""
    tables = [violations_table(point), outages_table(point), dispatch_table(point), renewables_table(point)]
    if point.p_mw and (layout := point.case.network):
        tables += [_devices_table(kind, layout, point) for kind in DEVICE_KINDS]
        tables += [_buses_table(layout, point), _branches_table(layout, point)]
    return [*tables, binding_table(point)]


def stages_table(point: Solution) -> Table:
    """How the solver found a point."""
    columns = [
        Column("stage", "stage"),
        Column("evaluations", "evaluations", ",d"),
        Column("seconds", "time (s)", ".2f"),
        Column("stop", "stopped on"),
    ]
    rows: list[list[Value]] = [[stage.name, stage.evaluations, stage.seconds, stage.stop] for stage in point.stages]
    return Table("stages", "Solver stages", columns, rows)


def _figures_of(point: Solution) -> tuple[dict[str, float | None], dict[str, float | None]]:
    """A point's set-points, and its objectives, by their labels."""
    set_points = {column.label: value for column, value in set_points_of(point)}
    return set_points, {objective_column(point.case, name).label: value for name, value in point.objectives.items()}


def _rows_side_by_side(points: Sequence[Solution]) -> list[list[Value]]:
    """A row for each set-point and objective that any of the points has, and their feasibility."""
    rows: list[list[Value]] = []
    for by_point in zip(*map(_figures_of, points), strict=True):
        labels = dict.fromkeys(label for figures in by_point for label in figures)
        rows += [[label, *(figures.get(label) for figures in by_point)] for label in labels]
    if len({point.case.demand_mw for point in points}) > 1:
        rows.append(["demand (MW)", *(point.case.demand_mw for point in points)])
    rows.append(["feasible", *("yes" if point.feasible else "no" for point in points)])
    return rows


def points_table(title: str, points: Mapping[str, Solution]) -> Table:
    """Several points side by side, a column each, as papers print them."""
    solved = {label: point for label, point in points.items() if point.is_solved}
    columns = [Column("quantity", "quantity"), *(Column(label, label, SETTING) for label in solved)]
    rows = _rows_side_by_side(list(solved.values())) if solved else []
    return Table("points", title, columns, rows, detail=True)
