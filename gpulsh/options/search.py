"""The options of a search, checked once. This module stays light, since `--help` imports it."""

import math
import numbers
import os
import re
from dataclasses import dataclass, fields
from typing import Any

from gpulsh.errors import require
from gpulsh.runtime.resources import parse_size
from gpulsh.runtime.resources import usable_cores
from gpulsh.runtime.resources import usable_memory

DEFAULT_EVALUE = 0.05
DEFAULT_K, DEFAULT_SKETCH_SIZE = 21, 1000
MAX_SEED = (1 << 62) - 1
LEAST_MISS_RATE = 1e-4  # a lower one cannot be confirmed by a simulation of reasonable size
MASKS = ("lowercase", "complexity", "repeats")
STRANDS = ("both", "plus", "minus")
FORMATS = ("paf", "maf", "axt", "psl", "blast6", "segments")


@dataclass(frozen=True)
class Promise:
    length: int
    identity: float
    miss_rate: float

    def __str__(self) -> str:
        return f"{self.length} letters at {100 * self.identity:g}% identity with miss rate {self.miss_rate:g}"


PRESETS = {
    "dna": {
        "fast": Promise(100, 0.75, 0.05),
        "default": Promise(100, 0.70, 0.05),
        "sensitive": Promise(100, 0.65, 0.02),
    },
    "protein": {
        "fast": Promise(150, 0.45, 0.05),
        "default": Promise(150, 0.30, 0.05),
        "sensitive": Promise(100, 0.30, 0.02),
    },
}


def check_choice(option: str, value: str, choices: tuple[str, ...]) -> None:
    require(value in choices, f"{option} takes {', '.join(choices[:-1])} or {choices[-1]}, not '{value}'")


def check_range(option: str, value: Any, least: float, most: float = math.inf) -> None:
    """An integer `least` asks for a whole number. None always passes."""
    whole = isinstance(least, int)
    kind = "a whole number" if whole else "a number"
    bounds = f"of at least {least:g}" if most == math.inf else f"from {least:g} to {most:{',' if whole else 'g'}}"
    fits = isinstance(value, numbers.Integral if whole else numbers.Real) and least <= value <= most  # type: ignore[operator]
    require(value is None or (fits and value != math.inf), f"{option} takes {kind} {bounds}, not {value}")


def parse_masks(text: str) -> frozenset[str]:
    names = {name.strip() for name in text.split(",")}
    for name in names:
        check_choice("--mask", name, ("all", "none", *MASKS))
    return frozenset(MASKS if "all" in names else names - {"none"})


@dataclass(frozen=True)
class Machine:
    """Where and with what a search runs. None of it changes the result."""

    device: str = "auto"
    threads: int | None = None
    memory: str | int | None = None
    scratch: str | None = None

    def __post_init__(self) -> None:
        valid = re.fullmatch(r"auto|cpu|gpu(:\d+(,\d+)*)?", self.device)
        require(valid, f"--device takes auto, cpu, gpu or a list such as gpu:0,1, not '{self.device}'")
        check_range("--threads", self.threads, 1, 4096)
        require(self.scratch is None or os.path.isdir(self.scratch), f"--scratch {self.scratch}: is not a folder")
        if self.memory is not None:
            parse_size(self.memory)

    @property
    def thread_count(self) -> int:
        return self.threads or usable_cores()

    @property
    def memory_bytes(self) -> int:
        return usable_memory() if self.memory is None else parse_size(self.memory)


def machine_of(chosen: dict[str, Any]) -> Machine:
    """Take the machine's options out of `chosen`."""
    return Machine(**{field.name: chosen.pop(field.name) for field in fields(Machine) if field.name in chosen})


@dataclass(frozen=True)
class InputOptions:
    strand: str = "both"
    alphabet: str = "auto"
    target_region: str | None = None
    query_region: str | None = None
    seed: int = 1

    def __post_init__(self) -> None:
        check_choice("--strand", self.strand, STRANDS)
        check_choice("--alphabet", self.alphabet, ("auto", "dna", "protein"))
        check_range("--seed", self.seed, 0, MAX_SEED)


@dataclass(frozen=True)
class WindowOptions(InputOptions):
    """The 2001 paper's parameters: d-mers with at most r mismatches, and keys of k positions."""

    d: int | None = None
    r: int | None = None
    k: int | None = None
    iterations: int | None = None
    miss_rate: float | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        check_range("-d", self.d, 1, 1024)
        check_range("-r", self.r, 0, (self.d or 1024) - 1)
        check_range("-k", self.k, 1, 200)
        check_range("--iterations", self.iterations, 1, 1_000_000)
        check_range("--miss-rate", self.miss_rate, 0.0, 0.999)


@dataclass(frozen=True)
class PairsOptions(WindowOptions):
    mask: str = "lowercase"
    min_score: int | None = None
    matrix: str | None = None
    canonical: bool = False
    distinct: bool = False

    def __post_init__(self) -> None:
        super().__post_init__()
        require("repeats" not in self.mask, "pairs masks lowercase and complexity only")
        parse_masks(self.mask)
        check_range("--min-score", self.min_score, 1, 10**6)
        require(self.d is not None, "give the length of the windows with -d")
        require((self.r is None) != (self.min_score is None), "give either -r (DNA) or --min-score (proteins)")


@dataclass(frozen=True)
class SearchOptions(WindowOptions):
    preset: str = "default"
    length: int | None = None
    identity: float | None = None
    ungapped: bool = False
    evalue: float | None = None
    min_score: int | None = None
    scores: str | None = None
    matrix: str | None = None
    gap_open: int | None = None
    gap_extend: int | None = None
    mask: str = "all"
    max_copies: int = 100
    best: bool = False
    max_hits: int | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        check_choice("--preset", self.preset, (*PRESETS["dna"], "paper"))
        check_range("--length", self.length, 12, 10**9)
        check_range("--identity", self.identity, 0.1, 1.0)
        check_range("--evalue", self.evalue, 1e-300, 1e6)
        check_range("--min-score", self.min_score, 1, 10**12)
        check_range("--gap-open", self.gap_open, 0, 5000)
        check_range("--gap-extend", self.gap_extend, 1, 1000)
        check_range("--max-copies", self.max_copies, 2, 10**9)
        check_range("--max-hits", self.max_hits, 1)
        parse_masks(self.mask)
        require(self.evalue is None or self.min_score is None, "give either --evalue or --min-score")
        if self.preset == "paper":
            require(self.d is not None or self.r is None, "-r needs -d")
            fixed = (self.length, self.scores, self.matrix, self.gap_open, self.gap_extend)
            require(fixed == (None,) * 5, "--preset paper has its own length, scores and no gaps; use -d and -r")
        else:
            require(
                (self.d, self.r, self.k, self.iterations) == (None,) * 4,
                "-d, -r, -k and --iterations need --preset paper",
            )
            check_range("--miss-rate", self.miss_rate, LEAST_MISS_RATE, 0.999)

    @property
    def is_gapped(self) -> bool:
        return not self.ungapped and self.preset != "paper"

    @property
    def max_evalue(self) -> float:
        """The paper asks for p < 0.05, where p is 1 - exp(-E)."""
        return self.evalue or (-math.log1p(-0.05) if self.preset == "paper" else DEFAULT_EVALUE)

    def promise(self, alphabet: str) -> Promise:
        preset = PRESETS[alphabet][self.preset]
        return Promise(
            self.length or preset.length, self.identity or preset.identity, self.miss_rate or preset.miss_rate
        )


@dataclass(frozen=True)
class DistanceOptions:
    method: str | None = None
    per_record: bool = False
    k: int | None = None
    sketch_size: int | None = None
    min_copies: int = 1
    seed: int = 1

    def __post_init__(self) -> None:
        check_choice("--method", self.method or "hamming", ("hamming", "minhash"))
        check_range("--seed", self.seed, 0, MAX_SEED)


@dataclass(frozen=True)
class SlurmOptions:
    partition: str | None = None
    gpus: int = 0
    gpu_partition: str | None = None
    threads: int | None = None
    memory: str | None = None
    time: str | None = None
    account: str | None = None

    def __post_init__(self) -> None:
        check_range("--gpus", self.gpus, 0, 64)
        check_range("--threads", self.threads, 1, 4096)
        require(self.gpus or not self.gpu_partition, "--gpu-partition needs --gpus")
