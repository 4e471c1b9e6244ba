"""The user's own network, set to a solution and solved, as `to_pandapower` returns it."""

import numpy as np

from moed.case.devices import POINT_LISTS, STORAGE_P
from moed.case.timetable import Timetable
from moed.results.solution import Solution
from moed.systems.grid.export.handing_back import handed_back
from moed.systems.grid.export.period_net import write_limits, write_prices, write_stored_energy
from moed.systems.grid.network.tables import Net, assign
from moed.systems.grid.powerflow.reference import BusVoltages
from moed.systems.grid.system import GridSystem


def _energy_at_start(grid: GridSystem, solution: Solution, period: int, hours: float) -> dict[int, float]:
    """Return the MWh in each storage before a period, by its row."""
    controls = grid.network.controls
    powers_mw = dict(zip(controls.at[STORAGE_P.key], STORAGE_P.values_in(solution), strict=True))
    energy_mwh = {row: float(by_period[period]) for row, by_period in grid.fixed_storage_mwh.items()}
    for (entry, store), at_end_mwh in zip(grid.stores.items(), solution.stored_mwh or (), strict=True):
        at_start_mwh = at_end_mwh - hours * store.gain_mw(powers_mw[entry])
        energy_mwh[controls.all[entry].cells[0].row] = float(np.clip(at_start_mwh, 0.0, store.most_mwh))
    return energy_mwh


def solved_net(grid: GridSystem, timetable: Timetable, solution: Solution) -> Net:
    """Return a copy of the network after `runpp`, with the set-points, limits and prices of one period's solution."""
    network = grid.network
    period = solution.period or 0
    point = {key: getattr(solution, key) for key in POINT_LISTS if getattr(solution, key) is not None}
    x = grid.controls_of(point, timetable.parameters[period])
    voltages = BusVoltages(np.array(solution.bus_vm_pu), np.array(solution.bus_va_degree))
    net = grid.reference.solved_net(x)
    found_vm_pu = net.res_bus.vm_pu.iloc[network.buses.rows]
    # Release 0.1.0 left out the islands that only a DC line feeds, so its results may have fewer buses.
    has_every_bus = len(voltages.vm_pu) == len(found_vm_pu)
    if has_every_bus and not (net.converged and np.allclose(found_vm_pu, voltages.vm_pu)):
        net = grid.reference.solved_net(x, voltages)
    net = handed_back(network, net, x, grid.reference.state_of(net, x[None]))
    if solution.bus_price:
        assign(net.res_bus, "lam_p", network.buses.rows, solution.bus_price)
    write_limits(net, network, timetable, period)
    write_prices(net, network, timetable, period, grid.price_entries)
    write_stored_energy(net, _energy_at_start(grid, solution, period, timetable.hours))
    return net
