"""What the sources add to an optimal power flow, beyond the bounds of their controls."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from moed.core.arrays import Floats
from moed.systems.grid.network.units import Generator, Units

if TYPE_CHECKING:  # CasADi is imported only once Ipopt is needed.
    from moed.systems.grid.forms.form import NetworkForm


def add_source_constraints(model: "NetworkForm") -> None:
    """Add those of the model's own units, which under an outage are not those of the intact network."""
    _require_slack_outputs(model)
    _require_reactive_limits(model)
    _require_limits_at_power_factors(model)
    _require_capability(model)


def _names(units: Units, sources: Sequence[int]) -> list[str]:
    return [units.sources[k].unit.name for k in sources]


def _q_ranges(units: Units, sources: Sequence[int]) -> Floats:
    return np.reshape([units.sources[k].q_range for k in sources], (-1, 2))


def _require_slack_outputs(model: "NetworkForm") -> None:
    """P[slack] = the active power that its node needs. An anchor's P is 0."""
    units = model.network.units
    balancing = units.balancing
    nodes = [units.sources[k].node for k in balancing]
    missing = model.needed_p_at(nodes) - model.outputs_of(balancing)
    model.require("slack output", missing, low=0, high=0, meaning=model.balance_at(nodes))


def _require_reactive_limits(model: "NetworkForm") -> None:
    """sum of q_min <= the reactive power that a node needs <= sum of q_max, over the sources that share it"""
    units = model.network.units
    sharing = units.sharing_by_node
    ranges = {node: _q_ranges(units, sharing[node]).sum(axis=0) for node in sorted(sharing)}
    nodes = [node for node, limits in ranges.items() if np.isfinite(limits).any()]
    low, high = np.reshape([ranges[node] for node in nodes], (-1, 2)).T / model.base_mva
    meaning = model.in_power("reactive output", [_names(units, sharing[node]) for node in nodes])
    model.require("reactive output", model.needed_q_at(nodes), low, high, meaning)


def _require_limits_at_power_factors(model: "NetworkForm") -> None:
    """q_min <= q_per_p * P <= q_max. Where the active limits imply that, it would make the optimum degenerate."""
    units = model.network.units
    limited = [k for k in units.q_per_p if _q_limits_cut_range(units.sources[k])]
    low, high = _q_ranges(units, limited).T / model.base_mva
    meaning = model.in_power("reactive output", [_names(units, [k]) for k in limited])
    model.require("reactive output at a power factor", model.reactive_outputs_of(limited), low, high, meaning)


def _require_capability(model: "NetworkForm") -> None:
    """Q - slope * P <= Q at no output, or >= for a lower line"""
    units = model.network.units
    lines = [(k, line) for k, source in enumerate(units.sources) for line in source.capability]
    sources = [k for k, _ in lines]
    at_zero, slope, is_upper = np.reshape([line for _, line in lines], (-1, 3)).T
    level = at_zero / model.base_mva
    model.require(
        "capability curve",
        model.reactive_outputs_of(sources) - model.outputs_of(sources) * slope,
        low=np.where(is_upper, -np.inf, level),
        high=np.where(is_upper, level, np.inf),
        meaning=model.in_power("capability curve", [_names(units, [k]) for k in sources]),
    )


def _q_limits_cut_range(generator: Generator) -> bool:
    """Whether some allowed active output, at the unit's power factor, breaks a reactive limit."""
    q_mvar = np.multiply(generator.unit.window, generator.q_per_p or 0.0)
    return not np.allclose(q_mvar, np.clip(q_mvar, *generator.q_range), rtol=1e-12)
