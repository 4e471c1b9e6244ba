"""One run of any solver on any goal, and the checked solution that it ends in."""

import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import asdict, replace
from functools import cache, partial
from typing import Any

import numpy as np
from threadpoolctl import ThreadpoolController

from moed.model import sizes
from moed.model.arrays import Floats
from moed.model.audit import Audit
from moed.model.errors import InfeasibleError, whole
from moed.model.goal import Goal, cap_scale
from moed.model.problem import TOLERANCE, Problem
from moed.model.search import BudgetSpentError, Search
from moed.model.solution import Solution
from moed.solvers import direct, local
from moed.solvers.auto import run_auto
from moed.solvers.catalogue import (
    DEFAULT_EVALUATIONS,
    PYMOO,
    SWARMS,
    Solver,
    label_of,
    name_of,
    swarm_settings,
    title_of,
)
from moed.solvers.user import run_user_solver

# Under a budget, this share is kept back for a refinement that was asked for.
_REFINEMENT_SHARE = 0.2


@cache
def _libraries() -> Any:
    return ThreadpoolController()


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """The matrices here are small: threads would only slow them, and could change the last digit."""
    with _libraries().limit(limits=1, user_api="blas"):
        yield


def generator(seed: int) -> np.random.Generator:
    """The one source of randomness in a run."""
    return np.random.default_rng(whole("seed", seed, 0, sizes.SEED))


def is_pymoo(solver: Solver) -> bool:
    """Whether pymoo does the search."""
    return name_of(solver) in PYMOO or hasattr(solver.method, "advance")


def run_pymoo(search: Search, solver: Solver, rng: np.random.Generator, size: int = 100) -> Floats:
    """Run a pymoo solver as a stage, and return its last population."""
    from moed.solvers.pymoo_bridge import build_algorithm, run_algorithm

    options, algorithm = dict(solver.settings), solver.method
    size, iterations = options.pop("particles", size), options.pop("iterations", None)
    evaluations = (search.budget or DEFAULT_EVALUATIONS) if iterations is None else size * (iterations + 1)
    if isinstance(algorithm, str):
        direct.require_batch_fits(search.problem, size)
        algorithm = build_algorithm(algorithm, min(size, evaluations), max(len(search.goal.weights), 2), options)
    population = np.empty(0)

    def evolve() -> str:
        nonlocal population
        population, stop = run_algorithm(search, algorithm, evaluations, rng)
        return stop

    search.stage(title_of(solver.method), evolve)
    return population


def _run_method(search: Search, solver: Solver, rng: np.random.Generator) -> None:
    method = solver.method
    if is_pymoo(solver):
        run_pymoo(search, solver, rng)
    elif not isinstance(method, str):
        search.stage(title_of(method), partial(run_user_solver, search, method, rng))
    elif method in SWARMS:
        direct.run_swarm(search, method, swarm_settings(solver, search.budget), rng)
    elif method == "auto":
        run_auto(search, solver.settings, rng)
    else:
        (direct.run_lambda if method == "lambda" else direct.run_ipopt)(search)


def run(problem: Problem, goal: Goal, solver: Solver, rng: np.random.Generator, budget: int | None = None) -> Search:
    """Search until the solver stops or `budget` evaluations are spent."""
    search = Search(problem, goal, budget)
    if budget is not None and solver.refine:
        search.budget = max(int(budget * (1 - _REFINEMENT_SHARE)), 1)
    with one_blas_thread():
        with suppress(BudgetSpentError):
            _run_method(search, solver, rng)
        search.budget = budget
        if solver.refine and search.best is not None:
            with suppress(BudgetSpentError):
                search.stage("refine", partial(local.refine_leader, search))
    return search


def checked(problem: Problem, goal: Goal, x: Floats, objectives: Sequence[str] = ()) -> list[Solution]:
    """Each row verified by the reference method, with the goal's caps counted as limits."""
    solutions = []
    for solution in problem.verify(x, (*goal.objectives, *objectives)) if len(x) else ():
        audit = Audit(TOLERANCE, list(solution.violations), list(solution.binding))
        for name, cap in goal.caps.items() if solution.objectives else ():
            unit = problem.summary.objective_units[name]
            audit.within("total", name, solution.objectives[name], (-np.inf, cap), unit, scale=cap_scale(cap))
        solutions.append(solution.judged(audit.violations, audit.binding))
    return solutions


def settings_of(solver: Solver, budget: int | None = None) -> dict[str, Any]:
    """A solver's settings, as results record them."""
    in_full = name_of(solver) in SWARMS
    own = asdict(swarm_settings(solver, budget)) if in_full else dict(solver.settings)
    return {"solver": title_of(solver.method), "refine": solver.refine} | own


def conclude(search: Search, solver: Solver, seed: int, started: float, objectives: Sequence[str] = ()) -> Solution:
    """The run's best point, checked, with the record of how it was found. A max-min's history is its satisfaction."""
    problem, goal = search.problem, search.goal
    if search.best is None:
        solution = Solution.absent(problem.summary, "the solver", "evaluated no allowed point")
    else:
        solution = checked(problem, goal, search.best.x, objectives)[0]
    compromise = len(goal.weights) > 1 or bool(goal.offsets.any()) or goal.weights[0, 0] != 1
    history = [*search.history, (search.evaluations, search.history[-1][1])] if search.history else []
    return replace(
        solution,
        seed=seed,
        seconds=time.perf_counter() - started,
        objective="satisfaction" if compromise else goal.objectives[0],
        solver=label_of(solver),
        evaluations=search.evaluations,
        stages=tuple(search.stages),
        history=tuple((count, -value if compromise else value) for count, value in dict(history).items()),
        marginal_price=search.marginal_price,
    )


def require_feasible(solution: Solution) -> Solution:
    """Pass a feasible solution on; otherwise raise, naming what the closest point breaks."""
    if solution.feasible:
        return solution
    case, broken = solution.case, solution.violations
    if not solution.p_mw and case.network:
        raise InfeasibleError(
            f"{case.name}: the load flow never converges, at any setting tried. Lower the demand, add generation or "
            "reactive support near the loads, or look for wrong impedances with pandapower.diagnostic(net).",
            solution,
        )
    lines = [*map(str, broken[:12]), *([f"and {len(broken) - 12} more"] if len(broken) > 12 else [])]
    listed = "".join(f"\n  {line}" for line in lines)
    if all(limit.what == "total" for limit in broken):
        cause, fix = "the caps cannot be reached", "Raise the cap, or solve for that objective to see its least value."
    else:
        cause = f"no feasible point was found, so the demand of {case.demand_mw:g} MW may not be servable"
        fix = "Change the demand, or relax these limits."
    if solution.solver != "auto":
        fix += " A longer search, or the solver auto, may help."
    raise InfeasibleError(f"{case.name}: {cause}. The closest point breaks:{listed}\n{fix}", solution)
