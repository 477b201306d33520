"""Chains as rows of the alignment formats."""

from dataclasses import replace
from functools import partial

import numpy as np

from gpulsh.chaining.blocks import LONGEST_GAP, aligned_of, hits_of, placed_of
from gpulsh.chaining.job import Job
from gpulsh.extend import measure, ranking
from gpulsh.extend.blocks import ALIGNED
from gpulsh.extend.hits import COLUMNS, Hits
from gpulsh.extend.significance import best_evalues, evalues_in_steps
from gpulsh.output.chains import ChainSet
from gpulsh.output.details import Details
from gpulsh.runtime.budget import BYTES_PER_RESULT
from gpulsh.runtime.intervals import between, divided
from gpulsh.runtime.jit import Array, records_of
from gpulsh.sequence.corpus import Corpus

LONGEST_INDEL = 100_000  # bases; a row runs through one so long, where callers of variants look for it
# BAM holds a row of many operations only if it spans under 2^28 bases. A cut comes at most a block and a gap late.
_LONGEST_ROW = 1 << 27
_CALLERS_FORMATS = "paf", "sam"  # variant callers see only the insertions and deletions within a row of these


def _chain_starts(corpus: Corpus, chains: ChainSet) -> Array:
    """Return the sorted places in the target's codes where chains start."""
    return np.sort(corpus.target.place(chains.rows["target"], chains.spans[0]))


def _within_limits(blocks: Array, is_cut: Array) -> tuple[Array, Array]:
    """Divide very long blocks, and add the cuts that keep a row shorter than twice `_LONGEST_ROW` in both genomes."""
    parts = divided(between(blocks["t"], blocks["t"] + blocks["length"]), _LONGEST_ROW // 2)
    sources = np.repeat(np.arange(len(blocks)), -(-blocks["length"] // (_LONGEST_ROW // 2)))
    whole, is_first = blocks[sources], np.diff(sources, prepend=-1) != 0
    blocks = records_of(
        ALIGNED, parts[:, 0], whole["q"] + parts[:, 0] - whole["t"], np.diff(parts).ravel(), whole["owner"]
    )
    is_cut = (is_cut[sources] & is_first) | (np.diff(blocks["owner"], prepend=-1) != 0)
    firsts = np.maximum.accumulate(np.arange(len(blocks)) * is_cut)
    spans = np.maximum(*(blocks[side] - blocks[side][firsts] for side in "tq"))
    return blocks, is_cut | (np.diff(spans // _LONGEST_ROW, prepend=0) > 0)


def _hits_of_some(corpus: Corpus, chains: ChainSet, keeps_indels: bool, is_for_bam: bool, starts: Array) -> Hits:
    """Cut chains into rows at long gaps, and at gaps of both genomes in which another chain `starts`."""
    blocks = placed_of(corpus, chains)
    dt, dq = chains.gaps_before
    is_cut = dt + dq > LONGEST_GAP
    if keeps_indels:
        is_indel = (np.minimum(dt, dq) <= LONGEST_GAP) & (np.maximum(dt, dq) <= LONGEST_INDEL)
        pieces = corpus.piece_pairs(blocks["t_code"], blocks["q_code"])
        is_cut &= ~is_indel | (np.diff(pieces, prepend=-1) != 0)  # a long run of N is no insertion
    holds_chain = np.searchsorted(starts, blocks["t_code"]) > np.searchsorted(starts, blocks["t_code"] - dt)
    is_cut |= holds_chain & (dq > 0)
    aligned = aligned_of(blocks, chains.owners)
    return hits_of(*(_within_limits(aligned, is_cut) if is_for_bam else (aligned, is_cut)))[0]


def _scored_hits(job: Job, chains: ChainSet, format: str) -> Hits:
    """Return the chains' rows, scored as alignments whose gaps cost no more beyond `LONGEST_GAP` bases."""
    keeps_indels = job.options.keep != "all" and format in _CALLERS_FORMATS
    starts = _chain_starts(job.corpus, chains) if job.options.is_place_first else np.empty(0, np.int64)
    hits = Hits.join(
        _hits_of_some(job.corpus, chunk, keeps_indels, format == "sam", starts) for chunk in chains.chunks()
    )
    job.budget.check_room(len(hits.rows) * BYTES_PER_RESULT, f"{len(hits.rows):,} alignments", "; or write chains")
    measure.rescore(job.scheme, hits)
    long_gaps = np.flatnonzero((hits.ops & 3 != COLUMNS) & (hits.ops >> 2 > LONGEST_GAP))
    owners = np.searchsorted(hits.rows["first_op"], long_gaps, "right") - 1
    np.add.at(hits.rows["score"], owners, ((hits.ops[long_gaps] >> 2) - LONGEST_GAP) * job.scheme.gap_extend)
    return hits


def _ranks(corpus: Corpus, rows: Array, rivals: Array) -> tuple[Array, Array]:
    """Return which rows are primary, and their MAPQ against each other and the `rivals` that are not written."""
    both = np.concatenate([rows, rivals])
    primary, mapq = ranking.rank(*corpus.forward(both["q_start"], both["q_end"]), both["score"])
    return primary[: len(rows)] | bool(len(rivals)), mapq[: len(rows)]


def as_alignments(job: Job, chains: ChainSet, left_out: ChainSet | None, format: str) -> Details:
    """Return rows in the order of the chains. `left_out` has other partners of their query bases."""
    corpus = job.corpus
    hits = _scored_hits(job, chains, format)
    rivals = _scored_hits(job, left_out, format).rows if left_out else hits.rows[:0]
    evalues_of = partial(best_evalues, job.scheme, job.scoring, evalues_of=job.molecule.evalues)
    evalues = evalues_in_steps(evalues_of, hits, job.threads)
    ranks = _ranks(corpus, hits.rows, rivals)
    details = Details.of(corpus, hits, measure.count_columns(corpus, hits), evalues, ranks, job.scoring.statistics)
    return replace(details, threads=job.threads)
