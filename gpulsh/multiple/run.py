"""`align`, as the steps of `docs/align.md` in their order."""

import logging
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from gpulsh.distance.trees import children_of
from gpulsh.errors import GpulshError
from gpulsh.multiple import guide
from gpulsh.multiple.core import CoreFinder, repeats_of
from gpulsh.multiple.genomes import Genome
from gpulsh.multiple.kept import KeptWindow, Tally, keep
from gpulsh.multiple.pairwise import chains_of
from gpulsh.multiple.profiles import BASE_OF
from gpulsh.multiple.result import Content, MultipleAlignment, made_folder
from gpulsh.multiple.tracks import Track, reference_track, track_of
from gpulsh.multiple.windows import WINDOW, aligned_window, cut_near
from gpulsh.options.align import AlignOptions
from gpulsh.options.machine import Machine
from gpulsh.options.search import SearchOptions
from gpulsh.runtime.jit import Array
from gpulsh.runtime.report import Report
from gpulsh.runtime.resources import release_freed_memory
from gpulsh.runtime.spool import Spool
from gpulsh.runtime.workers import run_all, run_in_order
from gpulsh.searching import stages
from gpulsh.sequence.alphabet import DNA
from gpulsh.version import __version__

log = logging.getLogger("gpulsh")
_HELD_SHARE = 16  # tracks and windows may each take one part in so many of the memory; the rest waits in a scratch file
_SMALL = 30_000_000  # bases; chaining such genomes keeps few threads busy, so several are chained at once
_BYTES_A_SMALL_JOB = 1 << 30
_BYTES_A_CELL = 40  # of a window, for each genome and base, while it is aligned
_BYTES_A_THREAD = 32 << 20
_SAMPLED_LETTERS = 1 << 25  # of all genomes together, for the guide tree
_MOST_SAMPLED = 1 << 17  # bases of the reference
_PICTURE_BINS = 1200
_MUCH = 0.05  # of the core that one genome costs, to be named for it
_FAR_BELOW = 0.8  # of the usual genome's trusted bases, likewise


class _Star(NamedTuple):
    """Every genome as its chains to the reference place it."""

    tracks: list[Track]
    samples: Array  # by genome: its bases at some places of the reference
    repeats: Array  # intervals of the reference


def _sampled_bases(track: Track, places: Array) -> Array:
    blocks = track.blocks[:]
    if not len(blocks):
        return np.full(len(places), 4, np.uint8)
    own = blocks[np.searchsorted(blocks["t"], places, "right") - 1]
    is_aligned = (own["t"] <= places) & (places < own["t"] + own["length"])
    return np.where(is_aligned, BASE_OF[track.letters[:][(own["q"] + places - own["t"]) * is_aligned]], 4)


def _reference(
    genome: Genome, search: SearchOptions, machine: Machine, spool: Spool, report: Report
) -> tuple[Track, Array]:
    corpus, _ = stages.read(genome.source, None, replace(search, strand="plus"), machine, report)
    if corpus.alphabet is not DNA:
        raise GpulshError(f"{corpus.target.label}: is protein, and `align` is for DNA")
    with report.stage("mask"):
        return reference_track(corpus, spool), repeats_of(corpus, machine.thread_count)


def _star(
    genomes: list[Genome], options: AlignOptions, search: SearchOptions, machine: Machine, report: Report
) -> _Star:
    held = machine.memory_bytes // _HELD_SHARE
    spool = Spool(held, machine.scratch)
    reference, repeats = _reference(genomes[0], search, machine, spool, report)
    total = len(reference.letters)
    count = min(total, _MOST_SAMPLED, _SAMPLED_LETTERS // len(genomes))
    places = np.arange(count) * total // max(count, 1)
    is_small = total <= _SMALL and machine.device in ("auto", "cpu")
    jobs = (
        max(1, min(machine.thread_count, machine.memory_bytes // _BYTES_A_SMALL_JOB, len(genomes) - 1))
        if is_small
        else 1
    )
    share = replace(machine, threads=machine.thread_count // jobs, memory=(machine.memory_bytes - held) // jobs)

    def place(genome: Genome) -> tuple[Track, Array, Report]:
        own = Report(shows_progress=not is_small)
        track = track_of(*chains_of(genomes[0], genome, options.chains, search, share, own), spool)
        return track, _sampled_bases(track, places), own

    tracks, samples = [reference], [_sampled_bases(reference, places)]
    with report.stage("chain", len(genomes) - 1, "chain the genomes") as advance:
        for track, bases, own in run_in_order(place, genomes[1:], jobs):
            tracks.append(track)
            samples.append(bases)
            report.count("chains_reused", own.counts.get("chains_reused", 0))
            report.facts |= {"device": own.facts["device"]} if "device" in own.facts and not is_small else {}
            release_freed_memory()
            advance(1)
    return _Star(tracks, np.array(samples), repeats)


def _aligned_windows(
    star: _Star, joins: Sequence[guide.Join], finder: CoreFinder, machine: Machine, report: Report
) -> tuple[list[KeptWindow], Tally, Array]:
    """Return the windows, their totals, and the share of each stretch of the reference that each genome covers."""
    tracks, total = star.tracks, len(star.tracks[0].letters)
    spool = Spool(machine.memory_bytes // _HELD_SHARE, machine.scratch)
    room = machine.memory_bytes // 2 // (_BYTES_A_THREAD + _BYTES_A_CELL * WINDOW * len(tracks))
    threads, bins = max(1, min(machine.thread_count, room)), min(_PICTURE_BINS, total)

    def align(span: tuple[int, int]) -> tuple[KeptWindow, Tally, Array, Array]:
        kept, tally, is_covered = keep(aligned_window(tracks, joins, *span), span[0], finder, spool)
        numbers, firsts = np.unique(np.arange(*span) * bins // total, return_index=True)
        return kept, tally, numbers, np.add.reduceat(is_covered, firsts, axis=1, dtype=np.int64)

    cuts = run_all(partial(cut_near, tracks), range(WINDOW, total - WINDOW // 2, WINDOW), threads)
    windows, totals, covered = [], None, np.zeros((len(tracks), bins))
    with report.stage("align", len(cuts) + 1) as advance:
        for kept, tally, numbers, counts in run_in_order(align, pairwise([0, *cuts, total]), threads, ahead=2):
            windows.append(kept)
            totals = Tally(*map(np.add, totals, tally)) if totals else tally
            covered[:, numbers] += counts
            advance(1)
    assert totals
    return windows, totals, covered * bins / total


def _note(report: Report, names: list[str], columns: dict[str, Array], tally: Tally, fraction: float) -> None:
    core = int(tally.constant_sites.sum() + tally.variable_sites)
    is_poor = (tally.sole_absences > _MUCH * core) | (tally.trusted < _FAR_BELOW * np.median(tally.trusted[1:]))
    report.count("blocks", int(tally.blocks))
    report.facts["version"] = __version__
    report.facts["alignment"] = {
        "genomes": [dict(zip(columns, row)) for row in zip(*(column.tolist() for column in columns.values()))],
        "core": core,
        "core_fraction": fraction,
        "variable_sites": int(tally.variable_sites),
        "constant_sites": dict(zip("ACGT", tally.constant_sites.tolist())),
        "shrinking_the_core": [names[genome] for genome in np.flatnonzero(is_poor) if len(names) > 2],
    }
    for genome in np.flatnonzero(tally.covered == 0):
        log.warning(f"{names[genome]}: nothing aligns to the reference, so it has no row in the MAF")


def run_align(
    genomes: list[Genome], options: AlignOptions, search: SearchOptions, machine: Machine
) -> MultipleAlignment:
    report = Report()
    names = [genome.name for genome in genomes]
    groups = guide.read_guide_tree(options.guide_tree, names) if options.guide_tree else None
    if options.chains:
        made_folder(options.chains)
    star = _star(genomes, options, search, machine, report)
    with report.stage("tree"):
        distances = guide.distances_from(guide.pair_counts(star.samples))
        joins = guide.joins_of(groups or children_of(guide.tree_of(names, distances)), distances)
    finder = CoreFinder(star.tracks, star.repeats, options.core_fraction)
    windows, tally, coverage = _aligned_windows(star, joins, finder, machine, report)
    sizes = np.array([track.size for track in star.tracks])
    columns = {
        "name": np.array(names, object),
        "bases": sizes,
        "aligned": (tally.aligned / np.maximum(sizes, 1)).round(6),
        "reference_covered": (tally.covered / max(sizes[0], 1)).round(6),
        "identity": (tally.equal / np.maximum(tally.covered, 1)).round(6),
        "kept_from_core": tally.sole_absences,
    }
    _note(report, names, columns, tally, options.core_fraction)
    content = Content(names, star.tracks, windows, coverage, machine.thread_count)
    return MultipleAlignment(**columns, report=report.as_dict(), _content=content)
