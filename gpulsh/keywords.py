"""The keyword arguments of the API, for type checkers. Each is the command-line option of the same name."""

import os
from typing import TypedDict


class MachineKeywords(TypedDict, total=False):
    device: str
    threads: int | None
    memory: str | int | None
    scratch: str | os.PathLike[str] | None


class WindowKeywords(MachineKeywords, total=False):
    strand: str
    alphabet: str
    target_region: str | None
    query_region: str | None
    seed: int
    d: int | None
    r: int | None
    k: int | None
    iterations: int | None
    miss_rate: float | None
    min_score: int | None
    matrix: str | os.PathLike[str] | None
    mask: str


class PairsKeywords(WindowKeywords, total=False):
    canonical: bool
    distinct: bool


class SearchKeywords(WindowKeywords, total=False):
    preset: str
    length: int | None
    identity: float | None
    ungapped: bool
    evalue: float | None
    scores: str | os.PathLike[str] | None
    gap_open: int | None
    gap_extend: int | None
    max_copies: int
    best: bool
    max_hits: int | None


class PlanKeywords(SearchKeywords, PairsKeywords, total=False):
    pass


class DistanceKeywords(MachineKeywords, total=False):
    method: str | None
    per_record: bool
    k: int | None
    sketch_size: int | None
    min_copies: int
    seed: int
