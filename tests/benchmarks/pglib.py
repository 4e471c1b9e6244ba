"""PGLib's optima, by moed and by pandapower's own importer and OPF."""

import pandapower as pp
from measure import table, timed
from pandapower.converter.matpower import from_mpc
from reference import PGLIB_OPTIMA, pglib_path

import moed


def by_runopp(path):
    net = from_mpc(str(path))
    pp.runopp(net)
    return net.res_cost


def by_moed(path):
    return moed.solve(path).objectives["cost"]


def score(solver, names):
    matched = failed = 0
    for name in names:
        try:
            matched += abs(solver(pglib_path(name)) / PGLIB_OPTIMA[name] - 1) <= 1e-4
        except Exception:
            failed += 1
    return matched, failed


def run():
    rows = []
    for label, kind, solver in (
        ("typical", "", by_moed),
        ("api", "api", by_moed),
        ("sad", "sad", by_moed),
        ("typical", "", by_runopp),
    ):
        names = [name for name in PGLIB_OPTIMA if name.partition("__")[2] == kind and "1354" not in name]
        (matched, failed), seconds = timed(lambda solver=solver, names=names: score(solver, names))
        rows.append(
            [label, solver.__name__.removeprefix("by_"), f"{matched} of {len(names)}", failed, f"{seconds:.0f}"]
        )
    table("PGLib-OPF, up to 300 buses", ["set", "solver", "within 0.01%", "no result", "seconds"], rows)
