"""The public function `run_study`."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, cast

from moed.analysis.study import conduct
from moed.analysis.workers.choice import Workers
from moed.api.arguments import documented
from moed.api.provenance import with_loss_warning
from moed.api.python_studies import plan_of
from moed.api.results import Study, published
from moed.api.saving import require_room_for_study, write_result
from moed.core.errors import located
from moed.core.shell import command_line
from moed.io.output.files import require_writable
from moed.io.output.folder import RUNS_FOLDER, ResultFolder
from moed.io.output.run_store import RunStore, is_repeatable, package_versions
from moed.io.studies import StudyPlan, read_study
from moed.report.figure_size import figure_size
from moed.report.formats import require_formats


def _note_on_unsaved_runs(plan: StudyPlan) -> tuple[str, ...]:
    comparisons = [experiment.comparison for experiment in plan.experiments]
    if all(is_repeatable(each.problem, solver) for each in comparisons for solver in each.solvers):
        return ()
    return ("Runs that use objects made in Python are never reused, unlike those of a solver named FILE.py:NAME.",)


def _conducted(command: Sequence[str], plan: StudyPlan, workers: Workers, store: RunStore) -> Study:
    record = conduct(plan.title, plan.experiments, workers, store)
    record = replace(
        record,
        experiments=tuple(map(with_loss_warning, record.experiments)),
        notes=plan.notes,
        versions=package_versions(),
        command=command_line(command) if command else None,
    )
    return cast(Study, published(record, plan.files))


@documented
def run_study(
    study: str | os.PathLike[str] | Mapping[str, Any],
    *,
    allow_code: bool = False,
    out: str | os.PathLike[str] | None = None,
    formats: Sequence[str] = (),
    figure_width: str | float | None = None,
    font_size: float | None = None,
    jobs: int = 1,
    scheduler: str | None = None,
    executor: Any = None,
) -> Study:
    """Run a study: solvers on cases, demands and seeds.

    Args:
        study: A study file, or the name of a bundled one such as "salhi". Or a dict with the keys of a study file,
            whose `solvers` may be functions, pymoo algorithms and `Solver`s, and whose `cases` may be `Case`s.
        allow_code: Whether a study file may run the Python files that it names as solvers.
        out: A folder for the result. Each run is saved there as it finishes, and a rerun continues from those.
        formats: The formats of tables and figures, as for `Study.save`, in place of the file's `outputs`.
        figure_width: The width of the figures, as for `Study.save`.
        font_size: The size of their text, in points.
        {shared}

    Returns:
        A comparison for each experiment. A run that raises an error is recorded as failed.

    Raises:
        InputError: If the file is wrong, a file in `out` would be replaced, or another study is using `out`.
        InfeasibleError: If an experiment's satisfaction needs a payoff table, and that has no feasible point.
    """
    workers = Workers(jobs, scheduler, executor)
    size = figure_size(figure_width, font_size)
    if out is not None:
        require_writable(Path(out))
    if isinstance(study, Mapping):
        name = "the study"
        command = []
        plan = plan_of(study)
    else:
        name = os.fspath(study)
        command = ["moed", "run", name, *(["--allow-code"] if allow_code else [])]
        plan = read_study(name, allow_code=allow_code)
    with located(name):
        require_formats([*formats, *plan.outputs])
    if out is None:
        return _conducted(command, plan, workers, RunStore(None))
    plan = replace(plan, notes=(*plan.notes, *_note_on_unsaved_runs(plan)))
    formats = formats or plan.outputs
    folder = ResultFolder(Path(out), plan.files)
    require_room_for_study(folder, [experiment.comparison.problem.summary for experiment in plan.experiments], formats)
    require_writable(folder.path / RUNS_FOLDER)
    with folder.locked(patience_seconds=0):
        result = _conducted(command, plan, workers, RunStore(folder.path / RUNS_FOLDER))
        write_result(result, folder, formats, size)
    return result
