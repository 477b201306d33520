"""Choose the method, and run it."""

import itertools
import logging
import os
from dataclasses import replace
from typing import Any

import numpy as np

from gpulsh.distance.genomes import Genomes, file_names, read_genomes, sources_of
from gpulsh.distance.hamming import hamming_distances
from gpulsh.distance.minhash import minhash_distances
from gpulsh.distance.sketches import Sketches, gather_sketches, is_sketched
from gpulsh.distance.table import Distances, looks_like_phylip, parse_phylip
from gpulsh.errors import require
from gpulsh.options.declared import flag_of
from gpulsh.options.distance import DistanceOptions, TreeOptions
from gpulsh.options.machine import Machine
from gpulsh.runtime.reading import first_text, label_of, read_text
from gpulsh.sequence import reader

log = logging.getLogger("gpulsh")
_TOO_FEW = "distances need at least two genomes; --per-record makes one of each record"


def _sources(genomes: Genomes | Sketches) -> list[Any]:
    """Sketches stand wherever their file could."""
    return [genomes] if isinstance(genomes, Sketches) else sources_of(genomes)


def _warn_of_idle(options: DistanceOptions, names: list[str], reason: str) -> None:
    defaults = DistanceOptions()
    if idle := [flag_of(name) for name in names if getattr(options, name) != getattr(defaults, name)]:
        log.warning(f"{', '.join(idle)}: ignored, since {reason}")


def sketches_of(genomes: Genomes | Sketches, options: DistanceOptions, machine: Machine) -> Sketches:
    sources = _sources(genomes)
    if sources and all(map(is_sketched, sources)):
        _warn_of_idle(options, ["min_copies", "per_record"], "the genomes are sketched already")
    if sources and all(isinstance(source, Sketches) for source in sources):
        made = sources[0]._parameters
        differing = [name for name, own in (("k", made.k), ("sketch_size", made.size)) if getattr(options, name) != own]
        _warn_of_idle(options, differing, f"the sketches were made with k = {made.k} and {made.size} hashes")
        options = replace(options, k=None, sketch_size=None)
    return gather_sketches(sources, options, machine.thread_count)


def measure_distances(
    genomes: Genomes | Sketches,
    options: DistanceOptions,
    machine: Machine,
    resampled: bool = False,
    with_ani: bool = True,
) -> Distances:
    sources = _sources(genomes)
    if options.method == "minhash" or any(map(is_sketched, sources)):
        require(options.method != "hamming", "sketches hold no windows; give the sequences, or use --method minhash")
        sketches = sketches_of(sources, options, machine)
        require(len(sketches.names) > 1, _TOO_FEW)
        distances = minhash_distances(sketches._sketches, sketches._parameters, resampled)
    else:
        require(
            (options.k, options.sketch_size, options.min_copies) == (None, None, 1),
            "-k, --sketch-size and --min-copies need --method minhash",
        )
        require(sources, _TOO_FEW)
        all_genomes = itertools.chain.from_iterable(
            read_genomes(*each, options) for each in zip(sources, file_names(sources))
        )
        distances = hamming_distances(all_genomes, options.seed, machine, resampled, with_ani)
        require(len(distances.names) > 1, _TOO_FEW)
    if unknown := int(np.isnan(distances.distance).sum()):
        log.warning(
            f"{unknown:,} of {len(distances):,} pairs show no evidence of their distance, which is given as nan"
        )
    return distances


def distances_for_tree(genomes: Genomes | Sketches | Distances, options: TreeOptions, machine: Machine) -> Distances:
    """Measure or read the distances for a tree.

    A single file may be a PHYLIP matrix. So is a single pipe, unless its records are the genomes.
    """
    if isinstance(genomes, Distances):
        _warn_of_idle(options, ["method", "k", "sketch_size", "min_copies", "per_record"], "the distances are given")
        return genomes
    sources = [] if isinstance(genomes, Sketches) else sources_of(genomes)
    path = reader.path_of(sources[0]) if len(sources) == 1 and not options.per_record else None
    if path is not None and not (os.path.isfile(path) and not looks_like_phylip(first_text(path))):
        text = read_text(path)
        require(looks_like_phylip(text[:100_000].encode()), f"{label_of(path)}: is no PHYLIP matrix, and {_TOO_FEW}")
        return parse_phylip(text, label_of(path))
    given = genomes if isinstance(genomes, Sketches) else sources
    return measure_distances(given, options, machine, options.bootstrap > 0, with_ani=False)  # type: ignore[arg-type]
