"""Writing into an output folder. Files appear whole or not at all, and nothing else in the folder is touched."""

import os
import tempfile
import uuid
from pathlib import Path

from moed.model.errors import InputError


def _unwritable(path: Path, error: Exception) -> InputError:
    return InputError(
        f"{path}: cannot be written ({getattr(error, 'strerror', error)}); choose another folder or free it."
    )


def require_writable(folder: Path) -> None:
    """Fail now, before any search, if results could not be saved there. Creates nothing that stays."""
    try:
        nearest = next(place for place in (folder, *folder.absolute().parents) if place.exists())
        tempfile.TemporaryFile(dir=nearest).close()
    except (OSError, ValueError) as error:
        raise _unwritable(folder, error) from None


def write_file(path: Path, content: str | bytes) -> None:
    """Replace one file atomically."""
    draft = path.with_name(f".moed-{uuid.uuid4().hex}.tmp")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            with draft.open("xb") as file:
                file.write(content.encode(errors="replace") if isinstance(content, str) else content)
                file.flush()
                os.fsync(file.fileno())
            draft.replace(path)
        finally:
            draft.unlink(missing_ok=True)
    except (OSError, ValueError) as error:
        raise _unwritable(path, error) from None
