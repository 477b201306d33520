"""A batch's manifest: its inputs, its options, its plan and its jobs. `docs/formats.md` describes the folder."""

import dataclasses
import hashlib
import json
import os
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

from gpulsh.errors import GpulshError, require
from gpulsh.options.search import SearchOptions
from gpulsh.runtime.reading import read_text
from gpulsh.runtime.stored import parse_stored, stored_text
from gpulsh.runtime.writing import atomic_output

FORMAT = "gpulsh-batch"
VERSION = 2
STAGES = ("seed", "assemble", "extend")


class Job(NamedTuple):
    number: int
    stage: str
    part: int

    @property
    def name(self) -> str:
        return f"{self.stage}-{self.part:04d}"


def _digest(path: str) -> str:
    with open(path, "rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def _stamp(path: str) -> str:
    """While this is as it was, the file is not read again."""
    status = os.stat(path)
    return f"{status.st_size} {status.st_mtime_ns} {status.st_ctime_ns}"


def describe_input(path: str, folder: Path) -> dict[str, str]:
    require(
        path != "-" and (os.path.isfile(path) or not os.path.exists(path)),
        f"{path}: a batch needs a regular file, which every job reads",
    )
    return {
        "path": os.path.abspath(path),
        "relative_path": os.path.relpath(os.path.realpath(path), folder.resolve()),
        "stamp": _stamp(path),
        "sha256": _digest(path),
    }


@dataclass(frozen=True)
class Manifest:
    folder: Path
    inputs: dict[str, dict[str, str]]  # "target", and perhaps "query", "scores" and "matrix"
    options: SearchOptions
    parts: int
    plan: dict[str, Any]
    identity: str  # ties result files to this batch
    version: int = VERSION

    @classmethod
    def new(
        cls, folder: Path, inputs: dict[str, dict[str, str]], options: SearchOptions, parts: int, plan: dict[str, Any]
    ) -> "Manifest":
        content = [{role: entry["sha256"] for role, entry in inputs.items()}, dataclasses.asdict(options), parts, plan]
        return cls(folder, inputs, options, parts, plan, hashlib.sha256(json.dumps(content).encode()).hexdigest())

    @classmethod
    def load(cls, folder: str | Path) -> "Manifest":
        path = Path(folder, "manifest.json")
        if not path.is_file():
            raise GpulshError(f"{folder}: has no manifest.json; make a batch with `gpulsh batch plan`")
        with parse_stored(read_text(str(path)), FORMAT, VERSION, str(path)) as content:
            digests = {role: entry["sha256"] for role, entry in content["inputs"].items()}
            signed = json.dumps([digests, content["options"], content["parts"], content["plan"]])
            if hashlib.sha256(signed.encode()).hexdigest() != content["identity"]:
                raise ValueError("its checksum is wrong")
            options = SearchOptions(**content["options"])
            return cls(
                Path(folder),
                content["inputs"],
                options,
                content["parts"],
                content["plan"],
                content["identity"],
                content["version"],
            )

    def save(self) -> None:
        content = {"identity": self.identity, "inputs": self.inputs, "options": dataclasses.asdict(self.options)}
        with atomic_output(self.folder / "manifest.json", durable=True) as file:
            file.write(stored_text(FORMAT, VERSION, content | {"parts": self.parts, "plan": self.plan}).encode())

    @cached_property
    def jobs(self) -> list[Job]:
        """A job needs all jobs of the stage before its own."""
        counts = (self.parts, 1, self.parts if self.options.is_gapped else 0)
        parts = [(stage, part) for stage, count in zip(STAGES, counts) for part in range(count)]
        return [Job(number, *part) for number, part in enumerate(parts)]

    def stage(self, name: str) -> list[Job]:
        return [job for job in self.jobs if job.stage == name]

    @cached_property
    def checked_inputs(self) -> dict[str, str]:
        """The inputs' paths, once their content is known to be as planned. They may have moved with the folder."""
        paths = {}
        for role, entry in self.inputs.items():
            places = [
                path for path in (entry["path"], str(self.folder / entry["relative_path"])) if os.path.isfile(path)
            ]
            same = next(
                (path for path in places if _stamp(path) == entry.get("stamp") or _digest(path) == entry["sha256"]),
                None,
            )
            if same is None:
                raise GpulshError(
                    f"{entry['path']}: has {'changed' if places else 'gone'} since the batch was planned; "
                    "restore it, or plan a new batch"
                )
            paths[role] = same
        return paths
