"""Convert `mpc.branch` to pandapower's lines, transformers and impedance elements."""

import numpy as np
import pandapower as pp
import pandas as pd

from moed.core.errors import listing
from moed.systems.grid.network.tables import Net
from moed.systems.grid.read.matpower.matrices import Frame
from moed.systems.grid.read.two_ports import RATIO, two_port_columns

# pandapower needs a rated current for every line. An unrated line gets this, and its `rating_mva` of 0 means no limit.
_UNRATED_MVA = 1e9
_KEPT_COLUMNS = {"in_service": "live", "rating_mva": "rate", "min_angle_degree": "angmin", "max_angle_degree": "angmax"}


def _add_lines(net: Net, rows: Frame) -> None:
    base_ohm = rows.start_kv**2 / net.sn_mva
    nanofarads = rows.b / base_ohm / (2 * np.pi * net.f_hz) * 1e9
    kiloamperes = rows.rate.where(rows.rate > 0, _UNRATED_MVA) / (np.sqrt(3) * rows.start_kv)
    pp.create_lines_from_parameters(
        net,
        from_buses=rows.start.to_numpy(),
        to_buses=rows.end.to_numpy(),
        length_km=1.0,
        r_ohm_per_km=(rows.r * base_ohm).to_numpy(),
        x_ohm_per_km=(rows.x * base_ohm).to_numpy(),
        c_nf_per_km=nanofarads.to_numpy(),
        max_i_ka=kiloamperes.to_numpy(),
    )
    net.line[RATIO] = 1.0


def _add_transformers(net: Net, rows: Frame) -> None:
    """Add the rows as transformers.

    MATPOWER's ratio and phase shift are at the from bus, which may be the low-voltage one.
    """
    starts_high = (rows.start_kv >= rows.end_kv).to_numpy()
    sn_mva = rows.rate.where(rows.rate > 0, net.sn_mva).to_numpy()
    percent = 100 * sn_mva / net.sn_mva
    pp.create_transformers_from_parameters(
        net,
        hv_buses=np.where(starts_high, rows.start, rows.end),
        lv_buses=np.where(starts_high, rows.end, rows.start),
        sn_mva=sn_mva,
        vn_hv_kv=np.maximum(rows.start_kv, rows.end_kv).to_numpy(),
        vn_lv_kv=np.minimum(rows.start_kv, rows.end_kv).to_numpy(),
        vkr_percent=rows.r.to_numpy() * percent,
        vk_percent=np.copysign(np.hypot(rows.r, rows.x), rows.x).to_numpy() * percent,
        pfe_kw=0.0,
        i0_percent=0.0,
        shift_degree=np.where(starts_high, rows["shift"], -rows["shift"]),
    )
    net.trafo["tap_side"] = np.where(starts_high, "hv", "lv")
    net.trafo["tap_changer_type"] = "Ratio"
    net.trafo["tap_neutral"] = 0.0
    net.trafo["tap_step_percent"] = 1.0
    net.trafo["tap_pos"] = 100 * (rows.ratio.to_numpy() - 1)
    # A transformer's angle difference is measured from its high-voltage bus.
    flipped = rows.index[~starts_high]
    rows.loc[flipped, ["angmin", "angmax"]] = -rows.loc[flipped, ["angmax", "angmin"]].to_numpy()


def _add_two_ports(net: Net, rows: Frame) -> None:
    """Add the rows as impedance elements, which can have both a ratio and line charging, unlike a transformer."""
    series = 1 / (rows.r + 1j * rows.x).to_numpy()
    tap = (rows.ratio * np.exp(1j * np.radians(rows["shift"]))).to_numpy()
    columns = {"name": None, "from_bus": rows.start.to_numpy(), "to_bus": rows.end.to_numpy()}
    columns |= two_port_columns(series, rows.b.to_numpy(), tap) | {RATIO: rows.ratio.to_numpy()}
    net.impedance = pd.DataFrame(columns | {"sn_mva": net.sn_mva, "in_service": True})
    tapped = rows.index[rows.ratio != 1] + 1
    if len(tapped):
        net["import_notes"].append(
            f"Transformers with charging keep their ratio unless a case lists them: mpc.branch row {listing(tapped)}."
        )


def _angle_limits(branch: Frame) -> Frame:
    """Return `angmin` and `angmax` in degrees, with NaN where there is no limit.

    MATPOWER writes a missing limit as 360 degrees or more in size, or as a pair of zeros.
    """
    angles = branch[["angmin", "angmax"]]
    is_given = (angles.fillna(0) != 0).any(axis=1).to_numpy()
    return angles.where((angles.abs() < 360) & is_given[:, None])


def add_branches(net: Net, bus: Frame, branch: Frame) -> None:
    """Add each row as the simplest element that has the same admittances."""
    branch["start_kv"] = branch.start.map(bus.kv)
    branch["end_kv"] = branch.end.map(bus.kv)
    is_line = (branch.ratio == 0) & (branch["shift"] == 0) & (branch.start_kv == branch.end_kv)
    branch["table"] = np.select([is_line, branch.b == 0], ["line", "trafo"], default="impedance")
    branch["ratio"] = branch.ratio.where(branch.ratio != 0, 1.0)
    branch["rate"] = branch.rate.where(np.isfinite(branch.rate), 0.0)
    branch[["angmin", "angmax"]] = _angle_limits(branch)
    for table, add in (("line", _add_lines), ("trafo", _add_transformers), ("impedance", _add_two_ports)):
        rows = branch[branch.table == table].copy()
        if len(rows):
            add(net, rows)
            for column, source in _KEPT_COLUMNS.items():
                net[table][column] = rows[source].to_numpy()
            net[table]["name"] = [f"branch {row + 1}" for row in rows.index]
