"""Writing one period's limits, prices and stored energy into the network that `to_pandapower` returns."""

from collections.abc import Collection, Mapping

import numpy as np
import pandapower as pp

from moed.case.parts import Polynomial
from moed.case.timetable import Timetable
from moed.case.unit import UNLIMITED
from moed.systems.grid.network.network import Network
from moed.systems.grid.network.tables import Net, assign, numbers
from moed.systems.grid.read.costs import COST_COLUMNS


def _write_range(net: Net, table: str, row: int, low_mw: float, high_mw: float) -> None:
    for column, limit in (("min_p_mw", low_mw), ("max_p_mw", high_mw)):
        assign(net[table], column, row, limit if abs(limit) < UNLIMITED else np.nan)


def write_limits(net: Net, network: Network, timetable: Timetable, period: int) -> None:
    """Write one period's active power limits into `net`, for the units and loads whose limits follow the profile."""
    for k, (low_mw, high_mw) in timetable.unit_limits_mw.items():
        _write_range(net, *network.units.generators[k].own_place, low_mw[period], high_mw[period])
    for entry, _, (low_mw, high_mw) in timetable.setting_limits:
        cell = network.controls.all[entry].cells[0]
        _write_range(net, cell.table, cell.row, low_mw[period], high_mw[period])


def _write_cost(net: Net, table: str, row: int, coefficients: list[float]) -> None:
    """Replace the polynomial cost of an element's active power. Its rows in `poly_cost` add up."""
    index = net[table].index[row]
    if not ((net.poly_cost.et == table) & (net.poly_cost.element == index)).any():
        pp.create_poly_cost(net, index, table, cp1_eur_per_mw=0.0, check=False)
    first, *others = np.flatnonzero((net.poly_cost.et == table) & (net.poly_cost.element == index)).tolist()
    for column, coefficient in zip(COST_COLUMNS["p"], coefficients, strict=True):
        if coefficient or column in net.poly_cost:
            assign(net.poly_cost, column, [first, *others], [coefficient, *[0.0] * len(others)])


def write_prices(net: Net, network: Network, timetable: Timetable, period: int, priced: Collection[int]) -> None:
    """Give each of the `priced` units its cost in one period."""
    for k in priced:
        coefficients = (timetable.units[k].cost or Polynomial()).coefficients.tolist()
        coefficients[1] = float(timetable.prices[period, k])
        _write_cost(net, *network.units.generators[k].own_place, coefficients)


def write_stored_energy(net: Net, energy_mwh: Mapping[int, float]) -> None:
    """Set `soc_percent` in `net.storage` from `energy_mwh`, which gives the stored energy by row of that table."""
    capacity_mwh = numbers(net.storage, "max_e_mwh")
    for row, stored_mwh in energy_mwh.items():
        if capacity_mwh[row] > 0:
            assign(net.storage, "soc_percent", row, 100 * stored_mwh / capacity_mwh[row])
