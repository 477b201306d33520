"""What `--self` and `--notrivial` add and take away."""

import numpy as np

from gpulsh.extend.hits import ALIGNMENT, COLUMNS, Hits
from gpulsh.extend.measure import count_columns
from gpulsh.runtime.intervals import counted_from
from gpulsh.runtime.jit import records_of
from gpulsh.sequence.corpus import Corpus


def mirror_images(corpus: Corpus, hits: Hits) -> Hits:
    """Each alignment of a self-comparison, with its two sides exchanged. On the minus strand it then runs backward."""
    is_palindrome = hits.rows["t_end"] + hits.rows["q_end"] > corpus.flip  # it is its own image
    rows = hits.rows[~is_palindrome]
    counts = rows["op_count"]
    is_minus = rows["q_start"] >= corpus.reverse_start
    places = counted_from(rows["first_op"], counts)
    backward = np.repeat(2 * rows["first_op"] + counts - 1, counts) - places
    ops = hits.ops[np.where(np.repeat(is_minus, counts), backward, places)]
    ops = np.where(ops & 3 == COLUMNS, ops, ops ^ 3)
    exchanged = np.array([rows[name] for name in ("q_start", "q_end", "t_start", "t_end")])
    edges = np.where(is_minus, corpus.flip - exchanged[[1, 0, 3, 2]], exchanged)
    return Hits(records_of(ALIGNMENT, *edges, rows["score"], np.cumsum(counts) - counts, counts), ops)


def without_trivial(corpus: Corpus, hits: Hits) -> Hits:
    """An alignment is trivial if it pairs each base of a sequence with the same base of an identical one."""
    rows = hits.rows
    counts = count_columns(corpus, hits)
    edges = (*corpus.piece_around(rows["t_start"]), *corpus.piece_around(rows["q_start"]))
    is_whole = np.all(
        [rows[name] == edge for name, edge in zip(("t_start", "t_end", "q_start", "q_end"), edges)], axis=0
    )
    is_identical = (rows["op_count"] == 1) & (counts["mismatches"] == counts["unknown"])
    return hits.take(~(is_whole & is_identical & (rows["q_start"] < corpus.reverse_start)))
