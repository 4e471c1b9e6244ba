"""Saving a result: the checks before any work, the files, and the word on what an earlier result left."""

import logging
from collections.abc import Sequence
from pathlib import Path

from moed.analysis.records import Study
from moed.core.errors import InputError, listing
from moed.io.output.folder import SAVE_SECONDS, ResultFolder
from moed.io.results import read_saved, result_file_names, result_files
from moed.report.figure_size import FigureSize
from moed.report.names import PAGE_FILE, report_names, study_report_names
from moed.results.solution import CaseSummary, Result

_MOST_LEFTOVERS_NAMED = 60


def require_room(folder: ResultFolder, verb: str, case: CaseSummary, formats: Sequence[str]) -> None:
    """Refuse a folder in which the command `verb` could not save its result for this case."""
    folder.require_free([*result_file_names([case]), *report_names(verb, case, formats)])
    folder.require_idle()


def require_room_for_study(folder: ResultFolder, cases: Sequence[CaseSummary], formats: Sequence[str]) -> None:
    """Refuse a folder in which a study with an experiment on each of `cases` could not be saved."""
    folder.require_free([*result_file_names(cases), *study_report_names(cases, formats)])


def _report(result: Result, formats: Sequence[str] | None, size: FigureSize) -> dict[str, str | bytes]:
    from moed.report.export import report_files

    return dict(report_files(result, formats, size))


def write_result(result: Result, folder: ResultFolder, formats: Sequence[str], size: FigureSize) -> None:
    """Write a result into a folder that the caller has locked. If any file is in the way, none is written."""
    own_files = result_files(result)
    try:
        report = _report(result, formats, size)
    except BaseException:
        # A fault in drawing, or Ctrl-C, must not lose the result itself.
        folder.write(own_files)
        raise
    folder.write({**own_files, **report})
    if leftovers := folder.leftovers(keeps_runs=isinstance(result, Study)):
        names = listing(leftovers, _MOST_LEFTOVERS_NAMED)
        logging.getLogger("moed").warning("%s also holds files of an earlier result: %s.", folder.path, names)


def save_result(result: Result, folder: ResultFolder, formats: Sequence[str], size: FigureSize) -> None:
    """Lock a folder, and write a result into it."""
    folder.require_free(())
    with folder.locked(SAVE_SECONDS):
        write_result(result, folder, formats, size)


def rebuild_report(place: Path, formats: Sequence[str] | None, size: FigureSize) -> Path:
    """Write the page beside a saved result, and with `formats` its tables and figures. Returns the page's path."""
    result = read_saved(place)
    folder = ResultFolder(place) if place.is_dir() else ResultFolder(place.parent, inputs=[place])
    folder.require_free([PAGE_FILE])
    try:
        report = _report(result, formats, size)
    except InputError:
        raise
    except (LookupError, ValueError, ZeroDivisionError) as error:
        cause = f"the parts of the result do not fit together ({error!r})"
        raise InputError(f"{place}: {cause}; restore the file.") from None
    with folder.locked(SAVE_SECONDS):
        folder.write(report)
    return folder.path / PAGE_FILE
