"""Spell runs out as single pairs of windows, a bounded number at a time."""

from collections.abc import Iterator

import numpy as np

from gpulsh.backends.interface import Check
from gpulsh.lsh import runs
from gpulsh.runtime.jit import Array, helper, kernel
from gpulsh.sequence.alphabet import CODE_MASK
from gpulsh.sequence.corpus import Corpus

_ROWS = 1 << 16


@helper
def _matches(codes: Array, known: int, t: int, q: int) -> bool:
    return (codes[t] & CODE_MASK == codes[q] & CODE_MASK) & (codes[t] & CODE_MASK < known)


@kernel
def _spell(codes: Array, check: Check, known: int, canonical: int, table: Array, count: int, out: Array) -> int:
    """Write target, query and score of up to `_ROWS` pairs. The runs in `table` are used up as it goes."""
    written = 0
    for i in range(count):
        run = table[i]
        t, q, left = run.target, run.query, run.windows
        score = runs.window_score(codes, check, t, q) if left else 0
        while left and written < _ROWS:
            if not canonical or (_matches(codes, known, t, q) and not _matches(codes, known, t - 1, q - 1)):
                out[written] = t
                out[_ROWS + written] = q
                out[2 * _ROWS + written] = score
                written += 1
            score += runs.slide(codes, check, t, q)
            t, q, left = t + 1, q + 1, left - 1
        run.target, run.query, run.windows = t, q, left
        if left:
            break
    return written


def spell_out(corpus: Corpus, check: Check, table: Array, canonical: bool) -> Iterator[Array]:
    """Arrays of three rows: target positions, query positions and scores."""
    while len(table):
        out = np.empty((3, _ROWS), np.int64)
        written = _spell(corpus.codes, check, corpus.alphabet.known, canonical, table, len(table), out)
        yield out[:, :written]
        table = table[np.argmax(np.append(table["windows"], 1) > 0) :]
