"""Find the inversions and the other junctions: where the query goes on in another place than the target does.

No junction is called across N, since that is a scaffolder's guess.
"""

from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from gpulsh.chaining.alignments import LONGEST_INDEL
from gpulsh.chaining.variants.calls import LEAST_MAPQ, Filter, Kind
from gpulsh.chaining.variants.normalizing import SMALL
from gpulsh.chaining.variants.stretches import Stretches
from gpulsh.runtime.intervals import between, touches
from gpulsh.runtime.jit import Array
from gpulsh.sequence.alphabet import CODE_MASK, DNA
from gpulsh.sequence.corpus import Corpus


class Structural(NamedTuple):
    """A row of VCF with a symbolic allele."""

    t: int  # in the codes
    name: str
    alternate: str
    info: str
    kind: Kind
    filters: int


class _End(NamedTuple):
    """The last base of a stretch before a junction."""

    t: int
    keeps_left: bool  # the stretch lies to its left in the target


class _Path(NamedTuple):
    """The stretches in the order of the query's forward strand. The last three are of each one and the next."""

    rows: Array
    is_minus: Array
    records: Array  # of the target
    query_gaps: Array  # or -1 between two records
    has_unknown: Array
    is_neighbour: Array  # it lies next in the target too, on the same strand


def _path_of(corpus: Corpus, stretches: Stretches) -> _Path:
    rows = stretches.rows[stretches.rows["mapq"] > 0]
    starts, ends = corpus.forward(rows["q_start"], rows["q_end"])
    order = np.argsort(starts, kind="stable")
    rows, starts, ends = rows[order], starts[order], ends[order]
    is_minus, records = rows["q_start"] >= corpus.reverse_start, corpus.target.locate(rows["t_start"])[0]
    queries, offsets = corpus.query.locate(starts)
    gaps = np.where(np.diff(queries) == 0, np.maximum(np.diff(offsets) - (ends - starts)[:-1], 0), -1)
    has_unknown = touches(between(ends[:-1], np.maximum(starts[1:], ends[:-1])), stretches.unknown)
    is_neighbour = (np.diff(order) == 1 - 2 * is_minus[1:]) & (np.diff(records) == 0) & (is_minus[1:] == is_minus[:-1])
    return _Path(rows, is_minus, records, gaps, has_unknown, is_neighbour & (gaps >= 0))


def _base(corpus: Corpus, t: int) -> str:
    return chr(DNA.decoding[corpus.codes[t] & CODE_MASK])


def _place(corpus: Corpus, t: int) -> tuple[str, int]:
    """Return the record and the 1-based position of a code of the target."""
    records, offsets = corpus.target.locate(np.array([t]))
    return corpus.target.names[records[0]], int(offsets[0]) + 1


def _filters(rows: Array) -> int:
    return Filter.LOW_MAPQ * int(rows["mapq"].min() < LEAST_MAPQ)


def _inversions(corpus: Corpus, path: _Path) -> Iterator[tuple[int, int, Structural]]:
    """Yield each run of neighbours that lies turned between two others, with the steps into it and out of it."""
    steps = np.flatnonzero(~path.is_neighbour).tolist()
    for into, out in pairwise(steps):
        around = [into, into + 1, out, out + 1]
        sides, inside = path.rows[[into, out + 1]], path.rows[into + 1 : out + 1]
        before, after = sides[::-1] if path.is_minus[into] else sides
        start, end = int(inside["t_start"].min()), int(inside["t_end"].max())
        is_turned = path.is_minus[into] == path.is_minus[out + 1] != path.is_minus[out]
        is_between = 0 <= start - before["t_end"] <= LONGEST_INDEL and 0 <= after["t_start"] - end <= LONGEST_INDEL
        is_seen = min(path.query_gaps[[into, out]]) >= 0 and not path.has_unknown[[into, out]].all()
        if is_turned and is_between and is_seen and len(set(path.records[around].tolist())) == 1:
            lead = start - 1 if corpus.codes[start - 1] & CODE_MASK < DNA.known else start
            first, last = _place(corpus, lead)[1], _place(corpus, end - 1)[1]
            info = f"SVTYPE=INV;END={last};SVLEN={last - first}"
            yield into, out, Structural(lead, ".", "<INV>", info, Kind.INVERSION, _filters(inside))


def _breakends(corpus: Corpus, ends: tuple[_End, _End], is_precise: bool, filters: int) -> Iterator[Structural]:
    """Yield a junction's two mates. They are named after their places, so that haplotypes agree on them."""
    first, second = sorted(ends)
    name = f"bnd_{first.t - corpus.target.start + 1}_{second.t - corpus.target.start + 1}"
    name += "_" + "".join("l" if end.keeps_left else "r" for end in (first, second))
    for own, mate, letter, other in ((first, second, "a", "b"), (second, first, "b", "a")):
        bracket = "]" if mate.keeps_left else "["
        joined = bracket + "{}:{}".format(*_place(corpus, mate.t)) + bracket
        alternate = _base(corpus, own.t) + joined if own.keeps_left else joined + _base(corpus, own.t)
        info = f"SVTYPE=BND;MATEID={name}_{other}" + ";IMPRECISE" * (not is_precise)
        yield Structural(own.t, f"{name}_{letter}", alternate, info, Kind.BREAKEND, filters)


def _end_of(row: Array, is_left: bool) -> _End:
    return _End(int(row["t_end"]) - 1, True) if is_left else _End(int(row["t_start"]), False)


def structural_calls(corpus: Corpus, stretches: Stretches) -> list[Structural]:
    path = _path_of(corpus, stretches)
    is_open = (path.query_gaps >= 0) & ~path.has_unknown
    calls = []
    for into, out, call in _inversions(corpus, path):
        is_open[[into, out]] = False
        calls.append(call)
    for step in np.flatnonzero(is_open).tolist():
        pair, gap = path.rows[step : step + 2], int(path.query_gaps[step])
        ends = _end_of(pair[0], not path.is_minus[step]), _end_of(pair[1], bool(path.is_minus[step + 1]))
        left, right = sorted(ends)
        skipped = right.t - left.t - 1
        is_gap = path.is_neighbour[step] and touches(np.array([[left.t + 1, right.t]]), stretches.unknown)[0]
        if is_gap:
            continue
        if gap <= LONGEST_INDEL and (not path.is_neighbour[step] or skipped > LONGEST_INDEL):
            calls += _breakends(corpus, ends, gap <= SMALL, _filters(pair))
        elif gap > LONGEST_INDEL and path.is_neighbour[step] and skipped <= LONGEST_INDEL:
            calls.append(
                Structural(left.t, ".", _base(corpus, left.t) + ".", "SVTYPE=BND", Kind.BREAKEND, _filters(pair))
            )
    return sorted(calls)
