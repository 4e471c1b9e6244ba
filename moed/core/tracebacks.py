"""Find the part of an error's traceback that lies in a user's own code."""

import site
import sysconfig
import traceback
from functools import cache
from pathlib import Path
from types import FrameType


@cache
def _library_folders() -> tuple[Path, ...]:
    """Return the folders of moed, of Python's own modules and of every installed package."""
    installed = [*site.getsitepackages(), site.getusersitepackages(), sysconfig.get_path("stdlib")]
    return (Path(__file__).resolve().parents[1], *(Path(folder).resolve() for folder in installed))


def _file_of(frame: FrameType) -> str:
    """Return the file of a frame's code, or the file of its module if the code has only a placeholder name."""
    name = frame.f_code.co_filename
    # The generated methods of a dataclass have the name "<string>". Code sent to a worker has "<dynamic-code>".
    return (frame.f_globals.get("__file__") or name) if name in ("<string>", "<dynamic-code>") else name


def _is_users(frame: FrameType) -> bool:
    """Return whether a frame runs a user's code. Compiled extensions name their frames after files such as x.pyx."""
    name = _file_of(frame)
    if name.startswith("<frozen") or name.endswith((".pyx", ".pxd", ".pxi", ".c")):
        return False
    return not any(Path(name).resolve().is_relative_to(folder) for folder in _library_folders())


def users_traceback(error: BaseException) -> str | None:
    """Return an error's traceback, starting where it enters a user's code, or None if it never does."""
    entry = error.__traceback__
    while entry is not None and not _is_users(entry.tb_frame):
        entry = entry.tb_next
    if entry is None:
        return None
    shown = traceback.TracebackException(type(error), error, entry)
    shown.stack = traceback.StackSummary.from_list(
        traceback.FrameSummary(_file_of(frame), line, frame.f_code.co_name) for frame, line in traceback.walk_tb(entry)
    )
    return "".join(shown.format()).rstrip()


def error_line(error: BaseException) -> str:
    """Return an error's type and message as one text, such as "ValueError: bad value"."""
    return f"{type(error).__name__}: {error}"
