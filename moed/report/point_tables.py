"""Tables that describe operating points."""

from collections.abc import Mapping, Sequence

from moed.model.solution import CaseSummary, Limit, Solution
from moed.model.unit import UNLIMITED
from moed.report.table import Column, Table, Value

_MOST_ROWS_SHOWN = 60


def objective_column(case: CaseSummary, name: str) -> Column:
    """The column for an objective's values."""
    unit = case.objective_units.get(name)
    return Column(name, f"{name} ({unit})" if unit else name, "figure")


def controls_of(solution: Solution) -> list[tuple[Column, Value]]:
    """Every set-point of a point, each with its column."""
    case, names = solution.case, [unit.name for unit in solution.case.units]
    groups: list[tuple[str, str, Sequence[str], Sequence[float] | None]] = [("p_mw", "P {} (MW)", names, solution.p_mw)]
    if case.network:
        groups += [("vm_pu", "V {} (pu)", names, solution.vm_pu), ("q_mvar", "Q {} (Mvar)", names, solution.q_mvar)]
        groups += [("tap", "tap {}", case.network.taps, solution.taps)]
        groups += [("shunt_mvar", "shunt {} (Mvar)", case.network.shunts, solution.shunt_mvar)]
    return [
        (Column(f"{key} {owner}", label.format(owner), ".4f"), values[k] if values else None)
        for key, label, owners, values in groups
        for k, owner in enumerate(owners)
    ]


def objectives_table(solution: Solution) -> Table:
    """A point's objectives, and its bound if it has one."""
    units = solution.case.objective_units
    rows: list[list[Value]] = [[name, value, units.get(name, "")] for name, value in solution.objectives.items()]
    unit = units.get(solution.objective or "", "")
    extras: list[list[Value]] = [
        ["imbalance", None if solution.solver else solution.imbalance_mw, "MW"],
        ["lower bound", solution.lower_bound, unit],
        ["gap", solution.gap, "relative"],
        ["marginal price", solution.marginal_price, unit.replace("/h", "/MWh") if "/h" in unit else "MW/MW"],
    ]
    rows += [row for row in extras if row[1] is not None]
    columns = [Column("quantity", "quantity"), Column("value", "value", "figure"), Column("unit", "unit")]
    return Table("objectives", "Objectives", columns, rows)


def dispatch_table(solution: Solution) -> Table:
    """Each unit's output against its limits."""
    case = solution.case
    columns = [Column("name", "unit"), Column("p_mw", "P (MW)", ".4f")]
    columns += [Column("p_min", "min (MW)", ".1f"), Column("p_max", "max (MW)", ".1f")]
    rows: list[list[Value]] = [
        [unit.name, p_mw, *(end if abs(end) < UNLIMITED else None for end in (unit.p_min, unit.p_max))]
        for unit, p_mw in zip(case.units, solution.p_mw, strict=False)
    ]
    if solution.q_mvar and solution.vm_pu:
        columns += [Column("q_mvar", "Q (Mvar)", ".3f"), Column("vm_pu", "V (pu)", ".4f"), Column("bus", "bus", "d")]
        for row, unit, q_mvar, vm_pu in zip(rows, case.units, solution.q_mvar, solution.vm_pu, strict=True):
            row += [q_mvar, vm_pu, unit.bus]
    return Table("dispatch", "Dispatch", columns, rows, detail=len(rows) > _MOST_ROWS_SHOWN)


def _limits_table(name: str, title: str, limits: Sequence[Limit], *, broken: bool) -> Table:
    columns = [Column("what", "limit"), Column("where", "where"), Column("side", "side")]
    columns += [
        Column("value", "value", ".4f"),
        Column("limit", "at", ".6g"),
        Column("by", "by", ".4g"),
        Column("unit", "unit"),
    ]
    keys = [column for column in columns if broken or column.key not in ("value", "by")]
    rows = [[getattr(limit, column.key) for column in keys] for limit in limits if limit.side]
    return Table(name, title, keys, rows, detail=not broken and len(rows) > _MOST_ROWS_SHOWN)


def solution_tables(solution: Solution) -> list[Table]:
    """Everything about one point, most important first."""
    tables = [_limits_table("violations", "Broken limits", solution.violations, broken=True), dispatch_table(solution)]
    if (layout := solution.case.network) and solution.p_mw:
        tap, shunt = (
            [Column("tap", "tap"), Column("ratio", "ratio", ".4f")],
            [Column("shunt", "shunt"), Column("mvar", "Mvar", ".3f")],
        )
        tables.append(Table("taps", "Taps", tap, list(zip(layout.taps, solution.taps or (), strict=True))))
        tables.append(
            Table("shunts", "Shunts", shunt, list(zip(layout.shunts, solution.shunt_mvar or (), strict=True)))
        )
        columns = [
            Column("bus", "bus", "d"),
            Column("vm_pu", "V (pu)", ".4f"),
            Column("va_degree", "angle (deg)", ".3f"),
        ]
        columns += [Column("vm_min_pu", "min (pu)", ".3f"), Column("vm_max_pu", "max (pu)", ".3f")]
        buses = zip(
            layout.buses,
            solution.bus_vm_pu or (),
            solution.bus_va_degree or (),
            layout.vm_min_pu,
            layout.vm_max_pu,
            strict=False,
        )
        tables.append(Table("buses", "Bus voltages", columns, list(buses), detail=True))
        columns = [Column("branch", "branch"), Column("loading_percent", "loading (%)", ".2f")]
        loadings = zip(layout.branches, solution.branch_loading_percent or (), strict=True)
        tables.append(Table("branches", "Branch loading", columns, list(loadings), detail=True))
    return [*tables, _limits_table("binding", "Binding limits", solution.binding, broken=False)]


def stages_table(solution: Solution) -> Table:
    """How the solver found a point."""
    columns = [
        Column("stage", "stage"),
        Column("evaluations", "evaluations", ",d"),
        Column("seconds", "time (s)", ".2f"),
    ]
    rows: list[list[Value]] = [[stage.name, stage.evaluations, stage.seconds, stage.stop] for stage in solution.stages]
    return Table("stages", "Solver stages", [*columns, Column("stop", "stopped on")], rows)


def points_table(name: str, title: str, points: Mapping[str, Solution]) -> Table:
    """Several points side by side, a column each, as papers print them."""
    solved = {label: point for label, point in points.items() if point.p_mw}
    rows: list[list[Value]] = []
    if first := next(iter(solved.values()), None):
        each = [controls_of(point) for point in solved.values()]
        rows += [[entries[0][0].label, *(value for _, value in entries)] for entries in zip(*each, strict=True)]
        shared = [key for key in first.objectives if all(key in point.objectives for point in solved.values())]
        rows += [
            [objective_column(first.case, key).label, *(own.objectives[key] for own in solved.values())]
            for key in shared
        ]
        rows.append(["feasible", *("yes" if point.feasible else "no" for point in solved.values())])
    columns = [Column("quantity", "quantity"), *(Column(label, label, "figure") for label in solved)]
    return Table(name, title, columns, rows, detail=True)
