"""`--noytrim`: an alignment that could reach the end of a sequence within the Y-drop goes on to it."""

import itertools

import numpy as np

from gpulsh.extend.hits import COLUMNS, QUERY_ONLY, TARGET_ONLY, Hits, steps_of
from gpulsh.runtime.jit import Array
from gpulsh.scoring.scheme import Scoring
from gpulsh.sequence.alphabet import CODE_MASK, DNA, SEPARATOR
from gpulsh.sequence.corpus import Corpus

_REACH = 600  # letters; over more, unrelated sequence loses more than any usual Y-drop


def _tail(codes: Array, start: int, step: int) -> tuple[str, bool]:
    """Up to twice `_REACH` letters from `start`, and whether the sequence ends within `_REACH`."""
    letters = codes[start : start + 2 * _REACH * step : step] & CODE_MASK
    size = int(np.append(np.flatnonzero(letters == SEPARATOR), len(letters))[0])
    return DNA.decoding[letters[:size]].tobytes().decode(), size <= _REACH


def _to_the_end(codes: Array, scoring: Scoring, t: int, q: int, step: int) -> tuple[list[int], int]:
    """The ops from the letters `t` and `q` outward, and their score."""
    (target, target_ends), (query, query_ends) = _tail(codes, t, step), _tail(codes, q, step)
    if not (target and query and (target_ends or query_ends)):
        return [], 0
    from Bio.Align import PairwiseAligner, substitution_matrices

    matrix = substitution_matrices.Array(DNA.letters, data=scoring.scores[:5, :5].astype(float))
    aligner = PairwiseAligner(
        substitution_matrix=matrix, open_gap_score=-sum(scoring.gaps), extend_gap_score=-scoring.gaps[1]
    )
    aligner.right_gap_score = 0
    best = aligner.align(target, query)[0]
    steps = np.diff(best.coordinates).T.tolist()
    while steps and min(steps[-1]) == 0:
        steps.pop()
    ops = [
        max(down, along) << 2 | (COLUMNS if down == along else TARGET_ONLY if down else QUERY_ONLY)
        for down, along in steps
    ]
    return (ops, int(best.score)) if ops and best.score >= -scoring.y_drop else ([], 0)


def untrimmed(corpus: Corpus, scoring: Scoring, hits: Hits) -> Hits:
    rows, ops = hits.rows.copy(), list[int]()
    for row in rows:
        before, lost = _to_the_end(corpus.codes, scoring, row["t_start"] - 1, row["q_start"] - 1, -1)
        after, more = _to_the_end(corpus.codes, scoring, row["t_end"], row["q_end"], 1)
        for edge, sign, added in (("start", -1, before), ("end", 1, after)):
            for side, count in zip("tq", np.sum([(0, 0), *map(steps_of, added)], axis=0)):
                row[f"{side}_{edge}"] += sign * count
        own, first = hits.ops[row["first_op"] :][: row["op_count"]].tolist(), len(ops)
        for kind, run in itertools.groupby([*before[::-1], *own, *after], lambda op: op & 3):
            ops.append(sum(op >> 2 for op in run) << 2 | kind)
        row["score"], row["first_op"], row["op_count"] = row["score"] + lost + more, first, len(ops) - first
    return Hits(rows, np.array(ops, np.int64))
