"""The rules of LASTZ's that a search lacks, as hooks on its stages."""

import math
from dataclasses import dataclass

import numpy as np

from gpulsh.chaining.blocks import blocks_of, placed_of
from gpulsh.chaining.building import Chainer
from gpulsh.chaining.filling import boxes_around
from gpulsh.chaining.gaps import load_gap_costs
from gpulsh.chaining.stretches import Scorer
from gpulsh.extend.boxes import search_boxes
from gpulsh.extend.hits import Hits
from gpulsh.extend.scheme import Scheme
from gpulsh.extend.segments import SEGMENT
from gpulsh.extend.sides import Limits
from gpulsh.lastz.arguments import Request
from gpulsh.lastz.ends import untrimmed
from gpulsh.options.machine import Machine
from gpulsh.runtime.jit import Array, kernel
from gpulsh.runtime.jit.scalar import larger
from gpulsh.searching.setup import Setup
from gpulsh.sequence.alphabet import CODE_MASK, DNA, LOW_COMPLEXITY, LOWER_CASE, column_score

_INNER_GAP, _INNER_BEYOND = 20_000, 4000  # the widest gap that is searched whole, and the reach beyond an end
_LEAST_MATCHES = 20  # fewer are not discounted


@kernel
def _count_matches(codes: Array, segments: Array, count: int, matches: Array) -> int:
    for i in range(count):
        for k in range(segments[i].length):
            code = codes[segments[i].target + k] & CODE_MASK
            matches[4 * i + (code & 3)] += (code == codes[segments[i].query + k] & CODE_MASK) & (code < 4)
    return 0


@kernel
def _unmasked_parts(scheme: Scheme, shut: int, segments: Array, count: int, least: int, parts: Array) -> int:
    """LASTZ's ungapped extension stops at lower case, and at codes from `shut` on. Write what that leaves."""
    codes, found = scheme.codes, 0
    for i in range(count):
        t, q, length = segments[i].target, segments[i].query, segments[i].length
        score = start = parts[found].score = 0
        for k in range(length + 1):
            if k == length or larger(codes[t + k] & ~LOW_COMPLEXITY, codes[q + k] & ~LOW_COMPLEXITY) >= shut:
                score = 0
            else:
                score += column_score(scheme.scores, codes, t + k, q + k)
            part = parts[found]
            if score > part.score:
                part.target, part.query, part.length, part.score = t + start, q + start, k + 1 - start, score
            if score <= 0:
                found, score, start = found + (part.score >= least), 0, k + 1
                parts[found].score = 0
    return found


def _discounted(codes: Array, segments: Array, threshold: int) -> Array:
    """A score of up to three times the threshold is multiplied by the entropy of the matching bases."""
    matches = np.zeros((len(segments), 4), np.int64)
    _count_matches(codes, segments, len(segments), matches)
    shares = matches / segments["length"][:, None]
    entropy = -(shares * np.log(np.maximum(shares, 1e-9))).sum(axis=1) / math.log(4)
    spared = (segments["score"] > 3 * threshold) | (matches.sum(axis=1) < _LEAST_MATCHES)
    return np.where(spared, segments["score"], (segments["score"] * entropy).round(4).astype(np.int64))


@dataclass(frozen=True)
class LastzSetup(Setup):
    request: Request

    @property
    def limits(self) -> Limits:
        least = self.request.numbers["gappedthresh"]
        return super().limits._replace(
            least_score=least, trial_score=min(least, self.request.numbers["hspthresh"] * 5 // 4)
        )

    def assemble(self, seeds: Array) -> Array:
        segments, least = super().assemble(seeds), self.request.numbers["hspthresh"]
        parts = np.empty(segments["length"].sum() * max(self.scoring.scores.max(), 1) // least + 1, SEGMENT)
        shut = LOWER_CASE if self.request.ambiguous else DNA.known
        segments = parts[: _unmasked_parts(self.scheme, shut, segments, len(segments), least, parts)]
        if self.request.entropy:
            segments["score"] = _discounted(self.corpus.codes, segments, least)
        return segments[segments["score"] >= least]

    def chosen_segments(self, table: Array) -> Array:
        """Each query's best. Those that tie with the last stay too, unless the limit is on their number."""
        for name in ("queryhspbest", "queryhsplimit"):
            if most := self.request.numbers.get(name):
                queries = self.corpus.query.locate(self.corpus.forward(table["query"], table["query"] + 1)[0])[0]
                order = np.lexsort((-table["score"], queries))
                last = np.searchsorted(queries[order], queries[order]) + most - 1
                kept = np.arange(len(order)) <= last
                if name == "queryhspbest":
                    kept |= table["score"][order] >= table["score"][order][np.minimum(last, len(order) - 1)]
                table = table[np.sort(order[kept])]
        return table

    def completed(self, hits: Hits, threads: int) -> Hits:
        if depth := self.request.numbers.get("querydepth"):
            hits = hits.take(self._within_depth(hits.rows, depth))
        if inner := self.request.numbers.get("inner"):
            hits = Hits.join([hits, self._inner(hits, inner, threads)])
        return hits if self.request.ytrim else untrimmed(self.corpus, self.scoring, hits)

    def _within_depth(self, rows: Array, depth: int) -> Array:
        """On each strand of each query, the best alignments until they have `depth` times its length."""
        records = self.corpus.query.locate(self.corpus.forward(rows["q_start"], rows["q_end"])[0])[0]
        strands, sizes = 2 * records + (rows["q_start"] >= self.corpus.reverse_start), rows["q_end"] - rows["q_start"]
        order = np.lexsort((-rows["score"], strands))
        before = np.cumsum(sizes[order]) - sizes[order]
        before -= before[np.searchsorted(strands[order], strands[order])]
        return np.sort(order[before <= depth * self.corpus.query.lengths[records[order]]])

    def _inner(self, hits: Hits, least: int, threads: int) -> Hits:
        scorer, machine = Scorer.of(self.corpus.codes, self.scoring.definite), Machine(threads=threads)
        chainer = Chainer(
            self.corpus, scorer, load_gap_costs("loose"), 0, machine, self.corpus.budget(machine.memory_bytes)
        )
        chains = chainer.chains(blocks_of(self.corpus, hits))
        boxes = boxes_around(self.corpus, placed_of(self.corpus, chains), chains.owners, _INNER_GAP, _INNER_BEYOND)
        boxes["least"], limits = least, self.limits._replace(least_score=least, trial_score=0)
        return search_boxes(self.scheme, limits, self.scoring.x_drop, boxes, LOWER_CASE, threads)[0]
