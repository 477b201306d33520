"""The public functions. Each is the command of the same name, and `docs/python.md` describes them.

Sequences are given as a path, a {name: sequence} mapping, or (name, sequence) pairs. Notices go to the "gpulsh"
logger. Bad options raise `UsageError`, and bad data raises `GpulshError`.
"""

import contextlib
import functools
import inspect
import os
import tempfile
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import fields, replace
from typing import Any, TypeVar

import numpy as np

from gpulsh.chaining.chain_file import read_chain_file
from gpulsh.chaining.result import Chains, table_without_genomes
from gpulsh.chaining.run import run_chain
from gpulsh.distance.genomes import Genomes
from gpulsh.distance.run import distances_for_tree, measure_distances, sketches_of
from gpulsh.distance.sketches import Sketches
from gpulsh.distance.table import Distances
from gpulsh.distance.trees import Tree, build_tree
from gpulsh.errors import UsageError, require
from gpulsh.family.result import Families, Members
from gpulsh.family.run import find_families
from gpulsh.forecast.plan import Plan, make_plan
from gpulsh.lifting.result import Lifted
from gpulsh.lifting.run import Request, run_lift
from gpulsh.multiple import genomes as multiple
from gpulsh.multiple.result import MultipleAlignment
from gpulsh.multiple.run import run_align
from gpulsh.options.align import ALIGN_KEYWORDS, AlignOptions
from gpulsh.options.chain import LIFT_KEYWORDS, SEARCH_KEYWORDS, TRAIN_KEYWORDS, ChainOptions
from gpulsh.options.distance import DistanceOptions, TreeOptions
from gpulsh.options.families import FamilyOptions
from gpulsh.options.lift import LiftOptions
from gpulsh.options.machine import Machine
from gpulsh.options.search import ScoresInMemory, SearchOptions
from gpulsh.options.windows import NEAREST_KEYWORDS, NearestOptions, PairsOptions
from gpulsh.output.alignments import Alignments
from gpulsh.output.scores import Scores
from gpulsh.output.tables import Neighbours, Pairs
from gpulsh.runtime.report import Report
from gpulsh.runtime.writing import PathLike
from gpulsh.searching.run import run_search, run_training
from gpulsh.sequence.reader import Source
from gpulsh.windows.nearest import WindowIndex, find_nearest
from gpulsh.windows.pairs import stream_pairs

__all__ = [
    "Alignments",
    "Chains",
    "Distances",
    "Families",
    "Lifted",
    "Members",
    "MultipleAlignment",
    "Neighbours",
    "Pairs",
    "Plan",
    "Scores",
    "Sketches",
    "Tree",
    "WindowIndex",
]


F = TypeVar("F", bound=Callable[..., Any])


def _keywords(*kinds: Any, only: tuple[str, ...] | None = None) -> Callable[[F], F]:
    """Spell out a function's `**options` in its signature, from the options' declarations, and refuse all others."""
    declared = {f.name: f for kind in reversed(kinds) for f in fields(kind) if only is None or f.name in only}
    declared |= {option.name: option for option in fields(Machine)}

    def decorate(function: Any) -> Any:
        @functools.wraps(function)
        def checked(*arguments: Any, **options: Any) -> Any:
            for text in signature.bind(*arguments, **options).args:
                if isinstance(text, str) and len(text) >= 20 and text.isalpha() and not os.path.exists(text):
                    raise UsageError(f"{text[:20]}...: is no file; give a sequence as {{name: sequence}}")
            return function(*arguments, **options)

        signature = inspect.signature(function)
        kind = inspect.Parameter.KEYWORD_ONLY
        added = [inspect.Parameter(name, kind, default=f.default, annotation=f.type) for name, f in declared.items()]
        signature = signature.replace(parameters=[*list(signature.parameters.values())[:-1], *added])
        checked.__signature__ = signature  # type: ignore[attr-defined]
        keywords = (f"{name}: {option.metadata['declared'].text}" for name, option in declared.items())
        checked.__doc__ = "\n    ".join([f"{inspect.getdoc(function)}\n\nKeywords:", *keywords])
        return checked

    return decorate


def _split(options: Mapping[str, Any]) -> tuple[Machine, dict[str, Any]]:
    """The machine, and the other options as plain Python values."""
    paths = {name: os.fspath(value) for name, value in options.items() if isinstance(value, os.PathLike)}
    numbers = {name: value.item() for name, value in options.items() if isinstance(value, np.generic)}
    chosen = {**options, **paths, **numbers}
    if isinstance(scores := chosen.get("scores"), Scores):
        chosen["scores"] = ScoresInMemory.of(scores._text)
    if isinstance(chosen.get("genome_sizes"), tuple | list):
        chosen["genome_sizes"] = ",".join(map(str, chosen["genome_sizes"]))
    return Machine.taken_from(chosen), chosen


@_keywords(SearchOptions)
def search(target: Source, query: Source | None = None, **options: Any) -> Alignments:
    """Align two genomes or proteomes, or without `query` one with itself."""
    machine, chosen = _split(options)
    return run_search(target, query, SearchOptions(**chosen), machine)


@_keywords(PairsOptions)
def iter_pairs(target: Source, query: Source | None = None, **options: Any) -> Iterator[Pairs]:
    """The result of `pairs` as a series of small tables, in bounded memory."""
    machine, chosen = _split(options)
    return filter(len, stream_pairs(target, query, PairsOptions(**chosen), machine, Report()))


@_keywords(PairsOptions)
def pairs(target: Source, query: Source | None = None, **options: Any) -> Pairs:
    """All pairs of `d`-mers within `r` mismatches, or of peptides that reach `min_score`."""
    (machine, chosen) = _split(options)
    report = Report()
    tables = list(stream_pairs(target, query, PairsOptions(**chosen), machine, report))
    columns: dict[str, Any] = {
        name: np.concatenate([table.columns[name] for table in tables]) for name in tables[0].columns
    }
    return replace(tables[0], **columns, report=report.as_dict())


@_keywords(SearchOptions, PairsOptions)
def plan(target: Source | None = None, query: Source | None = None, **options: Any) -> Plan:
    """What `search` would do and cost; with `d`, what `pairs` would. `d`, `r` and `k` need no sequences."""
    machine, chosen = _split(options)
    return make_plan(target, query, {name: value for name, value in chosen.items() if value is not None}, machine)


@_keywords(ChainOptions, SearchOptions, only=(*SEARCH_KEYWORDS, *(option.name for option in fields(ChainOptions))))
def chain(target: Source, query: Source, **options: Any) -> Chains:
    """Search two genomes, or read their `alignments`, and chain them: which base corresponds to which."""
    machine, chosen = _split(options)
    with contextlib.ExitStack() as stack:
        if isinstance(alignments := chosen.get("alignments"), Alignments):
            folder = stack.enter_context(tempfile.TemporaryDirectory(dir=machine.scratch))
            chosen["alignments"] = os.path.join(folder, "alignments.paf")
            alignments.write(chosen["alignments"])
        return run_chain(target, query, ChainOptions.taken_from(chosen), SearchOptions(**chosen), machine)


def read_chains(path: PathLike) -> Chains:
    """Read a file in UCSC's chain format, from any program."""
    return table_without_genomes(read_chain_file(os.fspath(path)))


@_keywords(LiftOptions, SearchOptions, only=(*LIFT_KEYWORDS, *(option.name for option in fields(LiftOptions))))
def lift(
    *inputs: Source,
    old: Source | None = None,
    new: Source | None = None,
    annotation: PathLike | None = None,
    chain: PathLike | Chains | None = None,
    **options: Any,
) -> Lifted:
    """Lift an annotation: `lift(old, new, annotation)`, or with `chain` also `lift(annotation)`.

    The annotation is the path of a BED, GFF3, GTF, GenBank or EMBL file. The last two can be the old genome themselves:
    `lift(old, new)`. `chain` is a path, or what `chain` or `read_chains` returned.
    """
    named = [each for each in (old, new, annotation) if each is not None]
    given = [*inputs, *named]
    is_in_order = not (inputs and old is not None) and not (len(inputs) > 1 and new is not None)
    is_whole = len(given) == 3 or (
        annotation is None if len(given) == 2 else old is None and new is None and bool(given)
    )
    require(
        is_in_order and is_whole and len(given) <= 3,
        "give the old genome, the new one and the annotation, or the annotation and `chain`",
    )
    machine, chosen = _split(options)
    chains = os.fspath(chain) if isinstance(chain, os.PathLike) else chain
    return run_lift(Request.of(given, chains, LiftOptions.taken_from(chosen), SearchOptions(**chosen), machine)).table()


@_keywords(AlignOptions, SearchOptions, only=(*ALIGN_KEYWORDS, *(option.name for option in fields(AlignOptions))))
def align(genomes: multiple.Genomes = (), **options: Any) -> MultipleAlignment:
    """Align several genomes to each other. The first is the reference.

    Give their paths, or a mapping from each genome's name to its path or its sequences.
    """
    machine, chosen = _split(options)
    own, search = AlignOptions.taken_from(chosen), SearchOptions(**chosen)
    return run_align(multiple.named_genomes(genomes, own.from_file), own, search, machine)


@_keywords(FamilyOptions)
def families(genome: Source | Sequence[PathLike], **options: Any) -> Families:
    """The families of repeats and genes in a genome, each with its consensus and its copies.

    A list of paths gives one library for several genomes.
    """
    machine, chosen = _split(options)
    is_several = isinstance(genome, list | tuple) and all(isinstance(each, str | os.PathLike) for each in genome)
    sources: Any = list(genome) if is_several and genome else [genome]  # type: ignore[arg-type]
    return find_families(sources, FamilyOptions(**chosen), machine)


@_keywords(SearchOptions, only=TRAIN_KEYWORDS)
def train(target: Source, query: Source, **options: Any) -> Scores:
    """Estimate substitution and gap scores from one-to-one alignments of two genomes."""
    machine, chosen = _split(options)
    return run_training(target, query, SearchOptions(**chosen), machine)


@_keywords(NearestOptions, only=NEAREST_KEYWORDS)
def nearest(target: Source, queries: Source, **options: Any) -> Neighbours:
    """The `top` closest windows to each short query. For many calls on one target, keep a `WindowIndex`."""
    machine, chosen = _split(options)
    return find_nearest(target, queries, NearestOptions(**chosen), machine)[0]


@_keywords(DistanceOptions)
def sketch(genomes: Genomes | Sketches, **options: Any) -> Sketches:
    """MinHash sketches of genomes: paths, one for each, or a {name: sequence} mapping."""
    machine, chosen = _split(options)
    return sketches_of(genomes, DistanceOptions(**chosen), machine)


@_keywords(DistanceOptions)
def dist(genomes: Genomes | Sketches, **options: Any) -> Distances:
    """The distance between each pair of genomes."""
    machine, chosen = _split(options)
    return measure_distances(genomes, DistanceOptions(**chosen), machine)


@_keywords(TreeOptions)
def tree(genomes: Genomes | Sketches | Distances, **options: Any) -> Tree:
    """A neighbour-joining or UPGMA tree. A single path may be a PHYLIP matrix."""
    machine, chosen = _split(options)
    settings = TreeOptions(**chosen)
    return build_tree(distances_for_tree(genomes, settings, machine), settings)
