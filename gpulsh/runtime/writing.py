"""Output that appears whole or not at all."""

import contextlib
import logging
import os
import sys
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import IO, Any

from gpulsh.errors import GpulshError, UsageError
from gpulsh.runtime.partials import PARTIAL_FILES

COMPRESSIONS = ("gz", "bz2", "xz", "zst")
PathLike = str | os.PathLike[str]
Text = str | bytes | memoryview  # the last two are UTF-8
log = logging.getLogger("gpulsh")
# The formats that each well-known extension may stand for.
_FORMATS: dict[str, tuple[str, ...]] = {
    name: (name,)
    for name in [
        "axt",
        "bam",
        "bed",
        "chain",
        "cram",
        "gff3",
        "gtf",
        "json",
        "maf",
        "net",
        "paf",
        "psl",
        "sam",
        "vcf",
        "2bit",
        "bb",
    ]
}
_FORMATS |= dict.fromkeys(("fa", "fasta", "fna", "faa"), ("fasta",)) | dict.fromkeys(("sto", "stk"), ("stockholm",))
_FORMATS |= dict.fromkeys(("gb", "gbk", "gbff", "genbank"), ("genbank",)) | {"embl": ("embl",)}
_FORMATS |= dict.fromkeys(("nwk", "newick"), ("newick",)) | {"gff": ("gff3", "gtf"), "m8": ("blast6",)}


def extension_of(path: PathLike | None) -> str:
    """The extension that names the format: "maf" for `out.maf.gz`."""
    suffixes = [suffix[1:].lower() for suffix in Path(path or "").suffixes]
    return next((suffix for suffix in reversed(suffixes) if suffix not in COMPRESSIONS), "")


def format_of_extension(path: PathLike | None) -> str | None:
    """Return the first format that a file's name may stand for."""
    return _FORMATS.get(extension_of(path), (None,))[0]


def _is_stream(path: PathLike) -> bool:
    """A pipe or a device, or a name for an open descriptor: these are written in place."""
    return os.fspath(path).startswith(("/dev/std", "/dev/fd/")) or (os.path.exists(path) and not os.path.isfile(path))


@contextlib.contextmanager
def partial_file(path: Path) -> Iterator[Path]:
    """A name beside `path` for its content so far. No file of that name outlives the block."""
    partial = path.with_name(f".{path.name[:100]}.{os.urandom(4).hex()}.partial")
    PARTIAL_FILES.add(str(partial))
    try:
        yield partial
    finally:
        partial.unlink(missing_ok=True)
        PARTIAL_FILES.discard(str(partial))


def check_outputs(outputs: Iterable[PathLike | None], inputs: Sequence[PathLike | None] = ()) -> None:
    """Refuse now what would be lost or refused after the work is done."""
    taken = {os.path.realpath(path): "an input" for path in inputs if path and path != "-"}
    if "-" in inputs and os.path.isfile("/dev/stdin"):
        taken["/dev/stdin"] = "an input"
    for path in outputs:
        if path is None or path == "-":
            continue
        if os.path.isdir(path) or not os.path.basename(path):
            raise GpulshError(f"{path}: is a folder; name a file")
        if _is_stream(path):
            continue
        real = os.path.realpath(path)
        for other, role in taken.items():
            if real == other or (os.path.exists(real) and os.path.exists(other) and os.path.samefile(real, other)):
                raise UsageError(f"{path}: is also {role}; choose another name for the output")
        taken[real] = "another output"
        with _explained(path):
            if os.path.exists(real):
                os.close(os.open(real, os.O_WRONLY))
            with partial_file(Path(real)) as trial:
                trial.touch()


@contextlib.contextmanager
def _explained(path: PathLike) -> Iterator[None]:
    try:
        yield
    except BrokenPipeError:
        raise
    except OSError as error:
        raise GpulshError(f"{path}: cannot be written: {error.strerror or error}") from None


@contextlib.contextmanager
def atomic_output(path: PathLike | None, durable: bool = False) -> Iterator[IO[bytes]]:
    """Open a file to be written, or standard output for None or "-". `durable` syncs it to the disk."""
    if path is None or path == "-":
        with _explained("standard output"):
            yield sys.stdout.buffer
            sys.stdout.buffer.flush()
    elif _is_stream(path):
        with _explained(path), open(path, "ab") as file:
            yield file
    else:
        final = Path(os.path.realpath(path))
        with _explained(path), partial_file(final) as partial:
            with open(partial, "wb") as file:
                yield file
                if durable:
                    file.flush()
                    os.fsync(file.fileno())
            partial.replace(final)


def write_text(path: PathLike | None, parts: Iterable[Text], threads: int = 1) -> None:
    """Write a file, compressed as its suffix says. A gzip file is BGZF, which any reader of gzip takes."""
    suffix: Any = Path(path or "").suffix[1:].lower()
    content: Iterable[Any] = (part.encode() if isinstance(part, str) else part for part in parts)
    with atomic_output(path) as file:
        if suffix == "gz":
            from gpulsh.runtime import bgzf

            file.writelines(bgzf.compressed(content, threads))
        elif suffix in COMPRESSIONS:
            from xopen import xopen

            with xopen(file, "wb", threads=0, format=suffix) as compressing:
                compressing.writelines(map(bytes, content))
        else:
            file.writelines(content)


def warn_of_extension(path: PathLike | None, format: str) -> None:
    """Warn if a file's name promises another format than the one that is written to it."""
    named = _FORMATS.get(extension_of(path), ())
    if named and format not in named:
        log.warning(f"{path}: is written as {format}, and not as what its extension says")
