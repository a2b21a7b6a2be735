"""A terminal that breaks, or a pipe that closes, must not cost a command its results."""

import errno
import io
import os
import signal
import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, redirect_stderr, redirect_stdout, suppress
from pathlib import Path
from typing import Any, TextIO, cast

# Nobody is reading any more. Windows says EINVAL of a closed pipe.
_GONE = (errno.EPIPE, errno.EIO, errno.EINVAL, errno.EBADF)


class _Tolerant:
    """It drops what it cannot write. With `only_if_gone`, a full disk is still an error."""

    def __init__(self, stream: TextIO, *, only_if_gone: bool) -> None:
        self._stream, self._only_if_gone = stream, only_if_gone

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)

    def write(self, text: str) -> int:
        self._try(lambda: self._stream.write(text))
        return len(text)

    def flush(self) -> None:
        self._try(self._stream.flush)

    def _try(self, action: Callable[[], object]) -> None:
        try:
            action()
        except OSError as error:
            # Python flushes the stream once more as it exits, and that must not fail again.
            with suppress(OSError, ValueError), Path(os.devnull).open("wb") as nowhere:
                os.dup2(nowhere.fileno(), self._stream.fileno())
            if self._only_if_gone and error.errno not in _GONE:
                raise


@contextmanager
def tolerant_streams() -> Iterator[None]:
    """Stdout may hold the only copy of a result, so a failure to store it is not hidden."""
    with ExitStack() as stack:
        for stream, redirect in ((sys.stdout, redirect_stdout), (sys.stderr, redirect_stderr)):
            # A redirected Windows console cannot encode m³ or every node's name.
            if isinstance(stream, io.TextIOWrapper):
                stream.reconfigure(errors="replace")
            tolerant = _Tolerant(stream or io.StringIO(), only_if_gone=redirect is redirect_stdout)
            stack.enter_context(redirect(cast(TextIO, tolerant)))
        if hasattr(signal, "SIGHUP"):
            with suppress(ValueError):  # only the main thread may
                before = signal.signal(signal.SIGHUP, signal.SIG_IGN)
                stack.callback(signal.signal, signal.SIGHUP, before)
        yield
