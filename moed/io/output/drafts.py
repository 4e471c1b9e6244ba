"""The temporary file, or draft, that is written first and then renamed, and the removal of drafts left by a kill.

A save keeps its draft open and locked. The system lifts that lock when a process dies, so a draft that can be locked
belongs to no running save. Windows needs no lock, as it refuses to delete a file that is open.
"""

import os
import sys
import uuid
from contextlib import suppress
from pathlib import Path
from typing import BinaryIO

_DRAFT_NAMES = f".moed-{'[0-9a-f]' * 32}.tmp"


def _lock(file: BinaryIO) -> None:
    """Lock an open file until it is closed. Raises `OSError` if it is locked already, or the disk has no locks."""
    if sys.platform != "win32":
        import fcntl

        fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)


def _rename_new_draft(path: Path, content: bytes) -> None:
    draft = path.with_name(f".moed-{uuid.uuid4().hex}.tmp")
    try:
        with draft.open("xb") as file:
            with suppress(OSError):  # On a disk without locks, no other save can lock and remove the draft either.
                _lock(file)
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
            if sys.platform == "win32":
                file.close()  # Windows cannot rename an open file.
            draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


def write_through_draft(path: Path, content: bytes) -> None:
    """Replace a file in one step, so that it is never seen half written."""
    try:
        _rename_new_draft(path, content)
    except FileNotFoundError:
        # Another save removed the draft in the instant for which it was unprotected.
        _rename_new_draft(path, content)


def _remove_unless_in_use(draft: Path) -> None:
    if draft.is_symlink() or not draft.is_file():
        return
    with draft.open("r+b") as file:
        _lock(file)
    draft.unlink()


def remove_abandoned_drafts(folder: Path) -> None:
    """Remove the drafts that killed saves left in a folder. One that is in use, or cannot be removed, stays."""
    with suppress(OSError, ValueError):  # The save itself reports a folder that cannot be used.
        for draft in folder.glob(_DRAFT_NAMES):
            with suppress(OSError):
                _remove_unless_in_use(draft)
