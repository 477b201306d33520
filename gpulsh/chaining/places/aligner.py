"""Align the places of some regions, a batch of boxes at a time on each thread."""

import queue
from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from gpulsh.chaining.backbone.regions import Regions
from gpulsh.chaining.blocks import joined_blocks, unequal_columns
from gpulsh.chaining.job import Job
from gpulsh.chaining.parameters import TUNED, Slope
from gpulsh.chaining.places import polishing
from gpulsh.chaining.places.boxes import BOTH, BOX, COUNTS, START, Output
from gpulsh.chaining.places.descent import Rules, Workspace, align_boxes
from gpulsh.chaining.places.ends import CORNERS, end_boxes
from gpulsh.chaining.places.promise import choose_word
from gpulsh.chaining.places.rules import THREAD_BYTES, new_workspace, rules_for
from gpulsh.chaining.places.series import narrow_pins
from gpulsh.chaining.places.sliding import slide_gaps
from gpulsh.chaining.places.store import Batch, Store, batch_of
from gpulsh.extend.blocks import ALIGNED
from gpulsh.extend.scheme import Scheme
from gpulsh.runtime.arrays import by_rows, in_parts
from gpulsh.runtime.intervals import NOWHERE
from gpulsh.runtime.jit import Array, records_of
from gpulsh.runtime.rows import written_rows
from gpulsh.runtime.workers import run_all, run_in_order

_BATCH_BASES = 1 << 18  # of the target; whatever the threads, since polishing starts afresh in each batch
_BATCH_FACTOR = Slope(8, 1, 0, 0.02)  # a base costs less the closer the genomes are, and Python's share must not grow
_BATCHES_AHEAD = 16  # for each thread; the others go on while one is in a tandem array, which takes far longer
_PARTS_A_THREAD = 2  # of a batch, where there are fewer batches than threads
_BOX_BASES = 200  # a box costs about as much as so many more bases
_BASES_A_BLOCK = 16  # for a first guess at the room that a batch needs
_SAMPLES = 128  # places at which the usual divergence is measured
_SAMPLE_BASES = 2000  # that are aligned at each
_DISTANT = 0.3  # the divergence that is assumed until it is measured


class _Aligned(NamedTuple):
    blocks: Array  # by region, and along the target
    counts: Array


def with_narrow_pins(scheme: Scheme, regions: Regions, threads: int = 1) -> Regions:
    pins = regions.pins.copy()
    in_parts(lambda some: narrow_pins(scheme, pins[some], some.stop - some.start), len(pins), threads)
    return regions.with_pins(pins)


def _inner_boxes(regions: Regions, threads: int = 1) -> Array:
    """Make one box after each pin, which is empty after a region's last."""

    def boxes_of(numbers: Array) -> Array:
        following = np.minimum(numbers + 1, len(regions.pins) - 1)
        pins, owners = regions.pins.take(numbers), regions.owners[numbers]
        has_next = (regions.owners[following] == owners) & (following > numbers)
        edges = []
        for side in ("target", "query"):
            starts = pins[side] + pins["length"]
            edges += [starts, np.where(has_next, regions.pins[side][following], starts)]
        return records_of(BOX, *edges, BOTH, pins["length"], owners, 0)

    return by_rows(boxes_of, np.arange(len(regions.pins)), threads=threads)


def _work_in(boxes: Array) -> Array:
    """Estimate what each box costs, in bases."""
    sizes = boxes["t_end"] - boxes["t_start"]
    return np.where(boxes["pinned"] == BOTH, sizes, np.minimum(sizes, TUNED.beyond_end)) + boxes["lead"] + _BOX_BASES


def _batches(boxes: Array, divergence: float, threads: int = 1) -> list[Array]:
    """Cut the boxes into batches that take some milliseconds each, and so are longer between close genomes."""
    bases = _BATCH_BASES * round(float(_BATCH_FACTOR.at(divergence)))
    work = by_rows(_work_in, boxes, threads=threads)
    return np.split(boxes, np.flatnonzero(np.diff(np.cumsum(work) // bases)) + 1) if len(boxes) else []


class Aligner:
    """Learns from a sample of the pins how alike the genomes usually are, and then aligns any regions."""

    def __init__(self, job: Job, pins: Array, repeats: Array) -> None:
        self._job = job
        self._threads = job.budget.threads(job.threads, THREAD_BYTES)
        self._idle: queue.SimpleQueue[Workspace] = queue.SimpleQueue()
        self.word = choose_word(job.search.promise("dna"), job.search.seed)
        rules = rules_for(job, _DISTANT, NOWHERE, self.word.weight)
        sample = self._descend(rules, self._sample_boxes(pins), self._threads).blocks
        sample = sample[sample["owner"] >= 0]
        self.divergence = self._usual_divergence(sample)
        self._model = polishing.fitted_model(job.corpus.codes, sample, self.divergence)
        self._rules = rules_for(job, self.divergence, repeats, self.word.weight)

    def _sample_boxes(self, pins: Array) -> Array:
        """Return boxes of what follows some of the sorted pins, spread evenly along the target."""
        if len(pins):
            places = np.linspace(pins["target"][0], pins["target"][-1], _SAMPLES).astype(np.int64)
            pins = pins[np.unique(np.searchsorted(pins["target"], places))]
        edges = []
        for starts in (pins["target"], pins["query"]):
            edges += [starts, np.minimum(starts + _SAMPLE_BASES, self._job.corpus.piece_around(starts)[1])]
        return records_of(BOX, *edges, START, 0, np.arange(len(pins)), 0)

    def _usual_divergence(self, sample: Array) -> float:
        """The share of mismatches in the median sample."""
        columns = np.bincount(sample["owner"], sample["length"])
        unequal = np.bincount(sample["owner"], unequal_columns(self._job.corpus.codes, sample))
        shares = unequal / np.maximum(columns, 1)
        order = np.argsort(shares, kind="stable")
        if not len(order):
            return _DISTANT
        return round(float(shares[order[np.searchsorted(np.cumsum(columns[order]), columns.sum() / 2)]]), 5)

    def _descend_some(self, rules: Rules, boxes: Array) -> _Aligned:
        try:
            work = self._idle.get_nowait()
        except queue.Empty:
            work = new_workspace(self._job)
        counts = np.zeros(1, COUNTS)

        def write(blocks: Array, room: int) -> int:
            counts[:] = 0
            return align_boxes(rules, work, boxes, len(boxes), Output(blocks, room, counts))

        blocks = written_rows(ALIGNED, 4 * _BATCH_BASES // _BASES_A_BLOCK, write)
        self._idle.put(work)
        return _Aligned(blocks, counts)

    def _descend(self, rules: Rules, boxes: Array, threads: int) -> _Aligned:
        """Align the boxes. Several threads take a few at a time, and their inversions are then numbered through."""
        if threads == 1:
            blocks, counts = self._descend_some(rules, boxes)
            return _Aligned(joined_blocks(blocks), counts)
        parts = run_all(partial(self._descend_some, rules), np.array_split(boxes, _PARTS_A_THREAD * threads), threads)
        totals = np.zeros(1, COUNTS)
        for blocks, counts in parts:
            blocks["owner"][blocks["owner"] < 0] -= totals["inversions"]
            totals.view(np.int64)[:] += counts.view(np.int64)
        return _Aligned(joined_blocks(np.concatenate([part.blocks for part in parts])), totals)

    def _align_batch(self, threads: int, boxes: Array) -> tuple[Batch, Array]:
        blocks, counts = self._descend(self._rules, boxes, threads)
        blocks = polishing.polished(self._job.corpus.codes, self._model, blocks)
        slide_gaps(self._job.corpus.codes, blocks, len(blocks), self._rules.has_long_words)
        return batch_of(self._job, blocks), counts

    def _align_boxes(self, boxes: Array, advance: Callable[[int], None]) -> Iterator[Batch]:
        batches = _batches(boxes, self.divergence, self._threads)
        align = partial(self._align_batch, max(1, self._threads // max(len(batches), 1)))
        for some, (batch, counts) in zip(batches, run_in_order(align, batches, self._threads, _BATCHES_AHEAD)):
            names = "gaps_searched", "alignments_in_gaps", "gaps_given_up"
            self._job.report.count_all({name: counts[name][0] for name in names})
            advance(len(some))
            yield batch

    def align(self, regions: Regions, aligned: Array) -> Store:
        """Align between the regions' pins, and beyond their ends up to each other or to what is `aligned` already."""
        job = self._job
        if not self._rules.has_long_words:
            regions = with_narrow_pins(job.scheme, regions, job.threads)
        store = Store(job, regions.rows.copy())
        with job.report.stage("fill", len(regions.pins)) as advance:
            store.add(self._align_boxes(_inner_boxes(regions, job.threads), advance))
        with job.report.stage("extend", 2 * len(regions.rows)) as advance:
            for corner, is_minus in CORNERS:
                store.add(self._align_boxes(end_boxes(job.corpus, store.regions, aligned, corner, is_minus), advance))
        return store
