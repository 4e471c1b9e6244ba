"""Writing files. Each appears whole or not at all."""

import tempfile
from collections.abc import Iterable
from pathlib import Path

from moed.core.errors import InputError
from moed.io.output.drafts import write_through_draft


def unwritable(path: Path, error: Exception) -> InputError:
    """The error for a place that the system refuses."""
    return InputError(
        f"{path}: cannot be written ({getattr(error, 'strerror', error)}); choose another folder or free it."
    )


def require_writable(folder: Path) -> None:
    """Fail now, before any search, if results could not be saved there. Creates nothing that stays."""
    try:
        nearest = next(place for place in (folder, *folder.absolute().parents) if place.exists())
        tempfile.TemporaryFile(dir=nearest).close()
    except (OSError, ValueError) as error:
        raise unwritable(folder, error) from None


def is_among(path: Path, others: Iterable[Path]) -> bool:
    """Whether an existing file is one of `others`, under any name or link."""
    return path.exists() and any(other.exists() and path.samefile(other) for other in others)


def as_bytes(content: str | bytes) -> bytes:
    """What `write_file` writes."""
    return content.encode(errors="replace") if isinstance(content, str) else content


def write_file(path: Path, content: str | bytes) -> None:
    """Replace one file atomically. The caller has made sure that it may."""
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        write_through_draft(path, as_bytes(content))
    except (OSError, ValueError) as error:
        raise unwritable(path, error) from None
