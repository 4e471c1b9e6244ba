"""Turn the outage names in a case into the branches and units whose loss the dispatch must survive (N-1)."""

import re
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import cached_property
from itertools import compress
from typing import NamedTuple

import networkx as nx
import numpy as np

from moed.case.spec import ALL_OUTAGES, CaseSpec
from moed.core.errors import InputError, listing, located
from moed.systems.grid.network.circuit import NO_BUS
from moed.systems.grid.network.network import Network
from moed.systems.grid.network.outage import Outage, Outages
from moed.systems.grid.network.tables import numbers, texts

_BRANCH_TABLES = ("line", "trafo", "trafo3w", "impedance")
_BUS_NUMBERS = re.compile(r"\d+(\s*[-\u2013]\s*\d+){1,2}")


class _Candidate(NamedTuple):
    """The outage of one branch or unit, with the `names` and the `buses` by which a user may refer to it."""

    outage: Outage
    names: frozenset[str]
    buses: frozenset[int] = frozenset()


def _spelling(name: str) -> str:
    """Return a name in a normal form, so that letter case, extra spaces and the brackets of line[3] do not matter."""
    return re.sub(r"[\s\[\]]+", " ", name).strip().casefold()


def _branch_candidates(network: Network) -> list[_Candidate]:
    """Return a candidate outage for each line, transformer and impedance in service, in the circuit's order."""
    branches_by_place: dict[tuple[str, int], list[int]] = {}
    for branch, origin in enumerate(network.circuit.origins):
        if origin.table in _BRANCH_TABLES:
            branches_by_place.setdefault((origin.table, origin.row), []).append(branch)
    own_names = {table: texts(network.net[table], "name") for table in _BRANCH_TABLES}
    circuits = {table: numbers(network.net[table], "parallel", 1) for table in ("line", "trafo")}
    candidates = []
    for (table, row), branches in branches_by_place.items():
        ends = network.branches.buses[branches].ravel()
        buses = [network.buses.labels[end] for end in ends if end != NO_BUS]
        by_index = f"{table} {network.net[table].index[row]}"
        by_buses = "-".join(map(str, buses))
        label = f"{by_index} ({by_buses})" if table == "trafo3w" else network.branches.labels[branches[0]]
        remaining = max(1 - 1 / circuits[table][row], 0.0) if table in circuits else 0.0
        outage = Outage(label=label, name=by_index, table=table, row=row, branches=tuple(branches), remaining=remaining)
        names = frozenset(_spelling(name) for name in (label, by_index, own_names[table][row]) if name)
        candidates.append(_Candidate(outage, names, frozenset(buses)))
    return candidates


def _named_by_buses(candidates: Sequence[_Candidate]) -> list[_Candidate]:
    """Return the candidates, each renamed after its buses, as in 10-20, wherever that name is unambiguous."""
    counts = Counter(each.buses for each in candidates)
    in_use = {name for each in candidates for name in each.names}
    renamed = []
    for each in candidates:
        by_buses = each.outage.label.rpartition("(")[2].removesuffix(")")
        is_clear = counts[each.buses] == 1 and len(each.buses) > 1 and by_buses not in in_use
        renamed.append(each._replace(outage=replace(each.outage, name=by_buses)) if is_clear else each)
    return renamed


def _unit_candidates(network: Network) -> list[_Candidate]:
    candidates = []
    for position, generator in enumerate(network.units.generators):
        name = generator.unit.name
        outage = Outage(label=name, name=name, table=generator.table, row=generator.row, unit=position)
        candidates.append(_Candidate(outage, frozenset([_spelling(name)])))
    return candidates


class _Elements:
    """The branches and units of one network, looked up by name and checked as outages."""

    def __init__(self, network: Network) -> None:
        self._network = network
        self._branches = _named_by_buses(_branch_candidates(network))
        self._units = _unit_candidates(network)
        self.every_branch = [each.outage for each in self._branches]

    def _joining(self, name: str) -> list[Outage]:
        """Return the outages of the branches between the buses in `name`, such as "10-20".

        Two buses of a three-winding transformer are enough to name it, if no other branch joins them.
        """
        buses = set(map(int, re.findall(r"\d+", name)))
        exact = [each.outage for each in self._branches if each.buses == buses]
        found = exact or [each.outage for each in self._branches if len(buses) > 1 and each.buses > buses]
        if not found:
            raise InputError(f"no line or transformer in service joins the buses {name}; check their numbers.")
        return found

    def named(self, name: str) -> list[Outage]:
        """Return the outages of the branches or units that `name` refers to. Raises `InputError` if there is none."""
        if found := [each.outage for each in (*self._branches, *self._units) if _spelling(name) in each.names]:
            return found
        if _BUS_NUMBERS.fullmatch(name):
            return self._joining(name)
        example = "".join(f", as in '{outage.name}' or '{outage.label}'" for outage in self.every_branch[:1])
        raise InputError(
            f"'{name}' is no branch or unit in service. Give a branch's buses or its name{example}, or one of the "
            f"units {listing(each.outage.name for each in self._units)}."
        )

    @cached_property
    def _bridges(self) -> set[frozenset[int]]:
        """Return the pairs of nodes that are joined by a single branch and by no other path."""
        return set(map(frozenset, nx.bridges(nx.MultiGraph(self._network.circuit.ends.tolist()))))

    def _cut_off_nodes(self, outage: Outage) -> list[int]:
        """Return the nodes that a branch outage disconnects from the first slack of their island."""
        circuit = self._network.circuit
        ends = circuit.ends[list(outage.branches)]
        if outage.remaining or (len(ends) == 1 and frozenset(ends[0].tolist()) not in self._bridges):
            return []
        in_island = circuit.islands == circuit.islands[ends[0, 0]]
        islands_left = replace(circuit, ends=np.delete(circuit.ends, outage.branches, axis=0)).islands
        slack = np.argmax(in_island & circuit.is_slack)
        nodes: list[int] = np.flatnonzero(in_island & (islands_left != islands_left[slack])).tolist()
        return nodes

    def _require_replaceable(self, position: int) -> None:
        generator = self._network.units.generators[position]
        if generator.is_slack:
            name = generator.unit.name
            raise InputError(f"{name} is the slack, which takes up the loss of any other unit; name another.")

    def survivable(self, outage: Outage, *, is_named: bool) -> Outage | None:
        """Return the outage with its `orphans` filled in, or None if it cuts off a bus.

        Raises `InputError` if the outage cuts off a bus and the user named it (`is_named`), or if it is a slack's.
        """
        if outage.unit is not None:
            self._require_replaceable(outage.unit)
            return outage
        buses = self._network.buses
        nodes = self._cut_off_nodes(outage)
        cut_off = list(compress(buses.labels, np.isin(buses.nodes, nodes))) if nodes else []
        if cut_off and is_named:
            raise InputError(
                f"the loss of {outage.label} splits the network, cutting off bus {listing(cut_off)}, and no dispatch "
                "can make up for that; leave it out."
            )
        return None if cut_off else replace(outage, orphans=tuple(nodes))

    def all_named(self, names: Iterable[str]) -> dict[Outage, None]:
        """Return the outages that the names refer to, in order and without repeats, as the keys of a dictionary."""
        return dict.fromkeys(outage for name in names for outage in self.named(name))


def read_outages(network: Network, spec: CaseSpec) -> Outages:
    """Return the outages that the case lists. Raises `InputError` if a named one is unknown or cannot be survived."""
    elements = _Elements(network)
    names = spec.outage_names
    with located("outages"):
        named = elements.all_named(name for name in names if name != ALL_OUTAGES)
    chosen = dict.fromkeys(elements.every_branch if ALL_OUTAGES in names else ()) | named
    with located("except_outages"):
        excepted = elements.all_named(spec.except_outages)
        if unchosen := [outage.label for outage in excepted if outage not in chosen]:
            raise InputError(f"{listing(unchosen)} is not among the outages; leave it out.")
    with located("outages"):
        left = {each: elements.survivable(each, is_named=each in named) for each in chosen if each not in excepted}
    return Outages(
        each=tuple(outage for outage in left.values() if outage is not None),
        skipped=tuple(outage.label for outage, survivable in left.items() if survivable is None),
        rating=spec.emergency_rating or 1.0,
        vm_pu=spec.emergency_vm_pu,
    )
