"""Standard output and error that outlast their readers, so that a full disk or a closed pipe loses no result."""

import errno
import io
import os
import sys
from typing import Any, TextIO


class Outlet(io.FileIO):
    """A file that stops writing at its first failure, and remembers it unless the reader merely left."""

    failure: OSError | None = None
    _is_open = True

    def write(self, data: Any) -> int:
        """Write, or once that has failed, discard."""
        if self._is_open:
            try:
                return super().write(data)
            except OSError as error:
                self._is_open = False
                # Windows reports a closed pipe as an invalid argument.
                self.failure = None if error.errno in (errno.EPIPE, errno.EINVAL) else error
        return len(data)


def _was_closed(stream: TextIO) -> bool:
    """Return whether a stream, or the file under it, has been closed since Python started."""
    try:
        os.fstat(stream.fileno())
    except io.UnsupportedOperation:  # It has no file under it, as in a notebook.
        return False
    except (OSError, ValueError):
        return True
    return False


def _guarded(stream: TextIO | None) -> tuple[TextIO, Outlet | None]:
    # Python gives None for a stream that was closed before it started.
    if stream is None or _was_closed(stream):
        return io.StringIO(), None
    if not isinstance(stream, io.TextIOWrapper):
        return stream, None
    # A name that the encoding lacks must not cost the user the result.
    stream.reconfigure(errors="replace")
    if stream.isatty():
        return stream, None
    outlet = Outlet(stream.fileno(), "w", closefd=False)
    return io.TextIOWrapper(io.BufferedWriter(outlet), stream.encoding, "replace", line_buffering=True), outlet


def guard_streams() -> Outlet | None:
    """Replace standard output and error. Returns the outlet under standard output, unless that is a terminal."""
    sys.stdout, outlet = _guarded(sys.stdout)
    sys.stderr, _ = _guarded(sys.stderr)
    return outlet
