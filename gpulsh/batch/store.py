"""A job's result file: a line of JSON, arrays in .npy form, and a SHA-256 of the batch, the job and all that."""

import contextlib
import hashlib
import json
import os
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import IO, Any

import numpy as np

from gpulsh.batch.manifest import Job, Manifest
from gpulsh.errors import GpulshError
from gpulsh.runtime.jit import Array
from gpulsh.runtime.writing import atomic_output

DONE = "done"
MISSING = "missing"
DAMAGED = "damaged"
_DIGEST_BYTES = 32


def result_path(manifest: Manifest, job: Job) -> Path:
    return manifest.folder / ("corpus.bin" if job.stage == "corpus" else f"results/{job.name}.bin")


class _Signing:
    """A file that sums what passes through it."""

    def __init__(self, manifest: Manifest, job: Job, file: IO[bytes]) -> None:
        self.sum = hashlib.sha256(f"{manifest.identity} {job.name}".encode())
        self._file = file

    def write(self, data: bytes) -> None:
        self.sum.update(data)
        self._file.write(data)


def write_result(manifest: Manifest, job: Job, facts: dict[str, Any], arrays: Iterable[Array]) -> None:
    path = result_path(manifest, job)
    path.parent.mkdir(exist_ok=True)
    try:
        with atomic_output(path, durable=True) as file:
            signing = _Signing(manifest, job, file)
            signing.write(json.dumps(facts).encode() + b"\n")
            for array in arrays:
                np.lib.format.write_array(signing, array, allow_pickle=False)
            file.write(signing.sum.digest())
    except GpulshError:
        if state_of(manifest, job) != DONE:  # else a twin of this job finished first, and cleared away its file
            raise
    for leftover in path.parent.glob(f".{path.name}.*.partial"):
        leftover.unlink(missing_ok=True)


@contextlib.contextmanager
def _verified(manifest: Manifest, job: Job) -> Iterator[IO[bytes] | None]:
    with open(result_path(manifest, job), "rb") as file:
        digest = _Signing(manifest, job, file).sum
        left = os.fstat(file.fileno()).st_size - _DIGEST_BYTES
        while left > 0 and (block := file.read(min(left, 1 << 20))):
            digest.update(block)
            left -= len(block)
        sound = file.read() == digest.digest()
        file.seek(0)
        yield file if sound else None


def state_of(manifest: Manifest, job: Job) -> str:
    try:
        with _verified(manifest, job) as file:
            return DONE if file else DAMAGED
    except FileNotFoundError:
        return MISSING


def read_result(manifest: Manifest, job: Job) -> Iterator[Any]:
    """The job's facts, and then each of its arrays."""
    with _verified(manifest, job) as file:
        if file is None:
            raise GpulshError(f"{result_path(manifest, job)}: is damaged; `gpulsh batch run` makes it again")
        yield json.loads(file.readline())
        while file.tell() < os.fstat(file.fileno()).st_size - _DIGEST_BYTES:
            yield np.lib.format.read_array(file, allow_pickle=False)
