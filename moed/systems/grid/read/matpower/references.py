"""Choose the slack of each island of a MATPOWER case. Every reference bus keeps its voltage angle."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from moed.core.errors import InputError, listing
from moed.systems.grid.network.tables import Net
from moed.systems.grid.read.matpower.matrices import REFERENCE, Frame, Frames


class References(NamedTuple):
    """The rows of `mpc.gen` that are slacks, and the reference buses that have no generator to hold their angle."""

    slack_rows: list[int]
    bare_buses: list[int]


def _islands(bus: Frame, branch: Frame) -> Frame:
    """Return the island number of each bus, indexed by bus number. Branches in service join the buses of an island."""
    ends = [bus.index.get_indexer(branch[end][branch.live]) for end in ("start", "end")]
    links = coo_array((np.ones(len(ends[0])), ends), shape=(len(bus), len(bus)))
    return pd.Series(connected_components(links, directed=False)[1], index=bus.index)


def _live_ends(*tables: Frame) -> list[int]:
    return [number for table in tables for end in ("start", "end") for number in table[end][table.live]]


def choose_references(net: Net, frames: Frames) -> References:
    """Return the generators that are slacks, and the reference buses that have no generator.

    At each reference bus, the generator with the widest range of active output is the slack. An island that needs a
    slack and gets none that way takes its own widest generator.
    """
    bus, gen, branch, dcline = frames
    references = bus.index[bus.type == REFERENCE]
    candidates = gen[gen.live & ~gen.is_load]
    if not len(references) or not len(candidates):
        raise InputError("the case has no slack; give type 3 in mpc.bus to a bus with a generator in service.")
    if not references.isin(_live_ends(branch, dcline)).any():
        raise InputError(
            f"no branch is in service at the slack, bus {listing(references)}; put one in service, or give type 3 in "
            "mpc.bus to another bus."
        )
    islands = _islands(bus, branch)
    widths = (candidates.pmax - candidates.pmin).fillna(np.inf)
    widest_first = candidates.loc[widths.sort_values(ascending=False, kind="stable").index]
    widest_first = widest_first.assign(island=widest_first.bus.map(islands))
    slacks = widest_first[widest_first.bus.isin(references)].drop_duplicates("bus")

    with_demand = [*references, *bus.index[bus.pd != 0], *gen.bus[gen.live & gen.is_load], *_live_ends(dcline)]
    lacks_slack = widest_first.island.isin(islands[with_demand]) & ~widest_first.island.isin(slacks.island)
    substitutes = widest_first[lacks_slack].drop_duplicates("island")
    if len(substitutes):
        net["import_notes"].append(
            f"In an island with no generator at a reference bus, another is the slack: bus {listing(substitutes.bus)}."
        )
    bare = references[~references.isin(slacks.bus)]
    return References([*slacks.index, *substitutes.index], bare[islands[bare].isin(slacks.island)].tolist())
