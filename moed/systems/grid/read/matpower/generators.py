"""Convert `mpc.gen` to pandapower's external grids, generators and static generators."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandapower as pp

from moed.core.errors import listing
from moed.systems.grid.network.tables import FIXED_ANGLE, Net, flags
from moed.systems.grid.read.capability import CURVE_COLUMNS
from moed.systems.grid.read.matpower.matrices import CURVE, PQ, Frame, Frames, finite_limits
from moed.systems.grid.read.matpower.names import NUMBERED_NAME, numbered_name
from moed.systems.grid.read.matpower.references import choose_references

_LIMIT_COLUMNS = {"min_p_mw": "pmin", "max_p_mw": "pmax", "min_q_mvar": "qmin", "max_q_mvar": "qmax"}


class Placed(NamedTuple):
    """The pandapower table and row that a row of a MATPOWER matrix was converted to."""

    table: str
    row: int


def _mark_dispatchable_loads(net: Net, gen: Frame) -> None:
    """Mark the rows of `gen` that are dispatchable loads at a constant power factor, in `is_load` and `q_per_p`.

    By MATPOWER's rule, such a row has a negative Pmin and a Pmax of 0. Its nonzero Q limit gives the power factor.
    """
    draws_only = (gen.pmin < 0) & (gen.pmax == 0)
    q_at_full_load = gen.qmin + gen.qmax
    has_power_factor = ((gen.qmin == 0) | (gen.qmax == 0)) & np.isfinite(q_at_full_load)
    gen["is_load"] = draws_only & has_power_factor
    gen["q_per_p"] = (q_at_full_load / gen.pmin).where(gen.is_load)
    if len(rows := gen.index[gen.live & draws_only & ~has_power_factor]):
        net["import_notes"].append(
            "Dispatchable loads keep a power factor only if one Q limit is 0, so these have a free Q: "
            f"mpc.gen row {listing(rows + 1)}."
        )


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
        net[table][column] = finite_limits(rows[source])
    net[table]["unit_number"] = rows.index + 1
    net[table]["name"] = rows.unit_name.to_list()
    numbered_names = [numbered_name(row) for row in rows.index]
    if numbered_names != rows.unit_name.to_list():
        net[table][NUMBERED_NAME] = numbered_names
    net[table]["in_service"] = rows.live.to_numpy()
    net[table]["controllable"] = True
    if rows.slack.any():
        net[table][FIXED_ANGLE] = rows.slack.to_numpy()
    if rows.is_load.any():
        net[table]["q_per_p"] = rows.q_per_p.to_numpy()
    if (rows.pc1 != rows.pc2).any():
        net[table][list(CURVE_COLUMNS)] = rows[list(CURVE)].to_numpy()


def _add_bare_reference(net: Net, bus: Frame, number: int) -> None:
    """Add an external grid with zero output limits, to fix the angle of a reference bus that has no generator."""
    nothing = dict.fromkeys(_LIMIT_COLUMNS, 0.0)
    name = f"reference {number}"
    index = pp.create_ext_grid(net, number, va_degree=bus.va[number], name=name, controllable=True, **nothing)
    net.ext_grid[FIXED_ANGLE] = flags(net.ext_grid, FIXED_ANGLE) | (net.ext_grid.index == index)
    net["import_notes"].append(
        f"Reference bus {number} has no generator, so moed adds a unit without output to hold its angle."
    )


def add_generators(net: Net, frames: Frames, names: Sequence[str]) -> dict[int, Placed]:
    """Add every generator under its name in `names`, and return the places of those in service, by row of `mpc.gen`."""
    bus, gen = frames.bus, frames.gen
    gen["unit_name"] = [names[row] for row in gen.index]
    _mark_dispatchable_loads(net, gen)
    references = choose_references(net, frames)
    gen["slack"] = gen.index.isin(references.slack_rows)
    regulating = gen[gen.live & ~gen.is_load]
    # MATPOWER's load flow takes a bus's voltage from its last generator, and holds Q fixed on a PQ bus.
    gen["vg"] = gen.bus.map(regulating.groupby("bus").vg.last()).fillna(gen.vg)
    is_static = gen.is_load | ((gen.bus.map(bus.type) == PQ) & ~gen.bus.isin(gen.bus[gen.slack]))
    # runpp gives an external grid no share of a bus's Q, and a slack generator no angle but 0.
    is_alone = gen.bus.map(regulating.bus.value_counts()) == 1
    is_external = gen.slack & (is_alone | (gen.bus.map(bus.va) != 0))
    gen["table"] = np.select([is_external, is_static], ["ext_grid", "sgen"], default="gen")
    for table, rows in gen.groupby("table"):
        _create(net, table, bus, rows)
    for number in references.bare_buses:
        _add_bare_reference(net, bus, number)
    places = map(Placed, gen.table, gen.groupby("table").cumcount())
    return {row: place for row, place, live in zip(gen.index, places, gen.live, strict=True) if live}
