"""Gap filling: search again between the blocks of the chains, and beyond their ends.

A chain vouches for the place, so the search area is that of one gap, and a far weaker similarity is significant.
"""

import numpy as np

from gpulsh.chaining.blocks import blocks_of, placed_of, target_spans
from gpulsh.chaining.job import Job
from gpulsh.chaining.ucsc.building import Chainer
from gpulsh.chaining.ucsc.nets import LEAST_SCORE, Net
from gpulsh.extend.boxes import BOX, BOX_THREAD_BYTES, BoxSearch, search_boxes
from gpulsh.extend.hits import Hits
from gpulsh.extend.sides import Limits
from gpulsh.extend.significance import best_evalues, evalues_in_steps
from gpulsh.output.chains import ChainSet
from gpulsh.runtime.addresses import POSITION_BITS
from gpulsh.runtime.jit import Array, records_of
from gpulsh.sequence.alphabet import LOW_COMPLEXITY
from gpulsh.sequence.corpus import Corpus

EVALUE = 0.1  # for each gap and round
_LEAST_SIDE = 16  # bases; a narrower gap can hold nothing significant
_LONGEST_SIDE = 20_000  # bases; a wider gap is searched only near its ends
_BEYOND_END = 3000  # bases that are searched beyond an end
_CHANCE_ANCHORS = 3  # in each box, that the threshold for segments lets through
_LEAST_ODDS = 100  # against a segment at any one place, however small the box
_LEAST_AGREEMENT = 36  # around a hit; chance gives most hits less, and as many true pairs are found
_ROUNDS = 3  # each finds the gaps of the one before smaller, and so weaker similarities significant
_DIAGONALS = 1 << (63 - POSITION_BITS)  # so many are told apart in one number with a position
_BYTES_PER_BLOCK = 320  # before and after a round, with the copies that chaining makes


def _within_pieces(corpus: Corpus, t: Array, q: Array, t_length: Array, q_length: Array, step: int) -> Array:
    """Boxes that reach on from the places after the columns (t, q), or back from those before, up to a piece's end."""
    edges = []
    for at, length in ((t, t_length), (q, q_length)):
        low, high = corpus.piece_around(at)
        edges += [at + 1, np.minimum(at + 1 + length, high)] if step > 0 else [np.maximum(at - length, low), at]
    return records_of(BOX, *edges, 0)


def _boxes_around(corpus: Corpus, blocks: Array, owners: Array) -> Array:
    """A box for each gap between blocks of one owner. A wide gap, like a chain's end, gets one beside each block."""
    has_next = np.diff(owners, append=-1) == 0
    gaps = []
    is_whole = has_next.copy()
    for side in "tq":
        gap = np.where(has_next, np.roll(blocks[side], -1) - blocks[side] - blocks["length"], _BEYOND_END)
        in_codes = np.roll(blocks[f"{side}_code"], -1) - blocks[f"{side}_code"] - blocks["length"]
        is_whole &= (gap <= _LONGEST_SIDE) & (gap == in_codes)  # they differ across a long run of N
        gaps.append(gap)
    dt, dq = (np.where(is_whole, gap, np.minimum(gap, _BEYOND_END)) for gap in gaps)
    wide = np.flatnonzero(np.minimum(dt, dq) >= _LEAST_SIDE)
    left = blocks[wide]
    last = left["length"] - 1
    after = _within_pieces(corpus, left["t_code"] + last, left["q_code"] + last, dt[wide], dq[wide], 1)
    split = wide[~is_whole[wide]]
    right = blocks.take(split + 1, mode="wrap")
    before = _within_pieces(corpus, right["t_code"], right["q_code"], dt[split], dq[split], -1)
    boxes = np.concatenate([after, before])
    sides = np.minimum(boxes["t_end"] - boxes["t_start"], boxes["q_end"] - boxes["q_start"])
    return np.unique(boxes[sides >= _LEAST_SIDE])


def _alignments_in(job: Job, boxes: Array) -> Hits:
    """Find the alignments that are significant within their box."""
    scoring = job.scoring
    boxes = boxes.copy()
    areas = (boxes["t_end"] - boxes["t_start"]) * (boxes["q_end"] - boxes["q_start"])
    chances = np.maximum(scoring.ungapped.k * areas / _CHANCE_ANCHORS, _LEAST_ODDS)
    boxes["least"] = np.ceil((np.log(chances) / scoring.ungapped.lambda_).round(3))
    least = scoring.statistics.score_for(EVALUE, _LEAST_SIDE**2)
    drop = scoring.y_drop // 3
    limits = Limits(drop, drop, least, trial_drop=drop // 2, trial_score=2 * least)
    threads = job.budget.threads(job.threads, BOX_THREAD_BYTES)
    search = BoxSearch(job.scheme, limits, scoring.x_drop, LOW_COMPLEXITY, least_agreement=_LEAST_AGREEMENT)
    hits, owners = search_boxes(search, boxes, threads)
    lambda_, k = scoring.statistics

    def per_unit_area(some: Hits) -> Array:
        return best_evalues(
            job.scheme, scoring, some, lambda parts, factors: k * np.exp(-lambda_ * parts["score"] * factors)
        )

    return hits.take(evalues_in_steps(per_unit_area, hits, threads) * areas[owners] <= EVALUE)


def _edges(blocks: Array) -> Array:
    """One number for the start of each block, and one for its end. They rise along a chain, which speeds a search."""
    diagonals = (blocks["q_code"] - blocks["t_code"]) % _DIAGONALS
    return target_spans(blocks) * _DIAGONALS + diagonals[:, None]


def _vouched_for(chains: ChainSet, blocks: Array, earlier: Array) -> Array:
    """What filling has found stands only in a chain that has the start or the end of an `earlier` block."""
    known = np.append(np.sort(_edges(earlier), axis=None), 0)
    edges = _edges(blocks)
    is_known = (known[np.searchsorted(known[:-1], edges)] == edges).any(axis=1)
    return np.logical_or.reduceat(is_known, chains.rows["first_block"])


def _filled(job: Job, chains: ChainSet) -> ChainSet:
    """Return the chains with what is found in their gaps."""
    corpus, report = job.corpus, job.report
    job.budget.check_room(len(chains.blocks) * _BYTES_PER_BLOCK, f"chains of {len(chains.blocks):,} blocks")
    blocks = placed_of(corpus, chains)
    searched = np.empty(0, BOX)
    for _ in range(_ROUNDS):
        with report.stage("fill"):
            boxes = _boxes_around(corpus, blocks, chains.owners)
            boxes = np.setdiff1d(boxes, searched, assume_unique=True)
            searched = np.concatenate([searched, boxes])
            hits = _alignments_in(job, boxes)
            report.count_all({"gaps_searched": len(boxes), "alignments_in_gaps": len(hits.rows)})
        if not len(hits.rows):
            break
        with report.stage("chain"):
            chains = Chainer.of(job).chains([blocks, *blocks_of(corpus, hits)])
            chains = chains.take(_vouched_for(chains, placed_of(corpus, chains), blocks))
            blocks = placed_of(corpus, chains)
    return chains


def with_the_best_filled(job: Job, chains: ChainSet) -> ChainSet:
    """Fill the chains that are the best for some part of the target or of the query. The others stay as they are."""
    is_best = np.zeros(len(chains.rows), bool)
    with job.report.stage("net"):
        is_best[Net.of(chains, LEAST_SCORE).kept_chains] = True
        is_best[Net.of(chains.swapped(), LEAST_SCORE).kept_chains] = True
    best = _filled(job, chains.take(is_best))
    with job.report.stage("chain"):
        both = best.followed_by(chains)
        wanted = np.flatnonzero(np.append(np.ones(len(best.rows), bool), ~is_best))
        return both.take(wanted[np.argsort(-both.rows["score"][wanted], kind="stable")]).numbered()
