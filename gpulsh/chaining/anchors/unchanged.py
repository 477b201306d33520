"""Pair the records that both genomes have letter for letter, as most contigs of two versions of an assembly are.

Such a record needs no anchor, so it lifts whole even if it is all satellite, or crumbs between runs of N.
"""

import hashlib
from collections import defaultdict

import numpy as np

from gpulsh.backends.interface import SEGMENT
from gpulsh.chaining.backbone.regions import REGION, Regions
from gpulsh.chaining.job import Job
from gpulsh.runtime.intervals import counted_from
from gpulsh.runtime.jit import Array, kernel, records_of
from gpulsh.runtime.jit.scalar import GOLDEN, load_unaligned, shift_right, smaller
from gpulsh.runtime.workers import run_all
from gpulsh.sequence.alphabet import CODE_MASK
from gpulsh.sequence.side import Side

_CODE_MASKS = CODE_MASK * 0x0101010101010101
_GLANCE = 256  # letters of each piece that are hashed to rule a record out
_LETTERS_AT_ONCE = 1 << 20


@kernel
def _hash_starts(codes: Array, starts: Array, ends: Array, count: int, hashes: Array) -> int:
    for piece in range(count):
        value = ends[piece] - starts[piece]
        for at in range(starts[piece], smaller(ends[piece] - 7, starts[piece] + _GLANCE), 8):
            value = (value ^ shift_right(value, 29) ^ load_unaligned(codes, at) & _CODE_MASKS) * GOLDEN
        hashes[piece] = value
    return 0


def _first_pieces(side: Side) -> Array:
    """Return each record's first piece, and then the number of all."""
    return np.searchsorted(side.piece_records, np.arange(len(side.names) + 1))


def _glances(codes: Array, side: Side) -> Array:
    """Hash each record's length and the first letters of its pieces."""
    hashes = np.empty(len(side.piece_starts), np.int64)
    _hash_starts(codes, side.piece_starts, side.piece_ends, len(hashes), hashes)
    return np.diff(np.append(0, np.cumsum(hashes))[_first_pieces(side)]) + side.lengths


def _digests(job: Job, side: Side, records: Array) -> list[bytes]:
    """Hash all letters of these records, whatever their case, and where their pieces start."""
    firsts = _first_pieces(side)

    def digest_of(record: int) -> bytes:
        first, end = firsts[record : record + 2]
        digest = hashlib.sha256(side.piece_offsets[first:end].tobytes() + side.lengths[record].tobytes())
        last = side.piece_ends[end - 1]
        for start in range(side.piece_starts[first], last, _LETTERS_AT_ONCE):
            letters = job.corpus.codes[start : min(start + _LETTERS_AT_ONCE, last)] & CODE_MASK
            digest.update(letters.data)
        return digest.digest()

    return run_all(digest_of, records.tolist(), job.threads)


def _paired_records(job: Job) -> Array:
    """Return rows of a target record and its query record. Among equal ones, namesakes pair first."""
    target, query = sides = job.corpus.sides
    glances = [_glances(job.corpus.codes, side) for side in sides]
    groups: dict[bytes, tuple[list[int], list[int]]] = defaultdict(lambda: ([], []))
    for role, side in enumerate(sides):
        records = np.flatnonzero(np.isin(glances[role], glances[1 - role]) & (np.diff(_first_pieces(side)) > 0))
        for record, digest in zip(records.tolist(), _digests(job, side, records)):
            groups[digest][role].append(record)
    pairs: list[tuple[int, int]] = []
    for targets, queries in groups.values():
        by_name = {query.names[record]: record for record in queries}
        namesakes = {own: by_name.pop(target.names[own]) for own in targets if target.names[own] in by_name}
        pairs += namesakes.items()
        pairs += zip((own for own in targets if own not in namesakes), by_name.values())
    return np.array(sorted(pairs), np.int64).reshape(-1, 2)


def unchanged_regions(job: Job) -> Regions:
    """Return a region for each unchanged record, whose pins are its whole pieces."""
    target, query = job.corpus.target, job.corpus.query
    pairs = _paired_records(job) if job.corpus.strand != "minus" else np.empty((0, 2), np.int64)
    counts = np.diff(_first_pieces(target))[pairs[:, 0]]
    own, others = (
        counted_from(_first_pieces(side)[records], counts) for side, records in zip((target, query), pairs.T)
    )
    starts = target.piece_starts[own]
    pins = records_of(SEGMENT, starts, query.piece_starts[others], target.piece_ends[own] - starts, 0)
    rows = np.zeros(len(pairs), REGION)
    rows["run"] = np.arange(len(pairs))
    return Regions(rows, pins, np.repeat(rows["run"], counts)).with_pins(pins)
