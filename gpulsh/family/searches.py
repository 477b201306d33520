"""The searches that families are built from. Each takes stretches of the genome, and answers in the genome's codes."""

import itertools
from typing import NamedTuple

import numpy as np

from gpulsh.extend.groups import grouped_anchors
from gpulsh.extend.hits import Hits, steps_of
from gpulsh.family.copies import TALLY, Copies, forward_spans
from gpulsh.family.genome import Genome, text_of
from gpulsh.mask.masking import apply_masks
from gpulsh.options.inputs import parse_masks
from gpulsh.options.machine import Machine
from gpulsh.options.search import DEFAULT_EVALUE, SearchOptions
from gpulsh.output.alignments import details_of
from gpulsh.output.details import Details
from gpulsh.runtime.intervals import NOWHERE, between, counted_from, merged, overlaps
from gpulsh.runtime.jit import Array, helper, kernel, records_of
from gpulsh.runtime.jit.scalar import smaller
from gpulsh.runtime.report import Report
from gpulsh.searching import stages
from gpulsh.searching.best import best_segments
from gpulsh.searching.run import align
from gpulsh.searching.selection import select
from gpulsh.searching.setup import Tuning, set_up
from gpulsh.sequence.corpus import Corpus

LONGEST = 20_000  # bases in a consensus; few transposons are longer, and a longer duplication becomes several families
_CHUNK = 1 << 24  # bases that are searched for copies at once
_PAIR_EVALUE = 1.0  # a chance pair is cheap to reject, since a family needs more than a pair
_BEST_SEGMENTS = 3  # related families match the same copy, and the best segment is not always the best family's
INSERTION = 50  # a copy does not claim a longer one, which may be another family's
_ENOUGH_NEW = 100  # a copy stays if no better one has so many of its bases, or half of them

Records = list[tuple[str, bytes]]


class Searcher(NamedTuple):
    genome: Genome
    seed: int
    machine: Machine
    held: int  # bytes, by the genome
    report: Report

    def _search(self, target: Records, query: Records | None, mask: str, evalue: float) -> Details:
        """Run one of the searches.

        Of two inputs, only the best few segments over each place of the query are extended.
        """
        machine = self.machine
        report = self.report.without_counts()
        options = SearchOptions(alphabet="dna", mask=mask, evalue=evalue, seed=self.seed)
        corpus = Corpus.load(target, query, options, machine.memory_bytes, machine.thread_count)
        budget = corpus.budget(machine.memory_bytes, beside=self.held)
        with report.stage("mask"):
            masks = apply_masks(corpus, parse_masks(mask), options.copy_limit, machine.thread_count, is_quiet=True)
        with report.stage("plan"):
            setup = set_up(corpus, options, masks, tuning=Tuning(is_quiet=True, plans_short=False, caps_fringes=False))
        if query is None:
            return details_of(align(stages.survey(setup, machine, budget, report), machine, budget, report))
        seeds = stages.seed(setup, setup.units(), machine, budget, report)
        spool = stages.segments(setup, seeds, machine, budget, report)
        with report.stage("assemble"):
            table, _ = best_segments(corpus, spool.drain(), _BEST_SEGMENTS, side="query")
            anchors = grouped_anchors(corpus, setup.scoring.scores, table, machine.thread_count)
        hits = stages.extend(setup, anchors, machine, budget, report)
        return details_of(select(setup, hits, NOWHERE, report, machine.thread_count))

    def pairs(self, intervals: Array, is_capped: bool) -> tuple[Hits, Array]:
        """The alignments among the intervals, and the intervals that had too many copies to be searched."""
        mask = "complexity,repeats" if is_capped else "complexity"
        details = self._search(self.genome.as_records(intervals), None, mask, _PAIR_EVALUE)
        hits = self._in_genome(details, intervals)
        for edge in ("start", "end"):
            hits.rows[f"t_{edge}"] += intervals[details.records[0], 0]
        side = details.corpus.target
        left_out = merged(np.concatenate([NOWHERE, *details.left_out.values()]))
        shared = overlaps(between(side.piece_starts, side.piece_ends), left_out)
        shifts = intervals[side.piece_records, 0] + side.piece_offsets - side.piece_starts
        return hits, shared.spans + shifts[shared.items, None]

    def _in_genome(self, details: Details, intervals: Array) -> Hits:
        """With the query's places in the genome's codes, and the target's in its records."""
        columns = details.columns
        rows = details.hits.rows.copy()
        spans = between(columns["query_start"], columns["query_end"]) + intervals[details.records[1], :1]
        is_minus = columns["strand"] == "-"
        rows["q_start"], rows["q_end"] = np.where(is_minus[:, None], self.genome.corpus.flip - spans[:, ::-1], spans).T
        rows["t_start"] = columns["target_start"]
        rows["t_end"] = columns["target_end"]
        return Hits(rows, details.hits.ops)

    def among(self, library: list[Array]) -> Details:
        """The alignments of the consensuses with each other."""
        return self._search(_as_records(library), None, "complexity", DEFAULT_EVALUE)

    def copies(self, library: list[Array], intervals: Array) -> Copies:
        """The best copy of any consensus for each place."""
        hits, tallies = [], [np.empty(0, TALLY)]
        for core, chunk in _chunks(intervals) if library else ():
            details = self._search(_as_records(library), self.genome.as_records(chunk), "complexity", DEFAULT_EVALUE)
            found = self._in_genome(details, chunk)
            bases = _bases_won(details)
            starts = forward_spans(found.rows["q_start"], found.rows["q_end"], self.genome.corpus.flip)[:, 0]
            is_kept = (bases > 0) & (core.start <= starts) & (starts < core.stop)
            hits.append(_compact(found.take(is_kept)))
            counts = details.counts["matches"], details.counts["mismatches"]
            tallies.append(records_of(TALLY, details.records[0], *counts, bases)[is_kept])
        return Copies(Hits.join(hits), np.concatenate(tallies, dtype=TALLY))


def _as_records(library: list[Array]) -> Records:
    return [(str(number), text_of(consensus)) for number, consensus in enumerate(library)]


def _chunks(intervals: Array) -> list[tuple[range, Array]]:
    """Even shares of the intervals. Each has a margin, so that the copies that start in its core are whole."""
    if not len(intervals):
        return []
    totals = np.cumsum(intervals[:, 1] - intervals[:, 0])
    count = -(-int(totals[-1]) // _CHUNK)
    shares = totals[-1] * np.arange(count + 1) // count
    numbers = np.searchsorted(totals, shares)
    cuts = (intervals[numbers, 1] - (totals[numbers] - shares)).tolist()
    return [
        (range(start, end), overlaps(intervals, np.array([[start - 2 * LONGEST, end + 2 * LONGEST]])).spans)
        for start, end in itertools.pairwise(cuts)
    ]


def _compact(hits: Hits) -> Hits:
    """Copy alignments without the ops of other rows."""
    rows = hits.rows.copy()
    ops = hits.ops[counted_from(rows["first_op"], rows["op_count"])]
    rows["first_op"] = np.cumsum(rows["op_count"]) - rows["op_count"]
    return Hits(rows, ops)


@helper
def _claim(hits: Hits, i: int, flip: int, mark: int, claimed: Array) -> int:
    """Count the alignment's bases that are not claimed, and claim them if `mark` is 1."""
    row = hits.rows[i]
    q = row.q_start
    new = 0
    for n in range(row.first_op, row.first_op + row.op_count):
        t_step, q_step = steps_of(hits.ops[n])
        if t_step or q_step <= INSERTION:
            start = smaller(q, flip - q - q_step)
            for at in range(start, start + q_step):
                new += claimed[at] == 0
                claimed[at] |= mark
        q += q_step
    return new


@kernel
def _compete(hits: Hits, order: Array, count: int, flip: int, claimed: Array, bases: Array) -> int:
    for n in range(count):
        i = order[n]
        length = hits.rows[i].q_end - hits.rows[i].q_start
        if _claim(hits, i, flip, 0, claimed) >= smaller(_ENOUGH_NEW, length // 2):
            bases[i] = _claim(hits, i, flip, 1, claimed)
    return 0


def _bases_won(details: Details) -> Array:
    """By each alignment, when the best come first; 0 for one that is left with too few."""
    corpus, hits = details.corpus, details.hits
    order = np.argsort(-hits.rows["score"], kind="stable")
    bases = np.zeros(len(order), np.int64)
    _compete(hits, order, len(order), corpus.flip, np.zeros(corpus.query.end, np.uint8), bases)
    return bases
