"""Load a solver that is named as FILE.py:NAME from a user's Python file."""

import hashlib
import sys
import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from types import ModuleType
from typing import Any

from moed.core.errors import InputError, located, unknown
from moed.core.tracebacks import users_traceback

_MODULE_NAME = "_moed_user_code"


@dataclass(frozen=True)
class CodeInFile:
    """This is a function or a pymoo algorithm that was loaded from a user's file.

    Attributes:
        path: The path of the file.
        name: The name of the function or algorithm in the file.
        digest: A hash of the file and of the modules that it imports from its own folder.
        content: The function or algorithm itself.
    """

    path: Path
    name: str
    digest: str
    content: Any = field(compare=False, repr=False)

    def __str__(self) -> str:
        return f"{self.path}:{self.name}"


def names_code(solver: object) -> bool:
    """Return whether a solver's name points at a Python file, with or without a name in it."""
    return isinstance(solver, str) and (solver.lower().endswith(".py") or ".py:" in solver.lower())


def _is_in_folder(module_name: str, folder: Path) -> bool:
    """Return whether an imported module is a file in this folder, or part of a package there."""
    package = module_name.partition(".")[0]
    file = getattr(sys.modules[module_name], "__file__", None)
    return file is not None and (Path(file) == folder / f"{package}.py" or Path(file).is_relative_to(folder / package))


@contextmanager
def _importing_from(folder: Path, module: ModuleType) -> Iterator[list[Path]]:
    """Let `module` import other modules from `folder`, as a script can.

    When the block ends, the yielded list receives the files of those modules, and they are removed from `sys.modules`.
    So an edited file is read afresh next time, and workers are sent the code itself instead of a module's name.
    """
    known = set(sys.modules)
    neighbours: list[Path] = []
    sys.modules[module.__name__] = module
    sys.path.insert(0, str(folder))
    try:
        yield neighbours
    finally:
        del sys.modules[module.__name__]
        sys.path.remove(str(folder))
        # Keep the folder last on the path, since an import inside a function happens only when the function runs.
        if str(folder) not in sys.path:
            sys.path.append(str(folder))
        added = sorted(name for name in sys.modules if name.partition(".")[0] not in known)
        for name in [name for name in added if _is_in_folder(name, folder)]:
            neighbours.append(Path(sys.modules.pop(name).__file__ or ""))


def _run_file(path: Path) -> tuple[ModuleType, str]:
    """Run a file as a module. Return the module, and a hash of its code and of what it imports from its folder."""
    try:
        source = path.read_bytes()
    except OSError as error:
        raise InputError(f"the file cannot be read ({error.strerror}); check its path.") from None
    module = ModuleType(_MODULE_NAME)
    module.__file__ = str(path)
    try:
        with _importing_from(path.parent, module) as neighbours:
            exec(compile(source, path, "exec"), vars(module))
    except (Exception, SystemExit) as error:
        shown = users_traceback(error) or "".join(traceback.format_exception_only(error)).rstrip()
        raise InputError(f"the file fails when it is imported; correct it.\n{shown}") from None
    sources = [source, *(neighbour.read_bytes() for neighbour in neighbours)]
    return module, hashlib.sha256(b"\0".join(sources)).hexdigest()[:16]


def _own_names(module: ModuleType) -> list[str]:
    """Return the names in a module that may be solvers: what it defines itself, and pymoo's algorithms."""
    return [
        name
        for name, value in vars(module).items()
        if not name.startswith("_") and (hasattr(value, "advance") or getattr(value, "__module__", "") == _MODULE_NAME)
    ]


def load_code(text: str, folder: Path = Path()) -> CodeInFile:
    """Run the file in `FILE.py:NAME`, and return the object called NAME in it. A relative path starts at `folder`."""
    file, _, name = text.rpartition(":")
    if text.lower().endswith(".py") or not name.strip():
        raise InputError(f"{text}: say which function or algorithm in the file is meant, as in FILE.py:NAME.")
    path = folder / Path(file).expanduser()
    name = name.strip()
    with located(path):
        module, digest = _run_file(path.resolve())
        if not hasattr(module, name):
            raise unknown("function or algorithm", name, _own_names(module))
    return CodeInFile(path, name, digest, getattr(module, name))
