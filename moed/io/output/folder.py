"""A folder of results, which remembers the files that moed wrote there so that it replaces no other."""

import hashlib
import json
import os
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path

from moed.core.errors import InputError, listing
from moed.io.output.drafts import remove_abandoned_drafts
from moed.io.output.files import as_bytes, is_among, require_writable, unwritable, write_file
from moed.io.output.unlisted import unlisted_own_files

# Each file's name, and the checksums that it may have: the new content's and, in case a save was cut short, the old.
LIST_FILE = ".moed-files.json"
LOCK_FILE = ".moed-lock"
RUNS_FOLDER = "runs"
# Another run may hold the folder for this long just to save a result.
SAVE_SECONDS = 10.0

Checksums = dict[str, list[str]]


def checksum(content: bytes) -> str:
    """A digest that survives a change of line ends, which git makes on Windows."""
    return hashlib.sha256(content.replace(b"\r\n", b"\n")).hexdigest()[:32]


def checksum_of(path: Path) -> str | None:
    """The checksum of a plain file, or None if there is none to read."""
    try:
        return checksum(path.read_bytes()) if path.is_file() and not path.is_symlink() else None
    except OSError:
        return None


class ResultFolder:
    """Where one result is saved. `inputs` are the files that the result was computed from."""

    def __init__(self, path: Path, inputs: Sequence[Path] = ()) -> None:
        self.path = path
        self._inputs = inputs
        self._written: set[str] = set()

    def _listed(self) -> Checksums:
        """The files that moed wrote here. Without a list, they are known by their content."""
        try:
            listed = json.loads((self.path / LIST_FILE).read_bytes())
            return {
                name: [str(checksum) for checksum in sums] for name, sums in listed.items() if Path(name).name == name
            }
        except (OSError, ValueError, TypeError, AttributeError, RecursionError):
            return {path.name: [checksum_of(path) or ""] for path in unlisted_own_files(self.path)}

    def _require_own(self, names: Iterable[str], listed: Checksums) -> None:
        present = [self.path / name for name in names if os.path.lexists(self.path / name)]
        inputs = [path for path in present if is_among(path, self._inputs)]
        strangers = [path for path in present if path.name not in listed]
        changed = [path for path in present if path.name in listed and checksum_of(path) not in listed[path.name]]
        for paths, cause in (
            (inputs, "is an input"),
            (strangers, "was not written by moed"),
            (changed, "has been changed since moed wrote it"),
        ):
            if paths:
                others = f" So would {listing(path.name for path in paths[1:])} be." if paths[1:] else ""
                raise InputError(
                    f"{paths[0]} {cause}, and would be replaced by the results.{others} Save them in another folder, "
                    "or move what is in the way."
                )

    def require_free(self, names: Iterable[str]) -> None:
        """Refuse now, before any work, if a file of one of these names could not be written later."""
        require_writable(self.path)
        self._require_own(names, self._listed())

    def require_idle(self) -> None:
        """Refuse now, before any work, if a study is running here."""
        if (self.path / LOCK_FILE).exists():
            with self.locked(patience_seconds=SAVE_SECONDS):
                pass

    @contextmanager
    def locked(self, patience_seconds: float) -> Iterator[None]:
        """Keep other runs of moed out. The system lifts the lock if this process dies."""
        from filelock import FileLock, Timeout

        lock = FileLock(self.path / LOCK_FILE)
        try:
            self.path.mkdir(parents=True, exist_ok=True)
            lock.acquire(timeout=patience_seconds)
        except Timeout:
            raise InputError(
                f"{self.path}: another run of moed is using this folder; wait until it ends, or choose another folder."
            ) from None
        except OSError as error:
            raise unwritable(self.path, error) from None
        try:
            yield
        finally:
            lock.release()

    def write(self, files: Mapping[str, str | bytes]) -> None:
        """Write files in order. They are listed first, so that a save which is cut short leaves no stranger behind."""
        listed = self._listed()
        self._require_own(files, listed)
        remove_abandoned_drafts(self.path)
        remove_abandoned_drafts(self.path / RUNS_FOLDER)
        listed = {name: sums for name, sums in listed.items() if (self.path / name).exists()}
        contents = {name: as_bytes(content) for name, content in files.items()}
        for name, content in contents.items():
            listed[name] = sorted({checksum(content), checksum_of(self.path / name) or checksum(content)})
        write_file(self.path / LIST_FILE, json.dumps(listed, indent=0, sort_keys=True))
        for name, content in contents.items():
            write_file(self.path / name, content)
            self._written.add(name)

    def leftovers(self, *, keeps_runs: bool) -> list[str]:
        """The files of earlier results that this one has not replaced."""
        names = [name for name in self._listed() if name not in self._written and (self.path / name).exists()]
        has_runs = any(re.fullmatch(r"[0-9a-f]{32}", run.stem) for run in (self.path / RUNS_FOLDER).glob("*.json"))
        return sorted(names) + ([f"{RUNS_FOLDER}/"] if has_runs and not keeps_runs else [])
