"""What it costs to prove a front, and to measure repeated ones."""

import numpy as np
from measure import interleaved, process, table, target
from reference import FRONT_SCALE

import moed
from moed.solvers.fronts.pool import FrontSearch
from moed.solvers.fronts.strategies import find_front

RUNS = 30


def proven():
    case = moed.load("ieee30")
    moed.pareto(case, solvers=["auto"], points=5, evaluations=1000, certify=True, time_limit=1)
    rows = []
    for names in (["cost", "emission"], ["cost", "emission", "vpi"]):
        goals = {name: FRONT_SCALE[name] for name in names}
        result = moed.pareto(case, names, solvers=["auto"], goals=goals, certify=True)
        front = result.fronts["auto"]
        gap = max(point.gap for point in front.solutions)
        figures = [f"{front.hypervolume:.5f}", f"{result.hypervolume_bound:.5f}", f"{gap:.1e}"]
        rows.append([", ".join(names), *figures, f"{front.seconds:.1f}", f"{result.certificate.seconds:.1f}"])
        target(f"{len(names)} objectives, proof over front", result.certificate.seconds / front.seconds, at_most=10)
        target(f"{len(names)} objectives, largest gap", gap, at_most=0.005)
    table("Proven fronts of IEEE 30", ["objectives", "hypervolume", "bound", "largest gap", "front s", "proof s"], rows)


def repeated():
    case = moed.load("ieee30")

    def unchecked():
        for seed in range(RUNS):
            search = FrontSearch(case._problem, list(FRONT_SCALE), {}, points=100)
            find_front(search, moed.Solver("mopso"), np.random.default_rng(seed), evaluations=60_000)

    def checked():
        for seed in range(RUNS):
            moed.pareto(case, solvers=["mopso"], seed=seed)

    calls = {
        "the swarms, with no point checked": unchecked,
        "the searches, each point checked by runpp": checked,
        "compare, with every indicator": lambda: moed.compare(case, "hypervolume", solvers=["mopso"], runs=RUNS),
    }
    moed.compare(case, "hypervolume", solvers=["mopso"], runs=1, points=5, evaluations=1000)
    seconds = interleaved(calls, rounds=1)
    _, megabytes = process("-m", "moed", "compare", "ieee30", "--objective", "hypervolume", "--solvers", "mopso")
    table(
        f"{RUNS} runs of mopso on IEEE 30", ["work", "seconds"], [[name, f"{own:.1f}"] for name, own in seconds.items()]
    )
    swarms, alone, measured = seconds.values()
    target("time of compare over the swarms", measured / swarms, at_most=1.5)
    target("time of compare over the searches", measured / alone, at_most=1.5)
    target("peak MB of the command", megabytes, at_most=1000)
