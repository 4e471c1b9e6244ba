"""Numba compilation with an on-disk cache, for the kernels of every layer."""

import hashlib
import logging
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core import event

Function = TypeVar("Function", bound=Callable[..., Any])

_announcements: dict[Any, str] = {}


@cache
def _digest_of_sources(folder: Path) -> str:
    sources = b"".join(path.read_bytes() for path in sorted(folder.glob("*.py")))
    return hashlib.sha256(sources).hexdigest()[:8]


def kernel(purpose: str) -> Callable[[Function], Function]:
    """Compile an entry point on its first call, log `purpose` while that happens, and cache the result."""

    def decorate(function: Function) -> Function:
        # Numba finds cached code by this name and watches only the kernel's own file. After an upgrade it would run
        # the old parts from the files beside it, or fail on the name of a type that is gone.
        function.__qualname__ += "_" + _digest_of_sources(Path(function.__code__.co_filename).parent)
        options = {"nogil": True, "error_model": "numpy"}
        try:
            dispatcher = numba.njit(cache=True, **options)(function)
            afterwards = "later runs use the cache"
        except RuntimeError:  # Neither the installation nor the user's cache folder is writable.
            dispatcher = numba.njit(**options)(function)
            afterwards = "set NUMBA_CACHE_DIR to a writable folder to do this only once"
        _announcements[dispatcher] = f"Compiling {purpose} for this machine; {afterwards}."
        return cast(Function, dispatcher)

    return decorate


def part(function: Function) -> Function:
    """Compile a function that only kernels call. It allocates nothing, so it skips reference counting."""
    inlined = numba.njit(
        error_model="numpy", forceinline=True, no_cpython_wrapper=True, no_cfunc_wrapper=True, _nrt=False
    )
    return cast(Function, inlined(function))


class _Announcer(event.Listener):  # type: ignore[misc]
    def on_start(self, started: Any) -> None:
        if message := _announcements.pop(started.data["dispatcher"], None):
            logging.getLogger("moed").info(message)

    def on_end(self, ended: Any) -> None:
        """Numba requires the method; only the start is worth a message."""


event.register("numba:compile", _Announcer())
