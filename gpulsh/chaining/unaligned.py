"""Say which bases of the target have no partner, and why."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from gpulsh.chaining.coverage import Coverage, coverage_of, letters_without
from gpulsh.chaining.job import Job
from gpulsh.output.chains import ChainSet
from gpulsh.runtime.addresses import address_of, number_in, position_in
from gpulsh.runtime.intervals import between, merged, outside, overlaps
from gpulsh.runtime.jit import Array, helper, kernel, record
from gpulsh.runtime.jit.bits import bit_range, new_bits, next_bit, set_bits
from gpulsh.runtime.jit.scalar import larger, popcount, smaller, trailing_zeros
from gpulsh.runtime.rows import written_rows
from gpulsh.runtime.workers import run_all, run_in_order
from gpulsh.sequence.alphabet import CODE_MASK, SEPARATOR

REASONS = "absent", "repeat", "gap", "unknown", "copy"
_ABSENT, _REPEAT, _GAP, _UNKNOWN, _COPY = range(len(REASONS))
_ROW = record("start end reason")
_BASES_AT_ONCE = 1 << 22


class Copies(NamedTuple):
    """What is known of copies, as sorted intervals of the codes or as a bit for each."""

    repeats: Array  # sequence that has many
    refused: Array  # what aligns only to sequence that was judged a copy


@helper
def _reason(codes: Array, flags: int, absent: Array, copies: Copies, start: int, end: int) -> tuple[int, int]:
    """Return why the unaligned letters from `start` on are so, and where that reason ends, at `end` at the latest."""
    if codes[start] & CODE_MASK > 3:
        at = start + 1
        while at < end and 3 < codes[at] & CODE_MASK < SEPARATOR:
            at += 1
        return _GAP, at
    repeated = refused = 0
    word = start >> 6
    while word << 6 < end:
        unknown = ~letters_without(codes, word, 0) & bit_range(start, end, word)
        end = 64 * word + trailing_zeros(unknown) if unknown else end
        if word << 6 < end:
            own = bit_range(start, end, word)
            repeated += popcount((copies.repeats[word] | ~letters_without(codes, word, flags)) & own)
            refused += popcount(copies.refused[word] & own)
        word += 1
    if 2 * refused >= end - start:
        return _COPY, end
    if absent[start >> 6] >> (start & 63) & 1:
        return _ABSENT, end
    return _REPEAT if 2 * repeated >= end - start else _UNKNOWN, end


@kernel
def _list_unaligned(
    codes: Array, flags: int, coverage: Coverage, copies: Copies, start: int, end: int, rows: Array, room: int
) -> int:
    """Write the unaligned stretches of a range, with their reasons.

    Return the number of rows, which are all written only if it is at most `room`.
    """
    found = 0
    at = next_bit(coverage.aligned, start, end, 0)
    while at < end:
        stop = next_bit(coverage.aligned, at, end, 1)
        while at < stop:
            if codes[at] & CODE_MASK == SEPARATOR:
                at += 1
                continue
            row = rows[smaller(found, room - 1)]
            row.start = at
            row.reason, at = _reason(codes, flags, coverage.absent, copies, at, stop)
            row.end = at
            found += 1
        at = next_bit(coverage.aligned, at, end, 0)
    return found


@kernel
def _move_to_breaks(codes: Array, aligned: Array, cuts: Array, count: int, end: int) -> int:
    """Move each cut on to an aligned base or the end of a piece, so that it divides no row."""
    for i in range(count):
        at = larger(cuts[i], cuts[i - 1] if i else 0)
        stop = next_bit(aligned, at, end, 1)
        while at < stop and codes[at] & CODE_MASK != SEPARATOR:
            at += 1
        cuts[i] = at
    return 0


def _target_bits(job: Job, intervals: Array) -> Array:
    """Return a bit for each code of the target, which is set within these intervals of either genome."""
    end = job.corpus.target.end
    bits = new_bits(end)
    run_all(lambda some: set_bits(bits, some.clip(0, end)), np.array_split(intervals, job.threads), job.threads)
    return bits


def _stored_rows(job: Job, coverage: Coverage, copies: Copies) -> Iterator[Array]:
    """Yield the rows of the letters that are in the codes, in order and some at a time."""
    codes, side = job.corpus.codes, job.corpus.target
    copy_bits = Copies(*(_target_bits(job, intervals) for intervals in copies))
    cuts = np.arange(side.start, side.end, _BASES_AT_ONCE)[1:].copy()
    _move_to_breaks(codes, coverage.aligned, cuts, len(cuts), side.end)

    def rows_of(span: list[int]) -> Array:
        def write(rows: Array, room: int) -> int:
            return _list_unaligned(codes, job.masks.flags, coverage, copy_bits, span[0], span[1], rows, room)

        return written_rows(_ROW, (span[1] - span[0]) // 32 + 1, write)

    return run_in_order(rows_of, between(np.append(side.start, cuts), np.append(cuts, side.end)).tolist(), job.threads)


def _long_gaps(job: Job) -> Array:
    """The runs of N that are too long to be stored, as intervals of the target's addresses."""
    side = job.corpus.target
    origins = address_of(np.arange(len(side.names)), np.zeros_like(side.lengths))
    wanted = between(origins, origins + side.lengths)
    if job.search.target_region:
        wanted = np.array([[side.stored[0, 0], side.stored[-1, 1]]])
    gaps = overlaps(wanted, outside(merged(side.stored), 0, int(wanted[-1, 1]))).spans
    return gaps[gaps[:, 0] < gaps[:, 1]]


def unaligned_totals(job: Job, coverage: Coverage, copies: Copies) -> dict[str, int]:
    """Count the target's unaligned bases by reason."""
    totals = np.zeros(len(REASONS), np.int64)
    totals[_GAP] = np.diff(_long_gaps(job)).sum()
    for rows in _stored_rows(job, coverage, copies):
        totals += np.bincount(rows["reason"], rows["end"] - rows["start"], len(REASONS)).astype(np.int64)
    return dict(zip(REASONS, totals.tolist()))


def unaligned_lines(job: Job, chains: ChainSet, copies: Copies) -> Iterator[str]:
    """Yield BED of the bases of the target, or of its region, that are in no block, with the reason."""
    side = job.corpus.target
    gaps = _long_gaps(job)

    def lines(spans: Array, reasons: Array) -> Iterator[str]:
        order = np.argsort(spans[:, 0], kind="stable")
        records, starts = number_in(spans[order, 0]), position_in(spans[order, 0])
        ends = starts + np.diff(spans[order]).ravel()
        for record_number, start, end, reason in zip(
            *(each.tolist() for each in (records, starts, ends, reasons[order]))
        ):
            yield f"{side.names[record_number]}\t{start}\t{end}\t{REASONS[reason]}\n"

    for rows in filter(len, _stored_rows(job, coverage_of(job, chains), copies)):
        starts = address_of(*side.locate(rows["start"]))
        earlier, gaps = np.split(gaps, [np.searchsorted(gaps[:, 0], starts[-1])])
        spans = np.concatenate([between(starts, starts + rows["end"] - rows["start"]), earlier])
        yield from lines(spans, np.append(rows["reason"], np.full(len(earlier), _GAP)))
    yield from lines(gaps, np.full(len(gaps), _GAP))
