"""The part of an error's traceback that lies in a user's own code."""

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


def _is_users(frame: FrameType) -> bool:
    """Return whether a frame runs a user's code. Compiled extensions name their frames after files such as x.pyx."""
    name = frame.f_code.co_filename
    if name == "<string>":
        # Python writes the methods of a dataclass as text, on behalf of the module that defines it.
        name = frame.f_globals.get("__file__") or name
    if name.startswith("<frozen") or name.endswith((".pyx", ".pxd", ".pxi", ".c")):
        return False
    return not any(Path(name).resolve().is_relative_to(folder) for folder in _library_folders())


def users_traceback(error: BaseException) -> str | None:
    """Return an error's traceback from the first line of a user's code on, or None if it passed through none."""
    entry = error.__traceback__
    while entry is not None and not _is_users(entry.tb_frame):
        entry = entry.tb_next
    if entry is None:
        return None
    return "".join(traceback.format_exception(type(error), error, entry)).rstrip()


def error_line(error: BaseException) -> str:
    """Return the kind of an error and its message."""
    return f"{type(error).__name__}: {error}"
