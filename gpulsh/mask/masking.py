"""Keep lower-case, low-complexity and high-copy sequence from seeding."""

import logging
from dataclasses import dataclass, field, replace

import numpy as np

from gpulsh.mask.repeats import high_copy_intervals
from gpulsh.mask.tandem import flag_tandem_repeats
from gpulsh.runtime import progress
from gpulsh.runtime.arrays import in_even_parts
from gpulsh.runtime.intervals import NOWHERE, divided, merged, outside
from gpulsh.runtime.jit import Array, kernel, vectorized
from gpulsh.runtime.jit.scalar import popcount
from gpulsh.runtime.jit.simd import at_most, load_bytes, splat_bytes
from gpulsh.sequence.alphabet import CODE_MASK, LOW_COMPLEXITY, LOWER_CASE
from gpulsh.sequence.corpus import Corpus, Sizes
from gpulsh.sequence.side import Side

log = logging.getLogger("gpulsh")
_LETTERS_AT_ONCE = 1 << 22  # for one thread
_TANDEM_SHARE = 0.6  # of the time, for the progress that is shown


@dataclass(frozen=True)
class Masks:
    flags: int  # letters with one of these flags do not seed
    high_copy: Array  # nor do these intervals of the forward strands
    counts: dict[str, dict[str, int]]  # letters, by side and by the first reason that applies
    sizes: Sizes
    too_deep: Array = field(default_factory=lambda: np.empty((0, 2), np.int64))  # nor what a survey finds crowded
    examples: Array = field(default_factory=lambda: np.empty(0, np.int64))  # its best segments there; see `crowding`
    settled: Array = field(default_factory=NOWHERE.copy)  # nor what an earlier round of `chain` has aligned


@kernel
def _count_open(codes: Array, intervals: Array, count: int, flags: int, known: int, counts: Array) -> int:
    for i in range(count):
        end = intervals[2 * i + 1]
        total = 0
        for at in range(intervals[2 * i], end, 32):
            lanes = at_most(load_bytes(codes, at) & splat_bytes(flags | CODE_MASK), splat_bytes(known - 1))
            total += popcount(lanes if end - at >= 32 else lanes & ((1 << (end - at)) - 1))
        counts[i] = total
    return 0


@kernel
@vectorized
def _clear_flag(codes: Array, start: int, end: int, flag: int) -> int:
    for i in range(start, end):
        codes[i] &= ~flag
    return 0


def apply_masks(
    corpus: Corpus,
    kinds: frozenset[str],
    max_copies: int,
    threads: int,
    simple: bool = False,
    literal: bool = False,
    is_quiet: bool = False,
) -> Masks:
    """Flag the forward strands, and then fill in the reverse strand from them.

    With `simple`, only the shortest tandem repeats count as low complexity. With `literal`, lower case masks
    even a file that has nothing else.
    """
    case = LOWER_CASE if "lowercase" in kinds else 0
    flags = case | (LOW_COMPLEXITY if "complexity" in kinds else 0)
    for number, side in enumerate(corpus.sides):
        if case and side.lower_case == side.size > 0 and not literal:
            log.warning(f"{side.label}: is all lower case, so its case is ignored and masks nothing")
            _clear_flag(corpus.codes, side.start, side.end, LOWER_CASE)
        if flags & LOW_COMPLEXITY:
            with progress.step(*(_TANDEM_SHARE * done / len(corpus.sides) for done in (number, number + 1))):
                flag_tandem_repeats(corpus.codes, side, threads, simple)
    found = [np.empty((0, 2), np.int64)] * len(corpus.sides)
    counts = {}
    open_letters = []
    if "repeats" in kinds and corpus.alphabet.has_repeat_families:
        found = high_copy_intervals(corpus.codes, corpus.sides, flags, max_copies, threads)
    for role, side, repeats in zip(("target", "query"), corpus.sides, found):
        whole = divided(np.array([[side.start, side.end]]), _LETTERS_AT_ONCE)
        upper, plain = (_open_letters(corpus, whole, chosen, threads) for chosen in (case, flags))
        high_copy = _open_letters(corpus, repeats, flags, threads)
        counts[role] = {"letters": int(side.lengths.sum()), "searched": side.size, "lowercase": side.size - upper}
        counts[role] |= {"complexity": upper - plain, "repeats": high_copy}
        open_letters.append(plain - high_copy)
        if not is_quiet:
            _warn_if_shut(side, open_letters[-1])
    corpus.fill_reverse(threads)
    targets = open_letters[0]
    queries = open_letters[-1] * corpus.strands
    windows = queries + (0 if corpus.is_self and corpus.strand != "minus" else targets)
    return Masks(flags, np.concatenate(found), counts, Sizes(targets, queries, windows, corpus.is_self))


def restricted(corpus: Corpus, masks: Masks, settled: Array, threads: int = 1) -> Masks:
    """The masks of two inputs, with the `settled` intervals closed too."""
    closed = merged(np.concatenate([masks.high_copy, settled]), threads=threads)
    targets, queries = (
        _open_letters(corpus, outside(closed, side.start, side.end), masks.flags, threads) for side in corpus.sides
    )
    queries *= corpus.strands
    return replace(masks, settled=settled, sizes=Sizes(targets, queries, targets + queries, False))


def open_letters_in(corpus: Corpus, intervals: Array, flags: int, threads: int = 1) -> Array:
    """Count each interval's definite letters that have none of the `flags`."""
    counts = np.empty(len(intervals), np.int64)

    def count(rows: slice) -> None:
        some = intervals[rows]
        _count_open(corpus.codes, some, len(some), flags, corpus.alphabet.known, counts[rows])

    in_even_parts(count, intervals[:, 1] - intervals[:, 0], _LETTERS_AT_ONCE, threads)
    return counts


def _open_letters(corpus: Corpus, intervals: Array, flags: int, threads: int) -> int:
    return int(open_letters_in(corpus, intervals, flags, threads).sum())


def _warn_if_shut(side: Side, open_letters: int) -> None:
    if open_letters == 0:
        remedy = "--mask none searches it" if side.size else "it has only unknown letters"
        log.warning(f"{side.label}: nothing in it can seed; {remedy}")
