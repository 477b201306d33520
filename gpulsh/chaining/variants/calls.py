"""Read the substitutions, insertions and deletions off the stretches, a window of the target at a time."""

from enum import IntEnum, IntFlag
from typing import NamedTuple

import numpy as np

from gpulsh.chaining.variants.normalizing import SMALL
from gpulsh.chaining.variants.stretches import Stretches
from gpulsh.runtime.intervals import NOWHERE, between, counted_from, merged, touches
from gpulsh.runtime.jit import Array, kernel, record, records_of
from gpulsh.runtime.jit.scalar import larger, smaller, trailing_zeros
from gpulsh.runtime.jit.simd import equal, load_bytes, splat_bytes
from gpulsh.runtime.rows import written_rows
from gpulsh.runtime.texts import Texts
from gpulsh.sequence.alphabet import CODE_MASK, DNA

LEAST_MAPQ = 5  # as other callers ask
_CROWD = 12  # variants in a row whose spacing is judged
_FORCED_SHARE = 0.3  # of variants among the bases; aligned unrelated sequence has about 0.45
_BEYOND_USUAL = 0.2  # or so much more than is usual between the genomes
_TIP = 20  # bases at the end of a stretch, which a few chance matches may have added
_OVERLAP = 4 * _CROWD * 2  # bases beyond a window that decide whether its variants are crowded
# The two alleles, in the codes. An insertion or a deletion starts with the target's base before it, in both.
CALL = record("t t_length q q_length kind filters")


class Kind(IntEnum):
    SNV = 0
    INSERTION = 1
    DELETION = 2
    REPLACEMENT = 3
    INVERSION = 4
    BREAKEND = 5


class Filter(IntFlag):
    LOW_MAPQ = 1
    FORCED = 2


class Calls(NamedTuple):
    rows: Array  # along the target
    forced: Array  # the intervals of the target in which they have that filter


@kernel
def _find_mismatches(codes: Array, blocks: Array, count: int, start: int, end: int, calls: Array, room: int) -> int:
    """Write those between two places of the target, as far as there is room, and count them."""
    found = 0
    for n in range(count):
        block = blocks[n]
        last = smaller(block.t + block.length, end)
        for t in range(larger(block.t, start), last, 32):
            differences = (load_bytes(codes, t) ^ load_bytes(codes, t + block.q - block.t)) & splat_bytes(CODE_MASK)
            unequal = ~equal(differences, splat_bytes(0)) & ((1 << smaller(32, last - t)) - 1)
            while unequal:
                call = calls[smaller(found, room - 1)]
                call.t = t + trailing_zeros(unequal)
                call.q = call.t + block.q - block.t
                call.t_length = call.q_length = 1
                call.kind = call.filters = 0
                found += 1
                unequal &= unequal - 1
    return found


def _gap_calls(blocks: Array) -> Array:
    is_gap = np.diff(blocks["owner"]) == 0
    before, after = blocks[:-1][is_gap], blocks[1:][is_gap]
    t, q = (before[side] + before["length"] for side in "tq")
    dt, dq = after["t"] - t, after["q"] - q
    kinds = np.select([dt == 0, dq == 0], [Kind.INSERTION, Kind.DELETION], Kind.REPLACEMENT)
    lead = kinds != Kind.REPLACEMENT
    return records_of(CALL, t - lead, dt + lead, q - lead, dq + lead, kinds, 0)


def _forced_spans(calls: Array, usual_divergence: float) -> Array:
    """Return where variants are as crowded as in unrelated sequence, or where long unrelated ones face each other."""
    starts, ends = calls["t"], calls["t"] + calls["t_length"]
    crowds = between(starts[: max(len(calls) - _CROWD + 1, 0)], ends[_CROWD - 1 :])
    between_calls = np.cumsum(np.append(0, starts[1:] - ends[:-1] + 1))[: len(calls)]
    bases = between_calls[_CROWD - 1 :] - between_calls[: len(crowds)]
    is_crowded = bases * max(_FORCED_SHARE, usual_divergence + _BEYOND_USUAL) <= _CROWD
    is_unrelated = np.minimum(calls["t_length"], calls["q_length"]) > SMALL
    return merged(np.concatenate([crowds[is_crowded], between(starts, ends)[is_unrelated]]))


def calls_within(codes: Array, stretches: Stretches, usual_divergence: float, start: int, end: int) -> Calls:
    """Return the calls that start in this window of the target's codes."""
    low, high = start - _OVERLAP, end + _OVERLAP
    first, last = np.searchsorted(stretches.blocks["t"], [low, high])
    blocks = stretches.blocks[max(first - 1, 0) : last + 1]
    if not len(blocks):
        return Calls(np.empty(0, CALL), NOWHERE)

    def write(calls: Array, room: int) -> int:
        return _find_mismatches(codes, blocks, len(blocks), low, high, calls, room)

    calls = np.concatenate([written_rows(CALL, (end - start) // 64 + 1, write), _gap_calls(blocks)])
    calls = calls[np.argsort(calls["t"], kind="stable")]
    spans = between(calls["t"], calls["t"] + calls["t_length"])
    rows = stretches.rows[np.searchsorted(stretches.rows["t_start"], calls["t"], "right") - 1]
    is_at_tip = np.minimum(spans[:, 0] - rows["t_start"], rows["t_end"] - spans[:, 1]) < _TIP
    forced = merged(np.concatenate([_forced_spans(calls, usual_divergence), spans[is_at_tip]]))
    is_forced = touches(spans, forced)
    calls["filters"] = Filter.FORCED * is_forced + Filter.LOW_MAPQ * (rows["mapq"] < LEAST_MAPQ)
    is_own = (calls["t"] >= start) & (calls["t"] < end)
    return Calls(calls[is_own], np.concatenate([forced.clip(start, end), spans[is_forced & is_own]]))


def _letters(codes: Array, starts: Array, lengths: Array) -> Texts:
    ends = np.cumsum(lengths)
    return Texts(DNA.decoding[codes[counted_from(starts, lengths)] & CODE_MASK], ends - lengths, ends)


def alleles_of(codes: Array, calls: Array) -> tuple[Texts, Texts]:
    """Return the target's letters and the query's."""
    references, alternates = (
        _letters(codes, calls["t"], calls["t_length"]),
        _letters(codes, calls["q"], calls["q_length"]),
    )
    has_lead = np.isin(calls["kind"], (Kind.INSERTION, Kind.DELETION))
    alternates.buffer[alternates.starts[has_lead]] = references.buffer[references.starts[has_lead]]
    return references, alternates
