"""Name a MATPOWER case's generators from `mpc.gen_name`, or else G1, G2 and so on by row."""

import copy
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

from moed.core.errors import listing
from moed.systems.grid.network.tables import GENERATOR_TABLES, Net, texts

# The column that keeps a generator's numbered name, such as G2, when gen_name has given it another.
NUMBERED_NAME = "numbered_name"
# Matches a name such as G2 as a whole word, also in a profile's heading such as "G2_max_p_mw".
_NUMBERED_WORD = re.compile(r"(?<![^\W_])G[ _-]?(\d+)(?![^\W_])", re.IGNORECASE)


class _NamedGenerator(NamedTuple):
    """A generator that `mpc.gen_name` has named, with its place in the network and the name that its row gives it."""

    table: str
    label: int
    name: str
    numbered_name: str


def numbered_name(row: int) -> str:
    """Return the name of the generator in this row of `mpc.gen`, counted from 0, if the case gives it none."""
    return f"G{row + 1}"


def _reason_not_to_use(given: Sequence[str], row_count: int) -> str | None:
    if len(given) != row_count:
        return f"it has {len(given)} names for the {row_count} rows of mpc.gen"
    row_by_numbered_name = {numbered_name(row): row for row in range(row_count)}
    for row, name in enumerate(given):
        # A case file that says G2 has always meant the second row, and must not come to mean another.
        if row_by_numbered_name.get(name.upper(), row) != row:
            return f"it calls row {row + 1} {name}, which is moed's name for another row"
    return None


def generator_names(net: Net, given: Sequence[str], row_count: int) -> list[str]:
    """Return a different name for each row of `mpc.gen`, from the names `given` in `mpc.gen_name` where possible."""
    numbered = [numbered_name(row) for row in range(row_count)]
    given = [" ".join(name.split()) for name in given]
    if not given:
        return numbered
    if reason := _reason_not_to_use(given, row_count):
        net["import_notes"].append(f"mpc.gen_name is not used, as {reason}. The units are G1, G2 and so on by row.")
        return numbered
    uses = Counter(given)
    repeated = [name for name, count in uses.items() if name and count > 1]
    if repeated:
        net["import_notes"].append(f"Names that mpc.gen_name repeats have their row added: {listing(repeated)}.")
    names = []
    for name, by_row in zip(given, numbered, strict=True):
        if not name:
            names.append(by_row)
        elif uses[name] > 1:
            names.append(f"{name} ({by_row})")
        else:
            names.append(name)
    return names


def _named_generators(net: Net) -> Iterator[_NamedGenerator]:
    for table in GENERATOR_TABLES:
        if NUMBERED_NAME not in net.get(table, ()):
            continue
        rows = net[table]
        for label, name, numbered in zip(rows.index, texts(rows, "name"), texts(rows, NUMBERED_NAME), strict=True):
            if name and numbered and name != numbered:
                yield _NamedGenerator(table, label, name, numbered)


def _numbered_names_in(references: Iterable[str], own_names: Iterable[str]) -> set[str]:
    """Return the names such as G2 that the references use, other than as part of a name such as "Hill G2"."""
    look_alikes = [name.casefold() for name in own_names if _NUMBERED_WORD.search(name)]
    found = set()
    for reference in references:
        if not any(name in reference.casefold() for name in look_alikes):
            found |= {f"G{number}" for number in _NUMBERED_WORD.findall(reference)}
    return found


def with_numbered_names(net: Net, references: Iterable[str]) -> Net:
    """Return the network, with a generator renamed to its numbered name, such as G2, if the references use that.

    `references` are the texts by which a case refers to units. The network that is passed in is not changed.
    """
    named = list(_named_generators(net))
    in_use = _numbered_names_in(references, [generator.name for generator in named])
    called_by_row = [generator for generator in named if generator.numbered_name in in_use]
    if not called_by_row:
        return net
    net = copy.deepcopy(net)
    for generator in called_by_row:
        net[generator.table].loc[generator.label, "name"] = generator.numbered_name
    pairs = listing(f"{generator.numbered_name} is {generator.name}" for generator in called_by_row)
    net["import_notes"] = [*net.get("import_notes", []), f"Units that the case calls by row keep that name: {pairs}."]
    return net
