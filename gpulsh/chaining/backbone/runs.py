"""Link anchors into runs: series that lie in the same order in both genomes.

An anchor weighs what it says about the place, and not how alike it is. So its weight is bounded by how many other
anchors there are, and falls with the number of its rivals, the anchors that have the same bases.
"""

import math
from typing import NamedTuple

import numpy as np

from gpulsh.backends.interface import SEGMENT
from gpulsh.chaining.collinear import LINK, LinkCosts, link_segments, write_pin
from gpulsh.chaining.job import Job
from gpulsh.chaining.parameters import TUNED
from gpulsh.runtime.arrays import by_rows, in_parts, joined, sorted_order, taken
from gpulsh.runtime.intervals import NOWHERE, between, merged
from gpulsh.runtime.jit import Array, kernel, record
from gpulsh.runtime.workers import run_all
from gpulsh.sequence.corpus import Corpus

_SAMPLED_ANCHORS = 100_000  # enough for a median
_ANCHORS_AT_ONCE = 1 << 14  # for one thread
# A run that nearly reaches an end of its query contig leaves so many bases `before` its first pin or `after` its last.
RUN = record("first_pin pin_count weight shorter_record before after")


class Runs(NamedTuple):
    rows: Array  # from the heaviest down
    pins: Array  # the anchors without their overlaps, each run's from its last to its first
    contested: Array = NOWHERE  # sorted intervals of the forward strands whose anchors have rivals


def _shares(starts: Array, anchors: Array, reach: int, threads: int) -> Array:
    """Give each anchor its share of the score within `reach` of its middle in one genome, over the usual share.

    So where every base has two partners, as in a diploid genome, one rival does no harm.
    """
    scores = anchors["score"]
    lengths = anchors["length"]
    by_start = sorted_order(starts, threads=threads)
    by_end = sorted_order(starts + lengths, threads=threads)
    starts_in_order, lengths_in_order, scores_in_order = (
        taken(it, by_start, threads) for it in (starts, lengths, scores)
    )
    ends_in_order = taken(starts + lengths, by_end, threads)
    started, ended = (np.append(0, np.cumsum(it)) for it in (scores_in_order, taken(scores, by_end, threads)))
    shares = np.empty(len(starts))

    def find_shares(some: slice) -> None:
        middles = starts_in_order[some] + lengths_in_order[some] // 2
        overlapping = started[np.searchsorted(starts_in_order, middles + reach, "right")]
        overlapping -= ended[np.searchsorted(ends_in_order, middles - reach, "right")]
        shares[by_start[some]] = scores_in_order[some] / overlapping

    in_parts(find_shares, len(starts), threads)
    sample = by_start[:: len(shares) // _SAMPLED_ANCHORS + 1]
    return np.minimum(shares / _usual_share(shares[sample], lengths[sample]), 1)


def _usual_share(shares: Array, lengths: Array) -> float:
    """The median over the anchored bases. Rivals divide their bases by their shares, so that each base counts once."""
    order = np.argsort(shares, kind="stable")
    bases = np.cumsum((shares * lengths)[order])
    return float(shares[order[np.searchsorted(bases, bases[-1] / 2)]])


def _weighted(job: Job, anchors: Array, reach: int) -> tuple[Array, Array]:
    """Return the anchors that say something about the place, with weights for scores; and the contested intervals."""
    corpus, threads = job.corpus, job.threads
    if not len(anchors):
        return anchors, NOWHERE
    forward = by_rows(lambda it: corpus.forward(it["query"], it["query"] + it["length"])[0], anchors, threads=threads)
    sides = anchors["target"], forward
    shares = run_all(lambda starts: _shares(starts, anchors, reach, threads), sides, threads)
    whole_count = len(anchors) * corpus.whole_sizes[0] / max(corpus.target.size, 1)
    surprise = round(job.nat * math.log(max(corpus.area / max(whole_count, 1), 2)))

    def weights_of(scores: Array, target_shares: Array, query_shares: Array) -> Array:
        weights = np.minimum(scores * 3 // 4, surprise) + np.maximum(scores - 2 * surprise, 0) // 8
        return (weights * target_shares * query_shares).round(3).astype(np.int64)

    weights = by_rows(weights_of, anchors["score"], *shares, threads=threads)
    is_telling = weights >= TUNED.lightest_anchor * job.nat
    telling = taken(anchors, is_telling, threads)
    telling["score"] = weights[is_telling]
    contested = np.flatnonzero(shares[0] * shares[1] < TUNED.contested_share)

    def spans_of(starts: Array) -> Array:
        return by_rows(lambda it: between(starts[it], starts[it] + anchors["length"][it]), contested, threads=threads)

    return telling, merged(joined(list(map(spans_of, sides)), threads), TUNED.repeat_gap, threads)


@kernel
def _link_pairs(costs: LinkCosts, anchors: Array, pairs: Array, count: int, links: Array) -> int:
    first = 0
    for end in range(1, count + 1):
        if end == count or pairs[end] != pairs[first]:
            link_segments(costs, anchors, first, end, links)
            first = end
    return 0


@kernel
def _take_runs(anchors: Array, links: Array, order: Array, count: int, used: Array, runs: Runs) -> int:
    """Each unused anchor in `order` ends a run, which goes back to the first used one."""
    found = written = 0
    for n in range(count):
        member = order[n]
        if used[member]:
            continue
        run = runs.rows[found]
        run.first_pin = written
        found += 1
        earliest = member
        while member >= 0 and not used[member]:
            used[member] = 1
            write_pin(anchors, links[member].previous, member, runs.pins, written)
            written += 1
            earliest = member
            member = links[member].previous
        run.pin_count = written - run.first_pin
        run.weight = links[order[n]].total - links[earliest].total + anchors[earliest].score
    return found


def _runs_of_some(costs: LinkCosts, anchors: Array, pairs: Array) -> Runs:
    order = np.lexsort((anchors["query"], anchors["target"], pairs))
    anchors = anchors.take(order)
    count = len(anchors)
    links = np.zeros(count, LINK)
    _link_pairs(costs, anchors, pairs[order], count, links)
    runs = Runs(np.zeros(count, RUN), np.empty(count, SEGMENT))
    found = _take_runs(
        anchors, links, np.argsort(-links["total"], kind="stable"), count, np.zeros(count, np.uint8), runs
    )
    return Runs(runs.rows[:found].copy(), runs.pins)


def _bases_left(corpus: Corpus, pins: Array, is_after: bool) -> Array:
    """Count the bases from each pin to that end of its piece of the query; 0 if they are too many to go with it."""
    starts = pins["target"], pins["query"]
    t, q = (abs(corpus.piece_around(each)[is_after] - each - is_after * pins["length"]) for each in starts)
    return np.minimum(t, q) * (q <= TUNED.anchor_spacing)


def link_runs(job: Job, anchors: Array, reach: int = 0) -> Runs:
    """An anchor's rivals lie within `reach` bases of its middle.

    No run leaves its pair of records and its strand, so the threads take a few pairs at a time.
    """
    corpus = job.corpus
    anchors, contested = _weighted(job, anchors, reach)
    pairs = by_rows(corpus.record_pairs, anchors["target"], anchors["query"], threads=job.threads)
    order = sorted_order(pairs, threads=job.threads)
    costs = LinkCosts(
        job.nat,
        opening=0,
        each_base=0,
        each_shift=1024 * job.nat // TUNED.shift_bases,
        longest=TUNED.longest_link,
        look_back=TUNED.look_back,
    )

    def link(some: Array) -> Runs:
        return _runs_of_some(costs, anchors.take(some), pairs[some])

    cuts = np.unique(np.searchsorted(pairs[order], pairs[order[_ANCHORS_AT_ONCE::_ANCHORS_AT_ONCE]]))
    parts = run_all(link, np.split(order, cuts), job.threads)
    rows, pins = joined([part.rows for part in parts], job.threads), joined([part.pins for part in parts], job.threads)
    rows["first_pin"] = np.cumsum(rows["pin_count"]) - rows["pin_count"]
    last = pins[rows["first_pin"]]
    rows["after"] = _bases_left(corpus, last, is_after=True)
    rows["before"] = _bases_left(corpus, pins[rows["first_pin"] + rows["pin_count"] - 1], is_after=False)
    targets = corpus.target.locate(last["target"])[0]
    queries = corpus.query.locate(corpus.forward(last["query"], last["query"] + 1)[0])[0]
    rows["shorter_record"] = np.minimum(corpus.target.lengths[targets], corpus.query.lengths[queries])
    return Runs(taken(rows, sorted_order(-rows["weight"], threads=job.threads), job.threads), pins, contested)
