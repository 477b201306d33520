"""Cut chains into *stretches*, within which each difference is a variant that can be spelt out with its bases.

A stretch has no N in either genome, no gap of over 100 kb, and no gap whose bases lie in another chain.
"""

from typing import NamedTuple

import numpy as np

from gpulsh.chaining.alignments import LONGEST_INDEL
from gpulsh.chaining.blocks import aligned_of, placed_of, unequal_columns
from gpulsh.chaining.job import Job
from gpulsh.chaining.variants.normalizing import normalized
from gpulsh.extend import ranking
from gpulsh.extend.blocks import ALIGNED
from gpulsh.output.chains import ChainSet
from gpulsh.runtime.addresses import addressed
from gpulsh.runtime.arrays import sorted_order
from gpulsh.runtime.intervals import between, covered, merged, outside, overlaps, touches
from gpulsh.runtime.jit import Array, record, records_of
from gpulsh.sequence.corpus import Corpus
from gpulsh.sequence.side import Side
from gpulsh.sequence.unknown import unknown_runs

_ASSEMBLY_GAP = 10  # N in a row; fewer are doubtful bases
_BESIDE_A_GAP = 20  # bases that may be aligned only because the true ones are missing
_MISMATCH = 3  # matches that one costs, when places are compared
# In the codes. `mapq` says how sure the place of its query bases is.
STRETCH = record("t_start t_end q_start q_end mapq")


class Stretches(NamedTuple):
    rows: Array  # along the target, and disjoint there
    blocks: Array  # `ALIGNED`, likewise, with the number of its stretch for each one's owner
    unknown: Array  # sorted intervals of the codes that are N or beside it, on all strands


def _unknown_codes(corpus: Corpus, side: Side, threads: int) -> Array:
    """Return the codes of a side's N with what lies beside it. A run that is not stored has the separator."""
    records, runs = unknown_runs(corpus.codes, side, threads)
    margins = np.where(np.diff(runs) >= _ASSEMBLY_GAP, _BESIDE_A_GAP, 0)
    spans = (runs + margins * [-1, 1]).clip(0, side.lengths[records, None])
    return merged(side.codes_within(addressed(records, spans)), 1)


def _within(blocks: Array, side: str, intervals: Array) -> Array:
    """Keep the columns of the blocks that lie in these intervals in one genome."""
    parts = overlaps(between(blocks[side], blocks[side] + blocks["length"]), intervals)
    kept, skipped = blocks[parts.items], parts.starts - blocks[side][parts.items]
    return records_of(ALIGNED, kept["t"] + skipped, kept["q"] + skipped, parts.ends - parts.starts, kept["owner"])


def _in_codes(corpus: Corpus, chains: ChainSet) -> Array:
    return aligned_of(placed_of(corpus, chains), chains.owners)


def _forward_spans(corpus: Corpus, starts: Array, ends: Array) -> Array:
    return between(*corpus.forward(starts, ends))


def _starts_of_stretches(corpus: Corpus, blocks: Array, unknown: Array, threads: int) -> Array:
    """Mark the blocks, which are sorted by chain, that follow a gap that is no variant."""
    ends = [blocks[side] + blocks["length"] for side in "tq"]
    gaps = [between(own[:-1], blocks[side][1:]) for side, own in zip("tq", ends)]
    is_first = np.diff(blocks["owner"], prepend=-1) != 0
    spans = between(blocks["t"], ends[0]), _forward_spans(corpus, blocks["q"], ends[1])
    aligned = merged(np.concatenate(spans), threads=threads)
    for own, forward in zip(gaps, (gaps[0], _forward_spans(corpus, *gaps[1].T))):
        sizes = own[:, 1] - own[:, 0]
        is_first[1:] |= (sizes > LONGEST_INDEL) | (2 * covered(forward, aligned, threads) > sizes)
        is_first[1:] |= touches(own, unknown, threads)
    return is_first


def _spans_of(blocks: Array) -> Array:
    """Return a `STRETCH` for each run of blocks that have one region."""
    is_first = np.diff(blocks["owner"], prepend=-1) != 0
    first, last = blocks[is_first], blocks[np.roll(is_first, -1)]
    edges = [edge for side in "tq" for edge in (first[side], last[side] + last["length"])]
    return records_of(STRETCH, *edges, 0)


def _scores(corpus: Corpus, blocks: Array) -> Array:
    owners = np.cumsum(np.diff(blocks["owner"], prepend=-1) != 0) - 1
    scores = np.bincount(owners, blocks["length"] - (_MISMATCH + 1) * unequal_columns(corpus.codes, blocks))
    return np.maximum(scores, 1).astype(np.int64)


def _mapqs(corpus: Corpus, blocks: Array, rivals: Array) -> Array:
    """Rank each run of blocks among the others and the rivals, by their bases in the query."""
    own = _spans_of(blocks)
    both = np.concatenate([own, _spans_of(rivals)])
    scores = np.append(_scores(corpus, blocks), _scores(corpus, rivals))
    return ranking.rank(*corpus.forward(both["q_start"], both["q_end"]), scores)[1][: len(own)]


def stretches_of(job: Job, chains: ChainSet, left_out: ChainSet | None) -> Stretches:
    """No base of the target may be in two chains. `left_out` has other partners of the chains' query bases."""
    corpus, threads = job.corpus, job.threads
    target, query = (_unknown_codes(corpus, side, threads) for side in (corpus.target, corpus.query))
    unknown = np.concatenate([target, query, corpus.flip - query[::-1, ::-1]])
    blocks = _in_codes(corpus, chains)
    for side in "tq" if len(unknown) else ():
        blocks = _within(blocks, side, outside(unknown, 0, corpus.flip))
    is_first = _starts_of_stretches(corpus, blocks, unknown, threads)
    blocks["owner"] = np.cumsum(is_first) - 1
    blocks = normalized(corpus.codes, blocks, threads)

    rows = _spans_of(blocks)
    rows["mapq"] = _mapqs(corpus, blocks, _in_codes(corpus, left_out) if left_out else blocks[:0])
    blocks["owner"] = np.cumsum(np.diff(blocks["owner"], prepend=-1) != 0) - 1
    order = np.argsort(rows["t_start"])
    before = np.maximum.accumulate(np.append(0, rows["t_end"][order]))[:-1]
    order = order[rows["t_start"][order] >= before]  # a crumb within a deletion is part of that deletion
    numbers = np.full(len(rows), -1)
    numbers[order] = np.arange(len(order))
    blocks["owner"] = numbers[blocks["owner"]]
    blocks = blocks[blocks["owner"] >= 0]
    return Stretches(rows[order], blocks[sorted_order(blocks["t"], threads=threads)], unknown)
