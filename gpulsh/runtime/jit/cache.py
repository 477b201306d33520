"""The folder in which machine code is kept between runs. What it holds is executed, so nobody else may write there."""

import contextlib
import functools
import hashlib
import logging
import os
import stat
from collections.abc import Iterator
from pathlib import Path

from gpulsh.runtime.writing import partial_file

log = logging.getLogger("gpulsh")
_DIGEST_BYTES = 32
_OTHERS_WRITE = stat.S_IWGRP | stat.S_IWOTH


def _is_private(status: os.stat_result) -> bool:
    return status.st_uid in (os.getuid(), 0) and not status.st_mode & _OTHERS_WRITE


def _objection(folder: Path) -> str | None:
    try:
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        if folder.lstat().st_uid not in (os.getuid(), 0) or not _is_private(folder.stat()):
            return "other users could write to it"
        return None if os.access(folder, os.W_OK) or any(folder.iterdir()) else "it cannot be written"
    except OSError as error:
        return error.strerror or "it cannot be made"


@functools.cache
def cache_folders() -> list[Path]:
    """The usable folders up to the first writable one. One before it may be part of an image, filled by root."""
    found = []
    chosen = os.environ.get("GPULSH_CACHE_DIR")
    for folder in _candidate_folders():
        objection = _objection(folder)
        if objection is None:
            found.append(folder)
            if os.access(folder, os.W_OK):
                break
        elif (chosen and folder == Path(chosen)) or "other users" in objection:
            log.warning(f"{folder}: not used for compiled kernels: {objection}")
    return found


def cache_folder() -> Path | None:
    """Where new code is written."""
    return next((folder for folder in cache_folders()[-1:] if os.access(folder, os.W_OK)), None)


def _candidate_folders() -> Iterator[Path]:
    if chosen := os.environ.get("GPULSH_CACHE_DIR"):
        yield Path(chosen)
    home = Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"))
    if home.is_absolute():
        yield home / "gpulsh"
    yield Path(os.environ.get("TMPDIR") or "/tmp") / f"gpulsh-cache-{os.getuid()}"


def read_code(symbol: str) -> bytes | None:
    for folder in cache_folders():
        with contextlib.suppress(OSError), open(folder / symbol, "rb") as file:
            stored = file.read() if _is_private(os.fstat(file.fileno())) else b""  # of the very file that was opened
            if hashlib.sha256(stored[_DIGEST_BYTES:]).digest() == stored[:_DIGEST_BYTES]:
                return stored[_DIGEST_BYTES:]
    return None


def write_code(symbol: str, code: bytes) -> None:
    """A cache that cannot be written only costs time."""
    if folder := cache_folder():
        with contextlib.suppress(OSError), partial_file(folder / symbol) as partial:
            partial.touch(0o644, exist_ok=False)
            partial.write_bytes(hashlib.sha256(code).digest() + code)
            partial.replace(folder / symbol)
