"""`--segments`: HSPs from a file, in place of the search."""

import numpy as np

from gpulsh.chaining.blocks import pair_numbers, placed, segments_of
from gpulsh.errors import GpulshError
from gpulsh.extend import measure
from gpulsh.extend.hits import Hits
from gpulsh.extend.scheme import Scheme
from gpulsh.runtime.addresses import address_of
from gpulsh.runtime.intervals import between, covered
from gpulsh.runtime.jit import Array
from gpulsh.runtime.reading import read_text
from gpulsh.sequence.corpus import Corpus


def _rows(corpus: Corpus, path: str) -> Array:
    """The records, the strand, the starts along it, the length, the score or else 0, and the line."""
    targets, queries = ({name: n for n, name in enumerate(side.names)} for side in (corpus.target, corpus.query))
    rows = []
    for number, line in enumerate(read_text(path).splitlines(), 1):
        if not (words := line.partition("#")[0].split()):
            continue
        try:
            t_first, t_last, q_first, q_last = map(int, (*words[1:3], *words[4:6]))
            is_minus = {"+": 0, "-": 1}[words[6]]
            score = int(words[7]) if len(words) > 7 else 0
            if not 0 <= t_last - t_first == q_last - q_first or min(t_first, q_first) < 1 or max(t_last, q_last) >> 36:
                raise ValueError(line)
        except (ValueError, KeyError, IndexError):
            raise GpulshError(
                f"{path}, line {number}: expected two named, equally long intervals and a strand"
            ) from None
        for target in targets.values() if words[0] == "*" else [targets.get(words[0])]:
            for query in queries.values() if words[3] == "*" else [queries.get(words[3])]:
                if target is not None and query is not None:
                    rows.append(
                        [target, query, is_minus, t_first - 1, q_first - 1, t_last + 1 - t_first, score, number]
                    )
    return np.array(rows, np.int64).reshape(-1, 8)


def read_segments(corpus: Corpus, scheme: Scheme, path: str) -> Array:
    """Lines about other sequences, or about a strand that is not wanted, are passed over."""
    rows = _rows(corpus, path)
    rows = rows if corpus.strand == "both" else rows[rows[:, 2] == (corpus.strand == "minus")]
    targets, queries, minus, t, q, lengths, scores, lines = rows.T
    forward = np.where(minus, corpus.query.lengths[queries] - q - lengths, q)
    for side, records, starts in ((corpus.target, targets, t), (corpus.query, queries, forward)):
        first = address_of(records, starts.clip(0))
        is_stored = (starts >= 0) & (covered(between(first, first + lengths), side.stored) == lengths)
        if not is_stored.all():
            raise GpulshError(f"{path}, line {lines[is_stored.argmin()]}: lies outside the bases of {side.label}")
    segments = segments_of(placed(corpus, pair_numbers(corpus, targets, queries, minus), t, q, lengths))
    hits = Hits.ungapped(segments)
    measure.rescore(scheme, hits)
    segments["score"] = np.where(scores, scores, hits.rows["score"])
    return segments
