"""The public functions. Each is the command of the same name, and `docs/python.md` describes them.

Sequences are given as a path, a {name: sequence} mapping, or (name, sequence) pairs. Notices go to the "gpulsh"
logger. Bad options raise `UsageError`, and bad data raises `GpulshError`.
"""

import os
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any, Unpack

import numpy as np

from gpulsh.distance.genomes import Genomes
from gpulsh.distance.run import distances_for_tree
from gpulsh.distance.run import measure_distances
from gpulsh.distance.run import sketches_of
from gpulsh.distance.sketches import Sketches
from gpulsh.distance.table import Distances
from gpulsh.distance.trees import Tree
from gpulsh.distance.trees import build_tree
from gpulsh.forecast.plan import Plan
from gpulsh.forecast.plan import make_plan
from gpulsh.windows.nearest import WindowIndex
from gpulsh.windows.nearest import find_nearest
from gpulsh.sequence.reader import Source
from gpulsh.keywords import DistanceKeywords
from gpulsh.keywords import MachineKeywords
from gpulsh.keywords import PairsKeywords
from gpulsh.keywords import PlanKeywords
from gpulsh.keywords import SearchKeywords
from gpulsh.lsh.dmers import DEFAULT_MISS_RATE
from gpulsh.options.search import DistanceOptions
from gpulsh.options.search import Machine
from gpulsh.options.search import PairsOptions
from gpulsh.options.search import SearchOptions
from gpulsh.options.search import machine_of
from gpulsh.searching.run import run_search
from gpulsh.runtime.report import Report
from gpulsh.output.alignments import Alignments
from gpulsh.output.tables import Neighbours
from gpulsh.output.tables import Pairs
from gpulsh.windows.pairs import stream_pairs

__all__ = ["Alignments", "Distances", "Neighbours", "Pairs", "Plan", "Sketches", "Tree", "WindowIndex"]


def _split(options: Mapping[str, Any]) -> tuple[Machine, dict[str, Any]]:
    """The machine, and the other options as plain Python values."""
    paths = {name: os.fspath(value) for name, value in options.items() if isinstance(value, os.PathLike)}
    numbers = {name: value.item() for name, value in options.items() if isinstance(value, np.generic)}
    chosen = {**options, **paths, **numbers}
    return machine_of(chosen), chosen


def search(target: Source, query: Source | None = None, **options: Unpack[SearchKeywords]) -> Alignments:
    """Align two genomes or proteomes, or without `query` one with itself."""
    machine, chosen = _split(options)
    return run_search(target, query, SearchOptions(**chosen), machine)


def iter_pairs(target: Source, query: Source | None = None, **options: Unpack[PairsKeywords]) -> Iterator[Pairs]:
    """The result of `pairs` as a series of small tables, in bounded memory."""
    machine, chosen = _split(options)
    return filter(len, stream_pairs(target, query, PairsOptions(**chosen), machine, Report()))


def pairs(target: Source, query: Source | None = None, **options: Unpack[PairsKeywords]) -> Pairs:
    """All pairs of `d`-mers within `r` mismatches, or of peptides that reach `min_score`."""
    (machine, chosen), report = _split(options), Report()
    tables = list(stream_pairs(target, query, PairsOptions(**chosen), machine, report))
    columns: dict[str, Any] = {
        name: np.concatenate([table.columns[name] for table in tables]) for name in tables[0].columns
    }
    return replace(tables[0], **columns, report=report.as_dict())


def plan(target: Source | None = None, query: Source | None = None, **options: Unpack[PlanKeywords]) -> Plan:
    """What `search` would do and cost; with `d`, what `pairs` would. `d`, `r` and `k` need no sequences."""
    machine, chosen = _split(options)
    return make_plan(target, query, {name: value for name, value in chosen.items() if value is not None}, machine)


def nearest(
    target: Source, queries: Source, *, mismatches: int = 2, top: int = 1, strand: str = "both",
    miss_rate: float = DEFAULT_MISS_RATE, seed: int = 1, **machine: Unpack[MachineKeywords],
) -> Neighbours:  # fmt: skip
    """The `top` closest windows to each short query. For many calls on one target, keep a `WindowIndex`."""
    return find_nearest(target, queries, mismatches, top, strand, miss_rate, seed, Machine(**machine))  # type: ignore[arg-type]


def sketch(genomes: Genomes, **options: Unpack[DistanceKeywords]) -> Sketches:
    """MinHash sketches of genomes: paths, one for each, or a {name: sequence} mapping."""
    machine, chosen = _split(options)
    return sketches_of(genomes, DistanceOptions(**chosen), machine)


def dist(genomes: Genomes | Sketches, **options: Unpack[DistanceKeywords]) -> Distances:
    """The distance between each pair of genomes."""
    machine, chosen = _split(options)
    return measure_distances(genomes, DistanceOptions(**chosen), machine)


def tree(genomes: Genomes | Sketches | Distances, *, upgma: bool = False, **options: Unpack[DistanceKeywords]) -> Tree:
    """A neighbour-joining or UPGMA tree. A single path may be a PHYLIP matrix."""
    machine, chosen = _split(options)
    return build_tree(distances_for_tree(genomes, DistanceOptions(**chosen), machine), upgma)
