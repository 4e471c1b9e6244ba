"""The swarm beside pymoo and PySwarms, the fronts, and the certificates."""

from functools import partial

import numpy as np
from measure import interleaved, table, target, timed
from reference import FRONT_SCALE

import moed
from moed.criteria.sums import summands_of


def pyswarms(problem, goal, rng):
    from pyswarms.single import GlobalBestPSO

    np.random.seed(rng.integers(2**31))  # noqa: NPY002 (PySwarms draws from the global state)
    swarm = GlobalBestPSO(
        200, len(problem.lower), {"c1": 1.496, "c2": 1.496, "w": 0.73}, (problem.lower, problem.upper)
    )
    swarm.optimize(lambda x: goal.score(problem.evaluate(problem.repair(x)))[0], 600, verbose=False)


def swarms():
    solvers = ["auto", "tvac", "epso", "pymoo-de", "pymoo-pso", pyswarms]
    moed.compare("sinha40", solvers=solvers, runs=1, evaluations=12_000)
    found = moed.compare("sinha40", solvers=solvers, runs=3, evaluations=120_000).solvers
    rows = [
        [name, f"{own.best:.2f}", f"{own.worst:.2f}", f"{own.evaluations:,.0f}", f"{own.seconds:.2f}"]
        for name, own in found.items()
    ]
    table(
        "sinha40, three seeds, a budget of 120,000", ["solver", "best $/h", "worst $/h", "evaluations", "seconds"], rows
    )
    target("time of auto over pymoo-de", found["auto"].seconds / found["pymoo-de"].seconds, at_most=0.25)


def fronts():
    case, solvers = moed.load("ieee30"), ["auto", "mopso", "nsga2", "smsemoa"]
    moed.pareto(case, solvers=solvers, points=10, evaluations=1000)
    runs = [moed.pareto(case, solvers=solvers, goals=FRONT_SCALE, seed=seed).fronts for seed in range(3)]
    seconds = {name: np.mean([run[name].seconds for run in runs]) for name in solvers}
    volumes = {name: [run[name].hypervolume for run in runs] for name in solvers}
    rows = [
        [name, f"{min(own):.4f} to {max(own):.4f}", f"{runs[0][name].evaluations:,}", f"{seconds[name]:.2f}"]
        for name, own in volumes.items()
    ]
    table("IEEE 30 fronts of 100 points, three seeds", ["solver", "hypervolume", "evaluations", "seconds"], rows)
    target("time of mopso over nsga2", seconds["mopso"] / seconds["nsga2"], at_most=0.333)
    target("time of auto over nsga2", seconds["auto"] / seconds["nsga2"], at_most=1)


def certificates():
    cases = [
        ("walters3", None),
        ("sinha13", 1800),
        ("sinha13", 2520),
        *((name, None) for name in ("sinha40", "gaing6", "gaing15", "sulin20", "chiang10")),
    ]
    moed.solve("walters3", certify=True)
    found = [moed.solve(name, demand=demand, certify=True) for name, demand in cases]
    rows = [
        [
            own.case.name,
            f"{own.case.demand_mw:g}",
            f"{own.objectives['cost']:.4f}",
            f"{own.gap:.0e}",
            f"{own.seconds:.2f}",
        ]
        for own in found
    ]
    table("Certificates", ["case", "MW", "cost $/h", "gap", "seconds, search included"], rows)
    target("largest gap", max(own.gap for own in found), at_most=1e-6)
    target("longest certificate in seconds", max(own.seconds for own in found), at_most=30)


def sums():
    cases = {
        "biswas30": ["cost + 100*vd", "cost + 100*lindex", "cost + 19*emission + 21*vd + 22*loss"],
        "biswas30-renewables": ["cost + 20*emission"],
        "biswas57": ["cost + 100*vd"],
        "basu10": ["cost + ppf*emission"],
    }
    rows, ratios = [], []
    for name, texts in cases.items():
        case = moed.load(name)
        for text in texts:
            parts = [summand.objective for summand in summands_of(text)]
            seconds = interleaved({each: partial(moed.solve, case, each) for each in (text, *parts)}, 3)
            ratios.append(seconds[text] / max(seconds[part] for part in parts))
            rows.append([name, text, f"{seconds[text]:.2f}", f"{ratios[-1]:.2f}"])
    table("Weighted sums", ["case", "objective", "seconds", "over its slowest part"], rows)
    target("time of a sum over its slowest part", max(ratios), at_most=2)


def large_compromise():
    def study():
        return moed.compromise(
            moed.load("pandapower:case118", controls="outputs,voltages,taps"), ["cost", "loss", "vpi"]
        )

    print()
    target("seconds for a three-objective compromise on case118 with free taps", timed(study)[1], at_most=30)


def jobs():
    """The study is sized so that one job takes about a minute."""
    case = moed.load("ieee30")
    pair = interleaved({"pair": lambda: moed.compare(case, runs=1)}, 3)["pair"]
    one, two = (timed(lambda jobs=jobs: moed.compare(case, runs=round(70 / pair), jobs=jobs))[1] for jobs in (1, 2))
    table(
        "pso and tvac on IEEE 30, one thread to a process", ["jobs", "seconds"], [[1, f"{one:.1f}"], [2, f"{two:.1f}"]]
    )
    target("speed of two jobs over one", one / two, at_least=1.6)
