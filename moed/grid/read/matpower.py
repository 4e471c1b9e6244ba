"""A MATPOWER case as a pandapower network that poses the same problem.

pandapower has no place for some of it, so the network gains columns: `rating_mva`, `min_angle_degree` and
`max_angle_degree` on branches, `unit_number` on generators, and higher powers in `poly_cost`.
"""

from typing import Any, NamedTuple

import numpy as np
import pandapower as pp
import pandas as pd

from moed.grid.read.costs import COST_COLUMNS
from moed.grid.tables import Net
from moed.model import sizes
from moed.model.arrays import Floats
from moed.model.errors import InputError, listing

_COLUMNS = {
    "bus": ("number", "type", "pd", "qd", "gs", "bs", "area", "vm", "va", "kv", "zone", "vmax", "vmin"),
    "gen": ("bus", "pg", "qg", "qmax", "qmin", "vg", "mbase", "status", "pmax", "pmin"),
    "branch": (
        "start",
        "end",
        "r",
        "x",
        "b",
        "rate",
        "rate_b",
        "rate_c",
        "ratio",
        "shift",
        "status",
        "angmin",
        "angmax",
    ),
}
_MAY_BE_INFINITE = {"qmax", "qmin", "pmax", "pmin", "rate", "rate_b", "rate_c", "angmin", "angmax", "mbase"}
_PQ, _REFERENCE, _ISOLATED = 1, 3, 4


class MatpowerCase(NamedTuple):
    """The matrices by their MATPOWER names, and the names of any other fields."""

    base_mva: float
    matrices: dict[str, Floats]
    other_fields: tuple[str, ...] = ()


def _frame(case: MatpowerCase, name: str) -> Any:
    columns, values = _COLUMNS[name], case.matrices.get(name, np.empty((0, 0)))
    if name == "branch" and values.shape[1] == 11:
        values = np.pad(values, ((0, 0), (0, 2)))
    if not len(values) or values.shape[1] < len(columns):
        raise InputError(f"mpc.{name} needs at least one row of {len(columns)} columns; add what is missing.")
    values = values[:, : len(columns)]
    bad = np.isnan(values) | (np.isinf(values) & ~np.isin(columns, list(_MAY_BE_INFINITE)))
    if bad.any():
        row, column = np.argwhere(bad)[0]
        raise InputError(
            f"mpc.{name}, row {row + 1}, column {column + 1}: {values[row, column]}; give a finite number."
        )
    return pd.DataFrame(values, columns=columns)


def _check_numbers(bus: Any, gen: Any, branch: Any) -> None:
    if len(bus) > sizes.BUSES:
        raise InputError(f"mpc.bus has {len(bus):,} buses; the limit is {sizes.BUSES:,}.")
    faults = {
        "bus": (
            bus.number.duplicated() | (bus.number % 1 != 0) | ~bus.number.between(0, 1e7),
            "give each bus its own whole number",
        ),
        "gen": (~gen.bus.isin(bus.number), "its bus is not in mpc.bus; correct the number"),
        "branch": (
            ~(branch.start.isin(bus.number) & branch.end.isin(bus.number)),
            "an end is not in mpc.bus; correct it",
        ),
    }
    for name, (wrong, cause) in faults.items():
        if wrong.any():
            raise InputError(f"mpc.{name}, row {wrong.idxmax() + 1}: {cause}.")
    if (short := (branch.r == 0) & (branch.x == 0)).any():
        raise InputError(f"mpc.branch, row {short.idxmax() + 1}: r and x are both 0; give the branch an impedance.")


def _add_buses(net: Net, bus: Any) -> None:
    if (bus.kv <= 0).any():
        net["import_notes"].append("Buses with baseKV 0 are given 100 kV, which changes no per-unit value.")
    bus["kv"] = bus.kv.where(bus.kv > 0, 100.0)
    limits = {"min_vm_pu": bus.vmin.to_numpy(), "max_vm_pu": bus.vmax.to_numpy()}
    numbers, live = bus.index.to_numpy(), (bus.type != _ISOLATED).to_numpy()
    pp.create_buses(
        net, len(bus), bus.kv.to_numpy(), index=numbers, name=numbers.astype(str), in_service=live, **limits
    )
    if len(loads := bus[(bus.pd != 0) | (bus.qd != 0)]):
        pp.create_loads(net, loads.index, loads.pd.to_numpy(), loads.qd.to_numpy())
    if len(shunts := bus[(bus.gs != 0) | (bus.bs != 0)]):
        pp.create_shunts(net, shunts.index, -shunts.bs.to_numpy(), shunts.gs.to_numpy(), vn_kv=shunts.kv.to_numpy())


def _choose_slacks(net: Net, bus: Any, gen: Any) -> None:
    """Mark one generator on each reference bus as its slack: the one with the widest range."""
    live = gen[gen.live].assign(width=gen.pmax - gen.pmin).sort_values("width", ascending=False, kind="stable")
    slacks = live[live.bus.map(bus.type) == _REFERENCE].drop_duplicates("bus")
    if not (bus.type == _REFERENCE).any() or not len(live):
        raise InputError("the case has no slack; give type 3 in mpc.bus to a bus with a generator in service.")
    if not len(slacks):
        slacks = live.iloc[:1]
        net["import_notes"].append(f"The reference bus has no generator, so bus {slacks.bus.iat[0]} is the slack.")
    gen["slack"] = gen.index.isin(slacks.index)


def _add_generators(net: Net, bus: Any, gen: Any) -> list[tuple[str, int]]:
    """Returns each row's table and index."""
    gen["bus"] = gen.bus.astype(int)
    gen["live"] = (gen.status > 0) & (gen.bus.map(bus.type) != _ISOLATED)
    _choose_slacks(net, bus, gen)
    # MATPOWER's load flow takes a bus's voltage from its last generator, and holds Q fixed on a PQ bus.
    gen["vg"] = gen.bus.map(gen[gen.live].groupby("bus").vg.last()).fillna(gen.vg)
    # pandapower gives an external grid no share of a bus's Q, so a slack with neighbours is a generator.
    alone = gen.bus.map(gen[gen.live].bus.value_counts()) == 1
    static = (gen.bus.map(bus.type) == _PQ) & ~gen.bus.isin(gen.bus[gen.slack])
    gen["table"] = np.where(gen.slack & alone, "ext_grid", np.where(static, "sgen", "gen"))
    for table, rows in gen.groupby("table"):
        if table == "ext_grid":
            for row in rows.itertuples():
                pp.create_ext_grid(net, row.bus, row.vg, bus.va[row.bus])
        elif table == "sgen":
            pp.create_sgens(net, rows.bus.to_numpy(), rows.pg.to_numpy(), rows.qg.to_numpy())
        else:
            pp.create_gens(
                net, rows.bus.to_numpy(), rows.pg.to_numpy(), rows.vg.to_numpy(), slack=rows.slack.to_numpy()
            )
        names = {"min_p_mw": "pmin", "max_p_mw": "pmax", "min_q_mvar": "qmin", "max_q_mvar": "qmax"}
        for column, source in names.items():
            net[table][column] = rows[source].where(np.isfinite(rows[source])).to_numpy()
        net[table]["unit_number"], net[table]["name"] = rows.index + 1, [f"G{row + 1}" for row in rows.index]
        net[table]["in_service"], net[table]["controllable"] = rows.live.to_numpy(), True
    return list(zip(gen.table, gen.groupby("table").cumcount(), strict=True))


def _add_costs(net: Net, elements: list[tuple[str, int]], costs: Floats) -> None:
    if len(costs) not in (len(elements), 2 * len(elements)) or costs.shape[1] < 5:
        raise InputError(f"mpc.gencost has {len(costs)} rows; give a full row for each of {len(elements)} generators.")
    if costs[len(elements) :, 4:].any():
        net["import_notes"].append("Costs of reactive power are left out of the cost.")
    coefficients = np.zeros((len(elements), 6))
    for row, ((table, index), (model, _, _, count, *values)) in enumerate(zip(elements, costs, strict=False)):
        needed = count * (2 if model == 1 else 1)
        if model not in (1, 2) or needed not in range(len(values) + 1) or not np.isfinite(values).all():
            raise InputError(
                f"mpc.gencost, row {row + 1}: expected model 1 or 2, a count, and that many finite values."
            )
        if model == 2:
            rising = np.trim_zeros(np.array(values[: int(needed)])[::-1], "b")
            if len(rising) > 6:
                raise InputError(f"mpc.gencost, row {row + 1}: the degree is {len(rising) - 1}; give at most 5.")
            coefficients[row, : len(rising)] = rising
            continue
        p_mw, cost = np.reshape(values[: int(needed)], (-1, 2)).T
        if len(p_mw) < 2 or (np.diff(p_mw) <= 0).any():
            raise InputError(f"mpc.gencost, row {row + 1}: give two or more points, with their outputs rising.")
        slopes = np.diff(cost) / np.diff(p_mw)
        pp.create_pwl_cost(net, index, table, np.column_stack([p_mw[:-1], p_mw[1:], slopes]).tolist())
        # pandapower's first piece passes through the origin, so the rest of its value is a constant.
        coefficients[row, 0] = cost[0] - slopes[0] * p_mw[0]
    tables, indices = zip(*elements, strict=True)
    columns = {
        name: values
        for name, values in zip(COST_COLUMNS, coefficients.T, strict=True)
        if name in net.poly_cost or values.any()
    }
    net.poly_cost = pd.DataFrame({"element": indices, "et": tables} | columns).reindex(
        columns=list(dict.fromkeys([*net.poly_cost.columns, *columns])), fill_value=0.0
    )


def _add_lines(net: Net, rows: Any) -> None:
    ohms = rows.start_kv**2 / net.sn_mva
    nanofarads = rows.b / ohms / (2 * np.pi * net.f_hz) * 1e9
    kiloamperes = rows.rate.where(rows.rate > 0, 1e9) / (np.sqrt(3) * rows.start_kv)
    values = (own.to_numpy() for own in (rows.r * ohms, rows.x * ohms, nanofarads, kiloamperes))
    pp.create_lines_from_parameters(net, rows.start.to_numpy(), rows.end.to_numpy(), 1.0, *values)


def _add_transformers(net: Net, rows: Any) -> None:
    """MATPOWER's ratio and shift sit at the from bus, which may be the low-voltage one."""
    upright = (rows.start_kv >= rows.end_kv).to_numpy()
    sn_mva = rows.rate.where(rows.rate > 0, net.sn_mva).to_numpy()
    percent = 100 * sn_mva / net.sn_mva
    pp.create_transformers_from_parameters(
        net,
        hv_buses=np.where(upright, rows.start, rows.end),
        lv_buses=np.where(upright, rows.end, rows.start),
        sn_mva=sn_mva,
        vn_hv_kv=np.maximum(rows.start_kv, rows.end_kv).to_numpy(),
        vn_lv_kv=np.minimum(rows.start_kv, rows.end_kv).to_numpy(),
        vkr_percent=rows.r.to_numpy() * percent,
        vk_percent=np.copysign(np.hypot(rows.r, rows.x), rows.x).to_numpy() * percent,
        pfe_kw=0.0,
        i0_percent=0.0,
        shift_degree=np.where(upright, rows["shift"], -rows["shift"]),
    )
    net.trafo["tap_side"], net.trafo["tap_changer_type"] = np.where(upright, "hv", "lv"), "Ratio"
    net.trafo["tap_neutral"], net.trafo["tap_step_percent"] = 0.0, 1.0
    net.trafo["tap_pos"] = 100 * (rows.ratio.to_numpy() - 1)
    flipped = rows.index[~upright]
    rows.loc[flipped, ["angmin", "angmax"]] = -rows.loc[flipped, ["angmax", "angmin"]].to_numpy()


def _add_two_ports(net: Net, rows: Any) -> None:
    """pandapower's transformer has no line charging, but its impedance element can be any two-port."""
    series, tap = (
        1 / (rows.r + 1j * rows.x).to_numpy(),
        (rows.ratio * np.exp(1j * np.radians(rows["shift"]))).to_numpy(),
    )
    own = series + 0.5j * rows.b.to_numpy()
    forward, backward = series / tap.conj(), series / tap
    parts = {("rft", "xft"): 1 / forward, ("rtf", "xtf"): 1 / backward}
    parts |= {("gf", "bf"): own / np.abs(tap) ** 2 - forward, ("gt", "bt"): own - backward}
    columns = {
        f"{name}_pu": part for names, z in parts.items() for name, part in zip(names, (z.real, z.imag), strict=True)
    }
    ends = {"name": None, "from_bus": rows.start.to_numpy(), "to_bus": rows.end.to_numpy()}
    net.impedance = pd.DataFrame(ends | columns | {"sn_mva": net.sn_mva, "in_service": True})
    if len(tapped := rows.index[rows.ratio != 1] + 1):
        net["import_notes"].append(f"Transformers with charging keep a fixed ratio: mpc.branch row {listing(tapped)}.")


def _add_branches(net: Net, bus: Any, branch: Any) -> None:
    branch[["start", "end"]] = branch[["start", "end"]].astype(int)
    branch["start_kv"], branch["end_kv"] = branch.start.map(bus.kv), branch.end.map(bus.kv)
    plain = (branch.ratio == 0) & (branch["shift"] == 0) & (branch.start_kv == branch.end_kv)
    branch["ratio"] = branch.ratio.where(branch.ratio != 0, 1.0)
    branch["rate"] = branch.rate.where(np.isfinite(branch.rate), 0.0)
    # MATPOWER reads an angle limit of 360 degrees or more, or a pair of zeros, as no limit.
    angles = branch[["angmin", "angmax"]]
    branch[["angmin", "angmax"]] = angles.where((angles.abs() < 360) & (angles != 0).any(axis=1).to_numpy()[:, None])
    live = (branch.status > 0) & (branch.start.map(bus.type) != _ISOLATED) & (branch.end.map(bus.type) != _ISOLATED)
    branch["live"], branch["table"] = live, np.where(plain, "line", np.where(branch.b == 0, "trafo", "impedance"))
    for table, add in (("line", _add_lines), ("trafo", _add_transformers), ("impedance", _add_two_ports)):
        if len(rows := branch[branch.table == table].copy()):
            add(net, rows)
            names = {
                "in_service": "live",
                "rating_mva": "rate",
                "min_angle_degree": "angmin",
                "max_angle_degree": "angmax",
            }
            for column, source in names.items():
                net[table][column] = rows[source].to_numpy()
            net[table]["name"] = [f"branch {row + 1}" for row in rows.index]


def network_from_matpower(case: MatpowerCase) -> Net:
    """Build the network. Buses keep their MATPOWER numbers as their index."""
    if not 0 < case.base_mva < np.inf:
        raise InputError(f"mpc.baseMVA is {case.base_mva:g}; give a number above 0.")
    bus, gen, branch = (_frame(case, name) for name in _COLUMNS)
    _check_numbers(bus, gen, branch)
    bus.index = bus.number.to_numpy(dtype=int)
    net = pp.create_empty_network(sn_mva=case.base_mva, add_stdtypes=False)
    net["import_notes"] = []
    _add_buses(net, bus)
    elements = _add_generators(net, bus, gen)
    _add_branches(net, bus, branch)
    if len(case.matrices.get("gencost", ())):
        _add_costs(net, elements, case.matrices["gencost"])
    if case.matrices["gen"][:, 10:16].any():
        net["import_notes"].append("The generators' capability curves (PC1 to QC2MAX) are not used.")
    if case.other_fields:
        net["import_notes"].append(f"These fields of the MATPOWER case are not used: {listing(case.other_fields)}.")
    return net
