"""The folder in which machine code is kept between runs."""

import contextlib
import functools
import hashlib
import os
from collections.abc import Iterator
from pathlib import Path

_DIGEST_BYTES = 32


@functools.cache
def cache_folder() -> Path | None:
    """The first usable folder. It must be this user's own, since what it holds is executed."""
    for folder in _candidate_folders():
        with contextlib.suppress(OSError):
            folder.mkdir(mode=0o700, parents=True, exist_ok=True)
            if folder.lstat().st_uid == folder.stat().st_uid == os.getuid() and os.access(folder, os.W_OK):
                return folder
    return None


def _candidate_folders() -> Iterator[Path]:
    if chosen := os.environ.get("GPULSH_CACHE_DIR"):
        yield Path(chosen)
    home = Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"))
    if home.is_absolute():
        yield home / "gpulsh"
    yield Path(os.environ.get("TMPDIR") or "/tmp") / f"gpulsh-cache-{os.getuid()}"


def read_code(symbol: str) -> bytes | None:
    if folder := cache_folder():
        with contextlib.suppress(OSError):
            stored = (folder / symbol).read_bytes()
            if hashlib.sha256(stored[_DIGEST_BYTES:]).digest() == stored[:_DIGEST_BYTES]:
                return stored[_DIGEST_BYTES:]
    return None


def write_code(symbol: str, code: bytes) -> None:
    """A cache that cannot be written only costs time."""
    if folder := cache_folder():
        partial = folder / f".{symbol}.{os.urandom(4).hex()}"
        with contextlib.suppress(OSError):
            try:
                partial.write_bytes(hashlib.sha256(code).digest() + code)
                partial.replace(folder / symbol)
            finally:
                partial.unlink(missing_ok=True)
