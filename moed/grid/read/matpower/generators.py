"""`mpc.gen` as external grids, generators and static generators."""

from typing import NamedTuple

import numpy as np
import pandapower as pp

from moed.grid.read.matpower.matrices import ISOLATED, PQ, REFERENCE, Frame
from moed.grid.tables import Net
from moed.model.errors import InputError

_LIMIT_COLUMNS = {"min_p_mw": "pmin", "max_p_mw": "pmax", "min_q_mvar": "qmin", "max_q_mvar": "qmax"}


class Placed(NamedTuple):
    """Where a row of `mpc.gen` went in the pandapower network."""

    table: str
    row: int


def _slack_rows(net: Net, bus: Frame, gen: Frame) -> Frame:
    """One generator on each reference bus: the one with the widest range."""
    live = gen[gen.live]
    if not (bus.type == REFERENCE).any() or not len(live):
        raise InputError("the case has no slack; give type 3 in mpc.bus to a bus with a generator in service.")
    widest_first = live.assign(width=live.pmax - live.pmin).sort_values("width", ascending=False, kind="stable")
    slacks = widest_first[widest_first.bus.map(bus.type) == REFERENCE].drop_duplicates("bus")
    if not len(slacks):
        slacks = widest_first.iloc[:1]
        net["import_notes"].append(f"The reference bus has no generator, so bus {slacks.bus.iat[0]} is the slack.")
    return slacks


def _create(net: Net, table: str, bus: Frame, rows: Frame) -> None:
    buses = rows.bus.to_numpy()
    if table == "ext_grid":
        for row in rows.itertuples():
            pp.create_ext_grid(net, row.bus, vm_pu=row.vg, va_degree=bus.va[row.bus])
    elif table == "sgen":
        pp.create_sgens(net, buses, p_mw=rows.pg.to_numpy(), q_mvar=rows.qg.to_numpy())
    else:
        pp.create_gens(net, buses, p_mw=rows.pg.to_numpy(), vm_pu=rows.vg.to_numpy(), slack=rows.slack.to_numpy())
    for column, source in _LIMIT_COLUMNS.items():
        net[table][column] = rows[source].where(np.isfinite(rows[source])).to_numpy()
    net[table]["unit_number"] = rows.index + 1
    net[table]["name"] = [f"G{row + 1}" for row in rows.index]
    net[table]["in_service"] = rows.live.to_numpy()
    net[table]["controllable"] = True


def add_generators(net: Net, bus: Frame, gen: Frame) -> list[Placed]:
    """Add every row, in service or not, and return where each went."""
    bus_type = gen.bus.map(bus.type)
    gen["live"] = (gen.status > 0) & (bus_type != ISOLATED)
    gen["slack"] = gen.index.isin(_slack_rows(net, bus, gen).index)
    live = gen[gen.live]
    # MATPOWER's load flow takes a bus's voltage from its last generator, and holds Q fixed on a PQ bus.
    gen["vg"] = gen.bus.map(live.groupby("bus").vg.last()).fillna(gen.vg)
    is_static = (bus_type == PQ) & ~gen.bus.isin(gen.bus[gen.slack])
    # pandapower gives an external grid no share of a bus's Q, so a slack with neighbours is a generator.
    is_alone = gen.bus.map(live.bus.value_counts()) == 1
    gen["table"] = np.select([gen.slack & is_alone, is_static], ["ext_grid", "sgen"], default="gen")
    for table, rows in gen.groupby("table"):
        _create(net, table, bus, rows)
    return list(map(Placed, gen.table, gen.groupby("table").cumcount()))
