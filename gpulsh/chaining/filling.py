"""Gap filling: search again between the blocks of the chains, and beyond their ends.

A chain vouches for the place, so the search area is that of one gap, and a far weaker similarity is significant.
"""

import numpy as np

from gpulsh.chaining.blocks import placed_of
from gpulsh.extend.boxes import BOX, search_boxes
from gpulsh.extend.hits import Hits
from gpulsh.extend.scheme import Scheme
from gpulsh.extend.sides import Limits
from gpulsh.extend.significance import best_evalues
from gpulsh.output.chains import ChainSet
from gpulsh.runtime.jit import Array, records_of
from gpulsh.scoring.scheme import Scoring
from gpulsh.sequence.alphabet import LOW_COMPLEXITY
from gpulsh.sequence.corpus import Corpus

EVALUE = 0.1  # for each gap and round
_LEAST_SIDE, _LONGEST_SIDE, _BEYOND_END = 16, 20_000, 3000
_CHANCE_ANCHORS = 3  # in each box, that the threshold for segments lets through


def _within_pieces(corpus: Corpus, t: Array, q: Array, t_length: Array, q_length: Array, step: int) -> Array:
    """Boxes that reach on from the places after the columns (t, q), or back from those before, up to a piece's end."""
    edges = []
    for side, at, length in ((corpus.target, t, t_length), (corpus.query, q, q_length)):
        piece = np.searchsorted(side.piece_starts, corpus.forward(at, at + 1)[0], "right") - 1
        low, high = side.piece_starts[piece], side.piece_ends[piece]
        low, high = np.where(at >= corpus.reverse_start, [corpus.flip - high, corpus.flip - low], [low, high])
        edges += [at + 1, np.minimum(at + 1 + length, high)] if step > 0 else [np.maximum(at - length, low), at]
    return records_of(BOX, *edges, 0)


def boxes_around(corpus: Corpus, blocks: Array, owners: Array, longest: int, beyond: int) -> Array:
    """A box for each gap between blocks of one owner. A wide gap, like a chain's end, gets one beside each block."""
    ends, joined = blocks["length"] - 1, np.append(np.diff(owners) == 0, False)[: len(blocks)]
    dt, dq = (np.where(joined, np.roll(blocks[side], -1) - blocks[side] - blocks["length"], beyond) for side in "tq")
    unbroken = (np.roll(blocks["t_code"] - blocks["t"], -1) == blocks["t_code"] - blocks["t"]) & (
        np.roll(blocks["q_code"] - blocks["q"], -1) == blocks["q_code"] - blocks["q"]
    )
    whole = joined & unbroken & (np.maximum(dt, dq) <= longest)
    dt, dq = (np.where(whole, gap, np.minimum(gap, beyond)) for gap in (dt, dq))
    after = _within_pieces(corpus, blocks["t_code"] + ends, blocks["q_code"] + ends, dt, dq, 1)
    before = _within_pieces(corpus, blocks["t_code"], blocks["q_code"], np.roll(dt, 1), np.roll(dq, 1), -1)
    boxes = np.concatenate([after, before[~np.roll(whole, 1)]])
    return np.unique(
        boxes[np.minimum(boxes["t_end"] - boxes["t_start"], boxes["q_end"] - boxes["q_start"]) >= _LEAST_SIDE]
    )


def gaps_of(corpus: Corpus, chains: ChainSet) -> Array:
    return boxes_around(corpus, placed_of(corpus, chains), chains.owners, _LONGEST_SIDE, _BEYOND_END)


def fill(scheme: Scheme, scoring: Scoring, boxes: Array, threads: int) -> Hits:
    """The alignments that are significant within their box."""
    boxes, areas = boxes.copy(), (boxes["t_end"] - boxes["t_start"]) * (boxes["q_end"] - boxes["q_start"])
    lambda_, k = scoring.ungapped
    boxes["least"] = np.ceil((np.log(np.maximum(k * areas / _CHANCE_ANCHORS, 100)) / lambda_).round(3))
    least, drop = scoring.statistics.score_for(EVALUE, _LEAST_SIDE**2), scoring.y_drop // 3
    hits, owners = search_boxes(
        scheme, Limits(drop, drop, least, drop // 2, 2 * least), scoring.x_drop, boxes, LOW_COMPLEXITY, threads
    )
    lambda_, k = scoring.statistics
    evalues = best_evalues(
        scheme, scoring, hits, lambda parts, factors: k * np.exp(-lambda_ * parts["score"] * factors)
    )
    return hits.take(evalues * areas[owners] <= EVALUE)
