"""Wind and solar plants, against quadrature over the speed or irradiance itself."""

from itertools import pairwise

import casadi
import numpy as np
import pandapower as pp
import pytest
from reference import seeds
from scipy.integrate import quad

import moed
from moed.case.renewables import term_of
from moed.report.names import report_names

WIND = {"rated_mw": 75, "scale": 9, "shape": 2, "cut_in": 3, "rated_speed": 16, "cut_out": 25}
SOLAR = {"rated_mw": 50, "mu": 6, "sigma": 0.6, "standard": 800, "knee": 120}
PRICES = {"reserve": 3, "penalty": 1.5}
UNITS = [
    moed.Unit("coal", 10, 200, cost=(0, 2, 0.004)),
    moed.Unit("farm", 0, 75, cost=(0, 1.6), wind=WIND | PRICES),
    moed.Unit("panels", 0, 50, cost=(0, 1.6), solar=moed.Solar(**SOLAR, **PRICES)),
]


def expectation(plant, p_mw, function):
    """E[function(available power)], integrated between the kinks."""
    if isinstance(plant, moed.Wind):
        ramp = plant.rated_speed - plant.cut_in
        edges = [0, plant.cut_in, plant.cut_in + ramp * p_mw / plant.rated_mw, plant.rated_speed, plant.cut_out]

        # In u = (speed / scale) ** shape, the density is exp(-u): finite at 0, and exact far into the tail.
        def integrand(u):
            speed = plant.scale * u ** (1 / plant.shape)
            return function(plant.rated_mw * np.clip((speed - plant.cut_in) / ramp, 0, 1)) * np.exp(-u)

        edges = np.minimum((np.array(edges) / plant.scale) ** plant.shape, 50)
        beyond = function(0.0) * np.exp(-edges[-1])
    else:
        needed = p_mw * plant.standard / plant.rated_mw
        kinks = np.array([plant.knee, max(needed, np.sqrt(needed * plant.knee), 1e-9)])

        def integrand(z):
            irradiance = np.exp(plant.mu + plant.sigma * z)
            power = plant.rated_mw * irradiance / plant.standard * min(irradiance / plant.knee, 1)
            return function(power) * np.exp(-(z**2) / 2) / np.sqrt(2 * np.pi)

        edges, beyond = np.sort([-12, 0, 14, *np.clip((np.log(kinks) - plant.mu) / plant.sigma, -12, 14)]), 0
    parts = [
        quad(integrand, low, high, epsabs=1e-11, epsrel=1e-12, limit=200, full_output=1)[0]
        for low, high in pairwise(edges)
    ]
    return sum(parts) + beyond


def random_plant(seed):
    rng = np.random.default_rng(seed)
    rated_mw, reserve, penalty = rng.uniform([5, 0, 0], [300, 10, 5])
    if seed % 2:
        return moed.Solar(rated_mw, *rng.uniform([4, 0.1, 700, 50], [7, 1.5, 1000, 250]), reserve, penalty)
    cut_in = rng.choice([0, rng.uniform(1, 5)])
    shape = (1, 2, 0.7, 8)[seed // 2] if seed < 8 else rng.uniform(1, 4)
    return moed.Wind(rated_mw, rng.uniform(4, 14), shape, cut_in, *rng.uniform([10, 17], [16, 30]), reserve, penalty)


@pytest.mark.parametrize("seed", seeds(200, quick=10))
def test_expected_costs_agree_with_quadrature(seed):
    plant = random_plant(seed)
    kind = type(plant).__name__.lower()
    units = [moed.Unit("plant", 0, plant.rated_mw, cost=(0, 2), **{kind: plant}), moed.Unit("rest", 0, 1000)]
    case = moed.load(units, demand=500)
    symbol = casadi.SX.sym("p")
    in_ipopt = casadi.Function("cost", [symbol], [term_of(plant).value(symbol, casadi)])
    for p_mw in plant.rated_mw * np.array([0, 0.03, np.random.default_rng(seed).uniform(), 1]):
        point = moed.check(case, p_mw=[p_mw, 500 - p_mw])
        (shown,) = point.renewables
        reserve = plant.reserve * expectation(plant, p_mw, lambda power, p_mw=p_mw: max(p_mw - power, 0))
        penalty = plant.penalty * expectation(plant, p_mw, lambda power, p_mw=p_mw: max(power - p_mw, 0))
        chance = expectation(plant, p_mw, lambda power, p_mw=p_mw: float(power < p_mw))
        assert (shown.kind, shown.scheduled_mw) == (kind, p_mw)
        found = [shown.direct_cost, shown.reserve_cost, shown.penalty_cost, shown.shortfall_chance]
        assert found == pytest.approx([2 * p_mw, reserve, penalty, chance], abs=1e-8)
        assert point.objectives["cost"] == pytest.approx(2 * p_mw + reserve + penalty, abs=1e-8)
        assert float(in_ipopt(p_mw)) == pytest.approx(reserve + penalty, abs=1e-8)
    assert shown.expected_mw == pytest.approx(expectation(plant, 0, lambda power: power), abs=1e-8)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"wind": WIND | PRICES | {"scale": 0}}, "wind: scale is 0; give a number above 0"),
        ({"wind": WIND | PRICES | {"shape": -2}}, "shape is -2"),
        ({"wind": WIND | PRICES | {"cut_in": 16}}, "16, 16 and 25; give them in rising order"),
        ({"wind": WIND | PRICES | {"cut_out": 12}}, "3, 16 and 12; give them in rising order"),
        ({"wind": WIND | PRICES | {"cut_in": -1}}, "cut_in is -1; give 0 or more"),
        ({"wind": WIND | PRICES | {"reserve": -3}}, "reserve is -3"),
        ({"wind": WIND | PRICES | {"scale": np.nan}}, "scale is nan"),
        ({"wind": WIND}, "reserve is missing"),
        ({"wind": WIND | PRICES | {"rated_mw": 40}}, "p_max 50 is above the wind's rated_mw 40"),
        ({"solar": SOLAR | PRICES | {"sigma": 0}}, "solar: sigma is 0"),
        ({"solar": SOLAR | PRICES | {"sigma": 200}}, "sigma is 200; give the standard deviation of ln"),
        ({"solar": SOLAR | PRICES | {"mu": 480}}, "mu is 480.*such as 6.0"),
        ({"solar": SOLAR | PRICES | {"knee": 900}}, "knee 900 is above standard 800"),
        ({"solar": SOLAR | PRICES | {"penalty": -1}}, "penalty is -1"),
        ({"solar": SOLAR | PRICES, "p_min": -5}, "draws no power"),
        ({"solar": SOLAR | PRICES, "wind": WIND | PRICES}, "both wind and solar"),
    ],
)
def test_impossible_parameters_are_refused(change, cause):
    with pytest.raises(moed.InputError, match=f"unit plant: .*{cause}"):
        moed.Unit(**{"name": "plant", "p_min": 0, "p_max": 50} | change)


def test_a_fault_in_a_file_names_its_place(tmp_path):
    path = tmp_path / "case.toml"
    moed.load(UNITS, demand=150).save(path)
    assert moed.load(path).units == tuple(UNITS)
    path.write_text(path.read_text().replace("sigma = 0.6", "sigma = -1"))
    with pytest.raises(moed.InputError, match=r"case\.toml.*panels.*solar.*sigma is -1"):
        moed.load(path)


@pytest.mark.parametrize("solver", ["lambda", "auto", "tvac", "pymoo-de"])
def test_each_plant_runs_where_its_chance_of_shortfall_meets_the_price(solver):
    size = {} if solver in ("lambda", "auto") else {"particles": 20, "iterations": 20, "refine": True}
    found = moed.solve(UNITS, demand=150, solver=solver, certify=True, **size)
    price = 2 + 0.008 * found.p_mw[0]
    assert [plant.shortfall_chance for plant in found.renewables] == pytest.approx([(price - 0.1) / 4.5] * 2, abs=1e-4)
    assert found.status == "optimal"


def test_plants_beside_valve_points_against_brute_force():
    case = moed.load([moed.Unit("coal", 10, 200, cost=(0, 2, 0.004), valve=(18, 0.08)), *UNITS[1:]], demand=150)
    farm, panels = (axis.ravel() for axis in np.meshgrid(np.linspace(0, 75, 501), np.linspace(0, 50, 501)))
    least = case._problem.evaluate(np.column_stack([150 - farm - panels, farm, panels]), ["cost"]).objectives.min()
    found = moed.solve(case, certify=True)
    assert least - 0.05 < found.lower_bound <= found.objectives["cost"] <= least
    assert found.status == "optimal"


def test_plants_on_a_network_are_solved_bounded_saved_and_shown(tmp_path):
    net = pp.create_empty_network(sn_mva=100)
    pp.create_buses(net, 3, 110, min_vm_pu=0.95, max_vm_pu=1.05)
    pp.create_lines_from_parameters(net, [0, 0], [1, 2], 1, 3, 12, 0, 9)
    pp.create_ext_grid(net, 0, name="coal")
    pp.create_gen(net, 1, 0, name="farm", controllable=True, min_q_mvar=-30, max_q_mvar=30)
    pp.create_sgen(net, 2, 0, name="panels", controllable=True, min_q_mvar=-20, max_q_mvar=20)
    pp.create_load(net, 1, 150, 20)
    case = moed.load(net, units=UNITS)
    found = moed.solve(case, solver="ipopt", certify=True)
    assert found.status == "optimal"
    chances = [(price - 0.1) / 4.5 for price in found.bus_price[1:]]
    assert [plant.shortfall_chance for plant in found.renewables] == pytest.approx(chances, abs=1e-5)
    found.save(tmp_path)
    saved = moed.read_result(tmp_path)
    assert (saved.renewables, saved.case.units) == (found.renewables, found.case.units)
    assert (tmp_path / "renewables.csv").read_text().splitlines()[1].startswith("farm,wind,")
    assert "renewables.csv" in report_names("solve", found.case, [])
