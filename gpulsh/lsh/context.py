"""The packed copy of the sequences on which contexts are compared."""

import numpy as np

from gpulsh.backends.interface import CONTEXT_LEAD, CONTEXT_WORD_BITS, CONTEXT_WORDS, Context
from gpulsh.runtime.jit import Array, kernel, vectorized
from gpulsh.runtime.workers import run_in_steps
from gpulsh.sequence.alphabet import CODE_MASK
from gpulsh.sequence.corpus import Corpus


@kernel
@vectorized
def _pack(codes: Array, count: int, labels: Array, bits: int, packed: Array) -> int:
    for i in range(count):
        if bits == 4:
            packed[i] = labels[codes[2 * i] & CODE_MASK] | labels[codes[2 * i + 1] & CODE_MASK] << 4
        else:  # the label of a base is its code, so this loop needs no table and is vectorised
            byte = 0
            for n in range(4):
                byte |= (0 if codes[4 * i + n] & 4 else codes[4 * i + n] & 3) << 2 * n
            packed[i] = byte
    return 0


def label_bits(labels: Array) -> int:
    return 2 if len(labels) == 4 else 4


def context_offsets(labels: Array, anchor: int) -> range:
    first = anchor - CONTEXT_LEAD // label_bits(labels)
    return range(first, first + CONTEXT_WORDS * CONTEXT_WORD_BITS // label_bits(labels))


def packed_context(codes: Array, labels: Array, max_distance: int, threads: int = 1) -> Context:
    bits = label_bits(labels)
    count = len(codes) * bits // 8
    table = np.pad(labels, (0, 32 - len(labels)))
    packed = np.zeros(count // 8 * 8 + 32, np.uint8)  # whole 64-bit words, for the GPU
    run_in_steps(
        lambda first, end: _pack(codes[first * 8 // bits :], end - first, table, bits, packed[first:]),
        0,
        count,
        threads,
    )
    return Context(packed, bits, max_distance)


def corpus_context(corpus: Corpus, labels: Array, max_distance: int, threads: int) -> Context:
    """The corpus keeps its packed copy, so that all its tasks share one, on the host and on a GPU."""
    if labels.tobytes() not in corpus.packed:
        corpus.packed.clear()
        corpus.packed[labels.tobytes()] = packed_context(corpus.codes, labels, 0, threads).packed
    return Context(corpus.packed[labels.tobytes()], label_bits(labels), max_distance)
