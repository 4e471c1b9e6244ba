"""What a report says of outages."""

from collections.abc import Sequence

from moed.core.errors import listing
from moed.criteria.criterion import SATISFACTION
from moed.report.table import MOST_ROWS_SHOWN, Column, Table, Value, significant
from moed.results.solution import OutageCheck, Solution

_MOST_NAMED = 12
# A smaller share of the optimum is the solvers' noise.
_NO_COST = 1e-8
# Each key is a field of `OutageCheck`.
_FIGURE_COLUMNS = (
    Column("loading_percent", "loading (%)", ".1f"),
    Column("most_loaded", "on"),
    Column("lowest_vm_pu", "lowest V (pu)", ".4f"),
    Column("lowest_bus", "at bus", "d"),
    Column("highest_vm_pu", "highest V (pu)", ".4f"),
    Column("highest_bus", "at bus", "d"),
)


def verdict_of(check: OutageCheck) -> str:
    """One word for a point under an outage."""
    if check.lowest_vm_pu is None:
        return "diverges"
    return "binds" if check.binds else "secure" if check.secure else "breaks"


def worst_first(checks: Sequence[OutageCheck]) -> list[OutageCheck]:
    """Those that diverge, break or bind, and then the rest, each by their loading."""
    order = ("diverges", "breaks", "binds", "secure")
    return sorted(checks, key=lambda check: (order.index(verdict_of(check)), -(check.loading_percent or 0.0)))


def outages_table(point: Solution) -> Table:
    """The worst loading and voltages under each outage."""
    columns = [Column("outage", "outage"), Column("verdict", "verdict"), *_FIGURE_COLUMNS]
    rows: list[list[Value]] = [
        [check.outage, verdict_of(check), *(getattr(check, column.key) for column in _FIGURE_COLUMNS)]
        for check in worst_first(point.outages or ())
    ]
    return Table("outages", "Under each outage", columns, rows, detail=len(rows) > MOST_ROWS_SHOWN)


def _cost_line(point: Solution, plain: float, cost: float) -> str:
    name = point.objective or SATISFACTION
    unit = point.case.unit_of(name)
    optimum = f"{name} {significant(plain)} {unit}".strip()
    if cost <= _NO_COST * abs(plain):
        return f"Security costs nothing: the optimum without outages is {optimum} too."
    amount = f"{significant(cost)} {unit or f'in {name}'}"
    share = f", or {cost / abs(plain):.2%}," if plain else ""
    return f"Security costs {amount}{share} against the optimum without outages, {optimum}."


def security_lines(point: Solution) -> list[str]:
    """Which outages break a limit or bind, and what security costs."""
    checks = point.outage_checks
    if not checks:
        return []
    count = len({check.outage for check in checks})
    breaking = dict.fromkeys(check.name for check in checks if not check.secure)
    if breaking:
        return [f"Not secure under {len(breaking)} of {count} outages: {listing(breaking, _MOST_NAMED)}."]
    binding = dict.fromkeys(check.name for check in checks if check.binds)
    lines = [f"Binding outages: {listing(binding, _MOST_NAMED)}." if binding else "No outage binds."]
    if point.plain_optimum is not None and point.security_cost is not None:
        lines.append(_cost_line(point, point.plain_optimum, point.security_cost))
    return lines
