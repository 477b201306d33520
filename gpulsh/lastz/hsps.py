"""From our segments to LASTZ's HSPs, its ungapped alignments; and the best chain of those."""

import itertools
import math
from typing import NamedTuple

import numpy as np

from gpulsh.backends.interface import SEGMENT
from gpulsh.extend.scheme import Scheme
from gpulsh.lastz.arguments import Request
from gpulsh.mask.masking import open_letters_in
from gpulsh.runtime.intervals import between
from gpulsh.runtime.jit import Array, kernel
from gpulsh.runtime.jit.scalar import larger, smaller
from gpulsh.runtime.rows import written_rows
from gpulsh.sequence.alphabet import CODE_MASK, DNA, LOW_COMPLEXITY, LOWER_CASE, column_score
from gpulsh.sequence.corpus import Corpus

_LEAST_MATCHES = 20  # an HSP with fewer is not discounted
_UNDOUBTED = 3  # nor is one with so many times the threshold
_CHAIN_SCALE = 100  # LASTZ's penalties for chaining are in hundredths of a score


class Rule(NamedTuple):
    """What ends an HSP, beside the X-drop, and what it must reach."""

    shut: int  # the least code, with its flag for case, that no HSP holds
    is_exact: int
    least: int  # a score, or if it is exact a length
    has_entropy: int


class _Penalties(NamedTuple):
    diagonal: int  # for each diagonal between two HSPs
    antidiagonal: int  # for each pair of bases between them
    overlap: int  # for each column that they share


@kernel
def _cut(scheme: Scheme, rule: Rule, segments: Array, count: int, parts: Array, room: int) -> int:
    """Write the best stretch between each two ends. Returns their number; all are written only if there is room."""
    codes, found = scheme.codes, 0
    seen = CODE_MASK if rule.is_exact else ~LOW_COMPLEXITY
    for i in range(count):
        t, q = segments[i].target, segments[i].query
        score = start = best = end = 0
        for k in range(segments[i].length + 1):
            first, second = codes[t + k] & seen, codes[q + k] & seen
            if k == segments[i].length or larger(first, second) >= rule.shut or (rule.is_exact and first != second):
                score = 0
            else:
                score += 1 if rule.is_exact else column_score(scheme.scores, codes, t + k, q + k)
            end = k + 1 if score > best else end
            best = larger(best, score)
            if score > 0:
                continue
            if best >= rule.least:
                part = parts[smaller(found, room - 1)]
                part.target, part.query = t + start, q + start
                part.length = end - start
                part.score = best
                found += 1
            score = best = 0
            start = k + 1
    return found


@kernel
def _count_matches(codes: Array, segments: Array, count: int, matches: Array) -> int:
    for i in range(count):
        for k in range(segments[i].length):
            code = codes[segments[i].target + k] & CODE_MASK
            matches[4 * i + (code & 3)] += (code == codes[segments[i].query + k] & CODE_MASK) & (code < 4)
    return 0


def _discounted(codes: Array, segments: Array, threshold: int) -> Array:
    """A score that is not far above the threshold is multiplied by the entropy of the matching bases."""
    matches = np.zeros((len(segments), 4), np.int64)
    _count_matches(codes, segments, len(segments), matches)
    shares = matches / segments["length"][:, None]
    entropy = -(shares * np.log(np.maximum(shares, 1e-9))).sum(axis=1) / math.log(4)
    spared = (segments["score"] > _UNDOUBTED * threshold) | (matches.sum(axis=1) < _LEAST_MATCHES)
    return np.where(spared, segments["score"], (segments["score"] * entropy).round(4).astype(np.int64))


def rule_of(request: Request, least: int, is_exact: bool = False) -> Rule:
    """HSPs stop at lower case, and at N unless that is ambiguous. An exact one ignores case, and scores its length."""
    shut = LOWER_CASE if request.ambiguous and not is_exact else DNA.known
    return Rule(shut, is_exact, least, request.entropy and not is_exact)


def hsps_of(scheme: Scheme, segments: Array, rule: Rule) -> Array:
    def write(parts: Array, room: int) -> int:
        return _cut(scheme, rule, segments, len(segments), parts, room)

    hsps = written_rows(SEGMENT, len(segments) + 16, write)
    if rule.has_entropy:
        hsps["score"] = _discounted(scheme.codes, hsps, rule.least)
    return hsps[hsps["score"] >= rule.least]


def with_room_for_a_seed(corpus: Corpus, hsps: Array, seed_length: int) -> Array:
    """An exact match may run into lower case, but LASTZ does not find one that lies wholly there."""
    spans = (between(hsps[side], hsps[side] + hsps["length"]) for side in ("target", "query"))
    upper_case = [open_letters_in(corpus, each, LOWER_CASE) for each in spans]
    return hsps[np.minimum(*upper_case) >= seed_length]


@kernel
def _mark_chain(hsps: Array, count: int, penalties: _Penalties, totals: Array, links: Array, kept: Array) -> int:
    """The HSPs are in the order of the target. `totals` has each one's best chain, and the best of those up to it."""
    last = 0
    for i in range(count):
        gain = 0
        links[i] = -1
        j = i - 1
        while j >= 0 and totals[2 * j + 1] > gain:
            if totals[2 * j] > gain and hsps[j].target < hsps[i].target and hsps[j].query < hsps[i].query:
                dt = hsps[i].target - hsps[j].target - hsps[j].length
                dq = hsps[i].query - hsps[j].query - hsps[j].length
                between = smaller(dt, dq)
                cost = (larger(dt, dq) - between) * penalties.diagonal
                cost += between * penalties.antidiagonal if between >= 0 else -between * penalties.overlap
                links[i] = j if totals[2 * j] - cost > gain else links[i]
                gain = larger(gain, totals[2 * j] - cost)
            j -= 1
        totals[2 * i] = gain + _CHAIN_SCALE * hsps[i].score
        last = i if totals[2 * i] > totals[2 * last] else last
        totals[2 * i + 1] = totals[2 * last]
    while last >= 0:
        kept[last] = 1
        last = links[last]
    return 0


def best_chains(request: Request, scheme: Scheme, hsps: Array, pairs: Array) -> Array:
    """Of the HSPs with each number among `pairs`, those of the one best chain."""
    diagonal, antidiagonal = (request.numbers.get(name, 0) for name in ("chain_diagonal", "chain_antidiagonal"))
    penalties = _Penalties(diagonal, antidiagonal, overlap=_CHAIN_SCALE * int(scheme.scores[0, 0]))
    order = np.lexsort((hsps["query"], hsps["target"], pairs))
    hsps, kept = hsps[order], np.zeros(len(hsps), np.uint8)
    totals, links = np.empty((2, 2 * len(hsps)), np.int64)
    starts = np.flatnonzero(np.diff(pairs[order], prepend=-1)).tolist()
    for start, end in itertools.pairwise([*starts, len(hsps)]):
        _mark_chain(hsps[start:], end - start, penalties, totals, links, kept[start:])
    return hsps[kept.view(bool)]
